"""What a report holds: the questions that a reader has, and under each its answer, tables and figures."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.analysis.history_figures import CHECK_THE_UNITS, FITS_THE_NOISE
from flpbd.laws.correlation import KEEPS_SCENARIOS
from flpbd.model.policy import Policy
from flpbd.results.words import counted, policy_name
from runner.config.lookup import is_of_the_problem, key_of_dimension
from runner.report import (
    advice,
    answers,
    comparisons,
    convergence,
    decisions,
    figures,
    laws,
    maps,
    plans,
    sampling,
    tables,
    true_optimum,
    what_if,
)
from runner.report.advice import Advice
from runner.report.break_even import break_even, swept_prices
from runner.report.conclusions import conclusions
from runner.report.decisions import Choice
from runner.report.evidence import scenario_counts
from runner.report.findings import without_proof
from runner.report.labels import setting_key, shown_text
from runner.report.solves import case, comparable, is_papers_grid, solves
from runner.report.uncertainty import value_of_uncertainty
from runner.resources import is_older

# It returns False if the sweep has nothing for it to show, and gives a notice of whatever it leaves out.
Draw = Callable[[Axes, xr.Dataset], bool]


@dataclass(frozen=True)
class Section:
    """One with an empty table, nothing to draw and no advice is left out."""

    name: str  # of its files, and its address
    title: str
    note: str  # how to read it
    table: pd.DataFrame | None = None
    draw: Draw | None = None
    draw_today: Draw | None = None  # stands beside that
    advice: Iterable[Advice] = ()
    is_shown: bool = True  # otherwise only its files are written


@dataclass(frozen=True)
class Question:
    """One with no answer and no section is left out."""

    name: str
    title: str
    answer: Iterable[str]
    sections: Iterable[Section]
    unfolded: int = 1  # how many of its sections are open at first


_LOSS = (
    "Each number is how much more a row's plan costs under a column's policy than the best plan that any solve found."
)
_PAIRED = (
    "Each row says how much more the first has than the second, on the same problems, with Student's paired 95% "
    "interval. It is undecided if that holds 0. Times are geometric means, with a solve that ran out of memory at its "
    "time limit. Among many rows, one in twenty can look decided by chance."
)
_SPLITS = {"gamma": "γ", "pattern": "demand pattern"}


class Contents:
    def __init__(self, dataset: xr.Dataset, sweep: Path | None) -> None:
        """`sweep` is the folder that commands can go on in, if there is one."""
        self.dataset, self._sweep, self.is_for_a_planner = dataset, sweep, decisions.is_for_a_planner(dataset)
        self._is_study, frame = not self.is_for_a_planner, solves(dataset)
        mapped = frame.instance[frame.objective.notna() & maps.has_known_sites(dataset, frame)]
        instances = dataset.instance.values if self.is_for_a_planner else mapped[:1]
        self.choices = {name: decisions.choice_for(dataset, name) for name in instances}
        self._chosen = list(filter(None, self.choices.values()))
        self._curves = {name: what_if.cost_against(dataset, name) for name in what_if.swept_numbers(dataset)}
        total, whole = (rows.groupby(case(dataset)).ngroups for rows in (frame, comparable(dataset)))
        lacking = f" It leaves out {total - whole:,} of the {counted(total, 'case')}, in which some policy has no plan."
        self._whole_cases = lacking * (whole < total)
        is_exact = Policy.RO in dataset.policy.values and np.isinf(scenario_counts(dataset, frame)).any()
        self._without_ro = " RO has no exact form, so it is absent wherever the whole law is needed." * bool(is_exact)

    def questions(self) -> list[Question]:
        """What the sweep varies comes before what every sweep has."""
        varied = [self._laws(), self._what_if(), self._methods()]
        usual = [self._policies(), self._scenarios(), self._uncertainty()]
        if self.is_for_a_planner:
            rest = [self._inputs(), self._attention(), varied[2]]
            return [self._plans(), varied[1], usual[0], varied[0], *usual[1:], *rest, self._effort()]
        if set(self.dataset.correlation.values) <= set(KEEPS_SCENARIOS):
            usual.insert(1, varied.pop(0))
        return [self._attention(), self._paper(), *varied, *usual, self._plans(), self._inputs(), self._effort()]

    def _attention(self) -> Question:
        return Question("attention", "What needs attention?", (), self._warnings(), unfolded=2)

    def _warnings(self) -> Iterator[Section]:
        dataset, recheck = self.dataset, list(advice.to_recheck(self._sweep))

        def warning(name: str, title: str, note: str, table: pd.DataFrame, ways: Iterable[Advice] = ()) -> Section:
            return Section(name, title, note, table, advice=ways if len(table) else ())

        note = (
            f"Expect these plans to cost what they do under the law that is fitted to their history. {FITS_THE_NOISE}"
        )
        title = "Plans that cost more than stated"
        yield warning("optimistic", title, note, plans.optimistic(dataset), advice.to_fit(dataset))
        note = "These bounds are false: another solve found a cheaper plan. Do not publish them, nor their status."
        yield warning("contradictions", "Contradicted bounds", note, tables.contradictions(dataset))
        note = "These results are for an older reading of a file. Do not publish them."
        yield warning("outdated", "Files that now read differently", note, _by_instance(dataset, "outdated"), recheck)
        note = "The sweep's folder holds these, and nothing on this page uses them."
        left_out = pd.DataFrame(dataset.attrs.get("left_out", "").splitlines(), columns=["left_out"])
        yield warning("left_out", "Left out of the results", note, left_out)
        note = (
            "The results of these policies or samplers, and other plans' costs under them, may be of different "
            "versions of their code. Solve them again in another folder before you compare them."
        )
        edited = pd.DataFrame(dataset.attrs.get("edited_policies", "").splitlines(), columns=["policy"])
        yield warning("edited", "Policies that were edited, or samplers", note, edited)
        note = "Errors come first, then what is not solved yet, then what stopped at a limit. Nothing found is lost."
        ways = advice.to_finish(dataset, self._sweep)
        yield warning("unfinished", "Errors and unfinished solves", note, tables.unfinished(dataset), ways)
        note = "An older flpbd solved these. The manual's page on upgrading lists what it got wrong."
        yield warning("versions", "Results of an older version", note, _older_results(dataset), recheck)
        note = "These solves stand, but lack their bad days, or their costs under other policies or on fresh scenarios."
        ways = advice.to_cost(dataset, self._sweep)
        yield warning("uncosted", "Plans that were not costed further", note, _uncosted(dataset), ways)
        note = "For these settings no plan keeps all of the rules. The message says which ones conflict."
        yield warning("infeasible", "Where the rules allow no plan", note, plans.infeasible(dataset))
        yield warning(
            "overflowing", "Plans that overflow in most scenarios", CHECK_THE_UNITS, plans.overflowing(dataset)
        )

    def _paper(self) -> Question:
        table = conclusions(self.dataset) if is_papers_grid(self.dataset) else pd.DataFrame()
        note = (
            "Each verdict rests on paired differences, with Student's 95% intervals in brackets. It is undecided where "
            f"they allow both ways. Times are geometric means, and points are of percent.{self._whole_cases}"
        )
        section = Section("conclusions", "The paper's conclusions", note, table)
        return Question("paper", "Do the paper's conclusions hold?", answers.conclusions(table), [section])

    def _plans(self) -> Question:
        own = [section for number, choice in enumerate(self._chosen) for section in self._of_choice(choice, number)]
        note = "Each row is one solve's best plan, with its costs per scenario. No plan costs less than its bound."
        costs = Section("costs", "Every solve's cost", note, plans.file_costs(self.dataset))
        note = "Each row gives one customer's facility in one solve's plan."
        homes = Section("plans", "Every solve's plan, by your own ids", note, plans.named_plans(self.dataset))
        if self._is_study:
            return Question("where", "What does a plan look like?", (), [*own, costs, homes], unfolded=0)
        answer = [
            f"{f'{each.row.instance}: ' * (len(self._chosen) > 1)}{each.decision.changes or each.decision.headline + '.'}"
            for each in self._chosen
        ]
        return Question("where", "Where does each customer go?", answer, [*own, costs, homes])

    def _of_choice(self, choice: Choice, number: int) -> Iterator[Section]:
        decision, suffix = choice.decision, f"_{number + 1}" * bool(number)
        of = f": {choice.row.instance}" * (self._is_study or len(self._chosen) > 1)
        note = "Each customer has its facility's colour, and a line to it."
        note += " This is the first instance's best plan. The list of solves shows any other." * self._is_study
        draw = partial(maps.draw_choice, choice=choice)
        yield Section(f"map{suffix}", f"Map{of}", note, draw=draw, draw_today=partial(draw, today=True))
        if self._is_study:
            return
        header, *rows = decision.cost_table()
        note = f"A scenario is one {decision.day} of calls, and its cost includes the setup costs."
        note = note if decision.day != "scenario" else "A scenario's cost includes the setup costs."
        yield Section(f"decision_costs{suffix}", f"The plan's costs{of}", note, pd.DataFrame(rows, columns=header))
        header, *rows = decision.facility_table()
        note = "A facility overflows when more of its own customers call than it can serve."
        yield Section(f"facilities{suffix}", f"Every facility{of}", note, pd.DataFrame(rows, columns=header))
        moves = pd.DataFrame(decision.moves, columns=["customer", "today", "this_plan"])
        yield Section(f"moves{suffix}", f"Customers who move{of}", "All others keep their facility.", moves)
        note = "Saved as CSV, this is a plan that flpbd reads. A row with no customer is a facility that stays open."
        homes = pd.DataFrame(decision.homes, columns=["customer", "facility"])
        yield Section(f"decision{suffix}", f"Each customer's facility{of}", note, homes)

    def _curves_of(self, topic: str) -> list[str]:
        """The swept numbers that belong to a question."""

        def topic_of(key: str) -> str:
            family = key.partition(".")[0]
            return family if family in ("scenarios", "correlation") else "problem" if is_of_the_problem(key) else "run"

        return [name for name in self._curves if topic_of(key_of_dimension(name) or "instance.gamma") == topic]

    def _cost_curves(self, topic: str) -> Iterator[Section]:
        for name in self._curves_of(topic):
            key, stem, table = setting_key(name), name.removeprefix("rules_"), self._curves[name]
            note = "Each line is one problem under one policy. A diamond marks a value at which other facilities open."
            if "first_plan_cost" in table:
                first = shown_text(name, self.dataset[name].values[0])
                note += f" A dotted line is what keeping the plan for {key}={first} would cost, if the rules allow it."
            if name.startswith("rules_"):
                note += " Where a line is flat, the limit does not bind. That does not make another facility free."
            draw = partial(what_if.draw_cost_against, table=table, name=name)
            yield Section(f"cost_by_{stem}", f"Cost against {key}", note, table, draw)
            if name in swept_prices(self.dataset):
                note = (
                    "Each row says where a policy costs as much as another does at the instance's own prices. The "
                    "estimate is on the straight line between two solved values, so solve more of them to sharpen it."
                )
                yield Section(f"break_even_{stem}", f"Break-even values of {key}", note, break_even(self.dataset, name))

    def _what_if(self) -> Question:
        chosen, names = self._chosen * self.is_for_a_planner, self._curves_of("problem")
        answer = [line for name in names for line in answers.what_if(self.dataset, self._curves[name], name, chosen)]
        ways: list[Advice] = []
        for choice in chosen:
            (lines, own), whose = decisions.one_more_and_fewer(self.dataset, choice), f"{choice.row.instance}: "
            answer += [whose * (len(chosen) > 1) + line for line in lines]
            ways += [each._replace(purpose=whose * (len(chosen) > 1) + each.purpose) for each in own]
        note = "Each command solves the same problem with another number of open facilities, and prints its cost."
        sections = [
            *self._cost_curves("problem"),
            Section("one_more", "One facility more, or fewer", note, advice=ways),
        ]
        return Question("what_if", "What if the numbers were different?", answer, sections, max(1, len(names[:2])))

    def _laws(self) -> Question:
        dataset, strength = self.dataset, laws.against_strength(self.dataset)
        is_papers = set(dataset.correlation.values) <= set(KEEPS_SCENARIOS)
        wrong, ignoring = (
            pd.DataFrame() if is_papers else laws.wrong_law(dataset),
            sampling.ignoring_correlation(dataset),
        )
        sections = []
        for name, column, title, label in (
            ("strength", "rise_percent", "Cost", "cost above that at the least strength (%)"),
            ("strength_open", "mean_open", "Open facilities", "mean open facilities"),
            ("strength_policies", "above_cheapest_percent", "The policies' differences", "cost above the cheapest (%)"),
        ):
            draw = partial(laws.draw_against_strength, table=strength, column=column, label=label)
            note = f"Each point is a mean over the problems with a plan at every strength.{self._without_ro}"
            table = strength if name == "strength" else None
            sections.append(Section(name, f"{title} against the correlation's strength", note, table, draw))
        chance = "Plans from small samples can show a gain by chance."
        note = (
            "The loss is what a plan that assumed one law costs more than the plan for another, if that other is true. "
            f"The figure's means are over the policies too. {chance}"
        )
        draw = partial(laws.draw_wrong_law, table=wrong)
        sections.append(Section("wrong_law", "What assuming the wrong law costs", note, wrong, draw))
        note = (
            "The loss is what the plan for independent demand costs more than that for spatial, if demand is spatial."
        )
        title = "What ignoring correlation costs"
        sections.append(Section("ignoring_correlation", title, f"{note} {chance}{self._whole_cases}", ignoring))
        sections += self._cost_curves("correlation")
        answer = answers.laws(strength, wrong, ignoring)
        return Question("correlation", "How much does correlation matter?", answer, sections, int(not is_papers))

    def _policies(self) -> Question:
        if self._is_study:
            answer: Iterable[str] = answers.policies(self.dataset)
        else:
            named = {f"{each.row.instance}: " * (len(self._chosen) > 1): each for each in self._chosen}
            said = {name: " ".join(decisions.policy_sentences(self.dataset, each)) for name, each in named.items()}
            answer = [name + text for name, text in said.items() if text]
        return Question("policies", "Which policy costs least?", answer, self._policy_sections())

    def _policy_sections(self) -> Iterator[Section]:
        dataset, whole, is_study = self.dataset, self._whole_cases, self._is_study
        if not is_study and dataset.sizes["policy"] > 1:
            note = "Each row is the best plan under one policy, for the same demand and settings as the decision."
            yield Section("by_policy", "The best plan under each policy", note, plans.by_policy(dataset, self._chosen))
        table = figures.policy_costs(dataset)
        note = "Each bar is a policy's mean cost and its parts, where 100 is the cheapest policy of each case."
        draw = partial(figures.draw_policy_costs, table=table)
        yield Section("policy_costs", "Cost by policy", note, table, draw, is_shown=is_study)
        table = comparisons.policy_pairs(dataset)
        has_intervals = len(table) > 0 and bool((table.pairs > 1).any())
        yield Section("policy_pairs", "Each two policies", _PAIRED, table, is_shown=is_study or has_intervals)
        note = (
            "The 95th percentile of a scenario's cost, and the mean of the dearest 5% (CVaR), are in percent above the "
            f"expected cost. The chance of overflow is that of each plan's busiest facility. All are means.{whole}"
        )
        yield Section("bad_days", "Bad days", note, plans.bad_days(dataset), is_shown=is_study)
        note, table = f"Each bar splits a policy's cost into its parts.{whole}", tables.cost_structure(dataset)
        yield Section("cost_structure", "Cost structure", note, table, figures.cost_structure, is_shown=is_study)
        splits = _SPLITS if dataset.gamma.notnull().any() else {}
        for by in splits or ["gamma"]:
            table, draw = tables.open_facilities(dataset, by), partial(figures.open_facilities, by=by)
            title = f"Open facilities, by {splits[by]}" if splits else "Open facilities"
            note = f"A longer bar is a policy that opens more.{whole}"
            yield Section(f"open_by_{by}", title, note, table, draw, is_shown=is_study)
        for name, split in {"cross_policy": None, **{f"cross_policy_by_{by}": by for by in splits}}.items():
            title = "Plans under other policies" + (f", by {splits[split]}" if split else "")
            table = tables.cross_policy(dataset, split)
            yield Section(name, title, _LOSS + whole + self._without_ro, tables.as_matrix(table))
            if split is None and table.lower_percent.notna().any():
                note = f"The same losses, each with Student's 95% interval.{whole}"
                yield Section("cross_policy_intervals", f"{title}, with intervals", note, table)

    def _scenarios(self) -> Question:
        dataset, errors = self.dataset, true_optimum.sample_errors(self.dataset)
        fresh = sampling.out_of_sample(dataset)
        fresh = fresh[fresh.fresh_demand.isin(dataset.correlation.values)]
        on_errors = (
            "A plan's excess is its exact cost above the true optimum. An objective's error is what the sample "
            "claimed, against that optimum. The intervals are those of the bounds on the true optimum. It covers the "
            "problems whose true optimum is proven. A file's own scenarios are set against the independent law, which "
            f"they need not follow.{self._without_ro}"
        )
        on_fresh = (
            "The excess is what a plan costs more on fresh scenarios than on its own. Where they are of its own law, a "
            f"large one calls for more scenarios. Only the laws that this sweep has solved are shown.{self._whole_cases}"
        )
        on_bounds = "Several samples bound the true optimum from both sides. The margins hold with 95% confidence."
        is_sampled = not np.isinf(scenario_counts(dataset, solves(dataset))).all()
        sections = [
            Section(
                "true_optimum", "Samples against the true optimum", on_errors, errors, true_optimum.draw_plan_excess
            ),
            Section("out_of_sample", "Out of sample", on_fresh, fresh, is_shown=is_sampled or self._is_study),
            Section("sample_average", "Bounds on the true optimum", on_bounds, sampling.sample_average_bounds(dataset)),
            *self._cost_curves("scenarios"),
        ]
        answer = answers.scenarios(dataset, errors, fresh) if is_sampled or self._is_study else ()
        return Question("scenarios", "Were there enough scenarios?", answer, sections, int(not errors.empty))

    def _uncertainty(self) -> Question:
        note = (
            "The value of the stochastic solution (VSS) is what planning for the mean demand costs more than the "
            "optimum. The expected value of perfect information (EVPI) is what knowing each scenario beforehand would "
            f"save. Only solves that ran to their end count, and EVPI needs a list of scenarios.{self._without_ro}"
        )
        section = Section("uncertainty", "VSS and EVPI", note, table := value_of_uncertainty(self.dataset))
        return Question("worth", "What is the uncertainty worth?", answers.uncertainty(table), [section], unfolded=0)

    def _methods(self) -> Question:
        dataset = self.dataset
        on_times = (
            "A higher curve is a quicker method. Times are geometric means shifted by 1 s, with an unproven solve at "
            "its limit. The speed-up is over the slowest method. It covers the exact methods, on the problems that all "
            "of them have ended."
        )
        on_plans = "The excess is how much more a method's plans cost than the best plan that any method found."
        sections = [
            Section("methods", "Time to a proof", on_times, tables.speed_ups(dataset), figures.performance_profile),
            Section("method_pairs", "Each two methods", _PAIRED, comparisons.method_pairs(dataset)),
            Section("plan_quality", "Plans by method", f"{on_plans} Only plans count.", tables.plan_quality(dataset)),
        ]
        return Question("which_method", "Which method does best?", answers.methods(dataset), sections, unfolded=0)

    def _effort(self) -> Question:
        answer = [*answers.effort(self.dataset), *without_proof(self.dataset)]
        return Question("solver", "How hard were the solves?", answer, self._effort_sections(), unfolded=0)

    def _effort_sections(self) -> Iterator[Section]:
        """A planner gets one table, unless several methods are set side by side."""
        dataset, has_methods = self.dataset, self.dataset.sizes["method"] > 1
        note = "The means are over the solves that ended without an error, and the gap's over those that have one."
        yield Section("effort", "Time, gap and proofs", note, tables.effort_summary(dataset))
        for policy in dataset.policy.values:
            title, note = f"Time, gap and proofs: {policy_name(policy)}", "The same means, by kind of instance."
            yield Section(f"effort_{policy}", title, note, tables.effort(dataset, policy), is_shown=self._is_study)
        yield from self._cost_curves("run")
        for section in self._progress():
            yield replace(section, is_shown=self._is_study or has_methods)

    def _progress(self) -> Iterator[Section]:
        note = "Each bar counts solves by status. Optimal means that no plan costs a millionth less."
        yield Section(
            "termination", "How the solves ended", note, tables.termination(self.dataset), figures.termination
        )
        note = "Each point is a solve that stopped at a limit. The further right, the further it was from a proof."
        yield Section("gaps", "Gaps at termination", note, draw=figures.gaps)
        note = "A curve further left is a quicker policy. It covers the cases that are proven under every policy."
        yield Section("proven_times", "Times of the proven solves", note, draw=figures.proven_times)
        note = (
            "Each curve is the mean gap over time. It is 100% until a solve has a plan and a bound, and 0 at a proof."
        )
        yield Section("convergence", "Convergence", note, draw=convergence.draw_gaps)
        note = (
            "The primal integral adds up, over time, how far a solve's plan is above the best that any solve found. "
            "Less is better: a second with no plan counts as 1. It covers the problems for which some solve has a plan."
        )
        table = convergence.primal_integrals(self.dataset)
        yield Section("primal_integral", "How soon the plans are good", note, table, convergence.draw_primal_gaps)

    def _inputs(self) -> Question:
        fitted, filled, notices = (
            plans.fitted_laws(self.dataset),
            tables.defaults(self.dataset),
            _by_instance(self.dataset, "notices"),
        )
        sections = [
            Section(
                "fitted_laws",
                "Laws that are fitted to the histories",
                "These are flpbd's estimates. Only solves with the demand fitted were made on them.",
                fitted,
            ),
            Section(
                "defaults",
                "Filled in where a file had none",
                "The results rest on these values, which are flpbd's and not the file's.",
                filled,
            ),
            Section(
                "notices",
                "What the files have that is not used, or is in doubt",
                "Check that nothing here was meant to change the results.",
                notices,
            ),
        ]
        answer = [f"flpbd filled in or converted some values of {counted(filled.instance.nunique(), 'file')}."]
        answer = answer * (len(filled) > 0) + [f"Reading gave {counted(len(notices), 'notice')}."] * (len(notices) > 0)
        return Question(
            "inputs", "What do the results rest on?", [" ".join(answer)] * bool(answer), sections, unfolded=0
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
