"""The one table of what does not combine, and why. The refusals, the notes and a page of the docs are made from it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from walras.agents.assets.block_order import orders_among, spans_windows
from walras.agents.assets.reactive import reactive_name
from walras.errors import InputError
from walras.fields.settings import Settings
from walras.markets.base import Cleared, Market
from walras.markets.nodal import Nodal
from walras.markets.tariff import Tariff
from walras.markets.zonal import Zonal
from walras.scenarios.agent_entry import Agent
from walras.scenarios.designs import balanced_markets
from walras.scenarios.reactive import reactive_markets
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import is_rolling

#: The prices that a group must be asked grow with the periods.
MOST_PERIODS_OF_A_GROUP = 100


class Feature(NamedTuple):
    name: str
    #: Returns the paths at which a scenario has it. It is None where only the built programs show that.
    find: Callable[[Scenario, Settings], Iterable[str]] | None = None
    #: Whether finding it takes a pass over all agents.
    is_of_agents: bool = False

    def paths(self, scenario: Scenario, settings: Settings) -> Iterable[str]:
        return self.find(scenario, settings) if self.find else ()


def _of_run(name: str, path: str, has: Callable[[Scenario, Settings], object]) -> Feature:
    return Feature(name, lambda scenario, settings: [path] if has(scenario, settings) else [])


def _of_market(name: str, key: str, has: Callable[[Market], object]) -> Feature:
    return Feature(name, lambda scenario, _: (f"markets.{n}{key}" for n, each in scenario.markets.items() if has(each)))


def _of_agent(name: str, key: str, has: Callable[[Agent], object]) -> Feature:
    def find(scenario: Scenario, _: Settings) -> Iterator[str]:
        return (f"agents.{owner}{key}" for owner, agent in scenario.agents.items() if has(agent))

    return Feature(name, find, is_of_agents=True)


def _of_asset(name: str, kind: str) -> Feature:
    return _of_agent(name, "", lambda agent: any(asset.type == kind for asset in agent.assets.values()))


def _is_simulated(agent: Agent) -> bool:
    return bool(agent.bids) or agent.forecast is not None


def is_simulation(scenario: Scenario) -> bool:
    """Says whether some agent bids by a rule or plans on a forecast, so that no equilibrium is sought."""
    return any(map(_is_simulated, scenario.agents.values()))


def _balancing(market: Market) -> str | None:
    design = getattr(market, "balancing", None)
    return design.clearing if design else None


def _has_own_pricing(market: Market) -> bool:
    return isinstance(market, Cleared) and not market.rule.pays_the_price


def _sets_prices(market: Market) -> bool:
    return isinstance(market, Cleared) and market.rule.sets_prices


def _plans_ahead(scenario: Scenario, _: Settings) -> bool:
    return is_rolling(scenario) and bool(scenario.horizon.rolling and scenario.horizon.rolling.plan_ahead)


def _long_orders(scenario: Scenario, _: Settings) -> Iterator[str]:
    for name, agent in scenario.agents.items():
        if spans_windows(orders_among(agent.assets), scenario.horizon):
            yield f"agents.{name}"


def _european_orders(scenario: Scenario, _: Settings) -> Iterator[str]:
    if any(orders_among(agent.assets) for agent in scenario.agents.values()):
        for name, market in scenario.markets.items():
            if isinstance(market, Cleared) and market.pricing == "european":
                yield f"markets.{name}.pricing"


def _reactive_in_balancing(scenario: Scenario, _: Settings) -> Iterator[str]:
    feeders = reactive_markets(scenario).places if balanced_markets(scenario.markets) else {}
    return (
        f"markets.{name}.balancing" for name in balanced_markets(scenario.markets) if reactive_name(name) in feeders
    )


def _investors(scenario: Scenario, _: Settings) -> Iterator[str]:
    yield from (f"agents.{name}" for name, _, asset in scenario.all_assets() if asset.investment)
    for name, market in scenario.markets.items():
        if isinstance(market, Nodal) and any(line.invest for line in market.grid.lines):
            yield f"markets.{name}"


def _is_plain_method(_: Scenario, settings: Settings) -> bool:
    return settings.rho is not None if settings.method == "admm" else settings.answers != "mixed"


_ROLLING = _of_run("a rolling horizon", "horizon.rolling", lambda scenario, _: is_rolling(scenario))
_PLAN_AHEAD = _of_run("`plan_ahead`", "horizon.rolling.plan_ahead", _plans_ahead)
_WEIGHTS = _of_run("`weights`", "horizon.weights", lambda scenario, _: scenario.horizon.weights)
_CYCLE = _of_run("typical days", "horizon.cycle", lambda scenario, _: scenario.horizon.cycle)
_STARTS = _of_run("`starts`", "settings.starts", lambda _, settings: settings.starts)
_OUTCOMES = _of_run("outcomes", "outcomes", lambda scenario, _: scenario.outcomes)
_NO_BIDS = _of_run("a run with no bidder", "", lambda scenario, _: not any(a.bids for a in scenario.agents.values()))
_KKT = _of_run("the method `kkt`", "settings.method", lambda _, settings: settings.method == "kkt")
_PLAIN_METHOD = _of_run("`rho`, or `answers` other than `mixed`", "settings", _is_plain_method)
_CHANNEL = _of_run("a poor `channel`", "settings.channel", lambda _, settings: settings.poor_channel)
_LONG = _of_run(
    f"more than {MOST_PERIODS_OF_A_GROUP} periods in a window",
    "horizon.periods",
    lambda scenario, _: scenario.horizon.periods > MOST_PERIODS_OF_A_GROUP,
)
_ZONAL = _of_market("a zonal market on a grid", "", lambda market: isinstance(market, Zonal) and market.has_grid)
_TARIFF = _of_market("a tariff", "", lambda market: market.type == "tariff")
_BANDS = _of_market("a flat or time-of-use tariff", "", lambda market: isinstance(market, Tariff) and market.has_bands)
_RECOVER = _of_market("`recover`", ".recover", lambda market: isinstance(market, Tariff) and market.recover is not None)
_BY_STAGES = _of_run("`price_making: stages`", "settings", lambda _, settings: settings.price_making == "stages")
_LEARNING = _of_run(
    "`tariff_search: learning`", "settings", lambda _, s: s.tariff_search == "learning" and s.method != "kkt"
)
_CAPACITY = _of_market("a capacity market", "", lambda market: market.type == "capacity")
_BALANCING = _of_market("balancing", ".balancing", _balancing)
_IN_TURN = _of_market("balancing `in_turn`", ".balancing", lambda market: _balancing(market) == "in_turn")
_SPOT = _of_market("balancing `spot`", ".balancing", lambda market: _balancing(market) == "spot")
_TWO_CLEARINGS = _of_market(
    "balancing after a day-ahead market", ".balancing", lambda market: _balancing(market) in ("together", "in_turn")
)
_PRICING = _of_market("a pricing rule that does not pay the price", ".pricing", _has_own_pricing)
_ON_OFF_PRICING = _of_market("a pricing rule for on/off decisions", ".pricing", _sets_prices)
_SIMULATED = _of_agent("bids or a forecast", "", _is_simulated)
_MAKER = _of_agent("a price-maker", ".price_maker_in", lambda agent: agent.price_maker_in)
_IGDT = _of_agent("`igdt`", ".igdt", lambda agent: agent.igdt)
_SIMULATED_MAKER = _of_agent("`price_maker_in`", ".price_maker_in", lambda a: a.price_maker_in and _is_simulated(a))
_SIMULATED_RISK = _of_agent("`risk`", ".risk", lambda agent: agent.risk and _is_simulated(agent))
_SAME_AGENT = _SIMULATED._replace(name="bids or a forecast of the same agent")
_BLACK_BOX = _of_asset("a black box", "black_box")
_FORMULATION = _of_asset("a formulation", "formulation")
_INVEST = Feature("`invest`", _investors, is_of_agents=True)
_INVEST_IN_FORECAST = _of_agent(
    "`invest` on an asset with a forecast",
    "",
    lambda agent: agent.igdt and any(asset.investment and asset.is_uncertain for asset in agent.assets.values()),
)
_GROUPS = Feature("groups")


@dataclass(frozen=True)
class Conflict:
    first: Feature
    second: Feature
    reason: str

    def where(self, scenario: Scenario, settings: Settings) -> str | None:
        """Returns the path of the first feature, if the scenario has both."""
        other = next(iter(self.second.paths(scenario, settings)), None)
        if other is None:
            return None
        is_had_twice = self.first.find is self.second.find
        return next((path for path in self.first.paths(scenario, settings) if not is_had_twice or path != other), None)

    def refusal(self, path: str) -> InputError:
        sentence = f"{path}: {self.first.name} cannot be combined with {self.second.name}, because {self.reason}"
        return InputError(sentence.replace("`", ""))

    def note(self, who: str) -> str:
        sentence = f"{who} are solved one by one, since groups do not combine with {self.second.name}: {self.reason}"
        return sentence.replace("`", "")


#: A bidder may still join a model that has been built, so this is checked only at the first round.
PRICING_WITHOUT_BIDS = Conflict(
    _PRICING,
    _NO_BIDS,
    "a price-taker plans on being paid the price, so its schedule is no best response under another rule. "
    "Only an agent with `bids` can answer that rule, and there is none",
)
RISK_OF_A_MOVER = Conflict(
    Feature("`risk`"),
    Feature("being a price-maker or an operator in a balancing `together` or `spot`"),
    "it moves the prices that decide its worst outcomes, which CVaR cannot foresee",
)
_FEEDBACK = Feature("`between`, or other feedback from outside")
_ONE_PAST = "that runs the scenario again, and a plant outside has followed only this run"
#: A scenario does not show whether it will get feedback, so these are checked when that is known.
WITH_FEEDBACK = (
    Conflict(_of_run("`market_power`", "settings.market_power", lambda _, s: s.market_power), _FEEDBACK, _ONE_PAST),
    Conflict(_STARTS, _FEEDBACK, _ONE_PAST),
)
REFUSED = (
    Conflict(_IGDT, _ROLLING, "its budget is a share of the whole horizon's cost, which no window sees"),
    Conflict(_BLACK_BOX, _PLAN_AHEAD, "the plan is one program of all agents, and it has none"),
    Conflict(_FORMULATION, _ROLLING, "its matrices do not say which period a variable is of, so they cannot be cut"),
    Conflict(_STARTS, _ROLLING, "each window may have its own equilibria, and the list of their paths is exponential"),
    Conflict(_STARTS, _SIMULATED, "a simulation seeks no equilibrium, so it has none to list"),
    Conflict(_IGDT, _SIMULATED, "its radius is found by clearing the market many times, and a day is cleared once"),
    Conflict(_BLACK_BOX, _SIMULATED, "it has no program to offer, and a day has no rounds in which to ask it"),
    Conflict(_SIMULATED_MAKER, _SAME_AGENT, "either its best response or its rule decides its MW, and not both"),
    Conflict(_SIMULATED_RISK, _SAME_AGENT, "its regret is one of profit, which is not what a CVaR weighs"),
    Conflict(_TARIFF, _SIMULATED, "its prices are set for customers who answer at true costs, and it takes no offers"),
    Conflict(
        _ZONAL,
        _ZONAL._replace(name="another zonal market on a grid"),
        "two operators' redispatch could undo each other's, and need not end",
    ),
    Conflict(
        _IN_TURN, _TARIFF, "it holds all other markets as they cleared, which a tariff does not allow: use `together`"
    ),
    Conflict(_BANDS, _ROLLING, "its price holds in several windows, and no window sees all that it earns"),
    Conflict(_BANDS, _BY_STAGES, "that prices each period apart"),
    Conflict(_BANDS, _LEARNING, "that prices each period apart"),
    Conflict(_RECOVER, _ROLLING, "the cost is that of the whole horizon, which no window sees"),
    Conflict(_RECOVER, _BY_STAGES, "that seeks the most profit in each period"),
    Conflict(_CHANNEL, _SIMULATED, "a day is cleared in one round, so there is none in which a late offer could count"),
    Conflict(_BLACK_BOX, _IN_TURN, "it cannot be held to its day-ahead answer: use `together`"),
    Conflict(_BLACK_BOX, _ON_OFF_PRICING, "the rule finds its prices from all agents' programs, and it has none"),
    Conflict(_IGDT, _ON_OFF_PRICING, "its budget is spent at marginal prices, which the rule then replaces"),
    Conflict(_WEIGHTS, _ROLLING, "a period that stands for several has no single place in the order of the windows"),
    Conflict(_CYCLE, _ROLLING, "no state passes from one typical day to the next, so there is none to carry on"),
    Conflict(_WEIGHTS, _SIMULATED, "a simulation plays each day once, and its agents learn from that"),
    Conflict(_CYCLE, _SIMULATED, "its agents learn from the day before, and a typical day has none"),
    Conflict(_WEIGHTS, _TARIFF, "its search trades one period's margin against another's at equal weight"),
    Conflict(_WEIGHTS, _BLACK_BOX, "it hears only prices, and so would weigh all periods alike"),
    Conflict(_CYCLE, _BLACK_BOX, "it has no program that could be cut into days"),
    Conflict(_WEIGHTS, _FORMULATION, "its matrices do not say which period a cost is of"),
    Conflict(_CYCLE, _FORMULATION, "its matrices do not say which period a variable is of, so they cannot be cut"),
    Conflict(_CYCLE, _of_asset("a block order", "block_order"), "it is one decision across periods of any day"),
    Conflict(_CYCLE, _TWO_CLEARINGS, "an offer of balancing is laid on one schedule of the whole horizon: use `spot`"),
    Conflict(_CYCLE, _IGDT, "it scales one forecast of the whole horizon"),
    Conflict(_SPOT, _SIMULATED, "offers and forecasts are for a day-ahead market, and there is none"),
    Conflict(_SPOT, _BLACK_BOX, "it answers one series of prices, and each outcome has its own"),
    Conflict(_SPOT, _ON_OFF_PRICING, "the rule sets day-ahead prices, and there are none"),
    Conflict(_IGDT, _BALANCING, "the outcomes already say how forecasts can fail"),
    Conflict(
        Feature("a block order, or a linked or exclusive set of them, that trades in several windows", _long_orders),
        _ROLLING,
        "it is accepted as a whole, and no window sets all of its prices",
    ),
    Conflict(
        Feature("the rule `european` with block orders", _european_orders),
        _MAKER,
        "the accepted blocks follow from a search over sets, which no optimality conditions describe",
    ),
    Conflict(
        Feature("reactive power on a feeder", _reactive_in_balancing),
        _BALANCING._replace(name="balancing on that feeder"),
        "it has one price for all outcomes, so it cannot be in balance in each",
    ),
    Conflict(_CAPACITY, _ROLLING, "it has one price for the whole horizon, which no window sees"),
    Conflict(_CAPACITY, _SIMULATED, "it has one price for the whole horizon, and each day is cleared by itself"),
    Conflict(_CAPACITY, _IN_TURN, "firm MW are sold once, and a second clearing has no part in that: use `together`"),
    Conflict(_INVEST, _ROLLING, "the units are paid for by the whole horizon, which no window sees"),
    Conflict(_INVEST, _SIMULATED, "the units are paid for by the whole horizon, and each day is cleared by itself"),
    Conflict(_INVEST, _IN_TURN, "the units would be chosen a day ahead, blind to the outcomes: use `together`"),
    Conflict(
        _INVEST_IN_FORECAST,
        _IGDT._replace(name="`igdt` of the same agent"),
        "the shortfall is a share of a given forecast, and here the forecast grows with what is built",
    ),
    RISK_OF_A_MOVER,
)
#: The run goes on with each battery and car as a program of its own.
UNGROUPED = (
    Conflict(_GROUPS, _KKT, "it joins all agents' programs, and a group has only answers"),
    Conflict(_GROUPS, _PLAIN_METHOD, "a group's schedule is a mix of its answers, which those methods do not form"),
    Conflict(_GROUPS, _LONG, "the prices that a group must be asked grow with the periods"),
    Conflict(_GROUPS, _OUTCOMES, "a group has one schedule, and none by outcome"),
    Conflict(_GROUPS, _TARIFF, "its setter foresees each customer from that customer's program"),
    Conflict(_GROUPS, _ZONAL, "a redispatch moves each agent within its own program"),
    Conflict(_GROUPS, _ON_OFF_PRICING, "the rule finds its prices from all agents' programs"),
    Conflict(_GROUPS, _WEIGHTS, "a group's arithmetic counts all periods alike"),
    Conflict(_GROUPS, _CYCLE, "a group carries each level through the whole horizon"),
    Conflict(_GROUPS, _MAKER, "it foresees the market from the takers' programs"),
    Conflict(_GROUPS, _IGDT, "its search needs each agent's cost at every radius"),
    Conflict(_GROUPS, _CHANNEL, "a group answers in one message, where each member's has a fate of its own"),
    Conflict(_GROUPS, _SIMULATED, "a day is cleared from the agents' programs, with no rounds"),
)


def require_compatible(scenario: Scenario, settings: Settings, conflicts: Iterable[Conflict] = REFUSED) -> None:
    @cache  # Finding a feature can take a pass over all agents, and most features are in several conflicts.
    def has(feature: Feature) -> bool:
        return next(iter(feature.paths(scenario, settings)), None) is not None

    for conflict in conflicts:
        quickest_first = sorted((conflict.second, conflict.first), key=lambda feature: feature.is_of_agents)
        if all(map(has, quickest_first)) and (path := conflict.where(scenario, settings)):
            raise conflict.refusal(path)


def fallbacks(scenario: Scenario, settings: Settings) -> Iterator[Conflict]:
    """Yields what keeps this scenario's batteries and cars from being solved in groups."""
    return (conflict for conflict in UNGROUPED if any(conflict.second.paths(scenario, settings)))


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def page() -> str:
    """Returns the page of the docs."""
    refused = [*REFUSED, PRICING_WITHOUT_BIDS, *WITH_FEEDBACK]
    parts = [
        "# What does not combine",
        "Made by `python -m walras.scenarios.compatibility > docs/combining.md`.",
        "Markets, balancing, rolling horizons, bidders, forecasts and price-makers can be used together, but for the "
        "pairs below.\nSome features also have conditions of their own, such as "
        "[what an agent can bid](bidders.md#limits) and\n[what a price-maker can foresee](price-making.md).",
        "## Refused",
        "| This | With | Because |\n|---|---|---|\n"
        + "\n".join(
            f"| {_sentence(c.first.name)} | {_sentence(c.second.name)} | {_sentence(c.reason)} |" for c in refused
        ),
        "## Solved without groups",
        "With any of these, the run goes on without [groups](crowds.md#groups), and a note in its result says so.",
        "| With | Because |\n|---|---|\n"
        + "\n".join(f"| {_sentence(c.second.name)} | {_sentence(c.reason)} |" for c in UNGROUPED),
    ]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
