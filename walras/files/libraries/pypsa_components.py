"""A PyPSA network's components as plain values, with the meaning that the installed PyPSA gives them."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from walras.arrays import Floats
from walras.errors import InputError
from walras.files.libraries.pypsa_attributes import KINDS, require_understood
from walras.machine.versions import release_of, untested_changes

#: The releases from which PyPSA's optimisation heeds phase shifts and angle limits, and commits fixed modules.
PHASE_SHIFTS_SINCE = (1, 3)
ANGLE_LIMITS_SINCE = (1, 4)
MODULES_SINCE = (1, 4)
#: Before this one, an inactive branch stays in its loops, which holds the angles at its ends equal.
OPEN_BRANCHES_SINCE = (1, 4)
#: From this one on, down_time_before overrides up_time_before, and a unit that is not committable was always on.
_STATUS_HISTORY_SINCE = (1, 4)


class Breakpoints(NamedTuple):
    """The breakpoints of a piecewise attribute."""

    #: The dispatch at each, as a share of the capacity.
    shares: Floats
    values: Floats


@dataclass(frozen=True)
class Component:
    """`component["p_nom"]` is an attribute as it stands, and `component.series("p_max_pu")` its value by snapshot."""

    kind: str
    name: str
    static: dict[str, Any]
    varying: dict[str, Floats]
    curves: dict[str, Breakpoints]
    periods: int
    is_solved: bool
    #: Whether its ramps at a start and a stop apply.
    has_switching_ramps: bool

    def __getitem__(self, key: str) -> Any:
        return self.static[key]

    def __str__(self) -> str:
        return f"PyPSA's {KINDS[self.kind]} '{self.name}'"

    def series(self, key: str, otherwise: float = np.nan) -> Floats:
        if key in self.varying:
            return self.varying[key]
        return np.full(self.periods, self.static.get(key, otherwise), float)

    def is_set(self, *keys: str) -> bool:
        return any(np.isfinite(self.series(key)).any() for key in keys)

    def capacity(self, key: str) -> float:
        if not self[f"{key}_extendable"]:
            return float(self[key])
        if not self.is_solved:
            raise InputError(
                f"{self} has {key}_extendable: pass invest=True, optimize the network first, or fix its {key}"
            )
        return float(self[f"{key}_opt"])

    def times_capacity(self, key: str, per_unit: str) -> Floats:
        """An infinite capacity times 0 is 0."""
        shares = self.series(per_unit)
        return shares * np.where(shares == 0, 0, self.capacity(key))

    def constant(self, key: str) -> float:
        """Returns an attribute that PyPSA lets vary, and that Walras can carry over only if it does not."""
        values = self.series(key)
        if (values != values[0]).any():
            raise InputError(f"{self} has a series of {key} that varies, and in Walras a line's terms do not")
        return float(values[0])

    def breakpoints_mw(self, key: str) -> Floats:
        """Returns the dispatch at each breakpoint of a piecewise attribute."""
        capacity = self.capacity("e_nom" if self.kind == "stores" else "p_nom")
        if not 0 < capacity < np.inf:
            raise InputError(f"{self} has a piecewise {key}, so it needs a finite capacity above 0")
        if len(shares := self.curves[key].shares) < 2 or (np.diff(shares) <= 0).any():
            raise InputError(f"{self} has a piecewise {key} whose breakpoints are not two or more that rise")
        return shares * capacity

    @property
    def commits_modules(self) -> bool:
        return bool(self["committable"] and self.static.get("p_nom_mod"))


def installed_release() -> tuple[int, ...]:
    import pypsa

    return release_of(pypsa.__version__)


def version_doubts(source: Any) -> list[str]:
    """Returns what an import of this network or file may leave out because of PyPSA's version."""
    import pypsa

    doubts = untested_changes("PyPSA", pypsa.__version__)
    saved_by = _saved_by(Path(source)) if isinstance(source, str | Path) else ""
    if release_of(saved_by) > installed_release():
        doubts.append(f"whatever PyPSA {saved_by} has saved in the file that PyPSA {pypsa.__version__} does not read")
    return doubts


def _saved_by(path: Path) -> str:
    """Returns the version of PyPSA that wrote a file or folder, which the network itself does not keep."""
    import xarray

    if path.suffix == ".nc":
        with xarray.open_dataset(path) as data:
            return str(data.attrs.get("network_pypsa_version", ""))
    if path.suffix in (".h5", ".hdf5"):
        attributes = pd.DataFrame(pd.read_hdf(path, "network"))
    elif (path / "network.csv").is_file():
        attributes = pd.read_csv(path / "network.csv", dtype=str)
    else:
        return ""
    return str(attributes["pypsa_version"].iloc[0]) if "pypsa_version" in attributes else ""


def opened(network: Any) -> Any:
    """A network, or the path of its netCDF or HDF5 file or its folder of CSV files."""
    if isinstance(network, str | Path):
        network = _read(Path(network))
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"this should be a PyPSA network or its file, not {type(network).__name__}")
    if getattr(network, "has_scenarios", False):
        raise InputError("the PyPSA network has scenarios: pick one with get_scenario")
    if len(network.investment_periods):
        raise InputError("the PyPSA network has investment_periods, and Walras invests only once: keep one of them")
    if not hasattr(network.components["buses"], "static"):
        raise InputError("this PyPSA is too old: install version 1.0 or later")
    require_understood(network)
    network.calculate_dependent_values()
    return network


def _read(path: Path) -> Any:
    try:
        import pypsa
    except ImportError:
        raise InputError(f"to read {path}, install PyPSA") from None
    if not path.exists():
        raise InputError(f"there is no file {path}")
    logging.getLogger("pypsa").setLevel(logging.WARNING)
    try:
        return pypsa.Network(path.resolve())
    except Exception as error:  # Each format has errors of its own.
        raise InputError(f"PyPSA cannot read {path}: {error}") from None


def components(network: Any, kind: str, snapshots: Any) -> Iterator[Component]:
    """Yields those that are active."""
    if not hasattr(network, kind):
        return
    table = network.components[kind]
    varying = {key: frame.loc[snapshots] for key, frame in table.dynamic.items() if len(frame.columns)}
    piecewise = {key: frame for key, frame in getattr(table, "piecewise", {}).items() if key != "capital_cost"}
    is_solved = bool(getattr(network, "is_solved", False))
    has_history = installed_release() >= _STATUS_HISTORY_SINCE
    # Before that, one committable unit brought the ramps at a start to all of its kind.
    all_switch = not has_history and "committable" in table.static and bool(table.static.committable.any())
    for name, row in zip(table.static.index, table.static.to_dict("records"), strict=True):
        if not row.get("active", True):
            continue
        if has_history and "committable" in row:
            row["up_time_before"] = _up_time_before(row)
        own = {key: frame[name].to_numpy(float) for key, frame in varying.items() if name in frame}
        curves = {key: curve for key, frame in piecewise.items() if (curve := _curve(frame, name, key))}
        switches = all_switch or bool(row.get("committable"))
        yield Component(kind, str(name), row, own, curves, len(snapshots), is_solved, switches)


def _up_time_before(row: dict[str, Any]) -> int:
    if not row["committable"]:
        return 1
    return 0 if row["down_time_before"] > 0 else int(row["up_time_before"])


def _curve(frame: pd.DataFrame, name: str, key: str) -> Breakpoints | None:
    """`frame` has two columns for each component: the share of its capacity, and the attribute."""
    if name not in frame.columns.get_level_values(0):
        return None
    points = pd.DataFrame(frame[name]).dropna()
    if points.empty:
        return None
    return Breakpoints(points.drop(columns=key).to_numpy(float).ravel(), points[key].to_numpy(float))


def safe_names(names: list[str], taken: set[str]) -> dict[str, str]:
    """Names that are free of '/' and not yet taken. They are added to `taken`."""
    safe = {}
    for name in sorted(names, key=lambda name: "/" in name):
        stem = (
            "".join(letter if letter.isprintable() else " " for letter in name.replace("/", "-")).strip() or "unnamed"
        )
        candidate = stem
        number = 1
        while candidate in taken:
            number += 1
            candidate = f"{stem} ({number})"
        taken.add(candidate)
        safe[name] = candidate
    return {name: safe[name] for name in names}
