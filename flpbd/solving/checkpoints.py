"""Saving a solve as it goes, and going on from where an earlier piece of it stopped."""

import json
import time

import numpy as np

from flpbd.files.checkpoint_file import CheckpointFile, spent_in
from flpbd.model.plan import Plan
from flpbd.model.scaling import Scaling
from flpbd.results.trace import Trace
from flpbd.search.search import Search
from flpbd.search.snapshot import snapshot
from flpbd.solving.referee import Referee

# Saves are this many seconds apart, or more where they would take over this share of the time.
_SECONDS_APART, _MOST_SHARE = 5.0, 0.03


class Checkpoints:
    """The referee takes over the saved plan, and the time and work that the earlier pieces have used."""

    def __init__(self, file: CheckpointFile, referee: Referee) -> None:
        self._file, self._referee, self._due_at = file, referee, time.monotonic() + _SECONDS_APART / 5
        self.saved, self.seconds_used, self.known_cost = file.read(), 0.0, 0.0
        if self.saved is not None:
            facts = json.loads(self.saved["solve"].item())
            (self.seconds_used, trace), self.known_cost = spent_in(self.saved), facts["known_cost"]
            referee.offer(Plan(*map(tuple, facts["plan"])))
            referee.bound = referee.floor = facts["floor"]
            referee.continue_after(self.seconds_used, Trace.of(trace))
            referee.work.continue_after(facts["work"], facts["statistics"], facts["closed_by"])

    def save_if_due(self, search: Search, scaling: Scaling) -> None:
        if time.monotonic() >= self._due_at:
            self.save(search, scaling)

    def save(self, search: Search, scaling: Scaling) -> None:
        referee, work, started = self._referee, self._referee.work, time.monotonic()
        assert referee.plan is not None
        facts = {
            "plan": (referee.plan.open, referee.plan.assignment),
            "floor": referee.floor,
            "known_cost": scaling.known_cost,
            "work": work.done,
            "statistics": work.statistics.by_phase(),
            "closed_by": work.statistics.closed_by,
        }
        spent = {"cpu_time": np.array(referee.seconds_used), "trace": np.frombuffer(referee.trace).reshape(-1, 3)}
        self._file.write(snapshot(search) | spent | {"solve": np.array(json.dumps(facts))})
        self._due_at = time.monotonic() + max(_SECONDS_APART, (time.monotonic() - started) / _MOST_SHARE)
