"""Which facilities open, as variables of a SCIP model."""

from typing import Any

from pyscipopt import Model

from flpbd.model.arrays import Floats
from flpbd.model.rules import Allowed


def opening_variables(model: Model, allowed: Allowed, setup: Floats | None = None) -> tuple[list[Any], Any]:
    """y, and N for their sum, with the rules as bounds. The caller adds the row Σ y = N."""
    costs = [0.0] * len(allowed.may_open) if setup is None else setup.tolist()
    sites = zip(allowed.must_open, allowed.may_open, costs, strict=True)
    y = [model.addVar(vtype="B", lb=float(must), ub=float(may), obj=cost) for must, may, cost in sites]
    return y, model.addVar(vtype="I", lb=max(1, allowed.fewest), ub=allowed.most)
