"""The published formulations as files for other solvers."""

import shutil
import tempfile
from pathlib import Path

from pyscipopt import Model

from flpbd.errors import InputError
from flpbd.formulations.first_stage import FirstStage
from flpbd.formulations.paper import PAPER_FORMULATIONS
from flpbd.model.demand import WholeLaw, no_whole_law
from flpbd.model.instance import Instance
from flpbd.model.policy import Policy


def write_formulation(instance: Instance, policy: Policy, path: Path) -> None:
    """As MPS or LP, by the suffix. The costs are the instance's own, unscaled, so the optimum is too."""
    suffix = path.suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise InputError(f"The name {path} says no format. End it with .mps or .lp.")
    if isinstance(instance.demand, WholeLaw):
        raise no_whole_law("A formulation that is written out")
    model = Model(f"flpbd_{policy}")
    model.hideOutput()
    # Without this SCIP rounds away a coefficient below 1e-9, such as a small cost in a rare scenario.
    model.setParam("numerics/epsilon", 1e-20)
    PAPER_FORMULATIONS[policy](FirstStage(model, instance))
    # SCIP reads meanings into a path's dots, and cannot say why a write failed. So it gets a plain name.
    with tempfile.TemporaryDirectory() as scratch:
        model.writeProblem(f"{scratch}/model{suffix}", verbose=False)
        shutil.copyfile(f"{scratch}/model{suffix}", path)
