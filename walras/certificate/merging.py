"""The certificates of a run's stages, as one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from walras.certificate.certify import Certificate

#: Of the failures, warnings and notes of a run with several windows, so many are kept.
MOST_LINES = 20
_KINDS = ("failures", "warnings", "unchecked")
_Figures = dict[str, dict[str, float]]


class WorstOfStages:
    """Each figure is that of the stage in which it is worst."""

    def __init__(self, regret_tolerance: float) -> None:
        self._worst = Certificate(True, {}, {}, regret_tolerance, {})
        self._lines: dict[str, list[str]] = {kind: [] for kind in _KINDS}
        self._dropped = Counter[str]()

    def add(self, window: str, certificates: Sequence[Certificate]) -> None:
        """Adds a window's day-ahead clearing and any balancing after it. A run's only window needs no name."""
        for certificate in certificates:
            known = self._worst
            self._worst = Certificate(
                known.equilibrium and certificate.equilibrium,
                _worse(known.balance, certificate.balance, "imbalance_mw"),
                _worse(known.regret, certificate.regret, "share"),
                known.regret_tolerance,
                _largest(known.physics, certificate.physics),
            )
        first, *later = certificates
        for kind, lines in self._lines.items():
            when = "in the balancing, " if kind == "failures" else ""
            found = [*getattr(first, kind), *(when + line for each in later for line in getattr(each, kind))]
            found = list(dict.fromkeys(found))
            shown = [f"{window}: {line}" for line in found[: MOST_LINES - len(lines)]] if window else found
            lines += shown
            self._dropped[kind] += len(found) - len(shown)

    def certificate(self) -> Certificate:
        failures, warnings, unchecked = map(self._listed, _KINDS)
        return replace(self._worst, failures=failures, warnings=warnings, unchecked=unchecked)

    def _listed(self, kind: str) -> list[str]:
        more = self._dropped[kind]
        return self._lines[kind] + ([f"... and {more:,} more"] if more else [])


def _worse(known: _Figures, new: _Figures, key: str) -> _Figures:
    """Returns, for each name, the entry that is larger at the `key`."""
    if not known:
        return new
    return known | {name: each for name, each in new.items() if name not in known or not each[key] <= known[name][key]}


def _largest(known: _Figures, new: _Figures) -> _Figures:
    merged = dict(known)
    for name, figures in new.items():
        earlier = known.get(name, {})
        merged[name] = earlier | {key: max(value, earlier.get(key, value)) for key, value in figures.items()}
    return merged
