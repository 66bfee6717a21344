"""Each form of a file must give the clean file's values, or a message that says why not."""

import datetime
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import walras
from walras import InputError

seeded = settings(
    derandomize=True, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck), database=None
)


def values_of(series, periods, start=None, step_minutes=60):
    horizon = {"periods": periods, "start": start, "timezone": "Europe/Berlin", "step_minutes": step_minutes}
    data = {"format": 1, "horizon": horizon, "markets": {"spot": {"type": "fixed", "price": series}}}
    return list(walras.load_scenario(data).markets["spot"].price)


@pytest.fixture
def read(tmp_path):
    def read(content, periods=2, start="2025-01-13 00:00", step_minutes=60, **options):
        (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return values_of({"file": str(tmp_path / "p.csv"), "column": "Price €"} | options, periods, start, step_minutes)

    return read


STAMPS = {
    "time": lambda t, end: [f"{t:%Y-%m-%d %H:%M}"],
    "HourUTC": lambda t, end: [f"{t.tz_convert('UTC'):%Y-%m-%d %H:%M}"],
    "start": lambda t, end: [t.isoformat()],
    "MTU (CET)": lambda t, end: [f"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"],
    "MTU (CET/CEST)": lambda t, end: [f"{t:%d/%m/%Y %H:%M:%S (%Z)} - {end:%d/%m/%Y %H:%M:%S (%Z)}"],
    "Datum|Anfang|Ende": lambda t, end: [f"{t:%d.%m.%Y}", f"{t:%H:%M}", f"{end:%H:%M}"],
    "Interval end (UTC)": lambda t, end: [f"{end.tz_convert('UTC'):%m/%d/%Y %I:%M %p}"],
    "Day|Start": lambda t, end: [f"{t:%d-%b-%y}", f"{t:%H:%M:%S}"],
}


@seeded
@given(
    day=st.sampled_from([("2025-01-13", 24), ("2025-03-30", 23), ("2025-10-26", 25)]),
    stamps=st.sampled_from(list(STAMPS)),
    marks=st.sampled_from(
        [(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ",", " "), (",", ".", ","), (",", ",", "")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    steps=st.sampled_from([(60, 60), (15, 60), (60, 15), (30, 15)]),
    flags=st.sets(st.sampled_from(["newest first", "title rows", "empty rows", "loud title", "footer"])),
)
@pytest.mark.slow
def test_any_way_of_saving_gives_the_same_values(read, day, stamps, marks, encoding, ending, steps, flags):
    (delimiter, decimal, thousands), (given_step, wanted_step), (date, hours) = marks, steps, day
    first = pd.Timestamp(date, tz="Europe/Berlin") - pd.Timedelta(hours=3)
    times = pd.date_range(first, periods=30 * 60 // given_step + 1, freq=f"{given_step}min")
    values = np.round(np.random.default_rng(hours).normal(0, 900, len(times) - 1), 2)
    written = [f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal}) for value in values]
    rows = [[*STAMPS[stamps](t, end), text] for t, end, text in zip(times, times[1:], written, strict=False)]
    rows = [
        [*stamps.split("|"), "  PRICE  € " if "loud title" in flags else "Price €"],
        *rows[:: -1 if "newest first" in flags else 1],
    ]
    rows = [["Prices, by the hour"], [], *rows] if "title rows" in flags else rows
    rows = [*rows[:9], ["", ""], *rows[9:], []] if "empty rows" in flags else rows
    rows += [["Source: an exchange"]] * ("footer" in flags)
    text = "".join(delimiter.join(f'"{c}"' if delimiter in c else c for c in row) + ending for row in rows)
    expected = np.repeat(values, given_step // 15)[12 : 12 + 4 * hours].reshape(-1, wanted_step // 15).mean(axis=1)
    assert read(text.encode(encoding), len(expected), date, wanted_step) == pytest.approx(expected)


CLEAN = "time,Price €\n2025-01-13 00:00,1.5\n2025-01-13 01:00,2.5\n"


@seeded
@given(at=st.integers(0, len(CLEAN)), cut=st.integers(0, 6), noise=st.text('09-.,;:"\n\t /eEnaT+\0é', max_size=5))
def test_a_damaged_file_gives_numbers_or_a_message(read, at, cut, noise):
    with suppress(InputError):
        assert np.isfinite(read(CLEAN[:at] + noise + CLEAN[at + cut :])).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.5", ""), "p.csv, row 3: the value of 'Price €' is empty"),
        (CLEAN.replace("2.5", "NaN"), "row 3: the value of 'Price €' is 'NaN', which is not a number"),
        (CLEAN.replace("2.5", '"2,5"'), "row 3: '2,5' has another decimal mark than '1.5' in row 2"),
        (CLEAN.replace("2.5", "2,5"), "row 3: it has 3 cells"),
        (CLEAN.replace(",", ";").replace(".5", ",500"), "row 2: '1,500' could be 1500 or 1.5"),
        (CLEAN.replace("2025-01-13", "01/02/2025"), "row 2: in '01/02/2025' either number could be the day"),
        (
            CLEAN.replace("2025-01-13", "2024-01-13"),
            "no value for 2025-01-13 00:00 CET, in period 1: it runs from 2024",
        ),
        (CLEAN.replace(" 01:00", " 02:00") + "2025-01-13 03:00,1", "in period 2: a row is missing after row 2"),
        (CLEAN + "2025-01-13 01:00,9", "row 3 and row 4 give different values"),
        (CLEAN + "2025-03-30 02:00,9", "row 4: the clocks in Europe/Berlin skip"),
        (CLEAN.replace("Price", "Prize"), "there is no column 'Price €'; did you mean 'Prize €'"),
        ("Price €\n1\n2\n3", "has 3 values and no dates, but the horizon has 2 periods"),
        ("", "the file is empty"),
    ],
)
def test_doubt_is_a_message(read, text, message):
    with pytest.raises(InputError) as caught:
        read(text)
    assert message in str(caught.value)


def test_options_settle_doubt(read):
    assert read(CLEAN.replace("2025-01-13", "01/02/2025"), start="2025-02-01", day_first=True) == [1.5, 2.5]
    assert read(CLEAN.replace(",", ";").replace(".5", ",500"), decimal=",") == [1.5, 2.5]
    assert read(CLEAN, start="2025-01-13 01:00", timezone="UTC") == [1.5, 2.5]
    areas = "time,area,Price €\n" + "".join(
        f"2025-01-13 0{h}:00,{a},{h}{a[-1]}\n" for h in (0, 1) for a in ("DK1", "DK2")
    )
    assert read(areas, where={"area": "dk2"}) == [2, 12]


def test_hours_as_ranges_or_numbers(read):
    ranges = "Title;;\n;Hours;Price €\n" + "".join(f"13-01-2025;{h:02} - {(h + 1) % 24:02};{h},5\n" for h in range(24))
    counted = "Date,Hour ending,Price €\n" + "".join(f"2025-01-13,{h + 1},{h}.5\n" for h in range(24))
    assert read(ranges, 24) == read(counted, 24) == [hour + 0.5 for hour in range(24)]


def test_without_a_start_rows_are_still_put_in_order(read):
    assert read("time,Price €\n2025-01-13 01:00,2\n2025-01-13 00:00,1\n", start=None) == [1, 2]
    assert read("Price €\n1,5\n-2\n", start=None) == [1.5, -2]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [
        ["Prices"],
        [],
        ["Day", "From", "Price"],
        *([datetime.date(2025, 1, 13), datetime.time(h), 1.234 + h] for h in (1, 0)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert values_of({"file": str(tmp_path / "p.xlsx"), "column": "price"}, 2, "2025-01-13") == pytest.approx(
        [1.234, 2.234]
    )
    (tmp_path / "p.xlsx").write_text("not a workbook")
    with pytest.raises(InputError, match="not a workbook"):
        values_of({"file": str(tmp_path / "p.xlsx"), "column": "price"}, 2)


def test_pandas_series():
    series = pd.Series(np.arange(12.0), pd.date_range("2025-01-12 22:00", periods=12, freq="30min", tz="UTC"))
    assert values_of(series[::-1], 2, "2025-01-13") == [2.5, 4.5]
    assert values_of(pd.Series([7, 8]), 2) == [7, 8]
    with pytest.raises(InputError, match="no number at 2025-01-12 23:00"):
        values_of(series.where(series != 2), 2, "2025-01-13")
