import os
import signal
import subprocess

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure():
    """A shell script starts `scripts/test &` with Ctrl-C ignored, and every command of a test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The longest tests go first, or a core would idle at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_wheel.py", "test_chaos.py"))


@pytest.fixture(scope="session")
def reference_dir(pytestconfig):
    """A folder with cases/ (instances and answers.json from independent solvers) and tsplib/."""
    name = os.environ.get("FLPBD_REFERENCE_DIR", "")
    folder = pytestconfig.invocation_params.dir / name  # a test may have left that directory
    if not name or not (folder / "cases" / "answers.json").is_file():
        pytest.skip("FLPBD_REFERENCE_DIR does not name a folder of reference cases")
    return folder.resolve()


@pytest.fixture(scope="session")
def slurm():
    """Only the cluster of slurm/local-cluster: these tests cancel jobs and kill processes."""
    try:
        config = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True, timeout=20).stdout
    except (OSError, subprocess.TimeoutExpired):
        config = ""
    if ["ClusterName", "=", "flpbd"] not in [line.split() for line in config.splitlines()]:
        refuse = pytest.fail if os.environ.get("FLPBD_REQUIRE_SLURM") else pytest.skip
        refuse('the local SLURM is not running; start it with: eval "$(slurm/local-cluster start)"')


@pytest.fixture(autouse=True)
def private_state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
