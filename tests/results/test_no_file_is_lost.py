"""Walras checks a folder first, touches only what it wrote, and never hides an answer."""

import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import walras
from tests.builders import merit_order
from walras.cli import app
from walras.results import folder

CHEAP = 4600
DEAR = 6000
DEARER_GAS = {"agents.gas.price": 50}
#: A stored scenario has every agent in its long form.
STORED_DEARER_GAS = {"agents.gas.assets.gas.price": 50}
#: Saves the dearer result, and dies without any cleaning up at the given move of a file.
KILLED = """
import os, pathlib, sys, walras
result = walras.run("study.yaml", changes={"agents.gas.price": 50})
rename, moves = pathlib.Path.rename, []
def dying(source, target):
    moves.append(source)
    if len(moves) == int(sys.argv[1]):
        os._exit(9)
    return rename(source, target)
pathlib.Path.rename = dying
result.save("out")
"""


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    """A result of study.yaml, in the current folder."""
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text(json.dumps(merit_order() | {"settings": {"method": "kkt", "solver": "highs"}}))
    walras.run("study.yaml", out="out")
    return tmp_path / "out"


@pytest.fixture
def fill_the_disk(monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    return lambda: monkeypatch.setattr(folder, "to_yaml", full)


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def contents(root):
    return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}


def no_solving(*arguments):
    pytest.fail("the folder should have been refused before any solve")


@pytest.mark.parametrize("source", ["out", "out/scenario.yaml", "link.yaml"])
def test_the_scenario_that_is_run_is_not_replaced_by_another(out, source):
    Path("link.yaml").symlink_to("out/scenario.yaml")
    before = contents(out)
    with pytest.raises(walras.InputError, match="is the scenario that is being run"):
        walras.run(source, changes=STORED_DEARER_GAS, out="out", progress=no_solving)
    assert contents(out) == before


def test_a_result_can_be_repeated_in_its_own_folder(out):
    before = (out / "scenario.yaml").read_bytes()
    assert command("run out --out out").exit_code == 0
    assert (out / "scenario.yaml").read_bytes() == before


@pytest.mark.parametrize("source", ["out", "study.yaml"])
@pytest.mark.parametrize(("name", "old", "new"), [("scenario.yaml", "30.0", "31.0"), ("prices.csv", "price", "EUR")])
def test_an_edited_file_is_left_alone(out, source, name, old, new):
    (out / name).write_text((out / name).read_text().replace(old, new))
    before = contents(out)
    with pytest.raises(walras.InputError, match=f"{name} is not as Walras wrote it"):
        walras.run(source, out="out", progress=no_solving)
    assert contents(out) == before


def test_other_line_endings_are_no_edit(out):
    for path in out.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    walras.run("study.yaml", changes=DEARER_GAS, out="out")
    assert walras.load_result(out).objective == pytest.approx(DEAR)


@pytest.mark.parametrize("name", ["scenario.yaml", "prices.csv", "summary.json"])
def test_a_file_beside_a_checkpoint_is_the_users(name):
    def interrupt(model):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.run("study.yaml", out="stopped", progress=interrupt)
    Path("stopped", name).write_text("mine")
    with pytest.raises(walras.InputError, match="left alone"):
        walras.run("study.yaml", out="stopped", resume=True, progress=no_solving)
    assert Path("stopped", name).read_text() == "mine"


def test_a_file_within_a_checkpoint_outlives_it(out):
    walras.run("study.yaml", out="out", progress=lambda model: (out / "checkpoint/notes.txt").write_text("mine"))
    assert [path.name for path in (out / "checkpoint").iterdir()] == ["notes.txt"]


def test_a_users_report_stays_and_a_stale_one_goes(out):
    assert command("report out").exit_code == 0
    walras.run("study.yaml", out="out")
    assert not (out / "report.html").exists()
    (out / "report.html").write_text("mine")
    walras.run("study.yaml", out="out")
    assert command("report out").exit_code == 2
    assert (out / "report.html").read_text() == "mine"


def test_the_folder_stays_itself_with_its_mode_and_subfolders(out):
    (out / "trades").mkdir()
    (out / "trades/notes.txt").write_text("mine")
    out.chmod(0o2750)
    (out / "prices.csv").chmod(0o600)
    before = out.stat()
    walras.run("study.yaml", changes=DEARER_GAS, out="out")
    assert os.path.samestat(out.stat(), before)
    assert stat.S_IMODE(out.stat().st_mode) == stat.S_IMODE(before.st_mode)
    assert stat.S_IMODE((out / "prices.csv").stat().st_mode) == 0o600
    assert (out / "trades/notes.txt").read_text() == "mine"
    assert not list(out.parent.rglob(".*"))


@pytest.mark.parametrize("failing", [1, 5, 20, 28])
def test_a_move_that_fails_is_undone(out, monkeypatch, failing):
    result = walras.run("study.yaml", changes=DEARER_GAS)
    before = contents(out.parent)
    rename = Path.rename
    moves = []

    def locked(source, target):
        moves.append(source)
        if len(moves) == failing:
            raise PermissionError(13, "The file is open in another program")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(walras.InputError, match="open in another program"):
        result.save(out)
    assert contents(out.parent) == before


@pytest.mark.parametrize("dying", [5, 20])
@pytest.mark.slow
def test_a_save_that_is_killed_is_never_read_and_can_be_repeated(out, dying):
    (out / "notes.txt").write_text("mine")
    assert subprocess.run([sys.executable, "-c", KILLED, str(dying)]).returncode == 9
    with pytest.raises(walras.InputError, match="not a Walras result"):
        walras.load_result(out)
    walras.run("study.yaml", changes=DEARER_GAS, out="out")
    assert walras.load_result(out).objective == pytest.approx(DEAR)
    assert (out / "notes.txt").read_text() == "mine"
    assert not list(out.rglob(".*"))


def test_a_failed_save_keeps_the_answer_and_the_earlier_result(out, fill_the_disk):
    fill_the_disk()
    with pytest.raises(walras.SaveError, match="No space left") as caught:
        walras.run("study.yaml", changes=DEARER_GAS, out="out")
    assert caught.value.result.objective == pytest.approx(DEAR)
    assert walras.load_result(out).objective == pytest.approx(CHEAP)


@pytest.mark.parametrize(
    "line",
    [
        "run study.yaml --set agents.gas.price=50",
        "compare study.yaml --set agents.gas.price=50 --method kkt",
        "sweep study.yaml --vary agents.gas.price=30,50",
    ],
)
def test_a_command_prints_the_answer_that_it_cannot_save(fill_the_disk, line):
    fill_the_disk()
    done = command(f"{line} --out new")
    assert done.exit_code == 2
    assert "6,000.00" in done.output
    assert "No space left" in done.output


@pytest.mark.parametrize("obstacle", ["all", "all/report.html", "all/base", "all/base/admm/notes.txt"])
def test_compare_checks_its_folder_first(obstacle):
    Path(obstacle).parent.mkdir(parents=True, exist_ok=True)
    Path(obstacle).write_text("mine")
    with pytest.raises(walras.InputError, match=r"left alone|is a file"):
        walras.compare("study.yaml", out="all", progress=no_solving)
    assert Path(obstacle).read_text() == "mine"


def test_compare_keeps_the_scenario_that_it_runs():
    walras.compare("study.yaml", methods=["kkt"], out="all")
    with pytest.raises(walras.InputError, match="is the scenario that is being run"):
        walras.compare("all/base/kkt", changes=STORED_DEARER_GAS, out="all", progress=no_solving)


def test_a_sweep_checks_its_folder_first():
    walras.sweep("study.yaml", {"agents.city.mw": [999]}, out="grid")
    Path("grid/points").write_text("mine")
    with pytest.raises(walras.InputError, match="is a file"):
        walras.sweep("study.yaml", {"agents.gas.price": [50]}, out="grid", progress=no_solving)
