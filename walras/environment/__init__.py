"""A scenario's bidders as a PettingZoo environment. PettingZoo is an extra, and is imported only on use."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from walras.errors import InputError
from walras.scenarios.loading import Source

if TYPE_CHECKING:
    from walras.environment.parallel import BiddingEnv


def bidding_env(
    scenario: Source,
    case: str | None = None,
    *,
    agents: Sequence[str] | None = None,
    continuous: bool = False,
    regret: bool = False,
    **options: Any,
) -> BiddingEnv:
    """Returns a PettingZoo parallel environment, in which a step is a day and a reward is that day's profit.

    Args:
        scenario: A scenario with agents that have `bids`, in any form that `run` takes.
        case: One of the scenario's cases.
        agents: The agents that the environment controls. By default they are all that have `bids`.
        continuous: Whether an action is a point between an agent's least and largest action. Otherwise it is the
            position of one of those that its `bids` list.
        regret: Whether each step's infos hold the profit of the best response.
        **options: Any keyword of `MarketModel`.

    Examples:
        >>> changes = {"agents.firm1.bids": {"rule": "own", "adder": [0, 4]}, "agents.firm2": None}
        >>> env = walras.bidding_env("cournot", "competition", changes=changes)
        >>> observations, infos = env.reset(seed=0)
        >>> observations, rewards, terminated, truncated, infos = env.step({"firm1": 1})
        >>> round(rewards["firm1"])  # It sells 800 MW at 4 above its cost.
        3200
    """
    if find_spec("pettingzoo") is None:
        raise InputError('bidding_env needs PettingZoo: pip install "walras[learning]"')
    from walras.environment.parallel import BiddingEnv

    return BiddingEnv(scenario, case, agents, continuous, regret, options)
