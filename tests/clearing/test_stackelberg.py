"""Several makers as one program, a leader of rivals, and several equilibria. Answers are closed forms."""

import numpy as np
import pandas as pd
import pytest

import walras
from tests.builders import METHODS, SOLVERS, blocks, generator, load, prices, scenario, trades


def firms(*costs, leads=None, intercept=100, slope=0.1, mw=5000, more=None, market=None, **horizon):
    agents = {f"firm{n}": generator(mw, cost, price_maker_in=["pool"]) for n, cost in enumerate(costs, 1)}
    agents["firm1"] |= {"leads": leads} if leads else {}
    agents["buyers"] = {"type": "demand_curve", "at": "pool", "intercept": intercept, "slope": slope}
    return scenario(agents | (more or {}), {"pool": {"type": "auction"} | (market or {})}, **horizon)


def outputs(result, count):
    assert result.certificate.equilibrium, result.certificate
    return np.array([trades(result, f"firm{n}") for n in range(1, count + 1)]).squeeze()


@pytest.mark.parametrize("solver", SOLVERS)
def test_cournot_by_kkt_in_periods_with_their_own_slopes(solver):
    data = firms(10, 20, 30, intercept=[100, 140], slope=[0.1, 0.5], periods=2, step_minutes=30)
    result = walras.run(data, method="kkt", solver=solver)
    assert prices(result) == pytest.approx([40, 50])
    assert outputs(result, 3) == pytest.approx(np.array([[300, 80], [200, 60], [100, 40]]))
    assert result.converged and result.objective is None


def test_cournot_by_kkt_beside_wind_and_a_floor():
    data = firms(16, 16, more={"wind": generator(120, 0)}, market={"price_floor": -10, "price_cap": 500})
    assert outputs(walras.run(data, method="kkt"), 2) == pytest.approx([240, 240])


def test_cournot_by_kkt_with_a_full_plant():
    data = firms(16, 16)
    data["agents"]["firm2"]["mw"] = 100
    assert outputs(walras.run(data, method="kkt"), 2) == pytest.approx([370, 100])


def test_kkt_takes_makers_that_each_have_their_own_market():
    data = firms(16)
    data["markets"]["other"] = {"type": "auction"}
    data["agents"]["firm2"] = generator(5000, 40, "other", price_maker_in=["other"])
    data["agents"]["more buyers"] = data["agents"]["buyers"] | {"at": "other"}
    assert outputs(walras.run(data, method="kkt"), 2) == pytest.approx([420, 300])


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ({"buyers": blocks("load", (300, 90), (300, 40))}, "moves in steps"),
        ({"store": {"type": "storage", "at": "pool", "mw": 10, "mwh": 20}}, "a store or a ramp links"),
        ({"fringe": generator(200, 40)}, "bends where the makers sell"),
    ],
)
def test_kkt_says_why_a_game_is_not_one_program(more, why):
    with pytest.raises(walras.InputError, match=f"{why}.*best-response"):
        walras.run(firms(16, 16, more=more, periods=2), method="kkt")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_leader_of_two_sells_the_monopoly_output(method, solver):
    result = walras.run(firms(16, 16, 16, leads=["firm2", "firm3"]), method=method, solver=solver)
    assert outputs(result, 3) == pytest.approx([420, 140, 140], rel=1e-4)
    assert prices(result) == pytest.approx([30], rel=1e-4)


@pytest.mark.parametrize(("scale", "money"), [(1, 1), (1e-3, 1e3), (1e3, 1e-3)])
def test_a_leader_keeps_a_dear_rival_out(scale, money):
    """The rival enters above 50. Alone the leader would sell 450 at 55, and against it 650 at 42.5."""
    data = firms(
        10 * money, 50 * money, leads=["firm2"], intercept=100 * money, slope=0.1 * money / scale, mw=5000 * scale
    )
    assert outputs(walras.run(data, method="kkt"), 2) / scale == pytest.approx([500, 0], abs=0.05)


def test_a_leader_beside_wind():
    data = firms(16, 16, leads=["firm2"], more={"wind": generator(120, 0)}, market={"price_floor": 0})
    assert outputs(walras.run(data, method="kkt"), 2) == pytest.approx([360, 180], rel=1e-4)


def test_a_leader_and_a_rival_that_it_does_not_lead():
    """With margin m: the leader sells 2m/b and the others m/b each, so 84 = 5m."""
    data = firms(16, 16, 16, leads=["firm2"])
    assert outputs(walras.run(data, method="best-response"), 3) == pytest.approx([336, 168, 168], rel=2e-3)
    with pytest.raises(walras.InputError, match="leads only some"):
        walras.run(data, method="kkt")


def test_the_leaders_market_power():
    result = walras.run(firms(16, 16, leads=["firm2"]), method="kkt", market_power=True)
    assert result.market_power["gain"] == pytest.approx({"firm1": 420 * 21, "firm2": 210 * 21}, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"agents.firm1.leads": ["frim2"]}, "did you mean 'firm2'"),
        ({"agents.firm1.leads": ["firm1"]}, "cannot lead itself"),
        ({"agents.firm1.leads": ["buyers"]}, "takes prices"),
        ({"agents.firm2.leads": ["firm1"]}, "only two stages"),
        ({"agents.firm1.price_maker_in": []}, "only a price-maker"),
        ({"agents.firm2.min_mw": 10}, "on/off decisions"),
        ({"agents.buyers": blocks("load", (300, 90), (300, 40))}, "moves in steps"),
        ({"agents.fringe": generator(200, 40)}, "bends where"),
    ],
)
def test_what_a_leader_cannot_foresee_is_refused(change, why):
    with pytest.raises(walras.InputError, match=f"leads: .*{why}"):
        walras.run(firms(16, 16, leads=["firm2"]), changes=change, method="kkt")


def shared_load():
    """Any split of the 100 MW is an equilibrium at the fringe's price of 50: one more MW would bring it to 0."""
    agents = {f"firm{n}": generator(90, 10, price_maker_in=["pool"]) for n in (1, 2)}
    return scenario(
        agents | {"fringe": generator(200, 50), "town": load(100)}, {"pool": {"type": "auction", "price_floor": 0}}
    )


@pytest.mark.slow
def test_starts_list_the_distinct_equilibria(tmp_path):
    result = walras.run(shared_load(), method="best-response", starts=8)
    table = result.equilibria
    totals = table.groupby("equilibrium")
    assert totals.ngroups > 2 and totals.starts.first().sum() == 8
    assert totals.mw.sum().to_numpy() == pytest.approx(100)
    assert table.profit.to_numpy() == pytest.approx(40 * table.mw.to_numpy())
    assert "Equilibrium 2, from" in repr(result)
    result.save(tmp_path)
    pd.testing.assert_frame_equal(walras.load_result(tmp_path).equilibria, table)
    pd.testing.assert_frame_equal(walras.run(shared_load(), method="best-response", starts=8).equilibria, table)
    walras.run(shared_load(), method="best-response", out=tmp_path)
    assert not (tmp_path / "equilibria.csv").exists()


@pytest.mark.slow
def test_cournot_has_one_equilibrium_from_any_start():
    table = walras.run(firms(12, 30), method="best-response", starts=4).equilibria
    assert table.starts.tolist() == [4, 4]


def test_starts_need_turns():
    with pytest.raises(walras.InputError, match="starts"):
        walras.run(firms(12), starts=3)


def test_a_users_own_table_of_that_name_is_left_alone(tmp_path):
    walras.run(shared_load(), method="best-response", out=tmp_path)
    (tmp_path / "equilibria.csv").write_text("mine")
    walras.run(shared_load(), method="best-response", out=tmp_path)
    with pytest.raises(walras.InputError, match="left alone"):
        walras.run(shared_load(), method="best-response", starts=2, out=tmp_path)
    assert (tmp_path / "equilibria.csv").read_text() == "mine"
