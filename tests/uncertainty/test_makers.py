import sys

import numpy as np
import pytest
from scipy import stats

import walras
from tests.builders import load, scenario
from walras.uncertainty.risk import cvar


def made(series, periods=2, **keys):
    loaded = walras.load_scenario(scenario({"it": load(0)}, periods=periods, outcomes={"s": {"series": series} | keys}))
    return loaded.outcomes["s"].realise("s", loaded.horizon, 0)


def test_cvar_by_hand():
    costs, chances = np.array([10.0, 50, 30]), np.array([0.8, 0.05, 0.15])
    assert [cvar(costs, chances, level) for level in (0, 0.8, 0.9, 0.99)] == pytest.approx([15, 35, 40, 50])


def test_normal_segments_combine():
    normal = {"type": "normal", "mean": [50, 60], "deviation": 5}
    outcomes = made({"a": normal, "b": normal})
    assert outcomes.series["s.a"][::3].tolist() == [[45, 55], [50, 60], [55, 65]]
    assert outcomes.probabilities == pytest.approx(np.outer(*[[0.30854, 0.38292, 0.30854]] * 2).ravel(), abs=1e-5)


def test_given_outcomes_are_reduced_and_tied():
    series = {
        "price": {"type": "given", "values": [10, 11, 13, 20]},
        "demand": {"type": "tied", "to": "price", "elasticity": 0.2},
    }
    outcomes = made(series, probabilities=[0.1, 0.45, 0.25, 0.2], keep=2)
    assert outcomes.series["s.price"][:, 0].tolist() == [11, 20]
    assert outcomes.probabilities == pytest.approx([0.8, 0.2])
    assert outcomes.series["s.demand"][1] == pytest.approx(1 + 0.2 * (20 - 13.2) / 13.2)


def test_wind_and_sun_have_their_distributions():
    sun = {"type": "beta_solar", "mean": [0] + [0.6] * 49, "deviation": [0] + [0.2] * 49, "loss_per_k": 0}
    series = made({"wind": {"type": "weibull_wind", "scale": 9}, "sun": sun}, 50, samples=1000).series
    speed = stats.weibull_min(2, scale=9)
    assert (series["s.wind"] == 1).mean() == pytest.approx(speed.cdf(25) - speed.cdf(12), abs=0.005)
    assert (series["s.wind"] < (8**3 - 27) / (12**3 - 27)).mean() == pytest.approx(speed.cdf(8), abs=0.008)
    assert stats.kstest(series["s.sun"][:, 1:].ravel(), stats.beta(3, 2).cdf).statistic < 0.01
    assert not series["s.sun"][:, 0].any()


def test_arima_recovers_a_known_process():
    rng, noise = np.random.default_rng(3), [0.0]
    for shock in rng.normal(0, 2, 24 * 150 - 1):
        noise.append(0.8 * noise[-1] + shock)
    history = (np.resize(30 + np.arange(24), len(noise)) + noise).tolist()
    prices = made({"p": {"type": "arima", "history": history, "order": [1, 0, 0]}}, 24, samples=1000).series["s.p"]
    assert prices.mean(axis=0) == pytest.approx(30 + np.arange(24), abs=1)
    assert prices.std(axis=0).mean() == pytest.approx(2 / 0.6, rel=0.08)
    assert np.corrcoef(prices[:, 5], prices[:, 6])[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    ("series", "keys", "cause"),
    [
        ({"type": "given", "values": [1, 2]}, {"probabilities": [0.5, 0.6]}, "add up to 1.1, not 1"),
        ({"type": "given", "values": [1, 2, 3]}, {"probabilities": [0.5, 0.5]}, "the same number of outcomes"),
        ({"type": "arima", "history": [1, 2, 3]}, {"samples": 9}, "too short to fit: it has 3 values, and needs 72"),
        ({"type": "arima", "daily_mean": [1], "sigma": 1, "ar": [1.1]}, {"samples": 9}, "not stationary"),
        ({"type": "weibull_wind", "scale": 8}, {}, "needs samples"),
        ({"type": "beta_solar", "mean": 0.5, "deviation": 0.6}, {"samples": 9}, "no Beta distribution"),
        ({"type": "tied", "to": "y", "elasticity": 1}, {}, "no series 'y' above"),
    ],
)
def test_mistakes(series, keys, cause):
    with pytest.raises(walras.InputError, match=f"outcomes.s.*{cause}"):
        made({"x": series}, **keys)


def test_fitting_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.arima.model", None)
    with pytest.raises(walras.InputError, match=r"extra \[stats\]"):
        made({"x": {"type": "arima", "history": list(range(99))}}, samples=9)
