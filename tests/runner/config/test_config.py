import json

import pytest

from flpbd import InputError, write_instance
from runner.cli import main
from runner.cluster.slurm.job_queue import slurm_time
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from runner.driver.work import find_work
from runner.grid.layout import Layout
from runner.grid.union import extended
from runner.units import clock_seconds, parse_bytes, parse_seconds
from tests.oracle import irregular_instance


def request(*overrides):
    return new_request(parse_overrides(list(overrides)))


@pytest.mark.parametrize(
    ("value", "seconds"), [(90, 90), ("90s", 90), ("2h", 7200), ("1.5 min", 90), ("1h30m", 5400), ("1-00:00:05", 86405)]
)
def test_times(value, seconds):
    assert parse_seconds("key", value) == seconds


@pytest.mark.parametrize(("value", "size"), [("512MiB", 2**29), ("1.5gib", 3 * 2**29), ("1GB", 10**9), ("2G", 2**31)])
def test_memory(value, size):
    assert parse_bytes("key", value) == size


def test_slurm_times():
    assert list(map(clock_seconds, ["5", "5:07", "1:00:00", "2-3", "1-00:30"])) == [300, 307, 3600, 183600, 88200]
    assert list(map(slurm_time, [1, 3601, 90000])) == ["00:01:00", "01:01:00", "1-01:00:00"]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("polcy=fo", "Did you mean policy"),
        ("+extra=1", "Unknown key 'extra'"),
        ("limits.tme=5", "Did you mean limits.time"),
        ("gamma=2", "Did you mean instance.gamma"),
        ("policy=fo,cdco", "Did you mean cd_co"),
        ("policy=", "Unknown policy"),
        ("policy", "KEY=VALUE"),
        ("policy=fo,", "Cannot read the override"),
        ("~policy", "would delete"),
        ("policy=fo policy=ro", "given twice"),
        ("sweep=papr", "Did you mean paper"),
        ("sweep=demo,paper", "cannot be swept"),
        ("method=split", "does not solve fo"),
        ("correlation=given", "is for files"),
        ("limits.time=soon", "such as 90, 90s"),
        ("limits.time=-1", "above zero"),
        ("limits.time=nan", "above zero"),
        ("limits.time={15x30:1h}", "default:1h"),
        ("limits.memory=512", "with its unit"),
        ("instance.size=15", "such as 15x30"),
        ("instance.gamma=-1", "instance.gamma is -1"),
        ("instance.gamma=interval(1,2)", "use range()"),
        ("instance.pattern=PT3", "Choose from: PT1, PT2"),
        ("instance.pattern=X instance.patterns.X=[0.5,0.2,0.2]", "sum to 0.9"),
        ("instance.draw=range(0,100000000000)", "more than 1,000,000"),
        ("instance.draw=range(5000) scenarios.seed=range(5000)", "With scenarios.seed, the grid has more than"),
        # These values are all wrong, so the message shows that they were counted before any was checked.
        ("recipe.extent=range(-999999,0) recipe.seed=range(999999)", "With recipe.seed"),
        ("recipe.extent=range(-999999,0)", "up to 1,000,000"),
        ("scip.limits.nodes=range(-999999,-1)", "up to 1,000,000"),
        ("instance.draw=range(0)", "has no values"),
        ("instance.path=a.json", "Add instance=files"),
        ("instance=files", "Add instance.path="),
        ("instance=files instance.path=nowhere", "matches no file"),
        ("instance=tsplib", "flpbd fetch-tsplib"),
        ("scenarios.count=0", "scenarios.count is 0"),
        ("recipe.low_min=0.9", "above recipe.low_max"),
        ("tries=0", "tries is 0"),
        ("cluster.workers=0", "cluster.workers is 0"),
        ("cluster.workers=1,2", "cannot be swept"),
        ("cluster.partition=main", "Add cluster=slurm"),
        ("cluster.interface=nonesuch0", "Unknown cluster.interface"),
        ("cluster=slurm cluster.extra_directives=qos", "such as --qos=long"),
        ("out=${nothing}", "Cannot resolve"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(overrides, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *overrides.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_every_bad_file_is_listed_at_once(tmp_path, capsys):
    write_instance(irregular_instance(0), tmp_path / "good.json")
    (tmp_path / "empty.json").touch()
    (tmp_path / "short.json").write_text(json.dumps({"name": "short"}))
    assert main(["run", "instance=files", f"instance.path={tmp_path}", f"out={tmp_path}/out"]) == 2
    message = capsys.readouterr().err
    assert all(part in message for part in ("2 of 3 files", "empty.json", "short.json", "has no setup_cost"))


@pytest.mark.parametrize("name", ["007", "a b", "it's (new)", "$HOME", "größe", "x=1,2"])
def test_a_path_is_taken_to_the_letter(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert request(f"out={name}").folder.root == tmp_path / name


def test_sweeps():
    grid = request("policy=glob(*_co)", "instance.draw=range(1,4)", "instance.gamma=1,1.0", "scenarios.seed=[3,4]").grid
    assert (grid.policies, len(grid.instances), grid.swept) == (["cd_co", "od_co"], 6, {"scenarios.seed": [3, 4]})
    assert len(set(grid.cells())) == 2 * 6 * 2 * 2


@pytest.mark.parametrize(
    ("preset", "times"),
    [("paper", {3600: 1056, 7200: 576}), ("paper_small", {3600: 1056}), ("paper_large", {7200: 576})],
)
def test_presets_are_the_papers_grid_and_limits(preset, times, reference_dir, tmp_path):
    limits = find_work(
        request(f"sweep={preset}", f"tsplib_dir={reference_dir}/tsplib", f"out={tmp_path}")
    ).todo.values()
    assert {time: [each.time for each in limits].count(time) for time in {each.time for each in limits}} == times
    assert {each.memory for each in limits} == {2**30}


def test_a_cell_keeps_its_name_when_the_grid_grows():
    old = request("policy=ro", "scenarios.seed=7").grid
    new = request("policy=fo,ro", "scenarios.seed=1,7", "instance.draw=2,1").grid
    both = extended(old, new)
    assert set(old.cells()) < set(both.cells()) == set(map((layout := Layout(both)).cell, layout.places(new)))
    assert {both.settings_of(cell)["scenarios.seed"] for cell in old.cells()} == {7}


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("scenarios.count=9", "scenarios.count=50, not scenarios.count=9"),
        ("recipe.capacity_factor=2", "recipe.capacity_factor=1.5,2"),
        ("limits.time=2h", "--retry time_limit memory_limit limits.time=2h"),
        ("instance.patterns.PT1=[1,0,0]", "with the pattern PT1"),
    ],
)
def test_a_changed_setting_is_refused(override, cause):
    with pytest.raises(InputError, match=cause):
        extended(request().grid, request(override).grid)
