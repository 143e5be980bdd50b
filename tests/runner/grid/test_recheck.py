"""A sweep that 0.1.0 stored, with a false bound and with files that it misread."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import runner
from flpbd import Status
from runner.cli import main
from runner.grid.grid import Cell
from runner.resources import package_version
from runner.store.record import Record, combined
from tests.harness import ALONE

ARCHIVE = Path(__file__).parents[2] / "released" / "format_1" / "misread.zip"
MISREAD = ["euro", "p1", "stamped", "workbook"]
COMMAND = ["instance=files", "instance.path=data", "policy=fo,ro", "correlation=independent", "out_of_sample.count=0"]


@pytest.fixture
def old(sweep, tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    sweep.folder.manifest.write_text(sweep.folder.manifest.read_text().replace("/srv/study", str(tmp_path)))
    return sweep


def test_misread_files_are_named_and_held_until_a_recheck(old, tmp_path):
    assert sorted(old.status()["outdated"]) == MISREAD
    page = runner.write_report(old.root).read_text()
    assert ["data/stamped now reads differently" in page, "Results of an older version" in page] == [True, True]

    output = old.call("run", *COMMAND, ALONE).stdout
    assert "1 pending, 11 optimal (1 solved now)" in output
    assert all(f"{label} is on hold" in output for label in MISREAD)
    assert "10 results are from flpbd 0.1.0" in output
    assert old.dataset().objective.sel(instance="p1", correlation="given").values.ravel().tolist() == [146, 146]

    assert "euro is on hold" in old.call("resume", "--recheck", "--dry-run").stdout
    facilities = tmp_path / "data" / "euro" / "facilities.csv"
    facilities.write_text(facilities.read_text().replace("12.500", "12500"))
    output = old.call("resume", "--recheck", ALONE).stdout
    assert "12 optimal (11 solved now)" in output
    assert "refuted and dropped: 1\n  benders_wrong_optimal ro" in output
    results = old.dataset().sel({"policy": "ro", "method": "auto"})
    optima = {"benders_wrong_optimal": 460.5003, "p1": 105, "stamped": 29, "workbook": 25.62, "plain": 25}
    for name in ("objective", "bound"):
        assert results[name].max("correlation").sel(instance=list(optima)).values == pytest.approx([*optima.values()])
    assert results.objective.sel(instance="euro").max() > 950
    assert set(results.solved_with.values.flat) == {"", package_version()}

    assert "(0 solved now)" in old.call("resume", "--recheck").stdout
    assert "(0 solved now)" in old.call("run", *COMMAND).stdout
    assert old.dataset().objective.sel(instance="p1").max() == 105


def test_a_recheck_fails_while_a_file_is_refused_and_an_edited_file_is_no_new_reading(old, tmp_path, capsys):
    for path in ("p1", "stamped", "workbook", "plain"):
        shutil.move(tmp_path / "data" / path, tmp_path / path)
    assert main(["resume", str(old.root), "--recheck", "--dry-run"]) == 2
    assert "no such file" in capsys.readouterr().err
    for path in ("p1", "stamped", "workbook", "plain"):
        shutil.move(tmp_path / path, tmp_path / "data" / path)
    assert "--recheck" in old.call("resume", "--recheck", "--submit", "--dry-run").stdout.split("of the driver")[1]
    assert "12 optimal (10 solved now)" in old.call("resume", "--recheck", ALONE, code=1).stdout
    path = tmp_path / "data" / "benders_wrong_optimal.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"external_cost": 1}))
    assert main(["resume", str(old.root), "--recheck"]) == 2
    assert "its numbers have changed" in capsys.readouterr().err


def test_a_rule_that_was_ignored_puts_its_file_on_hold(old, tmp_path):
    path = tmp_path / "data" / "benders_wrong_optimal.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"max_open": 1}))
    assert "benders_wrong_optimal is on hold" in old.call("resume", "--dry-run").stdout


OLD = Record(
    cell=Cell("a", "ro", "given", "auto"), status=Status.OPTIMAL, objective=10, bound=10, flpbd_version="0.1.0"
)


@pytest.mark.parametrize(
    ("status", "objective", "bound", "expected"),
    [
        ("optimal", 9, 9, ("optimal", 9, 9, "0.2.0")),
        ("optimal", 10, 10, ("optimal", 10, 10, "0.2.0")),
        ("time_limit", 9, 5, ("time_limit", 9, 5, "0.2.0")),
        ("time_limit", 11, 5, ("optimal", 10, 10, "0.1.0")),
        ("feasible", 11, 5, ("feasible", 10, 5, "0.2.0")),
        ("error", None, None, ("optimal", 10, 10, "0.1.0")),
    ],
)
def test_what_a_newer_solve_leaves_of_an_older_one(status, objective, bound, expected):
    new = replace(OLD, status=Status(status), objective=objective, bound=bound, flpbd_version="0.2.0")
    for record in (combined(OLD, new), combined(new, OLD), combined(combined(OLD, new), new)):
        assert (record.status, record.objective, record.bound, record.flpbd_version) == expected


def test_a_sweep_of_the_second_release_names_the_files_that_now_read_differently(sweep, tmp_path):
    shutil.unpack_archive(ARCHIVE.parents[1] / "format_2" / "misread.zip", tmp_path)
    sweep.folder.manifest.write_text(sweep.folder.manifest.read_text().replace("/srv/study", str(tmp_path)))
    outdated = sweep.status()["outdated"]
    refused = {label: "now it is refused" in why for label, why in outdated.items()}
    assert refused == {"formulas": True, "merged": False, "mondays": False, "ordered": True, "vectors": True}
    assert "are for history.period=day" in sweep.call("resume", "history.period=week", code=2).stderr

    (tmp_path / "data" / "ordered" / "reading.yaml").write_text("calls: {columns: {order: priority}}")
    assert "ordered" not in sweep.status()["outdated"]
    assert "(5 solved now)" in sweep.call("resume", "--recheck", ALONE, code=1).stdout
    objectives = sweep.dataset().objective.squeeze().to_series().to_dict()
    assert objectives.items() >= {"merged": 27, "mondays": 14, "hidden": 16, "plain": 29}.items()
