import itertools
import json
import subprocess
import sys
import threading
import time
from functools import reduce

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from flpbd import InputError, Status
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.grid.grid import Cell
from runner.store import heartbeat, lease
from runner.store.folder import SweepFolder
from runner.store.manifest import Manifest, read_manifest, write_manifest
from runner.store.record import Record, combined
from runner.store.record_file import RecordFile, read_record_file
from runner.store.results import read_results
from tests.stored import planned, store

CELL = Cell("a\n“b”", "fo", "given", "auto", (("scenarios.seed", 3),))


def record(status, objective=None, bound=None, **fields):
    return Record(**{"cell": CELL} | fields, status=Status(status), objective=objective, bound=bound)


def manifest(*overrides):
    request = new_request(parse_overrides(list(overrides)))
    return Manifest(request.config, request.grid)


@given(st.data())
def test_damage_costs_only_the_damaged_record(tmp_path_factory, data):
    record_file = RecordFile(tmp_path_factory.mktemp("record_file") / "a.log")
    first, second, third = (record("optimal", value, value) for value in (1.0, 2.0, 3.0))
    record_file.append(first)
    start = record_file.path.stat().st_size
    record_file.append(second)
    content = bytearray(record_file.path.read_bytes())
    position = data.draw(st.integers(start + 1, len(content) - 2))
    if data.draw(st.booleans()):
        del content[position:]
    else:
        content[position] ^= 1
    record_file.path.write_bytes(content)
    record_file.append(third)
    assert list(read_record_file(record_file.path)) == [first, third]


def test_no_order_of_tries_makes_a_result_worse():
    tries = [record("error"), record("memory_limit"), record("time_limit", 12.0, 9.0), record("time_limit", 11.0, 8.0)]
    for order in itertools.permutations(tries):
        best = reduce(combined, order)
        assert (best.status, best.objective, best.bound) == (Status.TIME_LIMIT, 11, 9)
    for order in itertools.permutations([*tries, record("optimal", 10.0, 10.0)]):
        assert reduce(combined, order) == record("optimal", 10.0, 10.0)


def test_manifest_round_trip_and_versions(tmp_path):
    folder, original = SweepFolder.at(tmp_path), manifest("scenarios.seed=1,2")
    write_manifest(folder, original)
    assert read_manifest(folder) == original
    folder.manifest.write_text(json.dumps(json.loads(folder.manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade flpbd"):
        read_manifest(folder)
    folder.manifest.write_text("{")
    with pytest.raises(InputError, match="damaged"):
        read_manifest(folder)


def test_results_sit_at_their_labels_and_the_rest_is_unknown(tmp_path):
    folder, grid = planned(tmp_path, "scenarios.seed=5,3", "limits.time=10,20", "policy=ro,fo")
    cell = Cell("synthetic-15x30-d1-g4-pt1", "fo", "spatial", "auto", (("scenarios.seed", 3),))
    solved = record("time_limit", 110.0, 100.0, cell=cell, open=[2], assignment=[2] * 30, nodes=0)
    store(folder, grid, [solved])
    read_results(folder).freeze("run")
    dataset = xr.open_zarr(folder.dataset).load()
    assert dataset.status.dims == ("instance", "policy", "correlation", "method", "limits_time", "scenarios_seed")
    one = dataset.sel(dict(zip(dataset.status.dims, [*cell[:4], 10, 3], strict=True)))
    assert (one.status, one.gap, one.nodes, one.gamma, one.pattern, one["size"]) == (
        "time_limit",
        10,
        0,
        4,
        "PT1",
        "15x30",
    )
    assert one.open.values.tolist() == [0, 0, 1] + [0] * 12
    assert (dataset.status == "pending").sum() == dataset.status.size - 1
    assert [int(dataset[name].count()) for name in ("objective", "nodes", "cpu_time", "assignment")] == [1, 1, 0, 30]


def test_the_dataset_opens_while_it_is_replaced(tmp_path):
    folder, grid = planned(tmp_path)
    publisher = (results := read_results(folder)).freeze("run")
    reader = subprocess.Popen(
        [sys.executable, "-W", "error", "-c", READER, folder.dataset], stdout=subprocess.PIPE, text=True
    )
    assert reader.stdout.readline() == "ready\n"
    cells = list(grid.cells())
    for start in range(0, len(cells), 4):
        store(folder, grid, [record("optimal", 1.0, 1.0, cell=cell) for cell in cells[start : start + 4]])
        publisher.expect(results.records.read([folder.record_file("worker")]))
        publisher.publish()
    assert reader.wait(timeout=60) == 0
    results.for_manifest(manifest("instance.draw=2,1")).freeze("run")
    objective = xr.open_zarr(folder.dataset).objective.load()
    assert np.array_equal(objective.notnull().all(["policy", "correlation", "method"]), objective.draw == 1)


READER = """
import sys, xarray
print("ready", flush=True)
while True:
    dataset = xarray.open_zarr(sys.argv[1])
    done = dataset.status.values == "optimal"
    assert (dataset.objective.values[done] == 1).all()
    if done.all():
        break
"""


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """Writes the heartbeat of a driver on another host, whose file lock this host cannot see."""
    for module in (lease, heartbeat):
        monkeypatch.setattr(module, "SILENCE_SECONDS", 1.0)
    folder = SweepFolder.at(tmp_path)
    folder.scratch.mkdir()

    def beat():
        identity = {"token": "other", "folder": str(folder.root), "host": "far-away", "pid": 1, "born": 0}
        lease.write_json(folder.heartbeat, identity | {"beat": time.time()})

    return folder, beat


def test_a_dead_driver_on_another_host_is_not_in_the_way(elsewhere):
    folder, beat = elsewhere
    beat()
    with lease.Lease(folder) as held:
        assert lease.Heartbeat.read(folder).content["token"] == held.token


def test_a_live_driver_on_another_host_is(elsewhere):
    folder, beat = elsewhere
    beat()
    threading.Timer(0.3, beat).start()
    with pytest.raises(InputError, match="process 1 on far-away"), lease.Lease(folder):
        pass


def test_a_driver_notices_that_it_was_replaced(elsewhere):
    folder, beat = elsewhere
    with lease.Lease(folder) as held:
        beat()
    assert held.lost
    assert lease.Heartbeat.read(folder).content["token"] == "other"
