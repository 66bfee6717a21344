"""The built-in rules by which a bidder chooses each day's offers."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from walras.agents.offers import Day, Offers
from walras.fields import Count, Efficiency, NonNegative, Number, Positive, Share, Spec, about, as_list

#: A learner keeps figures for each action in each state, and tries every one before it learns anything.
MAX_ACTIONS = 1_000_000
_LISTED = BeforeValidator(as_list)
_KEYS_OF = {
    "roth_erev": ("recency", "experimentation"),
    "q_learning": ("learning_rate", "discount", "exploration_days", "price_levels"),
}


class Action(NamedTuple):
    markup: float
    adder: float
    withhold: float


class Bids(Spec):
    """How an agent chooses its offers. An action is one combination of `markup`, `adder` and `withhold`, for a day."""

    rule: Literal["truthful", "markup", "roth_erev", "q_learning", "own"] = about(
        "`markup` has one action, and the learners several. `own` is left to a `Bidder` or to `bidding_env`"
    )
    markup: Annotated[tuple[NonNegative, ...], _LISTED] = about("Shares of its cost that it may add", default=())
    adder: Annotated[tuple[Number, ...], _LISTED] = about("Amounts that it may add to that", "per MWh", ())
    withhold: Annotated[tuple[Share, ...], _LISTED] = about("Shares of its MW that it may hold back", default=())
    recency: NonNegative = about("`roth_erev`: share of each propensity that is forgotten in a day", default=0.02, lt=1)
    experimentation: Share = about("`roth_erev`: share of a reward that goes to the other actions", default=0.02)
    learning_rate: Efficiency = about("`q_learning`: least weight of a new day in an action's value", default=0.1)
    discount: NonNegative = about("`q_learning`: weight of tomorrow against today", default=0.0, lt=1)
    exploration_days: Positive = about("`q_learning`: it acts at random with chance exp(-day / this)", default=100.0)
    price_levels: tuple[Number, ...] = about(
        "`q_learning`: its state is how many of these yesterday's mean price was above", "per MWh", ()
    )
    regret_every: Count = about("Its best response is found on every so many days", default=1)
    regret_seconds: Positive = about("A search for one ends after this long, with a bound", "s", 5.0)

    @model_validator(mode="after")
    def _fits_rule(self) -> Self:
        is_given = bool(self.markup or self.adder or self.withhold)
        if self.table_size > MAX_ACTIONS:
            states = f" in each of {len(self.price_levels) + 1:,} states" if self.price_levels else ""
            raise ValueError(
                f"markup, adder and withhold combine into {self.action_count:,} actions{states}, "
                f"but the limit is {MAX_ACTIONS:,} in all: list fewer values"
            )
        if self.rule == "truthful" and is_given:
            raise ValueError("a truthful bidder has no markup, adder or withhold")
        if self.rule == "markup" and (not is_given or self.action_count > 1):
            raise ValueError("the rule markup needs one markup, adder or withhold, or one of each")
        if self.rule in _KEYS_OF and self.action_count < 2:
            raise ValueError("a learner needs a choice: list several values of markup, adder or withhold")
        for rule, keys in _KEYS_OF.items():
            for key in keys if rule != self.rule else ():
                if getattr(self, key) != Bids.model_fields[key].default:
                    raise ValueError(f"{key} belongs to the rule {rule}, not to {self.rule}")
        return self

    @property
    def action_count(self) -> int:
        return math.prod(len(values) or 1 for values in (self.markup, self.adder, self.withhold))

    @property
    def table_size(self) -> int:
        """The number of its actions in all its states."""
        return self.action_count * (len(self.price_levels) + 1)

    @property
    def actions(self) -> list[Action]:
        choices = (values or (0.0,) for values in (self.markup, self.adder, self.withhold))
        return list(itertools.starmap(Action, itertools.product(*choices)))


class Rule:
    """Takes its one action every day. A subclass chooses among several."""

    def __init__(self, bids: Bids, rng: np.random.Generator) -> None:
        self.bids = bids
        self.actions = bids.actions
        self.rng = rng
        #: The position of its latest action.
        self.action = 0

    def bid(self, offers: Offers, history: Sequence[Day]) -> Offers:
        self.action = self.choose(len(history))
        return offers.marked_up(*self.actions[self.action])

    def choose(self, days_done: int) -> int:
        return 0

    def learn(self, day: Day) -> None:
        """From what its latest action has brought."""


class RothErev(Rule):
    """Chooses each action in proportion to the rewards that it has brought (Erev and Roth 1998).

    It first tries every action once. Each propensity then starts from the sum of those rewards, so no unit matters.
    """

    def __init__(self, bids: Bids, rng: np.random.Generator) -> None:
        super().__init__(bids, rng)
        self.propensities = np.zeros(len(self.actions))
        self._untried = list(rng.permutation(len(self.actions)))
        #: Rewards are counted from its worst loss so far, since they must not be negative.
        self._floor = 0.0

    def choose(self, days_done: int) -> int:
        if self._untried:
            return int(self._untried[-1])
        total = self.propensities.sum()
        return int(self.rng.choice(len(self.actions), p=self.propensities / total if total else None))

    def learn(self, day: Day) -> None:
        self._floor = min(self._floor, day.profit)
        reward = day.profit - self._floor
        if self._untried:
            self._untried.pop()
            self.propensities += reward
            return
        shares = np.full(len(self.actions), self.bids.experimentation / (len(self.actions) - 1))
        shares[self.action] = 1 - self.bids.experimentation
        self.propensities = (1 - self.bids.recency) * self.propensities + shares * reward


class QLearning(Rule):
    """Mostly takes the action of the highest value (Watkins 1989). In each state it first tries every action once."""

    def __init__(self, bids: Bids, rng: np.random.Generator) -> None:
        super().__init__(bids, rng)
        #: By state and action.
        self.values = np.zeros((len(bids.price_levels) + 1, len(self.actions)))
        self.visits = np.zeros(self.values.shape, int)
        self.state = 0

    def choose(self, days_done: int) -> int:
        values = self.values[self.state]
        candidates = np.flatnonzero(self.visits[self.state] == 0)
        if not len(candidates):
            explores = self.rng.random() < math.exp(-days_done / self.bids.exploration_days)
            candidates = np.arange(len(values)) if explores else np.flatnonzero(values == values.max())
        return int(candidates[self.rng.integers(len(candidates))])

    def learn(self, day: Day) -> None:
        price = day.prices.mean()
        following = sum(price > level for level in self.bids.price_levels)
        taken = self.state, self.action
        self.visits[taken] += 1
        rate = max(self.bids.learning_rate, 1 / self.visits[taken])
        target = day.profit + self.bids.discount * self.values[following].max()
        self.values[taken] += rate * (target - self.values[taken])
        self.state = int(following)


RULES: dict[str, type[Rule]] = {"truthful": Rule, "markup": Rule, "roth_erev": RothErev, "q_learning": QLearning}
