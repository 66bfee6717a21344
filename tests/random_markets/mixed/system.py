"""Markets of very different sizes as plain data, in MW and money per MWh, and the scenario that states them."""

from dataclasses import dataclass

from tests.random_markets.assets import Asset, Frame, Plant
from tests.random_markets.market import MIXED_KINDS, Agent, Line


@dataclass(frozen=True)
class Car(Asset):
    """It is plugged in from the start of period `arrival` to the start of period `departure`, and leaves full."""

    size: float
    arrival: int
    departure: int
    need: float
    battery: float = 0.06
    efficiency: float = 0.95
    discharges: bool = False

    def written(self, frame):
        return {
            "type": "ev",
            "arrival": self.arrival * frame.hours,
            "departure": self.departure * frame.hours,
            "need_kwh": self.need * 1000,
            "battery_kwh": self.battery * 1000,
            "charger_kw": self.size * 1000,
            "efficiency": self.efficiency,
            "min_soc": 0,
            "vehicle_to_grid": self.discharges,
        }


@dataclass(frozen=True)
class Link(Asset):
    """It buys at `node` and sells at `end`. Its schedule is what it puts in at `node`, so 0 or less."""

    end: int
    size: float
    efficiency: float = 1.0

    def written(self, frame):
        return {"type": "link", "mw": self.size, "efficiency": self.efficiency}


def outlets(asset):
    """Returns what the asset puts in at each of its nodes for 1 MW of its schedule."""
    return {asset.node: 1.0, asset.end: -asset.efficiency} if isinstance(asset, Link) else {asset.node: 1.0}


@dataclass(frozen=True)
class Exchange:
    """One market. Nodes are numbered through the whole system."""

    name: str
    nodes: tuple[int, ...]
    lines: tuple[Line, ...] = ()
    price_cap: float | None = None
    price_floor: float | None = None
    #: An agent with assets of its own that also clears the market.
    operator: str | None = None

    def place(self, node):
        return f"{self.name}/{node}" if self.lines else self.name

    def written(self):
        keys = {"price_cap": self.price_cap, "price_floor": self.price_floor, "operator": self.operator}
        keys = {key: value for key, value in keys.items() if value is not None}
        if not self.lines:
            return {"type": "auction", **keys}
        lines = [
            {"from": line.start, "to": line.end, "x": line.reactance} | ({"mw": line.limit} if line.limit else {})
            for line in self.lines
        ]
        return {"type": "nodal", "lines": lines, **keys}


@dataclass(frozen=True)
class System:
    frame: Frame
    exchanges: tuple[Exchange, ...]
    agents: tuple[Agent, ...]
    #: The method and `max_rounds` of the run that is stopped early.
    early_stop: tuple[str, int] = ("admm", 2)

    methods = ("kkt", "admm", "best-response")

    @property
    def places(self):
        by_node = {node: exchange.place(node) for exchange in self.exchanges for node in exchange.nodes}
        return [by_node[node] for node in range(len(by_node))]

    @property
    def assets(self):
        return [asset for agent in self.agents for asset in agent.assets]

    @property
    def kind(self):
        if any(agent.is_maker for agent in self.agents):
            return MIXED_KINDS[2]
        return MIXED_KINDS[any(isinstance(asset, Plant) and asset.least > 0 for asset in self.assets)]

    def exchange_of(self, node):
        return next(exchange for exchange in self.exchanges if node in exchange.nodes)

    def installed_mw(self, nodes):
        return sum(asset.size for asset in self.assets if outlets(asset).keys() & set(nodes))

    def movable_mw(self, node):
        """Returns the sizes of the node's assets, and what its lines can carry."""
        exchange = self.exchange_of(node)
        whole = self.installed_mw(exchange.nodes)
        carried = sum(line.limit or whole for line in exchange.lines if node in (line.start, line.end))
        return min(self.installed_mw([node]) + carried, whole)

    def scenario(self):
        return {
            "format": 1,
            "horizon": {"periods": self.frame.periods, "step_minutes": round(60 * self.frame.hours)},
            "markets": {exchange.name: exchange.written() for exchange in self.exchanges},
            "agents": {agent.name: self._written_agent(agent) for agent in self.agents},
        }

    def _written_agent(self, agent):
        keys = {"assets": {}}
        for number, asset in enumerate(agent.assets):
            at = self.places[asset.node]
            where = {"from": at, "to": self.places[asset.end]} if isinstance(asset, Link) else {"at": at}
            keys["assets"][f"asset{number}"] = asset.written(self.frame) | where
        if agent.is_maker:
            keys["price_maker_in"] = [self.exchange_of(agent.assets[0].node).name]
        return keys
