from typing import ClassVar, Literal

from walras.agents.assets.base import Asset, Injections
from walras.fields import Horizon, NonNegative, Place, Series, about
from walras.optimization import Program


class TwoSettlement(Asset):
    """Buys day-ahead before the outcome is known, and balances the difference once it is, at given prices."""

    here_and_now: ClassVar[tuple[str, ...]] = ("day-ahead position",)
    type: Literal["two_settlement"] = "two_settlement"
    at: Place = about("Where the energy arrives: as a rule one of the agent's own buses")
    day_ahead_price: Series = about("Price of the position", "per MWh")
    up_price: Series = about("Paid for energy that it is short of", "per MWh")
    down_price: Series = about("Received for energy that it has left over", "per MWh")
    mw: NonNegative = about("Largest position, bought or sold", "MW")
    balancing_mw: NonNegative = about("Largest imbalance, either way", "MW")
    selling_mw: NonNegative | None = about("Largest position sold, where that is not `mw`", "MW", None)
    position_by_price: bool = about(
        "Whether only outcomes with the same day-ahead prices share a position, and not all", default=False
    )

    def known_ahead(self, horizon: Horizon) -> tuple[float, ...]:
        return tuple(horizon.values(self.day_ahead_price)) if self.position_by_price else ()

    def build(self, program: Program, horizon: Horizon) -> Injections:
        sold = self.mw if self.selling_mw is None else self.selling_mw
        position = program.variable("day-ahead position", horizon.periods, lower=-sold, upper=self.mw)
        up = program.variable("up", horizon.periods, lower=0, upper=self.balancing_mw)
        down = program.variable("down", horizon.periods, lower=0, upper=self.balancing_mw)
        deals = {
            "day_ahead": (position, self.day_ahead_price, 1),
            "up": (up, self.up_price, 1),
            "down": (down, self.down_price, -1),
        }
        program.minimize(
            sum(sign * horizon.values(price) @ mw for mw, price, sign in deals.values()) * horizon.step_hours
        )
        for name, (mw, price, _) in deals.items():
            program.record(f"{name}_mw", mw)
            program.record(f"{name}_price", horizon.values(price))
        return {self.at: position + up - down}
