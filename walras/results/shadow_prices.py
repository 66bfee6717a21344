"""What each limit is worth: the duals of each agent's own program, at the prices of a finished run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from walras.agents.messages import FixedPrice, OutcomePrices
from walras.agents.planner import Planner
from walras.agents.problem import Problem, solved
from walras.arrays import Floats, Indices
from walras.clearing.markets import Markets
from walras.errors import InputError, did_you_mean
from walras.fields import join_place, split_place
from walras.networks.base import APPROXIMATION
from walras.optimization import Expression, Program, Solution
from walras.optimization.modelling.form import Form
from walras.optimization.modelling.units import PRECISION
from walras.results.record import Record, covers_horizon

COLUMNS = ["agent", "asset", "limit", "element", "period", "worth", "worth_per_hour", "exact"]
#: A trade that has no limit gets this multiple of all that the run trades in a period, so that rounding in the
#: prices cannot make a program unbounded. No schedule of the run comes near it.
_ROOM = 10
#: A network whose equations are not linear is refined at most so often.
_MOST_REFINEMENTS = 30


class _Worth(NamedTuple):
    """An array of limits, and what easing each by 1 gains."""

    name: str
    limited: Expression
    labels: list[str]
    money: Floats
    #: Whether those that are worth nothing have rows too.
    is_balance: bool = False


def shadow_prices(result: Record, markets: Markets, agent: str | None) -> pd.DataFrame:
    """Returns the table for one agent, or for all. `markets` are the result's, built for its whole horizon."""
    if not covers_horizon(result) or result.prices.price.isna().any():
        raise InputError("shadow prices need the prices of every period, and this run has not found them all")
    if agent is not None and agent not in markets.agents:
        raise InputError(f"there is no agent '{agent}'{did_you_mean(agent, markets.names)}")
    _take_prices(result, markets)
    is_one_equilibrium = result.certificate.equilibrium and not (len(result.windows) or result.is_simulation)
    is_final = not (len(result.redispatch) or (len(result.balancing_prices) and not markets.balancing))
    room_mw = _ROOM * result.trades.mw.abs().groupby(result.trades.period).sum().max()
    trades = dict(iter(result.trades.groupby("agent")))
    tables = []
    for each in markets.agents.values() if agent is None else [markets.agents[agent]]:
        if not (each.has_program and each.program.all_variables()):
            continue
        solution = _best_answer(markets, each, trades.get(each.name), room_mw)
        is_linear = not any(network.approximate for _, network in each.networks.values())
        exact = is_one_equilibrium and is_final and is_linear and not markets.leads(each)
        tables += [table.assign(agent=each.name, exact=exact) for table in _tables(each, solution) if len(table)]
    return pd.concat(tables, ignore_index=True)[COLUMNS] if tables else pd.DataFrame(columns=COLUMNS)


def _take_prices(result: Record, markets: Markets) -> None:
    for (market, node), rows in result.prices.groupby(["market", "node"]):
        place = join_place(str(market), str(node))
        markets.prices[markets.position[place]] = rows.price.to_numpy() / markets.priced_hours(str(market))
    by_outcome = dict(iter(result.balancing_prices.groupby(["market", "node", "outcome"])))
    for balancing in markets.balancing.values():
        for place, labels in balancing.labels.items():
            markets.prices[markets.position[place]] = by_outcome[balancing.day_ahead, *labels].price


def _best_answer(markets: Markets, agent: Planner, trades: pd.DataFrame | None, room_mw: float) -> Solution:
    for name in agent.markets:
        places = tuple(place for place in agent.places if split_place(place)[0] == name)
        if name in markets.fixed:
            agent.respond(FixedPrice(name, agent.name, places, markets.prices_at(places)))
        elif name in markets.balancing and agent.risk:
            agent.respond(OutcomePrices(name, agent.name, places, markets.prices_at(places)))
    problem = agent.problem(tuple(place for place in agent.places if split_place(place)[0] not in markets.fixed))
    prices = markets.prices_at(problem.places)
    for _ in range(_MOST_REFINEMENTS):
        form = _without_implied_bounds(problem, problem.priced(prices))
        form = problem.pinned(form, 0, np.isinf(problem.reach[1] - problem.reach[0]), slack=room_mw)
        if form.is_discrete:
            form = form.held(_choices(agent, problem, form, trades).x)
        solution = solved(problem.solver.solve(form), f"agent '{agent.name}'")
        if not problem.refine(solution):
            break
    return solution


def _without_implied_bounds(problem: Problem, form: Form) -> Form:
    """With `invest`, a variable's limit is a constraint. The bound that follows from it must not share its dual."""
    bounds = {"lower": form.lower.copy(), "upper": form.upper.copy()}
    for _, part in problem.solver.program.walk():
        for name, variable in part.variables.items():
            for side, free in (("lower", -np.inf), ("upper", np.inf)):
                if limit := part.constraints.get(f"{side} limit of {name}"):
                    keys = np.intersect1d(limit.difference.keys, variable.keys)
                    bounds[side][problem.solver.layout.columns(keys)] = free
    return form.but(lower=bounds["lower"], upper=bounds["upper"])


def _choices(agent: Planner, problem: Problem, form: Form, trades: pd.DataFrame | None) -> Solution:
    """Returns a schedule whose on/off decisions allow the run's trades, or else the best at these prices."""
    if trades is not None and not agent.networks:
        mw = np.full(problem.columns.shape, np.nan)
        for (market, node), rows in trades.groupby(["market", "node"]):
            if (place := join_place(str(market), str(node))) in problem.places:
                mw[problem.places.index(place)] = rows.mw
        rounding = PRECISION * trades.mw.abs().max()
        found = problem.solve_apart(problem.pinned(form, mw, ~np.isnan(mw), rounding), agent.limits)
        if found.answer.x is not None:
            return found
    return solved(problem.solve_apart(form, agent.limits), f"agent '{agent.name}'")


def _tables(agent: Planner, solution: Solution) -> Iterator[pd.DataFrame]:
    programs = [(holding.name, holding.program) for holding in agent.holdings]
    programs += [(market, network.program) for market, (_, network) in agent.networks.items()]
    dates = solution.layout.periods(agent.horizon.periods)
    for name, program in programs:
        for path, part in program.walk():
            within = path[1:] if program.name else path
            for worth in _limits(part, solution):
                yield _table(agent, worth, within, solution, dates).assign(asset=name)
    for bus in agent.portfolio.places(private=True):
        balance = agent.program.constraints[f"the balance of {bus}"]
        outcomes = [f"outcome {number + 1}" for number in range(balance.shape[0]) if balance.shape[0] > 1]
        # A higher right-hand side is more demand there, so the dual is what one more MW of supply saves.
        worth = _Worth("balance", balance.difference, outcomes, solution.price(balance), is_balance=True)
        yield _table(agent, worth, (), solution, dates).assign(asset=bus)


def _limits(part: Program, solution: Solution) -> Iterator[_Worth]:
    for name, variable in part.variables.items():
        reduced = np.where(variable.integer.reshape(variable.shape), 0, solution.reduced_cost(variable))
        yield _Worth(f"upper limit of {name}", variable, list(variable.labels), np.maximum(-reduced, 0))
        yield _Worth(f"lower limit of {name}", variable, list(variable.labels), np.maximum(reduced, 0))
    for name, constraint in part.constraints.items():
        if not name.startswith(APPROXIMATION):
            gain = solution.price(constraint) * (1 if constraint.sense == ">=" else -1)
            yield _Worth(name, constraint.difference, list(constraint.labels), gain, constraint.sense == "==")


def _table(agent: Planner, worth: _Worth, within: tuple[str, ...], solution: Solution, dates: Indices) -> pd.DataFrame:
    hours = agent.horizon.counted_hours
    money = np.ravel(worth.money) + 0.0
    rounding = PRECISION * agent.engine.units.price * hours.min()
    rows = np.flatnonzero(worth.is_balance | (np.abs(money) > rounding))
    if not len(rows):
        return pd.DataFrame()
    period = _periods(worth.limited, solution, dates, len(hours))[rows]
    labels = [""] if worth.labels in ([], ["1"]) else worth.labels
    elements = np.array([", ".join(filter(None, (*within, label))) for label in labels])
    columns = {
        "limit": worth.name,
        "element": elements[rows * len(elements) // len(money)],
        "period": pd.Series(period + 1, dtype="Int64").mask(period < 0),
        "worth": money[rows],
        "worth_per_hour": money[rows] / np.where(period < 0, np.nan, hours[period]),
    }
    return pd.DataFrame(columns)


def _periods(limited: Expression, solution: Solution, dates: Indices, count: int) -> Indices:
    """Returns each limit's period, or -1. One that links two belongs to that with more of its terms, or the later."""
    if limited.shape[-1:] == (count,):
        return np.arange(limited.size) % count
    date = dates[solution.layout.columns(limited.keys)]
    is_dated = date >= 0
    entries = 1 + date[is_dated] / (count * len(date) + 1), (limited.rows[is_dated], date[is_dated])
    terms = sparse.csr_array(entries, shape=(limited.size, count))
    return np.where(np.isin(np.diff(terms.indptr), (1, 2)), np.ravel(terms.argmax(axis=1)), -1)
