"""Tables as files. pandas and the csv module are the readers that a user would take."""

import csv

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import walras
from tests.builders import merit_order, require_identical
from walras.cli import app
from walras.results.table_files import read_table, write_table

NAMES = ["", "=1+1", "'quoted", 'a,"b"', "two\nlines", "NA", "007", "Bełchatów", " padded "]
NUMBERS = [0.1 + 0.2, 1e-300, -1e22, np.inf, -np.inf, np.nan, 5e-324, 3.0, 1 / 3]
TABLE = pd.DataFrame({"agent": NAMES, "period": range(9), "certified": [True, False, True] * 3, "mw": NUMBERS})


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("rows", [9, 1, 0])
def test_awkward_cells_come_back_as_they_were(tmp_path, suffix, rows):
    write_table(TABLE[:rows], tmp_path / f"table.{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"table.{suffix}"), TABLE[:rows], check_exact=True)


def test_the_csv_is_plain(tmp_path):
    write_table(TABLE, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["agent"] for row in rows] == ["", "'=1+1", "''quoted", *NAMES[3:]]
    assert [row["certified"] for row in rows[:2]] == ["True", "False"]
    np.testing.assert_array_equal([float(row["mw"] or "nan") for row in rows], NUMBERS)


def test_a_csv_with_windows_line_endings_is_read(tmp_path):
    TABLE[5:].to_csv(tmp_path / "table.csv", index=False, lineterminator="\r\n", encoding="utf-8-sig")
    pd.testing.assert_frame_equal(read_table(tmp_path / "table.csv"), TABLE[5:].reset_index(drop=True))


def test_one_format_replaces_the_other(tmp_path):
    result = walras.run(merit_order(), method="kkt", out=tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    for suffix, other in (("parquet", "csv"), ("csv", "parquet")):
        result.save(tmp_path, tables=suffix)
        require_identical(result, walras.load_result(tmp_path))
        assert (tmp_path / f"prices.{suffix}").exists()
        assert {path.name for path in tmp_path.glob(f"*.{other}")} <= {"mine.csv"}
    assert (tmp_path / "mine.csv").read_text() == "kept"


def test_the_command_takes_the_format(tmp_path):
    words = ["run", "cournot", "--out", str(tmp_path), "--tables"]
    assert "did you mean 'parquet'" in CliRunner().invoke(app, [*words, "parket"]).output
    assert CliRunner().invoke(app, [*words, "parquet"]).exit_code == 0
    assert walras.load_result(tmp_path).prices.price[0] == pytest.approx(44, abs=0.01)
