"""A stored result never stands in for a run that holds Python code."""

import json

import numpy as np
import pytest

import walras
from tests.builders import generator, load, prices, scenario, trades
from walras.agents.assets.load import Load

POOL = scenario({"plant": generator(100, 10), "peaker": generator(100, 30), "town": load(50)})


class Town:
    def __init__(self, most):
        self.most = most

    def respond(self, message):
        return -np.clip(self.most - message.price, 0, 40)


class TripleLoad(Load):
    """Its data is that of a built-in load."""

    def build(self, program, horizon):
        return {self.at: -3 * horizon.values(self.mw)}


def box(most):
    return walras.BlackBox(at="pool", agent=Town(most), min_mw=-40, max_mw=0)


def bought(result):
    return -trades(result, "town")[0]


def test_a_sweep_tells_black_boxes_apart(tmp_path):
    first = walras.sweep(POOL, {"agents.town": [box(40), box(30)]}, out=tmp_path)
    second = walras.sweep(POOL, {"agents.town": [box(20)]}, out=tmp_path)
    stored = [walras.load_result(tmp_path / folder) for folder in (*first.folder, *second.folder)]
    assert [bought(result) for result in stored] == pytest.approx([30, 20, 10], abs=0.1)


@pytest.mark.parametrize("limit", [{}, {"max_rounds": 3}], ids=["finished", "with a checkpoint"])
def test_resume_asks_the_new_black_box(tmp_path, limit):
    walras.run(POOL, changes={"agents.town": box(40)}, out=tmp_path, **limit)
    result = walras.run(POOL, changes={"agents.town": box(20)}, out=tmp_path, resume=True)
    assert bought(result) == pytest.approx(10, abs=0.1)
    assert walras.load_result(tmp_path).python_parts == ["agents.town.assets.town"]


def test_a_class_of_ones_own_is_not_taken_for_its_parent_nor_the_reverse(tmp_path):
    towns = [load(50), TripleLoad(at="pool", mw=50), load(50)]
    for town, price in zip(towns, [10, 30, 10], strict=True):
        result = walras.run(POOL, changes={"agents.town": town}, method="kkt", out=tmp_path / "run", resume=True)
        table = walras.sweep(POOL, {"agents.town": [town]}, method="kkt", out=tmp_path / "sweep")
        assert [*prices(result), *table["pool price"]] == pytest.approx([price, price])


def test_resume_does_not_vouch_for_another_versions_result(tmp_path):
    walras.run(POOL, method="kkt", out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    summary["versions"]["walras"] = "0.0.1"
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert walras.run(POOL, method="kkt", out=tmp_path, resume=True).versions["walras"] == walras.__version__
