"""Random markets with two to four designs at once, by each way of running them."""

from dataclasses import replace

import pytest

import walras
from tests.builders import METHODS
from tests.random_markets.assets import Plant
from tests.random_markets.combinations import combination_faults, generate_combination

SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 1)) for seed in range(30)]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_certificate_is_right(seed):
    market = generate_combination(seed)
    for method in METHODS[: 1 + 2 * (seed > 1)]:
        result = walras.run(market.scenario(), method=method, time_limit=60)
        assert result.certificate.equilibrium or method != "kkt"
        assert not result.certificate.equilibrium or combination_faults(market, result) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_truthful_bidder_changes_nothing(seed):
    market = generate_combination(seed)
    plant = next(agent.name for agent in market.design.base.agents if isinstance(agent.assets[0], Plant))
    model = walras.MarketModel(market.scenario(), changes={f"agents.{plant}.bids": {"rule": "truthful"}})
    model.run_model()
    result = model.record()
    assert result.certificate.failures[1:] == []
    assert combination_faults(market, result) == []


def test_the_judge_finds_a_wrong_price():
    market = generate_combination(0)
    result = walras.run(market.scenario(), method="kkt")
    spoiled = replace(result, prices=result.prices.assign(price=result.prices.price + market.design.frame.price / 5))
    assert "could be gained" in combination_faults(market, spoiled)[0]
