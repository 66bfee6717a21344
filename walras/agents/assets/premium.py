"""A premium on each MWh, for any asset that generates."""

from walras.agents.assets.base import Asset
from walras.fields import Horizon, Name, Series, Spec, about
from walras.optimization import Expression, Program

#: The quantity in `states` that says what an asset gets in each period.
PREMIUM = "premium"


class Premium(Spec):
    """What a plant gets for its output beyond the market's price. It will then run at prices below its cost."""

    price: Series = about("The premium", "per MWh")
    payer: Name = about("The agent that pays it", alias="with")


class Supported(Asset):
    premium: Premium | None = about("A payment from another agent for each MWh that it puts in", default=None)

    def earn_premium(self, program: Program, horizon: Horizon, output: Expression) -> None:
        """Takes the premium off the built program's cost. The accounts put it back, and count it as a payment."""
        if self.premium is not None:
            earned = horizon.values(self.premium.price) * output * horizon.step_hours
            program.cost = program.cost - earned.sum()
            program.record(PREMIUM, earned)
