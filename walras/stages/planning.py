"""`plan_ahead`: a coarse solve of the whole horizon, which tells each window what to leave for later ones."""

import math
from dataclasses import replace

import numpy as np

from walras.agents.assets.levels import Storing
from walras.agents.pool import SolverPool
from walras.arrays import Floats
from walras.clearing.diagnosis import require_feasible
from walras.clearing.markets import Markets
from walras.errors import NoSolutionError
from walras.fields.cutting import averaged
from walras.optimization import Solution
from walras.optimization.solving.engine import Solvers
from walras.scenarios.building import build_markets
from walras.scenarios.identity import python_parts
from walras.scenarios.schema import Scenario
from walras.scenarios.windows import drawn_outcomes
from walras.stages.clearer import RunContext
from walras.stages.stage import Stage
from walras.uncertainty.outcomes import Outcomes

#: Periods are joined until the plan has no more steps than this, if the windows allow.
_MOST_STEPS = 1500


def planned(stage: Stage, run: RunContext) -> Stage:
    """Returns the stage with the plan's levels as its stores' targets, and with permits that come due as planned."""
    whole = stage.whole
    if len(stage.windows) == 1 or not (whole.horizon.rolling and whole.horizon.rolling.plan_ahead):
        return stage
    step = _periods_in_a_step(whole, stage.windows[0].kept)
    markets = build_markets(_coarse(whole, step), SolverPool(Solvers(run.options.settings.solver)), run.absent)
    plan = _cheapest(markets)
    run.note_once(
        f"plan_ahead has planned in steps of {markets.horizon.step_hours:g} h, with mean outcomes, true costs and "
        "on/off decisions relaxed. The windows keep its levels and its use of permits"
    )
    agents = dict(whole.agents)
    for name, agent in whole.agents.items():
        targets = {
            holding.name: _with_targets(asset, plan[holding.program.records["level_mwh"]], step, whole)
            for holding in markets.agents[name].holdings
            if isinstance(asset := agent.assets.get(holding.name), Storing) and not asset.is_steered
        }
        agents[name] = agent.model_copy(update={"assets": agent.assets | targets})
    due = {}
    for name, market in whole.markets.items():
        if market.quota is not None:
            sold = np.cumsum(np.repeat(plan[markets.cleared[name].network.delivery].sum(axis=0), step))
            sold *= whole.horizon.step_hours
            due[name] = sold + (market.quota - sold[-1]) * np.arange(1, len(sold) + 1) / len(sold)
    return replace(stage, whole=whole.model_copy(update={"agents": agents}), due=due)


def _periods_in_a_step(scenario: Scenario, every: int) -> int:
    """Returns the fewest that make the plan small enough, such that each window's kept periods end with a step."""
    if python_parts(scenario) or any("formulation" in asset.type for _, _, asset in scenario.all_assets()):
        return 1  # Their own data and costs are for periods of the stated length.
    periods = scenario.horizon.periods
    common = math.gcd(every, periods)
    steps = (step for step in range(1, common + 1) if common % step == 0 and periods <= step * _MOST_STEPS)
    return next(steps, common)


def _coarse(scenario: Scenario, step: int) -> Scenario:
    """Returns it in longer periods, as one clearing of price-takers who know the outcomes' mean."""
    horizon = scenario.horizon
    keys = {"periods": horizon.periods // step, "step_minutes": horizon.step_minutes * step, "rolling": None}
    markets = {name: averaged(market, step) for name, market in scenario.markets.items()}
    for name, market in markets.items():
        if getattr(market, "balancing", None):
            markets[name] = market.model_copy(update={"balancing": None})
    outcomes = {}
    for name, each in drawn_outcomes(scenario).items():
        means = {key: row.reshape(1, -1, step).mean(axis=2) for key, row in each.drawn.mean().series.items()}
        outcomes[name] = each.model_copy(update={"drawn": Outcomes(np.ones(1), means)})
    parts = {"horizon": horizon.model_copy(update=keys), "markets": markets, "outcomes": outcomes}
    takers = scenario.with_agent_keys(price_maker_in=(), leads=None, risk=None)
    return takers.with_assets(lambda _agent, _key, asset: averaged(asset, step), **parts)


def _cheapest(markets: Markets) -> Solution:
    """Returns the schedules that cost the least in all, with on/off decisions relaxed."""
    fixed = markets.places_of(markets.fixed)
    balanced = markets.places_of([*markets.cleared, *markets.tariffs])
    problem = markets.problem(list(markets.agents.values()), (*balanced, *fixed), payments=False)
    prices = np.vstack((np.zeros((len(balanced), markets.horizon.periods)), markets.prices_at(fixed)))
    plan = problem.solver.solve(problem.priced(prices).within(problem.columns[: len(balanced)], 0, 0).relaxed())
    markets.solvers.licence.release()
    if plan.answer.x is None:
        where = f"horizon.rolling.plan_ahead: in the plan, whose periods last {markets.horizon.step_hours:g} h"
        try:
            require_feasible(markets)
        except NoSolutionError as error:
            raise NoSolutionError(f"{where}: {error}") from None
        raise NoSolutionError(f"{where}: the problem is {plan.status}")
    return plan


def _with_targets(store: Storing, levels: Floats, step: int, scenario: Scenario) -> Storing:
    """Returns the store with a target for each period. Within a step, that is the lower level of the step's ends."""
    horizon = scenario.horizon
    initial = store.initial_level(horizon)
    before = np.append(levels[-1] if initial is None else initial, levels[:-1])
    targets = np.repeat(np.minimum(before, levels)[:, None], step, axis=1)
    targets[:, -1] = levels
    if step > 1:  # A long step loses nothing of what it stores itself, so the periods could fall short of its level.
        targets *= (1 - (getattr(store, "standing_loss", None) or 0)) ** (step * horizon.step_hours)
    final = store.final_level(horizon)
    if final is not None or initial is None:
        targets[-1, -1] = levels[-1] if final is None else final
    return store.model_copy(update={"target_mwh": tuple(targets.ravel().clip(0, store.mwh).tolist())})
