"""Cases and --set: values put in at dotted paths."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Any

from walras.errors import InputError, did_you_mean
from walras.files.yaml_file import Keys

_MAY_BE_ABSENT = (("settings",), ("settings", "channel"), ("agents",), ("crowds",))


def first_step(path: str, names: Collection[str]) -> tuple[list[str], str]:
    """Returns the names that a path begins with, and the rest of it. Its first step may be a pattern.

    A name may itself hold dots, so the longest one that fits is taken.
    """
    steps = path.split(".")
    for count in range(len(steps), 0, -1):
        if (name := ".".join(steps[:count])) in names:
            return [name], ".".join(steps[count:])
    return [name for name in names if fnmatchcase(str(name), steps[0])], ".".join(steps[1:])


def changed(data: Any, path: str, value: Any, at: Keys = ()) -> tuple[Any, list[Keys]]:
    """A copy of `data` with `value` at `path`, and the keys that were set. Nothing that `data` shares is touched.

    A step may be a pattern such as `lot*`. Items of a list count from 1. The value None removes a key.
    """
    where = ".".join(map(str, at)) or "the scenario"
    step, _, rest = path.partition(".")
    keys: list[Any]
    if data is None and at in _MAY_BE_ABSENT:
        data = {}
    if isinstance(data, list):
        if step != "*" and not (step.isdecimal() and 1 <= int(step) <= len(data)):
            raise InputError(f"{where} is a list: name an item from 1 to {len(data)}, not '{step}'")
        keys = list(range(len(data))) if step == "*" else [int(step) - 1]
    elif isinstance(data, dict):
        keys, rest = first_step(path, data)
        if not keys:
            is_missing = rest and (*at, step) not in _MAY_BE_ABSENT
            if is_missing or "*" in step or not step or (value is None and len(at) == 1):
                raise InputError(f"{where} has no '{step}'{did_you_mean(step, data)}")
            keys = [step]
            data = data | {step: {}}
    else:
        raise InputError(f"{where} is a single value, with no '{step}' in it")
    data = data.copy()
    done = list[Keys]()
    for key in reversed(keys):
        if rest:
            data[key], inner = changed(data[key], rest, value, (*at, key))
        elif value is None:
            del data[key]
        else:
            data[key] = value
        done += inner if rest else [(*at, key)]
    return data, done
