from types import SimpleNamespace
from typing import Literal

import numpy as np
import pytest

import walras
from tests.builders import blocks, certify_again, generator, load, prices, scenario, trades


def with_box(respond):
    box = walras.BlackBox(at="pool", agent=SimpleNamespace(respond=respond), min_mw=-200, max_mw=0)
    return scenario({"plants": blocks("generator", (60, 10), (200, 70)), "town": load([0, 50]), "box": box}, periods=2)


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_a_black_box_with_linear_demand(method):
    """It buys 100 - price. Alone, the cheap 60 MW go at 40; beside the town it pays 70 for 30."""
    result = walras.run(with_box(lambda message: -np.clip(100 - message.price, 0, 200)), method=method)
    assert prices(result) == pytest.approx([40, 70], rel=0.01)
    assert trades(result, "box") == pytest.approx([-60, -30], rel=0.01)
    assert result.certificate.equilibrium and "'box' has no program" in result.certificate.unchecked[0]


def test_a_black_box_at_its_own_step(tmp_path):
    result = walras.run(with_box(lambda message: -100.0 * (message.price < 45)))
    assert (*prices(result), *trades(result, "box")) == pytest.approx((45, 45, -60, -10), abs=0.01)
    result.save(tmp_path)
    assert walras.load_result(tmp_path).certificate == result.certificate


def test_a_black_box_that_changes_its_mind_fails_the_certificate():
    worth = [100]
    model = walras.MarketModel(
        walras.load_scenario(with_box(lambda message: -np.clip(worth[0] - message.price, 0, 200)))
    )
    assert walras.run(model).certificate.equilibrium
    worth[0] = 105
    failures = certify_again(model).failures
    assert "'box' answers the same prices 5 MW differently" in failures[0]


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_a_black_box_battery_runs_only_a_mix_of_its_own_answers(method):
    """It can move 10 MWh, which closes the gap between 10 and 70 to its loss of a fifth."""

    def battery(message):
        first, second = message.price[0]
        return [-12.5, 10] if 0.8 * second > first else [0, 0]

    box = walras.BlackBox(at="pool", agent=SimpleNamespace(respond=battery), min_mw=-20, max_mw=20)
    agents = {"plants": blocks("generator", (60, 10), (200, 70)), "town": load([20, 64]), "box": box}
    result = walras.run(scenario(agents, periods=2), method=method)
    assert trades(result, "box") == pytest.approx([-5, 4], abs=1e-4)
    assert prices(result) == pytest.approx([10, 12.5], abs=1e-3)
    assert result.certificate.equilibrium and "assumes that it is convex" in result.certificate.warnings[0]


@pytest.mark.parametrize(
    ("answer", "method", "cause"),
    [
        ([-1, -1], "kkt", "no program"),
        ([1], "admm", "must return 2 numbers"),
        ([-1, np.nan], "admm", "NaN, or None, in period 2"),
    ],
)
def test_black_box_mistakes(answer, method, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.run(with_box(lambda message: answer), method=method)


def test_an_own_asset_is_checked_like_any_other():
    class Sloppy(walras.Asset):
        type: Literal["sloppy"] = "sloppy"
        at: walras.Place

        def build(self, program, horizon):
            return {self.at: program.variable("mw", 7)}

    with pytest.raises(walras.InputError, match="there is no market 'pol'"):
        walras.run(scenario({"it": Sloppy(at="pol")}))
    with pytest.raises(walras.InputError, match="agent 'it', asset 'it': an injection needs one value for each"):
        walras.run(scenario({"it": {"type": "sloppy", "at": "pool"}, "plant": generator(1, 1)}))
    with pytest.raises(walras.InputError, match="'load' is built in"):

        class Impostor(walras.Asset):
            type: Literal["load"] = "load"


def test_changes_to_a_loaded_scenario_keep_its_python_objects():
    loaded = walras.load_scenario(with_box(lambda message: -np.clip(100 - message.price, 0, 200)))
    assert prices(walras.run(loaded, changes={"agents.town.assets.town.mw": 0})) == pytest.approx([40, 40], rel=0.01)
