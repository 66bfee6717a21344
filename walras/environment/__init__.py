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
    """A parallel environment, in which a step is a day and a reward is that day's profit.

    It controls these `agents`, by default all with `bids`. An action is the position of one of an agent's own or, if
    `continuous`, a point between its least and its largest. With `regret`, each step's infos hold the best responses.
    Other keywords are those of `MarketModel`.
    """
    if find_spec("pettingzoo") is None:
        raise InputError('bidding_env needs PettingZoo: pip install "walras[learning]"')
    from walras.environment.parallel import BiddingEnv

    return BiddingEnv(scenario, case, agents, continuous, regret, options)
