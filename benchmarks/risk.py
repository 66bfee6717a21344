"""Five investors who fear risk, in a spot market: `python benchmarks/risk.py [OUTCOMES DAYS]`. All data are assumed."""

import sys
import time

import numpy as np

import walras

#: Each plant's price per MWh, and its yearly cost per MW.
PLANTS = {"base": (15, 260_000), "mid": (55, 95_000), "peak": (120, 50_000), "wind": (0, 110_000), "solar": (0, 45_000)}
MOST_MW = 3000


def investors(outcomes: int, days: int, is_averse: bool, seed: int = 0) -> dict:
    """Each outcome is a year with its own demand and weather. The investors differ in how much they fear risk."""
    rng = np.random.default_rng(seed)
    hours = np.tile(np.arange(24), days)
    winter = np.repeat(np.cos(2 * np.pi * np.arange(days) / days), 24)

    def by_day(low: float, high: float) -> np.ndarray:
        return np.repeat(rng.uniform(low, high, (outcomes, days)), 24, axis=1)

    def by_hour(spread: float) -> np.ndarray:
        return rng.normal(1, spread, (outcomes, 24 * days))

    shape = 700 + 100 * winter + 200 * np.exp(-((hours - 18) ** 2) / 18)
    series = {
        "demand": shape * rng.normal(1, 0.06, (outcomes, 1)) * by_day(0.95, 1.05) * by_hour(0.02),
        "wind": (by_day(0.05, 0.6) * (1 + 0.3 * winter) * by_hour(0.15)).clip(0, 1),
        "solar": np.sin(np.pi * (hours - 6) / 12).clip(0).round(6) * (0.6 - 0.3 * winter) * by_day(0.4, 1.1),
    }
    agents = {"town": {"type": "load", "at": "pool", "mw": {"outcome": "year.demand"}}}
    for number, (name, (price, cost)) in enumerate(PLANTS.items()):
        mw = {"outcome": f"year.{name}"} if name in series else 1
        agents[name] = {"type": "generator", "at": "pool", "mw": mw, "price": price}
        agents[name]["invest"] = {"cost": cost, "most": MOST_MW}
        if is_averse:
            agents[name]["risk"] = {"beta": 0.4 + 0.2 * number, "confidence": 0.8}
    given = {name: {"type": "given", "values": values.tolist()} for name, values in series.items()}
    return {
        "format": 1,
        "horizon": {"periods": 24 * days, "cycle": 24, "weights": [365 / days] * (24 * days)},
        "outcomes": {"year": {"series": given}},
        "markets": {
            "pool": {"type": "auction", "price_cap": 1000, "balancing": {"outcomes": "year", "clearing": "spot"}}
        },
        "agents": agents,
    }


def timed(data: dict, method: str) -> tuple[walras.Result, float]:
    scenario = walras.load_scenario(data)
    started = time.process_time()
    result = walras.run(scenario, method=method, solver="highs", message_rows=1)
    assert result.certificate.equilibrium, result.certificate
    return result, time.process_time() - started


def against_neutral(outcomes: int = 20, days: int = 8) -> str:
    """Five risk-averse investors under admm and under kkt, against the risk-neutral kkt run."""
    # The first run of a process also imports the solvers.
    neutral = min(timed(investors(outcomes, days, is_averse=False), "kkt")[1] for _ in range(2))
    lines = [f"risk-neutral kkt: {neutral:.2f} s"]
    for method in ("kkt", "admm"):
        result, seconds = timed(investors(outcomes, days, is_averse=True), method)
        built = ", ".join(f"{row.agent} {row.units:.0f}" for row in result.investments.itertuples())
        lines.append(
            f"{method}: {seconds / neutral:.0f}x, {seconds:.1f} s and {len(result.rounds)} rounds; MW: {built}"
        )
    return "\n    ".join(lines)


if __name__ == "__main__":
    print(against_neutral(*map(int, sys.argv[1:])))
