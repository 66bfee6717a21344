"""Spoils that are known to matter. The random ones, which may not, are part of each trial."""

import pytest

import walras
from tests.random_markets.assets import Frame, Load, Plant
from tests.random_markets.judge import Judge
from tests.random_markets.market import Agent, Market
from tests.random_markets.spoiling import Spoil, spoiled_result
from tests.random_markets.tables import read

AGENTS = (
    Agent("coal", (Plant(0, 1.0, 0.1),)),
    Agent("gas", (Plant(0, 1.0, 0.3),)),
    Agent("city", (Load(0, (1.5,)),)),
)


@pytest.mark.parametrize("frame", [Frame(mw=1e-3, price=1e-3), Frame(mw=100, price=100), Frame(mw=1e3, price=1e4)])
@pytest.mark.parametrize("harm", ["none", "price", "output"])
def test_the_certificate_and_the_judge_both_refuse_a_spoiled_result(frame, harm):
    market = Market(frame, AGENTS)
    model = walras.MarketModel(walras.load_scenario(market.scenario()), method="kkt")
    model.run_model()
    spoil = {
        "none": Spoil(),
        "price": Spoil(price_shift=0.01 * frame.price),
        "output": Spoil(agent="gas", withheld=0.01),
    }[harm]
    result = spoiled_result(model, spoil)
    assert bool(Judge(market)(read(result, market)).faults) == (harm != "none")
    assert result.certificate.equilibrium == (harm == "none")
