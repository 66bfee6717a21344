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


def test_ev_retail():
    result = walras.run("ev-retail", solver="highs")
    assert result.certificate.equilibrium, result.certificate
    require_best_answers(result)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["small", "large"])
def test_multi_energy(case):
    result = walras.run("multi-energy", case, solver="highs")
    assert result.certificate.equilibrium, result.certificate
    require_best_answers(result)


@pytest.mark.slow
@pytest.mark.parametrize(("study", "case"), [("ev-retail", "averse"), ("multi-energy", "small")])
def test_the_search_never_beats_the_proven_bound(study, case):
    comparison = walras.compare(study, case, ["kkt", "best-response"], solver="highs")
    assert comparison.table.above_kkt[1] >= -comparison.results[case, "kkt"].gap
    search = comparison.results[case, "best-response"]
    assert search.objective == pytest.approx(search.rounds.objective.min())
    assert search.objective < search.rounds.objective[0]
