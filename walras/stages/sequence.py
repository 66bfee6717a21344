"""The stages of a run, one after the other: which is next, what clears it, and the ledger of those that are done."""

from collections.abc import Collection

from walras.methods.equilibrium import EquilibriumSearch
from walras.methods.rounds import Round
from walras.results.ledger import Ledger
from walras.scenarios.compatibility import PRICING_WITHOUT_BIDS, is_simulation, require_compatible
from walras.scenarios.schema import Scenario
from walras.stages.bidding import Bidding, OfferClearer
from walras.stages.clearer import Clearer, RunContext
from walras.stages.coupling.loop import PlantLoop
from walras.stages.equilibrium import EquilibriumClearer
from walras.stages.planning import planned
from walras.stages.stage import Stage


class StageSequence:
    """A stage is built only when it is needed, so between two of them all live values are still the earlier one's."""

    def __init__(self, scenario: Scenario, run: RunContext) -> None:
        self._run = run
        #: The clearer of the stage whose prices and schedules the agents show.
        self.present: Clearer
        #: What bidders and forecasters remember, if there are any.
        self.bidding: Bidding | None = None
        #: The stage that the next round belongs to, and its clearer once that has been made.
        self._next: Stage | None = None
        self._upcoming: Clearer | None = None
        self.restate(scenario, ())
        self.present = self.upcoming()

    def restate(self, scenario: Scenario, new: Collection[str]) -> None:
        """Begins the present window again with these agents, or the whole run if that is over or changes its kind."""
        require_compatible(scenario, self._run.options.settings)
        if self._upcoming:
            self._upcoming.abandon()
        self._run.pool.host.clear()
        self._run.log.bids.clear()
        self._upcoming = None
        self._has_begun = self._is_checked = False
        has_bidders = is_simulation(scenario)
        if self._next is not None and self.ledger.done and (self.bidding or not has_bidders):
            self._next = planned(self._next.with_agents(self.loop.restated(scenario, new), new), self._run)
            if self.bidding:
                self.bidding.restate(self._next, new)
            return
        self._next = planned(Stage.first(scenario), self._run)
        self.ledger: Ledger = Ledger(self._next.windows, self._run.options.settings.regret_tolerance)
        self.loop: PlantLoop = PlantLoop(scenario, self._run, self.ledger)
        self.bidding = Bidding(self._next) if has_bidders else None
        if self.bidding:
            self._run.history.clear()

    def feed_back(self, changes: object) -> None:
        """Takes what has really happened in the window that has just ended."""
        self._go_on_with(self.loop.feed_back(changes, self._next))

    def _go_on_with(self, stage: Stage | None) -> None:
        """Makes it the next stage, in place of the one that the last result has led to."""
        if stage is self._next:
            return
        if self.bidding and stage and self._next and stage.whole is not self._next.whole:
            self.bidding.restate(stage, ())
        self._next = stage
        self._upcoming = None
        self._has_begun = False

    @property
    def steered_from_outside(self) -> list[str]:
        """The bidders whose offers an environment gives."""
        return list(self.bidding.given) if self.bidding else []

    @property
    def search(self) -> EquilibriumSearch:
        if not isinstance(self.present, EquilibriumClearer):
            raise AttributeError("a simulation seeks no equilibrium, so it has no search")
        return self.present.search

    def upcoming(self) -> Clearer:
        """Returns the clearer of the next round, or else of the last."""
        if self._next is not None and self._upcoming is None:
            if self.bidding:
                self._upcoming = OfferClearer(self._next, self._run, self.bidding)
            else:
                self._upcoming = EquilibriumClearer(self._next, self._run, getattr(self, "present", None))
        return self._upcoming or self.present

    def begin(self) -> Clearer:
        """Makes the stage of the next round the present one."""
        if not self._has_begun and self._next is not None:
            self.present = self.upcoming()
            self.present.begin()
            self._has_begun = True
        return self.present

    def play(self) -> tuple[Round, bool]:
        """Plays one round. Returns it, and whether it has ended a window."""
        self.loop.kept = None
        while True:
            clearer = self.begin()
            stage = clearer.stage
            if not self._is_checked:
                require_compatible(stage.whole, self._run.options.settings, [PRICING_WITHOUT_BIDS])
                self._is_checked = True
            played = clearer.play()
            result = clearer.result
            has_ended_window = result is not None and (stage.ends_window or result.is_abandoned)
            if result:
                self._next = stage.after(result)
                self._upcoming = None
                self._has_begun = False
            if result and has_ended_window:
                self.ledger.add([stage.day_ahead, result] if stage.day_ahead else [result])
                if not result.is_abandoned:
                    self._go_on_with(self.loop.end_window(stage, result, self._next))
            if played:
                return played, has_ended_window
