import json
import math
import os
import signal
import subprocess
import sys
import time
from functools import cache, partial

import numpy as np
import pytest

from flpbd import InputError, QueuePolicy, generate, solve, write_instance
from flpbd.files import checkpoint_file
from flpbd.notices import notices_to
from runner.cli import main
from tests.harness import fill, small_disk
from tests.library.solving.test_methods import assert_optimum
from tests.oracle import POLICIES, changed, contested_instance
from tests.paths import PAST_THE_RELAXATION

INSTANCE = generate(12, 30, scenario_count=30)
SMALL = contested_instance(2)


@cache
def in_one_piece(policy):
    return solve(INSTANCE, policy)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.npz"


@pytest.fixture
def notices():
    with notices_to((texts := []).append):
        yield texts


@pytest.mark.parametrize("policy", POLICIES)
def test_five_pieces_add_up_and_need_little_more_work_than_one(policy, path):
    instance = generate(20, 60) if policy in ("od_co", "ro") else INSTANCE  # or luck decides over a few nodes
    whole = solve(instance, policy)
    limits = [*(whole.work * share for share in (0.1, 0.3, 0.5, 0.7)), None]
    pieces = [solve(instance, policy, work_limit=limit, checkpoint=path) for limit in limits]
    assert pieces[0].status == "time_limit"
    assert_optimum(last := pieces[-1], whole.objective)
    for figure in ("work", "cpu_time", "bound", "nodes"):
        assert (values := [getattr(piece, figure) for piece in pieces]) == sorted(values)
    assert last.work <= 1.5 * whole.work
    assert sum(phase["work"] for phase in last.statistics.values()) == pytest.approx(last.work, rel=0.02)
    assert last.trace.time.is_monotonic_increasing
    assert last.trace.time[0] <= pieces[0].cpu_time


@pytest.mark.parametrize("policy", ["od_co", "ro"])
def test_a_long_root_goes_on_where_it_was(policy, tmp_path):
    options, ratios = {"parameters": PAST_THE_RELAXATION, "scip_parameters": {"limits/nodes": 1}}, []
    for seed in range(5):
        attempt = partial(solve, INSTANCE, policy, seed=seed, **options)
        whole = attempt()
        attempt(work_limit=0.7 * whole.work, checkpoint=tmp_path / str(seed))
        last = attempt(checkpoint=tmp_path / str(seed))
        assert last.bound == pytest.approx(whole.bound, rel=0.01)
        ratios.append(last.work / whole.work)
    assert np.mean(ratios) < 1.4  # 1.7, if it began again


@pytest.mark.parametrize("policy", ["cd_co", "ro"])
def test_pieces_that_are_shorter_than_an_ascent_still_add_up(policy, path):
    instance, options = generate(30, 100), {"parameters": {"relaxation.nodes": 0, "relaxation.root_steps": 1000}}
    whole = solve(instance, policy, work_limit=0.3, **options)
    for piece in range(1, 21):
        last = solve(instance, policy, work_limit=0.04 * piece, checkpoint=path, **options)
    assert last.bound > whole.bound


@pytest.mark.parametrize("limit", ["time_limit", "work_limit"])
def test_the_limits_count_the_earlier_pieces(limit, path):
    first = solve(INSTANCE, "od_co", work_limit=in_one_piece("od_co").work / 2, checkpoint=path)
    again = solve(INSTANCE, "od_co", checkpoint=path, **{limit: min(first.work, first.cpu_time) / 2})
    assert (again.status, again.plan, again.bound, again.work) == ("time_limit", first.plan, first.bound, first.work)


def test_a_finished_search_is_not_done_again(path):
    first, again = (solve(SMALL, "fo", checkpoint=path) for _ in range(2))
    assert (again.status, again.plan, again.bound, again.work) == ("optimal", first.plan, first.bound, first.work)


@pytest.mark.parametrize("policy", ["cd_co", "ro"])
def test_it_goes_on_with_another_name_seed_method_or_parameters(policy, path, notices):
    solve(SMALL, policy, parameters=PAST_THE_RELAXATION, scip_parameters={"limits/nodes": 2}, checkpoint=path)
    solve(SMALL, policy, "heuristic", checkpoint=path)
    other = {"heuristic.kept_columns": 3} | {"benders.groups": 2} if policy == "ro" else {"heuristic.kept_columns": 3}
    result = solve(changed(SMALL, name="renamed"), policy, seed=5, parameters=other, checkpoint=path)
    assert_optimum(result, solve(SMALL, policy).objective)
    assert notices == []


def test_another_problem_is_refused_and_its_file_is_kept(path):
    own = QueuePolicy.of("od_co", SMALL)
    solve(SMALL, own, checkpoint=path)
    content, costs = path.read_bytes(), SMALL.setup_cost + np.eye(4)[0] * 1e-9
    ranked = QueuePolicy(name=own.name, served=own.served, refused=own.refused, rank=own.served)
    others = [(SMALL, "fo", {}), (SMALL, ranked, {}), (SMALL, own, {"max_open": 2})]
    others += [(changed(SMALL, **field), own, {}) for field in ({"setup_cost": costs}, {"capacity": [3] * 4})]
    others += [(changed(SMALL, scenarios=contested_instance(3).scenarios), own, {})]
    for instance, policy, rules in others:
        with pytest.raises(InputError, match="checkpoint of another problem"):
            solve(instance, policy, checkpoint=path, **rules)
    assert path.read_bytes() == content


def test_damage_anywhere_costs_only_work(path, notices):
    optimum = solve(SMALL, "fo").objective
    solve(SMALL, "fo", parameters=PAST_THE_RELAXATION, scip_parameters={"limits/nodes": 2}, checkpoint=path)
    content, random = path.read_bytes(), np.random.RandomState(0)
    for place in random.randint(len(content), size=25).tolist():
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 16]) + content[place + 1 :]):
            path.write_bytes(damaged)
            assert_optimum(solve(SMALL, "fo", checkpoint=path), optimum)
    assert len(notices) == len(list(path.parent.glob("search.npz.unusable*"))) > 25


def test_an_edited_bound_or_a_pickle_or_a_later_version_is_set_aside(path, notices, monkeypatch):
    solve(SMALL, "fo", work_limit=0, checkpoint=path)
    arrays, optimum = dict(np.load(path, allow_pickle=False)), solve(SMALL, "fo").objective
    for edit in ({"node.bound": np.array([math.inf])}, {"search": np.array([{}], dtype=object)}):
        np.savez(path, **arrays | edit)
        assert_optimum(solve(SMALL, "fo", checkpoint=path), optimum)
    content = path.read_bytes()
    monkeypatch.setattr(checkpoint_file, "FORMAT_VERSION", 0)
    assert_optimum(solve(SMALL, "fo", checkpoint=path), optimum)
    assert ["is damaged" in text for text in notices] == [True, True, False]
    assert "format version 1" in notices[2]
    assert path.with_name("search.npz.unusable-3").read_bytes() == content


def test_a_bad_place_is_refused_at_once_and_other_methods_say_that_they_cannot_be_saved(path, notices):
    for place, cause in (
        (path.parent, "no ordinary file"),
        (path / "below", "cannot be kept there"),
        (3, "file's name"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(SMALL, "fo", checkpoint=place)
    assert solve(SMALL, "fo", "mean_demand", checkpoint=path).plan
    assert (path.exists(), ["cannot be saved" in text for text in notices]) == (False, [True])


def test_a_full_disk_leaves_the_last_checkpoint_and_the_solve_goes_on(tmp_path, notices, capsys):
    with small_disk(disk := tmp_path / "disk", 1) as is_mounted:
        if not is_mounted:
            pytest.skip("mounting is not allowed here")
        solve(SMALL, "fo", work_limit=0, checkpoint=disk / "search")
        content = (disk / "search").read_bytes()
        fill(disk / "ballast")
        assert solve(SMALL, "fo", checkpoint=disk / "search").status == "optimal"
        write_instance(SMALL, file := tmp_path / "small.json")
        assert main(["solve", str(file), "--policy", "fo", "--checkpoint", str(disk / "search")]) == 0
        assert "could not be saved" in capsys.readouterr().out
        assert ((disk / "search").read_bytes(), len(list(disk.iterdir()))) == (content, 2)
    assert ["could not be saved" in text for text in notices] == [True]


def test_ctrl_c_saves(path):
    def interrupt(so_far):
        if so_far.work > in_one_piece("fo").work / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(INSTANCE, "fo", checkpoint=path, on_progress=interrupt)
    assert solve(INSTANCE, "fo", work_limit=0, checkpoint=path).work > in_one_piece("fo").work / 3
    assert_optimum(solve(INSTANCE, "fo", checkpoint=path), in_one_piece("fo").objective)


def test_a_command_that_is_killed_goes_on_from_its_last_save(path):
    write_instance(generate(30, 100), file := path.with_name("hard.json"))
    command = [sys.executable, "-m", "runner", "solve", file, "--policy", "fo", "--checkpoint", path, "--json"]
    with subprocess.Popen(command, start_new_session=True) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    done = subprocess.run([*command, "--work-limit", "0"], capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert (result["status"], result["message"]) == ("time_limit", "The work limit came before a proof.")
    assert min(result["work"], result["cpu_time"] - result["trace"][0]["time"]) > 0.05
    assert result["gap"] < 10
    assert f"Going on from {path}" in done.stderr
    for wrong, cause in ((["--policy", "ro"], "another problem"), (["--checkpoint", file], "a file of its own")):
        refused = subprocess.run([*command, *wrong], capture_output=True, text=True, check=False)
        assert (refused.returncode, cause in refused.stderr) == (2, True)
