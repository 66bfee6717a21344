import numpy as np
import pandas as pd
import pytest
from scipy import stats

import walras
from tests.builders import generator, load, scenario
from walras.scenarios.loading import as_data

STORE = {"type": "storage", "at": "pool", "mw": 1, "mwh": 2}
CAR = {"type": "ev", "at": "pool"}
CARS = "Name;Arrival (h);Departure;Need (kWh);vehicle_to_grid;Notes\nann;18:30;7;12,5;yes;new\n007;6:15 PM;8,25;9;;\n"


def study(markets=None, **crowd):
    agents = {} if markets else {"plant": generator(500, list(range(10, 34))), "city": load(50)}
    return scenario(agents, markets, periods=24, crowds={"c": crowd})


def members(markets=None, **crowd):
    agents = walras.load_scenario(study(markets, **crowd)).agents
    return pd.DataFrame({name: vars(agent.assets[name]) for name, agent in list(agents.items())[2 * (not markets) :]}).T


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"normal": [3, 2], "min": 1, "max": 4}, stats.truncnorm(-1, 0.5, 3, 2)),
        ({"lognormal": [2, 2]}, stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2))),
        ({"uniform": [2, 5], "scale": 10, "times": "mwh"}, stats.uniform(40, 60)),
    ],
)
def test_draws_follow_their_distributions(draw, expected):
    values = members(count=1500, each=STORE | {"mw": draw}).mw.astype(float)
    assert stats.kstest(values, expected.cdf).pvalue > 0.01


def test_places_follow_the_loads_and_choices_their_weights():
    each = STORE | {"at": {"loads_of": "grid"}, "mw": {"choice": [1, 2, 3], "weights": [3, 0, 1]}}
    drawn = members({"grid": {"type": "feeder", "network": "ieee33"}}, count=2000, each=each)
    assert drawn.mw.value_counts(normalize=True).to_dict() == pytest.approx({1: 0.75, 3: 0.25}, abs=0.03)
    assert (drawn["at"] == "grid/24").mean() == pytest.approx(0.42 / 3.715, abs=0.02)
    assert "grid/1" not in set(drawn["at"])


def test_a_members_values_depend_on_neither_the_count_nor_other_keys():
    each = STORE | {"mw": {"uniform": [1, 2]}}
    few = members(count=3, each=each)
    more = members(count=9, each=each | {"mwh": {"uniform": [1, 2]}})
    assert list(few.mw) == list(more.mw[:3]) != list(more.mwh[:3])


def test_a_table_has_a_row_an_agent_and_the_result_needs_no_file(tmp_path):
    (tmp_path / "cars.csv").write_text(CARS)
    crowd = {"table": str(tmp_path / "cars.csv"), "each": CAR}
    cars = members(**crowd)[["arrival", "departure", "need_kwh", "vehicle_to_grid"]]
    assert cars.T.to_dict("list") == {"ann": [18.5, 7, 12.5, True], "007": [18.25, 8.25, 9, False]}
    walras.run(study(**crowd), method="kkt", out=tmp_path / "out")
    (tmp_path / "cars.csv").unlink()
    stored = walras.load_result(tmp_path / "out")
    assert list(stored.scenario["agents"]) == ["plant", "city"]
    assert walras.run(tmp_path / "out").agents.cost.to_dict() == pytest.approx(stored.agents.cost.to_dict())


def test_a_data_frame_in_kw_with_titles_of_its_own():
    table = pd.DataFrame({"kW": [5, np.nan], "Size": [10, 13], "colour": "red"}, index=["x", "y"])
    each = STORE | {"mwh": {"column": "Size", "scale": 0.001}}
    found = members(table=table, each=each, ignore=["colour"])
    assert found[["mw", "mwh"]].T.to_dict("list") == {"x": [0.005, 0.01], "y": [1, pytest.approx(0.013)]}


def test_members_may_have_several_assets_and_series_from_files(tmp_path):
    (tmp_path / "day.csv").write_text("share\n" + "0.5\n" * 24)
    series = {"file": str(tmp_path / "day.csv"), "column": "share", "scale": {"choice": [4]}}
    each = {"assets": {"store": STORE, "home": load(series)}}
    data = as_data(walras.load_scenario(study(table={"assets.store.mw": [3, 5]}, each=each)))
    assert "crowds" not in data
    assert data["agents"]["c_2"]["assets"]["store"]["mw"] == 5
    assert data["agents"]["c_2"]["assets"]["home"]["mw"] == [2] * 24


def test_the_stored_crowd_knows_who_left():
    model = walras.MarketModel(study(count=4, each=STORE | {"mw": {"uniform": [1, 2]}}), method="kkt")
    model.agents.select(lambda agent: agent.name == "c_2").do("remove")
    result = walras.run(model)
    assert result.scenario["crowds"]["c"]["without"] == ["c_2"]
    assert walras.run(result.scenario).agents.cost.equals(result.agents.cost)


@pytest.mark.parametrize(
    ("crowd", "cause"),
    [
        ({}, "either a count or a table"),
        ({"count": 9, "each": STORE | {"mw": {"uniform": [-2, -1]}}}, r"each.mw: member 'c_1': should be .*and 8 more"),
        ({"count": 9, "each": STORE | {"mw": {"normal": [1, 1], "min": 50}}}, "leave nothing"),
        ({"count": 9, "each": STORE | {"mw": {"uniform": [1, 2], "times": "at"}}}, "times: 'at' must be"),
        ({"count": 9, "each": STORE | {"at": {"loads_of": "pool"}}}, "no network with loads"),
        ({"count": 9, "without": ["c_10"]}, "there is no member 'c_10'"),
        ({"table": {"name": ["x", "x"]}}, "row 2: there is already an agent named 'x'"),
        ({"table": {"name": ["x", None]}}, "row 2: a name must be"),
        ({"table": {"mw": [1, "big"]}}, "each.mw: row 2: should be a number"),
        ({"table": {"charge_eficiency": [1]}}, "did you mean 'charge_efficiency'"),
        ({"table": {"mw": [1], "kw": [1]}}, "two columns set 'mw'"),
        ({"table": {"mw": [1], "mwh": [1, 2]}}, "one length"),
        ({"table": {"size_kwh": [1]}, "each": STORE | {"mw": {"column": "size_kwh"}}}, "scale: FACTOR"),
        ({"table": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_fault_is_named(crowd, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(study(**{"each": STORE} | crowd))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_city_is_certified_at_full_size_and_smart_charging_pays():
    dumb, smart = (walras.run("city", case) for case in ("dumb", "smart"))
    for result in (dumb, smart):
        assert result.certificate.equilibrium
        assert (result.agents.solver == "numba").sum() == 100_000
    assert smart.objective < dumb.objective
    needs = {name: agent.assets[name] for name, agent in walras.load_scenario("city").agents.items() if "_cars" in name}
    bought = -1000 * smart.trades.groupby("agent").mw.sum()[list(needs)].to_numpy()
    assert bought * 0.95 == pytest.approx([car.need_kwh - car.shortfall_kwh for car in needs.values()], rel=1e-6)


@pytest.mark.parametrize(
    ("second", "periods", "cause"),
    [
        ({"count": 600_000}, 1, "there are 1,200,001 agents"),
        ({"table": {"mw": [1.0] * 400_000}}, 1, "there are 1,000,001 agents"),
        ({"count": 1}, 200, "with 600,003 assets and nodes"),
    ],
)
def test_crowds_that_are_too_large_together_are_refused_before_a_member_is_made(second, periods, cause, monkeypatch):
    monkeypatch.setattr(
        "walras.scenarios.crowds.MemberEntries.__iter__", lambda members: pytest.fail("members were made")
    )
    each = {"type": "load", "at": "pool", "mw": 1}
    crowds = {"first": {"count": 600_000, "each": each}, "second": second | {"each": each}}
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(scenario({"coal": generator(100, 10)}, periods=periods, crowds=crowds))
