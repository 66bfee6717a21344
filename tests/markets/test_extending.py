"""A market and a pricing rule of one's own, as in docs/own-markets.md."""

from typing import Literal

import numpy as np
import pytest
from pytest import approx

import walras
from tests.builders import METHODS, generator, load, prices, scenario


class Cable(walras.Market):
    type: Literal["test_cable"] = "test_cable"
    mw: walras.Series
    toll: float = 0

    @property
    def nodes(self):
        return ["shore", "island"]

    def build(self, horizon):
        network = walras.Network(self.nodes, horizon.periods)
        flow = network.program.variable("flow", horizon.periods, lower=0, upper=horizon.values(self.mw))
        network.program.minimize(self.toll * horizon.step_hours * flow.sum())
        network.delivery = flow * np.array([[-1], [1]])
        return network


class RevenueCap(walras.PricingRule):
    name = "test_revenue_cap"

    def payment(self, trade):
        price = np.where(trade.mw > 0, np.minimum(trade.price, 30), trade.price)
        return price * trade.mw * trade.hours


def island(**market):
    agents = {"wind": generator(99, 10, "sea/shore"), "diesel": generator(99, 50, "sea/island")}
    sea = {"type": "test_cable", "mw": [20, 5], "toll": 2, **market}
    return scenario(agents | {"town": load(8, "sea/island")}, {"sea": sea}, 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_market_of_ones_own_clears_by_every_method(method):
    result = walras.run(island(), method=method)
    assert result.certificate.equilibrium
    assert prices(result, "sea", node="island") == approx([12, 50], abs=0.01)
    assert result.python_parts == ["markets.sea"]


@pytest.mark.parametrize("changes", [{}, {"agents.wind.bids": {"rule": "truthful"}}])
def test_it_rolls_and_takes_bidders(changes):
    result = walras.run(island(), changes=changes | {"horizon.rolling": {"every": 1, "look_ahead": 1}}, method="kkt")
    assert result.agents.cost.sum() == approx(13 * 12 + 3 * 50)
    assert result.agents.cost["sea_operator"] == approx(-5 * (50 - 12))


def test_a_pricing_rule_of_ones_own_pays_every_trader():
    """Diesel sells 3 MW at a price of 50, and gets 30. The operator keeps the rest, beside its rent."""
    result = walras.run(island(pricing="test_revenue_cap"), changes={"agents.wind.bids": {"rule": "truthful"}})
    assert result.agents.cost["diesel"] == approx(3 * (50 - 30))
    assert result.agents.cost["sea_operator"] == approx(-5 * (50 - 12) - 3 * (50 - 30))
    assert "markets.sea.pricing" in result.python_parts
    assert "does not say what a best response earns" in result.certificate.unchecked[0]


def test_faulty_rules_are_refused():
    class Lump(walras.PricingRule):
        name = "test_lump"

        def payment(self, trade):
            return 5

    with pytest.raises(walras.InputError, match="one finite number for each of the 2 periods"):
        walras.run(island(pricing="test_lump"), changes={"agents.wind.bids": {"rule": "truthful"}})
    with pytest.raises(walras.InputError, match="did you mean 'pay_as_bid'"):
        walras.run(island(pricing="pay_as_bit"))
    with pytest.raises(walras.InputError, match="is built in"):
        type("Mine", (walras.PricingRule,), {"name": "pay_as_bid"})
    with pytest.raises(walras.InputError, match="needs a name"):
        type("Mine", (walras.PricingRule,), {})
