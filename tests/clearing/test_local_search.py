import pytest

import walras
from tests.builders import blocks, generator, load, scenario, trades
from tests.clearing.test_linked_periods import linked_market
from tests.random_markets.generator import generate
from tests.random_markets.trial import CERTIFIED, Trial
from walras.optimization.bilevel.linked import stall


def withholding(method, **settings):
    """It earns 2,400 by selling 60 MW. It saves the market 3,200 at the most, which is the bound that comes free."""
    agents = {"firm": generator(100, 10, price_maker_in=["pool"]), "town": load(120)}
    agents["rivals"] = blocks("generator", (60, 20), (100, 50))
    return walras.run(scenario(agents), method=method, **settings)


@pytest.mark.parametrize("method", ["kkt", "admm", "best-response"])
def test_a_local_optimum_says_so_and_has_its_gap(method):
    result = withholding(method, search="local")
    assert trades(result, "firm") == pytest.approx([60])
    assert result.gap == pytest.approx(400 / 2400)
    assert result.agents.regret["firm"] == pytest.approx(400)
    assert not result.certificate.equilibrium
    assert any("local optimum" in note for note in result.notes)
    assert result.price_making["firm"]["form"] == "local search"


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_owners_take_turns_at_it(method):
    result = walras.run("cournot", method=method, search="local")
    assert result.converged
    assert result.prices.price.tolist() == pytest.approx([44], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_local_point_beats_the_optimum_and_no_bound_is_worse(seed):
    exact = walras.run(linked_market(seed), method="kkt", gap=1e-7)
    local = walras.run(linked_market(seed), method="kkt", search="local")
    rounding = 1e-5 * (1 + abs(exact.objective))
    assert local.objective - local.agents.regret["maker"] - rounding <= exact.objective <= local.objective + rounding


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in range(40) if generate(seed).kind == "one maker"])
def test_the_same_holds_where_brute_force_has_confirmed_the_optimum(seed):
    trial = Trial(seed)
    assert trial.attempt("kkt").status == CERTIFIED
    exact, local = (walras.run(trial.market.scenario(), method="kkt", search=each) for each in ("exact", "local"))
    bound = local.objective - local.agents.regret[local.agents.role == "maker"].sum()
    slack = exact.agents.regret.sum() + 1e-6 * exact.agents.turnover.sum()
    assert bound - slack <= exact.objective <= local.objective + slack


def test_a_search_whose_gap_stands_still_ends_and_says_so(monkeypatch):
    monkeypatch.setattr(stall.Stall, "has_stalled", lambda _: True)
    result = withholding("kkt", price_making="kkt")
    assert result.gap > 0.01
    assert not result.certificate.equilibrium
    assert any("its gap had stopped closing" in note for note in result.notes)


def test_a_gap_has_stalled_after_two_minutes_or_three_times_as_long_as_it_took(monkeypatch):
    now = 0.0
    monkeypatch.setattr(stall.time, "monotonic", lambda: now)
    watched = stall.Stall()
    for now, gap, has_stalled in [
        (1, 10, False),
        (120, 9.9, False),
        (122, 9.9, True),
        (123, 9, False),
        (490, 9, False),
    ]:
        watched.watch(gap)
        assert watched.has_stalled() == has_stalled, now
    now = 493
    assert watched.has_stalled()
