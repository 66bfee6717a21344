"""A scenario's replay, in parts that are each worked out when the page first asks for them."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from walras.clearing.markets import Markets
from walras.clearing.structure import analyse
from walras.errors import InputError, WalrasError
from walras.fields import split_place
from walras.replay import playing, pricing
from walras.replay.curves import curves
from walras.replay.figures import listed
from walras.replay.layout import Layout
from walras.replay.makers import price_making
from walras.replay.methods import CHOICES, NOT_NEGOTIATED, STEP_FACTORS
from walras.replay.rounds import rounds
from walras.replay.verdict import Verdict, stopped, verdict
from walras.replay.watching import Run, watch
from walras.results.market_power import without_makers
from walras.scenarios.building import build_markets
from walras.scenarios.compatibility import is_simulation, require_compatible
from walras.scenarios.schema import Scenario

#: The most that a replay takes. More would not fit on its page, or would keep a lecture waiting.
LIMITS = {"periods": 48, "agents": 24, "places": 40, "variables": 10_000}
#: For each run, unless the scenario has a `time_limit` of its own.
SECONDS = 60


def require_small(scenario: Scenario) -> None:
    """Refuses a scenario that has no rounds to replay, or is too large."""
    if is_simulation(scenario):
        raise InputError("a replay shows the rounds to an equilibrium, so no agent can have bids or a forecast")
    if scenario.horizon.rolling:
        raise InputError("horizon.rolling: a replay shows one clearing, so set it to null")
    require_compatible(scenario, scenario.settings)
    _require_within({"periods": scenario.horizon.periods, "agents": len(scenario.agents)}, scenario)
    markets = build_markets(scenario)
    if boxes := [name for name, agent in markets.agents.items() if agent.black_box]:
        raise InputError(f"agents.{boxes[0]}: a black box has no program, so a replay cannot show its curve or regret")
    variables = sum(agent.bare_solver().form.width for agent in markets.agents.values())
    _require_within({"agents": len(markets.agents), "places": len(markets.position), "variables": variables}, scenario)


def _require_within(counts: dict[str, int], scenario: Scenario) -> None:
    excess = [f"{count:,} {what} (at most {LIMITS[what]:,})" for what, count in counts.items() if count > LIMITS[what]]
    if excess:
        raise InputError(
            f"'{scenario.name}' is too large to replay round by round: it has {' and '.join(excess)}. "
            "Make it smaller, or see its result with `walras run --out DIR` and `walras report DIR`"
        )


class Replay:
    """The parts are `market`, `run/METHOD`, `curves/PLACE`, `plant/AGENT`, `makers` and `pricing`, as plain data.

    `step` is the step size of the textbook methods, by default the mean of the equilibrium's prices. The part
    `run/METHOD/FACTOR` has a multiple of it.
    """

    def __init__(self, scenario: Scenario, step: float | None = None) -> None:
        self.scenario = scenario
        self._step = step
        self._runs: dict[tuple[str, float], Run] = {}
        self._parts: dict[str, dict[str, Any]] = {}

    def part(self, name: str) -> dict[str, Any]:
        """One that cannot be had holds only the `error`."""
        if name not in self._parts:
            try:
                self._parts[name] = self._worked_out(*name.partition("/")[::2])
            except WalrasError as error:
                self._parts[name] = {"error": str(error)}
        return self._parts[name]

    def all_parts(self, factor: str = "1") -> dict[str, dict[str, Any]]:
        """Returns every part that a page needs, with the textbook methods at `factor` times their step size."""
        market = self.part("market")
        if "error" in market:
            raise InputError(market["error"])
        names = ["market", "makers"]
        for key, choice in CHOICES.items():
            names.append(f"run/{key}/{factor}" if choice.has_step and factor != "1" else f"run/{key}")
        names += ["pricing"] if market["has_pricing"] else []
        names += [f"curves/{place}" for place in self.layout.told]
        names += [f"plant/{name}" for name in market["plants"]]
        return {name: self.part(name) for name in names}

    def _worked_out(self, kind: str, which: str) -> dict[str, Any]:
        if kind == "market":
            return self._market()
        key, _, factor = which.partition("/")
        if kind == "run" and key in CHOICES and factor in ("", *STEP_FACTORS):
            return self._rounds(key, float(factor or 1))
        if kind == "curves" and which in self.layout.told:
            return self._curves(which)
        if kind == "plant" and which in self.part("market")["plants"]:
            return playing.tables(playing.games(self.scenario, self._solved, self._solved.agents[which]))
        if kind == "makers":
            if not any(agent.price_maker_in for agent in self.scenario.agents.values()):
                raise InputError("No agent here is a price-maker. Where one is, this tab shows what it does.")
            return price_making(self.reference, self._watch(without_makers(self.scenario), "kkt"), self.layout)
        if kind == "pricing" and pricing.ruled_markets(self._solved):
            return pricing.rules_compared(self.scenario, self.layout, lambda each: self._watch(each, "kkt"))
        raise InputError(f"a replay has no part '{kind}/{which}'")

    def _rounds(self, key: str, factor: float) -> dict[str, Any]:
        is_used = key == "kkt" or self._is_negotiated
        if not is_used and key != "best-response":
            return self.part("run/best-response")
        run = self.run(key, factor)
        shown = rounds(run, self.layout)
        ending = self._verdict(run, shown[-1]["worst"]["text"], CHOICES[key].weakness)
        about = CHOICES[key].described(self.scenario) if is_used else NOT_NEGOTIATED
        return {"about": about, "rounds": shown, "verdict": asdict(ending)}

    def _verdict(self, run: Run, fault: str, weakness: str) -> Verdict:
        """The certificate of a run that was stopped is about the next prices, so it says nothing of the last round."""
        if run.shows_result:
            return verdict(run.record, self._kkt.record if self._kkt else None, weakness)
        waiting_rounds = sum(frame.stage == "waiting" for frame in run.frames)
        return stopped(len(run.frames), waiting_rounds, fault, weakness)

    @cached_property
    def _is_negotiated(self) -> bool:
        stages = (self._solved, self.reference.day_ahead)
        return not self._solved.tariffs and any(group.markets for each in stages for group in analyse(each).negotiated)

    def run(self, key: str, factor: float = 1) -> Run:
        if (key, factor) not in self._runs:
            self._runs[key, factor] = self._watch(self.scenario, key, factor)
        return self._runs[key, factor]

    def _watch(self, scenario: Scenario, key: str, factor: float = 1) -> Run:
        choice = CHOICES[key]
        own = scenario.settings
        # Every message of a round must be in the log.
        settings = {"time_limit": own.time_limit or SECONDS, "starts": None, "message_rows": 2_000_000}
        settings |= {"penalty": factor * self.step} if choice.has_step else {}
        return watch(scenario, choice.new_method(own), settings | dict(choice.settings), choice.most_rounds(own))

    @cached_property
    def _kkt(self) -> Run | None:
        """None where the makers' game is not one program."""
        try:
            return self.run("kkt")
        except InputError:
            return None

    @property
    def reference(self) -> Run:
        """The result around which curves are drawn."""
        return self._kkt or self.run("best-response")

    def require_solution(self) -> None:
        record = self.reference.record
        if record.prices.price.isna().any():
            raise InputError(f"'{self.scenario.name}' is too hard to replay: {record.certificate.failures[0]}")

    @cached_property
    def _solved(self) -> Markets:
        self.require_solution()
        return self.reference.model.markets

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.scenario, self._solved, self.reference.day_ahead)

    @cached_property
    def step(self) -> float:
        level = float(np.abs(self._solved.prices).mean()) or self._solved.units.price
        return self._step or float(f"{level:.2g}")

    def _market(self) -> dict[str, Any]:
        markets = self._solved
        sold = self.reference.frames[-1].schedules.trades
        return self.layout.described() | {
            "about": self.scenario.description,
            "kkt": listed(markets.prices) if self._kkt else None,
            "volume": listed(self.reference.frames[-1].schedules.supply),
            "sold": listed([sold[trade].sum() for trade in self.layout.trades]),
            "plants": [agent.name for agent in playing.plants(markets)],
            "has_pricing": bool(pricing.ruled_markets(markets)),
            "unplayable": playing.unplayable(markets),
        }

    def _curves(self, place: str) -> dict[str, Any]:
        market = split_place(place)[0]
        for markets in (self._solved, self.reference.day_ahead):
            if market in markets.cleared:
                found = curves(markets, place)
                return {"periods": [{key: listed(values) for key, values in each._asdict().items()} for each in found]}
        raise InputError("This price is set, not found, so there are no curves to cross.")
