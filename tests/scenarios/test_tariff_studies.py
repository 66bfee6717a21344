import pytest

import walras
from tests.scenarios.test_findings import reproduced, slow


def require_best_answers(result):
    """Each customer, alone at the posted prices, does no better."""
    tariffs = [name for name, market in result.scenario["markets"].items() if market["type"] == "tariff"]
    markets = {
        name: {"type": "fixed", "price": result.prices.query(f"market == '{name}'").price.tolist()} for name in tariffs
    }
    customers = set(result.trades[result.trades.market.isin(tariffs)].agent) - set(result.price_making)
    alone = walras.run(
        result.scenario | {"markets": markets, "agents": {name: result.scenario["agents"][name] for name in customers}}
    )
    assert len(customers) >= 2
    for name in customers:
        assert result.agents.cost[name] == pytest.approx(alone.agents.cost[name], rel=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("study", "case"),
    [
        slow("ev-retail", "neutral"),
        slow("ev-retail", "averse"),
        slow("multi-energy", "small"),
        slow("multi-energy", "large"),
    ],
)
def test_tariffs_by_rounds_end_within_one_percent_of_kkt(study, case):
    exact = reproduced(study).results[case]
    found = walras.run(study, case, method="best-response", solver="highs")
    assert found.converged
    assert -exact.gap - 1e-6 <= (found.objective - exact.objective) / abs(exact.objective) < 0.01
    require_best_answers(exact)
    require_best_answers(found)


@pytest.mark.slow
def test_ev_retail_needs_no_gurobi():
    result = walras.run("ev-retail", solver="highs")
    assert result.certificate.equilibrium, result.certificate
