"""Fitting and simulating ARIMA noise around a daily profile."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from walras.arrays import Floats
from walras.errors import InputError

_LEAST_DAYS = 3
_VALUES_PER_PARAMETER = 10
_BURN_IN = 500


def fit(history: Any, order: Any, periods_a_day: int) -> dict[str, Any]:
    try:
        values = np.array(history, float)
        (p, d, q) = (int(each) for each in order)
    except (TypeError, ValueError):
        raise InputError("history should be a list of numbers, and order three whole numbers") from None
    if values.ndim != 1 or not np.isfinite(values).all() or min(p, d, q) < 0 or d > 2 or max(p, q) > 48:
        raise InputError("history should be finite numbers, and order at most 48, 2 and 48")
    needed = max(_LEAST_DAYS * periods_a_day, _VALUES_PER_PARAMETER * (p + d + q + 1))
    if len(values) < needed:
        raise InputError(f"the history is too short to fit: it has {len(values)} values, and needs {needed}")
    try:
        from statsmodels.tsa.arima.model import ARIMA
    except ImportError:
        raise InputError("fitting a history needs statsmodels: install Walras with the extra [stats]") from None
    slot = np.arange(len(values)) % periods_a_day
    mean = np.bincount(slot, values) / np.bincount(slot)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About starting values; whether the fit ended well is checked below.
        found = ARIMA(values - mean[slot], order=(p, d, q), trend="n").fit(method_kwargs={"maxiter": 500})
    if not found.mle_retvals.get("converged", True):
        raise InputError("the fit to the history did not converge: try a lower order")
    noise = {"ar": found.arparams.tolist(), "ma": found.maparams.tolist(), "sigma": float(np.sqrt(found.params[-1]))}
    return {"daily_mean": mean.tolist(), "differences": d} | noise


def simulate(
    ar: Sequence[float],
    differences: int,
    ma: Sequence[float],
    sigma: float,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Floats:
    """Days drawn from the stationary distribution, then integrated from zero."""
    from scipy.signal import lfilter

    shocks = rng.normal(0, sigma, (shape[0], _BURN_IN + shape[1]))
    noise: Floats = lfilter([1, *ma], [1, *(-each for each in ar)], shocks)[:, _BURN_IN:]
    for _ in range(differences):
        noise = noise.cumsum(axis=1)
    return noise
