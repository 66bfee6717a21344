"""The methods that a replay offers: those of Walras, and two from the textbook that can be followed by hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from walras.fields.settings import Settings
from walras.methods.admm import Admm
from walras.methods.asynchronous import AsynchronousAdmm
from walras.methods.equilibrium import method_for
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import ConvergingRounds, Residuals
from walras.methods.traders import inverse
from walras.scenarios.schema import Scenario

#: Methods that may never end are stopped here. ADMM does end, though with a fixed step it may take long.
_ROUNDS_TO_TRY = 60
_ROUNDS_TO_WAIT = 400
#: On a poor channel they get so many times the rounds, since most are spent waiting for messages.
_ON_A_POOR_CHANNEL = 5
#: The stops of the slider for their step size.
STEP_FACTORS = ("0.1", "0.2", "0.5", "1", "1.5", "2", "3", "4", "5", "10")


class PriceAdjustment(Method):
    """Léon Walras's tâtonnement. A price moves by the setting `penalty` if all that can be traded is short."""

    name = "price adjustment"

    def round(self, market: Negotiation) -> Residuals:
        assert market.settings.penalty is not None
        clearing = market.clear(market.ask(market.prices))
        market.prices = clearing.prices - market.settings.penalty * inverse(market.size) * clearing.imbalance
        return Residuals(primal=market.largest_mw(clearing.imbalance))


class TextbookAdmm(Admm):
    """With the fixed setting `penalty`, no acceleration and no settling."""

    name = "textbook admm"

    def converge(self, market: Negotiation, roughly: bool = False) -> ConvergingRounds:
        self.remember = True
        return Method.converge(self, market, roughly)


@dataclass(frozen=True)
class Choice:
    """One entry in the page's list of methods."""

    title: str
    about: str
    #: A class, or the name of one of Walras's methods.
    method: type[Method] | str
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: After so many rounds it is stopped.
    rounds: int | None = None
    #: Whether it takes its step size from the user.
    has_step: bool = False
    #: Why it may end with no equilibrium, where that is in its nature.
    weakness: str = ""
    #: The settings by which a scenario can make it another method than `about` says.
    variants: tuple[str, ...] = ()

    def new_method(self, settings: Settings) -> Method:
        """Returns the method, as `walras.run` would choose it under these settings."""
        if isinstance(self.method, str):
            return method_for(settings.model_copy(update={"method": self.method}))
        return self.method()

    def most_rounds(self, settings: Settings) -> int | None:
        """Returns the rounds after which it is stopped, unless it ends by itself."""
        return self.rounds and self.rounds * (_ON_A_POOR_CHANNEL if settings.poor_channel else 1)

    def described(self, scenario: Scenario) -> str:
        """Returns what the method does in this scenario."""
        method = self.new_method(scenario.settings)
        if isinstance(method, AsynchronousAdmm):
            return _NOT_WAITING
        sentences = [self.about]
        if self.method == "admm" and any(market.type == "peers" for market in scenario.markets.values()):
            sentences.append("Peers have no centre to mix their answers, so here that last step is left out.")
        own = scenario.settings.model_dump(exclude_defaults=True)
        if changed := [f"{key} = {own[key]}" for key in self.variants if key in own]:
            sentences.append(f"This scenario changes that, with {' and '.join(changed)}.")
        return " ".join(sentences)


_NOT_WAITING = (
    "As Walras runs it on a poor channel: the operator sends a new price in each round, and goes on with the answers "
    "that have come back. It waits only for an agent whose newest answer is too old, and while it settles."
)
NOT_NEGOTIATED = (
    "No price is negotiated here: a market with a price-maker clears on offers, and a tariff is set. "
    "So every method but KKT takes the same rounds."
)
CHOICES = {
    "adjustment": Choice(
        "Price adjustment",
        "The textbook's auctioneer calls a price, raises it where supply is short, and lowers it where it is ample.",
        PriceAdjustment,
        {"tolerance": 1e-5},
        rounds=_ROUNDS_TO_TRY,
        has_step=True,
        weakness="An agent with a constant cost answers all or nothing, so no price alone makes it supply just what is "
        "missing. With smooth curves, a step that is too long overshoots, and one that is too short is slow.",
    ),
    "textbook-admm": Choice(
        "Textbook ADMM",
        "The same price update, but each agent also pays for straying from its last answer, less its share of the "
        "imbalance. So it moves gradually.",
        TextbookAdmm,
        {"tolerance": 1e-5, "rho": None},
        rounds=_ROUNDS_TO_WAIT,
        has_step=True,
        weakness="Its step is fixed. Where a small imbalance is the same over a range of prices, the price only creeps "
        "across that range; a longer step is quicker there, but slows the quantities. ADMM adapts its step.",
    ),
    "admm": Choice(
        "ADMM",
        "As Walras runs it: the step adapts, acceleration extrapolates from the last rounds, and once it is near it "
        "settles by mixing answers.",
        "admm",
        variants=("penalty", "rho", "polish"),
    ),
    "plain": Choice(
        "Plain best response",
        "Each agent answers the last price, and the operator clears those answers as they are.",
        "best-response",
        {"answers": "plain"},
        rounds=_ROUNDS_TO_TRY,
        weakness="Agents overreact to the last price, and the operator forgets their earlier answers.",
    ),
    "best-response": Choice(
        "Best response",
        "Each agent answers the last price. The operator remembers every answer, and clears the cheapest mix of them. "
        "It keeps prices within a range around the best so far, which narrows after a round that was no better.",
        "best-response",
        variants=("answers",),
    ),
    "kkt": Choice(
        "KKT",
        "The reference for the other methods: every agent's optimality conditions are solved at once, with no rounds.",
        "kkt",
    ),
}
