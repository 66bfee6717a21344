import json
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import walras
from tests.builders import crowd, merit_order, prices, require_identical, require_same_equilibrium, three_levels
from walras.cli import app
from walras.optimization.modelling.form import Answer
from walras.optimization.solving.engine import Engine
from walras.optimization.solving.journal import Entry
from walras.results.checkpoint import Checkpoint

#: Runs the command line, and waits after the fifth round to be killed.
STALLING = """
import sys, time, walras.cli, walras.model as m
step = m.MarketModel.step
def slow(self):
    if len(self.history) == 5:
        print("waiting", flush=True)
        time.sleep(100)
    step(self)
m.MarketModel.step = slow
walras.cli.app(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def joint():
    return walras.run(crowd(), method="kkt")


def interrupted(scenario, out, after, **options):
    """With `after` None, once all is solved and before it is saved."""

    def stop(model):
        if len(model.history) == after or not model.running:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.run(scenario, out=out, progress=stop, **options)


def replayed(result):
    return int(next((note for note in result.notes if note.startswith("resumed")), "0").split()[-1])


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
@pytest.mark.slow
def test_a_killed_run_loses_no_round_and_leaves_no_process(tmp_path, joint, how, status):
    (tmp_path / "crowd.yaml").write_text(json.dumps(crowd()))
    command = ["run", str(tmp_path / "crowd.yaml"), "--out", str(tmp_path / "out")]
    with subprocess.Popen([sys.executable, "-c", STALLING, *command, "--workers", "2"], stdout=subprocess.PIPE) as run:
        assert run.stdout.readline().strip() == b"waiting"
        children = psutil.Process(run.pid).children()
        assert "another run is writing" in CliRunner().invoke(app, command).output
        run.send_signal(how)
        assert run.wait(60) == status
    deadline = time.monotonic() + 20
    while (alive := [c for c in children if c.is_running() and c.status() != "zombie"]) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert len(children) >= 2 and not alive
    assert CliRunner().invoke(app, [*command, "--resume"]).exit_code == 0
    result = walras.load_result(tmp_path / "out")
    require_same_equilibrium(result, joint)
    assert replayed(result) == 5
    assert not (tmp_path / "out/checkpoint").exists()


@pytest.mark.parametrize(
    ("scenario", "method"),
    [(crowd(), "admm"), (crowd(), "best-response"), (three_levels(1), "admm"), (three_levels(1), "kkt")],
)
def test_the_rounds_in_a_checkpoint_need_no_solver_and_the_certificate_does(tmp_path, monkeypatch, scenario, method):
    def solve(self, *problem):
        solves.append(self.solvers.journal is None)
        return inner(self, *problem)

    whole = walras.run(scenario, method=method)
    interrupted(scenario, tmp_path, None, method=method)
    solves, inner = [], Engine._solve
    monkeypatch.setattr(Engine, "_solve", solve)
    result = walras.run(scenario, method=method, out=tmp_path, resume=True)
    assert solves and all(solves)
    require_identical(result, whole, tables=())  # Regrets come from cold solvers, and differ in their rounding.


def test_a_run_goes_on_in_instalments(tmp_path, joint):
    assert not walras.run(crowd(), out=tmp_path, max_rounds=3).certificate.equilibrium
    for done in (3, 4):
        result = walras.run(crowd(), out=tmp_path, resume=True, time_limit=1e-9)
        assert (replayed(result), len(result.rounds)) == (done, done + 1)
    result = walras.run(crowd(), out=tmp_path, resume=True, workers=2)
    require_same_equilibrium(result, joint)
    assert replayed(result) == 5
    assert walras.run(crowd(), out=tmp_path, resume=True, progress=pytest.fail).objective == result.objective


def test_a_search_that_was_cut_short_is_taken_up_again(tmp_path):
    options = {"method": "kkt", "solver": "highs", "price_making": "kkt", "out": tmp_path}
    assert not walras.run(three_levels(1), time_limit=1e-9, **options).converged
    result = walras.run(three_levels(1), resume=True, **options)
    assert result.converged and result.certificate.equilibrium
    assert result.objective == pytest.approx(walras.run(three_levels(1), method="kkt").objective, rel=2e-4)


def test_answers_come_back_in_order_and_a_finished_one_goes_before_one_cut_short(tmp_path):
    with closing(Checkpoint(tmp_path)) as first:
        for value, status in enumerate(["limit", "optimal", "optimal"]):
            first.record(b"problem", Entry(Answer(status, np.array([value], float)), ["highs"]))
    with closing(Checkpoint(tmp_path)) as second:
        assert [second.recall(b"problem").answer.x[0] for _ in range(3)] == [1, 2, 0]
        assert second.recall(b"another") is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "kkt"}, "settings.method was admm and is now kkt"),
        ({"changes": {"agents.gas.price": 31}}, "agents.gas.*price was 30.0 and is now 31.0"),
        ({"changes": {"agents.more": {"type": "load", "at": "pool", "mw": 1}}}, "agents.more is new"),
        ({"out": None}, "--out"),
    ],
)
def test_only_the_same_run_is_resumed(tmp_path, options, cause):
    interrupted(merit_order(), tmp_path, 2)
    with pytest.raises(walras.InputError, match=cause):
        walras.run(merit_order(), resume=True, **{"out": tmp_path} | options)
    assert replayed(walras.run(merit_order(), out=tmp_path, resume=True)) == 2


def test_a_forgotten_resume_loses_nothing(tmp_path):
    interrupted(crowd(), tmp_path, 6)
    with pytest.raises(walras.NoSolutionError):
        walras.run(merit_order(), changes={"agents.city.mw": 999}, out=tmp_path)
    interrupted(crowd(), tmp_path, 1)
    shutil.rmtree(tmp_path / "checkpoint")
    (tmp_path / "checkpoint.earlier").rename(tmp_path / "checkpoint")
    assert replayed(walras.run(crowd(), out=tmp_path, resume=True)) == 6


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"agents.homes.mw": 999}, walras.NoSolutionError),
        ({"agents.battery0.discharge_efficiency": 1e-18}, walras.SolverError),
    ],
)
def test_a_run_with_nothing_to_resume_leaves_no_folder(tmp_path, changes, error):
    with pytest.raises(error):
        walras.run(crowd(), changes=changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_same_name_is_left_alone(tmp_path):
    walras.run(merit_order(), out=tmp_path, resume=True)
    (tmp_path / "checkpoint").mkdir()
    with pytest.raises(walras.InputError, match="left alone"):
        walras.run(merit_order(), out=tmp_path)


def test_a_damaged_answer_is_solved_again(tmp_path, joint):
    interrupted(crowd(), tmp_path, 5)
    with closing(sqlite3.connect(tmp_path / "checkpoint/answers.sqlite")) as file, file:
        file.execute("UPDATE answers SET x = zeroblob(length(x)) WHERE id = (SELECT max(id) FROM answers)")
    result = walras.run(crowd(), out=tmp_path, resume=True)
    require_same_equilibrium(result, joint)
    assert replayed(result) == 4


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("answers.sqlite", "no database" * 100, "damaged"),
        ("walras-checkpoint.json", '{"format": 1, "scen', "damaged"),
        ("walras-checkpoint.json", '{"format": 99}', "format 99"),
    ],
)
def test_a_file_that_cannot_be_read_is_named(tmp_path, name, text, cause):
    interrupted(merit_order(), tmp_path, 2)
    (tmp_path / "checkpoint" / name).write_text(text)
    with pytest.raises(walras.InputError, match=cause):
        walras.run(merit_order(), out=tmp_path, resume=True)
    assert walras.run(merit_order(), out=tmp_path).certificate.equilibrium


def test_a_full_disk_does_not_end_the_run(tmp_path, joint):
    def fill(model):
        if len(model.history) == 1:
            model.pool.solvers.journal._file.execute("PRAGMA max_page_count = 1")

    result = walras.run(crowd(), out=tmp_path, progress=fill)
    require_same_equilibrium(result, joint)
    assert any("disk is full" in note for note in result.notes)


def test_a_checkpoint_of_format_1_is_resumed(tmp_path):
    stored = Path(__file__).with_name("checkpoint-1")
    (tmp_path / "checkpoint").mkdir()
    shutil.copy(stored / "walras-checkpoint.json", tmp_path / "checkpoint")
    with closing(sqlite3.connect(tmp_path / "checkpoint/answers.sqlite")) as file:
        file.executescript((stored / "answers.sql").read_text())
    result = walras.run(merit_order(), solver="highs", out=tmp_path, resume=True)
    assert prices(result) == pytest.approx([10, 30, 30], abs=1e-3)
    assert replayed(result) == 2
