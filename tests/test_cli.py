import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tests.builders import merit_order
from walras.cli import app


@pytest.fixture
def walras(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text(
        json.dumps(merit_order() | {"cases": {"as is": {}, "dear": {"agents.gas.price": 50}}})
    )
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("list", 0, "dumb, smart, robust"),
        ("run study.yaml", 0, "Certified equilibrium"),
        ("run study.yaml --case dear --method kkt --set agents.coal.price=20", 0, "Objective: 8,500.00"),
        ("run study.yaml --max-rounds 2", 3, "out of balance"),
        ("run study.yaml --set agents.city.mw=999", 4, "period 1"),
        ("run study.yaml --set agents.city.mw", 2, "PATH=VALUE"),
        ("run study.yaml --method simplex", 2, "'admm', 'best-response' or 'kkt'"),
        ("run study.yaml --max-rounds 0", 2, "max_rounds"),
        ("run study.yaml --out .", 2, "not a result"),
        ("run parking-lot", 2, "did you mean 'parking-lots'"),
        ("compare study.yaml --case dear", 0, "6,000.00"),
    ],
)
def test_exit_status_and_message(walras, line, status, words):
    done = walras(line)
    assert (done.exit_code, words in done.output) == (status, True), done.output


def test_results_are_written_without_an_equilibrium_too(walras, tmp_path):
    walras("run study.yaml --max-rounds 2 --out early")
    assert json.loads((tmp_path / "early/summary.json").read_text())["certificate"]["failures"]
    walras("compare study.yaml --out all")
    assert len(list(tmp_path.glob("all/*/*/summary.json"))) == 6


def test_a_result_folder_does_not_hide_the_study_of_its_name(walras):
    assert walras("run cournot --out cournot --max-rounds 3").exit_code == 3
    assert walras("run ./cournot").exit_code == 3
    assert walras("run cournot --out cournot --resume").exit_code == 0


def test_help_needs_no_numerical_library():
    code = "import sys, walras.cli; print({'numpy', 'pandas', 'scipy', 'mesa'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.mark.parametrize("line", ["run study.yaml --method kkt", "run study.yaml --case ł"])
def test_output_in_a_narrow_code_page_spells_out_what_it_lacks(walras, tmp_path, line):
    study = merit_order()
    study["agents"]["Bełchatów"] = study["agents"].pop("coal")
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    done = CliRunner(charset="cp1252").invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == (2 if "--case" in line else 0)
    assert "\\u0142" in done.output
