"""What price-making changes, against the same scenario with everybody taking prices."""

from typing import Any

from walras.agents.assets.black_box import BlackBox
from walras.errors import InputError
from walras.results.record import Record
from walras.results.summary import mean_prices
from walras.scenarios.schema import Scenario


def require_known_costs(scenario: Scenario) -> None:
    """Refuses a scenario whose welfare cannot be known."""
    for name, _, asset in scenario.all_assets():
        if isinstance(asset, BlackBox):
            raise InputError(
                f"market_power cannot be found beside the black box '{name}', whose costs and benefits are unknown. "
                "Leave out market_power, or state that agent as an asset"
            )


def without_makers(scenario: Scenario) -> Scenario:
    settings = scenario.settings.model_copy(update={"market_power": False, "method": "kkt", "starts": None})
    return scenario.with_agent_keys(price_maker_in=(), leads=None).model_copy(update={"settings": settings})


def market_power(result: Record, competitive: Record) -> dict[str, Any]:
    """Payments between agents cancel, so the sum of all costs is minus the welfare."""
    makers = list(result.agents.index[result.agents.role.str.contains("maker")])
    prices = [mean_prices(each, each.prices) for each in (result, competitive)]
    return {
        "gain": {name: float(competitive.agents.cost[name] - result.agents.cost[name]) for name in makers},
        "price_change": {str(market): float(change) for market, change in (prices[0] - prices[1]).items()},
        "welfare_lost": float(result.agents.cost.sum() - competitive.agents.cost.sum()),
    }
