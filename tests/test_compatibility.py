"""What each release offered and stored must go on working. Add to tests/released/, and never change what is there."""

import dataclasses
import enum
import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import flpbd
import runner
from docs.reference import PUBLIC_MODULES
from runner.cli import command_parsers
from runner.config.compose import compose_config
from runner.config.keys import flattened
from runner.config.overrides import parse_overrides
from runner.resources import CONF
from tests.harness import ALONE, Sweep

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
FORMAT_3 = RELEASES[2]  # the first with workbooks, readings and checkpoints


def _described(name, thing):
    yield name
    if isinstance(thing, enum.EnumMeta):
        yield from (f"{name}.{member.name} = {member.value}" for member in thing)
        return
    if inspect.isclass(thing):
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        yield from (f"{name}.{member}" for member in {*fields, *vars(thing)} if not member.startswith("_"))
        if issubclass(thing, Exception) or thing in (flpbd.Problem, runner.Comparison):  # users only receive these
            return
    for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name}) is argument {place}"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}) is optional"


def interface():
    """Everything that a user's program may rely on, as one line each."""
    for module in map(import_module, PUBLIC_MODULES):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for verb, parser in command_parsers()[1].items():
        yield from (f"flpbd {verb} {flag}" for flag in parser._option_string_actions)
    config = compose_config(parse_overrides(["cluster=slurm", "instance=files,tsplib"]))
    yield from (f"{key}=" for key, _ in flattened(config))
    yield from (f"{path.parent.name}={path.stem}" for path in CONF.glob("*/*.yaml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    """A sweep that was interrupted on another machine, with its inputs."""
    shutil.unpack_archive(release / "study.zip", tmp_path)
    yield (sweep := Sweep(tmp_path / "sweep"))
    sweep.clean_up()


def test_the_interface_has_lost_nothing(release):
    assert set((release / "interface.txt").read_text().splitlines()) - set(interface()) == set()


def test_an_instance_and_its_plan_open(release):
    instance = flpbd.read_instance(release / "instance.json")
    plan, result = flpbd.read_plan(release / "plan.json", instance), json.loads((release / "plan.json").read_text())
    assert flpbd.evaluate(instance, plan, result["policy"]).total == pytest.approx(result["objective"])
    assert plan.assignment_ids(instance) == result["assignment_ids"]


def test_a_folder_and_its_dataset_open_whole(stored, tmp_path):
    then = stored.dataset()
    alone = shutil.copytree(stored.folder.dataset, tmp_path / "published" / "results.zarr")
    for place in (stored.root, alone):
        xr.testing.assert_equal(runner.open_results(place)[list(then.data_vars)].sel(then.indexes), then)
    assert stored.counts()["pending"] == (then.status == "pending").sum() > 0
    for place in (stored.root, alone.parent):
        assert runner.write_report(place).stat().st_size > 0


def test_a_folder_goes_on_and_its_labels_mean_the_same_instances(stored):
    then, moved = stored.dataset(), ["instance.path=data", "config_dir=conf"]
    finished = then.status.isin(["optimal", "feasible"])
    assert f"({stored.counts()['pending']} solved now)" in stored.call("resume", *moved, ALONE).stdout
    assert np.array_equal(stored.dataset().cpu_time.where(finished), then.cpu_time.where(finished), equal_nan=True)

    shutil.rmtree(stored.folder.records)
    stored.call("resume", ALONE)
    xr.testing.assert_allclose(stored.dataset().objective.where(finished), then.objective.where(finished))


def test_a_dataset_on_its_own_can_be_filtered_and_saved(stored, tmp_path):
    results = runner.open_results(shutil.copytree(stored.folder.dataset, tmp_path / "published" / "results.zarr"))
    proven = results.where(results.status == "optimal", drop=True)
    assert proven.objective.count() == (results.status == "optimal").sum() > 0
    results.to_zarr(tmp_path / "copy.zarr", zarr_format=2)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "copy.zarr").objective.load(), results.objective)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_plan_that_was_sent_as_a_table_opens(name):
    instance = flpbd.read_instance(FORMAT_3 / "instance.json")
    assert flpbd.read_plan(FORMAT_3 / name, instance) == flpbd.read_plan(FORMAT_3 / "plan.json", instance)


def test_a_saved_reading_gives_the_same_instance(tmp_path):
    shutil.unpack_archive(FORMAT_3 / "study.zip", tmp_path)
    instance = flpbd.read_instance(tmp_path / "data" / "depots", reading=FORMAT_3 / "reading.yaml")
    cell = xr.open_zarr(tmp_path / "sweep" / "results.zarr").sel(instance="depots")
    assert list(instance.facility_ids) == cell.facility_id.values.tolist()
    assert (instance.setup_cost.tolist(), instance.capacity.tolist()) == ([30, 36, 28, 52], [2, 3, 2, 4])


def test_an_unfinished_search_goes_on_from_its_checkpoint_alone_and_in_its_sweep(tmp_path):
    shutil.unpack_archive(FORMAT_3 / "unfinished.zip", tmp_path)
    files, sweep = tmp_path / "files", Sweep(tmp_path / "unfinished")
    optimum = pytest.approx(json.loads((files / "hard_optimum.json").read_text())["objective"])
    instance, then = flpbd.read_instance(files / "hard.json"), sweep.dataset().squeeze()
    stopped = flpbd.solve(instance, "fo", checkpoint=files / "hard.npz", work_limit=1e-9)
    assert (stopped.status, stopped.bound) == ("time_limit", pytest.approx(then.bound.item()))
    assert flpbd.solve(instance, "fo", checkpoint=files / "hard.npz").objective == optimum

    done = sweep.call("resume", "--retry", "time_limit", "limits.work=100", "instance.path=files/hard.json")
    now = sweep.dataset().squeeze()
    assert (now.status.item(), now.objective.item(), now.pieces.item()) == ("optimal", optimum, 2)
    assert "checkpoint" not in done.stderr and not list(tmp_path.rglob("*.unusable"))
