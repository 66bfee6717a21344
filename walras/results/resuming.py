"""The life of a checkpoint in a result folder: when it is made, trusted, set aside and removed."""

import copy
import logging
import shutil
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from walras.errors import InputError, NoSolutionError, SimulatorError
from walras.files.yaml_file import read_yaml
from walras.results import checkpoint
from walras.results.checkpoint import EARLIER, NAME, BusyError, Checkpoint, is_checkpoint
from walras.results.folder import load
from walras.results.ownership import SCENARIO, is_source, require_source_kept, writing
from walras.results.record import Record, is_finished
from walras.scenarios.loading import as_data, load_scenario

log = logging.getLogger("walras")
#: What may change between a run and its resumption, because no problem depends on it.
_FREE = {"name", "description", "case", "settings.max_rounds", "settings.time_limit", "settings.message_rows"}
_FREE |= {"settings.market_power"}


def _difference(old: Any, new: Any, path: str = "") -> str | None:
    if old == new or path in _FREE:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        found = (_difference(old.get(key), new.get(key), f"{path}.{key}".lstrip(".")) for key in old | new)
        return next(filter(None, found), None)
    if any(isinstance(each, dict | list) for each in (old, new)):
        return f"{path} {'is new' if old is None else 'is gone' if new is None else 'has changed'}"
    return f"{path} was {old} and is now {new}"


def _change(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if _difference(old, new):
        with suppress(InputError):  # Loading adds the defaults of keys that are newer than the folder.
            old = as_data(load_scenario(old))
    return _difference(_without_unused_mvar(old), _without_unused_mvar(new))


def _without_unused_mvar(scenario: dict[str, Any]) -> dict[str, Any]:
    """Older folders lack the Mvar limits of a network's generators, which count only with `reactive_generators`."""
    scenario = copy.deepcopy(scenario)
    for market in scenario.get("markets", {}).values():
        if isinstance(market.get("network"), dict) and not market.get("reactive_generators"):
            for unit in market["network"].get("generators", ()):
                unit.pop("min_mvar", None)
                unit.pop("max_mvar", None)
    return scenario


def _require_same(out: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    if difference := _change(old, new):
        raise InputError(f"{out} holds another run: {difference}. Resume it as it was, or leave out --resume")


def require_repeat(out: Path, source: Path | None, scenario: dict[str, Any]) -> None:
    """A result's own scenario may be run into its folder only as it stands, so that it is written back the same."""
    if is_source(out, source) and _change(read_yaml(out / SCENARIO).data, scenario):
        require_source_kept(out, source)


def finished(out: Path, scenario: dict[str, Any], python_parts: list[str]) -> Record | None:
    """The result in `out`, if it is known to be this run's and has left nothing to resume."""
    if is_checkpoint(out / NAME) or not (out / "summary.json").exists():
        return None
    result = load(out)
    _require_same(out, result.scenario, scenario)
    if parts := python_parts or result.python_parts:
        log.warning("the result in %s is not reused: %s is Python code, which may have changed", out, parts[0])
        return None
    if result.versions.get("walras") != version("walras"):
        log.warning("the result in %s is not reused: it is from another version of Walras", out)
        return None
    lacking = scenario["settings"]["market_power"] and result.market_power is None
    return result if is_finished(result) and not lacking else None


def _remove(folder: Path) -> None:
    if not is_checkpoint(folder):
        return
    if any(path.name not in checkpoint.FILES for path in folder.iterdir()):
        for name in checkpoint.FILES:
            (folder / name).unlink(missing_ok=True)
        return
    # Renamed first, so that half a checkpoint is never left under its name.
    gone = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.gone")
    shutil.rmtree(folder.rename(gone))


def _set_aside(out: Path) -> None:
    """A forgotten --resume must not cost the work done."""
    try:
        Checkpoint(out / NAME).close()
    except BusyError:
        raise
    except InputError:
        pass
    with writing(str(out / EARLIER)):
        _remove(out / EARLIER)
        (out / NAME).rename(out / EARLIER)
    log.warning("starting afresh; to resume the earlier run, rename %s to %s", out / EARLIER, NAME)


@contextmanager
def checkpointed(out: Path, scenario: dict[str, Any], resume: bool) -> Iterator[Checkpoint]:
    """A run that fails for good, or before it has finished a round, leaves `out` as it found it."""
    folder = out / NAME
    existed = out.exists()
    for path in (folder, out / EARLIER):
        if path.exists() and not is_checkpoint(path):
            raise InputError(f"{path} is not a Walras checkpoint, so it is left alone: choose another --out")
    resumed = resume and folder.exists()
    displaced = not resume and folder.exists()
    if resumed:
        _require_same(out, checkpoint.scenario_of(folder), scenario)
    elif displaced:
        _set_aside(out)
    elif resume:
        log.warning("%s has no checkpoint, so the run starts from its first round", out)
    opened = None
    is_new = False
    try:
        if not resumed:
            checkpoint.create(folder, scenario)
            is_new = True
        with closing(Checkpoint(folder)) as opened:
            yield opened
    except Exception as error:
        if isinstance(error, BusyError):
            raise
        is_for_good = isinstance(error, InputError | NoSolutionError) and not isinstance(error, SimulatorError)
        if opened and (opened.has_feedback or (opened.rounds and not is_for_good)):
            raise
        if is_new:
            _remove(folder)
        if displaced:
            (out / EARLIER).rename(folder)
        if not existed:
            with suppress(OSError):
                out.rmdir()
        raise


def discard(out: Path) -> None:
    for name in (NAME, EARLIER):
        try:
            _remove(out / name)
        except OSError as error:
            log.warning("%s is no longer needed, but cannot be removed: %s", out / name, error.strerror)
