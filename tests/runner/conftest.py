import textwrap

import pytest

from tests.harness import TINY, Sweep
from tests.site import Site


@pytest.fixture
def new_sweep(tmp_path):
    sweeps = []

    def make(name="sweep"):
        sweeps.append(Sweep(tmp_path / name, cwd=tmp_path))
        return sweeps[-1]

    yield make
    for sweep in sweeps:
        sweep.clean_up()


@pytest.fixture
def sweep(new_sweep):
    return new_sweep()


@pytest.fixture
def site(sweep):
    return Site(sweep)


@pytest.fixture
def dawdling(tmp_path):
    """Solves that take a moment each, 8 to a draw, and leave the CPU to other tests."""
    (tmp_path / "conf" / "method").mkdir(parents=True)
    (tmp_path / "conf" / "method" / "dawdle.yaml").write_text("_target_: dawdle.solve")
    (tmp_path / "dawdle.py").write_text("import time\ndef solve(problem): return time.sleep(0.5) or problem.good_plan")
    grid = [*TINY, f"config_dir={tmp_path / 'conf'}", "method=dawdle"]
    return lambda draws=50, workers=1: [*grid, f"instance.draw=range({draws})", f"cluster.workers={workers}"]


@pytest.fixture
def sabotage(sweep, tmp_path):
    """Replaces `solve` in each of the sweep's real child processes. The body may call `real`."""

    def install(body):
        hook = tmp_path / "hook"
        hook.mkdir()
        (hook / "sitecustomize.py").write_text(
            "import os, sys\n"
            "def solve(instance, policy, method, **options):\n"
            "    from flpbd import solve as real\n"
            f"{textwrap.indent(textwrap.dedent(body), '    ')}\n"
            "    return real(instance, policy, method, **options)\n"
            "if 'runner.solving.fork_server' in sys.orig_argv:\n"
            "    child = lambda: vars(sys.modules['runner.solving.child'])\n"
            "    os.register_at_fork(after_in_child=lambda: child().update(solve=solve))\n"
        )
        sweep.env["PYTHONPATH"] = str(hook)

    return install
