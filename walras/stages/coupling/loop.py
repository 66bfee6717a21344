"""The loop between the markets and the plants: after each window they get its schedule, and answer what happened."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from walras.errors import InputError, SimulatorError
from walras.fields import Context
from walras.results.ledger import Ledger
from walras.results.stage_result import StageResult
from walras.scenarios.compatibility import WITH_FEEDBACK, is_simulation, require_compatible
from walras.scenarios.loading import file_of
from walras.scenarios.roster import reading_context
from walras.scenarios.schema import Scenario
from walras.scenarios.sources import Files
from walras.scenarios.windows import drawn_outcomes
from walras.stages.clearer import RunContext
from walras.stages.coupling.feedback import Feedback, as_plain_data, sort_feedback
from walras.stages.coupling.fmus import FmuPlant, fmu_plants
from walras.stages.coupling.imbalances import settle_imbalances
from walras.stages.coupling.kept import Kept
from walras.stages.coupling.restating import measured_states, with_changes
from walras.stages.options import Between
from walras.stages.stage import Stage


class PlantLoop:
    """The plants are the scenario's FMUs, and whatever gives feedback from outside."""

    def __init__(self, scenario: Scenario, run: RunContext, ledger: Ledger) -> None:
        self._run = run
        self._ledger = ledger
        #: The scenario as it was given, and the entries that feedback has changed since, by section and name.
        self._scenario = scenario
        self._changed: dict[str, dict[str, Any]] = {"agents": {}, "markets": {}, "outcomes": {}}
        self._fmus: list[FmuPlant] = fmu_plants(scenario, run.options.allow_fmus, [])
        #: The last window, until the next round begins.
        self.kept: Kept | None = None
        #: Whether anything has come from outside the scenario.
        self.has_feedback = False
        if run.options.between:
            self._expect_feedback()

    def _expect_feedback(self) -> None:
        for conflict in WITH_FEEDBACK:
            for path in conflict.first.paths(self._scenario, self._run.options.settings):
                raise conflict.refusal(path)
        self.has_feedback = True

    def restated(self, scenario: Scenario, new: Collection[str]) -> Scenario:
        """Returns a scenario whose agents have changed, with the changes so far. The `new` agents have had none."""
        changed = self._changed
        changed["agents"] = {name: each for name, each in changed["agents"].items() if name not in new}
        self._scenario = scenario
        running = [plant for plant in self._fmus if plant.agent not in new]
        self._fmus = fmu_plants(scenario, self._run.options.allow_fmus, running)
        return scenario.model_copy(update={key: getattr(scenario, key) | changed[key] for key in ("agents", "markets")})

    def end_window(self, stage: Stage, result: StageResult, following: Stage | None) -> Stage | None:
        """Shows a window to the FMUs and to `between`. Returns the stage that follows, with their feedback."""
        self._stage = stage
        self._result = result
        self._measured = Feedback()
        self.kept = kept = Kept(stage, result)
        if self._fmus:
            changes = {path: value for plant in self._fmus for path, value in plant.run(kept, stage.scenario).items()}
            with self._naming("what the FMUs have given"):
                following = self._apply(changes, following)
        journal = self._run.pool.solvers.journal
        stored = journal.recall_feedback(kept.window) if journal else None
        between = self._run.options.between
        if stored is not None and between is None:
            raise InputError("the checkpoint is of a run with `between`, so it can only be resumed with that")
        if between is None:
            return following
        returned = json.loads(stored) if stored else _ask(between, kept)
        with self._naming("what `between` has returned"):
            changes = self._as_plain_data(returned)
            following = self._apply(changes, following)
        if journal and stored is None:
            journal.record_feedback(kept.window, json.dumps(changes))
        return following

    def feed_back(self, changes: object, following: Stage | None) -> Stage | None:
        """Takes changes from outside for the last window. Returns the stage that follows, with them."""
        if self.kept is None:
            raise InputError("feedback is taken only after a round that has ended a window, and before the next round")
        self._expect_feedback()
        with self._naming("the feedback"):
            return self._apply(self._as_plain_data(changes), following)

    @contextmanager
    def _naming(self, what: str) -> Iterator[None]:
        assert self.kept is not None
        try:
            yield
        except InputError as error:
            raise SimulatorError(f"in {what} after window {self.kept.window}: {error}") from None

    @cached_property
    def _folder(self) -> Path:
        file = file_of(self._run.options.source)
        return file.parent if file else Path()

    @cached_property
    def _context(self) -> Context:
        return replace(reading_context(self._scenario, self._folder), agents=self._run.participants)

    def _as_plain_data(self, changes: object) -> dict[str, Any]:
        """A file is read afresh each time, since a forecaster may write it anew for each window."""
        return as_plain_data(changes, replace(self._context, sources=Files(self._folder)))

    def _apply(self, changes: Mapping[str, Any], following: Stage | None) -> Stage | None:
        """Nothing changes unless all of it is sound. After the last window only the measurements count."""
        kept = self.kept
        assert kept is not None
        feedback = sort_feedback(changes, self._stage.whole, kept)
        so_far = Feedback(self._measured.measured_mw | feedback.measured_mw, dict(self._measured.states))
        so_far.states |= {key: so_far.states.get(key, {}) | each for key, each in feedback.states.items()}
        measured = settle_imbalances(so_far, kept, self._stage.scenario)
        if following is not None:
            stage, edited = self._with_changes(following, feedback)
            states = measured_states(stage, feedback.states, kept, self._context)
            states = {key: {**stage.states.get(key, {}), **state} for key, state in states.items() if state}
            if states or feedback.lasting:
                following = replace(stage, states={**stage.states, **states})
            self._note_changes(edited, feedback)
        self._measured = so_far
        self._ledger.measure(measured, self._result)
        return following

    def _with_changes(self, stage: Stage, feedback: Feedback) -> tuple[Stage, Scenario]:
        """Returns the stage with the lasting changes, and its scenario before any outcomes are drawn."""
        whole = stage.whole
        if not feedback.lasting:
            return stage, whole
        stated = whole.model_copy(update={"outcomes": self._scenario.outcomes | self._changed["outcomes"]})
        edited = with_changes(stated, feedback.lasting, self._context)
        require_compatible(edited, self._run.options.settings)
        if is_simulation(edited) != is_simulation(whole):
            raise InputError("a run cannot change between seeking an equilibrium and simulating bids or forecasts")
        if any(agent.fmu != whole.agents[name].fmu for name, agent in edited.agents.items()):
            raise InputError("an FMU cannot be changed in mid-run")
        has_new_outcomes = any(where[0] == "outcomes" for where in feedback.lasting)
        outcomes = drawn_outcomes(edited) if has_new_outcomes else whole.outcomes
        return replace(stage, whole=edited.model_copy(update={"outcomes": outcomes})), edited

    def _note_changes(self, edited: Scenario, feedback: Feedback) -> None:
        for where, changes in feedback.lasting.items():
            section, name = where[:2]
            self._changed[section][name] = getattr(edited, section)[name]
            for path, value in changes.items():
                self._ledger.add_change(".".join((*where, path)), json.dumps(value))


def _ask(between: Between, kept: Kept) -> object:
    """The user's own errors pass as they are, but for a note."""
    try:
        return between(kept)
    except Exception as error:
        error.add_note(f"It was raised in `between`, after window {kept.window}.")
        raise
