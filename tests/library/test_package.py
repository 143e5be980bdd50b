import os
import subprocess
import sys

import pytest

import flpbd
from tests.harness import small_disk


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()


def test_the_public_names_resolve():
    assert all(getattr(flpbd, name).__name__ == name for name in flpbd.__all__)


def test_the_library_knows_nothing_of_the_experiment():
    loaded = python("""
import importlib, pkgutil, sys, flpbd
for module in pkgutil.walk_packages(flpbd.__path__, "flpbd."):
    importlib.import_module(module.name)
print(sorted({"runner", "dask", "distributed", "hydra", "xarray", "zarr"} & set(sys.modules)))
""")
    assert loaded == "[]"


def test_after_one_warm_up_nothing_is_compiled_or_loaded_again():
    python("from flpbd.solving.warm_up import warm_up; warm_up()")
    state = python("""
from flpbd import solve
from flpbd.engines import jit
from flpbd.solving.warm_up import warm_up
from tests.oracle import POLICIES, irregular_instance
warm_up()
loaded = [len(kernel.signatures) for kernel in jit.KERNELS.values()]
for seed in range(10):
    for policy in POLICIES:
        solve(irregular_instance(seed, m=seed % 5 + 1, n=seed + 1), policy, time_limit=[None, 9][seed % 2])
print(jit.compiled_here(), loaded == [len(kernel.signatures) for kernel in jit.KERNELS.values()])
""")
    assert state == "False True"


def test_help_loads_no_library():
    loaded = python("""
import contextlib, sys
before = set(sys.modules)
from runner.cli import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(None):
    main(["run", "--help"])
print(sorted({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names))
""")
    assert loaded == "['flpbd', 'runner']"


COMPILES = """
import numpy as np
from flpbd.engines import jit
from flpbd.bounds.columns.pricing.on_scenarios import fix_by_bound
fix_by_bound(np.zeros(1), 0.0, 1.0, np.zeros(1, np.int8))
print(jit.compiled_here())
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path / "home"


def test_compiled_code_is_cached_even_where_the_home_cannot_be_written(home):
    home.touch()  # unlike permissions, a file in the way stops root too
    assert [python(COMPILES), python(COMPILES)] == ["True", "False"]
    assert list(home.parent.glob("flpbd-cache-*/**/*.nbc"))


def test_a_full_disk_under_the_cache_costs_only_time(home):
    with small_disk(home, 20) as is_mounted:
        if not is_mounted:
            pytest.skip("mounting is not allowed here")
        chosen = "from flpbd.engines.jit_cache import cache_folder; cache_folder()"
        fills = f"{chosen}\nfrom tests.harness import fill, Path; fill(Path.home() / 'ballast')"
        assert python(fills + COMPILES) == "True"
        assert not list(home.parent.rglob("*.nbc"))
        assert python(COMPILES) == "True"
        assert list(home.parent.glob("flpbd-cache-*/**/*.nbc"))


def test_a_damaged_file_in_the_cache_is_compiled_again(home):
    python(COMPILES)
    for pattern, size in (("*.nbc", 0), ("*.nbi", 30)):
        os.truncate(next(home.rglob(pattern)), size)
        assert python(COMPILES) == "True"
    assert python(COMPILES) == "False"
