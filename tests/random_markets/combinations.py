"""A convex random market with several designs at once, and its judge, which joins those of the single designs."""

import random
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from tests.random_markets.assets import Plant, Store
from tests.random_markets.design_judge import COST, DISTANCE, REACH, Reported, Stage
from tests.random_markets.designs import Design
from tests.random_markets.generator import Draw


@dataclass(frozen=True)
class Combination:
    #: It holds the figures of all designs. Its `kind` is the balancing, if there is one.
    design: Design
    kinds: tuple

    def scenario(self):
        """Each design's own scenario has its market under one name, so they are renamed as they are joined."""
        data = self.design.base.scenario()
        for kind in self.kinds:
            own = replace(self.design, kind=kind).scenario()
            data["markets"]["pool"] |= own["markets"]["pool"] if kind not in ("reserve", "permits") else {}
            data["markets"]["pool"] |= {"type": "zonal"} if "zonal" in self.kinds else {}
            data["markets"] |= {kind: own["markets"]["extra"]} if "extra" in own["markets"] else {}
            data |= {"outcomes": own["outcomes"]} if "outcomes" in own else {}
            for name, agent in own["agents"].items():
                if name == "farm":
                    data["agents"][name] = agent
                    continue
                asset = agent["assets"]["asset0"]
                asset |= {"reserve": [asset["reserve"][0] | {"in": kind}]} if "reserve" in asset else {}
                asset |= {"emits": {kind: asset["emits"]["extra"]}} if "emits" in asset else {}
                data["agents"][name]["assets"]["asset0"] |= asset
        return data


def generate_combination(seed):
    pick = random.Random(seed)
    kinds = pick.sample(
        ["zonal", "reserve", "permits", pick.choice(["together", "in_turn"])], pick.choice([2, 3, 3, 4])
    )
    draw = Draw(seed)
    draw.kind = "convex"
    draw.nodes = max(draw.nodes, 2)
    while (base := draw.market()).price_cap is None:
        pass
    plants = {agent.name: agent.assets[0] for agent in base.agents if isinstance(agent.assets[0], Plant)}
    stores = [agent.name for agent in base.agents if isinstance(agent.assets[0], Store)]
    design = Design(base, next((kind for kind in kinds if kind in ("together", "in_turn")), ""))
    if "reserve" in kinds:
        offers = {name: (draw.number(0.1, 0.6), draw.number(0, 0.3)) for name in (*plants, *stores) if draw.chance(0.8)}
        design = replace(design, required=draw.number(0.1, 0.7), direction=draw.one_of([1, -1]), offers=offers)
    if "permits" in kinds:
        cap = draw.number(0.1, 0.6) * base.frame.periods * base.frame.hours
        design = replace(design, cap=cap, rates={name: draw.number(0.1, 1.2) for name in plants})
    if "zonal" in kinds:
        design = replace(design, border=1 + draw.one_of(range(base.nodes - 1)), transfer=draw.number(0.1, 0.9))
    if design.kind:
        chances = draw.one_of([(0.5, 0.5), (0.2, 0.3, 0.5)])
        regulation = {
            name: (draw.number(0.1, 0.4), plant.price + draw.number(0, 0.3), plant.price - draw.number(0, 0.3))
            for name, plant in plants.items()
        }
        wind = tuple(draw.series(0, 0.9) for _ in chances)
        design = replace(design, probabilities=chances, wind=wind, farm_node=draw.node(), regulation=regulation)
    return Combination(design, tuple(kinds))


def _reported(result, design, extra=""):
    """Returns the tables as the judge of one design reads them: with one further market, and the pool's balancing."""
    tables = {name: getattr(result, name).replace({"market": {extra: "extra"}}) for name in ("prices", "trades")}
    tables |= {name: getattr(result, name).query("market == 'pool'") for name in ("balancing", "balancing_prices")}
    return Reported(replace(result, **tables), design)


def _moves(stage, count):
    """Returns, for each outcome, each plant's move. They are the stage's last trades, after the farm's."""
    names = ["farm", *(agent.name for agent in stage.base.agents if agent.name in stage.design.regulation)]
    moves = iter(mw for mw, _ in stage.trades[-count * len(names) :])
    return [{name: next(moves) for name in names} for _ in range(count)]


def _first_stage(market, result, is_zonal):
    design = market.design
    stage = Stage(design, _reported(result, design))
    schedules, carried = stage.day_ahead(zonal=is_zonal)
    emitting = dict(schedules)
    if design.kind == "together":
        lines = stage.carried
        stage.carried = lambda: lines(is_zonal)
        stage.balancing(schedules, carried)
        for chance, moves in zip(design.probabilities, _moves(stage, len(design.wind)), strict=True):
            emitting |= {name: emitting[name] + chance * mw for name, mw in moves.items()}
    for kind, mw in (("reserve", schedules), ("permits", emitting)):
        if kind in market.kinds:
            stage.reported = _reported(result, design, kind)
            getattr(stage, kind)(mw)
    return stage


def _second_stage(market, result, schedules, injections):
    """In turn, the cap holds in each outcome, and has a price in each."""
    design = market.design
    frame = design.frame
    stage = Stage(design, _reported(result, design))
    stage.balancing(schedules, injections)
    if "permits" in market.kinds:
        by_outcome = zip(design.probabilities, _moves(stage, len(design.wind)), strict=True)
        before = sum(rate * schedules[name] for name, rate in design.rates.items())
        for number, (chance, moves) in enumerate(by_outcome, 1):
            sold = cp.Variable(frame.periods)
            stage.limits += [(sold + before).sum() * frame.hours <= design.cap + 1e-8, cp.abs(sold) <= REACH]
            price = result.balancing_prices.query(f"market == 'permits' and outcome == {number}").price.to_numpy()
            emitted = sum(rate * moves[name] for name, rate in design.rates.items())
            stage.balances.append((chance * (sold - emitted), price / frame.price))
    return stage


def combination_faults(market, result):
    """Returns what is wrong with a result's prices, trades, redispatch or total cost."""
    design = market.design
    frame = design.frame
    reported = _reported(result, design)
    slack = COST * max(np.abs(reported.prices("pool")).max(), 1) * frame.periods * frame.hours
    faults, expected = _first_stage(market, result, "zonal" in market.kinds).faults(slack)
    final = result.trades.query("market == 'pool'")
    if "zonal" in market.kinds:
        if result.redispatch.change_mw.any():
            expected = _first_stage(market, result, is_zonal=False).least_cost()
        final = result.redispatch.query("market == 'pool'").rename(columns={"final_mw": "mw"})
    injections = reported.by_node(final, "mw", frame.mw)
    flows = np.abs(design.base.flows_per_injection() @ injections).max(axis=1)
    if any(flow > (line.limit or np.inf) + DISTANCE for flow, line in zip(flows, design.base.lines, strict=True)):
        faults.append("a line is overloaded")
    if design.kind == "in_turn":
        schedules = {name: reported.by_node(rows, "mw", frame.mw).sum(axis=0) for name, rows in final.groupby("agent")}
        later, extra = _second_stage(market, result, schedules, injections).faults(slack)
        faults += [f"in the balancing, {fault}" for fault in later]
        expected += extra
    if abs((cost := result.agents.cost.sum() / frame.money) - expected) > 2 * slack:
        faults.append(f"its agents' costs add up to {cost:.6g}, not {expected:.6g}")
    return faults
