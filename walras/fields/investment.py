"""The key `invest`: how many units of an asset or a line may be built, and what each costs."""

from typing import Self

from pydantic import model_validator

from walras.errors import InputError
from walras.fields.spec import NonNegative, Spec, about


class Units(Spec):
    """A number of units that the owner chooses, before any outcome is known."""

    cost: NonNegative = about("Cost of a new unit, for the whole weighted horizon", "per unit")
    most: NonNegative | None = about("The most units, with those that exist; no limit by default", default=None)
    least: NonNegative | None = about("The fewest units", default=None)
    whole: bool | None = about("Whether only whole units can be had", default=None)
    existing: NonNegative | None = about("Units that need not be built. They may be retired", default=None)
    upkeep: NonNegative | None = about(
        "Cost of keeping a unit, old or new, for the whole weighted horizon", "per unit", None
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for key in ("least", "existing", "most"):
            count = getattr(self, key) or 0
            if self.most is not None and count > self.most:
                raise ValueError(f"{key} is {count:g}, above most, which is {self.most:g} and counts all units")
            if self.whole and count % 1:
                raise ValueError(f"{key} is {count:g}, but the units are whole")
        return self


class Investment(Units):
    """The asset as written is one unit, and its owner chooses how many to have."""

    energy: Units | None = about(
        "Sizes a store's energy apart: one of these units is its `mwh`, and one of the others its `mw`", default=None
    )
    unscaled: tuple[str, ...] | None = about(
        "The names of its variables and constraints whose limits stay as written, whatever is built", default=None
    )


def annuity(cost: float, years: float, rate: float) -> float:
    """Returns the yearly payment that repays an investment. It is the `cost` under `invest` for a horizon of one year.

    Args:
        cost: What is spent at the start.
        years: The number of payments, each at the end of a year.
        rate: The yearly interest, such as 0.07.

    Examples:
        >>> round(walras.annuity(1_000_000, years=20, rate=0.07))
        94393
    """
    if not years > 0:
        raise InputError(f"years must be above 0, not {years}")
    if not -1 < rate < 1:
        raise InputError(f"rate is a share between -1 and 1, such as 0.07 for 7%, not {rate}")
    repaid_share = 1 - (1 + rate) ** -years
    return float(cost * rate / repaid_share if repaid_share else cost / years)
