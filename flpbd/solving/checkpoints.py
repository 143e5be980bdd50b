"""Saving a solve as it goes, and going on from where an earlier piece of it stopped."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from flpbd.engines.work import Work
from flpbd.files.checkpoint_file import Spent, facts_in, seconds_to_next_save, solve_arrays, spent_in
from flpbd.model.arrays import Arrays
from flpbd.model.plan import Plan
from flpbd.model.scaling import Scaling
from flpbd.results.trace import Trace
from flpbd.search.part import Part
from flpbd.search.search import Search
from flpbd.search.snapshot import snapshot
from flpbd.solving.referee import Referee

_FIRST_SECONDS = 1.0  # before the first save


@dataclass(kw_only=True)
class Piece:
    """One call of `solve`, out of the several that a solve may take. The runner gives it as the `checkpoint`.

    A piece that ends before the solve does has the status `pending`.
    """

    saved: Arrays | None = None  # the search to go on from
    save: Callable[[Arrays], None] | None = None
    saves_the_end: bool = True  # of a search that has nothing left to do
    earlier: Spent = field(default_factory=Spent)  # counts, unless the saved search has spent more
    earlier_bound: float | None = None  # is shown while it is the better one, but proves nothing
    set_up_seconds: float = 0.0  # that the caller has used for this piece
    budget: float = math.inf  # of work
    part: Part | None = None  # if workers share the search
    # The rest is the piece's own to set.
    open_nodes: int | None = None  # None where no search can go on
    is_stopped: bool = False
    work: Work | None = None

    def stop(self) -> None:
        """Save and end at once. Any thread may call this."""
        self.is_stopped = True
        if self.work is not None:
            self.work.stop()

    @property
    def spent(self) -> Spent:
        saved = self.earlier if self.saved is None else spent_in(self.saved)
        return max(saved, self.earlier, key=lambda spent: spent.seconds)


class Checkpoints:
    """The referee takes over the saved plan, and the time and work that the earlier pieces have used."""

    def __init__(self, piece: Piece, referee: Referee) -> None:
        self.piece, self._referee, spent = piece, referee, piece.spent
        self._began_at = time.monotonic()
        self._due_at, self.seconds_used, self.known_cost = self._began_at + _FIRST_SECONDS, spent.seconds, 0.0
        self._pauses_at, piece.work = spent.work + piece.budget, referee.work
        referee.continue_after(spent.seconds + piece.set_up_seconds, Trace.of(spent.trace), piece.earlier_bound)
        referee.work.continue_after(spent.work, copy.deepcopy(spent.statistics), spent.closed_by)
        if piece.saved is not None:
            facts = facts_in(piece.saved)
            referee.offer(Plan(*map(tuple, facts["plan"])))
            referee.bound = referee.floor = facts["floor"]
            self.known_cost = facts["known_cost"]

    @property
    def is_pause_due(self) -> bool:
        return self.piece.is_stopped or self._referee.work.done >= self._pauses_at

    def save_if_due(self, search: Search, scaling: Scaling) -> None:
        if time.monotonic() >= self._due_at and self.piece.part is None:
            self.save(search, scaling)

    def save(self, search: Search, scaling: Scaling) -> None:
        if self.piece.save is None:
            return
        referee, statistics, started = self._referee, self._referee.work.statistics, time.monotonic()
        assert referee.plan is not None
        facts = {
            "plan": (referee.plan.open, referee.plan.assignment),
            "objective": referee.best_cost,
            "bound": referee.bound,
            "floor": referee.floor,
            "known_cost": scaling.known_cost,
            "needs_cover": search.needs_cover,
            "can_anneal": search.plans.can_anneal,
        }
        arrays = snapshot(search.tree, search.sharing) | search.components.state()
        figures = referee.work.done, statistics.by_phase(), statistics.closed_by
        self.piece.save(arrays | solve_arrays(facts, Spent(referee.seconds_used, referee.trace.points, *figures)))
        now = time.monotonic()
        self._due_at = now + seconds_to_next_save(now - self._began_at, now - started)
