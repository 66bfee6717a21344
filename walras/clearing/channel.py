"""A channel between the operators and the agents, on which messages are late, lost or blurred.

Its clock is the log's round. Whoever has to wait for a message moves that on, and the run counts those rounds.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from walras.agents.messages import Message, Quantity
from walras.clearing.log import Log
from walras.errors import InputError, did_you_mean
from walras.fields.settings import ChannelSettings


class Transit(NamedTuple):
    """One message on its way."""

    message: Message
    sent: int
    #: The round in which it arrives, which is infinite if it is lost.
    arrives: float

    def as_logged(self) -> Message:
        if self.arrives == self.sent:
            return self.message
        if math.isinf(self.arrives):
            return replace(self.message, lost=True)
        return replace(self.message, delay_rounds=int(self.arrives) - self.sent)


class Channel:
    def __init__(self, settings: ChannelSettings, names: Collection[str], log: Log, rng: np.random.Generator) -> None:
        """`names` are those of all agents."""
        self.settings = settings
        self._log = log
        self._rng = rng
        self._poorly_connected = set(names) if settings.agents is None else _matching(settings.agents, names)

    @property
    def now(self) -> int:
        return self._log.round

    def wait(self, rounds: int = 1) -> None:
        self._log.round += rounds

    def _suffers(self, message: Message) -> bool:
        return message.sender in self._poorly_connected or message.receiver in self._poorly_connected

    def _transit(self, message: Message, sent: int) -> Transit:
        if not self._suffers(message):
            return Transit(message, sent, sent)
        if self._rng.random() < self.settings.loss:
            return Transit(message, sent, math.inf)
        return Transit(message, sent, sent + int(self._rng.integers(self.settings.delay_rounds + 1)))

    def blurred(self, reply: Message) -> Message:
        """Returns a reply as it is heard. What an agent cannot move is known without error."""
        if not (self.settings.noise_mw and isinstance(reply, Quantity) and self._suffers(reply)):
            return reply
        error = self._rng.normal(0, self.settings.noise_mw, np.shape(reply.mw))
        return replace(reply, mw=reply.mw + error * (np.asarray(reply.range_mw) > 0))

    def send(self, message: Message) -> Transit:
        """Sends a message once, whatever becomes of it."""
        transit = self._transit(message, self.now)
        self._log.add(transit.as_logged())
        return transit

    def deliver(self, messages: Sequence[Message], replies: Mapping[Message, Message]) -> None:
        """Sends each message in every round until it has arrived, and any reply to it as well. Waits for the last."""
        transits: list[Transit] = []
        finished = self.now
        for message in messages:
            done = math.inf
            sent = self.now
            while sent < done:
                latest = self._transit(message, sent)
                transits.append(latest)
                if message in replies and math.isfinite(latest.arrives):
                    latest = self._transit(replies[message], int(latest.arrives))
                    transits.append(latest)
                done = min(done, latest.arrives)
                sent += 1
            finished = max(finished, int(done))
        for transit in sorted(transits, key=lambda each: each.sent):
            if transit.sent <= finished:
                self._log.round = transit.sent
                self._log.add(transit.as_logged())
        self._log.round = finished


def _matching(patterns: Sequence[str], names: Collection[str]) -> set[str]:
    found = set[str]()
    for pattern in patterns:
        matches = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"settings.channel.agents: there is no agent '{pattern}'{did_you_mean(pattern, names)}")
        found.update(matches)
    return found
