"""Files as users really have them, each of which an earlier version misread or refused."""

import json
import resource
import shutil
import subprocess
from pathlib import Path

import pytest

from flpbd import InputError, read_instance, solve, write_instance
from runner.cli import main
from tests.harness import FLPBD

CASES = Path(__file__).parents[2] / "cases" / "ordinary"


@pytest.mark.parametrize(
    ("case", "objective", "notice"),
    [
        ("cost-headings/tables", 25.62, None),
        ("forbidden-pair-1e9/tables", 114.6, "made the default outsourcing_cost and reassignment_cost huge"),
        ("forbidden-pair-1e9/assigned", None, "does not forbid the pair under cd_co, od_co or ro"),
        ("history-day-spelt-twice/tables", 29, None),
        ("history-with-flag/tables", 15, None),
        ("history-with-timestamps/tables", 29, "Each of its 2 days is one scenario"),
        ("holmberg-read-as-orlib/p1", 105, "demands and capacities"),
        ("legacy-code-page/tables", 25.1, "not UTF-8, and was read as Windows-1252"),
        ("quantities-ignored/tables", 25, "'demand' is not used. Each call is one unit: capacity counts calling"),
        ("table-in-other-format/xlsx", 25.62, None),
        ("ufllib-simple-format/T1.1", 125, None),
        ("all-pairs-matrix/tables", 16.5, "'Farm' in the place of a facility"),
        ("cost-multiple/tables", 16000, "multiplied by 1,000,000"),
        ("date-in-parts/tables", 14, "29 have no row"),
        ("distance-units/tables", 22, "per km, and is converted to a cost per m"),
        ("hidden-rows/depots.xlsx", 16, "Row 2 is hidden, and read all the same"),
        ("ids-with-point-zero/tables", 14, None),
        ("junk-after-benchmark/p5", 85, "complete at line 6"),
        ("merged-cells/depots.xlsx", 27, "'E2:E3'"),
        ("merged-ids/depots.xlsx", 16, "'A2:A4', 'A5:A7'"),
        ("numbered-origins/tables", 16, None),
        ("repeated-calls/tables", 16, "2 of the 5 calls"),
        ("same-ids/tables", 16, "'Name' is not used"),
        ("spare-table-with-numbers/depots.xlsx", 22, "Not read: 'Assumptions'"),
        ("stray-coordinates/tables", None, "Latitude and longitude may be swapped"),
        ("strict-workbook/depots.xlsx", 16, None),
        ("timestamp-alone/tables", 16, "Each of its 2 days"),
        ("unreachable-word/tables", 23, None),
        ("weekday-beside-timestamp/tables", 14, "Each of its 3 days"),
        ("words-beside-the-time/tables", 30, "Each of its 2 days"),
        ("xy-beside-latitude/tables", 30.949062, "'X', 'Y' are not used"),
    ],
)
def test_a_case_gives_its_answer_and_names_what_it_leaves_out(case, objective, notice, caplog):
    instance = read_instance(CASES / case)
    assert objective is None or solve(instance, "fo").objective == pytest.approx(objective)
    assert notice in " ".join(instance.notices) if notice else instance.notices == ()
    assert tuple(caplog.messages) == instance.notices


@pytest.mark.parametrize(
    ("case", "format", "cause"),
    [
        ("money-thousands/euro", "auto", "may mark decimals or thousands"),
        ("money-thousands/gps", "auto", "may mark decimals or thousands"),
        ("currency-in-cell-format/depots.xlsx", "auto", "in £ and €"),
        ("formula-placeholder-zero/depots.xlsx", "auto", "B2 has a formula that was never computed"),
        ("geojson/sites.geojson", "auto", "This is GeoJSON.*facilities.csv"),
        ("missing-date-is-a-day/tables", "auto", "date on line 5 is 'NA'"),
        ("neither-layout-offered/i5_1.plc", "auto", "a capacity and a setup cost.*may be none that flpbd reads"),
        ("neither-layout-offered/i5_1.plc", "holmberg", "Line 3 does not fit"),
        ("neither-layout-offered/i5_1.plc", "orlib", "Line 3 does not fit"),
        ("node-list/nodes4.txt", "auto", "may be none that flpbd reads.*with coordinates"),
        ("times-overruled/tables", "auto", "'order' and 'date' disagree about the order"),
        ("vectors-read-as-holmberg/sites.txt", "auto", "may be none that flpbd reads"),
    ],
)
def test_a_case_with_no_one_meaning_is_refused(case, format, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(CASES / case, format=format)


def test_exact_2d_is_not_rounded_and_a_rounding_that_matters_is_named(tmp_path):
    text = "DIMENSION: 3\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n1 0 0\n2 .3 .4\n3 .6 .8\nEOF\n"
    (path := tmp_path / "three.vrp").write_text(text.format("EXACT_2D"))
    exact = read_instance(path)
    assert (exact.service_cost.min(), exact.setup_cost[0] % 1 > 0) == (pytest.approx(0.5), True)
    assert ["CAPACITY" in notice for notice in exact.notices] == [True]
    path.write_text(text.format("EUC_2D"))
    assert "rounds each distance" in read_instance(path).notices[1]


def test_a_sweep_reads_a_folder_by_content_and_names_what_it_skips(tmp_path, capsys):
    folder = shutil.copytree(CASES / "folder-skips-instances" / "set", tmp_path / "set")
    for name in ("T1.4", "one.ufl", "one.txt.bak"):
        shutil.copy(folder / "one.txt", folder / name)
    (folder / "T1.3.opt").write_text("1 1 0 125\n")
    (folder / "notes.md").write_text("To do")
    command = ["generate", "instance=files", f"instance.path={folder}", f"out={tmp_path}/out", "instance.size=2x4"]
    assert main([*command, "instance.draw=1", "instance.gamma=1", "instance.pattern=PT1", "correlation=spatial"]) == 0
    labels = {path.stem.split("-")[0] for path in (tmp_path / "out").iterdir()}
    assert labels == {"T1.3", "T1.4", "one", "one.ufl", "two", "six"}
    assert "Skipped, as no instance that flpbd reads: 'T1.3.opt', 'notes.md', 'one.txt.bak'" in capsys.readouterr().err


def test_json_fields_that_are_not_used_are_named(tmp_path):
    write_instance(read_instance(CASES / "history-with-flag" / "tables"), path := tmp_path / "depot.json")
    document = json.loads(path.read_text()) | {"owner": "Ann", "$schema": "instance.schema.json"}
    document["scenarios"] = [scenario | {"day": "Monday"} for scenario in document["scenarios"]]
    path.write_text(json.dumps(document))
    assert [notice.removeprefix(f"{path}: ") for notice in read_instance(path).notices] == [
        "The instance has 'owner', which flpbd does not use.",
        "scenarios[…] has 'day', which flpbd does not use.",
    ]


def _json(facilities, customers, scenarios):
    row, scenario = json.dumps([1.5] * customers), '{"probability": 0, "calls": [300, 301]}'
    return f'{{"service_cost": [{",".join([row] * facilities)}], "scenarios": [{",".join([scenario] * scenarios)}]}}'


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("calls.csv", lambda: "date,customer\n" + "d,Ash\n" * 5_000_001, "more rows than the limit of 5,000,000"),
        (
            "calls.csv",
            lambda: "day,customer\n" + "".join(map("{},Ash\n".format, range(4 * 10**6))),
            "more than 100,000",
        ),
        ("big.json", lambda: _json(2000, 10_000, 1), "more pairs than the limit"),
        ("big.json", lambda: _json(1, 400, 400_000), "400,000 scenarios"),
    ],
    ids=["rows", "days", "pairs", "scenarios"],
)
def test_a_file_past_a_limit_is_refused_within_a_gigabyte(name, text, cause, tmp_path):
    folder = shutil.copytree(CASES / "history-with-flag" / "tables", tmp_path / "tables")
    (folder / name).write_text(text())
    done = subprocess.run(
        [FLPBD, "solve", folder if name == "calls.csv" else folder / name, "--policy", "fo"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    (folder / name).unlink()
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
