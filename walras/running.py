"""One run from start to end, with its workers and its checkpoint."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from walras.agents.participant import Participant
from walras.errors import InputError, NoSolutionError, SolverError
from walras.machine.memory import collecting_seldom, within_memory
from walras.model import MarketModel
from walras.parallel.workers import Workers, started_workers
from walras.result import Result
from walras.results.checkpoint import Checkpoint
from walras.results.distance import distance, on_perfect_channel
from walras.results.equilibria import Equilibria
from walras.results.market_power import market_power, require_known_costs, without_makers
from walras.results.ownership import USUAL_FILES, keeping, require_writable
from walras.results.resuming import checkpointed, discard, finished, require_repeat
from walras.results.table_files import TableFormat, require_table_format
from walras.scenarios.loading import Source, as_data, file_of
from walras.scenarios.schema import Scenario
from walras.stages.benchmarks import benchmark_scenario, with_benchmark
from walras.stages.bidding import Bidding
from walras.stages.options import Between

Progress = Callable[[MarketModel], None]
#: For each equilibrium that a simulation is set beside, unless `market_power` asks for them.
_SECONDS_UNASKED = 20.0


@dataclass
class _Run:
    progress: Progress | None
    workers: Workers | None
    checkpoint: Checkpoint | None = None
    cut_short: bool = False
    notes: list[str] = field(default_factory=list)

    def play(self, model: MarketModel) -> Result:
        model.pool.solvers.journal = self.checkpoint
        if self.workers:
            self.workers.serve(model.pool)
        try:
            while model.running:
                model.step()
                if self.checkpoint and model.history[-1].stage != "settlement":
                    self.checkpoint.end_round()
                if self.progress:
                    self.progress(model)
        finally:
            model.pool.release()
        if model.failure:
            raise model.failure
        self.cut_short |= model.cut_short
        try:
            return Result.of(model.record())
        finally:
            model.pool.solvers.licence.release()

    def _variant(self, model: MarketModel, scenario: Scenario, start: int = 0, seconds: float | None = None) -> Result:
        """A run of the same agents, in the time that the model has left, and in no more than these `seconds`."""
        method = model.options.own_method if start else None
        limit = min(filter(None, (model.budget.seconds_left(), seconds)), default=None)
        variant = MarketModel(scenario, time_limit=limit, method=method, allow_fmus=model.options.allow_fmus)
        present = set(model.markets.names)
        for agent in list(variant.agents):
            if isinstance(agent, Participant) and agent.name not in present:
                agent.remove()
        variant.start_turns_from(start)
        return self.play(variant)

    def _from_many_starts(self, model: MarketModel, first: Result, starts: int) -> Result:
        """The first certified result, or else the first, with the table of all that are certified."""
        found = Equilibria()
        found.add(first)
        chosen = first
        for start in range(1, starts):
            if (model.budget.seconds_left() or np.inf) < first.seconds:
                self.notes.append(f"time_limit left time for {start} of {starts} starts")
                self.cut_short = True
                break
            result = self._variant(model, model.as_scenario(), start)
            found.add(result)
            if result.certificate.equilibrium and not chosen.certificate.equilibrium:
                chosen = replace(result, scenario=first.scenario, python_parts=first.python_parts)
                self.notes.append(f"this result is that of start {start + 1}, the first to be certified")
        self.notes.append(found.note())
        return replace(chosen, equilibria=found.table(), seconds=time.monotonic() - model.started)

    def _beside_equilibria(self, model: MarketModel, bidding: Bidding, result: Result) -> Result:
        """With the competitive and the Cournot prices: always if one day stands for all, and else on request."""
        if not (bidding.repeats_one_day or model.settings.market_power):
            self.notes.append("the days differ, so only market_power finds their competitive and Cournot prices")
            return result
        days = result.days
        seconds = None if model.settings.market_power else _SECONDS_UNASKED
        was_cut_short = self.cut_short
        for game in ("competitive", "Cournot") if bidding.history else ("competitive",):
            if model.budget.is_late():
                self.notes.append(f"time_limit left no time for the {game} prices")
                continue
            try:
                scenario = benchmark_scenario(bidding, model.markets, model.as_scenario(), game == "Cournot")
                found = self._variant(model, scenario, seconds=seconds)
            except (InputError, NoSolutionError, SolverError) as error:
                self.notes.append(f"there are no {game} prices: {error}")
                continue
            days = with_benchmark(days, f"{game.lower()}_price", found, bidding)
            if not found.certificate.equilibrium:
                self.notes.append(f"days with no certified equilibrium have no {game} price")
        self.cut_short = was_cut_short or model.budget.is_late()
        return replace(result, days=days, seconds=time.monotonic() - model.started)

    def _certified_variant(self, model: MarketModel, scenario: Scenario, figure: str, name: str) -> Result | None:
        """Returns the equilibrium that a `figure` is measured against. If there is none, a note says why."""
        try:
            found = self._variant(model, scenario)
        except (NoSolutionError, SolverError) as error:
            reason = f"has no solution: {error}"
        else:
            if found.converged and found.certificate.equilibrium:
                return found
            reason = f"is not a certified equilibrium: {(found.certificate.failures or ['it was stopped early'])[-1]}"
        self.notes.append(f"{figure} is null, because {name} {reason}")
        return None

    def _beside_baseline(self, model: MarketModel, result: Result) -> Result:
        """Adds the market power, which is the difference between two certified results. Else a note says why not."""
        if not result.certificate.equilibrium:
            self.notes.append("market_power is null, because this result is not a certified equilibrium")
            return result
        scenario = without_makers(model.as_scenario())
        baseline = self._certified_variant(model, scenario, "market_power", "the price-taking baseline")
        return replace(result, market_power=market_power(result, baseline)) if baseline else result

    def _beside_perfect_channel(self, model: MarketModel, result: Result) -> Result:
        """Adds the distance from the equilibrium that the same run finds with no noise. Else a note says why not."""
        if model.stages.loop.has_feedback:
            self.notes.append("distance is null, because a plant outside has followed only this run")
            return result
        exact = self._certified_variant(model, on_perfect_channel(model.as_scenario()), "distance", "the noiseless run")
        return replace(result, distance=distance(result, exact)) if exact else result

    def whole(self, model: MarketModel) -> Result:
        if model.settings.market_power:
            require_known_costs(model.as_scenario())
        result = self.play(model)
        if model.settings.starts:
            result = self._from_many_starts(model, result, model.settings.starts)
        if model.stages.bidding:
            result = self._beside_equilibria(model, model.stages.bidding, result)
        elif model.settings.market_power:
            result = self._beside_baseline(model, result)
        if model.log.has_fates and model.settings.channel and model.settings.channel.noise_mw:
            result = self._beside_perfect_channel(model, result)
        if self.checkpoint and self.checkpoint.replayed:
            self.notes.append(f"resumed; rounds played again from the checkpoint: {self.checkpoint.replayed}")
        if self.checkpoint and self.checkpoint.fault:
            self.notes.append(self.checkpoint.fault)
        if self.workers and self.workers.losses:
            self.notes.append(f"workers lost, whose agents were rebuilt on others: {self.workers.losses}")
        return replace(result, notes=[*result.notes, *self.notes])


def run(
    scenario: Source | MarketModel,
    case: str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    out: str | os.PathLike[str] | None = None,
    tables: TableFormat = "csv",
    resume: bool = False,
    workers: int = 1,
    cluster: str | None = None,
    between: Between | None = None,
    allow_fmus: bool = False,
    **settings: Any,
) -> Result:
    """Solves a scenario, certifies the answer, and returns its tables.

    Args:
        scenario: A built-in study's name, a YAML file, a folder that holds scenario.yaml, or a mapping of the same
            form. It may also be a `MarketModel`, whose remaining rounds are then played.
        case: One of the scenario's `cases`.
        changes: New values by dotted path, such as `{"agents.battery.mwh": 8}`.
        progress: A function that is called with the model after each round.
        out: The folder in which the result is saved. Until then it holds a checkpoint.
        tables: The format of the saved tables, `csv` or `parquet`.
        resume: Whether to go on from the checkpoint in `out`.
        workers: The number of processes in which the agents solve.
        cluster: The address of a dask scheduler, in place of `workers`.
        between: A function that gets the `Kept` periods of each rolling window, and returns what has really happened
            in them, as changes by dotted path.
        allow_fmus: Whether to load the scenario's FMUs, which are code.
        **settings: New values for the scenario's settings, such as `method`, `solver`, `max_rounds` or `time_limit`.

    Raises:
        InputError: The scenario or an option is wrong.
        NoSolutionError: A market is infeasible or unbounded.
        SaveError: The result could not be saved. The error holds it.

    Examples:
        >>> result = walras.run("cournot", "duopoly", changes={"agents.buyers.intercept": 130})
        >>> result.certificate.equilibrium
        True
        >>> result.prices.price.round(1).tolist()
        [54.0]
    """
    if isinstance(scenario, MarketModel):
        given = scenario.options.of_the_run
        progress = progress or given.get("progress")
        out = out or given.get("out")
        tables = given.get("tables", "csv") if tables == "csv" else tables
        resume = resume or given.get("resume", False)
        workers = given.get("workers", 1) if workers == 1 else workers
        cluster = cluster or given.get("cluster")
    folder = None if out is None else Path(out)
    if folder:
        require_table_format(tables)
        require_writable(folder, USUAL_FILES[tables])
    elif resume:
        raise InputError("to resume, name the folder of the run with --out")
    if isinstance(scenario, MarketModel) and (case or changes or settings or between):
        raise InputError("a model that has been built keeps its case and settings, and any `between`")
    with within_memory(), collecting_seldom(), ExitStack() as stack:
        # The workers start while the model is built.
        job = _Run(progress, stack.enter_context(started_workers(workers, cluster)))
        if isinstance(scenario, MarketModel):
            model = scenario
        else:
            model = MarketModel(scenario, case, changes=changes, between=between, allow_fmus=allow_fmus, **settings)
        if folder:
            data = as_data(model.as_scenario())
            require_repeat(folder, file_of(model.options.source), data)
            if resume and (stored := finished(folder, data, model.python_parts())):
                return Result.of(stored)
            job.checkpoint = stack.enter_context(checkpointed(folder, data, resume))
        result = job.whole(model)
    if folder:
        with keeping(result):
            result.save(folder, tables)
        if not job.cut_short:
            discard(folder)
    return result
