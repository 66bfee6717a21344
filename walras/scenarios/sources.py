"""Follows a scenario's references to files and built-in data."""

from pathlib import Path
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError, did_you_mean
from walras.fields import Horizon, SeriesFile, TableKind
from walras.scenarios.yaml_file import read_yaml
from walras.tables import plain, read_table

_BUILT_IN = Path(__file__).parent / "data"


class Files:
    """Paths are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def series(self, source: SeriesFile, horizon: Horizon) -> Floats:
        return self.column(source)

    def column(self, source: SeriesFile) -> Floats:
        table = read_table(self.folder / source.file)
        column, values = table.column(source.column), []
        for line, cells in table.rows:
            try:
                values.append(float(cells[column]))
            except ValueError:
                raise InputError(f"{table.path}, line {line}: '{cells[column]}' is not a number") from None
        return np.array(values)

    def tables(self, reference: str, kind: TableKind) -> dict[str, Any]:
        """Each CSV file of a folder is a list under its own name, and `about.yaml` holds the other keys."""
        known = sorted(path.name for path in (_BUILT_IN / kind).iterdir())
        folder = _BUILT_IN / kind / reference if reference in known else self.folder / reference
        if not folder.is_dir():
            raise InputError(f"'{reference}' is neither built in nor a folder{did_you_mean(reference, known)}")
        about = folder / "about.yaml"
        data = (read_yaml(about).data or {}) if about.exists() else {}
        if not isinstance(data, dict):
            raise InputError(f"{about}: should be a mapping of keys to values")
        for path in sorted(folder.glob("*.csv")):
            table = read_table(path)
            keys = [plain(title).replace(" ", "_") for title in table.titles]
            data[path.stem] = [{k: cell for k, cell in zip(keys, row, strict=False) if cell} for _, row in table.rows]
        return data
