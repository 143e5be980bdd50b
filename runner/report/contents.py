"""What a report holds, and in which order."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.analysis.history_figures import CHECK_THE_UNITS, FITS_THE_NOISE
from flpbd.laws.correlation import KEEPS_SCENARIOS
from flpbd.results.words import policy_name
from runner.report import convergence, figures, findings, laws, maps, sampling, tables, true_optimum, what_if
from runner.report.break_even import break_even, swept_prices
from runner.report.conclusions import conclusions
from runner.report.labels import setting_key, shown_text
from runner.report.plans import file_costs, fitted_laws, infeasible, named_plans, optimistic, overflowing
from runner.report.solves import is_papers_grid
from runner.report.uncertainty import value_of_uncertainty
from runner.resources import is_older


@dataclass(frozen=True)
class Section:
    name: str  # of its files
    title: str
    note: str  # how to read it
    table: pd.DataFrame | None = None
    draw: Callable[[Axes, xr.Dataset], bool] | None = None
    commands: tuple[str, ...] = ()  # that the note advises


KEY_FIGURE = "policy_costs"

_ALL_POLICIES = "It covers the cases in which every policy has a plan."
_LOSS = "Each number is how much more a row's plan costs under a column's policy than that policy's own best plan."
_SPLITS = {"gamma": "γ", "pattern": "demand pattern"}


def sections(dataset: xr.Dataset) -> Iterator[Section]:
    """One with an empty table, or nothing to draw, is left out of the page."""
    note = "Each bar is a policy's mean cost and its parts, where 100 is the cheapest policy of each case."
    yield Section(KEY_FIGURE, "Cost by policy", note, findings.policy_costs(dataset), findings.draw_policy_costs)
    for group in (_warnings, _laws, _what_if, _plans, _policies, _effort, _beyond_the_sample, _inputs):
        yield from group(dataset)


def _warnings(dataset: xr.Dataset) -> Iterator[Section]:
    note = (
        f"Expect these plans to cost what they do under the law that is fitted to their history. {FITS_THE_NOISE} "
        "To plan on that law, run:"
    )
    commands = tuple(dataset.attrs.get("fitted_commands", "").splitlines())
    yield Section("optimistic", "Plans that cost more than stated", note, optimistic(dataset), commands=commands)
    note = "These bounds are false: another solve found a cheaper plan. Do not publish them, nor their status."
    yield Section("contradictions", "Contradicted bounds", note, tables.contradictions(dataset))
    note = "These results are for an older reading of a file. Do not publish them. Run: flpbd resume DIR --recheck"
    yield Section("outdated", "Files that now read differently", note, _by_instance(dataset, "outdated"))
    note = "The sweep's folder holds these, and nothing on this page uses them."
    left_out = pd.DataFrame(dataset.attrs.get("left_out", "").splitlines(), columns=["left_out"])
    yield Section("left_out", "Left out of the results", note, left_out)
    note = (
        "The results of these policies or samplers, and other plans' costs under them, may be of different "
        "versions of their code. Solve them again in another folder before you compare them."
    )
    edited = pd.DataFrame(dataset.attrs.get("edited_policies", "").splitlines(), columns=["policy"])
    yield Section("edited", "Policies that were edited, or samplers", note, edited)
    note = "An older flpbd solved these. docs/upgrading.md lists what it got wrong. Run: flpbd resume DIR --recheck"
    yield Section("versions", "Results of an older version", note, _older_results(dataset))
    note = "Errors come first, then what is not solved yet, then what stopped at a limit. flpbd resume takes them up."
    yield Section("unfinished", "Errors and unfinished cells", note, tables.unfinished(dataset))
    note = "These solves stand, but are not in the tables of other policies or of fresh scenarios."
    yield Section("uncosted", "Plans that were not costed further", note, _uncosted(dataset))
    note = "For these settings no plan keeps all of the rules. The message says which ones conflict."
    yield Section("infeasible", "Where the rules allow no plan", note, infeasible(dataset))
    yield Section("overflowing", "Plans that overflow in most scenarios", CHECK_THE_UNITS, overflowing(dataset))


def _laws(dataset: xr.Dataset) -> Iterator[Section]:
    table, whole = laws.against_strength(dataset), "Each is a mean over the problems with a plan at every strength."
    for name, column, title, label in (
        ("strength", "rise_percent", "Cost", "cost above that at the least strength (%)"),
        ("strength_open", "mean_open", "Open facilities", "mean open facilities"),
        (
            "strength_policies",
            "above_cheapest_percent",
            "The policies' differences",
            "cost above the cheapest policy (%)",
        ),
    ):
        draw = partial(laws.draw_against_strength, table=table, column=column, label=label)
        note = f"The lines show the {label.removesuffix(' (%)')}. {whole}"
        yield Section(
            name, f"{title} against the correlation's strength", note, table if name == "strength" else None, draw
        )
    table = pd.DataFrame() if _has_only_the_papers_laws(dataset) else laws.wrong_law(dataset)
    note = (
        "The loss is what a plan that assumed one law costs more than the plan for another, if that other is true. "
        "The figure's means are over the policies too. Plans from small samples can show a gain by chance."
    )
    yield Section(
        "wrong_law", "What assuming the wrong law costs", note, table, partial(laws.draw_wrong_law, table=table)
    )


def _has_only_the_papers_laws(dataset: xr.Dataset) -> bool:
    return set(dataset.correlation.values) <= set(KEEPS_SCENARIOS)


def _what_if(dataset: xr.Dataset) -> Iterator[Section]:
    for name in what_if.swept_numbers(dataset):
        key, stem, first = setting_key(name), name.removeprefix("rules_"), shown_text(name, dataset[name].values[0])
        note = "Each line is one problem under one policy. A diamond marks a value at which other facilities open."
        if "first_plan_cost" in (table := what_if.cost_against(dataset, name)):
            note += f" A dotted line is what keeping the plan for {key}={first} would cost, where the rules allow it."
        draw = partial(what_if.draw_cost_against, table=table, name=name)
        yield Section(f"cost_by_{stem}", f"Cost against {key}", note, table, draw)
        if name in swept_prices(dataset):
            note = (
                "Each row says where a policy costs as much as another does at the instance's own prices. "
                "The estimate is on the straight line between two solved values, so solve more of them to sharpen it."
            )
            yield Section(f"break_even_{stem}", f"Break-even values of {key}", note, break_even(dataset, name))


def _plans(dataset: xr.Dataset) -> Iterator[Section]:
    note = "Each row is the expected cost of a solve's best plan, per scenario. No plan costs less than its bound."
    yield Section("costs", "Costs, by file", note, file_costs(dataset))
    note = "This is the sweep's first plan. Each line joins a customer to its facility."
    yield Section("map", "A plan", note, draw=maps.first_plan)
    note = "Each row gives one customer's facility in one solve's plan."
    yield Section("plans", "Plans, by your own ids", note, named_plans(dataset))


def _policies(dataset: xr.Dataset) -> Iterator[Section]:
    if is_papers_grid(dataset):
        note = "A verdict compares means, and is no test of significance. The paper times its own formulations."
        yield Section("conclusions", "The paper's conclusions", note, conclusions(dataset))
    note = f"Each bar splits a policy's cost into its parts. {_ALL_POLICIES}"
    yield Section("cost_structure", "Cost structure", note, tables.cost_structure(dataset), figures.cost_structure)
    splits = _SPLITS if dataset.gamma.notnull().any() else {}
    for by in splits or ["gamma"]:
        table, draw = tables.open_facilities(dataset, by), partial(figures.open_facilities, by=by)
        title = f"Open facilities, by {splits[by]}" if splits else "Open facilities"
        yield Section(f"open_by_{by}", title, f"A longer bar is a policy that opens more. {_ALL_POLICIES}", table, draw)
    for name, split in {"cross_policy": None, **{f"cross_policy_by_{by}": by for by in splits}}.items():
        title = "Plans under other policies" + (f", by {splits[split]}" if split else "")
        yield Section(name, title, f"{_LOSS} {_ALL_POLICIES}", tables.as_matrix(tables.cross_policy(dataset, split)))
    note = (
        "VSS is what planning for the mean demand costs more than the optimum. EVPI is what knowing each scenario "
        "beforehand would save. Only solves that ran to their end count."
    )
    yield Section("uncertainty", "What the uncertainty is worth", note, value_of_uncertainty(dataset))


def _effort(dataset: xr.Dataset) -> Iterator[Section]:
    note = "Each bar counts solves by status. Optimal means that no plan costs a millionth less."
    yield Section("termination", "How the solves ended", note, tables.termination(dataset), figures.termination)
    note = "The means are over the solves that ended without an error, and the gap's over those that have one."
    yield Section("effort", "Time, gap and proofs", note, tables.effort_summary(dataset))
    for policy in dataset.policy.values:
        title, note = f"Time, gap and proofs: {policy_name(policy)}", "The same means, by kind of instance."
        yield Section(f"effort_{policy}", title, note, tables.effort(dataset, policy))
    note = "Each point is a solve that stopped at a limit. The further right, the further it was from a proof."
    yield Section("gaps", "Gaps at termination", note, draw=figures.gaps)
    note = "A curve further left is a quicker policy. It covers the cases that are proven under every policy."
    yield Section("proven_times", "Times of the proven solves", note, draw=figures.proven_times)
    note = "Each curve is the mean gap over time. It is 100% until a solve has a plan and a bound, and 0 at a proof."
    yield Section("convergence", "Convergence", note, draw=convergence.draw_gaps)
    note = (
        "The primal integral adds up, over time, how far a solve's plan is above the best that any solve found. "
        "Less is better: a second with no plan counts as 1."
    )
    table = convergence.primal_integrals(dataset)
    yield Section("primal_integral", "How soon the plans are good", note, table, convergence.draw_primal_gaps)
    note = (
        "A higher curve is a quicker method. Times are geometric means shifted by 1 s, with an unproven solve at its "
        "limit. The speed-up is over the slowest method."
    )
    yield Section("methods", "Methods", note, tables.speed_ups(dataset), figures.performance_profile)
    note = "The excess is how much more a method's plans cost than the best plan that any method found."
    yield Section("plan_quality", "Plans by method", note, tables.plan_quality(dataset))


def _beyond_the_sample(dataset: xr.Dataset) -> Iterator[Section]:
    note = (
        "The excess is what a plan costs more on fresh scenarios than on its own. Where they are of its own law, a "
        "large one calls for more scenarios. Only the laws that this sweep has solved are shown."
    )
    table = sampling.out_of_sample(dataset)
    table = table[table.fresh_demand.isin(dataset.correlation.values)]
    yield Section("out_of_sample", "Out of sample", f"{note} {_ALL_POLICIES}", table)
    note = "The loss is what the plan for independent demand costs more than that for spatial, if demand is spatial."
    table = sampling.ignoring_correlation(dataset)
    yield Section("ignoring_correlation", "What ignoring correlation costs", note, table)
    note = "Several samples bound the true optimum from both sides. The margins hold with 95% confidence."
    yield Section("sample_average", "Bounds on the true optimum", note, sampling.sample_average_bounds(dataset))
    note = (
        "A plan's excess is its exact cost above the true optimum. An objective's error is what the sample claimed, "
        "against that optimum. An interval is a row of the bounds above, with its margins. A file's own "
        "scenarios, as given, are set against the independent law, which they need not follow."
    )
    table, draw = true_optimum.sample_errors(dataset), true_optimum.draw_plan_excess
    yield Section("true_optimum", "Samples against the true optimum", note, table, draw)


def _inputs(dataset: xr.Dataset) -> Iterator[Section]:
    note = "These are flpbd's estimates. Only solves with the demand fitted were made on them."
    yield Section("fitted_laws", "Laws that are fitted to the histories", note, fitted_laws(dataset))
    note = "The results rest on these values, which are flpbd's and not the file's."
    yield Section("defaults", "Filled in where a file had none", note, tables.defaults(dataset))
    note = "Check that nothing here was meant to change the results."
    yield Section(
        "notices", "What the files have that is not used, or is in doubt", note, _by_instance(dataset, "notices")
    )


def _by_instance(dataset: xr.Dataset, name: str) -> pd.DataFrame:
    """A row for each line of a text that is not indented. A dataset of an older version has no such variable."""
    texts = zip(dataset.instance.values, dataset[name].values, strict=True) if name in dataset else ()
    return pd.DataFrame(
        [(label, line) for label, text in texts for line in re.split(r"\n(?! )", text) if line],
        columns=["instance", name],
    )


def _uncosted(dataset: xr.Dataset) -> pd.DataFrame:
    reasons = Counter(filter(None, dataset.uncosted.values.flat) if "uncosted" in dataset else ())
    return pd.DataFrame(reasons.items(), columns=["reason", "solves"])


def _older_results(dataset: xr.Dataset) -> pd.DataFrame:
    if "solved_with" in dataset:
        counts = Counter(filter(None, dataset.solved_with.values.flat))
    else:
        counts = Counter({dataset.attrs["flpbd_version"]: int(dataset.cpu_time.count())})
    older = [row for row in counts.items() if is_older(row[0])]
    return pd.DataFrame(older, columns=["solved_with", "solves"])
