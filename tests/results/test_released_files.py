"""Files as release 0.1 stored them. By hand, the prices are 10 and 30 and the cost is 2,100."""

import shutil
from pathlib import Path

import pytest

import walras
from tests.builders import prices


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("release-0.1"), tmp_path / "stored")


def test_a_result_opens_and_is_shown(stored):
    result = walras.load_result(stored / "result")
    assert prices(result) == pytest.approx([10, 30])
    assert result.agents.cost["coal"] == pytest.approx(-2000)
    assert "Certified equilibrium" in repr(result)
    assert "Certified equilibrium" in result._repr_html_()
    assert "Certified equilibrium" in result.report(stored / "result/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("resume", [False, True])
def test_its_scenario_runs_in_its_folder(stored, resume):
    result = walras.run(stored / "result/scenario.yaml", out=stored / "result", resume=resume)
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(2100)


def test_it_can_be_replaced(stored):
    source = shutil.copy(stored / "result/scenario.yaml", stored)
    walras.run(source, changes={"agents.gas.assets.gas.price": 35}, out=stored / "result")
    assert walras.load_result(stored / "result").objective == pytest.approx(2200)


def test_but_not_once_its_scenario_has_a_comment(stored):
    path = stored / "result/scenario.yaml"
    path.write_text("# Mine\n" + path.read_text())
    with pytest.raises(walras.InputError, match="left alone"):
        walras.run(path, out=stored / "result")
    assert path.read_text().startswith("# Mine")


def test_a_sweep_goes_on(stored):
    (point,) = (stored / "sweep/points").iterdir()
    table = walras.sweep(stored / "result", {"agents.gas.assets.gas.price": [35, 32]}, out=stored / "sweep")
    assert table.objective.tolist() == pytest.approx([2200, 2140])
    assert walras.load_result(point).objective == pytest.approx(2200)
