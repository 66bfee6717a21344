"""A market for emission permits."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import model_validator

from walras.agents.assets.allocation import Allocation
from walras.agents.assets.base import Asset
from walras.fields import AgentName, Horizon, NonNegative, Number, about
from walras.markets.base import Regulated
from walras.networks.base import Network


class Permits(Regulated):
    """A cap over the whole horizon, with one price per tonne. Its trades are in tonnes an hour."""

    type: Literal["permits"] = "permits"
    cap: Number = about("Emissions allowed over the horizon", "t")
    allocations: dict[AgentName, NonNegative] | None = about(
        "Permits that agents get for free, and may sell. The operator sells the rest", "t", None
    )

    @model_validator(mode="after")
    def _within_the_cap(self) -> Self:
        if self.allocations and self._given_away > self.cap * (1 + 1e-9):
            raise ValueError(f"the allocations add up to {self._given_away:g} t, above the cap of {self.cap:g} t")
        return self

    @property
    def _given_away(self) -> float:
        return sum((self.allocations or {}).values())

    @property
    def quota(self) -> float:
        return self.cap - self._given_away

    def in_window(self, horizon: Horizon, periods: slice, quota: float | None) -> Self:
        """Returns it with the periods' share of each allocation. By default that is their share of the quota too."""
        share = (periods.stop - periods.start) / horizon.periods
        allocations = {agent: tonnes * share for agent, tonnes in (self.allocations or {}).items()}
        cap = (self.quota * share if quota is None else quota) + self._given_away * share
        return super().in_window(horizon, periods, quota).model_copy(update={"cap": cap, "allocations": allocations})

    def named_agents(self) -> set[str]:
        return super().named_agents() | set(self.allocations or ())

    def network_agents(self, name: str, horizon: Horizon) -> dict[str, dict[str, Asset]]:
        return {
            agent: {f"{name} allocation": Allocation(market=name, tonnes=tonnes, hours=horizon.counted_hours.sum())}
            for agent, tonnes in (self.allocations or {}).items()
        }

    def build(self, horizon: Horizon) -> Network:
        network = Network(self.nodes, horizon.periods)
        # Sales in one period have no limit of their own, so every period has the cap's price.
        sold = network.program.variable("permits sold", (1, horizon.periods))
        network.program.require("cap", (sold * horizon.counted_hours).sum() <= self.quota)
        network.delivery = sold
        return network
