"""An operator builds a line until its congestion rent pays for it."""

import pytest

import walras
from tests.builders import METHODS, generator, load, prices, scenario
from walras.errors import InputError


def two_buses(most=100, demand=(80, 50), **market):
    """A unit of 10 MW costs 450, and saves 300 in each period in which it is full. So it pays if it is full in both."""
    line = {"from": "a", "to": "b", "x": 0.1, "mw": 10, "invest": {"cost": 450, "most": most}}
    agents = {
        "cheap": generator(200, 10, "grid/a"),
        "dear": generator(200, 40, "grid/b"),
        "town": load(demand, "grid/b"),
    }
    return scenario(agents, {"grid": {"type": "nodal", "lines": [line]} | market}, 2)


@pytest.mark.parametrize(("method", "most"), [*((method, 100) for method in METHODS), ("kkt", None)])
def test_the_rent_pays_for_the_line(method, most):
    result = walras.run(two_buses(most), method=method)
    assert result.certificate.equilibrium
    row = ["grid_operator", "grid line a-b", pytest.approx(5, abs=0.02), pytest.approx(2250, abs=10)]
    assert result.investments.to_numpy().tolist() == [row]
    assert prices(result, "grid", node="b") == pytest.approx([40, 25], abs=0.2)
    assert result.agents.cost["grid_operator"] == pytest.approx(0, abs=10)


@pytest.mark.parametrize("clearing", ["together", "spot"])
def test_a_line_is_built_and_paid_for_once_for_all_outcomes(clearing):
    """Up to 50 MW it saves 600 a unit, and beyond that 300 on average."""
    built = two_buses(demand={"outcome": "year.mw"}, balancing={"outcomes": "year", "clearing": clearing})
    built["outcomes"] = {"year": {"series": {"mw": {"type": "given", "values": [50, 80]}}}}
    for name, price in (("cheap", 10), ("dear", 40)) if clearing == "together" else ():
        built["agents"][name]["balancing"] = {"up_mw": 200, "up_price": price, "down_mw": 200, "down_price": price}
    result = walras.run(built, method="kkt")
    assert result.certificate.equilibrium
    assert result.investments.units.tolist() == pytest.approx([5])
    profits = result.outcomes.set_index("agent").profit["grid_operator"]
    assert profits.mean() == pytest.approx(0, abs=1e-6)
    assert result.objective == pytest.approx(2250 + 2 * (500 + 0.5 * 30 * 40))


def test_only_a_nodal_market_builds_lines():
    with pytest.raises(InputError, match="needs a nodal market"):
        walras.run(two_buses(type="zonal"))


def test_a_redispatch_builds_nothing():
    """At the zone's one price of 10, nobody builds at b. The redispatch must then make do with the old plant."""
    built = two_buses(type="zonal", lines=[{"from": "a", "to": "b", "x": 0.1, "mw": 50}])
    built["agents"]["new"] = generator(1, 20, "grid/b", invest={"cost": 1, "most": 100})
    assert walras.run(built, method="kkt").redispatch_cost == pytest.approx(30 * 30)
