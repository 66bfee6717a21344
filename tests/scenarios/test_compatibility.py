"""Each row of the table of what does not combine."""

from pathlib import Path

import pytest

import walras
from tests.builders import generator, load, scenario
from walras.scenarios.compatibility import PRICING_WITHOUT_BIDS, REFUSED, page

FARM = {"type": "wind", "at": "pool", "mw": 1}
TARIFF = {"type": "tariff", "operator": "coal", "price_max": 9}
FEEDER = {"type": "feeder", "network": "ieee33"}
ZONAL = {"type": "zonal", "lines": [{"from": 1, "to": 2, "x": 0.1}]}
FORMULATION = {"type": "formulation", "into": {"pool": {"constants": [1, 1]}}, "cost": {"constants": [0]}}
FORMULATION |= {key: [] for key in ("variables", "lower", "upper", "integer", "constraints", "at_least", "at_most")}
OUTCOMES = {"outcomes": {"day": {"series": {"wind": {"type": "given", "values": [1, 0]}}}}}
ORDER = {"agents.order": {"type": "block_order", "at": "pool", "mw": 1, "price": 5}}
BIDS = {"agents.coal.bids": {"rule": "truthful"}}
RISK = {"agents.coal.risk": {"beta": 1}, "agents.coal.balancing": {"up_mw": 1, "up_price": 20}}


class Idle:
    def respond(self, message):
        return 0 * message.price


def balancing(clearing):
    return OUTCOMES | {"markets.pool.balancing": {"outcomes": "day", "clearing": clearing}}


FEATURES = {
    "`igdt`": {"agents.farm": FARM | {"igdt": {"budget": 0.1}}},
    "a rolling horizon": {"horizon.rolling": {"every": 1}},
    "`plan_ahead`": {"horizon.rolling": {"every": 1, "plan_ahead": True}},
    "a poor `channel`": {"settings.channel.loss": 0.1},
    "a black box": {"agents.box": walras.BlackBox(at="pool", agent=Idle(), min_mw=0, max_mw=1)},
    "a formulation": {"agents.model": FORMULATION | {"coefficients": {}, "products": {}}},
    "`weights`": {"horizon.weights": [2, 3]},
    "typical days": {"horizon.cycle": 1},
    "a block order": ORDER,
    "balancing after a day-ahead market": balancing("together"),
    "`starts`": {"settings.starts": 2},
    "bids or a forecast": BIDS,
    "bids or a forecast of the same agent": BIDS,
    "`price_maker_in`": {"agents.coal.price_maker_in": ["pool"]},
    "`risk`": RISK,
    "a tariff": {"markets.retail": TARIFF},
    "a flat or time-of-use tariff": {"markets.retail": TARIFF | {"flat": True}},
    "`recover`": {"markets.retail": TARIFF | {"recover": 1}},
    "`price_making: stages`": {"settings.price_making": "stages"},
    "`tariff_search: learning`": {"settings.tariff_search": "learning", "settings.method": "admm"},
    "reactive power on a feeder": {"markets.local": FEEDER, "agents.farm": FARM | {"at": "local/2", "mva": 1}},
    "balancing on that feeder": OUTCOMES | {"markets.local.balancing": {"outcomes": "day", "clearing": "together"}},
    "a zonal market on a grid": {"markets.north": ZONAL},
    "another zonal market on a grid": {"markets.south": ZONAL},
    "a block order, or a linked or exclusive set of them, that trades in several windows": ORDER,
    "the rule `european` with block orders": ORDER | {"markets.pool.pricing": "european"},
    "a price-maker": {"agents.coal.price_maker_in": ["pool"]},
    "balancing": balancing("together"),
    "balancing `in_turn`": balancing("in_turn"),
    "balancing `spot`": balancing("spot"),
    "being a price-maker or an operator in a balancing `together` or `spot`": balancing("together")
    | {"agents.coal.price_maker_in": ["pool"]},
    "a pricing rule for on/off decisions": {"markets.pool.pricing": "relaxed"},
    "a pricing rule that does not pay the price": {"markets.pool.pricing": "pay_as_bid"},
    "a capacity market": {"markets.firm": {"type": "capacity", "mw": 0}},
    "`invest`": {"agents.coal.invest": {"cost": 1, "most": 2}},
    "`invest` on an asset with a forecast": {"agents.farm": FARM | {"invest": {"cost": 1, "most": 2}}},
    "`igdt` of the same agent": {"agents.farm.igdt": {"budget": 0.1}},
    "a run with no bidder": {},
}


@pytest.mark.parametrize("conflict", [*REFUSED, PRICING_WITHOUT_BIDS], ids=lambda c: f"{c.first.name}, {c.second.name}")
def test_each_pair_is_refused_with_its_reason(conflict):
    data = scenario({"coal": generator(9, 10), "town": load(5)}, periods=2)
    with pytest.raises(walras.InputError) as refusal:
        walras.run(data, changes=FEATURES[conflict.first.name] | FEATURES[conflict.second.name])
    assert conflict.reason.replace("`", "") in str(refusal.value)


def test_the_page_is_current():
    assert (Path(__file__).parents[2] / "docs/combining.md").read_text(encoding="utf-8") == page() + "\n"
