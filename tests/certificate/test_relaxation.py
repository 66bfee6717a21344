import re

import pytest

import walras
from tests.builders import METHODS, load, scenario


def two_buses(price):
    """One line of 0.01 ohm at 1 kV feeds a load of 1 MW, through a link of 2 MW."""
    network = {"impedances": "ohm", "base_kv": 1, "buses": [{"name": "a"}, {"name": "b", "min_pu": 0.9}]}
    network["lines"] = [{"from": "a", "to": "b", "r": 0.01, "x": 0}]
    markets = {"spot": {"type": "fixed", "price": price}, "f": {"type": "feeder", "network": network}}
    return scenario(
        {"supplier": {"type": "link", "from": "spot", "to": "f/a", "mw": 2}, "town": load(1, "f/b")}, markets
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_bound_at_a_negative_price(method):
    """The line takes in P = 1 + 0.01 P^2. The relaxation would fill the link, and call the rest a loss."""
    result = walras.run(two_buses(-20), method=method)
    assert result.objective == pytest.approx(-20 * (1 - 0.96**0.5) / 0.02, rel=1e-6)
    (warning,) = [warning for warning in result.certificate.warnings if "bound" in warning]
    assert float(re.search(r"objective is (\S+),", warning)[1]) == pytest.approx(-40)


def test_an_exact_relaxation_needs_no_bound():
    assert not walras.run(two_buses(20)).certificate.warnings
