"""Numbers as a sentence says them, and as the page is given them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

#: The page gets so many digits of the largest number in an array.
_DIGITS = 7


def figure(value: float, beside: float = 0.0) -> str:
    """About four digits, or three below 1. What is only rounding `beside` a larger number is 0."""
    size = abs(value)
    if size <= 1e-7 * abs(beside) or size < 1e-12:
        return "0"
    decimals = 0 if size >= 1000 else 1 if size >= 100 else 2 - min(int(np.floor(np.log10(size))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def moved(start: float, end: float) -> str:
    """What a price does."""
    first = figure(start, end)
    second = figure(end, start)
    if first == second:
        return f"stays at {second}"
    return f"{'rises' if end > start else 'falls'} from {first} to {second}"


def listed(values: ArrayLike) -> Any:
    """Nested lists with no needless digits. JSON has no NaN, so that is None."""
    array = np.asarray(values, float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0)
    decimals = _DIGITS - int(np.ceil(np.log10(largest))) if largest > 1e-9 else 0
    return np.where(np.isfinite(array), np.round(array, max(decimals, 0)) + 0.0, np.array(None)).tolist()
