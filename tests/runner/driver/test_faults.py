import os
import shutil
import signal
import time

import pytest

from tests.harness import ALONE, ENDLESS, TINY, fill, small_disk, wait_for

SECONDS_EACH = [*ENDLESS, "limits.time=0.7", "instance.draw=range(6)", "cluster.workers=2"]


def test_killed_solves_and_fork_servers_are_tried_again(sweep):
    driver = sweep.start("run", *SECONDS_EACH)
    wait_for(sweep.solves)[0].kill()
    wait_for(sweep.records)
    wait_for(sweep.solves)[0].parent().kill()
    assert driver.wait(120) == 0
    assert (sweep.counts(), sweep.solved_twice()) == ({"time_limit": 6}, [])


@pytest.mark.parametrize(("how", "code"), [("kill", -9), ("ctrl-c", 130), ("cancel", 130)])
def test_a_stopped_driver_loses_nothing_and_leaves_nothing(sweep, how, code):
    driver = sweep.start("run", *SECONDS_EACH)
    wait_for(sweep.records)
    if how == "cancel":
        driver.send_signal(signal.SIGSTOP)  # or, on a busy machine, it may finish before cancel has started
        sweep.call("cancel")
    else:
        os.killpg(driver.pid, signal.SIGINT) if how == "ctrl-c" else driver.kill()
    assert driver.wait(120) == code
    assert "Traceback" not in sweep.output.read_text()
    wait_for(lambda: not sweep.processes())
    finished = len(sweep.ended())
    assert not sweep.status()["driver"]["alive"]
    assert set(sweep.dataset().status.values.flat) <= {"time_limit", "pending"}
    assert f"({6 - finished} solved now)" in sweep.call("resume").stdout
    assert (sweep.counts(), sweep.solved_twice()) == ({"time_limit": 6}, [])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_more_signals_do_not_keep_finished_solves_from_the_dataset(sweep, number):
    driver = sweep.start("run", *SECONDS_EACH)
    wait_for(sweep.records)
    while driver.poll() is None:
        driver.send_signal(number)
        time.sleep(0.01)
    assert (sweep.dataset().status == "time_limit").sum() == len(sweep.ended())


def test_status_and_a_second_driver_during_a_run(sweep):
    driver = sweep.start("run", *ENDLESS)
    wait_for(sweep.solves)
    assert f"process {driver.pid}" in sweep.call("run", *ENDLESS, code=2).stderr
    state = wait_for(lambda: (state := sweep.status())["running"] and state)
    assert state["driver"]["alive"]
    assert state["running"][0]["cell"] == "synthetic-15x30-d1-g1-pt1 cd_co independent paper"
    assert sweep.dataset().status.item() == "pending"
    listening = {c.laddr.ip for p in sweep.processes() for c in p.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_a_torn_record_is_solved_again(sweep):
    sweep.call("run", *TINY, ALONE)
    objective = sweep.dataset().objective
    (record_file,) = sweep.folder.records.iterdir()
    record_file.write_bytes(record_file.read_bytes()[:-40])
    shutil.rmtree(sweep.folder.dataset)  # which would give the result back
    assert sweep.counts() == {"optimal": 7, "pending": 1}
    assert "(1 solved now)" in sweep.call("run", *TINY).stdout
    assert sweep.dataset().objective.equals(objective)


def test_a_full_disk(new_sweep, tmp_path):
    with small_disk(tmp_path / "disk", 4) as mounted:
        if not mounted:
            pytest.skip("mounting a small file system needs root")
        sweep, arguments = new_sweep("disk/sweep"), [*TINY, "instance.draw=range(25)"]
        driver = sweep.start("run", *arguments)
        wait_for(sweep.records)
        fill(tmp_path / "disk" / "ballast")
        assert driver.wait(120) == 1
        output = sweep.output.read_text()
        assert "No space left on device" in output
        assert "Traceback" not in output
        assert sweep.dataset().status.size == 200
        assert "Make room" in sweep.call("run", *arguments, code=1).stderr
        (tmp_path / "disk" / "ballast").unlink()
        assert f"({200 - output.count(': optimal')} solved now)" in sweep.call("run", *arguments).stdout
        assert sweep.counts() == {"optimal": 200}


def test_a_solve_that_always_crashes_ends_as_an_error(sweep, sabotage, tmp_path):
    sabotage(f"""
        with open({str(tmp_path / "tries")!r}, "a") as tries:
            tries.write(policy + " ")
        if policy == "ro":
            raise ZeroDivisionError("on purpose")
        if policy == "od_co":
            os.abort()
    """)
    sweep.call("run", *TINY, "correlation=spatial", "tries=2", ALONE, code=1)
    assert sorted((tmp_path / "tries").read_text().split()) == ["cd_co", "fo", "od_co", "od_co", "ro", "ro"]
    assert sweep.counts() == {"optimal": 2, "error": 2}
    aborted, raised = sweep.status()["failures"]
    assert "signal 6" in aborted["cause"]
    assert raised["cause"] == "ZeroDivisionError: on purpose"
    assert 'sitecustomize.py", line' in (sweep.root / raised["log"]).read_text()
    assert sweep.dataset().objective.count() == 2

    del sweep.env["PYTHONPATH"]
    assert "(0 solved now)" in sweep.call("resume", code=1).stdout
    assert "4 optimal (2 solved now)" in sweep.call("resume", "--retry", "error").stdout


def test_a_solve_killed_at_a_hard_limit_keeps_its_plan_and_bound(sweep, sabotage):
    sabotage("""
        report = options["on_progress"]
        def run_away(result):
            report(result)
            if result.bound is not None:
                sum(range(10**13)) if policy == "fo" else [b"x" * 2**20 for _ in range(4000)]
        options["on_progress"] = run_away
    """)
    hard = ["instance.gamma=1", "instance.pattern=PT1", "correlation=spatial", "policy=fo,od_co"]
    sweep.call("run", *hard, "limits.time=2", "limits.memory=400MiB")
    dataset = sweep.dataset().squeeze()
    assert dataset.status.values.tolist() == ["time_limit", "memory_limit"]
    assert ((dataset.bound > 0) & (dataset.bound <= dataset.objective)).all()
    assert (dataset.trace_time.count("step") == 2).all() and (dataset.trace_time.max("step") == dataset.cpu_time).all()
    assert (dataset.cross_cost.sel(evaluated_policy=dataset.policy) == dataset.objective).all()


def test_a_start_up_hook_that_prints_does_no_harm(sweep, tmp_path, dawdling):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to the site', flush=True)")
    sweep.env["PYTHONPATH"] = str(tmp_path)
    sweep.call("run", *dawdling(draws=1), "policy=fo")
    assert sweep.dataset().status.values.ravel().tolist() == ["feasible"] * 2
