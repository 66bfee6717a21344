import pandas as pd
import pytest

import walras

AGENTS = {
    "coal": {"type": "generator", "at": "pool", "mw": 100, "price": 10},
    "gas": {"type": "generator", "at": "pool", "mw": 100, "price": 30},
    "city": {"type": "load", "at": "pool", "mw": [80, 110]},
}
SCENARIO = {"format": 1, "horizon": {"periods": 2}, "markets": {"pool": {"type": "auction"}}, "agents": AGENTS}


def lines(figure):
    return {line.name: pytest.approx(list(line.y), abs=1e-2) for line in figure.data}


def test_one_case_is_printed_and_drawn_method_by_method():
    comparison = walras.compare(SCENARIO, methods=["kkt", "admm"])
    with pd.option_context("display.width", 30, "display.max_columns", 3):
        assert str(comparison).splitlines()[1].split()[:5] == ["base", "kkt", "yes", "2,100.00", "+0.000%"]
    assert lines(comparison.plot.prices()) == {"kkt": [10, 30], "admm": [10, 30]}
    assert lines(comparison.plot.schedule("gas")) == {"kkt": [0, 10], "admm": [0, 10]}
    with pytest.raises(walras.InputError, match="did you mean 'coal'"):
        comparison.plot.schedule("cole")


def test_several_cases_are_drawn_case_by_case():
    comparison = walras.compare(SCENARIO, {"usual": {}, "outage": {"agents.coal.mw": 50}}, "kkt")
    assert lines(comparison.plot.schedule("gas")) == {"usual": [0, 10], "outage": [30, 60]}


def test_a_comparisons_folder_points_to_its_results(tmp_path):
    walras.compare(SCENARIO, methods="kkt", out=tmp_path)
    with pytest.raises(walras.InputError, match=r"holds some: name one, such as .*base.kkt"):
        walras.load_result(tmp_path)
    assert walras.load_result(tmp_path / "base" / "kkt").objective == pytest.approx(2100)
