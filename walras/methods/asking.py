"""The operators' questions to the participants that can move, and what has come back."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from walras.agents.messages import Price, Quantity
from walras.arrays import Floats, Mask
from walras.clearing.bus import MessageBus
from walras.clearing.mail import Mail
from walras.errors import InputError, did_you_mean
from walras.methods.traders import Trader, Traders


@dataclass(frozen=True)
class Answers:
    """The answers are the participants' quantities, in MW into the market."""

    #: One row for each place of each participant that can move. `market.owners` says whose each is.
    mw: Floats
    #: By place and period, with those that cannot move.
    total: Floats
    #: Their costs before this market's payments.
    cost: float
    #: For each row of `mw`: whether it has just come in. If not, it was not asked for, or the new one is still to come.
    is_new: Mask = field(default_factory=lambda: np.empty(0, bool))
    #: In the shape of `mw`: the prices, less the penalty at the margin, at which those quantities are the best.
    marginal_prices: Floats = field(default_factory=lambda: np.empty((0, 0)))


class Inquiry:
    def __init__(self, bus: MessageBus, traders: Traders) -> None:
        self._bus = bus
        self._rows = dict(zip(traders, traders.slices, strict=True))
        self._by_name = {trader.agent.name: trader for trader in traders}
        #: These two are as in `Answers`.
        self.is_new = np.zeros(len(traders.rows), bool)
        self.prices = np.zeros(traders.size.shape)
        self._mail = Mail(bus.channel, lambda prices: bus.replies_to(prices, Quantity)) if bus.channel else None
        if self._mail:
            self._mail.note_answers(list(self._by_name))

    def select(self, names: Collection[str] | None) -> list[tuple[Trader, slice]]:
        """Returns these traders, or else all, each with its rows."""
        if names is None:
            return list(self._rows.items())
        wanted = {names} if isinstance(names, str) else set(names)
        if unknown := sorted(wanted - self._by_name.keys(), key=str):
            advice = did_you_mean(unknown[0], self._by_name)
            raise InputError(f"the method asks {unknown[0]!r}, which is no participant that can move{advice}")
        return [(trader, rows) for trader, rows in self._rows.items() if trader.agent.name in wanted]

    def send(self, asked: Sequence[tuple[Trader, Price]]) -> list[Quantity]:
        """Waits for each trader's answer to its message."""
        answers = self._bus.ask([message for _, message in asked], Quantity)
        for (trader, message), answer in zip(asked, answers, strict=True):
            trader.answer = answer
            if message.remember:
                trader.answers.append(answer)
                if answer.discrete and message.choices != "relaxed":
                    trader.whole_answers.append(answer)
        return answers

    def take_answers(self, asked: Sequence[tuple[Trader, Price]], max_age: int | None) -> None:
        """Makes the answers the traders' present schedules. With `max_age`, it takes those that have arrived."""
        self.is_new[:] = False
        if self._mail and max_age is not None:
            for name, letter in self._mail.exchange([message for _, message in asked], max_age).items():
                assert letter.answer is not None
                self._take(self._by_name[name], letter.price, letter.answer)
            return
        for (trader, message), answer in zip(asked, self.send(asked), strict=True):
            self._take(trader, message, answer)
        if self._mail:
            self._mail.note_answers([message.receiver for _, message in asked])

    def _take(self, trader: Trader, question: Price, answer: Quantity) -> None:
        rows = self._rows[trader]
        trader.answer = answer
        trader.mw = answer.mw
        trader.weights = {}
        trader.question = question
        self.is_new[rows] = True
        self.prices[rows] = question.price
        if question.mw is not None and question.penalty is not None:
            self.prices[rows] -= question.penalty * (answer.mw - question.mw)

    def confirm(self) -> None:
        """Has each trader run the answer that the operators have, where it has since answered newer prices."""
        ahead = self._mail.answered_further() if self._mail else []
        traders = [self._by_name[name] for name in ahead]
        self.take_answers([(each, each.question) for each in traders if each.question and not each.weights], None)
