"""An agent's own problem, to read or to print."""

from collections.abc import Mapping
from typing import Any

from walras.agents.planner import Planner
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import exposed_agents
from walras.errors import InputError, did_you_mean
from walras.fields import split_place
from walras.optimization import Program
from walras.optimization.modelling.program import Variable
from walras.scenarios.building import build_markets
from walras.scenarios.grouping import groups_of
from walras.scenarios.loading import Source, load_scenario
from walras.scenarios.windows import windows_of


def agent_program(
    scenario: Source, agent: str, case: str | None = None, *, changes: Mapping[str, Any] | None = None
) -> Program:
    """Returns what an agent minimises at given prices: its operating cost, less what the markets pay it.

    A `fixed` market's prices are numbers. Any other market's stay a symbol, `price`, so the program is meant for
    `to_latex` and `optimality_conditions`. With a rolling horizon it is the program of the first window.

    Args:
        scenario: A scenario, in any form that `run` takes.
        agent: The name of an agent that takes prices.
        case: One of the scenario's cases.
        changes: New values by dotted path.

    Examples:
        >>> program = walras.agent_program("zones", "coal", "nodal")
        >>> latex = program.optimality_conditions()
    """
    loaded = load_scenario(scenario, case, changes)
    first = windows_of(loaded)[0].of(loaded)
    markets = build_markets(first, groups=groups_of(first, loaded.settings, apart=[agent]).groups)
    if agent not in markets.agents:
        raise InputError(f"there is no agent '{agent}'{did_you_mean(agent, markets.names)}")
    planner = markets.agents[agent]
    _require_one_program(markets, planner)
    for message in markets.fixed_prices_for(planner):
        planner.respond(message)
    payments = Program()
    for name in (name for name in planner.markets if name not in markets.fixed):
        places = tuple(place for place in planner.places if split_place(place)[0] == name)
        supply = planner.supply(places)
        price = Variable("price" if len(planner.markets) == 1 else f"{name} price", supply.shape)
        payments.record(price.name, price)  # This keeps it, and so its name, alive.
        payments.minimize(payments.cost - (price * markets.horizon.counted_hours * supply).sum())
    return planner.whole_program().include(payments)


def _require_one_program(markets: Markets, agent: Planner) -> None:
    name = agent.name
    if agent.price_maker_in:
        raise InputError(
            f"agent '{name}' is a price-maker, so its prices are not given. "
            f"For its program as a taker, pass changes={{'agents.{name}.price_maker_in': []}}"
        )
    if markets.leads(agent):
        raise InputError(f"agent '{name}' sets a tariff, so its prices are not given")
    if agent.black_box:
        raise InputError(f"agent '{name}' is a black box, which has no program")
    if agent in exposed_agents(markets):
        raise InputError(f"the risk of agent '{name}' depends on the balancing prices, which only a run finds")
    for market, (_, network) in agent.networks.items():
        if network.approximate:
            raise InputError(f"agent '{name}' operates '{market}', whose equations are not linear")
