"""A folder loses no result and mixes none, and says what it leaves out."""

import json
import shutil
import signal

import pytest
import xarray as xr

import runner
from flpbd import Status
from flpbd.notices import notices_to
from runner.cli import main
from runner.store.folder import SweepFolder
from runner.store.record import Record
from runner.store.results import read_results
from tests.folder_model import RELEASED, STORIES, Model
from tests.harness import TINY, wait_for
from tests.stored import planned, store


@pytest.mark.parametrize("name", STORIES)
def test_the_rule_holds_in_a_sequence_that_broke_it(name, tmp_path):
    STORIES[name](Model(tmp_path, seed=0))


@pytest.mark.parametrize("seed", [5, 21])
def test_the_rule_holds_in_a_random_sequence(seed, tmp_path):
    Model(tmp_path, seed).play(steps=8)


def solved(path, *overrides, cost=1.0):
    folder, grid = planned(path, *TINY, *overrides)
    result = {"status": Status.OPTIMAL, "objective": cost, "bound": cost, "parts": [cost, 0, 0, 0], "cpu_time": 1.0}
    records = [Record(cell=cell, **result) for cell in grid.cells()]
    store(folder, grid, records, writer=path.name)
    return folder


def test_every_reader_names_what_is_left_out(tmp_path, capsys):
    own, other = solved(tmp_path / "own"), solved(tmp_path / "other", "scenarios.seed=1", cost=2.0)
    shutil.copy(other.record_file("other"), own.records)
    sentence = "Left out: 8 results (records/other.log) for scenarios.seed=1, which this sweep does not have."
    for arguments in (["status"], ["resume"], ["compare", str(own.root)], ["merge", "--out", f"{tmp_path}/merged"]):
        assert main([*arguments, str(own.root)]) == 0
        assert sentence in "".join(capsys.readouterr())
    said = []
    with notices_to(said.append):
        assert (runner.open_results(own.root).objective == 1).all()
        page = runner.write_report(own.root).read_text()
    assert said == [sentence] * 2
    assert sentence in page
    assert xr.open_zarr(own.dataset).attrs["left_out"] == sentence

    # They are kept, and count as soon as the sweep has their problem.
    assert main(["resume", str(own.root), "scenarios.seed=0,1"]) == 0
    assert "(0 solved now)" in capsys.readouterr().out
    assert runner.open_results(own.root).objective.mean(["policy", "correlation"]).values.ravel().tolist() == [1, 2]


def test_a_damaged_dataset_is_set_aside_and_never_believed(tmp_path, capsys):
    folder = solved(tmp_path / "own")
    read_results(folder).freeze("first")
    (chunk,) = (folder.dataset / "objective").glob("0*")
    read_results(other := solved(tmp_path / "other", cost=2.0)).freeze("first")
    shutil.copy(other.dataset / "objective" / chunk.name, chunk)
    shutil.rmtree(folder.records)
    assert main(["status", str(folder.root)]) == 0
    assert "results.zarr is damaged" in capsys.readouterr().out
    read_results(folder).freeze("second")
    assert xr.open_zarr(folder.dataset).objective.count() == 0
    assert xr.open_zarr(folder.root / "results-unread-second.zarr").objective.count() == 8


@pytest.mark.parametrize("release", ["format_1", "format_2", None])
def test_a_manifest_that_a_formatter_has_saved_still_owns_its_dataset(tmp_path, release):
    if release:
        shutil.unpack_archive(RELEASED / release / "study.zip", tmp_path)
    else:
        read_results(solved(tmp_path / "sweep")).freeze("run")
    folder = SweepFolder.at(tmp_path / "sweep")
    folder.manifest.write_text(json.dumps(json.loads(folder.manifest.read_text()), sort_keys=True, indent=2))
    shutil.rmtree(folder.records)
    assert runner.open_results(folder.root).objective.count() == xr.open_zarr(folder.dataset).objective.count() > 0


def test_a_merge_that_is_ended_leaves_no_draft(new_sweep, tmp_path):
    source = new_sweep("source")
    solved(source.root, "scenarios.seed=range(1000)")
    merging = source.start("merge", "--out", tmp_path / "merged")
    wait_for(lambda: list(tmp_path.glob(".merged-*")))
    merging.send_signal(signal.SIGTERM)
    assert merging.wait(60) == 130
    assert not list(tmp_path.glob("*merged*"))


def test_cells_that_nobody_asked_for_are_counted_before_they_are_solved(tmp_path, capsys):
    folder = solved(tmp_path / "own", "scenarios.seed=0,1,2")
    more = [*TINY, "recipe.extent=1000,10,20", f"out={folder.root}", "cluster.host=127.0.0.1", "--dry-run"]
    assert main(["run", *more]) == 0
    assert "asked for" not in "".join(capsys.readouterr())
    assert main(["submit", *more]) == 0
    assert "No command asked for 32 of the 48 cells to solve" in capsys.readouterr().err


def test_each_of_many_values_of_a_parameter_finds_its_partner(tmp_path):
    one = ["policy=fo", "correlation=spatial"]
    first = solved(tmp_path / "a", *one, "scip.limits.nodes=range(1,3001)")
    second = solved(tmp_path / "b", *one, "scip.limits.nodes=range(3010,10,-1)")
    comparison = runner.compare_sweeps(first.root, second.root)
    assert (comparison.common, comparison.only_a, comparison.only_b) == (2990, 10, 10)
