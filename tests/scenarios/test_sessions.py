"""Tables of charging sessions in the forms that operators publish, and the units in a crowd's titles."""

import pandas as pd
import pytest

import walras
from tests.builders import scenario, trades
from walras.scenarios.loading import as_data
from walras.scenarios.notes import notes_on

CAR = {"type": "ev", "at": "pool", "efficiency": 1, "charger_kw": 10}
COLUMNS = {"arrival": {"column": "In"}, "departure": {"column": "Out"}, "need_kwh": {"column": "kWh"}}
OSLO = {"start": "2024-05-06 00:00", "timezone": "Europe/Oslo"}
SESSIONS = """Session;User;In;Out;kWh;SOC departure
1;ann;06.05.2024 18:30;07.05.2024 07:15;12,5;A
2;bob;06.05.2024 10:05;06.05.2024 10:35;2;B
3;ann;07.05.2024 20:00;07.05.2024 23:00;5;A
4;bob;07.05.2024 08:00;NA;1;B
5;bob;07.05.2024 09:00;07.05.2024 09:00;0;B
6;cy;09.05.2024 09:00;12.05.2024 11:00;30;B
"""


@pytest.fixture
def study(tmp_path):
    def study(table, horizon=None, each=COLUMNS, periods=48, **keys):
        if isinstance(table, str):
            (tmp_path / "cars.csv").write_text(table, encoding="utf-8")
            table = str(tmp_path / "cars.csv")
        markets = {"pool": {"type": "fixed", "price": list(range(100, 100 - periods, -1))}}
        data = scenario({}, markets, periods, crowds={"cars": {"table": table, "each": CAR | each} | keys})
        data["horizon"] |= horizon or {}
        return data

    return study


def cars(data):
    """They must be the same when the scenario has been stored."""
    loaded = walras.load_scenario(data)
    assert walras.load_scenario(as_data(loaded)).agents == loaded.agents
    return {name: agent.assets[name] for name, agent in loaded.agents.items()}


def notes(data):
    return " ".join(notes_on(walras.load_scenario(data)))


def kw(result, name):
    return {hour: round(-1000 * mw, 6) for hour, mw in enumerate(trades(result, name)) if abs(mw) > 1e-9}


@pytest.mark.parametrize(
    "text",
    [
        "In,Out,kWh\n2024-05-06 18:30:00,2024-05-07 07:15:00,9",
        "In,Out,kWh\n2024-05-06T16:30Z,2024-05-07T05:15Z,9",
        'In,Out,kWh\n"Mon, 06 May 2024 16:30:00 GMT","Tue, 07 May 2024 05:15:00 GMT",9',
        "In,Out,kWh\n5/6/2024 6:30 PM,5/7/2024 7:15 AM,9",
        "In,Out,kWh\n1715013000,1715058900,9",
        "In,Out,kWh\n45418.770833,45419.302083,9",
        "In,Start Time Zone,Out,End Time Zone,kWh\n2024-05-06 9:30,PDT,2024-05-06 21:15,PST,9",
        "In,Start Time,Out,End Time,kWh\n06/05/2024,18:30,07/05/2024,07:15,9",
        "Start Date,In,End Date,Out,kWh\n06/05/2024,18:30,07/05/2024,07:15,9",
        "Date,In,Out,kWh\n2024-05-06,18:30,07:15,9",
    ],
)
def test_each_form_of_a_stay_is_read_as_typical_and_as_dated(study, text):
    (typical,) = cars(study(text, OSLO, stays="typical")).values()
    assert (typical.arrival, typical.departure, typical.need_kwh) == (18.5, 7.25, 9)
    (dated,) = cars(study(text, OSLO)).values()
    (stay,) = dated.stays
    assert (stay.arrival.isoformat(), stay.hours, stay.need_kwh) == ("2024-05-06T18:30:00+02:00", 12.75, 9)


@pytest.mark.parametrize(
    ("titles", "keys"), [(("Arrival (UTC)", "Departure (UTC)"), {}), (("arrival", "departure"), {"timezone": "UTC"})]
)
def test_a_data_frames_times_in_another_zone(study, titles, keys):
    times = pd.to_datetime(["2024-05-06 16:30", "2024-05-07 05:15"])
    table = pd.DataFrame({titles[0]: times[:1], titles[1]: times[1:], "need_kwh": 9})
    (car,) = cars(study(table, {"timezone": "Europe/Oslo"}, {}, **keys)).values()
    assert (car.arrival, car.departure) == (18.5, 7.25)


@pytest.mark.parametrize("titles", [("UTCTransactionStart", "UTCTransactionStop"), ("startUtcTime", "endUtcTime")])
def test_a_zone_that_is_run_together_with_a_title(study, titles):
    each = COLUMNS | {"arrival": {"column": titles[0]}, "departure": {"column": titles[1]}}
    text = f"{','.join(titles)},kWh\n2024-05-06 16:30,2024-05-07 05:15,9"
    (car,) = cars(study(text, OSLO, each, stays="typical")).values()
    assert (car.arrival, car.departure) == (18.5, 7.25)


@pytest.mark.parametrize("stays", ["typical", "dated"])
def test_sessions_without_a_usable_energy_are_left_out(study, stays):
    rows = [
        f"Town / {number},2024-05-06 10:00,2024-05-06 12:00,{kwh}" for number, kwh in enumerate(["", -1, "NA", 0, 4])
    ]
    data = study("\n".join(["Station,In,Out,kWh", *rows]), OSLO, names="Station", stays=stays)
    assert list(cars(data)) == ["Town - 3", "Town - 4"]
    assert "3 of 5 rows, first row 2, have no energy or a negative one" in notes(data)


def test_spellings_of_one_name_are_one_car(study):
    names = ["Zo\u00eb", "ZOE\u0308", "zo\u00eb.", "Zoe"]
    rows = [f"{name},2024-05-06 1{hour}:00,2024-05-06 1{hour}:30,1" for hour, name in enumerate(names)]
    data = study("\n".join(["name,In,Out,kWh", *rows]), OSLO)
    assert {name: len(car.stays) for name, car in cars(data).items()} == {"Zo\u00eb": 3, "Zoe": 1}
    assert "2 of 4 rows, first row 3, have a name that differs" in notes(data)


def test_a_typical_day_has_a_car_for_each_session_and_says_what_it_changed(study):
    data = study(SESSIONS, names="User")
    hours = {name: car.stay_hours for name, car in cars(data).items()}
    assert hours == pytest.approx({"ann": 12.75, "bob": 0.5, "ann (2)": 3, "cy": 24})
    for words in (
        "not read: Session, SOC departure",
        "4 sessions of 3 days",
        "first row 5, have no arrival or no departure",
        "first row 6, have a departure that is not after",
        "first row 7, have a stay of a day or more",
    ):
        assert words in notes(data)


@pytest.mark.parametrize("method", ["kkt", "admm"])
def test_dated_cars_charge_in_the_cheapest_hours_of_each_of_their_stays(study, method):
    """The price falls from hour to hour, so each charges as late as it can."""
    result = walras.run(study(SESSIONS, OSLO, names="User"), method=method, groups=True)
    assert kw(result, "ann") == {30: 10, 31: 2.5, 46: 5}
    assert kw(result, "bob") == {10: 2}
    assert result.certificate.equilibrium
    assert any("first row 7, have a stay outside the horizon" in note for note in result.notes)


def test_a_stay_over_the_change_of_the_clocks_has_its_true_length(study):
    text = "In,Out,kWh\n2024-10-26 22:00,2024-10-27 06:00,9\n2024-10-27 02:40,2024-10-27 02:10,1"
    data = study(text, OSLO | {"start": "2024-10-26 00:00"})
    assert [car.stays[0].hours for car in cars(data).values()] == [9, 0.5]
    assert "first row 3, have a time in an hour that the clocks skip or repeat" in notes(data)


def test_a_stay_that_begins_and_ends_in_one_hour_is_no_stay_of_24(study):
    data = study({"In": [10, 23, "10:20", 0], "Out": [10, 23, "10:20", 24], "kWh": [0.1] * 4})
    assert [car.stay_hours for car in cars(data).values()] == pytest.approx([1, 1, 1 / 60, 24])
    assert "3 of 4 rows, first row 1, have the same time" in notes(data)


def test_days_of_a_simulation_differ_by_their_dated_stays(study):
    data = study("In,Out,kWh\n2024-05-07 10:00,2024-05-07 11:00,9", OSLO | {"rolling": {"every": 24}})
    data["markets"]["pool"] = {"type": "auction", "price_cap": 99}
    plant = {"type": "generator", "at": "pool", "mw": 1, "price": 10, "bids": {"rule": "q_learning", "markup": [0, 1]}}
    data["agents"] = {"plant": plant}
    assert kw(walras.run(data), "cars_1") == {34: 9}


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("In,Out,kWh\n01/02/2024 10:00,01/02/2024 12:00,9", {"stays": "typical"}, "set `day_first`"),
        ("In,Out,kWh\n2024-05-06 10:00,soon,9", {}, "row 2: 'soon' under 'Out' is no time"),
        ("In,Out,kWh\n2024-05-06,2024-05-07,9", {}, "needs a date and a time"),
        ("In,Out,kWh\n2023-05-06 10:00,2023-05-06 12:00,9", {}, "no session is left: .* outside the horizon"),
        ("In,Out,kWh,charger_kw\n,,kWh,W\n2024-05-06 10:00,2024-05-06 12:00,9,3000", {}, "row 2: put the unit 'W'"),
        ("In,Out,kWh\n10:00,12:00,9", {"stays": "dated"}, "needs dates under 'In'"),
        ("In,Out,kWh,chargr_kw\n2024-05-06 10:00,2024-05-06 12:00,9,3", {}, "did you mean 'charger_kw'"),
        (SESSIONS.replace("Session", "battery_kwh"), {"names": "User"}, "row 4: 'ann' has another battery_kwh"),
        (SESSIONS, {"names": "Usr"}, "no column 'Usr' for the names; did you mean 'User'"),
    ],
)
def test_what_is_unclear_is_refused(study, text, keys, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(study(text, OSLO, **keys))


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("Pmax (W)", 11000),
        ("P [W]", 11000),
        ("p_w", 11000),
        ("PowerMW", 0.011),
        ("Watts", 11000),
        ("Pmax", 11),
        ("MaxPowerW", 11000),
        ("Power in W (AC)", 11000),
        ("P\uff08W\uff09", 11000),
        ("POWERMW", 0.011),
    ],
)
def test_a_named_column_is_converted_from_the_unit_in_its_title(study, title, value):
    each = {"arrival": 18, "departure": 7, "charger_kw": {"column": title}}
    (car,) = cars(study({title: [value], "Need (Wh)": [20000]}, each=each)).values()
    assert (car.charger_kw, car.need_kwh) == pytest.approx((11, 20))


@pytest.mark.parametrize(
    ("key", "title"),
    [("charger_kw", "Energy (kWh)"), ("charger_kw", "Rating (A)"), ("min_soc", "SOC (%)"), ("cycling_cost", "EUR/kWh")],
)
def test_a_unit_with_no_factor_to_the_keys_needs_a_scale(study, key, title):
    each = {"arrival": 18, "departure": 7, "need_kwh": 1}
    with pytest.raises(walras.InputError, match="scale: FACTOR"):
        walras.load_scenario(study({title: [0.5]}, each=each | {key: {"column": title}}))
    (car,) = cars(study({title: [0.5]}, each=each | {key: {"column": title, "scale": 0.5}})).values()
    assert getattr(car, key) == 0.25
