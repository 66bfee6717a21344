"""The certificates of a rolling horizon's windows, as one."""

from collections import Counter
from dataclasses import replace

from walras.certificate.certify import Certificate

#: Of a long run's failures, warnings and notes, so many are kept.
MOST_LINES = 20
_KINDS = ("failures", "warnings", "unchecked")
_Figures = dict[str, dict[str, float]]


class WorstOfWindows:
    """Each figure is that of the window in which it is worst."""

    def __init__(self, regret_tolerance: float) -> None:
        self._worst = Certificate(True, {}, {}, regret_tolerance, {})
        self._lines: dict[str, list[str]] = {kind: [] for kind in _KINDS}
        self._counts = Counter[str]()

    def add(self, window: str, certificate: Certificate) -> None:
        known = self._worst
        self._worst = Certificate(
            known.equilibrium and certificate.equilibrium,
            _worse(known.balance, certificate.balance, "imbalance_mw"),
            _worse(known.regret, certificate.regret, "share"),
            known.regret_tolerance,
            _largest(known.physics, certificate.physics),
        )
        for kind, lines in self._lines.items():
            found = getattr(certificate, kind)
            lines += [f"{window}: {line}" for line in found[: MOST_LINES - len(lines)]]
            self._counts[kind] += len(found)

    def certificate(self) -> Certificate:
        failures, warnings, unchecked = map(self._listed, _KINDS)
        return replace(self._worst, failures=failures, warnings=warnings, unchecked=unchecked)

    def _listed(self, kind: str) -> list[str]:
        more = self._counts[kind] - MOST_LINES
        return self._lines[kind] + ([f"... and {more:,} more"] if more > 0 else [])


def _worse(known: _Figures, new: _Figures, key: str) -> _Figures:
    """For each name, the entry that is larger at the `key`."""
    return known | {name: each for name, each in new.items() if name not in known or not each[key] <= known[name][key]}


def _largest(known: _Figures, new: _Figures) -> _Figures:
    merged = dict(known)
    for name, figures in new.items():
        earlier = known.get(name, {})
        merged[name] = earlier | {key: max(value, earlier.get(key, value)) for key, value in figures.items()}
    return merged
