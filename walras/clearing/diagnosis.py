"""Says in the user's words why a scenario has no solution."""

from walras.agents.assets.backstop import Backstop
from walras.agents.assets.base import NEGLIGIBLE
from walras.agents.groups.group import side_by_side
from walras.agents.planner import Planner
from walras.agents.portfolio import Holding
from walras.agents.problem import StuckError
from walras.clearing.markets import Markets
from walras.clearing.structure import Structure
from walras.errors import NoSolutionError, SolverError, first_few
from walras.fields import join_place, split_place
from walras.networks.base import APPROXIMATION
from walras.networks.feeder import Feeder
from walras.optimization.modelling.layout import Layout
from walras.optimization.modelling.program import Variable
from walras.optimization.modelling.units import PRECISION
from walras.optimization.solving.conflicts import Infeasibility, NamedElement, find_conflict
from walras.optimization.solving.solver import Solver

_SHOWN = 5


def explained(markets: Markets, structure: Structure, error: StuckError) -> Exception:
    """What to tell the user when some problem was infeasible or unbounded."""
    try:
        require_feasible(markets)
    except NoSolutionError as conflict:
        return conflict
    if error.status == "infeasible":
        return SolverError(f"{error}, although the scenario has a feasible schedule. Try another method or solver")
    if structure.led:
        named = [group for group in structure.led if any(maker.name in error.who for maker in group.makers)]
        group = named[0] if named else structure.led[-1]
        return unbounded_price(group.makers[0].name, group.markets[0])
    return NoSolutionError(f"{error}: something can be traded without limit at a profit")


def require_bounded_prices(maker: Planner, places: tuple[str, ...]) -> None:
    """Refuses a market in which a price-maker can reach a quantity beyond which its price has no bound."""
    for brink, given in maker.expectations.anticipations[places].brinks:
        solver = maker.problem(()).solver
        nearest = solver.solve(solver.form.aiming(solver.columns(brink), -brink.weights))
        if nearest.answer.x is not None and nearest[brink] >= -PRECISION:
            place, period = divmod(int(given[0]), maker.horizon.periods)
            raise unbounded_price(maker.name, split_place(places[place])[0], period)


def unbounded_price(maker: str, market: str, period: int | None = None) -> NoSolutionError:
    when = "" if period is None else f" in period {period + 1}"
    return NoSolutionError(
        f"the price that agent '{maker}' can get has no bound: the balance of market '{market}'{when} cannot be met "
        f"without it. Set price_cap on '{market}' (or price_floor, if it needs '{maker}' to buy)"
    )


def require_feasible(markets: Markets) -> None:
    """Raises if no schedule meets every agent's limits and balances every market, whatever it costs."""
    if groups := markets.groups:
        # Where nothing balances, the prices climb in the direction in which supply is short.
        side_by_side(groups[0].pool, [group.state_limit(markets.prices_at(group.places)[0]) for group in groups])
    problem = markets.problem(
        list(markets.agents.values()), markets.places_of([*markets.cleared, *markets.tariffs]), payments=False
    )
    problem.recover(problem.pinned(problem.form, 0))
    problem.solver.form = problem.pinned(problem.form, 0)
    conflict = find_conflict(problem.solver, [problem.balance])
    if conflict is None:
        for agent in markets.agents.values():
            _require_alone(markets, agent.bare_solver())
    elif conflict.shortfalls:
        lines = []
        for element in sorted(conflict.shortfalls, key=lambda element: element.index[::-1])[:_SHOWN]:
            market, node = split_place(problem.places[element.index[0]])
            where = f"market '{market}'" + (f" at node {node}" if node else "")
            what = "supply is short of demand" if element.amount > 0 else "supply exceeds demand"
            mw = abs(element.amount) / markets.probability_at(problem.places[element.index[0]])
            lines.append(f"{where} cannot balance in period {element.index[1] + 1}: {what} by {mw:.4g} MW")
        short = {split_place(problem.places[each.index[0]])[0] for each in conflict.shortfalls if each.amount > 0}
        causes = [cause for name, cause in _unsupplied_roots(markets).items() if name in short]
        advice = "price_cap" if conflict.shortfalls[0].amount > 0 else "price_floor"
        period = min(element.index[1] for element in conflict.shortfalls)
        error = _error(
            markets,
            lines,
            conflict,
            period,
            f"Ease a limit, or set {advice} on the market." if market in markets.cleared and not causes else "",
        )
        raise NoSolutionError("\n".join([*causes, str(error)]))


def _unsupplied_roots(markets: Markets) -> dict[str, str]:
    """Returns a sentence for each feeder at whose root no asset can put anything in."""
    found = {}
    for name, market in markets.cleared.items():
        if not isinstance(market.network, Feeder):
            continue
        root = market.places[0]
        traders = (agent for agent in markets.agents.values() if root in agent.places)
        if not any(_can_supply(holding, root) for agent in traders for holding in agent.holdings):
            found[name] = (
                f"nothing supplies the root of the feeder '{name}'. Add a link with `to: {root}`, or a generator "
                "there: one that a network's file has at the root is left out"
            )
    return found


def _can_supply(holding: Holding, place: str) -> bool:
    """A store only gives back what it has taken."""
    if place not in holding.places or holding.asset.type in ("backstop", "storage", "ev", "ev_fleet", "group"):
        return False
    most = Layout(holding.program.all_variables()).reach(holding.injections)[1]
    return bool((most[holding.places.index(place)] > 0).any())


def _require_alone(markets: Markets, solver: Solver) -> None:
    soft = list(solver.row_starts)
    # Blame a limit before an equation: energy cannot appear, but a demand may be out of reach.
    conflict = find_conflict(solver, [c for c in soft if c.sense != "=="]) or find_conflict(solver, soft)
    if conflict and conflict.shortfalls:
        lines = [
            f"{_owner(element)} misses {describe(element, markets.horizon.periods)} by {abs(element.amount):.4g}"
            for element in conflict.shortfalls[:_SHOWN]
        ]
        raise _error(markets, lines, conflict, _period(conflict.shortfalls[0], markets.horizon.periods), "")


def _error(
    markets: Markets, lines: list[str], conflict: Infeasibility, period: int | None, advice: str
) -> NoSolutionError:
    periods = markets.horizon.periods
    if len(conflict.shortfalls) > len(lines):
        lines.append(f"... and {len(conflict.shortfalls) - len(lines)} more")
    limits = [element for element in conflict.limits if element.path and _is_a_setting(element)]
    limits.sort(key=lambda element: (_period(element, periods) != period, -round(abs(element.amount), 6)))
    names = list(dict.fromkeys(f"{_owner(element)}: {describe(element, periods)}" for element in limits))
    if names:
        lines.append("At their limits: " + "; ".join(names[:_SHOWN]) + ("; ..." if len(names) > _SHOWN else "."))
    return NoSolutionError("\n".join(filter(None, [*lines, advice])))


def _is_a_setting(element: NamedElement) -> bool:
    """Nobody can ease the laws of physics, or the rule that an amount is not negative."""
    if isinstance(block := element.block, Variable):
        return element.amount < 0 or bool(block.lower.reshape(block.shape)[element.index])
    return not block.name.startswith(APPROXIMATION)


def _owner(element: NamedElement) -> str:
    agent, *asset = element.path
    return f"agent '{agent}'" + (f" ({asset[0]})" if asset else "")


def _period(element: NamedElement, periods: int) -> int | None:
    return element.index[-1] if element.block.shape[-1:] == (periods,) else None


def describe(element: NamedElement, periods: int) -> str:
    block = element.block
    period = _period(element, periods)
    label = block.labels[element.index[0]] if len(block.labels) else ""
    text = block.name + (label if label.startswith("[") or not label else f" {label}")
    if isinstance(block, Variable):
        text = f"the {'lower' if element.amount > 0 else 'upper'} limit of {text}"
    return text + ("" if period is None else f" in period {period + 1}")


def unreached_buses(markets: Markets) -> list[str]:
    """A warning for each market with buses that neither a line nor a link joins to anything.

    There is also one for each feeder that runs on its backstop, since nothing supplies its root.
    """
    warnings = [cause for name, cause in _unsupplied_roots(markets).items() if _has_shortage(markets, name)]
    for name, market in markets.cleared.items():
        if not market.network.unreached:
            continue
        links = (each for _, each in markets.holdings() if len(each.places) > 1)
        joined = {place for each in links if not isinstance(each.asset, Backstop) for place in each.places}
        if alone := [bus for bus in market.network.unreached if join_place(name, bus) not in joined]:
            warnings.append(f"market '{name}': no line reaches bus {first_few(alone, 5)}")
    return warnings


def _has_shortage(markets: Markets, name: str) -> bool:
    """Returns whether the backstop of a market serves more than a negligible share of what its network delivers."""
    market = markets.cleared[name]
    operator = market.operator
    backstops = [
        each for each in operator.holdings if isinstance(each.asset, Backstop) and each.places == market.places
    ]
    delivered = abs(operator.value(market.network.delivery)).max()
    return any(operator.value(each.injections).max() > NEGLIGIBLE * delivered for each in backstops)
