import json
import shutil
import textwrap
from pathlib import Path

import pandas as pd
import pytest

from flpbd import InputError
from runner.cli import main
from runner.commands.run import new_request
from runner.config.overrides import parse_overrides
from tests.harness import ALONE, TINY

EXAMPLES = Path(__file__).parents[3] / "examples"
ONE = [*TINY, "policy=fo", "correlation=independent"]


@pytest.fixture
def conf(tmp_path):
    """Writes files into a user's project, whose config folder is conf/."""

    def write(files):
        for name, text in files.items():
            (path := tmp_path / "my project" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(textwrap.dedent(text).encode() if isinstance(text, str) else text)
        return f"config_dir={tmp_path / 'my project' / 'conf'}"

    return write


@pytest.mark.parametrize("cluster", ["local", "slurm"])
def test_the_example_joins_a_sweep_and_its_report(cluster, sweep, tmp_path, request):
    place = ["cluster=slurm", "cluster.host=127.0.0.1"] if cluster == "slurm" else []
    if place:
        request.getfixturevalue("slurm")
    project = shutil.copytree(EXAMPLES, tmp_path / "project")
    grid = ["sweep=compare", *TINY, "method.tries=1,5"]
    sweep.call("run", "--config-dir", project / "conf", *grid, "--report", ALONE, *place)
    assert sweep.counts() == {"optimal": 4, "feasible": 8}
    dataset = sweep.dataset()
    greedy, exact = dataset.sel({"method": "greedy"}), dataset.sel({"method": "auto"}).isel(method_greedy_tries=0)
    assert (greedy.objective >= exact.objective - 1e-9).all()
    assert (greedy.objective == greedy.cross_cost.sel(evaluated_policy=greedy.policy)).all()
    assert "greedy" in pd.read_csv(sweep.root / "report" / "tables" / "plan_quality.csv").method.values
    shutil.rmtree(project)
    assert "(0 solved now)" in sweep.call("resume").stdout


def test_a_users_method_runs_under_the_caps_and_the_evaluator(sweep, conf):
    module = """
        import os, subprocess, sys, time
        import flpbd
        def solve(problem, vice):
            problem.report(problem.good_plan)
            if vice == "spin":
                sum(range(10**13))
            if vice == "sleep":
                time.sleep(600)
            if vice == "hoard":
                data = [b"x" * 2**20 for _ in range(2000)]
            if vice == "child_spins":
                subprocess.run([sys.executable, "-c", "while True: pass"], start_new_session=True)
            if vice == "child_hoards":
                subprocess.run([sys.executable, "-c", "import time; x = b'x' * 2**29; time.sleep(600)"])
            if vice == "crash":
                os.abort()
            return flpbd.Claim(status="optimal", plan=problem.good_plan, objective=1, bound=1)
    """
    expected = {
        "spin": "time_limit",
        "sleep": "time_limit",
        "child_spins": "time_limit",
        "hoard": "memory_limit",
        "child_hoards": "memory_limit",
        "crash": "error",
        "lie": "error",
    }
    folder = conf({"vices.py": module, "conf/method/mine.yaml": "_target_: vices.solve\nvice: lie"})
    limits = ["limits.time=3", "limits.memory=300MiB", "tries=1"]
    sweep.call("run", folder, *ONE, *limits, "method=mine", f"method.vice={','.join(expected)}", code=1)
    dataset = sweep.dataset().squeeze()
    assert dataset.status.to_series().to_dict() == expected
    assert (dataset.objective.notnull() == (dataset.status != "error")).all()
    assert not sweep.processes()


def test_an_edited_method_is_told_apart(sweep, conf):
    files = {"mine.py": "def solve(problem): return problem.good_plan", "conf/method/mine.yaml": "_target_: mine.solve"}
    sweep.call("run", conf(files), *ONE, "method=mine")
    folder = conf({"mine.py": files["mine.py"] + "  # edited"})
    assert "from another version" in sweep.call("run", folder, *ONE, "method=mine", "instance.draw=1,2").stdout
    assert len(set(sweep.dataset().method_digest.values.flat)) == 2


@pytest.mark.parametrize(
    ("module", "settings", "cause"),
    [
        ("", "_target_: other.solve", "There is no module other"),
        ("", "_target_: mine.solve", "has no function solve"),
        ("", "tries: 1", "Give your function"),
        ("", "_target_: [", "mine.yaml: .*Correct the YAML"),
        ("import not_installed", "_target_: mine.solve", r"ModuleNotFoundError.*mine.py, line 1"),
        ("def solve(problem): pass", "_target_: mine.solve\ndepth: 2", "unexpected keyword argument 'depth'"),
        ("def solve(problem): pass", "_target_: mine.solve\npolicies: [ro]", "does not solve fo"),
    ],
)
def test_a_method_that_cannot_run_is_refused_before_any_solve(conf, module, settings, cause):
    folder = conf({"mine.py": module, "conf/method/mine.yaml": settings})
    with pytest.raises(InputError, match=cause):
        new_request(parse_overrides([folder, *ONE, "method=mine"]))


def test_solve_takes_a_users_method(capfd):
    arguments = [
        EXAMPLES / "depots",
        "--policy",
        "ro",
        "--method",
        "greedy",
        "-cd",
        EXAMPLES / "conf",
        "method.tries=1",
    ]
    assert main(["solve", *map(str, arguments), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert (result["status"], result["algorithm"]) == ("feasible", "greedy")


PRESET = "policy: [ro]\nscenarios:\n  count: 7\n"


@pytest.mark.parametrize(
    "data",
    [
        PRESET,
        f"# @package _global_\n{PRESET}",
        f"---\n# @package _global_\n{PRESET}",
        f"# Für den Artikel\r\n#@package  global\r\n{PRESET}".encode("cp1252"),
        PRESET.encode("utf-16"),
    ],
    ids=range(5),
)
def test_a_preset_however_it_is_saved(conf, data):
    request = new_request(parse_overrides([conf({"conf/sweep/mine.yml": data}), "sweep=mine"]))
    assert (request.grid.policies, request.config["scenarios"]["count"]) == (["ro"], 7)
    assert request.folder.root.name == "mine"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("mine", "polcy: ro", "mine.yaml: Unknown key 'polcy'"),
        ("mine", "sweep:\n  policy: ro", "mine.yaml: Unknown key 'sweep.policy'"),
        ("mine", "policy: ro\n\ttries: 2", 'mine.yaml", line 2,'),
        ("demo", "policy: ro", "the name of a built-in sweep"),
    ],
)
def test_a_bad_preset_is_never_ignored(conf, name, text, cause):
    with pytest.raises(InputError, match=cause):
        new_request(parse_overrides([conf({f"conf/sweep/{name}.yaml": text.encode()}), f"sweep={name}"]))


def test_hydras_search_path_names_the_config_folder():
    assert parse_overrides(["hydra.searchpath=[file:///my/conf]"]) == parse_overrides(["config_dir=/my/conf"])
    with pytest.raises(InputError, match="only one folder"):
        parse_overrides(["hydra.searchpath=[file://a,pkg://b]"])


def test_a_sites_cluster_and_a_users_instances(conf):
    folder = conf(
        {
            "conf/cluster/ours.yaml": "defaults: [slurm]\npartition: batch",
            "conf/instance/depots.yaml": f"defaults: [files]\npath: {EXAMPLES / 'depots'}",
        }
    )
    request = new_request(parse_overrides([folder, "cluster=ours", "cluster.workers=3", "instance=depots"]))
    assert [request.config["cluster"][key] for key in ("kind", "partition", "workers")] == ["slurm", "batch", 3]
    assert list(request.grid.instances) == ["depots"]


def test_scip_parameters_are_swept_and_each_log_is_kept(sweep):
    arguments = ["instance.size=6x14", "scenarios.count=10", "instance.gamma=1", "instance.pattern=PT1"]
    arguments += ["policy=cd_co", "correlation=independent", "method=paper", "scip_log=true"]
    sweep.call("run", *arguments, "scip.limits/gap=default,0.5", ALONE)
    dataset = sweep.dataset().squeeze()
    assert dataset.status.to_series().to_dict() == {"default": "optimal", "0.5": "feasible"}
    logs = [(sweep.root / name).read_text() for name in dataset.scip_log.values]
    assert ["gap limit reached" in log for log in logs] == [False, True]
    assert "(0 solved now)" in sweep.call("run", *arguments, "scip.limits.gap=0.5").stdout
    assert "Did you mean" in sweep.call("run", *arguments, "scip.limit/gap=1", code=2).stderr
