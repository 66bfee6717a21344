import pytest

import walras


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


@pytest.mark.slow
def test_ev_retail():
    result = walras.run("ev-retail", solver="highs")
    assert result.certificate.equilibrium, result.certificate
    require_best_answers(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "case"),
    [("ev-retail", "neutral"), ("ev-retail", "averse"), ("multi-energy", "small"), ("multi-energy", "large")],
)
def test_tariffs_by_rounds_end_within_one_percent_of_kkt(study, case):
    comparison = walras.compare(study, case, ["kkt", "best-response"], solver="highs")
    exact = comparison.results[case, "kkt"]
    assert exact.certificate.equilibrium, exact.certificate
    assert -exact.gap - 1e-6 <= comparison.table.above_kkt[1] < 0.01
    assert comparison.results[case, "best-response"].converged
    for result in comparison.results.values():
        require_best_answers(result)
