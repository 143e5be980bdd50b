"""The structure that docs/architecture.md describes."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.imports import ROOT, imports, sources, upward_imports

RUNNER_LAYERS = [
    "__init__ __main__",
    "api cli",
    "commands",
    "driver report",
    "cluster summary",
    "solving",
    "store",
    "grid",
    "config",
    "machine process",
    "errors internals resources units",
]
LIBRARY_LAYERS = [
    "__init__",
    "solving",
    "results",
    "analysis",
    "search",
    "primal",
    "formulations",
    "bounds.__init__ bounds.lagrangian bounds.columns bounds.benders",
    "bounds.node bounds.fixing bounds.subgradient bounds.symmetry",
    "bounds.domain",
    "recourse",
    "files",
    "generator",
    "laws engines",
    "model",
    "errors lazy notices",
]


def test_the_library_imports_downwards_only():
    assert upward_imports("flpbd", LIBRARY_LAYERS) == []


@pytest.mark.parametrize(("tests", "package"), [("library", "flpbd"), ("runner", "runner")])
def test_the_tests_mirror_the_source(tests, package):
    def folders(root):
        return {path.parent.relative_to(root) for path in root.rglob("__init__.py")}

    assert folders(ROOT / "tests" / tests) == folders(ROOT / package)


def test_the_runner_imports_downwards_only():
    assert upward_imports("runner", RUNNER_LAYERS) == []
    assert upward_imports("runner", RUNNER_LAYERS[::-1]) != []


def test_slurm_is_known_in_one_folder():
    outside = {module: text for module, text in sources("runner").items() if ".cluster.slurm." not in module}
    users = {module for module, name in imports("runner") if re.match(r"runner\.cluster\.slurm|dask_jobqueue", name)}
    assert users & outside.keys() == {"runner.cluster.kinds"}
    assert [
        module for module, text in outside.items() if re.search(r"\b(sbatch|squeue|scancel|sinfo|SLURM_)", text)
    ] == []


def test_private_parts_of_dependencies_are_used_in_one_module_and_pinned():
    private = re.compile(r"hydra\._|scheduler_comm|stream_comms|worker_spec|new_spec|(?<!self)(?<!os)\._[a-z]")
    assert [module for module, text in sources("runner").items() if private.search(text)] == ["runner.internals"]
    pins = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {"distributed", "dask-jobqueue", "hydra-core"} <= {pin.partition(">")[0] for pin in pins if "<" in pin}


@pytest.mark.parametrize("module", ["runner.commands.solve", "runner.driver.event_loop", "runner.cluster.worker"])
def test_the_processes_that_only_hand_out_solves_load_no_solver(module):
    program = f"import sys, {module}; print(*sorted({{'numba', 'pyscipopt'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
