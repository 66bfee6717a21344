"""What a model's DataCollector records after each round."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial
from types import SimpleNamespace
from typing import Any

import mesa
import numpy as np

from walras.agents.participant import Participant, traded
from walras.methods.rounds import Round

#: Of a crowd, so many agents are recorded. Every place's prices are recorded if they are no more than so many.
MOST_AGENTS = 100
MOST_PRICES = 10_000
#: With a rolling horizon, agents and places are recorded for so many of the last rounds.
RECENT_ROUNDS = 100


class Recorder(mesa.DataCollector):
    def __init__(self, markets: Iterable[str]) -> None:
        figures: dict[str, Callable[[Any], Any]] = {each.name: partial(_of_round, each.name) for each in fields(Round)}
        figures["objective"] = partial(_objective)
        figures["round"] = lambda model: len(model.history)
        figures["equilibrium"] = lambda model: bool(model.certificate and model.certificate.equilibrium)
        figures |= {f"{name} price": partial(_mean_price, name) for name in markets}
        figures["prices"] = lambda model: model.markets.prices if model.markets.prices.size <= MOST_PRICES else None
        by_agent = {"name": "name", "cost": lambda agent: agent.cost, "mwh": _mwh, "regret": _regret}
        super().__init__(model_reporters=figures, agent_reporters=by_agent)  # type: ignore[no-untyped-call]
        self._recorded: list[Participant] | None = None

    def choose_agents_again(self) -> None:
        self._recorded = None

    def _record_agents(self, model: Any) -> Any:
        """The user's own classes come first."""
        if self._recorded is None:
            agents = [agent for agent in model.agents if isinstance(agent, Participant)]
            if len(agents) > MOST_AGENTS:
                agents = sorted(agents, key=lambda agent: type(agent) is Participant)[:MOST_AGENTS]
            self._recorded = agents
        return super()._record_agents(SimpleNamespace(agents=self._recorded))  # type: ignore[no-untyped-call]

    def collect(self, model: Any) -> None:
        super().collect(model)  # type: ignore[no-untyped-call]
        # The batch_run of Mesa 3.3 looks for a round's agents under its position, and would find the round before's.
        if not hasattr(self, "_collection_steps"):
            self._agent_records[model.steps - 1] = self._agent_records.pop(model.steps)
        if len(model.stages.ledger.windows) > 1 and len(self._agent_records) > RECENT_ROUNDS:
            del self._agent_records[next(iter(self._agent_records))]
            self.model_vars["prices"][-RECENT_ROUNDS - 1] = None


def _of_round(name: str, model: Any) -> Any:
    return getattr(model.history[-1], name)


def _objective(model: Any) -> float | None:
    objective: float | None = model.objective() if model.certificate else model.history[-1].objective
    return objective


def _mean_price(name: str, model: Any) -> float:
    return float(model.markets.prices_at(model.markets.places[name]).mean())


def _mwh(agent: Any) -> float:
    """Returns the MWh that an agent sells, less those that it buys."""
    by_place = traded(agent)
    if by_place is None:
        return np.nan
    hours = agent.model.setup.horizon.counted_hours
    return float(sum(mw @ hours[: len(mw)] for mw in by_place.values()))


def _regret(agent: Any) -> float:
    certificate = agent.model.certificate
    is_known = certificate and agent.name in certificate.regret
    return float(certificate.regret[agent.name]["regret"]) if is_known else np.nan
