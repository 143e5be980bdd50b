"""A plain LP in SCIP's LP solver, whose iterations are counted work. No bound rests on its word."""

from collections.abc import Mapping
from typing import Any

from pyscipopt import LP, SCIP_LPPARAM

from flpbd.engines.scip_errors import collected_errors
from flpbd.engines.work import Work

_ITERATIONS_PER_LOOK = 200  # at the limits
_PRICING_RULES = "lafpsqd"  # the letters of lp/pricing, in the order of the LP solver's numbers


def new_lp(scip_parameters: Mapping[str, Any], scaling: int) -> Any:
    """With those of a user's SCIP parameters that act on an LP."""
    lp = LP()
    lp.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)
    lp.setIntParam(SCIP_LPPARAM.LPITLIM, _ITERATIONS_PER_LOOK)
    lp.setIntParam(SCIP_LPPARAM.SCALING, scip_parameters.get("lp/scaling", scaling))
    lp.setIntParam(SCIP_LPPARAM.PRICING, _PRICING_RULES.index(scip_parameters.get("lp/pricing", "l")))
    lp.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-7)
    lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, 1e-7)
    return lp


def solve_lp(lp: Any, work: Work, nanoseconds_per_iteration: float, *, dual: bool) -> bool:
    """Whether it has found an optimum."""
    for _ in range(10 + 50 * lp.nrows() // _ITERATIONS_PER_LOOK):
        try:
            with collected_errors(lambda _: None):
                lp.solve(dual)
        except MemoryError:
            raise
        except Exception:  # PySCIPOpt has no class of its own
            return False
        work.spend((10 + (iterations := lp.getNIterations())) * nanoseconds_per_iteration)
        work.check()
        if lp.isOptimal() or iterations < _ITERATIONS_PER_LOOK:
            break
    return bool(lp.isOptimal())
