"""A convex random market with reserve, permits, balancing or zones added, and the scenario that states it."""

from dataclasses import dataclass, field

import numpy as np

from tests.random_markets.assets import Plant, Store
from tests.random_markets.generator import Draw
from tests.random_markets.market import DESIGNS, Market

#: Seeds from here on draw these markets.
FIRST_SEED = 2000


@dataclass(frozen=True)
class Design:
    """Amounts are in the judge's units, and by agent where they are dictionaries."""

    base: Market
    kind: str
    #: Reserve: what is required, +1 for up or -1, and each offer's size and price.
    required: float = 0.0
    direction: int = 1
    offers: dict = field(default_factory=dict)
    #: Permits: the cap, each plant's rate, and free allocations.
    cap: float = 0.0
    rates: dict = field(default_factory=dict)
    allocations: dict = field(default_factory=dict)
    #: Balancing: a farm's output by outcome and period, and each plant's size, up price and down price.
    probabilities: tuple = ()
    wind: tuple = ()
    farm_node: int = 0
    regulation: dict = field(default_factory=dict)
    #: Zones: the first node of the second zone, and the limit between the two.
    border: int = 0
    transfer: float = 0.0

    methods = ("kkt", "admm", "best-response")

    @property
    def frame(self):
        return self.base.frame

    def scenario(self):
        data = self.base.scenario()
        frame = self.frame
        pool = data["markets"]["pool"]
        assets = {name: agent["assets"]["asset0"] for name, agent in data["agents"].items()}
        if self.kind == "reserve":
            direction = "up" if self.direction > 0 else "down"
            data["markets"]["extra"] = {"type": "reserve", "direction": direction, "mw": self.required * frame.mw}
            data["markets"]["extra"]["price_cap"] = self.base.price_cap * frame.price
            for name, (size, price) in self.offers.items():
                assets[name]["reserve"] = [{"in": "extra", "mw": size * frame.mw, "price": price * frame.price}]
        elif self.kind == "permits":
            allocations = {name: tonnes * frame.mw for name, tonnes in self.allocations.items()}
            data["markets"]["extra"] = {"type": "permits", "cap": self.cap * frame.mw, "allocations": allocations}
            for name, rate in self.rates.items():
                assets[name]["emits"] = {"extra": rate}
        elif self.kind == "zonal":
            pool["type"] = "zonal"
            pool["zones"] = {"west": list(range(self.border)), "east": list(range(self.border, self.base.nodes))}
            pool["transfers"] = [{"from": "west", "to": "east", "mw": self.transfer * frame.mw}]
        else:
            wind = {"type": "given", "values": (np.array(self.wind) * frame.mw).tolist()}
            data["outcomes"] = {"weather": {"probabilities": list(self.probabilities), "series": {"wind": wind}}}
            pool["balancing"] = {"outcomes": "weather", "clearing": self.kind}
            at = f"pool/{self.farm_node}" if self.base.lines else "pool"
            data["agents"]["farm"] = {"type": "wind", "at": at, "mw": {"outcome": "weather.wind"}}
            for name, (size, up, down) in self.regulation.items():
                assets[name]["balancing"] = {"up_mw": size * frame.mw, "down_mw": size * frame.mw}
                assets[name]["balancing"] |= {"up_price": up * frame.price, "down_price": down * frame.price}
        return data


def generate_design(seed):
    draw = Draw(seed)
    kind = DESIGNS[seed % len(DESIGNS)]
    draw.kind = "convex"
    draw.nodes = max(draw.nodes, 2) if kind == "zonal" else draw.nodes
    while (base := draw.market()).price_cap is None:
        pass
    plants = {agent.name: agent.assets[0] for agent in base.agents if isinstance(agent.assets[0], Plant)}
    stores = [agent.name for agent in base.agents if isinstance(agent.assets[0], Store)]
    if kind == "reserve":
        offers = {name: (draw.number(0.1, 0.6), draw.number(0, 0.3)) for name in (*plants, *stores) if draw.chance(0.8)}
        return Design(base, kind, required=draw.number(0.1, 0.7), direction=draw.one_of([1, -1]), offers=offers)
    if kind == "permits":
        cap = draw.number(0.1, 0.6) * base.frame.periods * base.frame.hours
        rates = {name: draw.number(0.1, 1.2) for name in plants}
        return Design(
            base, kind, cap=cap, rates=rates, allocations={next(iter(plants)): cap * draw.one_of([0, 0.5, 1])}
        )
    if kind == "zonal":
        return Design(base, kind, border=1 + draw.one_of(range(base.nodes - 1)), transfer=draw.number(0.1, 0.9))
    probabilities = draw.one_of([(0.5, 0.5), (0.9, 0.1), (0.2, 0.3, 0.5), (0.25, 0.25, 0.48, 0.02)])
    regulation = {
        name: (draw.number(0.1, 0.4), plant.price + draw.number(0, 0.3), plant.price - draw.number(0, 0.3))
        for name, plant in plants.items()
        if draw.chance(0.7)
    }
    wind = tuple(draw.series(0, 0.9) for _ in probabilities)
    return Design(base, kind, probabilities=probabilities, wind=wind, farm_node=draw.node(), regulation=regulation)
