import csv
import json
import math
import re
import shutil
import tempfile

import pytest

from flpbd import Status, write_instance
from flpbd.results.trace import Trace
from runner.cli import main
from runner.report import answers, findings, sampling, tables
from runner.report.convergence import primal_integrals
from runner.report.writing import write_report
from runner.store.dataset import build_dataset
from runner.store.record import Record
from runner.store.results import read_results
from tests.library.model.test_evaluator import INSTANCE
from tests.oracle import irregular_instance
from tests.stored import planned, store

SMALL = ["instance.size=2x3", "instance.gamma=1", "instance.pattern=PT1", "correlation=spatial", "policy=fo,od_co"]
HOSTILE = "=1+1<img src=x onerror=document.title=1>&_%$\\input{x}"


def dataset(overrides, outcomes, preset=None):
    """`outcomes` follow the grid's cells: None for pending, or the record's fields."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, grid = planned(scratch, *overrides)
        store(
            folder,
            grid,
            [Record(cell=c, **fields) for c, fields in zip(grid.cells(), outcomes, strict=False) if fields],
        )
        results = read_results(folder)
        config = results.manifest.config | ({"sweep": preset, "instance": {"kind": "tsplib"}} if preset else {})
        return build_dataset(config, results.records)


def solved(objective, fo, od_co, seconds=1.0, bound=None, opened=(0,)):
    return {
        "status": Status.TIME_LIMIT if bound else Status.OPTIMAL,
        "objective": objective,
        "bound": bound or objective,
        "parts": [50, objective - 50, 0, 0],
        "open": list(opened),
        "assignment": [0, 0, 0],
        "cross_cost": {"fo": fo, "od_co": od_co},
        "cpu_time": seconds,
        "time_limit": 15.0,
    }


# Three draws under fo and od_co. The third has no od_co plan, so no comparison may use it.
OUTCOMES = [
    solved(125, fo=125, od_co=110, seconds=2),
    solved(100, fo=130, od_co=100, opened=(0, 1)),
    solved(200, fo=200, od_co=200, seconds=4, bound=160),
    solved(200, fo=200, od_co=200),
    solved(500, fo=500, od_co=450, seconds=9, opened=(0, 1)),
    {"status": Status.ERROR, "message": "it <broke>", "cpu_time": 99.0},
]


@pytest.fixture(scope="module")
def worked():
    return dataset([*SMALL, "instance.draw=1,2,3"], OUTCOMES)


def rows(table, *columns):
    return [pytest.approx(list(row)) for row in table[list(columns)].itertuples(index=False)]


def test_tables_against_values_worked_out_by_hand(worked):
    columns = "solves", "cpu_s", "gap_percent", "proven"
    assert rows(tables.effort(worked, "fo"), *columns) == [[3, 5, 25 / 3, 2]]
    assert rows(tables.effort(worked, "od_co"), *columns) == [[2, 1, 0, 2]]
    assert rows(tables.termination(worked), "optimal", "time_limit", "error") == [[2, 1, 0], [2, 0, 1]]
    assert rows(tables.cost_structure(worked), "setup_percent", "solves") == [[32.5, 2], [37.5, 2]]
    assert rows(tables.open_facilities(worked), "policy", "mean_open", "solves") == [["fo", 1, 2], ["od_co", 1.5, 2]]
    assert rows(tables.cross_policy(worked), "plan_for", "loss_percent", "cases") == [["fo", 5, 2], ["od_co", 2, 2]]
    matrix = tables.as_matrix(tables.cross_policy(worked)).fillna(-1)
    assert rows(matrix, "plan_for", "loss_fo", "loss_od_co") == [["fo", -1, 5], ["od_co", 2, -1]]
    assert tables.unfinished(worked).status.tolist() == ["error", "time_limit"]


def test_out_of_sample_tables_against_values_worked_out_by_hand():
    def fresh(objective, independent, spatial):
        return solved(objective, 0, 0) | {"out_of_sample": {"independent": [independent, 1], "spatial": [spatial, 2]}}

    outcomes = [fresh(100, 110, 132), fresh(104, 106, 144), fresh(100, 115, 120), fresh(100, 115, 120)]
    sampled = dataset([*SMALL[:3], "policy=fo", "scenarios.seed=1,2"], outcomes)
    assert rows(sampling.out_of_sample(sampled).head(1), "excess_percent", "margin_percent") == [
        [(10 + 200 / 104) / 2, 1.959964 * (1 + 100 / 104) / 2]
    ]
    assert rows(sampling.ignoring_correlation(sampled), "mean_loss_percent", "max_loss_percent") == [[15, 20]]
    # t(0.975, 1) = 12.7062 and z(0.9875) = 2.241403.
    expected = [102, 2 * 12.7062047, 106, 2.241403, 400 / 102, 100 * (4 + 2 * 12.7062047 + 2.241403) / 102]
    columns = "lower_bound", "lower_margin", "best_plan", "plan_margin", "gap_percent", "gap_at_most_percent"
    assert rows(sampling.sample_average_bounds(sampled).head(1), *columns) == [expected]


def test_speed_ups_count_an_unproven_solve_at_its_limit():
    times = [solved(60, 60, 60, 1), solved(60, 60, 60, 3), solved(60, 60, 60, 1), solved(60, 60, 60, 16, bound=55)]
    both = dataset([*SMALL[:-1], "policy=fo", "method=auto,paper", "instance.draw=1,2,3"], [*times, times[0]])
    slow = math.sqrt(4 * 16) - 1
    assert rows(tables.speed_ups(both), "solves", "proven", "mean_s", "speed_up") == [[2, 2, 1, slow], [2, 1, slow, 1]]


def test_primal_integrals_against_values_worked_out_by_hand():
    quick = solved(100, 100, 100, 2) | {"trace": Trace.of([(0.5, 200, None), (1, 100, 50), (2, 100, 100)])}
    slow = solved(125, 125, 125, 10, bound=90) | {"trace": Trace.of([(3, 125, 80), (10, 125, 90)])}
    planless = {"status": Status.TIME_LIMIT, "cpu_time": 8.0}
    three = dataset([*SMALL[:-1], "policy=fo", "method=auto,paper,heuristic"], [quick, slow, planless])
    expected = [["auto", 0.5 + 0.5 * 0.5], ["paper", 3 + 7 * 0.2], ["heuristic", 10]]
    assert rows(primal_integrals(three), "method", "primal_integral_s") == expected


def test_the_first_screen_says_what_needs_attention_and_how_the_policies_compare(worked):
    assert [number for number, _ in findings.headline_numbers(worked)] == ["5 of 6", "4", "116 s"]
    assert [concern.text for concern in findings.concerns(worked, {})] == [
        "1 solve ended in an error.",
        "1 solve stopped at a limit. The largest gap is 25.00%.",
    ]
    verdict, unproven = answers.policies(worked)
    # t(0.975, 1) = 12.7062, and the two differences are 25% and 0%.
    assert verdict.startswith(
        "OD-CO costs least, but not clearly less than FO. Against it, FO costs 12.50% more (or "
        "anything from 146.33% less to 171.33% more)."
    )
    assert unproven.startswith("Of these 4 plans, 1 is not proven optimal")


def test_the_papers_figures_stand_beside_ours():
    grid = ["instance.size=15x30", "instance.gamma=1,4", *SMALL[2:]]
    outcomes = [solved(125, 125, 120, 3), solved(100, 125, 100, 3), solved(125, 125, 118, 1), solved(100, 125, 100, 1)]
    ours = dataset(grid, outcomes, preset="paper_small")
    assert rows(tables.effort(ours, "od_co"), "paper_cpu_s", "paper_proven") == [[2162.91, 10], [902.61, 26]]
    assert rows(tables.effort_summary(ours), "cpu_s", "paper_cpu_s", "paper_proven") == [
        [2, 0.845, 66],
        [2, 1532.76, 36],
    ]
    assert tables.cross_policy(ours).paper_loss_percent.tolist() == [20.378, 2.896]
    assert tables.cross_policy(ours, "gamma").paper_loss_percent.tolist() == [10.672, 25.081, 9.854, 0.608]


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize(
    ("overrides", "outcomes"),
    [
        (SMALL, []),
        (SMALL, [{"status": Status.MEMORY_LIMIT, "cpu_time": 1.0}] * 2),
        ([*SMALL[:-1], "policy=fo"], OUTCOMES[:1]),
        ([*SMALL, "method=auto,paper", "scenarios.seed=1,2"], OUTCOMES[:5] * 2),
    ],
    ids=["nothing solved", "no plan", "one policy", "methods and seeds"],
)
def test_any_sweep_has_a_report_whose_files_exist(overrides, outcomes, preset, tmp_path):
    page = write_report(dataset(overrides, outcomes, preset), tmp_path, "sweep").read_text()
    files = re.findall(r' download="(.*?)"', page)
    assert "termination.pdf" in files
    assert set(files) <= {path.name for path in tmp_path.rglob("*.*") if path.stat().st_size}


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    write_instance(irregular_instance(0, m=2, n=3), folder / f"{HOSTILE}.json")
    files = dataset(["instance=files", f"instance.path={folder}", "policy=fo,od_co"], OUTCOMES[2:4])
    return write_report(files, folder / "report", HOSTILE)


def test_names_stay_text_in_csv_and_latex(hostile_report):
    with hostile_report.with_name("results.csv").open() as file:
        assert {row["instance"] for row in csv.DictReader(file)} == {f"'{HOSTILE}"}
    latex = (hostile_report.parent / "tables" / "unfinished.tex").read_text()
    assert r"\&\_\%\$\textbackslash{}input\{x\}" in latex.replace("\\\\", "")


def test_the_command_works_on_a_folder_and_on_its_dataset_alone(sweep, tmp_path):
    assert sweep.call("run", *SMALL, "scenarios.seed=1,2", "--report").stdout.endswith(
        f"{sweep.root}/report/index.html\n"
    )
    for name in ("figures/map.svg", "tables/out_of_sample.tex", "tables/sample_average.csv"):
        assert (sweep.root / "report" / name).exists()
    results = sweep.dataset()
    results = results.sel(evaluated_correlation="spatial")
    assert (
        (results.out_of_sample_low < results.out_of_sample_cost)
        & (results.out_of_sample_cost < results.out_of_sample_high)
    ).all()
    shutil.copytree(sweep.folder.dataset, tmp_path / "copy" / "results.zarr")
    assert main(["report", str(tmp_path / "copy")]) == 0
    assert (tmp_path / "copy/report/results.csv").read_text() == (sweep.root / "report/results.csv").read_text()


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        ({"open": [1, 0], "assignment": [0, 0, 0], "status": "optimal"}, None),
        ({"open": [1], "assignment": [0, 0, 0]}, "plan.json: Customer 0 is assigned to facility 0, which is not open"),
        ({"open": None, "assignment": None}, "open is None"),
        ({"open": [0]}, "has no assignment"),
    ],
)
def test_evaluate(plan, cause, tmp_path, capsys):
    write_instance(INSTANCE, tmp_path / "depot.json")
    (tmp_path / "plan.json").write_bytes(json.dumps(plan).encode("utf-16"))
    code = main(["evaluate", str(tmp_path / "depot.json"), str(tmp_path / "plan.json"), "--json"])
    printed = capsys.readouterr()
    if cause:
        assert (code, cause in printed.err) == (2, True)
    else:
        expected = {"total": 174.25, "setup": 150, "service": 4, "outsourcing": 18.75, "reassignment": 1.5}
        assert (code, {name: json.loads(printed.out)["ro"][name] for name in expected}) == (0, expected)
