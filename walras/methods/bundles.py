"""Many small traders as one in the operators' mix, whose size then does not grow with the crowd."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from walras.agents.groups.group import StoreGroup
from walras.methods.traders import Trader, Weights

#: With more traders than twice this, they are mixed in about so many bundles.
BUNDLES = 100
#: So many of the largest traders stay by themselves.
LARGEST = 10


class Bundle(Trader):
    """Its answers are the sums of its members' answers to the same questions. They all run the same mix."""

    def __init__(self, members: Sequence[Trader]) -> None:
        first = members[0]
        size = np.sum([member.size for member in members], axis=0)
        super().__init__(first.agent, first.places, first.rows, size, first.mw, first.answer)
        self.members = members

    def add_new_answers(self) -> None:
        for number in range(len(self.answers), len(self.members[0].answers)):
            parts = [member.answers[number] for member in self.members]
            mw = np.sum([part.mw for part in parts], axis=0)
            self.answers.append(replace(parts[0], mw=mw, cost=sum(part.cost for part in parts), number=number))

    def take(self, weights: Weights) -> None:
        for member in self.members:
            member.take({member.answers[answer.number]: each for answer, each in weights.items()})


def largest(traders: Sequence[Trader]) -> list[Trader]:
    return sorted(traders, key=lambda trader: -trader.size.sum())[:LARGEST]


def bundled(traders: Sequence[Trader]) -> Sequence[Trader]:
    """Those that trade at the same places, and whose answers are mixed whole, are bundled."""
    if len(traders) <= 2 * BUNDLES:
        return traders
    apart = set(largest(traders))
    alike = defaultdict(list)
    for trader in traders:
        answer = trader.answer
        if answer.breakdown is not None or answer.revised_costs is not None or isinstance(trader.agent, StoreGroup):
            apart.add(trader)
        elif trader not in apart:
            alike[trader.places].append(trader)
    size = -(-len(traders) // BUNDLES)
    bundles = [Bundle(own[start : start + size]) for own in alike.values() for start in range(0, len(own), size)]
    return [*(trader for trader in traders if trader in apart), *bundles]
