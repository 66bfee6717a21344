"""Prices and answers that are under way, for a method that does not wait for all of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from walras.agents.messages import Price, Quantity
from walras.clearing.channel import Channel


class Letter(NamedTuple):
    """A price, the round in which it was sent, and the answer once the agent has given one."""

    price: Price
    asked: int
    arrives: float
    answer: Quantity | None = None


class Mail:
    """An agent answers the newest price that has reached it. One that a newer price has overtaken is ignored."""

    def __init__(self, channel: Channel, answer: Callable[[Sequence[Price]], list[Quantity]]) -> None:
        self._channel = channel
        self._answer = answer
        self._to_agents: list[Letter] = []
        self._from_agents: list[Letter] = []
        #: By agent: the round of the newest price that it has answered, and of that whose answer has come back.
        self._answered: dict[str, int] = {}
        self._heard: dict[str, int] = {}

    def note_answers(self, agents: Sequence[str]) -> None:
        """Notes that these agents have just answered in an exchange that waited for them."""
        for name in agents:
            self._answered[name] = self._heard[name] = self._channel.now

    def answered_further(self) -> list[str]:
        """Returns the agents whose newest answer has not come back."""
        return [name for name, asked in self._answered.items() if asked > self._heard[name]]

    def age(self, agent: str) -> int:
        """Returns how many rounds ago the price was sent whose answer is the newest to have come back."""
        return self._channel.now - self._heard[agent]

    def exchange(self, prices: Sequence[Price], max_age: int) -> dict[str, Letter]:
        """Sends prices, and returns the answers that have come back, by agent.

        It waits and sends again while some agent's newest answer is to a price of more than `max_age` rounds ago.
        """
        channel = self._channel
        first_round = channel.now
        arrived = self._play_round(prices)
        while late := [each for each in prices if self._is_overdue(each.receiver, max_age, first_round)]:
            channel.wait()
            arrived |= self._play_round(late)
        return arrived

    def _is_overdue(self, agent: str, max_age: int, first_round: int) -> bool:
        """An answer to the present prices is never too old, however long it has taken."""
        return self._heard[agent] < first_round and self.age(agent) > max_age

    def _play_round(self, prices: Sequence[Price]) -> dict[str, Letter]:
        channel = self._channel
        self._to_agents += [Letter(price, channel.now, channel.send(price).arrives) for price in prices]
        received = _take_newest(self._to_agents, self._answered, channel.now).values()
        answers = self._answer([letter.price for letter in received])
        for letter, answer in zip(received, answers, strict=True):
            self._from_agents.append(letter._replace(arrives=channel.send(answer).arrives, answer=answer))
        return _take_newest(self._from_agents, self._heard, channel.now)


def _take_newest(letters: list[Letter], known: dict[str, int], now: int) -> dict[str, Letter]:
    """Removes the letters that have arrived or are lost, and returns each agent's newest, if that is news."""
    newest = {}
    for letter in letters:
        agent = letter.price.receiver
        if letter.arrives <= now and letter.asked > known[agent]:
            known[agent] = letter.asked
            newest[agent] = letter
    letters[:] = [letter for letter in letters if now < letter.arrives < float("inf")]
    return newest
