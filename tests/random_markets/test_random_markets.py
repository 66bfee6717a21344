"""The first seeds of benchmarks/random_markets.py."""

from contextlib import closing

import pytest

from tests.random_markets import designs
from tests.random_markets.campaign import Guard, is_failure
from tests.random_markets.market import DESIGNS
from tests.random_markets.mixed import generator as mixed
from tests.random_markets.trial import CERTIFIED, ERROR, WRONG, trial_of

pytestmark = pytest.mark.slow
SEEDS = [
    *range(40),
    *range(designs.FIRST_SEED, designs.FIRST_SEED + 20),
    *range(mixed.FIRST_SEED, mixed.FIRST_SEED + 40),
    11690,  # Its on/off unit of 7 kW is a little too large for its village, beside plants of 100 GW.
]


@pytest.fixture(scope="module")
def guard():
    with closing(Guard()) as guard:
        yield guard


@pytest.mark.parametrize("seed", SEEDS)
def test_every_certificate_is_right_and_a_convex_market_gets_one(guard, seed):
    # The licence that comes with Gurobi is too small for some of these, and `auto` then falls back.
    solver = ("highs", "auto")[seed % 2]
    outcomes = guard.outcomes(trial_of(seed, solver))
    assert [each for each in outcomes if each.status in (WRONG, ERROR)] == []
    assert [each for each in outcomes if each.kind in ("convex", "mixed convex", *DESIGNS) and is_failure(each)] == []


@pytest.mark.parametrize("seed", range(12))
def test_every_certificate_is_right_over_a_poor_channel(guard, seed):
    outcomes = guard.outcomes(trial_of(seed, is_channel_poor=True))
    assert [each for each in outcomes if each.status in (WRONG, ERROR)] == []
    assert [each for each in outcomes if each.kind == "convex" and is_failure(each)] == []


@pytest.mark.parametrize("seed", [10003, 10286, 10478, 10526])
def test_kkt_finds_an_equilibrium_that_rests_on_a_small_units_choice(seed):
    """What that choice is worth lies within the gap of the search."""
    assert trial_of(seed).attempt("kkt").status == CERTIFIED
