"""Files as release 0.2 stored them: a zonal result with a crowd, a sweep of a simulation, and a checkpoint."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import walras
from tests.builders import pick, prices
from walras.results.checkpoint import Checkpoint, scenario_of


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("release-0.2"), tmp_path / "stored")


@pytest.mark.parametrize("pattern", ["result", "sweep/points/*"])
def test_every_table_and_figure_opens(stored, pattern):
    (folder,) = stored.glob(pattern)
    result = walras.load_result(folder)
    for path in folder.glob("*.csv"):
        written = pd.read_csv(path)
        table = getattr(result, path.stem).reset_index()
        assert len(table) == len(written)
        for title in written.select_dtypes("number").columns.drop("node", errors="ignore"):
            assert table[title].tolist() == pytest.approx(written[title].tolist(), nan_ok=True)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert (result.objective, result.notes) == (summary["objective"], summary["notes"])
    assert result.certificate.balance == summary["certificate"]["balance"]
    assert "coal" in repr(result)
    assert "coal" in result._repr_html_()


@pytest.mark.parametrize("resume", [False, True])
def test_a_result_runs_again_in_its_folder(stored, resume):
    """Coal sells 100 MW to the east. The line carries 80, so 20 MW move to gas, at 20 more."""
    for result in (
        walras.load_result(stored / "result"),
        walras.run(stored / "result/scenario.yaml", out=stored / "result", resume=resume),
    ):
        assert result.certificate.equilibrium
        assert prices(result, "grid") == pytest.approx([10, 10, 30])
        assert pick(result.redispatch, "final_mw", agent="coal") == pytest.approx([80])
        assert result.redispatch_cost == pytest.approx(400)
        assert result.agents.cost["towns_2"] == pytest.approx(75 * 30)


def test_a_sweep_goes_on(stored):
    """Gas sells 20 MW on the second day, at 5 above its cost."""
    (point,) = (stored / "sweep/points").iterdir()
    table = walras.sweep(point, {"agents.gas.assets.gas.price": [30, 40]}, out=stored / "sweep")
    assert table["pool price"].tolist() == pytest.approx([(10 + 35) / 2, (10 + 45) / 2])
    assert pick(walras.load_result(point).regrets, "profit", agent="gas") == pytest.approx([0, 100])


def test_a_checkpoint_gives_back_every_answer_and_is_resumed(stored):
    folder = stored / "stopped/checkpoint"
    folder.mkdir(parents=True)
    shutil.copy(stored / "checkpoint/walras-checkpoint.json", folder)
    with closing(sqlite3.connect(folder / "answers.sqlite")) as file:
        file.executescript((stored / "checkpoint/answers.sql").read_text(encoding="utf-8"))
        answers = file.execute("SELECT problem, status FROM answers ORDER BY id").fetchall()
    with closing(Checkpoint(folder)) as checkpoint:
        assert [checkpoint.recall(key).answer.status for key, _ in answers] == [status for _, status in answers]
    result = walras.run(scenario_of(folder), max_rounds=500, out=folder.parent, resume=True)
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([10, 30], abs=1e-3)
