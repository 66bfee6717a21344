"""How a scenario is solved."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationError

from walras.errors import InputError
from walras.fields import Count, Efficiency, Name, NonNegative, Positive, Spec, about, as_list
from walras.fields.spec import Whole

#: By default an answer may be this many rounds older than the slowest round trip.
_SPARE_ROUNDS = 5


class ChannelSettings(Spec):
    """What happens to the messages between the operators and the agents. The scenario's `seed` decides to which."""

    delay_rounds: Whole = about("Each message is late by up to so many rounds, all equally likely", default=0, le=1000)
    loss: NonNegative = about("The chance that a message is lost", default=0.0, le=0.99)
    noise_mw: NonNegative = about("Standard deviation of the error in each MW that an agent answers", "MW", 0.0)
    agents: Annotated[tuple[Name, ...], BeforeValidator(as_list)] | None = about(
        "The agents whose messages suffer, by names or patterns such as `home*`; all by default", default=None
    )
    max_age: Whole | None = about(
        "ADMM goes on with answers to prices of up to so many rounds ago. With 0 it waits for all. By default it is "
        f"twice `delay_rounds`, plus {_SPARE_ROUNDS}",
        default=None,
    )

    @property
    def is_perfect(self) -> bool:
        return not (self.delay_rounds or self.loss or self.noise_mw)

    @property
    def oldest(self) -> int:
        """Returns `max_age`, or its default."""
        return 2 * self.delay_rounds + _SPARE_ROUNDS if self.max_age is None else self.max_age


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
    search: Literal["exact", "local"] | None = about(
        "`local` ends a price-maker's search at a local optimum, with its gap. By default it seeks a proof",
        default=None,
    )
    tariff_search: Literal["single", "learning"] = about(
        "By rounds, a tariff's setter moves one price at a time, or learns from the answers and moves all together",
        default="single",
    )
    starts: Count | None = about(
        "Several price-makers, or agents with `risk` in a balancing, start from this many seeded points, and "
        "`equilibria` lists the distinct ones",
        default=None,
    )
    groups: bool | None = about(
        "Whether batteries and cars at one place are solved together. By default they are, from 100 on", default=None
    )
    market_power: bool = about("Also solve with everybody taking prices, and report the difference", default=False)
    message_rows: Count = about(
        "The most rows of the `messages` table. A longer run keeps its first and last messages", default=2_000_000
    )
    channel: ChannelSettings | None = about("Makes messages late, lost or blurred", default=None)

    @property
    def poor_channel(self) -> ChannelSettings | None:
        """Returns the channel, if it does anything to the messages."""
        return None if self.channel is None or self.channel.is_perfect else self.channel

    def overridden(self, changes: Mapping[str, Any]) -> Self:
        """With every change that is not None."""
        try:
            return self.model_validate(self.model_dump() | {k: v for k, v in changes.items() if v is not None})
        except ValidationError as error:
            lines = [f"option {'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()]
            raise InputError("\n".join(lines)) from None
