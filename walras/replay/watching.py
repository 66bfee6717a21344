"""Steps a model, and keeps what each round did."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from walras.agents.messages import Price
from walras.agents.planner import Planner
from walras.arrays import Floats
from walras.clearing.leaders import LedMarkets
from walras.clearing.markets import Markets
from walras.clearing.outcome_prices import exposed_agents
from walras.methods.asynchronous import AsynchronousAdmm
from walras.methods.kkt import Kkt
from walras.methods.method import Method
from walras.methods.negotiation import Negotiation
from walras.methods.rounds import Rounds
from walras.methods.settlement import dispatch
from walras.model import MarketModel
from walras.replay.schedules import Schedules, at_least_cost, no_schedules, present_schedules, supposing
from walras.results.record import Record
from walras.scenarios.schema import Scenario

#: Where a round's quantities come from. `asked`: answers to its price. `unheard`: answers to the newest price that each
#: agent has, which are not what the operator has heard. `plain`: answers to the price that the round before set. `mix`
#: and `mean`: all answers so far. `cleared`: one solve. `pause`: they are those of the round before.
Kind: TypeAlias = Literal["asked", "unheard", "plain", "mix", "mean", "cleared", "pause"]

_NEGOTIATING = ("negotiation", "relaxed", "held", "settling", "scouting")
_PAUSES = ("bounding", "exploring", "choosing", "waiting")


@dataclass(frozen=True)
class Frame:
    """One round. Its arrays have a row for each of `markets.position`."""

    stage: str
    kind: Kind
    markets: Markets
    led: LedMarkets
    schedules: Schedules
    #: The prices that the round before left, and those that this one leaves.
    before: Floats
    after: Floats
    #: Where some participant could answer the price.
    is_negotiated: Floats
    #: Whether its prices are ADMM's extrapolation, should they differ from those `before`.
    is_accelerated: bool = False
    #: The agents whose quantities are a mix of their answers.
    mixed: tuple[Planner, ...] = ()
    #: In a negotiation, its stage. A round that settles it is still part of that stage.
    part_of: str = ""


@dataclass(frozen=True)
class Run:
    model: MarketModel
    record: Record
    frames: list[Frame]

    @property
    def day_ahead(self) -> Markets:
        """The markets of its first stage."""
        return self.frames[0].markets

    @property
    def shows_result(self) -> bool:
        """Says whether the certificate is about the last round, as it is unless the run was stopped."""
        return self.frames[-1].kind == "cleared"

    @property
    def keeps_programs(self) -> bool:
        """Says whether an earlier round can be solved again. IGDT and risk aversion change the agents' programs."""
        return not (self.record.igdt or exposed_agents(self.model.markets))


class _Watched(Method):
    """Another method, whose negotiation can be looked into between rounds."""

    def __init__(self, method: Method) -> None:
        self.name = method.name
        self.market: Negotiation | None = None
        self.method = method

    def solve(self, market: Negotiation) -> Rounds:
        self.market = market
        return self.method.solve(market)


def watch(scenario: Scenario, method: Method, settings: Mapping[str, Any], most_rounds: int | None = None) -> Run:
    """Runs the scenario to its end. The rounds are those of `walras.run` with the same method and settings.

    A run that is stopped settles in its last round, which moves the operators' schedules. So with `most_rounds` it
    gets one round more, which is not shown.
    """
    watched = _Watched(method)
    if most_rounds:
        settings = {**settings, "max_rounds": most_rounds + 1}
    scenario = scenario.model_copy(update={"settings": scenario.settings.model_copy(update=dict(settings))})
    model = MarketModel(scenario, method=method if isinstance(method, Kkt) else watched)
    frames: list[Frame] = []
    # The negotiation of the last round that did not wait for messages, if its agents were asked for their answers.
    asking: tuple[Negotiation, str] | None = None
    while model.running:
        markets = model.stages.begin().markets
        led = model.search.led
        last = frames[-1] if frames and frames[-1].markets is markets else None
        before = last.after if last else markets.prices.copy()
        model.step()
        stage = model.history[-1].stage
        nowhere = np.zeros(before.shape)
        if last and stage in _PAUSES:
            frame = replace(last, stage=stage, kind="pause", before=before)
        elif stage == "waiting":
            frame = Frame(stage, "pause", markets, led, no_schedules(markets, before), before, before, nowhere)
        elif watched.market and stage in _NEGOTIATING:
            frame = _negotiated(model, watched, led, stage, before)
            frame = replace(frame, is_accelerated=asking == (watched.market, stage))
        else:
            schedules = present_schedules(markets)
            frame = Frame(stage, "cleared", markets, led, schedules, before, schedules.prices, nowhere)
        if stage != "waiting":
            asking = (watched.market, stage) if watched.market and frame.kind == "asked" else None
        frames.append(frame)
    if most_rounds and len(frames) > most_rounds and frames[-1].kind != "cleared":
        frames.pop()
    run = Run(model, model.record(), frames)
    return replace(run, frames=_with_cheapest_mixes(frames)) if run.keeps_programs else run


def _with_cheapest_mixes(frames: list[Frame]) -> list[Frame]:
    """It takes solves, and so is done after the run, whose warm starts those would change."""
    done: list[Frame] = []
    for frame in frames:
        schedules = frame.schedules
        if frame.mixed and frame.kind == "pause":
            schedules = done[-1].schedules
        elif frame.mixed:
            schedules = at_least_cost(frame.markets, schedules, frame.mixed)
        done.append(replace(frame, schedules=schedules))
    return done


def _kind(model: MarketModel, method: Method, is_mixed: bool) -> Kind:
    """Returns where the quantities of a round of negotiation come from."""
    if not is_mixed:
        channel = model.settings.poor_channel
        return "unheard" if isinstance(method, AsynchronousAdmm) or (channel and channel.noise_mw) else "asked"
    if method.name != "best-response":
        return "mix"
    kinds: dict[str, Kind] = {"mixed": "mix", "damped": "mean", "plain": "plain"}
    return kinds[model.settings.answers]


def _negotiated(model: MarketModel, watched: _Watched, led: LedMarkets, stage: str, before: Floats) -> Frame:
    market = watched.market
    assert market is not None
    markets = market.markets
    is_negotiated = np.zeros(before.shape)
    is_negotiated[markets.rows(market.places)] = market.size > 0
    mixed = [trader for trader in market.traders if trader.weights]
    kind = _kind(model, watched.method, bool(mixed))
    answered = before if kind == "plain" else markets.prices if mixed else _asked_prices(model, markets)
    has_mixed_maker = any(trader.agent.price_maker_in for trader in mixed)
    with supposing(markets, {}, markets.prices):
        # Until the settlement an agent holds its last answer, but the round's schedule is the mix.
        for trader in mixed:
            trader.agent.respond(dispatch(market, trader))
        if has_mixed_maker:
            led.clear_if_possible()
        after = markets.prices.copy()
        markets.prices[:] = np.where(is_negotiated, answered, after)
        schedules = present_schedules(markets)
    if has_mixed_maker:
        led.clear_if_possible()
    frame = Frame(stage, kind, markets, led, schedules, before, after, is_negotiated, part_of=market.stage)
    return replace(frame, mixed=tuple(trader.agent for trader in mixed) if kind in ("mix", "mean") else ())


def _asked_prices(model: MarketModel, markets: Markets) -> Floats:
    """Returns the prices last sent out for a binding answer, in this round or in those that have waited for it."""
    prices = markets.prices.copy()
    first_round = len(model.history)
    while first_round > 1 and model.history[first_round - 2].stage == "waiting":
        first_round -= 1
    sent = itertools.takewhile(lambda entry: entry[0] >= first_round, reversed(model.log))
    for _, message in reversed(list(sent)):
        if isinstance(message, Price) and message.binding:
            prices[markets.rows(message.places)] = message.price
    return prices
