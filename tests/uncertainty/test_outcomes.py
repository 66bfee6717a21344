import numpy as np
import pytest

import walras
from walras.uncertainty import reduction, travel
from walras.uncertainty.clustering import k_means


@pytest.mark.parametrize("batch", [2**24, 4])
def test_fast_forward_by_hand(batch, monkeypatch):
    monkeypatch.setattr(reduction, "_BATCH", batch)
    # The mean distances to 0, 1, 3 and 10 are 3.2, 2.4, 2.6 and 6.8. After 1, adding 10 leaves the least, 0.6.
    points, weights = np.array([[0.0], [1], [3], [10]]), np.array([0.1, 0.45, 0.25, 0.2])
    picks, probabilities = reduction.fast_forward(points, 2, weights)
    assert picks.tolist() == [1, 3]
    assert probabilities == pytest.approx([0.8, 0.2])


def test_equal_samples_are_one_outcome():
    picks, probabilities = reduction.fast_forward(np.array([[5.0], [1], [5], [5]]), 10)
    assert (picks.tolist(), probabilities.tolist()) == ([0, 1], [0.75, 0.25])


def test_k_means_finds_separate_groups_largest_first():
    rng, truth = np.random.default_rng(1), np.repeat([2, 0, 1], [10, 50, 30])
    points = 10 * np.c_[truth, truth % 2] + rng.normal(size=(90, 2))
    assert k_means(points, 3, rng).tolist() == truth.tolist()


def fleet_travel(**changes):
    return walras.load_scenario("parking-lots", changes=changes).agents["lot2"].assets["cars"].travel


def test_outcomes_repeat_with_their_seed():
    first = fleet_travel().stays()
    travel._stays.cache_clear()
    travel._clustered.cache_clear()
    assert fleet_travel().stays() == first != fleet_travel(seed=1).stays()
    assert len(first) == 10
    assert sum(stay.probability for stay in first) == pytest.approx(1)


def test_draws_follow_the_counts():
    drawn = fleet_travel().data.draw(100_000, np.random.default_rng(0))
    # The survey has 5,760 of 47,559 days below five miles.
    assert (drawn[:, 2] < 5).mean() == pytest.approx(0.1211, abs=0.004)
    assert np.bincount(drawn[:, 0].astype(int)).argmax() == 16
    assert np.bincount(drawn[:, 1].astype(int)).argmax() == 7
