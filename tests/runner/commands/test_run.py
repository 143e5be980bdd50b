import json
import os
import pty
import shutil
import subprocess

import numpy as np
import pytest

from flpbd import Plan, evaluate, read_instance, write_instance
from runner.cli import main
from tests.harness import ALONE, ENDLESS, FLPBD, TINY
from tests.oracle import POLICIES, brute_force, changed, irregular_instance


def test_a_sweep_from_start_to_dataset(sweep, new_sweep, tmp_path):
    for name in ("runner.py", "flpbd.py"):
        (tmp_path / name).write_text("raise SystemExit('the user\\'s own file was imported')")
    assert "To do:   16 solves" in sweep.call("run", *TINY, "method=auto,paper", "--dry-run").stdout
    assert not sweep.root.exists()
    done = sweep.call("run", *TINY, "method=auto,paper")
    assert f"Results: {sweep.root}/results.zarr" in done.stdout
    assert "[16/16]" in done.stderr
    assert "\r" not in done.stderr
    assert (sweep.status()["total"], sweep.counts()) == (16, {"optimal": 16})
    assert not sweep.processes()

    files, dataset = new_sweep("files"), sweep.dataset()
    files.call("generate", *TINY)
    assert dataset.status.dims == ("instance", "policy", "correlation", "method")
    assert json.loads(dataset.attrs["config"])["scenarios"]["count"] == 5
    assert all(dataset.attrs[name] for name in ("format_version", "flpbd_version", "scip_version"))
    assert (dataset.time_limit == 60).all()
    assert ((dataset.peak_memory > 0) & (dataset.peak_memory <= dataset.memory_limit)).all()
    for correlation in ("independent", "spatial"):
        instance = read_instance(files.root / f"{dataset.instance.item()}-{correlation}.json")
        for policy in POLICIES:
            cell = dataset.sel(policy=policy, correlation=correlation).isel(instance=0)
            assert cell.objective.values == pytest.approx(brute_force(instance, policy))
            cell = cell.sel({"method": "auto"})
            plan = Plan(np.flatnonzero(cell.open), cell.assignment.values)
            assert cell.service_cost == evaluate(instance, plan, policy).service
            assert cell.cross_cost.values.tolist() == [evaluate(instance, plan, other).total for other in POLICIES]

    assert "(0 solved now)" in sweep.call("run", *TINY, "method=auto,paper").stdout
    assert len(sweep.records()) == 16


def test_growing_and_reordering_solves_only_new_cells(sweep):
    sweep.call("run", *TINY, "policy=ro,fo", "correlation=spatial", ALONE)
    before = sweep.dataset().objective
    more = ["policy=od_co,fo,ro", "correlation=spatial", "instance.draw=2,1", "scenarios.seed=1,0", ALONE]
    assert "(10 solved now)" in sweep.call("run", *TINY, *more).stdout
    after = sweep.dataset().objective.sel(scenarios_seed=0, instance=before.instance, policy=before.policy)
    assert np.array_equal(before, after)
    assert "scenarios.count=5, not" in sweep.call("resume", "scenarios.count=6", code=2).stderr
    assert (len(sweep.records()), sweep.solved_twice()) == (12, [])


def test_files_their_changes_and_a_moved_folder(sweep, new_sweep, tmp_path):
    folder = tmp_path / "my data"
    folder.mkdir()
    instance = irregular_instance(3, m=2, n=4)
    write_instance(instance, folder / "it's $1.v2.json")
    write_instance(changed(instance, min_assigned=[5, 5]), folder / "impossible.json")
    arguments = ["instance=files,synthetic", *TINY, f"instance.path={folder}", "policy=fo", ALONE]
    sweep.call("run", *arguments)
    dataset = sweep.dataset().squeeze(["policy", "method"])
    assert dataset.status.sel(correlation="given").values.tolist() == ["infeasible", "optimal", "not_applicable"]
    assert dataset.objective.sel(instance="it's $1.v2", correlation="given") == pytest.approx(
        brute_force(instance, "fo")
    )
    assert sweep.counts() == {"optimal": 3, "infeasible": 1}

    path = folder / "impossible.json"
    path.write_bytes(path.read_text().encode("utf-16"))
    moved = new_sweep("moved")
    shutil.copytree(sweep.root, moved.root)
    shutil.rmtree(moved.folder.dataset)
    assert "(0 solved now)" in moved.call("resume").stdout
    assert moved.dataset().objective.equals(sweep.dataset().objective)

    write_instance(instance, path)
    for refused in (sweep.call("run", *arguments, code=2), sweep.call("resume", code=2)):
        assert "impossible.json is not the impossible that this sweep began with" in refused.stderr


def test_limits_are_results_and_can_be_retried(sweep):
    sweep.call("run", *ENDLESS, "limits.time=1.5", "limits.memory=8MiB,1GiB", ALONE)
    first = sweep.dataset().squeeze()
    assert first.status.values.tolist() == ["memory_limit", "time_limit"]
    assert np.isnan(first.objective[0])
    assert first.bound[1] < first.objective[1]

    retry = ["--retry", "memory_limit", "limits.memory=2GiB"]
    assert "(1 solved now)" in sweep.call("resume", *retry).stdout
    assert "(2 solved now)" in sweep.call("resume", "--retry", "time_limit", "limits.time=0.05").stdout
    assert "(0 solved now)" in sweep.call("resume", "--retry", "time_limit", "limits.time=0.05").stdout
    last = sweep.dataset().squeeze()
    assert last.status.values.tolist() == ["time_limit"] * 2
    assert last.memory_limit.values.tolist() == [2**31, 2**30]
    assert (last.objective[1] <= first.objective[1], last.bound[1] >= first.bound[1]) == (True, True)


def test_a_terminal_gets_a_progress_bar(sweep):
    terminal, inside = pty.openpty()
    command = [FLPBD, "run", *TINY, "policy=fo", ALONE, f"out={sweep.root}"]
    subprocess.run(command, stderr=inside, stdout=subprocess.DEVNULL, check=True)
    shown = os.read(terminal, 2**16).decode()
    assert "100%" in shown
    assert "[2/2]" not in shown


def test_solve(tmp_path, capfd):
    instance, path = irregular_instance(4, m=3, n=5), tmp_path / "depot.json"
    write_instance(instance, path)
    assert main(["solve", str(path), "--policy", "od_co", "--time-limit", "1h", "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    assert (result["status"], result["cpu_time"] > 0) == ("optimal", True)
    cost = evaluate(instance, Plan(result["open"], result["assignment"]), "od_co").total
    assert [result["objective"], result["bound"], cost] == pytest.approx([brute_force(instance, "od_co")] * 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve nothing.json --policy fo --json", "no such file"),
        ("solve nothing.json --policy xx", "Choose from: fo"),
        ("solve nothing.json --policy fo --time-limit 0", "--time-limit is '0'"),
        ("status .", "has no sweep.json"),
        ("resume nothing", "is not a folder"),
        ("cancel nothing", "is not a folder"),
    ],
)
def test_bad_arguments(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert printed.out == ""


def test_generate_never_overwrites_another_instance(tmp_path, capsys):
    arguments = ["generate", *TINY, f"out={tmp_path}"]
    assert (main(arguments), main(arguments), main([*arguments, "recipe.seed=1"])) == (0, 0, 2)
    assert "already holds a different instance" in capsys.readouterr().err
