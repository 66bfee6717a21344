"""How a scenario is solved."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import ValidationError

from walras.errors import InputError
from walras.fields import Count, Efficiency, Positive, Spec, about


class Settings(Spec):
    """How to solve. The command line's options override these."""

    method: Literal["admm", "best-response", "kkt"] = about("The method", default="admm")
    solver: Literal["auto", "gurobi", "highs"] = about(
        "`auto` is Gurobi where it can and pays, else HiGHS", default="auto"
    )
    max_rounds: Count = about("The run ends after this many rounds", default=5000)
    time_limit: Positive | None = about("The whole run, with its certificate, ends after this long", "s", None)
    gap: Positive = about("Relative gap at which a search over discrete choices ends", default=1e-4, le=0.1)
    regret_tolerance: Positive = about(
        "Regret that the certificate allows, as a share of an agent's gain from trading", default=1e-3, le=0.01
    )
    penalty: Positive | None = about(
        "Fixes ADMM's penalty: the price for straying by an agent's whole range. It adapts by default", "per MWh", None
    )
    rho: Positive | None = about(
        "Runs the plain ADMM of Zeynali et al. 2024 instead, with this one penalty", "per MWh and MW", None
    )
    tolerance: Positive = about("Relative residuals at which ADMM stops", default=1e-6, le=0.1)
    polish: bool = about("Whether ADMM, once near, settles exactly by mixing its last answers", default=True)
    answers: Literal["mixed", "damped", "plain"] = about(
        "What the operator clears in `best-response`: the best mix of all answers, their moving mean, or the last",
        default="mixed",
    )
    damping: Efficiency = about("Weight of a new answer when damped, and of a new turn once turns cycle", default=0.5)
    bill_tolerance: Positive | None = about(
        "Also ends plain or damped answers once a clearing moves the participants' cost by less than this share",
        default=None,
        le=1,
    )
    price_making: Literal["auto", "kkt", "stages"] = about(
        "`auto` uses price curves wherever they apply. `stages` also searches a tariff by branch and price",
        default="auto",
    )
    tariff_search: Literal["single", "learning"] = about(
        "By rounds, a tariff's setter moves one price at a time, or learns from the answers and moves all together",
        default="single",
    )
    starts: Count | None = about(
        "Several price-makers take their turns from this many seeded points, and `equilibria` lists the distinct ones",
        default=None,
    )
    groups: bool | None = about(
        "Whether batteries and cars at one place are solved together. By default they are, from 100 on", default=None
    )
    market_power: bool = about("Also solve with everybody taking prices, and report the difference", default=False)
    message_rows: Count = about(
        "The most rows of the `messages` table. A longer run keeps its first and last messages", default=2_000_000
    )

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        """With every change that is not None."""
        try:
            return self.model_validate(self.model_dump() | {k: v for k, v in changes.items() if v is not None})
        except ValidationError as error:
            raise InputError("\n".join(f"option {each['loc'][0]}: {each['msg']}" for each in error.errors())) from None
