"""Reads a flow-based domain from a table, with a row for each limit or for each limit and period."""

from typing import Any

from walras.errors import InputError
from walras.files.numbers import Numbers
from walras.files.tables import Table, as_text, plain


def domain_of(table: Table, remarks: set[str]) -> dict[str, Any]:
    """Every column but `name`, `period`, `margin_mw` and the remarks holds the PTDFs of the zone in its title."""
    keys = [plain(title).replace(" ", "_") for title in table.titles]
    for key in ("name", "margin_mw"):
        if keys.count(key) != 1:
            raise InputError(f"{table.path}: it needs one column titled {key}")
    if not table.rows:
        raise InputError(f"{table.path}: it has titles, but no rows")
    zones = {
        as_text(title): _numbers(table, table.column(title))
        for title, key in zip(table.titles, keys, strict=True)
        if key and key not in {"name", "period", "margin_mw", *remarks}
    }
    margins = _numbers(table, keys.index("margin_mw"))
    periods = _numbers(table, keys.index("period")) if "period" in keys else [1.0] * len(margins)
    rows: dict[str, dict[int, int]] = {}
    for position, ((row, cells), period) in enumerate(zip(table.rows, periods, strict=True)):
        name = as_text(cells[keys.index("name")])
        if period < 1 or period != int(period):
            raise table.fault(row, f"a period is a whole number from 1 on, not {period:g}")
        if int(period) in rows.setdefault(name, {}):
            raise table.fault(row, f"the limit '{name}' is listed twice: give each direction and outage its own name")
        rows[name][int(period)] = position
    listed = set(periods)
    if missing := [period for period in range(1, len(listed) + 1) if period not in listed]:
        raise InputError(f"{table.path}: it has no limit for period {missing[0]}")

    def series(values: list[float], positions: dict[int, int]) -> float | list[float]:
        """In a period without its row, a limit says that 0 is at most 0."""
        found = [values[positions[period]] if period in positions else 0.0 for period in range(1, len(listed) + 1)]
        return found if "period" in keys else found[0]

    limits = [
        {"name": name, "margin_mw": series(margins, at), "ptdf": {zone: series(zones[zone], at) for zone in zones}}
        for name, at in rows.items()
    ]
    return {"limits": limits}


def _numbers(table: Table, column: int) -> list[float]:
    numbers = Numbers(table, column, None)
    return [numbers.read(row, cells[column]) for row, cells in table.rows]
