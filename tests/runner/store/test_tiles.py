"""The dataset is written in tiles, and again only where it has changed."""

import tracemalloc

import numpy as np
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import runner
from flpbd import Status, write_instance
from runner.store import tiles
from runner.store.record import Record
from runner.store.results import read_results
from tests.harness import TINY
from tests.oracle import changed, irregular_instance
from tests.stored import planned, store


def result(grid, cell):
    plan = {"open": [0], "assignment": [0] * grid.instances[cell.instance].n_customers}
    return Record(cell=cell, status=Status.OPTIMAL, objective=1.0, bound=1.0, **plan)


def files(folder):
    return {
        path.relative_to(folder.dataset): path.stat().st_ino for path in folder.dataset.rglob("*") if path.is_file()
    }


@given(st.lists(st.integers(1, 40), min_size=1, max_size=4), st.integers(2, 10**6))
def test_the_tiles_cover_each_place_once(shape, sites):
    tiling, size = tiles.Tiling(tuple(shape), [sites] * shape[0]), int(np.prod(shape))
    some = np.unique(np.random.default_rng(sites).integers(size, size=3))
    places = np.arange(size).reshape(shape)
    assert all(sum(place in tile.places for tile in tiling.tiles(some)) == 1 for place in some.tolist())
    if size < 5000:
        assert [place for tile in tiling.tiles() for place in places[tile.region].flat] == list(range(size))


def test_only_the_changed_tile_is_written_again(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_CELLS", 16)
    folder, grid = planned(tmp_path, *TINY, "instance.draw=range(8)")
    *others, last = grid.cells()
    store(folder, grid, [result(grid, cell) for cell in others])
    read_results(folder).freeze("first")
    before = files(folder)
    publisher = (results := read_results(folder)).freeze("second")
    assert files(folder) == before
    store(folder, grid, [result(grid, last)])
    publisher.expect(results.records.read([folder.record_file("worker")]))
    publisher.publish()
    assert {path.name[:2] for path, number in files(folder).items() if number != before[path]} == {"3."}
    assert (xr.open_zarr(folder.dataset).status == "optimal").all()


def test_one_wide_instance_widens_neither_the_memory_nor_the_files_of_the_others(tmp_path):
    narrow = changed(irregular_instance(0, m=2, n=3), facility_ids=["a", "b"], customer_ids=["x", "y", "z"])
    write_instance(narrow, tmp_path / "narrow.json")
    write_instance(irregular_instance(0, m=2, n=10_000, scenarios=1), tmp_path / "wide.json")
    inputs = ["instance=files,synthetic", f"instance.path={tmp_path}/*.json", *TINY, "instance.draw=range(1000)"]
    folder, grid = planned(tmp_path / "sweep", *inputs, "correlation=spatial")
    store(folder, grid, [result(grid, cell) for cell in grid.cells()])
    tracemalloc.start()
    read_results(folder).freeze("run")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    dataset = xr.open_zarr(folder.dataset, chunks=None)
    assert peak < dataset.assignment.nbytes / 3
    one = dataset.sel(policy="fo", correlation="given")
    assert [int(one.assignment.sel(instance=name).count()) for name in ("narrow", "wide")] == [3, 10_000]
    assert dataset.assignment[-1].count() == 4 * 6
    assert dataset.customer_id.sel(instance="narrow").values[:4].tolist() == ["x", "y", "z", ""]
    assert set(dataset.customer_id[-1].values) == {""}


def test_the_stored_dataset_is_the_one_in_memory_however_it_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_CELLS", 3)
    folder, grid = planned(tmp_path, *TINY[1:], "instance.size=3x6,2x9", "scenarios.seed=0,1", "policy=fo")
    store(folder, grid, [result(grid, cell) for cell in list(grid.cells())[::3]])
    read_results(folder).freeze("run")
    (tmp_path / "alone").mkdir()
    in_memory = runner.open_results(tmp_path)
    xr.testing.assert_identical(
        runner.open_results(folder.dataset.rename(tmp_path / "alone" / "results.zarr")), in_memory
    )
    assert in_memory.objective.count() == 3
