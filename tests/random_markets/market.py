"""A random market as plain data, and the scenario that states it to Walras."""

from dataclasses import dataclass

import numpy as np

from tests.random_markets.assets import Asset, Frame, Plant

KINDS = ("convex", "on/off", "one maker", "two makers")
MIXED_KINDS = ("mixed convex", "mixed on/off", "mixed maker")
DESIGNS = ("reserve", "permits", "together", "in_turn", "zonal")
ALL_KINDS = (*KINDS, *DESIGNS, *MIXED_KINDS)


@dataclass(frozen=True)
class Line:
    start: int
    end: int
    reactance: float
    limit: float | None


@dataclass(frozen=True)
class Agent:
    name: str
    assets: tuple[Asset, ...]
    is_maker: bool = False

    @property
    def size(self):
        return sum(asset.size for asset in self.assets)


@dataclass(frozen=True)
class Market:
    frame: Frame
    agents: tuple[Agent, ...]
    lines: tuple[Line, ...] = ()
    price_cap: float | None = None
    price_floor: float | None = None

    @property
    def nodes(self):
        return 1 + max((max(line.start, line.end) for line in self.lines), default=0)

    @property
    def makers(self):
        return [agent for agent in self.agents if agent.is_maker]

    @property
    def takers(self):
        return [agent for agent in self.agents if not agent.is_maker]

    @property
    def kind(self):
        if self.makers:
            return KINDS[1 + len(self.makers)]
        plants = [asset for agent in self.agents for asset in agent.assets if isinstance(asset, Plant)]
        return "on/off" if any(plant.least for plant in plants) else "convex"

    @property
    def methods(self):
        iterative = ("admm", "best-response")
        return iterative if len(self.makers) > 1 else ("kkt", *iterative)

    def flows_per_injection(self):
        """Lines by nodes: each line's flow when a node puts in 1 and node 0 takes it out."""
        incidence = np.zeros((len(self.lines), self.nodes))
        for row, line in enumerate(self.lines):
            incidence[row, [line.start, line.end]] = [1, -1]
        admittance = incidence / np.array([line.reactance for line in self.lines]).reshape(-1, 1)
        factors = np.zeros(incidence.shape)
        factors[:, 1:] = admittance[:, 1:] @ np.linalg.inv(incidence[:, 1:].T @ admittance[:, 1:])
        return factors

    def scenario(self):
        return {
            "format": 1,
            "horizon": {"periods": self.frame.periods, "step_minutes": round(60 * self.frame.hours)},
            "markets": {"pool": self._written_market()},
            "agents": {agent.name: self._written_agent(agent) for agent in self.agents},
        }

    def _written_market(self):
        keys = {"type": "auction"}
        if self.lines:
            keys = {"type": "nodal", "lines": [self._written_line(line) for line in self.lines]}
        if self.price_cap is not None:
            keys["price_cap"] = self.price_cap * self.frame.price
        if self.price_floor is not None:
            keys["price_floor"] = self.price_floor * self.frame.price
        return keys

    def _written_line(self, line):
        keys = {"from": line.start, "to": line.end, "x": line.reactance}
        if line.limit is not None:
            keys["mw"] = line.limit * self.frame.mw
        return keys

    def _written_agent(self, agent):
        keys = {"assets": {}}
        for number, asset in enumerate(agent.assets):
            place = f"pool/{asset.node}" if self.lines else "pool"
            keys["assets"][f"asset{number}"] = asset.written(self.frame) | {"at": place}
        if agent.is_maker:
            keys["price_maker_in"] = ["pool"]
        return keys
