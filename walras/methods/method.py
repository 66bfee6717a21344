"""The base of every method."""

from walras.errors import InputError
from walras.methods.commitment import Commitment
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import ConvergingRounds, Residuals, Rounds
from walras.methods.stopping import Stopping


class Method:
    """A method finds the prices of the negotiated markets. A subclass states one `round`.

    The rest comes with it: when to stop, on/off choices, price-makers, the settlement and the certificate.

    Examples:
        >>> class Subgradient(walras.Method):
        ...     def round(self, market):
        ...         clearing = market.clear(market.ask(market.prices))
        ...         market.prices = clearing.prices - 0.05 * clearing.imbalance
        ...         return walras.Residuals(primal=abs(clearing.imbalance).max())
        >>> plants = {"type": "cost_curve", "at": "pool", "mw": 900, "price": 10, "quadratic": 0.1}
        >>> changes = {"agents.firm1": plants, "agents.firm2": None}
        >>> walras.run("cournot", changes=changes, method=Subgradient).prices.price.round(1).tolist()
        [70.0]
    """

    #: What results call it. By default the class's name, in lower case.
    name = ""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name") or cls.__name__.lower()

    def start(self, market: Negotiation) -> None:
        """Prepares the method before the first round, and again whenever the on/off choices have changed.

        Args:
            market: What the method can see and ask.
        """

    def round(self, market: Negotiation) -> Residuals:
        """Asks the participants, has the operators clear, sets the next `market.prices`, and returns the errors.

        Args:
            market: What the method can see and ask.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method round(self, market)")

    def converge(self, market: Negotiation, roughly: bool = False) -> ConvergingRounds:
        """Rounds on the convex problem that the present on/off choices leave, from the present prices."""
        self.start(market)
        stopping = Stopping(market, roughly)
        while True:
            residuals = self.round(market)
            if not isinstance(residuals, Residuals):
                raise InputError(f"{type(self).__name__}.round must return walras.Residuals, not {residuals!r}")
            stopping.watch(residuals)
            yield market.record(residuals.primal, residuals.dual)
            if stopping.is_within_tolerance and stopping.agents_are_content():
                return True
            if stopping.is_hopeless():
                return False
            if stopping.has_stalled():
                return stopping.give_up()

    def negotiate(self, market: Negotiation, commitment: Commitment) -> Rounds:
        if commitment.is_needed:
            yield from commitment.search()
        else:
            market.convergence.converged = yield from self.converge(market)

    def solve(self, market: Negotiation) -> Rounds:
        """All the rounds of one negotiation, which end with a schedule for each agent."""
        with market.undone_if_it_fails():
            market.open()
            commitment = Commitment(market, self.converge)
            try:
                yield from self.negotiate(market, commitment) if len(market.traders) else market.clear_alone()
            except GeneratorExit:
                commitment.conclude()
                raise
            market.require_bounded()
            commitment.conclude()
