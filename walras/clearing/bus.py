"""Delivers messages to the agents' inboxes, steps those agents, and collects their replies."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import TypeVar, cast

import numpy as np
from mesa.agent import AgentSet

from walras.agents.groups.group import StoreGroup, side_by_side
from walras.agents.messages import Call, Dispatch, Message, Price, Quantity
from walras.agents.participant import Participant, is_plain
from walras.agents.pool import SolverPool, Task
from walras.clearing.channel import Channel
from walras.clearing.log import Log
from walras.errors import InputError

Reply = TypeVar("Reply", bound=Message)


class MessageBus:
    def __init__(
        self,
        participants: Mapping[str, Participant],
        groups: Sequence[StoreGroup],
        pool: SolverPool,
        log: Log,
        random: Random,
        channel: Channel | None = None,
    ) -> None:
        self.channel = channel
        self._participants = participants
        self._groups = {group.name: group for group in groups}
        self._pool = pool
        self._log = log
        self._random = random
        #: By agent, and by whether it was to be remembered: its last answer to a price. Only for a user's own `step`.
        self._last_answers: dict[tuple[str, bool], Quantity] = {}

    def post(self, message: Message) -> None:
        """Only records it."""
        self._log.add(message)

    def tell(self, *messages: Message) -> None:
        self.carry(messages, self._hand_over(messages))

    def ask(self, messages: Sequence[Message], kind: type[Reply]) -> list[Reply]:
        """All go out before any reply is heard, so that the agents can solve side by side."""
        replies = self.replies_to(messages, kind)
        self.carry(messages, dict(zip(messages, replies, strict=True)))
        return replies

    def replies_to(self, messages: Sequence[Message], kind: type[Reply]) -> list[Reply]:
        """Returns the replies to messages that have arrived. The caller sees to their way there and back."""
        replies = self._hand_over(messages)
        for message in messages:
            if not isinstance(replies.get(message), kind):
                raise InputError(
                    f"agent '{message.receiver}' must reply to a {type(message).__name__} with a {kind.__name__}"
                )
        return cast(list[Reply], [replies[message] for message in messages])

    def carry(self, messages: Sequence[Message], replies: Mapping[Message, Message]) -> None:
        """Logs messages and their replies. On a poor channel it waits until all have arrived."""
        if self.channel:
            self.channel.deliver(messages, replies)
            return
        for message in messages:
            self.post(message)
            if message in replies:
                self.post(replies[message])

    def _hand_over(self, messages: Sequence[Message]) -> dict[Message, Message]:
        replies = self._step_agents([message for message in messages if message.receiver not in self._groups])
        replies |= self._ask_groups([message for message in messages if message.receiver in self._groups])
        if self.channel:
            return {message: self.channel.blurred(replies[message]) for message in messages if message in replies}
        return replies

    def _ask_groups(self, messages: Sequence[Message]) -> dict[Message, Message]:
        """A group answers for its members, which get no message of their own."""
        received: dict[StoreGroup, list[Message]] = {}
        for message in messages:
            received.setdefault(self._groups[message.receiver], []).append(message)
        found = side_by_side(self._pool, [group.replies(own) for group, own in received.items()])
        return {message: reply for replies in found for message, reply in replies.items()}

    def _step_agents(self, messages: Sequence[Message]) -> dict[Message, Message]:
        received: dict[Participant, list[Message]] = {}
        for message in messages:
            received.setdefault(self._participants[message.receiver], []).append(message)
        for agent, own in received.items():
            agent.inbox = list(own)
            agent.outbox = []
        for agent in self._solve_ahead(messages):
            agent.step()
        AgentSet([agent for agent in received if agent.inbox], self._random).do("step")
        replies = {}
        for agent, own in received.items():
            replies.update(self._replies(agent, own))
        return replies

    def _solve_ahead(self, messages: Sequence[Message]) -> Iterator[Participant]:
        """Agents that answer as they are asked are solved together, perhaps on workers. Yields each that is done."""
        asked = []
        for message in messages:
            agent = self._participants[message.receiver]
            if isinstance(message, Price) and is_plain(agent) and agent.planner and not agent.planner.black_box:
                asked.append((agent, agent.planner, message))
        unsolved = Counter(agent for agent, _, _ in asked)
        made: list[Task] = []

        def tasks() -> Iterator[Task]:
            for _, planner, message in asked:
                made.append(planner.task(message))
                yield made[-1]

        for position, entry in self._pool.as_they_come(tasks()) if asked else ():
            agent, planner, message = asked[position]
            planner.solved_ahead[message] = made[position], entry
            unsolved[agent] -= 1
            if not unsolved[agent]:
                yield agent

    def _replies(self, agent: Participant, received: list[Message]) -> dict[Message, Message]:
        requests = [message for message in received if _asks_for_reply(message)]
        replies = agent.outbox
        if not is_plain(agent):
            replies = replies or self._in_place_of(agent, agent.inbox or requests)
            if len(replies) != len(requests):
                raise InputError(
                    f"agent '{agent.name}': its step gave {len(replies)} replies to {len(requests)} requests"
                )
            for request, reply in zip(requests, replies, strict=True):
                if isinstance(reply, Quantity):
                    _require_numbers(agent.name, reply, request)
                if isinstance(request, Price) and isinstance(reply, Quantity) and not request.least_trade:
                    self._last_answers[agent.name, False] = self._last_answers[agent.name, request.remember] = reply
        return dict(zip(requests, replies, strict=True))

    def _in_place_of(self, agent: Participant, unread: list[Message]) -> list[Message]:
        """An agent that lets a price pass keeps its last answer. Everything else binds it, read or not."""
        assert agent.planner is not None
        replies = []
        for message in unread:
            is_price = isinstance(message, Price) and not message.least_trade
            last = self._last_answers.get((agent.name, cast(Price, message).remember)) if is_price else None
            if reply := last or agent.planner.respond(message):
                replies.append(reply)
        return replies


def _asks_for_reply(message: Message) -> bool:
    return isinstance(message, Price | Call) or (isinstance(message, Dispatch) and message.hold)


def _require_numbers(name: str, reply: Quantity, request: Message) -> None:
    """Refuses an answer from a user's own code that would spoil every price."""
    shape = np.shape(getattr(request, "price", reply.mw))
    for key, wanted in (("mw", shape), ("range_mw", shape), ("cost", ())):
        try:
            values = np.broadcast_to(np.asarray(getattr(reply, key), float), wanted)
        except (TypeError, ValueError):
            what = f"{shape[0]} places by {shape[1]} periods" if wanted else "one number"
            raise InputError(f"agent '{name}': the {key} of its answer must be {what}") from None
        # An agent with no limits has an infinite range.
        wrong = np.isnan(values) if key == "range_mw" else ~np.isfinite(values)
        if wrong.any():
            index = tuple(np.argwhere(wrong)[0])
            where = f" at '{request.places[index[0]]}' in period {index[1] + 1}" if wanted else ""
            value = "NaN" if np.isnan(values[index]) else "infinite"
            raise InputError(f"agent '{name}': the {key} of its answer is {value}{where}")
