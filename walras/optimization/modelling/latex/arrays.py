"""A program's variables and constraints as named arrays. Numbered parts that are alike become one more index."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from walras.optimization.modelling.latex.symbols import Symbol
from walras.optimization.modelling.latex.terms import Array

Path = tuple[str, ...]
_NUMBERED = re.compile(r"(.*?)[ _]?(\d+)", re.DOTALL)


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def shape(self) -> tuple[int, ...]: ...


Member = TypeVar("Member", bound=Named)


@dataclass(frozen=True, eq=False)
class Family(Generic[Member]):
    """One variable or constraint, or its copies in parts such as `outcome 1` and `outcome 2`."""

    members: list[Member]
    path: Path
    #: For each index that counts copies: the name of those parts, and their numbers.
    copies: tuple[tuple[str, tuple[int, ...]], ...] = ()
    #: What tells it from others of the same name.
    owner: str = ""

    @property
    def name(self) -> str:
        return self.members[0].name

    @property
    def title(self) -> str:
        return f"{self.name}, {self.owner}" if self.owner else self.name

    def array(self, symbol: Symbol, periods: int) -> Array:
        """The last axis is t if it has about as many positions as there are `periods`."""
        own = self.members[0].shape
        is_dated = bool(own) and own[-1] > 1 and periods - 2 <= own[-1] <= periods
        others = [length for length in own[: len(own) - is_dated] if length > 1]
        shape = (*(len(numbers) for _, numbers in self.copies), *others, *own[-1:] * is_dated)
        letters = (*_letters("k", len(self.copies)), *_letters("ijlm", len(others)), *"t" * is_dated)
        return Array(symbol, shape, letters, tuple(map(range, shape)))


def _letters(pool: str, count: int) -> list[str]:
    return [pool[place % len(pool)] + "'" * (place // len(pool)) for place in range(count)]


def families(found: Sequence[tuple[Path, Member]]) -> list[Family[Member]]:
    alike: dict[object, list[tuple[Path, Member]]] = {}
    siblings: dict[Path, set[Path]] = {}
    for path, member in found:
        if 0 not in member.shape:
            stems = tuple(map(_stem, path))
            alike.setdefault((stems, member.name, member.shape, getattr(member, "sense", None)), []).append(
                (path, member)
            )
            siblings.setdefault(stems, set()).add(path)
    joined = [_joined(group, siblings[tuple(map(_stem, group[0][0]))]) for group in alike.values()]
    return _told_apart(list(itertools.chain(*joined)))


def _stem(name: str) -> str:
    return match[1] if (match := _NUMBERED.fullmatch(name)) else name


def _joined(group: list[tuple[Path, Member]], siblings: set[Path]) -> Iterator[Family[Member]]:
    """Only if the index means the same for every array: it is the part's own number, or all those parts have one."""
    paths = [path for path, _ in group]
    levels = [level for level, names in enumerate(zip(*paths, strict=True)) if len(set(names)) > 1]
    numbers = [tuple(_number(path[level]) for level in levels) for path in paths]
    by_level = [tuple(dict.fromkeys(each)) for each in zip(*numbers, strict=True)]
    is_plain = all(each == tuple(range(1, len(each) + 1)) for each in by_level)
    if numbers != list(itertools.product(*by_level)) or not (is_plain or set(paths) == siblings):
        yield from (Family([member], path) for path, member in group)
        return
    path = tuple(_stem(name) if level in levels else name for level, name in enumerate(paths[0]))
    copies = tuple((path[level], each) for level, each in zip(levels, by_level, strict=True))
    yield Family([member for _, member in group], path, copies)


def _number(name: str) -> int:
    return int(match[2]) if (match := _NUMBERED.fullmatch(name)) else 0


def _told_apart(found: list[Family[Member]]) -> list[Family[Member]]:
    shared: dict[str, set[str]] = {}
    for family in found:
        shared[family.name] = shared.get(family.name, set(family.path)) & set(family.path)
    seen = Counter[tuple[str, str]]()
    named = []
    for family in found:
        owner = ", ".join(name for name in family.path if name not in shared[family.name])
        seen[family.name, owner] += 1
        count = seen[family.name, owner]
        named.append(replace(family, owner=owner if count == 1 else f"{owner} ({count})".strip()))
    return named
