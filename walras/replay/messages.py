"""What becomes of each round's messages on a poor channel."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from walras.agents.messages import Bid, Offer, Quantity
from walras.clearing.log import Log

_NOUNS = {"price": "price", "quantity": "answer", "dispatch": "schedule"}


class Sent(NamedTuple):
    """One message between an operator and an agent."""

    #: The agent's position among all agents.
    agent: int
    #: Whether the agent is its sender.
    is_reply: bool
    noun: str
    delay_rounds: int
    lost: bool


def by_round(log: Log, agents: Sequence[str]) -> dict[int, list[Sent]]:
    """Returns the messages by the round in which they were sent."""
    found: dict[int, list[Sent]] = {}
    for number, message in log:
        is_reply = isinstance(message, Quantity | Offer | Bid)
        agent = message.sender if is_reply else message.receiver
        if agent in agents:
            noun = _NOUNS.get(message.kind, "message")
            sent = Sent(agents.index(agent), is_reply, noun, message.delay_rounds, message.lost)
            found.setdefault(number, []).append(sent)
    return found


def described(messages: Sequence[Sent], agents: Sequence[str]) -> dict[str, Any]:
    """Returns one round's messages as the page takes them, with the sentences that name the lost and the late ones."""
    lost = [each for each in messages if each.lost]
    late = [each for each in messages if each.delay_rounds]
    if not messages:
        text = "No message is sent in this round."
    else:
        text = f"Lost in this round: {_named(lost, agents)}. Sent, but late: {_named(late, agents)}."
    return {"messages": [each._asdict() for each in messages], "fates": text}


def _named(messages: Sequence[Sent], agents: Sequence[str]) -> str:
    """Returns words such as "a price to gas, 2 answers from coal"."""
    names = []
    for (agent, is_reply, noun), count in Counter((each.agent, each.is_reply, each.noun) for each in messages).items():
        article = "an" if noun == "answer" else "a"
        what = f"{article} {noun}" if count == 1 else f"{count} {noun}s"
        names.append(f"{what} {'from' if is_reply else 'to'} {agents[agent]}")
    return ", ".join(names) or "nothing"
