"""A known series, written in providers' forms, must come back or be refused. The forms are written here by pandas."""

from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import walras
from tests.files.test_series import seeded
from walras import InputError
from walras.cli import app

MINUTE = pd.Timedelta(minutes=1)


def load(path, start, periods, zone="UTC", step_minutes=60, key="price", **options):
    series = {"file": str(path), "column": "price"} | options
    homes = {"type": "buildings", "at": "spot", "homes": 1, "outdoor_c": 0, "min_c": 0, "max_c": 999}
    homes |= {"resistance_k_per_kw": 1, "capacity_kwh_per_k": 1, "heating_kw": 1}
    plant = {"type": "generator", "at": "spot", "mw": 1, "price": 1}
    asset = (plant if key in plant else homes) | {key: series}
    horizon = {"periods": periods, "start": start, "timezone": zone, "step_minutes": step_minutes}
    data = {"format": 1, "horizon": horizon, "markets": {"spot": {"type": "fixed", "price": 0}}, "agents": {"a": asset}}
    return list(getattr(walras.load_scenario(data).agents["a"].assets["a"], key))


@pytest.fixture
def read(tmp_path):
    def read(text, start="2024-07-14", periods=2, zone="UTC", saved_as="utf-8", **options):
        (tmp_path / "p.csv").write_bytes(text.encode(saved_as))
        return load(tmp_path / "p.csv", start, periods, zone, **options)

    return read


def utc(t):
    return t.tz_convert("UTC")


def number_in_day(t, step):
    return (t - t.normalize()) // step + 1


def ending(t, step):
    """By the clock that ran during the interval, with 24:00 for midnight."""
    minutes = 60 * t.hour + t.minute + step // MINUTE
    return f"{minutes // 60:02}:{minutes % 60:02}"


def serial(t):
    return f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}"


#: The titles, the cells of the interval from t, and the keys that it needs.
FORMS = {
    "time": (lambda t, step: [f"{t:%Y-%m-%d %H:%M:%S%z}".removesuffix("00")], {}),
    "stamp": (lambda t, step: [f"{t:%Y%m%d:%H%M}"], {}),
    "MESS_DATUM (UTC)": (lambda t, step: [f"{utc(t):%Y%m%d%H%M}"], {}),
    "timestamp": (lambda t, step: [int(t.timestamp())], {}),
    "x": (lambda t, step: [1000 * int(t.timestamp())], {}),
    "Datum": (lambda t, step: [serial(t)], {}),
    "Year|Month|Day|Hour|Minute": (lambda t, step: [t.year, t.month, t.day, t.hour, t.minute], {}),
    "Year|Month|Day|Period": (lambda t, step: [t.year, t.month, t.day, number_in_day(t, step)], {}),
    "SETTLEMENT_DATE|SETTLEMENT_PERIOD": (lambda t, step: [f"{t:%d-%b-%Y}".upper(), number_in_day(t, step)], {}),
    "受渡日|時刻コード": (lambda t, step: [f"{t:%Y/%m/%d}", number_in_day(t, step)], {}),
    "DeliveryDate|HourEnding|DSTFlag": (lambda t, step: [f"{t:%Y-%m-%d}", ending(t, step), "NY"[t.fold]], {}),
    "DeliveryDate|DeliveryHour|DeliveryInterval|Repeated Hour Flag": (
        lambda t, step: [f"{t:%Y-%m-%d}", t.hour + 1, t.minute * MINUTE // step + 1, "NY"[t.fold]],
        {},
    ),
    "SETTLEMENTDATE": (lambda t, step: [f"{t + step:%Y/%m/%d %H:%M:%S}"], {"stamps": "end"}),
    "Time Stamp|Time Zone": (lambda t, step: [f"{t:%Y-%m-%d %H:%M}", f"{t:%Z}"], {}),
    "when|is_dst": (lambda t, step: [f"{t:%Y-%m-%d %H:%M}", bool(t.dst())], {}),
    "datetime_beginning_utc|datetime_beginning_local": (
        lambda t, step: [f"{utc(t):%Y-%m-%d %I:%M:%S %p}", f"{t:%Y-%m-%d %I:%M:%S %p}"],
        {},
    ),
    "time|local_time": (lambda t, step: [f"{utc(t):%Y-%m-%d %H:%M}", f"{t:%Y-%m-%d %H:%M}"], {}),
    "publishTime|startTime": (lambda t, step: [f"{utc(t + 7 * MINUTE):%Y-%m-%dT%H:%MZ}", utc(t).isoformat()], {}),
    "INTERVALENDTIME_GMT|INTERVALSTARTTIME_GMT": (lambda t, step: [utc(t + step).isoformat(), utc(t).isoformat()], {}),
    "Datum von|Datum bis": (lambda t, step: [f"{t:%d.%m.%Y %H:%M}", f"{t + step:%d.%m.%Y %H:%M}"], {}),
    "日時": (lambda t, step: [f"{t.year}年{t.month}月{t.day}日 {t:%H:%M}"], {}),
}
DAYS = {
    "Europe/London": ["2024-07-14", "2024-03-31", "2024-10-27"],
    "Europe/Berlin": ["2024-01-14", "2024-03-31", "2024-10-27"],
    "America/Chicago": ["2024-07-14", "2024-03-10", "2024-11-03"],
    "Australia/Adelaide": ["2024-07-14", "2024-10-06", "2024-04-07"],
    "Asia/Shanghai": ["2024-12-31"] * 3,
}


def written(titles, zone, day, minutes, extras=()):
    """Three days around `day`: the file, and that day's values by quarter hour."""
    step = minutes * MINUTE
    days = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=4, freq="D").tz_localize(zone)
    times = pd.date_range(days[0], days[-1], freq=step, inclusive="left")
    values = np.round(np.random.default_rng(minutes).normal(50, 30, len(times)), 2)
    rows = [[*FORMS[titles][0](t, step), value] for t, value in zip(times, values, strict=True)]
    head = [*titles.split("|"), "price"]
    if "other columns" in extras:
        head = ["Zone", *head, "Day-ahead load"]
        rows = [["WEST", *row, 40_000 + number] for number, row in enumerate(rows)]
    rows = [head, *rows[:: -1 if "newest first" in extras else 1]]
    rows += [[], ["price: of energy, by interval, as cleared"], ["Source: an exchange"]] * ("legend" in extras)
    wanted = np.repeat(values[(times >= days[1]) & (times < days[2])], minutes // 15)
    return "".join(",".join(map(str, row)) + "\n" for row in rows), wanted


@pytest.mark.parametrize("titles", FORMS)
@pytest.mark.parametrize("zone", ["Europe/London", "America/Chicago"])
@pytest.mark.parametrize("day", range(3))
def test_each_form_on_plain_short_and_long_days(read, titles, zone, day):
    text, wanted = written(titles, zone, DAYS[zone][day], 30)
    found = read(text, DAYS[zone][day], len(wanted), zone, step_minutes=15, **FORMS[titles][1])
    assert found == pytest.approx(wanted)


@settings(seeded, max_examples=200)
@given(
    titles=st.sampled_from(list(FORMS)),
    zone=st.sampled_from(list(DAYS)),
    day=st.integers(0, 2),
    minutes=st.sampled_from([15, 30, 60]),
    extras=st.sets(st.sampled_from(["newest first", "legend", "other columns"])),
    with_keys=st.booleans(),
    with_zone=st.booleans(),
)
@pytest.mark.slow
def test_any_mix_of_forms_comes_back_or_is_refused(read, titles, zone, day, minutes, extras, with_keys, with_zone):
    text, wanted = written(titles, zone, DAYS[zone][day], minutes, extras)
    keys = (FORMS[titles][1] if with_keys else {}) | ({"timezone": zone} if with_zone else {})
    try:
        found = read(text, DAYS[zone][day], len(wanted) // 4, zone, **keys)
    except InputError as error:
        assert "`stamps: end`" in str(error)
        assert FORMS[titles][1] and not with_keys
    else:
        assert found == pytest.approx(wanted.reshape(-1, 4).mean(axis=1))


def table(titles, *rows):
    return "\n".join([titles, *rows]) + "\n"


def hourly(form, first="2024-07-14", count=24, titles="time,price"):
    times = pd.date_range(first, periods=count, freq="h")
    return table(titles, *(f"{t:{form}},{number}" for number, t in enumerate(times)))


ISO = "%Y-%m-%d %H:%M"


@pytest.mark.parametrize(
    ("text", "zone", "message", "keys", "values"),
    [
        (hourly(ISO, "2024-07-14 01:00"), "UTC", "may mark the ends", {"stamps": "end"}, [0, 1]),
        (hourly(ISO, "2024-07-14 00:30"), "UTC", "between those of the horizon", {"stamps": "within"}, [0, 1]),
        (hourly("%Y-W28-7 %Hh", count=2), "UTC", "looks like a time", {"stamps": "none"}, [0, 1]),
        (
            hourly("%d juil. %Y %Hh%M", count=2, titles="a,price"),
            "UTC",
            "looks like a time",
            {"stamps": "none"},
            [0, 1],
        ),
        (table("month,day,price", "1,1,5", "1,1,6"), "UTC", "first 'month' is 1", {"stamps": "none"}, [5, 6]),
        (
            "All hours are in Eastern Standard Time (EST)\n" + hourly(ISO, "2024-07-13 23:00", 5),
            "America/New_York",
            "its notes point to the zone EST",
            {"timezone": "Etc/GMT+5"},
            [0, 1],
        ),
        (
            hourly(ISO, titles="time (EST),price"),
            "America/New_York",
            "as Etc/GMT+5 or as America/New_York",
            {"timezone": "America/New_York"},
            [0, 1],
        ),
        (
            hourly("%Y%m%d:%H10", "2024-07-13 20:00")
            + "\nP: PV system power (W)\nPVGIS (c) European Union, 2001-2024\n",
            "Europe/Berlin",
            "point to the zone UTC",
            {"timezone": "UTC"},
            [2, 3],
        ),
        (
            table("a,b,price", *(f"2024-07-14 0{h}:00,2024-07-14 0{h + 5}:00,{h}" for h in range(3))),
            "UTC",
            "'a' and 'b' give different times",
            {"time": "a"},
            [0, 1],
        ),
        (
            table("time,price", "2024-07-14 00:00,1", "2024-07-14 00:20,4", "2024-07-14 01:45,8", "2024-07-14 02:10,9"),
            "UTC",
            "give `gaps: hold`",
            {"gaps": "hold"},
            [3, 5],
        ),
        (
            table("time,is_dst,price", "2024-07-14 00:00,1,3", "2024-07-14 01:00,1,4"),
            "UTC",
            "flagged as daylight time",
            {"timezone": "Europe/London", "start": "2024-07-13 23:00"},
            [3, 4],
        ),
    ],
)
def test_doubt_is_a_question_that_a_key_answers(read, text, zone, message, keys, values):
    with pytest.raises(InputError) as caught:
        read(text, zone=zone)
    assert message in str(caught.value)
    assert read(text, zone=zone, **keys) == pytest.approx(values)


def test_uneven_steps_that_end_at_their_stamps(read):
    """Five-minute prices, with two more clearings at 00:32 and 00:38, and none at 00:35."""
    minutes = sorted({*range(5, 125, 5), 32, 38} - {35})
    rows = [f"2024-07-14 {m // 60:02}:{m % 60:02},{600 if m == 38 else 0}" for m in minutes]
    assert read(table("Time Stamp,price", *rows), stamps="end") == pytest.approx([60, 0])


def test_a_missing_row_is_no_uneven_step(read):
    rows = [f"2024-07-14 {m // 60:02}:{m % 60:02},1" for m in range(0, 120, 5) if m != 70]
    with pytest.raises(InputError, match="a row is missing after row 15"):
        read(table("time,price", *rows))


def test_times_without_dates_keep_their_step_and_order(read):
    rows = ["00:00,1", "00:30,3", "01:00,5", "01:30,7"]
    assert read(table("time,price", *rows)) == read(table("time,price", *rows[::-1])) == [2, 6]
    assert read(table("time,price", "23:00,1", "00:00,2"), start=None) == [1, 2]
    with pytest.raises(InputError, match="no value for 2024-07-14 02:00"):
        read(table("time,price", *rows), periods=4)
    with pytest.raises(InputError, match="'hour' counts down"):
        read(table("hour,price", "3,1", "2,2", "1,3"), periods=3)


HOURS = ",".join(map(str, range(100, 124)))


def test_hours_as_columns(read):
    titles = ",".join(f"HE {hour}" for hour in range(1, 25))
    zeros = ",".join(["0"] * 24)
    by_node = table(f"Day Ahead LMPs\n07/14/2024\n\nNode,Value,{titles}", f"AECI,LMP,{HOURS}", f"AECI,MCC,{zeros}")
    assert read(by_node, column="LMP", where={"Node": "AECI"}) == [100, 101]
    by_day = table(f"Date,{titles}", f"2024-07-13,{zeros}", f"2024-07-14,{HOURS}")
    assert read(by_day) == read(by_day, column="*") == [100, 101]
    with pytest.raises(InputError, match="one hour of each day"):
        read(by_day, column="HE 1")
    with pytest.raises(InputError, match="did you mean 'LMP'"):
        read(by_node, column="LMPs")


def test_a_long_day_of_25_columns(read):
    head = "Mercado;Fecha Emisión :26/10/2024 - 13:20;;27/10/2024;Precio (EUR/MWh)\n\n;" + ";".join(
        map(str, range(1, 26))
    )
    text = table(head + ";", "Precio marginal;" + ";".join(f"{hour},50" for hour in range(25)) + ";")
    found = read(text, "2024-10-27", 25, "Europe/Madrid", "cp1252", column="Precio marginal")
    assert found == [hour + 0.5 for hour in range(25)]


def test_numbered_buses_are_no_hours(read):
    buses = ",".join(map(str, range(1, 25)))
    assert (
        read(table(f"time,{buses}", f"2024-07-14 00:00,{HOURS}", f"2024-07-14 01:00,{HOURS}"), column="2") == [101] * 2
    )


def test_an_encoding(read):
    text = table("受渡日,時刻コード,価格", *(f"2024/07/14,{n + 1},{n}" for n in range(48)))
    assert read(text, saved_as="cp932", column="価格", encoding="cp932") == [0.5, 2.5]
    for keys, message in (({}, "give `encoding`"), ({"encoding": "klingon"}, "there is no encoding")):
        with pytest.raises(InputError, match=message):
            read(text, saved_as="cp932", column="価格", **keys)


def quarters(title):
    return table(f"time,{title}", *(f"2024-07-14 00:{15 * n:02},{value}" for n, value in enumerate((10, 20, 30, 40))))


@pytest.mark.parametrize(
    ("title", "unit", "mw"),
    [("Verbrauch [kWh]", "kWh", 0.1), ("ImbalanceMWh", "MWh", 100), ("load_kw", "kW", 0.025), ("P (W)", "W", 25e-6)],
)
def test_a_title_that_names_another_unit_needs_the_key(read, title, unit, mw):
    with pytest.raises(InputError, match=f"Give `unit: {unit}`"):
        read(quarters(title), periods=1, key="mw", column=title)
    assert read(quarters(title), periods=1, key="mw", column=title, unit=unit) == pytest.approx([mw])
    assert read(quarters(title), periods=1, key="mw", column=title, scale=mw / 25) == pytest.approx([mw])


def test_units_that_need_no_key(read):
    assert read(hourly(ISO, titles="time,Load (MWh)"), key="mw", column="Load (MWh)") == [0, 1]
    assert read(quarters("EUR/MWh"), periods=1, column="EUR/MWh") == [25]
    with pytest.raises(InputError, match="names kWh"):
        read(quarters("kWh"), periods=1, key="mw", column="kWh", scale=0.001)
    with pytest.raises(InputError, match="names kWh"):
        read(quarters("load\n,kWh"), periods=1, key="mw", column="load")
    with pytest.raises(InputError, match="per kWh"):
        read(quarters("EUR/kWh"), periods=1, column="EUR/kWh")
    assert read(quarters("EUR/kWh"), periods=1, column="EUR/kWh", unit="per kWh") == [25_000]


@pytest.mark.parametrize(
    ("key", "keys", "value"),
    [("min_c", {}, 40), ("max_c", {}, 10), ("outdoor_c", {}, 25), ("mw", {"merge": "min"}, 10)],
)
def test_a_bound_takes_its_tightest_row(read, key, keys, value):
    assert read(quarters("price"), periods=1, key=key, **keys) == [value]


def test_check_shows_how_a_file_was_read(tmp_path):
    (tmp_path / "p.csv").write_text(hourly(ISO, "2024-07-13 20:00", titles="HourUTC,price"))
    (tmp_path / "scenario.yaml").write_text(
        "format: 1\nhorizon: {periods: 2, step_minutes: 120, start: 2024-07-14, timezone: Europe/Berlin}\n"
        "markets: {spot: {type: fixed, price: {file: p.csv, column: price}}}\n"
        "agents: {a: {type: load, at: spot, mw: 1}}"
    )
    assert (
        "p.csv, 'price': times from 'HourUTC' in UTC; steps of 60 minutes, merged by their mean; from row 4 "
        "(2024-07-14 00:00 CEST) to row 7 (2024-07-14 03:00 CEST); values from 2.5 to 4.5"
    ) in " ".join(CliRunner().invoke(app, ["check", str(tmp_path)]).output.split())


@pytest.mark.parametrize("titles", ["from;Time zone from;to;Time zone to", "Start;TZ;End;TZ"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("minutes", [60, 15])
def test_each_end_of_an_interval_has_its_own_column_of_zones(read, titles, day, minutes):
    edges = pd.date_range(day, periods=4 * 60 // minutes + 1, freq=minutes * MINUTE, tz="Europe/Berlin")
    rows = [f"{a:%d.%m.%Y;%H:%M;%Z};{b:%H:%M;%Z};{i}" for i, (a, b) in enumerate(pairwise(edges))]
    keys = {"start": day, "periods": len(rows), "zone": "Europe/Berlin", "step_minutes": minutes}
    assert read("\n".join([f"Date;{titles};price", *rows]), **keys) == list(range(len(rows)))
    del rows[2 * 60 // minutes]
    with pytest.raises(InputError, match="a row is missing"):
        read("\n".join([f"Date;{titles};price", *rows]), **keys)


def test_the_horizon_settles_the_order_of_a_date_that_nothing_else_does(read):
    text = "time,price\n06/01/2016 00:00,1\n06/01/2016 01:00,2"
    assert read(text, "2016-06-01") == read(text, "2016-01-06") == [1, 2]
    with pytest.raises(InputError, match="set `day_first`"):
        read(text, "2016-02-01")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,,2,,3,,4,", [1, 1, 2, 2, 3, 3, 4, 4]),
        ("1,-,-,-,2,-,-,-", [1, 1, 1, 1, 2, 2, 2, 2]),
        ("1,,2,,,,4,", "row 6: .* is empty"),
        ("1,,2,5,3,,4,", "row 3: .* is empty"),
        ("1,,2", "row 3: .* is empty"),
    ],
)
def test_a_column_may_be_coarser_than_its_rows(read, cells, expected):
    values = cells.split(",")
    times = pd.date_range("2024-07-14", periods=len(values), freq="15min")
    text = "time,price\n" + "\n".join(f"{time},{value}" for time, value in zip(times, values, strict=True))
    with pytest.raises(InputError, match=expected) if isinstance(expected, str) else nullcontext():
        assert read(text, periods=len(values), step_minutes=15) == expected


@pytest.mark.parametrize("form", ["cp1252", "utf-16", "xlsx", "binary", "html"])
def test_a_file_named_xls_is_read_by_what_it_holds(tmp_path, form):
    table = pd.DataFrame({"Périmètre": "France", "time": ["2024-07-14 00:00", "2024-07-14 01:00"], "price": [1, 2]})
    path = tmp_path / "p.xls"
    if form == "xlsx":
        table.to_excel(tmp_path / "p.xlsx", index=False)
        (tmp_path / "p.xlsx").rename(path)
    elif form in ("binary", "html"):
        path.write_bytes(table.to_html().encode() if form == "html" else bytes.fromhex("d0cf11e0a1b11ae1") + bytes(99))
    else:
        table.to_csv(path, sep="\t", index=False, encoding=form)
    with pytest.raises(InputError, match="save it as") if form in ("binary", "html") else nullcontext():
        assert load(path, "2024-07-14", 2) == [1, 2]
