import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.builders import SOLVERS
from walras import InputError
from walras.optimization import Program, solve_bilevel

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@pytest.mark.parametrize("scale", [1, 1e4])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_example_that_defeats_a_guessed_big_m(solver, scale, sign):
    """Pineda and Morales 2019: the optimum is 102, with a dual of 100 times the follower's cost."""
    leader, follower = Program(), Program()
    x, y = leader.variable("x", lower=0, upper=2), follower.variable("y", lower=0)
    row = follower.require("row", x - 0.01 * y <= 1)
    (follower.minimize if sign > 0 else follower.maximize)(sign * scale * y)
    price = follower.price(row)
    leader.maximize(x + y)
    solution = solve_bilevel(leader, follower, solver=solver)
    assert (solution.objective, solution[x], solution[price]) == pytest.approx((102, 2, -100 * scale * sign))
    assert (solution.status, solution.gap) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("seed", range(25))
def test_integer_leaders_against_brute_force(solver, seed):
    rng = np.random.default_rng(seed)
    a, b, limit = rng.integers(-4, 5, (4, 2)), rng.integers(-4, 5, (4, 3)), rng.integers(-3, 12, 4)
    c, e, d, on_costs = (
        rng.integers(-5, 6, 2),
        rng.integers(-5, 6, 3),
        rng.integers(-3, 4, 3),
        rng.integers(-1, 2, (3, 2)),
    )
    best = np.inf
    for point in map(np.array, itertools.product(range(4), repeat=2)):
        cost, room = d + on_costs @ point, limit - a @ point
        if (inner := linprog(cost, b, room, bounds=(0, 9))).success:
            kindest = linprog(e, np.vstack((b, cost)), np.append(room, inner.fun + 1e-9), bounds=(0, 9))
            best = min(best, c @ point + kindest.fun)
    leader, follower = Program(), Program()
    x, y = leader.variable("x", 2, lower=0, upper=3, integer=True), follower.variable("y", 3, lower=0, upper=9)
    follower.require("rows", a @ x + b @ y <= limit)
    follower.minimize((d + on_costs @ x) @ y)
    leader.minimize(c @ x + e @ y)
    assert solve_bilevel(leader, follower, solver=solver).objective == pytest.approx(best, abs=1e-5)


def test_price_times_own_dispatch(solver):
    """Selling 20 MW at the cap of 1,000 beats 60 at 100 and 100 at 50."""
    firm, market = Program(), Program()
    offer = firm.variable("offer", lower=0, upper=100)
    output = market.variable("output", 4, lower=0, upper=[np.inf, 40, 40, 100])
    market.require("offer", output[0] <= offer)
    market.require("demand", output.sum() == 100)
    market.minimize(np.array([0, 50, 100, 1000]) @ output)
    firm.maximize(market.price("demand") * output[0])
    solution = solve_bilevel(firm, market, solver=solver)
    assert (solution.objective, solution[output[0]]) == pytest.approx((20_000, 20))


def test_one_tariff_for_several_followers(solver):
    """At a cost of 10, the tariffs 30, 50 and 90 earn 20 x 11, 40 x 6 and 80 x 2."""
    seller, buyers, sold = Program(), [], 0
    tariff = seller.variable("tariff", lower=0, upper=200)
    for worth, most in [(30, 5), (50, 4), (90, 2)]:
        buyers.append(buyer := Program())
        bought = buyer.variable("bought", lower=0, upper=most)
        buyer.maximize((worth - tariff) * bought)
        sold = sold + bought
    seller.maximize((tariff - 10) * sold)
    solution = solve_bilevel(seller, buyers, solver=solver)
    assert (solution.objective, solution[tariff]) == pytest.approx((240, 50))


def pair(**options):
    leader, follower = Program(), Program()
    x, y = leader.variable("x", lower=0), follower.variable("y", lower=0, **options)
    follower.require("above", y >= x)
    follower.minimize(y)
    return leader, follower, x, y


def test_statuses(solver):
    leader, follower, x, y = pair()
    leader.maximize(y)
    assert solve_bilevel(leader, follower, solver=solver).status == "unbounded"
    leader.require("small", x <= 3)  # Without the follower's optimality, y would still have no bound.
    assert solve_bilevel(leader, follower, solver=solver).objective == pytest.approx(3)
    leader.require("wish", y >= 4)
    assert solve_bilevel(leader, follower, solver=solver).status == "infeasible"


def test_what_cannot_be_solved_exactly_is_refused(solver):
    with pytest.raises(InputError, match=r"integer variables.*convex"):
        solve_bilevel(*pair(integer=True)[:2], solver=solver)
    leader, follower, x, y = pair()
    leader.minimize(x * y)
    with pytest.raises(InputError, match="duality cannot make linear"):
        solve_bilevel(leader, follower, solver=solver)
    follower.maximize(y * y)
    with pytest.raises(InputError, match="not convex in its own variables"):
        solve_bilevel(leader, follower, solver=solver)


def test_a_quadratic_follower_and_leader(solver):
    """Bard 1988, example 1: the optimum is 17, at x = 1 and y = 0."""
    leader, follower = Program(), Program()
    x, y = leader.variable("x", lower=0), follower.variable("y", lower=0)
    follower.require("first", 3 * x - y >= 3)
    follower.require("second", -x + 0.5 * y >= -4)
    follower.require("third", x + y <= 7)
    follower.minimize((y - 1) * (y - 1) - 1.5 * x * y)
    leader.minimize((x - 5) * (x - 5) + (2 * y + 1) * (2 * y + 1))
    solution = solve_bilevel(leader, follower, solver=solver)
    assert (solution.objective, solution[x], solution[y]) == pytest.approx((17, 1, 0), abs=1e-5)


def test_a_follower_whose_square_holds_several_variables(solver):
    """Shimizu and Aiyoshi 1981, example 1: the optimum is 100, at x = y = 10. Here y is the sum of two variables."""
    leader, follower = Program(), Program()
    x, y = leader.variable("x", lower=0, upper=15), follower.variable("y", 2, lower=0, upper=10).sum()
    leader.require("order", y <= x)
    follower.require("room", x + y <= 20)
    follower.minimize((x + 2 * y - 30) * (x + 2 * y - 30))
    leader.minimize(x * x + (y - 10) * (y - 10))
    solution = solve_bilevel(leader, follower, solver=solver)
    assert (solution.objective, solution[x], solution[y]) == pytest.approx((100, 10, 10), abs=1e-4)


def test_a_leader_is_paid_a_quadratic_followers_price(solver):
    firm, market = Program(), Program()
    sold, bought = firm.variable("sold", lower=0, upper=5000), market.variable("bought", lower=0)
    market.require("balance", bought == sold)
    market.maximize(100 * bought - 0.05 * bought * bought)
    firm.maximize(market.price("balance") * sold - 16 * sold)
    solution = solve_bilevel(firm, market, solver=solver)
    assert (solution.objective, solution[sold]) == pytest.approx((420 * 42, 420), rel=1e-6)
