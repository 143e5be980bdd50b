"""What it takes to show a result, beside its own fields."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from importlib.metadata import version
from typing import Any

from flpbd.analysis.plan_figures import plan_figures, todays_figures
from flpbd.model.evaluator import evaluate
from flpbd.model.instance import Instance
from flpbd.model.plan import Plan
from flpbd.model.queue_policy import AnyPolicy
from flpbd.results.trace import Point, Trace

_LIBRARIES = ("PySCIPOpt", "NumPy", "SciPy", "numba")


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    instance: Instance
    policy: AnyPolicy
    progress: Sequence[Point]
    start: Plan | None  # the user's
    wall_time: float | None
    peak_memory: int | None = None  # known only for a solve with a process of its own
    versions: Mapping[str, str | None] | None = None  # by default, those of this process
    today: Plan | None = None  # to compare with, if that is not the start
    known_figures: dict[str, Any] = field(default_factory=dict)
    command: str = ""  # if the solve was one
    fitted_command: str = ""  # the same, on the fitted law

    @property
    def compared(self) -> Plan | None:
        return self.today or self.start

    def figures(self, plan: Plan | None) -> dict[str, Any]:
        """The result's plan's `plan_figures` and `todays_figures`."""
        if plan is not None and not self.known_figures:
            self.known_figures.update(plan_figures(self.instance, plan, self.policy))
        if plan is not None and self.compared and "today_cost" not in self.known_figures:
            self.known_figures.update(todays_figures(self.instance, self.compared, plan, self.policy))
        return self.known_figures

    @property
    def trace(self) -> Trace:
        return reduce(Trace.then, self.progress, Trace())

    @property
    def start_cost(self) -> float | None:
        return None if self.start is None else evaluate(self.instance, self.start, self.policy).total


@cache
def versions_here() -> dict[str, str]:
    from flpbd.engines.scip import scip_version  # loads SCIP

    libraries = [f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _LIBRARIES)]
    return {"flpbd_version": version("flpbd"), "scip_version": scip_version(), "libraries": ", ".join(libraries)}
