"""Prints each dependency in pyproject.toml, pinned to the lowest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: '{requirement}' must start with its lowest version, as in rich>=13")
    print(f"{floor[1]}=={floor[2]}")
