"""The unit of a column: what its title says, and the factor that makes it MW."""

import re

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import SeriesFile

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_UNIT = re.compile(r"(?P<per>/ ?|\bper )?(?<![a-z])(?P<prefix>[kmg]?)w(?P<energy>h?)(?![a-z]| ?/)")


def factors(source: SeriesFile, key: str, hours: Floats) -> Floats:
    """For each row, which lasts these hours. `key` is the scenario's key that the series is for."""
    if source.unit is None:
        return np.ones(len(hours))
    unit = _UNIT.fullmatch(source.unit.lower())
    assert unit is not None
    size = _PREFIXES[unit["prefix"]]
    if unit["per"]:
        return np.full(len(hours), 1 / size)
    is_rate = unit["energy"] and not key.endswith("mwh")
    return size / hours if is_rate else np.full(len(hours), size)


def require_unit(source: SeriesFile, key: str, title: str, hours: Floats) -> None:
    """Refuses a column whose title names another unit than the key's, unless `unit` or `scale` sees to that."""
    # In ImbalanceMWh and load_kWh alike.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[kKMG]W)", " ", title).lower().replace("_", " ")
    found = [unit for unit in _UNIT.finditer(spaced) if unit["prefix"] or unit["energy"] or f"{unit[0]})" in spaced]
    if source.unit is not None or not found:
        return
    unit = found[-1]
    name = {"m": "M", "g": "G"}.get(unit["prefix"], unit["prefix"]) + "W" + unit["energy"]
    where = f"{source.file}: '{title}'"
    if unit["per"]:
        if "price" in key and name == "kWh" and source.scale == 1:
            raise InputError(f"{where} is per kWh, and prices are per MWh. Give `unit: per kWh`, or a `scale`")
    elif key == "mw" or key.endswith("_mw"):
        needed = _PREFIXES[unit["prefix"]] / (hours if unit["energy"] else 1)
        # Where a row lasts an hour, any scale may hold the conversion, beside a number of homes.
        is_scaled = source.scale != 1 and (not unit["energy"] or np.allclose(hours, 1))
        if not (is_scaled or np.allclose(needed, abs(source.scale))):
            raise InputError(f"{where} names {name}, and '{key}' is in MW. Give `unit: {name}`, or `unit: MW` if it is")
