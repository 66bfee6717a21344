"""The environment itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from walras.agents.learning import Action
from walras.errors import InputError, did_you_mean
from walras.model import MarketModel
from walras.result import Result
from walras.running import run
from walras.scenarios.loading import Source
from walras.scenarios.schema import Scenario
from walras.stages.bidding import Bidding
from walras.stages.day import MarketDay

Observation = NDArray[np.float32]
Infos = dict[str, dict[str, Any]]


class BiddingEnv(ParallelEnv[str, Observation, Any]):
    """An observation has four parts, each with one number for each of a day's periods.

    They are yesterday's mean price at the agent's steps and its net MW sold, both 0 on day 1, and today's mean true
    price and total MW of those steps.
    """

    metadata = {"name": "walras_bidding_v0", "render_modes": []}  # noqa: RUF012 - as PettingZoo declares it
    render_mode = None

    def __init__(
        self,
        scenario: Source,
        case: str | None,
        agents: Sequence[str] | None,
        continuous: bool,
        regret: bool,
        options: Mapping[str, Any],
    ) -> None:
        self.model = MarketModel(scenario, case, **options)
        self._scenario = self.model.as_scenario()
        self._regret = regret
        bidders = {name: agent.bids for name, agent in self._scenario.agents.items() if agent.bids}
        self.possible_agents = list(bidders if agents is None else [agents] if isinstance(agents, str) else agents)
        if not self.possible_agents:
            raise InputError("bidding_env needs an agent with `bids`")
        self._actions: dict[str, list[Action]] = {}
        self.action_spaces = {}
        for name in self.possible_agents:
            if name not in bidders:
                raise InputError(f"there is no agent '{name}' with `bids`{did_you_mean(name, bidders)}")
            actions = self._actions[name] = bidders[name].actions
            if len(actions) < 2:
                raise InputError(f"agents.{name}.bids: list several values of markup, adder or withhold to choose from")
            ranges = np.array([np.min(actions, axis=0), np.max(actions, axis=0)], np.float32)
            low, high = ranges[:, np.ptp(actions, axis=0) > 0]
            self.action_spaces[name] = spaces.Box(low, high) if continuous else spaces.Discrete(len(actions))
        self._periods = self._days.windows[0].kept
        self.observation_spaces = {name: spaces.Box(-np.inf, np.inf, (4 * self._periods,)) for name in self._actions}
        self.agents = []
        self._seeds = np.random.default_rng(self._scenario.seed)
        self._next_seed = self._scenario.seed
        #: What this episode's model was made from, each day's actions since, and the agents that it was made with.
        self._episode = self._scenario
        self._played: list[dict[str, Action]] = []
        self._participants = list(self.model.agents)

    def __getstate__(self) -> dict[str, Any]:
        """Live solvers cannot be pickled, so a copy makes its model anew and plays the episode's days again."""
        if list(self.model.agents) != self._participants or len(self._played) != self.model.stages.ledger.done:
            raise InputError("the environment's model has been changed or stepped by hand, so it cannot be copied")
        return {key: value for key, value in vars(self).items() if key not in ("model", "_participants")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        played = self._played
        self._begin(self._episode)
        for actions in played:
            self._play(actions)

    def _begin(self, episode: Scenario) -> None:
        self._episode = episode
        self._played = []
        self.model = MarketModel(episode)
        self._participants = list(self.model.agents)
        self._days.with_regret = self._regret

    def _play(self, actions: dict[str, Action]) -> None:
        steps = self._today.steps
        self._days.given = {name: steps[name].true.marked_up(*action) for name, action in actions.items()}
        self.model.step()
        self._played.append(actions)

    @property
    def _days(self) -> Bidding:
        assert self.model.stages.bidding is not None
        return self.model.stages.bidding

    @property
    def _today(self) -> MarketDay:
        """The day-ahead markets of the next day, or else of the last."""
        self.model.stages.upcoming()
        assert self._days.latest is not None
        return self._days.latest

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        """Back to day 1. The seed is that of the built-in learners, who start afresh."""
        if seed is not None:
            self._seeds = np.random.default_rng(seed)
            self._next_seed = int(seed)
        self._begin(self._scenario.model_copy(update={"seed": self._next_seed}))
        self._next_seed = int(self._seeds.integers(2**31))
        self.agents = list(self.possible_agents)
        return {name: self._observe(name) for name in self.agents}, {name: {} for name in self.agents}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        names = self.agents
        if not names:
            raise InputError("no day is left to play: call reset()")
        if set(actions) != set(names):
            raise InputError(f"a step needs one action for each of {', '.join(names)}")
        known = len(self.model.stages.ledger.regrets)
        self._play({name: self._read(name, actions[name]) for name in names})
        found = {row.agent: row for row in self.model.stages.ledger.regrets[known:]}
        infos: Infos = {name: {} for name in names}
        for name in names if self._regret else ():
            best = found[name].best_profit
            infos[name] = {"best_profit": best, "regret": float(np.maximum(best - found[name].profit, 0))}
        is_over = not self.model.running
        self.agents = [] if is_over else names
        observations = {name: self._observe(name) for name in names}
        rewards = {name: self._days.history[name][-1].profit for name in names}
        return observations, rewards, dict.fromkeys(names, False), dict.fromkeys(names, is_over), infos

    def _read(self, name: str, action: Any) -> Action:
        """A continuous action is cut back to its range, since many policies draw from a normal distribution."""
        space = self.action_spaces[name]
        actions = self._actions[name]
        if not isinstance(space, spaces.Box):
            if not space.contains(action):
                raise InputError(f"the action of '{name}' must be a whole number below {len(actions)}, not {action!r}")
            return actions[int(action)]
        if np.shape(action) != space.shape or not np.isfinite(action).all():
            raise InputError(f"the action of '{name}' must be finite, and of shape {space.shape}")
        values = np.array(actions[0])
        values[np.ptp(actions, axis=0) > 0] = action
        return Action(*values.clip(np.min(actions, axis=0), np.max(actions, axis=0)))

    def _observe(self, name: str) -> Observation:
        true = self._today.steps[name].true
        parts = [np.empty(0), np.empty(0), true.price.mean(axis=0), true.mw.sum(axis=0)]
        if history := self._days.history.get(name):
            day = history[-1]
            parts[:2] = day.prices.mean(axis=0), (day.offers.side * day.accepted_mw).sum(axis=0)
        observation = np.zeros((4, self._periods), np.float32)
        for row, part in zip(observation, parts, strict=True):
            row[: len(part)] = part[: self._periods]
        return observation.ravel()

    def result(self) -> Result:
        """Of the episode that has just ended."""
        if self.model.running:
            raise InputError("the episode has days left, so it has no result yet")
        return run(self.model)

    def render(self) -> None:
        """It has no picture of a step. See `result().plot`."""
