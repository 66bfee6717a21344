"""Equilibrium with agents whose risk depends on the outcomes' prices, which depend on what they do.

That is no single optimisation. So they weigh their outcomes at assumed prices, the markets clear, and the assumed
prices move towards those that came about. It is a heuristic, and need not settle.
"""

from collections.abc import Callable

from walras.clearing.accounts import account, stake
from walras.clearing.bus import MessageBus
from walras.clearing.deviation import deviation, idle_cost
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import announce_outcome_prices, exposed_agents
from walras.fields.settings import Settings
from walras.methods.rounds import Round, Rounds, Stage

_MAX_PASSES = 60
_UNDAMPED_PASSES = 4
#: Of the regret that the certificate allows.
_CONTENT = 0.25


def settle_risks(
    markets: Markets, led: LedMarkets, bus: MessageBus, settings: Settings, equilibrium: Callable[[], Rounds]
) -> Stage:
    """Ends with whether they are content."""
    agents = exposed_agents(markets)
    assumed = markets.prices.copy()
    for number in range(_MAX_PASSES):
        announce_outcome_prices(markets, bus, assumed)
        led.discard_offers([agent.name for agent in agents], ())
        yield from equilibrium()
        led.clear()
        announce_outcome_prices(markets, bus, markets.prices)
        is_content = True
        for agent in agents:
            money = account(markets, agent)
            allowed = stake(markets, agent, money, idle_cost(markets, agent) - money.cost).allowed(
                settings.regret_tolerance
            )
            is_content &= money.objective - deviation(markets, agent, markets.limits).objective <= _CONTENT * allowed
        error = markets.prices - assumed
        assumed += error * (1 if number < _UNDAMPED_PASSES else settings.damping)
        if is_content:
            return True
        yield Round("weighing risks", 0, float(abs(error).max()))
    return False
