import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import walras
from tests.stages.markets import by_agent, days, load, merit_order, plant
from walras.cli import app
from walras.files.yaml_file import to_yaml

BUYERS = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
TRUTHFUL = {"rule": "truthful"}
ADDERS = list(range(0, 84, 4))


def monopoly(count, rule, **keys):
    return days(count, {"firm": plant(900, 16, bids={"rule": rule, "adder": ADDERS, **keys}), "buyers": BUYERS})


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)])
def test_a_lone_learner_reaches_the_monopoly_profit_and_its_regret_is_that_of_brute_force(seed):
    result = walras.run(monopoly(150, "q_learning", exploration_days=20), seed=seed)
    prices = np.linspace(0, 100, 10_001)
    most = ((prices - 16) * np.minimum((100 - prices) / 0.1, 900)).max()
    assert result.regrets.profit.tail(15).mean() >= 0.98 * most
    asked = result.offers.price.to_numpy()
    assert result.regrets.regret.to_numpy() == approx(most - (asked - 16) * (100 - asked) / 0.1, abs=0.05)
    assert result.days.iloc[-1][["competitive_price", "cournot_price"]].tolist() == approx([16, 58], abs=1e-3)
    assert not result.certificate.equilibrium


@pytest.mark.parametrize("pricing", ["pay_as_clear", "pay_as_bid"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_prices_profits_and_regrets_agree_with_a_merit_order(seed, pricing):
    rng = np.random.default_rng(seed)
    sizes = np.append(rng.integers(1, 5, 4) * 10, 1e9)
    costs = np.append(rng.integers(1, 4, 4) * 10, 90)
    demand = rng.integers(1, 12, 4) * 10
    bids = {"rule": "roth_erev", "adder": [0, 10, 20], "withhold": [0, 0.5]}
    agents = {f"p{i}": plant(sizes[i], costs[i], bids=bids if i < 3 else None) for i in range(4)}
    scenario = days(4, agents | {"city": load(demand)}, price_cap=90, pricing=pricing)
    result = walras.run(scenario, solver=["highs", "auto"][seed % 2], seed=seed)

    def profit(i, prices, mw, demand):
        price, accepted = merit_order(prices, mw, demand)
        return ((prices[i] if pricing == "pay_as_bid" else price) - costs[i]) * accepted[i]

    for day, offers in result.offers.groupby("period"):
        prices = np.append(offers.price, costs[3:])
        mw = np.append(offers.mw, sizes[3:])
        price, accepted = merit_order(prices, mw, demand[day - 1])
        assert result.prices.price[day - 1] == approx(price)
        assert offers.accepted_mw.to_numpy() == approx(accepted[:3], abs=1e-4)
        for i, row in enumerate(result.regrets[result.regrets.day == day].itertuples()):
            assert row.profit == approx(profit(i, prices, mw, demand[day - 1]), abs=1e-2)
            is_own = np.arange(5) == i
            tried = [
                profit(i, np.where(is_own, asked - 1e-6, prices), np.where(is_own, size, mw), demand[day - 1])
                for asked in range(10, 100, 10)
                for size in range(5, int(sizes[i]) + 1, 5)
            ]
            assert row.best_profit == approx(max(0, *tried), abs=1e-2)
    assert result.agents.payments.sum() == approx(0, abs=1e-2)


def test_a_congested_line_gives_a_bidder_the_price_of_its_dearer_rival():
    agents = {
        "far": plant(200, 10, "pool/a"),
        "near": plant(100, 20, "pool/b", bids={"rule": "markup", "markup": 0.5}),
        "dear": plant(100, 50, "pool/b"),
        "city": load(100, "pool/b"),
    }
    result = walras.run(days(2, agents, type="nodal", lines=[{"from": "a", "to": "b", "x": 0.1, "mw": 60}]))
    assert result.prices.price.tolist() == approx([10, 10, 30, 30])
    assert result.regrets.iloc[0][["profit", "best_profit"]].tolist() == approx([40 * 10, 40 * 30])
    assert result.network.value.tolist() == approx([60, 60])
    assert result.agents.cost.pool_operator == approx(-2 * 60 * 20)


def test_a_buyer_bids_less_and_a_store_answers_the_offers():
    blocks = [{"mw": 30, "price": 100}]
    agents = {
        "base": plant(50, 10),
        "peak": plant(100, 40, bids={"rule": "markup", "adder": 20}),
        "mill": {"type": "load", "at": "pool", "blocks": blocks, "bids": {"rule": "markup", "markup": 0.5}},
        "store": {"type": "storage", "at": "pool", "mw": 5, "mwh": 5, "initial_mwh": 0},
        "city": load([10, 80] * 2),
    }
    result = walras.run(days(2, agents, every=2, price_cap=200))
    assert result.prices.price.tolist() == approx([10, 60] * 2)
    assert by_agent(result, 4) == approx(
        {"base": 50, "peak": 25, "mill": 0, "store": 5, "city": -80, "pool_operator": 0}, abs=1e-4
    )
    mill = result.regrets[result.regrets.agent == "mill"].iloc[0]
    assert [mill.profit, mill.best_profit] == approx([30 * 90, 30 * 90 + 30 * 40])


def test_a_ramp_is_carried_from_day_to_day():
    slow = plant(100, 10, ramp_mw_per_h=20, initial_mw=0, bids=TRUTHFUL)
    result = walras.run(days(3, {"slow": slow, "dear": plant(100, 50), "city": load(90)}))
    assert result.offers.accepted_mw.tolist() == approx([20, 40, 60])


class Climber(walras.Bidder):
    def bid(self, offers, history):
        return offers.but(price=history[-1].prices + 10) if history else offers


def test_a_bidder_of_ones_own_takes_an_agents_place_and_remembers():
    model = walras.MarketModel(days(4, {"firm": plant(900, 16), "buyers": BUYERS}, pricing="pay_as_bid"))
    Climber(model, "firm")
    model.step()
    model.step()
    Climber(model, "late", plant(10, 0))
    result = walras.run(model)
    assert result.prices.price.tolist() == approx([16, 26, 36, 46])
    assert result.offers[result.offers.agent == "late"].period.tolist() == [3, 4]
    assert sorted(agent.name for agent in model.agents) == ["buyers", "firm", "late", "pool_operator"]
    assert "agents.firm" in result.python_parts
    with pytest.raises(walras.InputError, match=r"needs a walras\.Bidder"):
        walras.run(result.scenario)


@pytest.mark.parametrize(
    ("bid", "message"),
    [
        (lambda offers: None, "must return offers"),
        (lambda offers: offers.but(mw=901), "offers 901 MW of 'firm' in period 1, but has only 900"),
        (lambda offers: offers.but(price=[1, 2]), "fit 1 steps by 1 periods"),
        (lambda offers: offers.but(price=np.nan), "must be finite"),
    ],
)
def test_bad_offers_are_refused(bid, message):
    model = walras.MarketModel(days(2, {"firm": plant(900, 16), "buyers": BUYERS}))
    walras.Bidder(model, "firm").bid = lambda offers, history: bid(offers)
    with pytest.raises(walras.InputError, match=message):
        walras.run(model)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents.firm.bids": {"rule": "q_learning", "markup": 1}}, "needs a choice"),
        ({"agents.firm.bids.discount": 0.5}, "belongs to the rule q_learning"),
        ({"agents.firm.forecast": "yesterday"}, "both bids and a forecast"),
        ({"agents.firm.price_maker_in": ["pool"]}, "its rule decides"),
        ({"agents.other": plant(5, 5, forecast="tomorrow")}, "yesterday or a series"),
        ({"agents.other": plant(5, 5, forecast=[1, 2, 3])}, "has 3 values"),
        ({"markets.pool.pricing": "pay_as_bid", "agents.firm.bids": None}, "there is none"),
        ({"markets.pool.pricing": "pay_as_bid", "agents.firm.ramp_mw_per_h": 5, "agents.firm.initial_mw": 9}, "ramp"),
    ],
)
def test_what_is_not_supported_is_refused(changes, message):
    with pytest.raises(walras.InputError, match=message):
        walras.run(days(2, {"firm": plant(900, 16, bids=TRUTHFUL), "buyers": BUYERS}), changes=changes)


def test_a_bidder_that_the_market_cannot_do_without_needs_a_price_cap():
    with pytest.raises(walras.NoSolutionError, match=r"on day 1.*Set price_cap"):
        walras.run(days(2, {"firm": plant(90, 16, bids=TRUTHFUL), "city": load(50)}))


def test_an_interrupted_run_resumes_to_the_same_result_which_is_stored_whole(tmp_path):
    scenario = monopoly(12, "roth_erev")

    def interrupt(model):
        if len(model.history) == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.run(scenario, out=tmp_path / "run", progress=interrupt)
    resumed = walras.run(scenario, out=tmp_path / "run", resume=True)
    assert any(note.startswith("resumed") for note in resumed.notes)
    plain = walras.run(scenario)
    stored = walras.load_result(tmp_path / "run")
    for table in ("offers", "regrets", "days", "prices", "agents"):
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(plain, table))
    assert [line.name for line in stored.plot.learning().data] == ["simulated", "Cournot", "competitive"]
    assert stored.plot.regret().data[0].y == approx(plain.regrets.regret.to_numpy())


def test_the_command_line_claims_no_equilibrium(tmp_path):
    (tmp_path / "study.yaml").write_text(to_yaml(monopoly(3, "q_learning")))
    assert CliRunner().invoke(app, ["check", str(tmp_path / "study.yaml")]).exit_code == 0
    done = CliRunner().invoke(app, ["run", str(tmp_path / "study.yaml")])
    assert done.exit_code == 3
    assert "A simulation, which claims no equilibrium" in done.output


def test_a_comparison_runs_a_simulation_once_beside_the_equilibria():
    cases = {"learner": {}, "taker": {"agents.firm.bids": None}}
    table = walras.compare(monopoly(2, "q_learning"), cases, ["kkt", "admm"]).table
    assert table.method.tolist() == ["simulation", "kkt", "admm"]


def test_days_that_differ_get_their_own_benchmarks_on_request():
    scenario = days(2, {"firm": plant(900, 16, bids=TRUTHFUL), "buyers": BUYERS | {"intercept": [100, 60]}})
    assert walras.run(scenario).days.cournot_price.isna().all()
    assert walras.run(scenario, market_power=True).days.cournot_price.tolist() == approx([58, 38], abs=1e-3)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_smooth_costs_give_the_same_regrets_on_one_node_as_on_two_with_no_limit_between(seed):
    """The first are found by merit order, and the second as a price-maker's."""
    rng = np.random.default_rng(seed)
    bids = {"rule": "roth_erev", "markup": [0, 0.5], "withhold": [0, 0.3]}
    draws = rng.integers(1, 5, (8, 2)).astype(float)

    def agents(at):
        curve = {"type": "cost_curve", "at": at, "mw": 60, "least_mw": 5, "price": 10, "quadratic": 0.1 * draws[0, 0]}
        return {
            "smooth": curve | {"hourly_cost": 7, "bids": bids},
            "utility": {"assets": {"p": plant(20 * draws[1], 20, at), "l": load(10 * draws[2], at)}, "bids": bids},
            "mill": {"type": "load", "at": at, "blocks": [{"mw": 10 * draws[3], "price": 20 * draws[4]}], "bids": bids},
            "rival": plant(10 * draws[5], 20, at),
            "buyers": BUYERS | {"at": at, "intercept": 30 * draws[6], "slope": draws[7] / 2},
        }

    options = {"changes": {"horizon.step_minutes": 30}, "solver": ["highs", "auto"][seed % 2], "gap": 1e-7}
    limits = {"every": 1, "price_cap": 100, "price_floor": -20}
    one = walras.run(days(2, agents("pool"), **limits), **options)
    line = {"from": "a", "to": "b", "x": 0.1}
    two = walras.run(days(2, agents("pool/a"), type="nodal", lines=[line], **limits), **options)
    for column in ("profit", "best_profit"):
        assert one.regrets[column].to_numpy() == approx(two.regrets[column].to_numpy(), abs=0.02)
    assert (one.regrets.best_profit >= one.regrets.profit - 1e-3).all()


def test_early_days_leave_memory_and_can_still_be_read(monkeypatch):
    monkeypatch.setattr("walras.stages.history._RECENT_DAYS", 3)
    monkeypatch.setattr("walras.results.scratch._IN_MEMORY", 100)
    seen = []

    class Counter(walras.Bidder):
        def bid(self, offers, history):
            assert [day.offers.price.item() for day in history] == list(range(20, 20 + len(history)))
            assert [day.prices.item() for day in history[:2]] == approx([20, 21][: len(history)])
            return offers.but(price=20 + len(history))

    model = walras.MarketModel(days(10, {"firm": plant(90, 16), "city": load([*range(50, 60)])}, price_cap=99))
    Counter(model, "firm")
    while model.running:
        model.step()
        day = model.stages.present.result
        seen.append((weakref.ref(day.offers["firm"]), weakref.ref(day.books)))
    gc.collect()
    assert [day() is None for day, _ in seen] == [True] * 7 + [False] * 3
    assert all(ledger() is None for _, ledger in seen[:-1])
    result = walras.run(model)
    assert result.prices.price.tolist() == approx(range(20, 30))
    assert result.agents.cost.firm == approx(-sum((4 + day) * (50 + day) for day in range(10)))


@pytest.mark.parametrize("rule", ["markup", "roth_erev", "q_learning", "own"])
def test_a_billion_actions_are_refused_before_they_are_listed(rule):
    values = [step / 1000 for step in range(1000)]
    bids = {"rule": rule, "markup": values, "adder": values, "withhold": values}
    with pytest.raises(walras.InputError, match="1,000,000,000 actions"):
        walras.load_scenario(days(1, {"firm": plant(100, 10, bids=bids), "city": load(50)}))


def test_a_nan_in_an_offer_is_named_with_its_agent_and_day():
    class Careless(walras.Bidder):
        def bid(self, offers, history):
            return offers.but(price=[10, np.nan if history else 10])

    model = walras.MarketModel(days(2, {"firm": plant(100, 10), "city": load(50)}, every=2, price_cap=99))
    Careless(model, "firm")
    with pytest.raises(walras.InputError, match=r"agent 'firm', on day 2: .* price .* NaN in step 1, period 2"):
        walras.run(model)
