"""The unit of a column: what its title says, and the factor that makes it MW."""

import re

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import SeriesFile
from walras.files.tables import plain

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_UNIT = re.compile(r"(?P<per>/ ?|\bper )?(?<![a-z])(?P<prefix>[kmg]?)w(?P<energy>h?)(?![a-z]| ?/)")

#: Where a unit is run together with a word, as in energykwh and kwhdelivered.
_JOINED = re.compile(r"(?<=[a-z]{3})(?=[kmg]wh?\b)|(?<=[a-z]{2}[^kmg\W])(?=wh\b)|(?<=\b[kmg]wh)(?=[a-z]{3})")
_SPELT_OUT = re.compile(r"\b(kilo|mega|giga)?watts?([ -]?hours?)?\b")
#: No key takes these, and most have no one factor to a key's unit.
_OTHER_UNITS = re.compile(
    r"%|[(\[](percent|[km]?va|m?ah?|[kmg]?j|hp|min|minutes|s|sec|seconds|km|k?wh/\w+ ?km|k?wh/km)[)\]]"
)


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


def _unit_in(title: str, is_expected: bool = False) -> re.Match[str] | None:
    """Returns the last unit of power or energy in a title.

    A lone W may also be a region's name. Unless a unit `is_expected`, it counts only in brackets or after other words.
    """
    spaced = _JOINED.sub(" ", plain(re.sub(r"(?<=[a-z]{2})(?=[kKMG]W|W$)", " ", title)))
    spaced = _SPELT_OUT.sub(lambda words: f"{(words[1] or '')[:1]}w{'h' if words[2] else ''})", spaced)
    for unit in reversed(list(_UNIT.finditer(spaced))):
        is_set_off = spaced[unit.end() :].startswith((")", "]")) or spaced[unit.start() - 1 :] == " w"
        if unit["prefix"] or unit["energy"] or is_set_off or is_expected:
            return unit
    return None


def keys_in_other_units(key: str) -> list[str]:
    """Returns a key that ends in a unit of power or energy as it would be in kW or kWh, and in MW or MWh."""
    return [re.sub(r"(^[kmg]|(?<=_)[kmg]?)w(h?)$", rf"{prefix}w\2", key) for prefix in "km"]


def power_of_ten(title: str, key: str) -> int:
    """Returns the exponent of the factor from the unit that a column's title names to the unit of a key.

    Where no factor leads from the one to the other, it asks for a `scale`.
    """
    advice = f"'{title}' is in another unit than {key}: convert it with `{key}: {{column: {title}, scale: FACTOR}}`"
    if _OTHER_UNITS.search(plain(title)):
        raise InputError(advice)
    wanted = _unit_in(key)
    # The kW of a ramp in kW/h count too.
    unit = _unit_in(re.sub(r"([Ww]h?) ?/", r"\1 a ", title), is_expected=wanted is not None)
    if unit is None:
        return 0
    if wanted is None:
        # Prices and costs are per MWh, without saying so in their keys.
        if unit["per"] and unit["prefix"] != "m" and re.search("price|cost", key):
            raise InputError(advice)
        return 0
    if bool(unit["per"]) != bool(wanted["per"]) or unit["energy"] != wanted["energy"]:
        raise InputError(advice)
    exponent = round(np.log10(_PREFIXES[unit["prefix"]] / _PREFIXES[wanted["prefix"]]))
    return int(-exponent if unit["per"] else exponent)


def require_unit(source: SeriesFile, key: str, title: str, hours: Floats) -> None:
    """Refuses a column whose title names another unit than the key's, unless `unit` or `scale` sees to that."""
    unit = _unit_in(title)
    if source.unit is not None or unit is None:
        return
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
