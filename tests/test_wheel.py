import json
import os
import shutil
import site
import subprocess
import sys
import zipfile

import pytest

import runner
from tests.harness import ALONE, TINY
from tests.manual import ROOT, run_examples

LONG = [pytest.param(python, True, marks=pytest.mark.long) for python in ("3.11", "3.14")]
POOL = """
import multiprocessing, time
def burn(seconds):
    while time.process_time() < seconds: pass
def solve(problem):
    with multiprocessing.Pool(1) as pool:
        pool.apply(burn, [2])
    return problem.good_plan
"""


@pytest.fixture
def call(tmp_path):
    def call(*command, **variables):
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return call


@pytest.fixture
def wheel(call, tmp_path):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)  # by way of the sdist
    return next(tmp_path.glob("*.whl"))


@pytest.mark.parametrize(("python", "is_compiled"), [("3.14", False), *LONG])
def test_a_sweep_and_its_report_on_conda_forges_python(call, wheel, tmp_path, python, is_compiled):
    """In the oldest and the newest version that the dependencies allow, and with the newest of those."""
    if (conda := shutil.which("micromamba") or shutil.which("conda")) is None:
        pytest.skip("neither micromamba nor conda is installed")
    channel = ["--override-channels", "--channel=conda-forge"]
    call(conda, "create", "--yes", "--prefix", tmp_path / "env", *channel, f"python={python}", "pip")
    call("env/bin/python", "-m", "pip", "install", "--no-compile", wheel)
    (tmp_path / "conf" / "method").mkdir(parents=True)
    (tmp_path / "conf" / "method" / "pool.yaml").write_text("_target_: in_pool.solve\npolicies: [fo]")
    (tmp_path / "in_pool.py").write_text(POOL)
    run = ["env/bin/flpbd", "run", *TINY, ALONE, "out_of_sample.count=100", "config_dir=conf", "out=sweep"]
    variables = {"NUMBA_DISABLE_JIT": str(int(not is_compiled)), "PYTHONDONTWRITEBYTECODE": ""}
    assert "8 optimal" in call(*run, "--report", **variables)
    assert "proven optimal" in (tmp_path / "sweep" / "report" / "index.html").read_text()
    call(*run[:-1], "out=pool", "method=pool", "policy=fo", "correlation=spatial", **variables)
    assert runner.open_results(tmp_path / "pool").cpu_time.item() > 1.9


@pytest.mark.timeout(1200)  # it runs every example of the manual
def test_the_wheel_runs_the_demo_and_the_manual_outside_the_checkout(call, wheel, tmp_path):
    top_level = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {name for name in top_level if not name.endswith(".dist-info")} == {"flpbd", "runner"}

    # The dependencies are borrowed from this environment, which spares a download. Its link to the checkout is not.
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    call(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--no-deps", "--no-index", wheel)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    assert call("env/bin/python", "-c", "import runner; print(runner.__file__)").startswith(str(packages))

    assert "MIT License" in next(packages.glob("flpbd-*/licenses/LICENSE")).read_text()
    assert "service_cost" in json.loads(call("env/bin/flpbd", "schema"))["properties"]
    run_examples(tmp_path / "env" / "bin", tmp_path)
    assert "32 optimal" in call("env/bin/flpbd", "status", "sweeps/demo")
    assert (tmp_path / "sweeps" / "demo" / "report" / "index.html").exists()
    assert not list(packages.rglob("*.nb[ic]")), "compiled code went into the install, which may be read-only"
    assert "#SBATCH --no-requeue" in call("env/bin/flpbd", "submit", *TINY, "out=other", "--dry-run")
