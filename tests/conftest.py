import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

_WAITING = (
    "test_tutorials",
    "test_busy_site",
    "test_chaos",
    "test_guests",
    "test_separate_hosts",
    "test_site_rules",
    "test_slurm",
)
# What --quick runs. A new file in one of these folders is among them, unless it is listed as slow.
_QUICK = (
    "library/bounds/benders library/files library/generator library/model library/results "
    "library/solving/test_referee.py library/solving/test_user_method.py library/solving/test_whole_law.py "
    "runner/config/test_config.py runner/store/test_store.py test_docs.py test_layers.py"
)
_SLOW = "library/files/test_ordinary_cases.py", "library/model/test_queue_policy.py", "library/model/test_rules.py"
_OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic", "--disable-background-networking"]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a part of the tests that takes under a minute")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and collection_path.name.startswith("test_"):
        name = collection_path.relative_to(Path(__file__).parent).as_posix()
        if name in _SLOW or not name.startswith(tuple(_QUICK.split())):
            return True


def pytest_configure():
    """A shell script starts `scripts/test &` with Ctrl-C ignored, and every command of a test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """Keeps every core busy. Each process gets a stretch of the list, and later takes the end of another's.

    So the first one has the tests that mostly wait, and the next one reaches the longest tests early.
    """
    longest = [item for item in items if item.path.stem == "test_wheel"]
    others = sorted((item for item in items if item not in longest), key=lambda item: item.path.stem not in _WAITING)
    items[:] = others[: len(others) // 2] + longest + others[len(others) // 2 :]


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


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if (program := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)


@pytest.fixture(autouse=True)
def private_state(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))
