"""The first seeds of benchmarks/random_markets.py."""

import pytest

from tests.random_markets.campaign import guarded
from tests.random_markets.designs import FIRST_SEED
from tests.random_markets.market import DESIGNS
from tests.random_markets.trial import ERROR, NOT_CERTIFIED, SPOILED, WRONG, trial_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [*range(40), *range(FIRST_SEED, FIRST_SEED + 20)])
def test_every_certificate_is_right_and_a_convex_market_gets_one(seed):
    # The licence that comes with Gurobi is too small for some of these, and `auto` then falls back.
    solver = ("highs", "auto")[seed % 2]
    outcomes = guarded(trial_of(seed, solver))
    assert [each for each in outcomes if each.status in (WRONG, ERROR)] == []
    convex = [each for each in outcomes if each.kind in ("convex", *DESIGNS) and each.method != SPOILED]
    assert [each for each in convex if each.status == NOT_CERTIFIED] == []
