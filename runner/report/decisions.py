"""The decision for each of a planner's instances: which solve it is, and what stands beside it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flpbd.analysis.history_figures import WELL_ABOVE, doubt_about_units
from flpbd.laws.correlation import GIVEN
from flpbd.model.plan import Plan
from flpbd.model.policy import Policy
from flpbd.model.result import OPTIMALITY_GAP, Status
from flpbd.results.decision import Decision
from flpbd.results.words import POLICY_MEANINGS, cost_text, counted, in_words, law_name, percent_text, policy_name
from runner.config.lookup import is_of_the_problem
from runner.report.advice import Advice, Repeats
from runner.report.evidence import ranked
from runner.report.sampling import under_own_law
from runner.report.solves import applicable, problem, site_names, solves, why_stopped, without_yardsticks
from runner.report.what_if import as_numbers

MOST_INSTANCES = 5  # with more, a sweep is a study
_SAID_ELSEWHERE = ("scenarios.count", "history.holdout")
# The plan's cost on days that it was not made on, by where that is.
_CHECKS = {"fitted_cost": "under the fitted law", "out_of_sample_cost": "on fresh scenarios"}
# The fields that only RO pays.
_OF_RO = ("external_cost", "reassignment_cost")


@dataclass(frozen=True)
class Choice:
    """The solve that an instance's decision is."""

    row: pd.Series
    rivals: pd.DataFrame  # all solves of its problem, under any policy, method and rules, cheapest first
    decision: Decision
    settings: list[str]  # the overrides that change its problem

    @property
    def policy(self) -> str:
        return policy_name(self.row.policy)

    @property
    def by_policy(self) -> pd.DataFrame:
        return self.rivals.drop_duplicates("policy")


def is_for_a_planner(dataset: xr.Dataset) -> bool:
    return dataset.sizes["instance"] <= MOST_INSTANCES and bool((dataset.source == "file").all())


def choice_for(dataset: xr.Dataset, instance: str) -> Choice | None:
    """The cheapest plan on the best evidence. Of several samples it takes the first: the cheapest is only lucky."""
    frame = solves(dataset)
    frame = ranked(dataset, without_yardsticks(frame[(frame.instance == instance) & frame.open_count.notna()]))
    if frame.empty:
        return None
    keys = [key for key in problem(dataset) if not key.startswith("rules_")]
    first = frame.sort_values(["assumed_law", "changed_settings", "fewer_scenarios"], kind="stable").iloc[0]
    rivals = frame[(frame[keys] == first[keys]).all(axis=1)]
    # Among plans that cost the same, one that is proven under the loosest rules says most.
    dearer = (rivals.objective / rivals.objective.min() - 1).fillna(0)
    order = {"dearer": dearer.mask(dearer <= OPTIMALITY_GAP, 0), "unproven": rivals.unproven}
    for name, sign in (("rules_max_open", -1), ("rules_min_open", 1)):
        order |= {name: (sign * as_numbers(rivals[name])).fillna(-np.inf)} if name in rivals else {}
    rivals = rivals.loc[pd.DataFrame(order).sort_values(list(order), kind="stable").index]
    row = rivals.assign(out_of_sample_cost=under_own_law(rivals, "cost")).iloc[0]
    return Choice(row, rivals, _decision(dataset, row), _settings(dataset, row))


def _decision(dataset: xr.Dataset, row: pd.Series) -> Decision:
    own = dataset.isel(instance=(place := dataset.indexes["instance"].get_loc(row.instance)))
    figures = {name: value for name, value in row.items() if pd.notna(value) and value != ""}
    for name in (str(name) for name in dataset.data_vars if str(name).endswith("facility_overflow")):
        overflow = applicable(dataset, name, row.name)[: row.n_facilities]
        figures |= {} if np.isnan(overflow).any() else {name: overflow.tolist()}
    if not figures.get("n_scenarios"):  # a whole law's cost is exact
        figures.pop("out_of_sample_cost", None)
    plan = plan_of(applicable(dataset, "open", row.name), applicable(dataset, "assignment", row.name))
    assert plan is not None
    return Decision(
        plan=plan,
        today=plan_of(own.today_open.values, own.today_assignment.values) if "today_open" in own else None,
        facilities=site_names(dataset, "facility", place, row.n_facilities),
        customers=site_names(dataset, "customer", place, row.n_customers),
        figures=figures,
        law="" if row.correlation == GIVEN and figures.get("n_scenarios") != 0 else law_name(row.correlation),
    )


def plan_of(opened: Any, homes: Any) -> Plan | None:
    homes = homes[~np.isnan(homes)].astype(int)
    return Plan(tuple(np.flatnonzero(opened == 1)), tuple(homes)) if len(homes) else None


def _settings(dataset: xr.Dataset, row: pd.Series) -> list[str]:
    if (repeats := Repeats.of(dataset)) is None:
        return []
    fixed = {word for values in json.loads(dataset.attrs["overrides"]).values() for _, word in values}
    words = (word for word in repeats.settings(row) if word in fixed and not word.startswith(_SAID_ELSEWHERE))
    return [word for word in words if is_of_the_problem(word.partition("=")[0])]


def policy_sentences(dataset: xr.Dataset, choice: Choice) -> list[str]:
    """Which policy the plan is for, and how the others compare."""
    best, *others = choice.by_policy.itertuples()
    extra = {policy_name(row.policy): row.objective - best.objective for row in others}
    same = [name for name, more in extra.items() if more <= OPTIMALITY_GAP * best.objective]
    dearer = [f"{choice.decision.money(more)} more under {name}" for name, more in extra.items() if name not in same]
    unproven = [policy_name(row.policy) for row in others if row.unproven and not row.bound >= best.objective]
    rank = "has the cheapest plan found under" if unproven else "ties as cheapest of" if same else "is the cheapest of"
    lines = [f"{choice.policy} {rank} {len(others) + 1} policies."] * bool(others)
    lines += [f"The best plan costs the same under {in_words(same)}."] * bool(same)
    lines += [f"The best plan costs {in_words(dearer)}."] * bool(dearer)
    lines += [f"A cheaper plan under {in_words(unproven)} is not ruled out."] * bool(unproven)
    for name in (name for name in dataset.policy.values if name not in set(choice.rivals.policy)):
        is_inexact = name == Policy.RO and np.isinf(best.fewer_scenarios)
        why = "has no exact form on the whole law" if is_inexact else "has no plan for the same demand and settings"
        lines.append(f"{policy_name(name)} {why}, and is not compared.")
    return lines


def first_screen(dataset: xr.Dataset, instance: str, choice: Choice | None) -> dict[str, Any]:
    """What the page's template needs of one instance."""
    if choice is None:
        frame = solves(dataset)
        reasons = why_stopped(frame[frame.instance == instance]).unique()
        return {"instance": instance, "headline": f"There is no plan for {instance}", "reasons": list(reasons[:3])}
    decision, figures = choice.decision, choice.decision.figures
    header, *rows = decision.facility_table()
    in_use = set(decision.plan.open) | set(decision.today.open if decision.today else ())
    return {
        "instance": instance,
        "headline": decision.headline,
        "policy": choice.policy,
        "meaning": POLICY_MEANINGS.get(choice.row.policy, "It is your own policy."),
        "rank": policy_sentences(dataset, choice)[:1],
        "changes": decision.changes,
        "settings": choice.settings,
        "numbers": list(_numbers(decision)),
        "warnings": list(_warnings(choice)),
        "trust": [*decision.trust(), *_filled_in(choice)],
        "is_optimistic": figures.get("fitted_cost", 0) > WELL_ABOVE * figures["objective"],
        "is_proven": choice.row.status == Status.OPTIMAL,
        "facilities": pd.DataFrame(rows[: len(in_use)], columns=header).filter(regex="^(?!Open$|.*today$)"),
    }


def _numbers(decision: Decision) -> Iterator[tuple[str, str, str]]:
    """Each is a figure, what it is, and what it is today."""
    figures, day = decision.figures, decision.day

    def today(name: str) -> str:
        return "" if (cost := figures.get(f"today_{name}")) is None else f"Today: {cost_text(cost)}"

    yield cost_text(figures["objective"]), f"expected cost per {day}", today("cost")
    if (saving := decision.saving) is not None:
        share = f"{percent_text(100 * abs(saving) / cost)} of today's cost" if (cost := figures["today_cost"]) else ""
        yield decision.money(abs(saving)), f"saved per {day}" if saving >= 0 else f"more than today, per {day}", share
    if "quantile_95" in figures:
        yield cost_text(figures["quantile_95"]), f"or less on 19 {day}s in 20 (95th percentile)", today("quantile_95")
        yield cost_text(figures["cvar_95"]), f"mean of the dearest 5% of {day}s (CVaR)", today("cvar_95")


def _warnings(choice: Choice) -> Iterator[str]:
    decision, figures = choice.decision, choice.decision.figures
    objective = figures["objective"]
    for name, where in _CHECKS.items():
        if (cost := figures.get(name, 0)) > WELL_ABOVE * objective:
            saved = f" It then saves {decision.money(saving)}." if (saving := decision.saving_by(name) or 0) > 0 else ""
            stated = cost_text(objective)
            yield f"Expect this plan to cost about {cost_text(cost)}, as {where}, and not {stated}.{saved}"
    for name, where in (_CHECKS | {"holdout_cost": f"on the held-out {decision.day}s"}).items():
        if (saving := decision.saving_by(name) or 0) < 0:
            yield f"It costs {decision.money(-saving)} more than today's plan {where}."
    if (more := figures.get("cvar_95", 0) - figures.get("today_cvar_95", np.inf)) > OPTIMALITY_GAP * objective:
        yield f"Its worst {decision.day}s cost {decision.money(more)} more than those of today's plan."
    if doubt := doubt_about_units(figures.get("overflow_probability")):
        yield doubt
    if "quantile_95" not in figures or (decision.today and decision.saving is None):
        what = "saving against today is" if "quantile_95" in figures else "bad days are"
        yield f"Its {what} not known: an older version solved it, or its costing has not finished."


def _filled_in(choice: Choice) -> Iterator[str]:
    prices = _OF_RO if choice.row.policy == Policy.RO else ("outsourcing_cost",)
    if names := [name for name in prices if f"{name}: " in choice.row.defaults]:
        yield f"Your file has no {' and no '.join(names)}, so a default stands in. Check it against your contract."


def one_more_and_fewer(dataset: xr.Dataset, choice: Choice) -> tuple[list[str], list[Advice]]:
    """What another number of open facilities costs, where the sweep has solved it, and otherwise how to find out."""
    row, repeats, lines, unknown, advice = choice.row, Repeats.of(dataset), [], [], []
    own = choice.rivals[choice.rivals.policy == row.policy]
    for step, word in ((1, "more"), (-1, "fewer")):
        if not 1 <= (count := int(row.open_count) + step) <= row.n_facilities:
            continue
        if len(known := own[own.open_count == count]):
            other = known.iloc[0]
            doubt = "" if other.status == Status.OPTIMAL else " A cheaper one is not ruled out."
            lines.append(
                f"With one facility {word}, the best plan under {choice.policy} costs {cost_text(other.objective)}, "
                f"which is {choice.decision.money(max(0, other.objective - row.objective))} more.{doubt}"
            )
        elif repeats is not None:
            unknown.append(word)
            purpose = f"Find the cost with {counted(count, 'open facility', 'open facilities')}."
            advice.append(Advice(purpose, repeats.with_open(row, count)))
    if unknown:
        lines.append(f"The cost of one facility {' or '.join(unknown)} is not in this sweep. A command below gives it.")
    return lines, advice
