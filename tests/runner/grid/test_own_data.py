import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flpbd import read_instance, solve, write_instance
from runner.cli import main
from tests.harness import ALONE
from tests.library.files.test_number_lists import DAT, ORLIB
from tests.library.files.test_tsplib import explicit, symmetric
from tests.oracle import POLICIES, irregular_instance

DEPOTS = Path(__file__).parents[3] / "examples" / "depots"


@pytest.fixture
def data(tmp_path):
    """A folder with an instance in each format, among files that are none."""
    folder = tmp_path / "data"
    shutil.copytree(DEPOTS, folder / "depots")
    write_instance(irregular_instance(3, m=2, n=4), folder / "ours.json")
    texts = {"sampled.dat": DAT, "cap1.txt": ORLIB, "nodes.tsp": explicit(symmetric(9), "UPPER_ROW")}
    for name, text in (texts | {"LICENSE": "MIT, 2024\n", "notes.txt": "Ask for prices.\n", ".DS_Store": "\0"}).items():
        (folder / name).write_text(text)
    return folder


def test_a_folder_of_every_format_through_to_the_report(sweep, data):
    customers = data / "depots" / "customers.csv"
    for path in (customers, data / "depots" / "calls.csv"):
        path.write_text(path.read_text().replace("Mill", "=cmd<b>"))
    shape = ["instance.gamma=1", "instance.pattern=PT1", "scenarios.count=6", "policy=od_co,ro"]
    sweep.call("run", "instance=files", f"instance.path={data}", *shape, "--report", ALONE)
    assert sweep.counts() == {"optimal": 14}
    dataset = sweep.dataset().squeeze("method").sel(policy="ro")
    for label, name, correlation in [
        ("depots", "depots", "given"),
        ("cap1", "cap1.txt", "given"),
        ("sampled", "sampled.dat", "independent"),
        ("sampled", "sampled.dat", "spatial"),
        ("nodes-3x6-d1-g1-pt1", "nodes.tsp", "spatial"),
    ]:
        instance = read_instance(data / name, correlation=correlation.replace("given", "spatial"), scenario_count=6)
        cell = dataset.sel(instance=label, correlation=correlation)
        assert cell.objective == pytest.approx(solve(instance, "ro").objective)
        assert name.endswith(".tsp") or all(note in cell.defaults.item() for note in instance.defaults.values())

    cell, depots = dataset.sel(instance="depots", correlation="given"), read_instance(data / "depots")
    homes = dict(zip(cell.customer_id.values, cell.facility_id.values[cell.assignment.values.astype(int)], strict=True))
    assert set(homes) == set(depots.customer_ids)
    plans = pd.read_csv(sweep.root / "report" / "tables" / "plans.csv").query("policy == 'ro'").dropna()
    assert dict(zip(plans.customer, plans.facility, strict=True)) == {
        name.replace("=", "'="): home for name, home in homes.items()
    }
    costs = pd.read_csv(sweep.root / "report" / "tables" / "costs.csv").set_index(["instance", "policy"])
    assert costs.objective["depots", "ro"].item() == pytest.approx(cell.objective.item())
    page = (sweep.root / "report" / "index.html").read_text()
    assert ("=cmd&lt;b&gt;" in page, "cmd<b>" in page) == (True, False)

    customers.write_bytes(customers.read_text().replace(",", ";").replace(".", ",").encode("utf-16"))
    assert "(0 solved now)" in sweep.call("resume").stdout


def test_a_star_means_the_folder_but_a_narrower_glob_means_each_match(data, capsys):
    assert [main(["run", "instance=files", f"instance.path={place}", "--dry-run"]) for place in (data, data / "*")] == [
        0,
        0,
    ]
    assert capsys.readouterr().out.count("instance (8)") == 2
    assert main(["run", "instance=files", f"instance.path={data}/*.txt", "--dry-run"]) == 2
    assert "notes.txt: This is not JSON" in capsys.readouterr().err


def test_all_bad_files_are_listed_before_any_solve(sweep, data):
    for name, length in (("ours.json", 90), ("sampled.dat", 20), ("nodes.tsp", 120), ("depots/facilities.csv", 70)):
        (data / name).write_text((data / name).read_text()[:length])
    message = sweep.call("run", "instance=files", f"instance.path={data}", code=2).stderr
    listed = [name for name in ("ours.json", "sampled.dat", "nodes.tsp", "facilities.csv", "cap1") if name in message]
    assert listed == ["ours.json", "sampled.dat", "nodes.tsp", "facilities.csv"]
    assert not sweep.root.exists()


def test_a_plan_comes_back_in_the_users_ids_and_can_be_edited(tmp_path, capfd):
    assert main(["solve", str(DEPOTS), "--policy", "od_co", "--json"]) == 0
    result, instance = json.loads(capfd.readouterr().out), read_instance(DEPOTS)
    assert list(result["assignment_ids"]) == list(instance.customer_ids)
    assert list(result["assignment_ids"].values()) == np.array(instance.facility_ids)[result["assignment"]].tolist()
    assert result["defaults"] == instance.defaults
    for plan in (result, {key: result[key] for key in ("open_ids", "assignment_ids")}):
        (tmp_path / "plan.json").write_text(json.dumps(plan))
        assert main(["evaluate", str(DEPOTS), str(tmp_path / "plan.json"), "--json"]) == 0
        costs = json.loads(capfd.readouterr().out)
        assert (tuple(costs), costs["od_co"]["total"]) == (POLICIES, result["objective"])
