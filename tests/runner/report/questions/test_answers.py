"""What the report concludes, on which evidence, and that it leaves nothing out unsaid."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flpbd
from flpbd import Status
from flpbd.notices import notices_to
from flpbd.results.figures import new_axes
from flpbd.results.trace import Trace
from runner.grid.instances import InstanceEntry
from runner.report import answers, comparisons, convergence, decisions, figures, findings, tables
from runner.report.conclusions import conclusions
from runner.report.latex import to_latex
from runner.report.writing import write_report
from tests.manual import ROOT
from tests.runner.report.test_report import HOSTILE, SMALL, dataset, solved

DEPOTS = ["instance=files", f"instance.path={ROOT}/examples/depots"]


def test_a_paired_interval_is_scipys_over_the_draws_of_sites():
    costs, seconds = np.random.default_rng(0).uniform([[[[100, 110]]]], 130, (5, 2, 1, 2)), np.arange(1, 21.0) ** 2
    outcomes = [solved(cost, 1, 1, time) for cost, time in zip(costs.flat, seconds, strict=True)]
    results = dataset([*SMALL[::2], "correlation=spatial", "instance.gamma=1,4", "instance.draw=range(5)"], outcomes)
    table = comparisons.policy_pairs(results).set_index("measure")
    by_draw = (100 * (costs[..., 1] / costs[..., 0] - 1)).reshape(5, 2).mean(axis=1)
    test, row = stats.ttest_1samp(by_draw, 0), table.loc["cost (%)"]
    assert [row.lower, row.upper, row.p_value] == pytest.approx([*test.confidence_interval(), test.pvalue])
    assert (row.policy, row.against, row.pairs, row.over) == ("od_co", "fo", 5, "draws of sites")
    logs = np.log(seconds).reshape(5, 2, 2).mean(axis=1)
    interval, row = stats.ttest_rel(logs[:, 1], logs[:, 0]).confidence_interval(), table.loc["CPU time (%)"]
    assert [row.lower, row.upper] == pytest.approx(100 * np.expm1(interval))
    assert table.finding["open facilities"] == "the same"


def test_methods_are_not_timed_by_their_limits():
    stopped, out_of_memory = (
        solved(60, 1, 1, 15, bound=50),
        {"status": Status.MEMORY_LIMIT, "cpu_time": 0.1, "time_limit": 15.0},
    )
    outcomes = [solved(60, 1, 1, 3), out_of_memory, solved(60, 1, 1, 1.5), solved(66, 1, 1, 7.5), stopped, stopped]
    results = dataset([*SMALL[:-1], "policy=fo", "method=auto,paper", "instance.draw=1,2,3"], outcomes)
    table = comparisons.method_pairs(results).set_index("measure")
    assert table.loc["CPU time (%)", ["difference", "pairs", "finding"]].tolist() == [pytest.approx(400), 2, "more"]
    assert table.loc["cost (%)", ["difference", "pairs", "finding"]].tolist() == [pytest.approx(5), 2, "undecided"]
    assert next(answers.methods(results)).startswith("The proofs are 2 of 3 for auto and 1 of 3 for paper.")


@pytest.mark.parametrize(
    ("tight", "verdict"),
    [
        ([0.2, 0.22, 0.21], "supported"),
        ([0.05, 0.06, 0.05], "not supported"),
        ([0.05, 0.06, 0.2], "undecided"),
        ([9], "undecided"),
    ],
)
def test_a_conclusion_of_the_paper_needs_more_than_a_mean(tight, verdict):
    grid = ["instance.size=15x30", "instance.gamma=1,4", *SMALL[2:], f"instance.draw=range({len(tight)})"]
    outcomes = [solved(100, 100, 100, time) for each in tight for time in (each, each, 0.1, 0.1)]
    verdicts = conclusions(dataset(grid, outcomes, preset="paper_small")).set_index("the paper finds").here
    assert verdicts["Tight capacity takes longer than loose."] == verdict
    assert verdicts["Spatial demand raises setup costs."] == "not enough data"


def test_a_loss_is_against_the_best_plan_of_any_method():
    outcomes = [
        solved(100, 100, 95),
        solved(150, 150, 99, bound=90),
        solved(90, 110, 90),
        solved(130, 120, 130, bound=80),
    ]
    table = tables.cross_policy(dataset([*SMALL, "method=auto,heuristic"], outcomes)).set_index(["method", "plan_for"])
    assert table.loss_percent["heuristic"].to_dict() == pytest.approx({"fo": 10, "od_co": 20})


def test_policies_are_compared_on_the_best_evidence_and_no_proof_is_explained():
    grid = [
        *SMALL[:3],
        "correlation=independent",
        "policy=fo,cd_co,ro",
        "method=auto,heuristic",
        "scenarios.count=10,25,all",
    ]
    by_policy = {"fo": [100, 200, 330], "cd_co": [100, 200, 300], "ro": [50, 180]}
    kinds = [{}, {"status": Status.FEASIBLE}]
    results = dataset(
        grid, [solved(cost, 1, 1) | kind for costs in by_policy.values() for kind in kinds for cost in costs]
    )
    first, absent = answers.policies(results)
    assert first.startswith(
        "Leaving RO aside, CD-CO costs least. Against it, FO costs 10.00% more. That is over 1 case on the whole law,"
    )
    assert absent.startswith(
        "RO has no exact form on the whole law. Against CD-CO it costs 10.00% less, over 1 case on 25 "
    )
    assert list(findings.without_proof(results)) == ["8 solves have no proof, since heuristic sought none."]


def planners(overrides, costs):
    plan = {"open": [0, 2], "assignment": [0, 2] * 4}
    results = dataset([*DEPOTS, *overrides], [cost and solved(cost, 1, 1) | plan for cost in costs])
    return decisions.choice_for(results, "depots").row


def test_the_decision_is_the_cheapest_plan_for_the_users_own_problem():
    row = planners(["policy=fo,ro", "rules.max_open=1,2,3"], [300, 200, 200, 250, 100, 100])
    assert (row.policy, row.rules_max_open) == ("ro", 3)
    assert planners(["policy=fo", "scale.setup_cost=0.5,1,2"], [100, 200, 300]).objective == 200
    assert planners(["policy=fo", "set.capacity=9,default"], [100, 200]).objective == 200
    assert (
        planners(["policy=fo", "correlation=shock,fitted", "scenarios.count=9,all"], [100, 110, 120, 130]).objective
        == 130
    )
    assert planners(["policy=fo", "correlation=fitted", "scenarios.seed=4,5"], [200, 100]).objective == 200
    assert planners(["policy=fo", "method=mean_demand,heuristic,auto"], [100, 300, 200]).method == "auto"


def test_a_saving_that_is_only_the_historys_noise_is_called_so(tmp_path):
    instance = flpbd.read_instance(ROOT / "examples" / "depots")
    (today := tmp_path / "today.csv").write_text(
        "".join(["customer,facility", *(f"\n{name},East" for name in instance.customer_ids)])
    )
    digest = (
        InstanceEntry(label="", kind="", source="", n_facilities=4, n_customers=8)
        .with_today(flpbd.read_plan(today, instance))
        .today_digest
    )
    figures = {
        "fitted_cost": 110,
        "today_cost": 104,
        "today_fitted_cost": 105,
        "quantile_95": 120,
        "cvar_95": 130,
        "today_cvar_95": 125,
    }
    outcome = solved(100, 1, 1) | figures | {"assignment": [0] * 8, "today_digest": digest}
    results = dataset([*DEPOTS, "policy=fo", f"today={today}"], [outcome])
    assert decisions.first_screen(results, "depots", decisions.choice_for(results, "depots"))["warnings"] == [
        "Expect this plan to cost about 110.00, as under the fitted law, and not 100.00.",
        "It costs 5.00 more than today's plan under the fitted law.",
        "Its worst scenarios cost 5.00 more than those of today's plan.",
    ]


def test_a_solve_that_stopped_at_its_gap_is_not_called_a_heuristic():
    results = dataset(SMALL, [solved(100, 1, 1, bound=99) | {"status": Status.FEASIBLE, "gap_limit": 2.0}] * 2)
    assert list(findings.without_proof(results)) == [
        "2 solves stopped short of a proof at the gap that limits.gap allows."
    ]


def drawn(draw, results):
    with new_axes() as (figure, axes), notices_to((said := []).append):
        assert draw(axes, results)
    return [[(line.get_color(), line.get_linestyle()) for line in panel.lines] for panel in figure.axes], " ".join(said)


@pytest.mark.parametrize("draw", [convergence.draw_gaps, convergence.draw_primal_gaps, figures.proven_times])
@pytest.mark.parametrize(("settings", "shown"), [(3, 3), (19, 19), (30, 28)])
def test_every_curve_is_drawn_in_its_own_style_or_is_counted(draw, settings, shown):
    outcome = solved(100, 100, 100, 2) | {"trace": Trace.of([(1, 200, 50), (2, 100, 100)])}
    panels, said = drawn(draw, dataset([*SMALL, f"scenarios.count=range(1,{settings + 1})"], [outcome] * 2 * settings))
    assert sum(len(set(styles)) for styles in panels) == sum(map(len, panels)) == 2 * shown
    assert said.startswith("The figure shows the first 28 of 30 settings.") if shown < settings else not said


def test_bars_and_points_that_are_left_out_are_counted():
    outcomes = [{"status": Status.TIME_LIMIT, "cpu_time": 1.0}, *[solved(100, 1, 1, bound=90)] * 69]
    results = dataset([*SMALL, "scenarios.count=range(1,36)"], outcomes)
    assert drawn(figures.termination, results)[1] == "The figure shows the first 60 of 70 rows."
    assert "leaves out 1 solve that stopped with no plan" in drawn(figures.gaps, results)[1]


def test_the_latex_tables_fit_a_default_article(tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not on PATH")
    rng, words = np.random.default_rng(0), ["WWWW MMMM " * 9, "x" * 90, HOSTILE, "[a] *b", "Zürich ×", "word " * 999]
    numbers = {f"mean_objective_error_{k}_percent": rng.normal(size=120) * 10.0**k for k in range(12)}
    texts = {f"label_{k}": rng.choice(words, 120) for k in range(7)}
    few = {name: texts[name] for name in list(texts)[:2]}
    for name, columns in {
        "numbers": numbers,
        "keys": few | numbers,
        "texts": texts | numbers,
        "last": numbers | few,
    }.items():
        (tmp_path / f"{name}.tex").write_text(to_latex(pd.DataFrame(columns)))
    outcomes = [solved(100 + k, 120, 130, k + 1, bound=90 * (k % 2)) for k in range(16)]
    write_report(
        dataset([*SMALL, "method=auto,paper", "instance.draw=1,2", "scenarios.seed=1,2"], outcomes, "paper"),
        tmp_path,
        "",
    )
    inputs = "".join(f"\\input{{{path}}}\\clearpage\n" for path in tmp_path.rglob("*.tex"))
    (tmp_path / "main.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{inputs}\\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "main"], cwd=tmp_path, capture_output=True, text=True, errors="replace"
    )
    assert (done.returncode, re.findall("Overfull.*", done.stdout)) == (0, []), done.stdout[-2000:]


def test_a_table_that_is_split_keeps_every_number_beside_its_label():
    columns = {f"cost_{k}": 1e6 * k + np.arange(100) for k in range(1, 12)}
    text = to_latex(pd.DataFrame({"instance": [f"row{row}" for row in range(100)]} | columns))
    rows = re.findall(r"^row(\d+) & (.*) \\\\", text, re.M)
    found = [(int(row), int(cell.replace(",", ""))) for row, cells in rows for cell in cells.split(" & ")]
    assert sorted(found) == [(row, 10**6 * k + row) for row in range(100) for k in range(1, 12)]
    assert text.count("toprule") > 3
