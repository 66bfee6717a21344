"""A maker in a market whose periods stores or ramps link."""

import logging

import numpy as np
import pytest

import walras
from tests.builders import exhaustive
from walras.optimization.bilevel.linked import search
from walras.optimization.bilevel.linked.embedding import LinkedMarket


def store(at, mw, mwh, efficiency=1.0, **more):
    return {"type": "storage", "at": at, "mw": mw, "mwh": mwh, "charge_efficiency": efficiency} | more


def linked_market(seed):
    """Up to three buses and three stores, with tight ramps and lines. The maker is a store or a plant."""
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(3, 6))
    market = {"type": "auction"}
    places = ["pool"]
    if seed % 3:
        limits = rng.integers(15, 60, 3).tolist()
        lines = [{"from": a, "to": a % 3 + 1, "x": 0.1 * a, "mw": limits[a - 1]} for a in (1, 2, 3)]
        market = {"type": "nodal", "lines": lines}
        places = ["pool/1", "pool/2", "pool/3"]
    if seed % 2:
        market |= {"price_cap": 200, "price_floor": -20}

    def place():
        return str(rng.choice(places))

    agents = {f"peaker{n}": {"type": "generator", "at": at, "mw": 400, "price": 90 + n} for n, at in enumerate(places)}
    for number in range(3):
        prices = np.sort(rng.integers(5, 70, 3)).tolist()
        blocks = [{"mw": 5 * int(rng.integers(2, 7)), "price": price} for price in prices]
        ramp = {"ramp_mw_per_h": 5 * int(rng.integers(2, 9))} if rng.random() < 0.6 else {}
        agents[f"plant{number}"] = {"type": "generator", "at": place(), "blocks": blocks} | ramp
    for number, at in enumerate(places):
        agents[f"town{number}"] = {
            "type": "load",
            "at": at,
            "mw": (10 * rng.integers(3, 18, periods) / len(places)).tolist(),
        }
    for number in range(rng.integers(0, 4)):
        sizes = (5 * rng.integers(1, [5, 9])).tolist()
        agents[f"store{number}"] = store(place(), *sizes, float(rng.choice([0.8, 0.9, 1])))
    maker = store(place(), 30, 50, 0.9) if seed % 5 else {"type": "generator", "at": place(), "mw": 28, "price": 12}
    agents["maker"] = maker | {"price_maker_in": ["pool"]}
    return {"format": 1, "horizon": {"periods": periods}, "markets": {"pool": market}, "agents": agents}


def by_gurobi(data, monkeypatch):
    """Every optimality condition as an SOS1 constraint."""
    with monkeypatch.context() as patch:
        patch.setattr(LinkedMarket, "search", lambda *_: None)
        return walras.run(data, method="kkt", solver="gurobi", price_making="kkt", gap=1e-7)


@pytest.mark.parametrize("seed", [*range(10), *map(exhaustive, range(10, 60))])
@pytest.mark.slow
def test_the_optimum_is_that_of_all_conditions_in_gurobi(seed, monkeypatch):
    data = linked_market(seed)
    expected = by_gurobi(data, monkeypatch).objective
    for form in ("auto", "kkt"):
        result = walras.run(data, method="kkt", solver="highs", price_making=form, gap=1e-7)
        assert result.certificate.equilibrium
        assert result.objective == pytest.approx(expected, rel=1e-5, abs=1e-4)


def two_hours(scale=1.0, money=1.0):
    """The maker buys at 10 and sells at 50 until it and the store push out the 30 MW of the dear plant."""
    agents = {
        "cheap": {"type": "generator", "at": "pool", "mw": 100 * scale, "price": 10 * money},
        "dear": {"type": "generator", "at": "pool", "mw": 100 * scale, "price": 50 * money},
        "town": {"type": "load", "at": "pool", "mw": [20 * scale, 130 * scale]},
        "store": store("pool", 12 * scale, 40 * scale),
        "maker": store("pool", 40 * scale, 100 * scale, price_maker_in=["pool"]),
    }
    return {"format": 1, "horizon": {"periods": 2}, "markets": {"pool": {"type": "auction"}}, "agents": agents}


@pytest.mark.parametrize("method", ["kkt", "admm", "best-response"])
@pytest.mark.parametrize(("scale", "money"), [(1, 1), (1e-3, 1e3), (1e3, 1e-3)])
def test_the_maker_leaves_room_for_the_store(method, scale, money):
    result = walras.run(two_hours(scale, money), method=method, solver="highs")
    assert result.certificate.equilibrium
    assert result.agents.cost["maker"] == pytest.approx(-(30 - 12) * (50 - 10) * scale * money)
    # One more MW would leave no spread.
    assert result.agents.worst_cost["maker"] == pytest.approx(0, abs=1e-6 * scale * money)
    assert "If the market's ties go against maker" in repr(result)


def test_the_certificate_takes_over_the_bound(monkeypatch):
    runs = []
    run = search.LinkedSearch.run
    monkeypatch.setattr(search.LinkedSearch, "run", lambda *terms: runs.append(1) or run(*terms))
    assert walras.run(two_hours(), method="kkt", solver="highs", price_making="kkt").certificate.equilibrium
    assert len(runs) == 1


def test_a_search_that_is_cut_short_has_a_point_and_a_valid_bound():
    result = walras.run(two_hours(), method="kkt", solver="highs", price_making="kkt", time_limit=1e-3)
    assert not result.converged and not result.certificate.equilibrium
    assert result.objective - result.gap * max(abs(result.objective), 1) <= -720 + 1e-6 <= result.objective + 2e-6


def test_the_search_logs_its_best_point_and_its_bound(caplog):
    with caplog.at_level(logging.INFO, "walras.search"):
        walras.run(linked_market(28), method="kkt", solver="highs", price_making="kkt")
    gaps = [
        float(record.getMessage().rsplit(" ", 1)[1][:-1]) for record in caplog.records if "bound" in record.getMessage()
    ]
    assert gaps[0] > 0.1 and gaps[-1] <= 0.01
