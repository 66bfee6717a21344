"""What the axes are called in each kind of market."""

from walras.results.pictures.style import PRICE
from walras.results.price_units import PRICE_UNITS
from walras.results.record import Record

QUANTITIES = {
    "reactive": "Into the feeder (Mvar)",
    "reserve": "Held ready (MW)",
    "capacity": "Firm capacity (MW)",
    "permits": "Permits sold, less bought (t/h)",
}


def market_type(result: Record, market: str) -> str:
    """A feeder's market for reactive power has no entry of its own in the scenario."""
    spec = result.scenario["markets"].get(market)
    return str(spec["type"]) if spec else "reactive"


def price_title(result: Record, market: str) -> str:
    unit = PRICE_UNITS.get(market_type(result, market))
    return f"Price{unit}" if unit else PRICE
