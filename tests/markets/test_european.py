"""Zones without a grid, flow-based domains and block orders, on markets that are worked out by hand."""

import pytest

import walras
from walras.errors import InputError, NoSolutionError

LIMIT = {"name": "ab", "ptdf": {"a": 0.5, "c": 0.25}, "margin_mw": [20, 100]}


def three_zones(**keys):
    agents = {
        "cheap": {"type": "generator", "at": "pool/a", "mw": 200, "price": 10},
        "dear": {"type": "generator", "at": "pool/b", "mw": 200, "price": 50},
        "town": {"type": "load", "at": "pool/b", "mw": 100},
        "village": {"type": "load", "at": "pool/c", "mw": 20},
    }
    markets = {"pool": {"type": "zonal", "zones": ["a", "b", "c"], **keys}}
    return {"format": 1, "horizon": {"periods": 2}, "markets": markets, "agents": agents}


def prices(result):
    return list(result.prices.sort_values(["period", "node"]).price)


def with_orders(orders, load=(100,), **horizon):
    steps = [{"mw": 50, "price": 10}, {"mw": 40, "price": 45}, {"mw": 200, "price": 100}]
    agents = {
        "seller": {"assets": {name: {"type": "block_order", "at": "pool", **keys} for name, keys in orders.items()}},
        "others": {"type": "generator", "at": "pool", "blocks": steps},
        "town": {"type": "load", "at": "pool", "mw": list(load)},
    }
    markets = {"pool": {"type": "auction", "pricing": "european"}}
    return {"format": 1, "horizon": {"periods": len(load), **horizon}, "markets": markets, "agents": agents}


@pytest.mark.parametrize("method", ["kkt", "admm", "best-response"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"flow_based": {"limits": [LIMIT]}}, [10, 50, 30, 10, 10, 10]),
        (
            {"transfers": [{"from": "a", "to": "b", "mw": [50, 150]}, {"from": "b", "to": "c"}]},
            [10, 50, 50, 10, 10, 10],
        ),
    ],
)
def test_zones_need_no_grid(method, keys, expected):
    result = walras.run(three_zones(**keys), method=method)
    assert not result.certificate.failures
    assert prices(result) == pytest.approx(expected, abs=0.1)
    assert result.objective == pytest.approx(50 * 10 + 70 * 50 + 120 * 10, rel=1e-3)
    assert result.redispatch_cost is None


def test_a_domain_is_read_from_a_file_and_rolls(tmp_path):
    path = tmp_path / "domain.csv"
    path.write_text("name,period,margin_mw,a,c\nab,1,20,0.5,0.25\nother,2,100,0.5,0\n")
    scenario = three_zones(flow_based=str(path))
    scenario["horizon"]["rolling"] = {"every": 1}
    result = walras.run(scenario, method="kkt")
    assert prices(result) == pytest.approx([10, 50, 30, 10, 10, 10])
    assert list(result.network.query("element == 'a'").value) == pytest.approx([50, 120])


def test_a_maker_foresees_the_domain():
    scenario = three_zones(flow_based={"limits": [LIMIT]})
    scenario["agents"]["cheap"]["price_maker_in"] = ["pool"]
    result = walras.run(scenario, method="kkt")
    assert not result.certificate.failures
    assert prices(result) == pytest.approx([50] * 6, abs=0.01)


@pytest.mark.parametrize("method", ["kkt", "admm", "best-response"])
def test_a_block_that_would_spoil_its_price_is_rejected_and_listed(method, tmp_path):
    result = walras.run(with_orders({"block": {"mw": 80, "price": 30}}), method=method)
    assert result.objective == pytest.approx(500 + 1800 + 1000)
    result.save(tmp_path / "result")
    (row,) = walras.load_result(tmp_path / "result").rejected_blocks.itertuples()
    assert (row.asset, row.mwh, row.price, row.market_price, row.surplus) == pytest.approx(("block", 80, 30, 100, 5600))


@pytest.mark.parametrize(
    ("orders", "cost", "least", "most"),
    [
        ({"fits": {"mw": 50, "price": 30}}, 2000, 30, 45),
        ({"part": {"mw": 80, "price": 30, "min_ratio": 0.5}}, 2000, 30, 30),
        ({"base": {"mw": 10, "price": 60}, "top": {"mw": 20, "price": 20, "parent": "base"}}, 2400, 45, 45),
    ],
)
def test_prices_support_the_accepted_blocks(orders, cost, least, most):
    result = walras.run(with_orders(orders), method="kkt")
    assert result.objective == pytest.approx(cost)
    assert least - 1e-6 <= prices(result)[0] <= most + 1e-6
    assert not result.certificate.failures


def test_a_kilowatt_counts_beside_gigawatts():
    scenario = with_orders({"small": {"mw": 0.001, "price": 30}}, (10_050.0005,))
    scenario["agents"]["large"] = {"type": "generator", "at": "pool", "mw": 10_000, "price": 5}
    result = walras.run(scenario, method="kkt")
    assert prices(result) == pytest.approx([45])
    assert list(result.rejected_blocks.asset) == ["small"]


def test_each_window_decides_its_own_blocks():
    orders = {"first": {"mw": [80, 0], "price": 30}, "second": {"mw": [0, 30], "price": 30}}
    result = walras.run(with_orders(orders, (100, 100), rolling={"every": 1, "look_ahead": 1}), method="kkt")
    assert prices(result) == pytest.approx([100, 45])
    assert list(result.rejected_blocks.asset) == ["first"]


def test_a_market_that_needs_a_loss_says_so():
    with pytest.raises(NoSolutionError, match="has one at a loss"):
        walras.run(with_orders({"block": {"mw": 280, "price": 30}}, (300,)), method="kkt")


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (with_orders({"x": {"mw": 5, "price": 1}}, (9, 9), rolling={"every": 1}), "several windows"),
        (with_orders({"x": {"mw": 5, "price": 1, "parent": "y"}}), "none of its block orders"),
        (with_orders({"x": {"mw": 5, "price": 1, "parent": "x"}}), "own ancestor"),
        (with_orders({"x": {"mw": [5, -5], "price": 1}}, (9, 9)), "both signs"),
        (three_zones(flow_based={"limits": [LIMIT | {"ptdf": {"d": 1}}]}), "no zone 'd'"),
        (three_zones(zones=None), "needs zones"),
    ],
)
def test_bad_input_names_its_cause(scenario, cause):
    with pytest.raises(InputError, match=cause):
        walras.run(scenario, method="kkt")
