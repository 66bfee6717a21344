"""How far noise on the channel has left a result from the equilibrium."""

from walras.results.record import Record
from walras.scenarios.schema import Scenario


def on_perfect_channel(scenario: Scenario) -> Scenario:
    """Returns the scenario with no channel, with no limit on its rounds but the default, and with no further runs."""
    settings = scenario.settings
    rounds = max(settings.max_rounds, type(settings)().max_rounds)
    plain = {"channel": None, "starts": None, "market_power": False, "max_rounds": rounds}
    return scenario.model_copy(update={"settings": settings.model_copy(update=plain)})


def distance(result: Record, exact: Record) -> dict[str, float | None]:
    """Returns the errors in the prices and the objective, against `exact`, and the largest imbalance."""
    both = result.prices.merge(exact.prices, on=["market", "node", "period"])
    has_objectives = result.objective is not None and exact.objective is not None
    return {
        "price": float((both.price_x - both.price_y).abs().max()),
        "objective": (result.objective or 0.0) - (exact.objective or 0.0) if has_objectives else None,
        "imbalance_mw": max((each["imbalance_mw"] for each in result.certificate.balance.values()), default=None),
    }
