"""A user's own method."""

import numpy as np
import pytest

import walras
from tests.builders import generator, load, merit_order, prices, random_grid, scenario, three_levels


class Subgradient(walras.Method):
    def __init__(self, step=0.1):
        self.step = step

    def round(self, market):
        clearing = market.clear(market.ask(market.prices))
        market.prices = clearing.prices - self.step * clearing.imbalance
        return walras.Residuals(primal=np.abs(clearing.imbalance).max())


class CuttingPlanes(walras.Method):
    name = "cuts"

    def round(self, market):
        market.ask(market.prices, remember=True)
        clearing = market.mix()
        moved = np.abs(clearing.prices - market.prices).max()
        market.prices = clearing.prices
        return walras.Residuals(primal=np.abs(clearing.imbalance).max(), dual=moved)


def smooth():
    supply = {"type": "cost_curve", "at": "pool", "mw": 900, "price": 10, "quadratic": 0.1}
    buyers = {"type": "demand_curve", "at": "pool", "intercept": [100, 70], "slope": 0.2}
    return scenario({"supply": supply, "buyers": buyers}, periods=2)


def test_a_subgradient_method_is_certified_compared_and_plotted(tmp_path):
    comparison = walras.compare(smooth(), methods=["kkt", "admm", Subgradient(0.05)], out=tmp_path)
    result = comparison.results["base", "subgradient"]
    assert prices(result) == pytest.approx([55, 40], rel=1e-5) and result.certificate.equilibrium
    assert comparison.table.method.tolist() == ["kkt", "admm", "subgradient"]
    assert "subgradient" in [trace.name for trace in comparison.plot.convergence().data]
    stored = walras.load_result(tmp_path / "base/subgradient")
    assert stored.method == "subgradient" and stored.python_parts == ["settings.method"]


def test_a_method_that_cannot_converge_stops_uncertified():
    """Linear plants flip between their limits, so no price alone balances them."""
    result = walras.run(scenario({"coal": generator(100, 10), "city": load(50)}), method=Subgradient)
    assert not result.certificate.equilibrium and "no progress" in result.notes[0]


@pytest.mark.parametrize("data", [merit_order(), random_grid(3), three_levels(2)], ids=["pool", "grid", "maker"])
def test_an_own_method_gets_networks_and_price_makers_with_no_work(data):
    result = walras.run(data, method=CuttingPlanes)
    assert result.method == "cuts" and result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(walras.run(data, method="kkt").objective, rel=5e-3)


def test_mistakes():
    class Silent(walras.Method):
        def round(self, market):
            market.ask(market.prices)

    class Flat(walras.Method):
        def round(self, market):
            market.ask(market.prices.ravel())

    for method, cause in ((Silent, "must return walras.Residuals"), (Flat, r"shape \(1, 2\)"), (len, "walras.Method")):
        with pytest.raises(walras.InputError, match=cause):
            walras.run(smooth(), method=method)
    with pytest.raises(walras.InputError, match="two methods are named 'subgradient'"):
        walras.compare(smooth(), methods=[Subgradient(0.1), Subgradient(0.2)])


def test_a_sweep_runs_it_and_never_reuses_its_results(tmp_path):
    tables = [walras.sweep(smooth(), {"agents.supply.price": [10, 20]}, method=Subgradient, out=tmp_path) for _ in "ab"]
    assert tables[0]["pool price"].tolist() == pytest.approx([47.5, 52.5], rel=1e-4)
    assert not set(tables[0].folder) & set(tables[1].folder)
