"""What follows from the one table of settings."""

import json

import pytest

import flpbd
from flpbd.notices import notices_to
from runner.cli import main
from runner.commands.run import new_request
from runner.config.compose import compose_config
from runner.config.keys import flattened, settings_in
from runner.config.lookup import declaration, dimension, key_of_dimension
from runner.config.overrides import parse_overrides
from runner.config.setting import Sweeps
from runner.config.settings import SETTINGS
from tests.harness import ALONE, TINY
from tests.manual import ROOT

LOG = ["instance=files", f"instance.path={ROOT}/examples/depots"]


@pytest.fixture
def planned(tmp_path):
    def plan(*overrides):
        with notices_to((notices := []).append):
            request = new_request(parse_overrides([*overrides, f"out={tmp_path / 'sweep'}"]))
        return request, [text for text in notices if " is not used: " in text]

    return plan


def test_every_key_of_a_config_is_declared_and_is_in_the_help(capsys):
    config = compose_config(parse_overrides(["cluster=slurm", "instance=files,tsplib"]))
    assert [key for key in settings_in(config) if declaration(key) is None] == []
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    words = capsys.readouterr().out
    assert [key for key in SETTINGS if key.removesuffix(".kind").rpartition(".")[2].strip("*") not in words] == []


def test_a_dimension_gives_its_setting_back():
    keys = [key for key, each in SETTINGS.items() if each.sweeps is Sweeps.DIMENSION]
    assert [key_of_dimension(dimension(key)) for key in keys] == keys


@pytest.mark.parametrize(
    ("others", "override", "instead"),
    [
        (LOG, "recipe.capacity_factor=1,2", "scale.capacity"),
        (LOG, "recipe.capacity_factor=1.5", "scale.capacity"),
        (LOG, "recipe.setup_factor=2", "scale.setup_cost"),
        (LOG, "recipe.outsourcing_factor=1,2", "scale.outsourcing_cost"),
        (LOG, "recipe.high_max=0.95", "scale.demand_probability"),
        (LOG, "instance.gamma=2,3", "scale.capacity"),
        (LOG, "instance.size=5x10", "scale.*"),
        (LOG, "scenarios.count=10,20", "remove its scenarios"),
        (LOG, "scenarios.seed=range(3)", "remove its scenarios"),
        (LOG, "correlation=spatial", "remove its scenarios"),
        (LOG, "scale.demand_probability=1,2", "remove its scenarios"),
        ([], "history.period=week,8h", "table of calls"),
        ([], "tsplib_dir=elsewhere", "instance=tsplib"),
        ([], "instance.patterns.MINE=[1,0,0]", "instance.pattern"),
        (["instance.pattern=PT1"], "instance.patterns.PT2=[1,0,0]", "instance.pattern"),
        (["scenarios.count=all"], "scenarios.seed=1,2", "Add a number"),
        (["policy=fo,od_co"], "scale.external_cost=1,2", "outsourcing_cost"),
        (["policy=ro"], "set.outsourcing_cost=5", "external_cost"),
        (["policy=fo"], "method.benders.groups=2,3", "a policy that it solves"),
    ],
)
def test_a_setting_that_acts_on_no_cell_is_named_and_leaves_no_trace(planned, others, override, instead):
    (plain, none), (request, (notice,)) = planned(*others), planned(*others, override)
    assert (none, notice.split()[0], instead in notice) == ([], override.partition("=")[0], True)
    assert request.grid == plain.grid
    assert dict(flattened(request.config)) == dict(flattened(plain.config))


@pytest.mark.parametrize(
    "overrides",
    [
        [*LOG, "recipe.external_factor=1,2", "history.period=day,week", "scale.capacity=1,2"],
        [*LOG, "correlation=given", "out_of_sample.count=0", "rules.max_open=null", "scale.demand_probability=1"],
        [*LOG, "sweep=paper_large"],
        ["instance=files,synthetic", LOG[1], "recipe.capacity_factor=1,2", "scale.demand_probability=1,2"],
        ["policy=fo,ro", "scale.external_cost=1,2", "scenarios.count=5,all", "scenarios.seed=1,2"],
    ],
)
def test_one_that_acts_somewhere_or_asks_for_nothing_is_not_named(planned, overrides):
    assert planned(*overrides)[1] == []


def test_one_that_names_its_cells_adds_no_dimension(planned, tmp_path):
    flpbd.write_instance(flpbd.generate(3, 6).replace(demand_probability=None), path := tmp_path / "own.json")
    request, (notice,) = planned("instance=files", f"instance.path={path}", "out_of_sample.count=100,200")
    assert (notice.split()[0], request.grid.swept) == ("out_of_sample.count", {})


def test_a_copy_of_an_older_releases_choice_is_no_clash(planned, tmp_path):
    (folder := tmp_path / "conf" / "cluster").mkdir(parents=True)
    (folder / "slurm.yaml").write_text("kind: slurm\nsolves_per_job: 1\nprologue: []")
    assert planned(f"config_dir={folder.parent}")[1] == []
    (folder / "slurm.yaml").write_text("kind: slurm\nsolves_per_job: 2")
    with pytest.raises(flpbd.InputError, match="name of a built-in cluster"):
        planned(f"config_dir={folder.parent}")


def test_one_in_a_preset_of_the_users_is_named_too(planned, tmp_path):
    (folder := tmp_path / "conf" / "sweep").mkdir(parents=True)
    (folder / "mine.yaml").write_text("defaults: [demo]\nrecipe: {capacity_factor: [1, 2]}")
    _, (notice,) = planned(*LOG, f"config_dir={folder.parent}", "sweep=mine")
    assert notice.startswith("recipe.capacity_factor")


def test_it_is_not_in_the_dataset_and_hides_no_result_later(sweep, tmp_path):
    flpbd.write_instance(flpbd.generate(3, 6, scenario_count=5), path := tmp_path / "own.json")
    own = ["instance=files", f"instance.path={path}", "policy=fo", ALONE]
    said = sweep.call("run", *own, "recipe.capacity_factor=1,2", "scale.external_cost=2").stderr
    assert ("recipe.capacity_factor is not used" in said, "scale.external_cost is not used" in said) == (True, True)
    attrs = sweep.dataset().attrs
    assert (json.loads(attrs["config"])["recipe"]["capacity_factor"], attrs["overrides"]) == (1.5, "{}")
    sweep.call("run", *TINY, "policy=fo", "correlation=independent", "recipe.capacity_factor=3", ALONE)
    assert sweep.counts() == {"optimal": 2}
