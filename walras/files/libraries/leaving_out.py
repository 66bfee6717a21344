"""What an import cannot carry over is named twice: in a warning now, and in the notes of every result."""

import warnings
from typing import Any


def told(grid: dict[str, Any], source: str, left_out: list[str]) -> dict[str, Any]:
    if left_out:
        warnings.warn(f"not carried over from {source}: {'; '.join(left_out)}", stacklevel=3)
    return grid | {"source": source, "left_out": left_out}
