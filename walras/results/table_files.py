"""A result's tables as CSV or Parquet files. Polars writes and reads them, many times faster than pandas."""

import re
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import polars as pl

from walras.errors import InputError, did_you_mean
from walras.results.record import TEXT_COLUMNS, column_types

TableFormat: TypeAlias = Literal["csv", "parquet"]
TABLE_FORMATS = get_args(TableFormat)
#: A spreadsheet takes a cell that starts so for a formula. An apostrophe in front keeps it text.
FORMULA = re.compile(r"^(?=[=+\-@'])")
_POLARS_TYPES: dict[type, Any] = {str: pl.String, int: pl.Int64, float: pl.Float64, bool: pl.Boolean}


def require_table_format(name: str) -> None:
    if name not in TABLE_FORMATS:
        raise InputError(f"tables cannot be stored as '{name}'{did_you_mean(name, TABLE_FORMATS)}")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Writes the table without its index, in the format that the path's suffix names."""
    is_csv = path.suffix == ".csv"
    frame = pl.DataFrame([_column(str(title), table[title], is_csv) for title in table.columns])
    with path.open("wb") as file:
        if is_csv:
            frame.write_csv(file)
        else:
            frame.write_parquet(file)


def _column(title: str, values: pd.Series, is_csv: bool) -> pl.Series:
    if title in TEXT_COLUMNS:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        names = ["" if pd.isna(name) else str(name) for name in distinct]
        cells = [FORMULA.sub("'", name) or None for name in names] if is_csv else names
        return pl.Series(title, cells, pl.String).gather(codes)
    if pd.api.types.is_bool_dtype(values) and is_csv:
        return pl.Series(title, [str(value) for value in values], pl.String)
    numbers = values.to_numpy(float if values.dtype == object else None)
    return pl.Series(title, numbers, nan_to_null=True)


def read_table(path: Path, has_rows: bool = True) -> pd.DataFrame:
    """Reads what `write_table` wrote. Raises ValueError or OSError for a file that is not such a table."""
    is_csv = path.suffix == ".csv"
    rows = None if has_rows else 0
    try:
        # Polars reads from the file's own position, which a buffer would hide.
        with path.open("rb", buffering=0) as file:
            if is_csv:
                titles = file.readline().decode("utf-8-sig").strip().replace('"', "").split(",")
                types = {title: _POLARS_TYPES[kind] for title, kind in column_types(titles).items()}
                file.seek(0)
                frame = pl.read_csv(file, schema_overrides=types, n_rows=rows)
            else:
                frame = pl.read_parquet(file, n_rows=rows)
    except pl.exceptions.PolarsError as error:
        raise ValueError(str(error).splitlines()[0]) from None
    types = column_types(frame.columns)
    return pd.DataFrame({title: _values(frame[title], kind, is_csv) for title, kind in types.items()}, copy=False)


def _values(column: pl.Series, kind: type, is_csv: bool) -> pd.Series:
    if kind is not str:
        if kind is not float and column.null_count():
            raise ValueError(f"its column '{column.name}' has an empty cell")
        return pd.Series(column.to_numpy(writable=True).astype(kind, copy=False), copy=False)
    # Each name is made once, and the rows share it.
    cells = column.fill_null("")
    distinct = cells.unique().to_list()
    codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    names = np.array([name.removeprefix("'") if is_csv else name for name in distinct], object)
    return pd.Series(pd.Series(names, dtype=str).array.take(codes.astype(np.int64)), copy=False)
