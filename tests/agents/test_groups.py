"""Batteries and cars that are solved together, against the same agents with programs of their own."""

import numpy as np
import pytest

import walras
from tests.builders import blocks, exhaustive, generator, load, prices, require_identical, scenario, trades
from walras.agents.assets.base import Asset
from walras.agents.groups import batch, kernel
from walras.agents.groups.batch import Judging, Mix, figures_of
from walras.agents.groups.stores import Stores
from walras.errors import OutOfTimeError
from walras.fields import Horizon


def battery(rng, at="pool", size=1.0):
    mw, hours, charge, discharge = rng.uniform([0.5, 0.5, 0.8, 0.8], [1.5, 5, 1, 1]).tolist()
    mwh = mw * hours * size
    entry = {"type": "storage", "at": at, "mw": mw * size, "mwh": mwh}
    options = {
        "charge_efficiency": charge,
        "discharge_efficiency": discharge,
        "charge_mw": rng.uniform(0.3, 2) * size,
        "initial_mwh": rng.uniform(0.3, 0.7) * mwh,
        "final_mwh": ["free", rng.uniform(0.3, 0.7) * mwh][rng.integers(2)],
        "min_mwh": rng.uniform(0, 0.25) * mwh,
        "standing_loss": rng.uniform(0, 0.005),
        "cycling_cost": rng.uniform(0, 8),
    }
    return entry | {key: value for key, value in options.items() if rng.random() < 0.5}


def car(rng, at="pool", size=1.0):
    arrival, stay, need = rng.uniform([0, 0.3, 0], [24, 20, 35]).tolist()
    arrival = round(arrival) % 24 if rng.random() < 0.3 else arrival
    entry = {"type": "ev", "at": at, "arrival": arrival, "departure": (arrival + stay) % 24}
    entry |= {"need_kwh": need * 100 * size, "battery_kwh": 6000 * size, "charger_kw": rng.uniform(300, 1100) * size}
    entry |= {"charging": "dumb" if rng.random() < 0.2 else "smart", "vehicle_to_grid": bool(rng.random() < 0.5)}
    return entry | {"departure_soc": rng.uniform(0.7, 1), "cycling_cost": rng.choice([0, 5.0]).item()}


def market(seed, count=12, size=1.0, money=1.0):
    rng = np.random.default_rng(seed)
    agents = {f"a{n}": (battery, car)[n % 2](rng, size=size * 12 / count) for n in range(count)}
    for entry in agents.values():
        entry["cycling_cost"] = entry.get("cycling_cost", 0) * money
    agents["plants"] = blocks("generator", *((6 * size, (10 + 4 * step) * money) for step in range(25)))
    agents["city"] = load(((55 - 30 * np.cos(np.arange(24) * np.pi / 12)) * size).tolist())
    return scenario(agents, periods=24)


@pytest.mark.parametrize(("seed", "minutes", "start"), [(0, 60, None), (1, 30, "2025-01-06 12:00"), (2, 120, None)])
def test_the_kernel_and_its_bound_agree_with_highs_on_random_agents(seed, minutes, start):
    rng = np.random.default_rng(seed)
    periods = 1440 // minutes
    price = rng.uniform(-10, 80, periods).round(-1 if seed == 2 else 3)  # Whole tens give ties.
    agents = {f"a{n}": (battery, car)[n % 2](rng) for n in range(40)}
    study = scenario(agents, {"pool": {"type": "fixed", "price": price.tolist()}}, periods, minutes)
    study["horizon"]["start"] = start
    expected = walras.run(study, method="kkt", solver="highs").agents.cost
    horizon = Horizon(**study["horizon"])
    found = {name: Asset.kinds[each["type"]](**each).as_stores(horizon) for name, each in agents.items()}
    stores = Stores.of([store for _, (store,) in found.values()], periods, minutes / 60)
    figures = figures_of(stores, Mix.at(price), Judging(price, np.zeros(periods)))
    assert figures.operating_cost + figures.payments == pytest.approx(expected[list(found)].to_numpy(), abs=1e-6)
    assert figures.regret.max() < 1e-9
    assert figures.broken.max() < 1e-12


@pytest.mark.parametrize(
    ("seed", "method", "size", "money"),
    [(0, "admm", 1, 1), (1, "admm", 1e-3, 1e3), (2, "best-response", 1, 1)]
    + [exhaustive(n, "admm", 10.0 ** (n % 7 - 3), 10.0 ** (n % 5 - 2)) for n in range(3, 23)],
)
def test_a_group_reaches_the_optimum_of_its_members_programs(seed, method, size, money):
    study = market(seed, 12 if seed < 3 else 150, size, money)
    result = walras.run(study, method=method, groups=True, solver="highs")
    reference = walras.run(study, method="kkt", solver="highs")
    assert result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(reference.objective, rel=1e-6)
    assert result.agents.solver["a1"] == "numba"
    assert result.agents.cost.sum() == pytest.approx(result.objective)
    for table, keys in {"trades": 4, "dispatch": 5, "states": 4, "assets": 3}.items():
        assert getattr(result, table).iloc[:, :keys].equals(getattr(reference, table).iloc[:, :keys])
    assert list(result.certificate.regret) == list(result.agents.index) == list(reference.agents.index)
    assert np.abs(result.trades.groupby("period").mw.sum()).max() < 1e-4 * size


def with_several_stays(seed):
    """Returns a market whose horizon cuts the cars' nights in two. Some cars have dated stays, and one has none."""
    study = market(seed)
    study["horizon"]["start"] = "2025-01-06 00:00"
    moments = ["05 20:00", "06 03:20", "06 03:40", "06 09:00", "06 21:00", "07 08:00"]
    for name, times in {"a1": moments, "a3": []}.items():
        stays = [
            {"arrival": f"2025-01-{arrival}", "departure": f"2025-01-{departure}", "need_kwh": 2000}
            for arrival, departure in zip(times[::2], times[1::2], strict=True)
        ]
        study["agents"][name] |= {"stays": stays, "arrival": None, "departure": None, "need_kwh": None}
    for agent in study["agents"].values():
        agent |= {"wrap": False} if agent["type"] == "ev" else {}
    return study


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_car_with_several_stays_is_one_member(seed):
    study = with_several_stays(seed)
    study["markets"]["pool"] = {"type": "fixed", "price": np.random.default_rng(seed).uniform(10, 80, 24).tolist()}
    model = walras.MarketModel(study, groups=True)
    result = walras.run(model)
    reference = walras.run(study, method="kkt", solver="highs")
    assert result.certificate.equilibrium
    assert {result.agents.solver[f"a{number}"] for number in range(12)} == {"numba"}
    assert result.agents.cost.to_dict() == pytest.approx(reference.agents.cost.to_dict())
    assert {agent.name: agent.cost for agent in model.agents} == pytest.approx(reference.agents.cost.to_dict())
    assert result.trades.mw.to_numpy() == pytest.approx(reference.trades.mw.to_numpy(), abs=1e-9)
    assert result.states.value.to_numpy() == pytest.approx(reference.states.value.to_numpy(), abs=1e-9)


@pytest.mark.parametrize(("every", "look_ahead"), [(5, 0), (9, 7)])
def test_a_groups_members_roll_as_each_would_alone(every, look_ahead):
    study = with_several_stays(0)
    study["horizon"]["rolling"] = {"every": every, "look_ahead": look_ahead}
    study["markets"]["pool"] = {"type": "fixed", "price": np.random.default_rng(0).uniform(10, 80, 24).tolist()}
    result = walras.run(study, groups=True)
    reference = walras.run(study, method="kkt", solver="highs")
    assert result.certificate.equilibrium
    assert {result.agents.solver[f"a{number}"] for number in range(12)} == {"numba"}
    assert result.agents.cost.to_dict() == pytest.approx(reference.agents.cost.to_dict())
    assert result.states.value.to_numpy() == pytest.approx(reference.states.value.to_numpy(), abs=1e-9)


def at_a_fixed_price(study):
    study["markets"]["pool"] = {"type": "fixed", "price": [20 + 3 * (hour % 11) for hour in range(24)]}


def with_smooth_costs(study):
    study["agents"]["city"] = {"type": "demand_curve", "at": "pool", "slope": 0.7, "intercept": list(range(60, 132, 3))}


def with_a_unit_to_commit(study):
    study["agents"]["unit"] = generator(15, 35, min_mw=15, startup_cost=10)


def at_the_price_cap(study):
    study["markets"]["pool"]["price_cap"] = 3000
    study["agents"]["city"]["mw"][12:16] = [170] * 4


def behind_a_line(study):
    study["markets"]["pool"] = {"type": "nodal", "lines": [{"from": 1, "to": 2, "x": 0.1, "mw": 83}]}
    for number, agent in enumerate(study["agents"].values()):
        agent["at"] = "pool/1" if number % 3 == 0 else "pool/2"


def on_a_feeder(study):
    study["markets"]["local"] = {"type": "feeder", "network": "ieee33", "operator": "disco", "parallel": 10}
    study["agents"]["disco"] = {"type": "link", "from": "pool", "to": "local/1", "mw": 100, "reverse_mw": 100}
    for number in range(12):
        study["agents"][f"a{number}"]["at"] = f"local/{(4, 7, 25)[number % 3]}"


@pytest.mark.parametrize(
    "change",
    [at_a_fixed_price]
    + [
        pytest.param(each, marks=pytest.mark.slow)
        for each in (with_smooth_costs, with_a_unit_to_commit, at_the_price_cap, behind_a_line, on_a_feeder)
    ],
)
@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_groups_trade_in_other_markets_too(change, method):
    study = market(5)
    change(study)
    result = walras.run(study, method=method, groups=True, solver="highs")
    reference = walras.run(study, method="kkt", solver="highs")
    assert result.agents.solver["a1"] == "numba"
    assert result.objective == pytest.approx(reference.objective, rel=1e-4 if result.gap else 1e-5)
    assert not [failure for failure in result.certificate.failures if "'unit'" not in failure]


def test_equal_batteries_share_what_the_price_gap_pays_for():
    # 10 MW are cheap and spare in period 1. Beyond them the price is 40 in both periods, which losses rule out.
    store = {"type": "storage", "at": "pool", "mw": 1, "mwh": 2, "charge_efficiency": 0.8}
    agents = {"plants": blocks("generator", (50, 10), (100, 40)), "city": load([40, 80])}
    result = walras.run(scenario(agents, periods=2, crowds={"home": {"count": 100, "each": store}}))
    assert result.certificate.equilibrium
    assert prices(result) == pytest.approx([32, 40], rel=1e-6)
    assert trades(result, "home_7") == pytest.approx([-0.1, 0.08], rel=1e-4)
    assert set(result.messages.receiver) == {"pool_operator", "plants", "city", "group/pool"}


@pytest.mark.parametrize(
    ("fault", "found"),
    [
        ("lazy", "agent 'a4' has a regret"),
        ("greedy", "agent 'a4' breaks a limit"),
    ],
)
def test_the_certificate_does_not_trust_the_kernel(monkeypatch, fault, found):
    study = market(0)
    study["agents"]["a4"] = {"type": "storage", "at": "pool", "mw": 0.123, "mwh": 0.2}
    answer = kernel.answer

    def faulty(stores, *rest):
        stores = stores.copy()
        stores["highest_mwh"][stores["discharge_mw"] == 0.123] *= {"lazy": 0.9, "greedy": 1.1}[fault]
        answer(stores, *rest)

    monkeypatch.setattr(kernel, "answer", faulty)
    certificate = walras.run(study, groups=True, max_rounds=60).certificate
    assert not certificate.equilibrium
    assert any(failure.startswith(found) for failure in certificate.failures)


def test_members_are_mesa_agents_with_their_own_schedules():
    model = walras.MarketModel(market(0), groups=True)
    (agent,) = model.agents.select(lambda each: each.name == "a3")
    assert np.isnan(agent.cost) and agent.trades.empty
    model.step()
    assert len(agent.trades) == 24 and np.isfinite(agent.cost)
    result = walras.run(model)
    assert agent.cost == pytest.approx(result.agents.cost["a3"])
    assert list(agent.trades.mw) == pytest.approx(trades(result, "a3"), abs=1e-12)
    last = model.datacollector.get_agent_vars_dataframe().groupby("name").last()
    assert last.cost.to_dict() == pytest.approx(result.agents.cost.to_dict())


def test_agents_that_are_more_than_a_store_keep_their_programs():
    study = market(0)
    study["agents"]["a0"]["inflow_mw"] = 0.1
    model = walras.MarketModel(study, groups=True)
    steps = []
    (watched,) = model.agents.select(lambda each: each.name == "a2")
    watched.step = lambda: (steps.append(1), walras.Participant.step(watched))
    model.step()
    model.agents.select(lambda each: each.name == "a5").do("remove")
    result = walras.run(model)
    del study["agents"]["a5"]
    assert result.certificate.equilibrium and steps
    assert result.objective == pytest.approx(walras.run(study, method="kkt").objective, rel=1e-6)
    assert list(result.agents.solver[["a0", "a1", "a2"]] == "numba") == [False, True, False]


def test_members_do_not_waste_energy_at_a_price_of_zero():
    rng = np.random.default_rng(0)
    agents = {f"a{n}": battery(rng) | {"cycling_cost": 0, "charge_efficiency": 0.8} for n in range(8)}
    sun = np.maximum(60 * np.sin((np.arange(24) - 5) * np.pi / 14), 0).tolist()
    agents |= {"sun": generator(sun, 0), "gas": generator(100, 50), "city": load(20)}
    study = scenario(agents, periods=24)
    model = walras.MarketModel(study, groups=True)
    result = walras.run(model)
    assert result.certificate.equilibrium and not result.certificate.warnings
    assert result.objective == pytest.approx(walras.run(study, method="kkt").objective, rel=1e-6)
    assert list(next(iter(model.agents)).trades.mw) == pytest.approx(trades(result, "a0"), abs=1e-12)


def test_a_negative_price_pays_for_waste_and_the_certificate_says_so():
    store = {"type": "storage", "at": "pool", "mw": 1, "mwh": 1, "charge_efficiency": 0.5}
    result = walras.run(scenario({"wind": generator(50, -10), "city": load(5), "it": store}), groups=True)
    assert result.objective == pytest.approx(-55)
    assert "agent 'it' charges and discharges at once" in result.certificate.warnings[0]


@pytest.mark.parametrize("method", ["admm", "best-response"])
def test_a_shortage_that_only_the_members_levels_cause_is_explained(method):
    store = {"type": "storage", "at": "pool", "mw": 1, "mwh": 0.2}
    agents = {"plant": generator(50, 10), "city": load([20, 80, 20])}
    study = scenario(agents, periods=3, crowds={"home": {"count": 100, "each": store}})
    with pytest.raises(walras.NoSolutionError, match="cannot balance in period 2: supply is short of demand by"):
        walras.run(study, method=method)


def test_a_store_with_no_feasible_schedule_is_named():
    study = market(0)
    study["agents"]["a0"] = {"type": "storage", "at": "pool", "mw": 0.01, "mwh": 9, "initial_mwh": 0, "final_mwh": 9}
    with pytest.raises(walras.NoSolutionError, match="agent 'a0'"):
        walras.run(study, groups=True)


def test_the_picture_of_supply_and_demand_counts_the_members_schedules():
    result = walras.run(market(0), groups=True)
    supply, demand, _ = result.plot.supply_demand(period=13).data
    mw = result.trades[(result.trades.period == 13) & (result.trades.agent != "plants")].mw
    assert (supply.x[-1], demand.x[-1]) == pytest.approx((150 + mw[mw > 0].sum(), -mw[mw < 0].sum()))


def test_members_have_blank_rows_if_the_time_is_up_before_their_first_answer(monkeypatch):
    def late(*_):
        raise OutOfTimeError

    monkeypatch.setattr(batch.Batch, "answer", late)
    result = walras.run(market(0), groups=True, time_limit=100)
    assert "time_limit" in result.certificate.failures[0]
    assert np.isnan(trades(result, "a0")).all() and np.isnan(result.agents.cost["a0"])


def test_a_run_with_groups_resumes(tmp_path):
    whole = walras.run(market(0), groups=True)
    early = walras.run(market(0), groups=True, out=tmp_path, max_rounds=5)
    assert not early.certificate.equilibrium and len(early.agents) == len(whole.agents)
    result = walras.run(market(0), groups=True, out=tmp_path, resume=True)
    assert result.certificate.equilibrium and any("resumed" in note for note in result.notes)
    assert result.objective == pytest.approx(whole.objective, rel=1e-6)
    require_identical(walras.load_result(tmp_path), result, ("agents", "trades", "states"))


@pytest.mark.slow
def test_workers_and_threads_change_no_digit(monkeypatch):
    study = market(0, count=2500)
    here = walras.run(study, solver="highs")
    require_identical(walras.run(study, solver="highs", workers=2), here, ("agents", "trades", "prices"))
    monkeypatch.setattr(batch, "_threads", {})
    monkeypatch.setattr(batch, "_cores", lambda: 1)
    require_identical(walras.run(study, solver="highs"), here, ("agents", "trades", "prices"))
