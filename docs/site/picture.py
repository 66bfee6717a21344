"""Draws the README's picture from the runs of notebook 16: `python docs/site/picture.py`."""

from pathlib import Path

import matplotlib.pyplot as plt

import walras

CAUTIOUS = {"rule": "q_learning", "exploration_days": 400, "learning_rate": 0.1}
LEARNERS = {"cautious learners": CAUTIOUS, "patient learners": CAUTIOUS | {"learning_rate": 0.5, "discount": 0.9}}


def duopoly(learning):
    withhold = [1 - mw / 420 for mw in range(175, 421, 35)]
    firm = {"type": "generator", "at": "pool", "mw": 420, "price": 16, "bids": {"withhold": withhold, **learning}}
    buyers = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
    horizon = {"periods": 3000, "rolling": {"every": 1}}
    agents = {"one": firm, "two": firm, "buyers": buyers}
    return walras.run({"format": 1, "horizon": horizon, "markets": {"pool": {"type": "auction"}}, "agents": agents})


figure, (prices, regrets) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
for name, learning in LEARNERS.items():
    result = duopoly(learning)
    prices.plot(result.days.set_index("day").price.rolling(50).mean(), label=name)
    regrets.plot(result.regrets.groupby("day").regret.mean().rolling(50).mean())
for name, column in {"Cournot's equilibrium": "cournot_price", "competition": "competitive_price"}.items():
    price = result.days[column].iloc[-1]
    prices.axhline(price, color="grey", linestyle="--", linewidth=1)
    prices.text(3000, price + (1 if column == "competitive_price" else -5), name, color="grey", ha="right")
prices.set(title="The price that two learning firms reach", xlabel="day", ylabel="per MWh", ylim=(10, 62))
regrets.set(title="What each could still have gained", xlabel="day", ylabel="per day", ylim=0)
prices.legend(frameon=False, loc=(0.02, 0.18))
for axes in (prices, regrets):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parents[1] / "learning.png", dpi=110)
