"""What every method needs in order to run SCIP safely."""

import functools
import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pyscipopt import SCIP_STAGE, Eventhdlr, Model

from flpbd.engines.scip_errors import collected_errors
from flpbd.errors import SolveError
from flpbd.model.clock import cpu_time
from flpbd.model.problem import Problem
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.model.scaling import LEAST_SUITED_COST

Callback = TypeVar("Callback", bound=Callable[..., Any])

# OPTIMAL only says that the search is over. Whether its bound is a proof is for the referee to decide.
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "primallimit": Status.FEASIBLE,
    "timelimit": Status.TIME_LIMIT,
    "memlimit": Status.MEMORY_LIMIT,
    # A user's own limits/ parameters.
    **dict.fromkeys(
        ("nodelimit", "totalnodelimit", "stallnodelimit", "sollimit", "bestsollimit", "restartlimit"), Status.FEASIBLE
    ),
}
# Well inside the promised gap, which leaves room for the LP's tolerances.
_PROVING_GAP = OPTIMALITY_GAP / 10
_CLOCK_TICK = 0.01


_spare_models: list[Any] = []


class NumericalError(Exception):
    """SCIP could not cope with the numbers, so nothing that it concluded can be used."""


def prepare_model() -> None:
    """Load SCIP's plugins ahead of the next solve. Every process forked from this one then saves those 5 ms."""
    _spare_models[:] = [Model()]


class Scip:
    """A quiet, single-threaded SCIP model for `problem`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        try:
            self.model = _spare_models.pop()
        except IndexError:
            self.model = Model()
        self.model.hideOutput()
        self.model.setParams(
            {
                "lp/threads": 1,
                "misc/catchctrlc": False,
                # At the default of 1e-6, a solution's value can be off by as much as the optimality gap.
                "numerics/feastol": 1e-7,
                "timing/clocktype": 1,  # CPU time
                "limits/gap": _PROVING_GAP,
            }
        )
        parameters = problem.scip_parameters
        self._users_limits = {name: value for name, value in parameters.items() if name.startswith("limits/")}
        self._failure: BaseException | None = None
        self._stopped_as: Status | None = None
        self._is_over = False
        self._overdue = self._others_seconds = math.inf

    def guard(self, callback: Callback, fallback: object = None) -> Callback:
        """Carry a callback's exception out of SCIP, which would swallow it and might go on to claim an optimum."""

        @functools.wraps(callback)
        def guarded(*arguments: Any) -> Any:
            if self._stopped_as is None and self._overdue < math.inf and cpu_time() > self._overdue:
                self._stopped_as = Status.TIME_LIMIT
            if self._failure is None and self._stopped_as is None:
                try:
                    answer = callback(*arguments)
                    if threading.active_count() > 1:
                        self._allow_for_other_threads()
                    return answer
                except BaseException as error:
                    self._fail(error)
            # SCIP clears a pending interrupt at times, so repeat it.
            self._interrupt()
            return fallback

        return cast(Callback, guarded)

    def _allow_for_other_threads(self) -> None:
        """SCIP's clock is that of the process. Other threads run only while Python does, and so in callbacks."""
        if (more := _others_seconds() - self._others_seconds) > _CLOCK_TICK:
            self._others_seconds += more
            self.model.setParam("limits/time", min(self.model.getParam("limits/time") + more, self.model.infinity()))

    def _interrupt(self) -> None:
        # SCIP forbids it in some stages. The next callback then does it.
        if self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.model.interruptSolve()

    def _fail(self, error: BaseException | None) -> None:
        self._failure = self._failure or error

    def on_event(self, name: str, events: int, callback: Callable[[Any], None]) -> None:
        """During the solve only: while SCIP frees its tree, it announces bounds that mean nothing."""
        guarded = self.guard(callback)
        handler = plugin(
            Eventhdlr,
            eventinitsol=lambda: self.model.catchEvent(events, handler),
            eventexitsol=lambda: self.model.dropEvent(events, handler),
            eventexec=lambda event: None if self._is_over else guarded(event),
        )
        self.model.includeEventhdlr(handler, name, name)

    def watch_limits(self, has_costs: bool = True) -> None:
        """Have SCIP itself stop at the limits, and at Ctrl-C. Call it just before `optimize`."""
        self.model.setParams(self._users_limits | {"misc/catchctrlc": True})
        if has_costs:
            self.model.setParam("limits/primal", LEAST_SUITED_COST / 2)
        self.model.setParam("limits/time", min(self.problem.seconds_left, self.model.infinity()))
        self._overdue = self.problem.deadline  # SCIP's own clock leaves out the time in the kernel
        if self.problem.memory_limit is not None:
            self.model.setParam("limits/memory", self.problem.memory_limit / 2**20)

    def optimize(self, may_be_infeasible: bool = False) -> Status:
        """Solve in one go: continuing after a limit has given wrong optima in SCIP 10."""
        # Last, so that they win over the method's own choices.
        parameters = self.problem.scip_parameters
        self.model.setParams({name: parameters[name] for name in parameters.keys() - self._users_limits.keys()})
        if self.problem.scip_log is not None:
            self.model.setLogfile(str(self.problem.scip_log))
        self._others_seconds = _others_seconds()
        try:
            # A KeyboardInterrupt can strike in a callback just outside of its guard.
            with collected_errors(self._fail) as errors:
                self.model.optimize()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt has no class of its own
            if self._stopped_as is None:
                cause = "".join(errors).partition("\n")[0].rpartition("ERROR: ")[2]
                self._fail(NumericalError(cause or str(error)))
        finally:
            self._is_over = True
        if self._failure is not None:
            raise self._failure
        if self.problem.scip_log is not None:
            self.model.printStatistics()
            self.model.setLogfile(None)
        if self._stopped_as is not None:
            return self._stopped_as
        status = self.model.getStatus()
        if status == "userinterrupt":
            raise KeyboardInterrupt
        if may_be_infeasible and status in ("infeasible", "inforunbd"):
            return Status.INFEASIBLE
        if status in ("infeasible", "unbounded", "inforunbd"):
            raise NumericalError(f"SCIP found the model {status}, though it has a solution")
        if status not in _STATUSES:
            raise SolveError(f"SCIP stopped with the status {status!r}.")
        if status == "gaplimit" and self._users_limits.get("limits/gap", 0) >= self.model.getGap() > _PROVING_GAP:
            return Status.FEASIBLE
        return _STATUSES[status]


def _others_seconds() -> float:
    return time.process_time() - cpu_time()


def plugin(base: type, **callbacks: Callable[..., Any]) -> Any:
    """A SCIP plugin of class `base` whose callbacks are plain functions."""
    return type(base.__name__, (base,), {name: staticmethod(callback) for name, callback in callbacks.items()})()


def scip_version() -> str:
    model = Model(defaultPlugins=False)
    return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
