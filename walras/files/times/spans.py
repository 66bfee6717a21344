"""From the moments that rows are stamped with to the intervals that they cover."""

from dataclasses import dataclass

import numpy as np

from walras.arrays import Floats, Indices

#: This many equal gaps in a row are a resolution. Fewer are rows that are missing.
_RUN = 6


@dataclass(frozen=True)
class Spans:
    """In seconds since 1970, in order. Rows with the same stamp share one."""

    starts: Floats
    ends: Floats
    #: The first of each one's rows, and their number.
    first: Indices
    repeats: Indices


def spans_of(moments: Floats, lengths: Floats, step: float, are_ends: bool = False, hold: bool = False) -> Spans:
    """`lengths` is NaN where a row states none, and `step` serves a lone row. With `hold`, no row is missing."""
    times, first, repeats = np.unique(moments, return_index=True, return_counts=True)
    if are_ends:
        return Spans(-_ends(-times[::-1], lengths[first][::-1], step, hold)[::-1], times, first, repeats)
    return Spans(times, _ends(times, lengths[first], step, hold), first, repeats)


def _ends(starts: Floats, lengths: Floats, step: float, hold: bool) -> Floats:
    """A row lasts as long as it says, or else until the next, unless a whole row would fit in between."""
    gaps = np.diff(starts)
    if not len(gaps):
        return np.asarray(starts + np.where(np.isnan(lengths), step, lengths))
    usual = _usual(gaps)
    room = np.append(gaps, np.inf)
    unstated = np.append(np.where(gaps < 2 * usual, gaps, usual), usual[-1])
    lasting = np.minimum(np.where(np.isnan(lengths), unstated, lengths), room)
    return np.asarray(starts + (np.append(gaps, lasting[-1]) if hold else lasting))


def _usual(gaps: Floats) -> Floats:
    """The resolution around each gap, which may change within a file."""
    run = np.cumsum(np.diff(gaps, prepend=np.nan) != 0)
    count = np.bincount(run)[run]
    regular = (count >= _RUN) | ((gaps == gaps.min()) & (count > 1) & (gaps % 300 == 0))
    if not regular.any():
        return np.full(len(gaps), gaps.min())
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(gaps)), -1))
    return np.asarray(gaps[np.where(latest < 0, regular.argmax(), latest)])
