"""What a report holds, and in which order."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from runner.report import figures, rules, sampling, tables, true_optimum
from runner.report.conclusions import conclusions
from runner.report.plans import file_costs, named_plans
from runner.report.solves import is_papers_grid
from runner.report.uncertainty import value_of_uncertainty
from runner.resources import package_version, version_order


@dataclass(frozen=True)
class Section:
    name: str  # of its files
    title: str
    note: str = ""
    table: pd.DataFrame | None = None
    draw: Callable[[Axes, xr.Dataset], bool] | None = None


_ALL_POLICIES = "Only the cases in which every policy has a plan."
_LOSS = "How much more, in percent, a row's plan costs under a column's policy than that policy's own best plan."


def sections(dataset: xr.Dataset) -> Iterator[Section]:
    """One with an empty table, or nothing to draw, is left out of the page."""
    note = "These bounds are false: another solve found a cheaper plan. Do not publish them, nor their status."
    yield Section("contradictions", "Contradicted bounds", note, tables.contradictions(dataset))
    note = "These results are for an older reading of a file. Do not publish them. Run: flpbd resume DIR --recheck"
    yield Section("outdated", "Files that now read differently", note, _by_instance(dataset, "outdated"))
    note = "Before 0.2.0, extreme costs and probabilities could give a false bound. Run: flpbd resume DIR --recheck"
    yield Section("versions", "Results of an older version", note, _older_results(dataset))
    yield Section("unfinished", "Errors and unfinished cells", table=tables.unfinished(dataset))
    yield Section("termination", "How the solves ended", table=tables.termination(dataset), draw=figures.termination)
    yield Section("costs", "Costs, by file", table=file_costs(dataset))
    yield Section("infeasible", "Where the rules allow no plan", table=rules.infeasible(dataset))
    for limit, meaning in rules.LIMITS.items():
        note = "A line per problem and policy. It has no point where there is no plan."
        table, draw = rules.cost_by_limit(dataset, limit), partial(rules.draw_cost_by_limit, limit=limit)
        yield Section(f"cost_by_{limit.removeprefix('rules_')}", f"Cost against the {meaning}", note, table, draw)
    yield Section("defaults", "Filled in where a file had none", table=tables.defaults(dataset))
    yield Section("notices", "What the files have that is not used", table=_by_instance(dataset, "notices"))
    if is_papers_grid(dataset):
        note = "A verdict compares means, and is no test of significance. The paper times its own formulations."
        yield Section("conclusions", "The paper's conclusions", note, conclusions(dataset))
    note = "Means over the solves that ended without an error. The gap's mean is over those that have one."
    yield Section("effort", "Time, gap and proofs", note, tables.effort_summary(dataset))
    for policy in dataset.policy.values:
        yield Section(f"effort_{policy}", f"Time, gap and proofs: {policy}", table=tables.effort(dataset, policy))
    yield Section("gaps", "Gaps at termination", "One point per solve that stopped at a limit.", draw=figures.gaps)
    note = "Only the cases that are proven under every policy."
    yield Section("proven_times", "Times of the proven solves", note, draw=figures.proven_times)
    yield Section(
        "cost_structure", "Cost structure", _ALL_POLICIES, tables.cost_structure(dataset), figures.cost_structure
    )
    splits = ["gamma", "pattern"] if dataset.gamma.notnull().any() else ["gamma"]
    for by in splits:
        table, draw = tables.open_facilities(dataset, by), partial(figures.open_facilities, by=by)
        title = f"Open facilities, by {by}" if len(splits) > 1 else "Open facilities"
        yield Section(f"open_by_{by}", title, _ALL_POLICIES, table, draw)
    yield Section(
        "cross_policy",
        "Plans under other policies",
        f"{_LOSS} {_ALL_POLICIES}",
        tables.as_matrix(tables.cross_policy(dataset)),
    )
    for by in splits if len(splits) > 1 else ():
        yield Section(
            f"cross_policy_by_{by}",
            f"Plans under other policies, by {by}",
            table=tables.as_matrix(tables.cross_policy(dataset, by)),
        )
    note = (
        "Geometric means shifted by 1 s, with an unproven solve at its limit. The speed-up is over the slowest method."
    )
    yield Section("methods", "Methods", note, tables.speed_ups(dataset), figures.performance_profile)
    note = "How much more each method's plans cost than the best plan that any method found."
    yield Section("plan_quality", "Plans by method", note, tables.plan_quality(dataset))
    note = "Mean excess of a plan's cost on fresh scenarios over its objective. A large one calls for more scenarios."
    yield Section("out_of_sample", "Out of sample", f"{note} {_ALL_POLICIES}", sampling.out_of_sample(dataset))
    note = "On fresh spatial scenarios, the plan made for independent demand against the plan made for spatial."
    yield Section(
        "ignoring_correlation", "What ignoring correlation costs", note, sampling.ignoring_correlation(dataset)
    )
    note = "From several scenario seeds. The margins, and the gap's upper limit, hold with 95% confidence."
    yield Section("sample_average", "Bounds on the true optimum", note, sampling.sample_average_bounds(dataset))
    note = (
        "A plan's excess is its exact cost above the true optimum. An objective's error is what the sample claimed, "
        "against that optimum. An interval covers it if it lies between the limits of the table above."
    )
    table, draw_excess = true_optimum.sample_errors(dataset), true_optimum.draw_plan_excess
    yield Section("true_optimum", "Samples against the true optimum", note, table, draw_excess)
    note = (
        "VSS is what planning for the mean demand costs more than the optimum. EVPI is what knowing each scenario "
        "beforehand would save. Only solves that ran to their end count."
    )
    yield Section("uncertainty", "What the uncertainty is worth", note, value_of_uncertainty(dataset))
    yield Section("plans", "Plans, by your own ids", table=named_plans(dataset))
    yield Section("map", "A plan", draw=figures.plan_map)


def _by_instance(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """A row for each line of a text. A dataset of an older version has no such variable."""
    texts = zip(dataset.instance.values, dataset[name].values, strict=True) if name in dataset else ()
    return pd.DataFrame(
        [(label, line) for label, text in texts for line in text.splitlines()], columns=["instance", name]
    )


def _older_results(dataset: xr.Dataset) -> pd.DataFrame:
    if "solved_with" in dataset:
        counts = Counter(filter(None, dataset.solved_with.values.flat))
    else:
        counts = Counter({dataset.attrs["flpbd_version"]: int(dataset.cpu_time.count())})
    older = [row for row in counts.items() if version_order(row[0]) < version_order(package_version())]
    return pd.DataFrame(older, columns=["solved_with", "solves"])
