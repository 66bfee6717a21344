"""`share_gains`: who gets how much of what a community saves."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from walras.arrays import Floats, Mask
from walras.clearing.accounts import account
from walras.clearing.markets import Markets
from walras.errors import InputError, NoSolutionError, did_you_mean
from walras.model import MarketModel
from walras.scenarios.compatibility import is_simulation
from walras.scenarios.loading import Source
from walras.scenarios.windows import is_rolling
from walras.tools.sharing.coalitions import Community, all_coalitions, growing_coalitions
from walras.tools.sharing.rules import nucleolus, shapley

#: Up to so many traders all coalitions are solved, which are then 4,096.
MOST_EXACT = 12
#: The error of a sampled nucleolus is found by leaving out each of so many parts of the sample.
_PARTS = 5
#: A coalition objects if it could gain this share of the whole gain more by itself.
_OBJECTION = 1e-6
_RULES = ("shapley", "nucleolus")


class _Shares(NamedTuple):
    gain: Floats
    error: Floats
    coalitions: Mask
    gains: Floats


def share_gains(
    scenario: Source,
    market: str,
    rule: Literal["shapley", "nucleolus"] = "shapley",
    case: str | None = None,
    *,
    samples: int | None = None,
    workers: int = 1,
    changes: Mapping[str, Any] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Returns each trader's fair share of what the traders gain from a market, as a table by agent.

    A coalition's gain is what its members save by trading in that market among themselves alone, at the other markets'
    prices. The columns are the `gain` under the rule, its standard `error`, the `market_gain` that the market's own
    prices give, and `in_core`. That says whether no coalition with this trader could do better by itself. A sample can
    only refute it, so it is otherwise missing.

    Args:
        scenario: A scenario, in any form that `run` takes.
        market: The community's market.
        rule: `shapley` or `nucleolus`.
        case: One of the scenario's cases.
        samples: The number of random orders of the traders to solve. By default all coalitions of up to 12 traders are
            solved, and 100 orders of more.
        workers: The number of processes.
        changes: New values by dotted path.
        **settings: New values for the scenario's settings.

    Examples:
        >>> street = {"format": 1, "horizon": {"periods": 1}}
        >>> street["markets"] = {"local": {"type": "auction"}}
        >>> street["agents"] = {
        ...     "roof": {"type": "generator", "at": "local", "mw": 1, "price": 10},
        ...     "home": {"type": "load", "at": "local", "blocks": [{"mw": 1, "price": 50}]},
        ... }
        >>> walras.share_gains(street, "local").gain.round(2).to_dict()
        {'roof': 20.0, 'home': 20.0}
    """
    if rule not in _RULES:
        raise InputError(f"there is no rule '{rule}'{did_you_mean(rule, _RULES)}")
    if samples is not None and samples < 2 * _PARTS:
        raise InputError(f"samples is {samples}, but an error bar needs at least {2 * _PARTS}")
    model = MarketModel(scenario, case, changes=changes, **{"method": "kkt"} | settings)
    traders = _traders(model, market)
    model.run_model()
    if not model.search.convergence.converged:
        raise NoSolutionError("the scenario has not converged, so the prices outside the community are not known")
    community = Community.of(model.markets, market, traders)
    is_exact = samples is None and len(traders) <= MOST_EXACT
    if is_exact:
        shares = _exact(community, rule, workers)
    else:
        shares = _sampled(community, rule, workers, samples or 100, model.setup.seed)
    objects = shares.gains - shares.coalitions @ shares.gain > _OBJECTION * np.abs(shares.gains).max()
    is_refuted = shares.coalitions[objects].any(axis=0)
    in_core = pd.arrays.BooleanArray(~is_refuted, ~is_refuted & (not is_exact))
    market_gain = [_market_gain(model.markets, name, market) for name in traders]
    columns = {"gain": shares.gain, "error": shares.error, "market_gain": market_gain, "in_core": in_core}
    return pd.DataFrame(columns, index=pd.Index(traders, name="agent"))


def _traders(model: MarketModel, market: str) -> list[str]:
    markets = model.markets
    if market not in markets.cleared:
        raise InputError(f"there is no cleared market '{market}'{did_you_mean(market, markets.cleared)}")
    if is_simulation(model.setup) or is_rolling(model.setup) or markets.balancing:
        raise InputError("a coalition's gain is that of one clearing, so drop any bids, forecast, rolling or balancing")
    agents = [agent for agent in markets.agents.values() if market in agent.markets]
    for agent in agents:
        if markets.leads(agent) or agent.risk or not agent.has_program:
            raise InputError(
                f"agents.{agent.name}: a coalition adds up its members' programs and costs, so none can be a "
                "price-maker, averse to risk, or a black box"
            )
    operator = markets.cleared[market].operator
    traders = [agent.name for agent in agents if agent is not operator and agent.name in model.setup.agents]
    if len(traders) < 2:
        raise InputError(f"'{market}' has fewer than two traders, so there is nothing to share")
    return traders


def _exact(community: Community, rule: str, workers: int) -> _Shares:
    coalitions = all_coalitions(len(community.traders))
    gains = community.gains(coalitions, workers)
    shares = (shapley if rule == "shapley" else nucleolus)(coalitions, gains)
    return _Shares(shares, np.zeros(len(shares)), coalitions, gains)


def _sampled(community: Community, rule: str, workers: int, samples: int, seed: int) -> _Shares:
    """Each order is also taken backwards, which cancels much of its luck."""
    count = len(community.traders)
    drawn = np.random.default_rng(seed).random((samples // 2, count)).argsort(axis=1)
    orders = np.stack((drawn, drawn[:, ::-1]), axis=1).reshape(-1, count)
    extremes = np.vstack((np.eye(count, dtype=bool), ~np.eye(count, dtype=bool)))
    coalitions = np.vstack((growing_coalitions(orders), extremes))
    gains = community.gains(coalitions, workers)
    if rule == "shapley":
        steps = np.diff(gains[: orders.size].reshape(orders.shape), prepend=0)
        estimates = np.take_along_axis(steps, orders.argsort(axis=1), axis=1).reshape(-1, 2, count).mean(axis=1)
        error = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
        return _Shares(estimates.mean(axis=0), error, coalitions, gains)
    part = np.append(np.arange(orders.size) // (2 * count) % _PARTS, np.full(len(extremes), -1))
    without = [nucleolus(coalitions[part != each], gains[part != each]) for each in range(_PARTS)]
    return _Shares(nucleolus(coalitions, gains), np.std(without, axis=0) * np.sqrt(_PARTS - 1), coalitions, gains)


def _market_gain(markets: Markets, name: str, market: str) -> float:
    """Returns what a trader saves at the market's prices, against standing alone."""
    agent = markets.agents[name]
    problem = markets.problem([agent], agent.places, payments=False)
    is_inside = np.array([[place in markets.places[market]] * markets.horizon.periods for place in agent.places])
    alone = problem.solver.solve(problem.pinned(problem.priced(markets.prices_at(agent.places)), 0, is_inside))
    return alone.objective - account(markets, agent).cost
