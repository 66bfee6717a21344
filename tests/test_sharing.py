"""Fair shares. Each MW that is traded within the community saves 200."""

import itertools

import numpy as np
import pytest

import walras
from tests.builders import generator, load, scenario
from walras.tools.sharing.coalitions import all_coalitions
from walras.tools.sharing.rules import nucleolus


def community(**surplus):
    def member(mw):
        assets = {"own": generator(mw, 0, "own/home") if mw > 0 else load(-mw, "own/home")}
        for name, start, end in (("in", "import", "own/home"), ("out", "own/home", "export")):
            assets[name] = {"type": "link", "from": start, "to": end, "mw": 50}
        assets["share"] = {"type": "link", "from": "own/home", "to": "pool", "mw": 50, "reverse_mw": 50}
        return {"buses": ["home"], "assets": assets}

    markets = {"import": {"type": "fixed", "price": 250}, "export": {"type": "fixed", "price": 50}}
    return scenario({name: member(mw) for name, mw in surplus.items()}, markets | {"pool": {"type": "auction"}})


def test_three_members_by_hand():
    """The farm gains 1,200 with the dairy and 1,600 with the mill, and all three gain 2,000."""
    data = community(farm=10, dairy=-6, mill=-8)
    shapley = walras.share_gains(data, "pool")
    assert shapley.gain.tolist() == pytest.approx([3400 / 3, 1000 / 3, 1600 / 3])
    assert shapley.market_gain.tolist() == pytest.approx([2000, 0, 0], abs=1e-6)
    assert shapley.in_core.all()
    assert walras.share_gains(data, "pool", "nucleolus").gain.tolist() == pytest.approx([1400, 200, 400])


def test_shapleys_value_can_leave_the_core():
    """Either buyer can replace the other, so the core gives the farm all. Shapley gives it two thirds."""
    data = community(farm=5, dairy=-5, mill=-5)
    assert not walras.share_gains(data, "pool").in_core.any()
    fair = walras.share_gains(data, "pool", "nucleolus")
    assert fair.gain.tolist() == pytest.approx([1000, 0, 0], abs=1e-6)
    assert fair.in_core.all()


@pytest.mark.parametrize(("estate", "shares"), [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150])])
def test_the_nucleolus_of_the_talmuds_bankruptcy(estate, shares):
    coalitions = all_coalitions(3)
    gains = (estate - ~coalitions @ np.array([100, 200, 300])).clip(min=0)
    assert nucleolus(coalitions, gains) == pytest.approx(shares)


@pytest.mark.slow
def test_a_sample_on_two_workers_is_within_its_error_bar():
    surplus = np.array([9, 4, 2, -1, -3, -5, -8])
    data = community(**{f"member{number}": int(mw) for number, mw in enumerate(surplus)})
    exact = np.zeros(7)
    for order in map(list, itertools.permutations(range(7))):
        traded = np.minimum(np.cumsum(surplus[order].clip(min=0)), -np.cumsum(surplus[order].clip(max=0)))
        exact[order] += np.diff(200 * traded, prepend=0) / 5040
    assert walras.share_gains(data, "pool").gain.to_numpy() == pytest.approx(exact)
    sampled = walras.share_gains(data, "pool", samples=80, workers=2)
    assert (np.abs(sampled.gain - exact) < 4 * sampled.error).all()
    assert (sampled.error < 0.2 * exact).all()
    assert walras.share_gains(data, "pool", "nucleolus", samples=80).gain.sum() == pytest.approx(3000)


def test_a_trader_that_cannot_stand_alone_is_refused():
    with pytest.raises(walras.InputError, match="stand alone"):
        walras.share_gains(scenario({"farm": generator(9, 10), "mill": load(5)}), "pool")
