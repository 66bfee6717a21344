"""One sentence for a round, about one place in one period: what was short, and so what the price does."""

from dataclasses import dataclass

import numpy as np

from walras.agents.planner import Planner
from walras.fields import split_place
from walras.replay.figures import figure, moved
from walras.replay.schedules import Schedules
from walras.replay.watching import Frame

_PAUSES = {
    "bounding": "Nothing is traded in this round: with on/off choices allowed to be fractions, the answers to the last "
    "prices give a bound on the total cost.",
    "exploring": "Nothing is traded in this round: the agents answer some randomly changed prices, which shows how "
    "far they can move.",
    "choosing": "Nothing is traded in this round: on/off choices, or a price-maker's steps on its price curve, are "
    "picked from the answers so far.",
    "waiting": "Nothing is cleared in this round: the operator sends its messages again, or waits for those that are "
    "under way.",
}
_CLEARINGS = {
    "joint": "One program holds every agent's costs and limits, and in its solution",
    "clearing": "No price needs to be negotiated, so one clearing is enough:",
    "taking prices": "To begin with, the price-makers act as if they could not move the price:",
    "settlement": "The rounds are over, and in the settlement",
}
_HEADINGS = {
    "negotiation": "",
    "waiting": "",
    "relaxed": "{choices} may be fractions",
    "held": "{choices} are held",
    "scouting": "trying other {choices}",
    "joint": "one program",
    "posting": "a tariff is tried",
}


def heading(frame: Frame) -> str:
    """Returns the round's stage in words, where its sentence does not say it."""
    stage = frame.stage
    if stage.startswith("turn of "):
        return ""
    words = _HEADINGS.get(stage, stage)
    if stage == "settling" and (choices := _HEADINGS.get(frame.part_of)):
        words = f"settling, while {choices}"
    has_makers = any(agent.price_maker_in for agent in frame.markets.agents.values())
    return words.format(choices="on/off choices and a price-maker's steps" if has_makers else "on/off choices")


@dataclass(frozen=True)
class Balance:
    """At one place in one period."""

    supply: float
    demand: float
    unit: str = "MW"
    allowed: float = 0.0

    @property
    def short(self) -> float:
        return self.demand - self.supply

    @property
    def holds(self) -> bool:
        return abs(self.short) <= self.allowed

    def amount(self, mw: float) -> str:
        return f"{figure(mw, max(self.supply, self.demand, 100 * self.allowed))} {self.unit}"

    def __str__(self) -> str:
        if self.holds:
            return f"supply meets demand at {self.amount(self.demand)}"
        gap = f"{self.amount(abs(self.short))} {'short' if self.short > 0 else 'too much'}"
        return f"supply is {self.amount(self.supply)} and demand {self.amount(self.demand)}: {gap}"


def asked(balance: Balance, before: float, price: float, after: float, is_accelerated: bool) -> str:
    """The agents answer `price`, and it moves in proportion to the imbalance."""
    start = f"At a price of {figure(price, after)},"
    if figure(before, price) != figure(price, before):
        how = "Acceleration has moved the price" if is_accelerated else "A new negotiation resets the price"
        start = f"{how} from {figure(before, price)} to {figure(price, before)}; there,"
    step = (after - price) / balance.short if not balance.holds else 0.0
    if step <= 0:
        return f"{start} {balance}, and the price {moved(price, after)}."
    # The step has more digits than other figures, so that the product gives the price that is shown.
    shown_step = np.format_float_positional(step, precision=5, fractional=False, trim="-")
    product = f"{shown_step} \N{MULTIPLICATION SIGN} {figure(abs(balance.short))}"
    return f"{start} {balance}, so the price {'rises' if after > price else 'falls'} by {product} to {figure(after)}."


def unheard(balance: Balance, price: float, after: float) -> str:
    """Returns the sentence for a round in which the operator has not heard just what the agents do."""
    doing = f"By the newest price that each agent has, {balance}."
    return f"{doing} By the answers that the operator has heard, the price {moved(price, after)}."


def plain(balance: Balance, price: float, after: float) -> str:
    if balance.holds:
        start = f"The operator can clear the answers to a price of {figure(price, after)}"
        return f"{start}: {balance}, and in that clearing the price {moved(price, after)}."
    link = "so" if balance.short * (after - price) > 0 else "and"
    return f"At a price of {figure(price, after)}, {balance}, {link} the price {moved(price, after)}."


def mixed(balance: Balance, before: float, after: float, what: str) -> str:
    """The operator clears `what`, and may set prices only within a range."""
    start = f"In {what}, {balance}"
    if balance.holds:
        return f"{start}, and the price that supports it {moved(before, after)}."
    end = "highest" if balance.short > 0 else "lowest"
    limit = f"{start}, so the operator sets the {end} price in this round's range"
    if balance.short * (after - before) < 0 and figure(before) != figure(after):
        return (
            f"{limit}, {figure(after, before)}; that range no longer reaches the last price of {figure(before, after)}."
        )
    return f"{limit}: it {moved(before, after)}."


def turn(maker: Planner, balance: Balance, was_mw: float, mw: float, before: float, after: float) -> str:
    view = "Foreseeing its followers' answers" if maker.followers else "With its rivals' quantities held"
    start = f"{view}, {maker.name}"
    if balance.amount(was_mw) == balance.amount(mw):
        return f"{start} still {trading(mw, balance)} here, and the price {moved(before, after)}."
    change = f"now {trading(mw, balance)} where it {trading(was_mw, balance, past=True)}"
    return f"{start} {change}, and the price {moved(before, after)}."


def trading(mw: float, balance: Balance, past: bool = False) -> str:
    sells, buys = ("sold", "bought") if past else ("sells", "buys")
    amount = balance.amount(abs(mw))
    return f"{buys if mw < 0 and not amount.startswith('0 ') else sells} {amount}"


def _balance(schedules: Schedules, place: str, at: tuple[int, int], unit: str) -> Balance:
    """Returns the sums of the picture's arrows, in which an operator's own trades count apart from its lines."""
    mw = [series[at[1]] for (_, where), series in schedules.trades.items() if where == place]
    mw.append(schedules.supply[at] - schedules.demand[at] - sum(mw))
    return Balance(np.maximum(mw, 0).sum(), -np.minimum(mw, 0).sum(), unit, schedules.allowed[at])


def sentence(frame: Frame, earlier: Frame | None, place: str, period: int, unit: str) -> str:
    """`period` counts from 0, and `earlier` is the last round before that was no pause."""
    markets = frame.markets
    if frame.kind == "pause":
        return _PAUSES[frame.stage]
    if place not in markets.position:
        return "This market opens once the day-ahead market has cleared."
    at = markets.position[place], period
    schedules = frame.schedules
    balance = _balance(schedules, place, at, unit)
    before = frame.before[at]
    price = schedules.prices[at]
    after = frame.after[at]
    market = split_place(place)[0]
    if frame.stage == "out of time":
        return "The time ran out in this round."
    if market in markets.settled:
        return f"The day-ahead market has cleared at {figure(price)}. This round is one of its balancing."
    if market in markets.fixed:
        return f"The price here is given: {figure(price)}."
    if market in markets.tariffs:
        setter = markets.tariffs[market].operator
        if frame.stage == "posting":
            return f"{setter} tries out prices on its customers, and after this round the tariff is {figure(price)}."
        return f"{setter} sets the tariff to {figure(price)}, and {balance}."
    if frame.is_negotiated[at]:
        if frame.kind == "asked":
            return asked(balance, before, price, after, frame.is_accelerated)
        if frame.kind == "unheard":
            return unheard(balance, price, after)
        if frame.kind == "plain":
            return plain(balance, price, after)
        what = "the cheapest mix of the answers so far" if frame.kind == "mix" else "the moving mean of the answers"
        return mixed(balance, before, after, what)
    return _without_answers(frame, earlier, place, period, balance)


def _without_answers(frame: Frame, earlier: Frame | None, place: str, period: int, balance: Balance) -> str:
    """Where the price is that of a clearing."""
    at = frame.markets.position[place], period
    before = frame.before[at]
    after = frame.after[at]
    trades = frame.schedules.trades
    market = split_place(place)[0]
    makers = [name for name, agent in frame.markets.agents.items() if market in agent.price_maker_in]
    cleared = f"{balance}, at a price of {figure(after, before)}."
    if frame.stage == "settlement" and earlier and earlier.kind == "plain" and not balance.holds:
        answered = figure(earlier.schedules.prices[at], after)
        stand = f"The rounds are over, and the answers to a price of {answered} stand: {balance}."
        if figure(before, after) != figure(after, before):
            return f"{stand} The result has a price of {figure(after, before)}."
        return f"{stand} The result has the price that they led to, {figure(after, before)}."
    mover = frame.stage.removeprefix("turn of ")
    if mover != frame.stage and earlier and earlier.kind == "cleared" and (mover, place) in trades:
        was_mw = earlier.schedules.trades[mover, place][period]
        return turn(frame.markets.agents[mover], balance, was_mw, trades[mover, place][period], before, after)
    if makers and frame.stage not in ("settlement", "taking prices", "joint"):
        if not balance.holds:
            return f"This market clears on offers once the price-maker has decided; until then {balance}."
        here = [name for name in makers if (name, place) in trades]
        if len(here) == 1:
            choice = trading(trades[here[0], place][period], balance)
            return f"{here[0]} sees the others' offers and {choice} here, and so {cleared}"
        return f"This market clears on offers, with no negotiation: {cleared}"
    if frame.kind != "cleared":
        return f"No participant here can answer a price in this period, so the operator clears: {cleared}"
    return f"{_CLEARINGS.get(frame.stage, 'After this round')} {cleared}"
