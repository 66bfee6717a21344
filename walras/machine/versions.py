"""The versions of other libraries whose models Walras reads."""

import re

#: The newest release of each that the readers' tests have passed on. A newer one may give a model new meanings.
NEWEST_TESTED = {"PyPSA": "1.4", "pandapower": "3.5", "gurobipy": "14.0", "Pyomo": "6.11"}


def release_of(version: str) -> tuple[int, ...]:
    """Returns the major and the minor number of a version such as `1.4.0.dev3`."""
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])


def untested_changes(library: str, version: str) -> list[str]:
    """Returns what an import may leave out because this version is newer than the newest tested, if it is."""
    newest = NEWEST_TESTED[library]
    if release_of(version) <= release_of(newest):
        return []
    return [f"whatever is new in {library} {version}, since Walras was tested only up to {newest}: compare the results"]
