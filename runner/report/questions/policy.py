"""Which policy costs least, and whether the paper's conclusions about the policies hold."""

from collections.abc import Iterable, Iterator
from functools import partial

import pandas as pd

from runner.report import answers, comparisons, decisions, figures, plans, tables
from runner.report.conclusions import conclusions
from runner.report.questions.outline import PAIRED, Question, Section, Subject
from runner.report.solves import is_papers_grid

_LOSS = (
    "Each number is how much more a row's plan costs under a column's policy than the best plan that any solve found."
)
_SPLITS = {"gamma": "γ", "pattern": "demand pattern"}


def paper(subject: Subject) -> Question:
    table = conclusions(subject.dataset) if is_papers_grid(subject.dataset) else pd.DataFrame()
    note = (
        "Each verdict rests on paired differences, with Student's 95% intervals in brackets. It is undecided where "
        f"they allow both ways. Times are geometric means, and points are of percent.{subject.whole_cases}"
    )
    section = Section("conclusions", "The paper's conclusions", note, table)
    return Question("paper", "Do the paper's conclusions hold?", answers.conclusions(table), [section])


def policies(subject: Subject) -> Question:
    if subject.is_study:
        answer: Iterable[str] = answers.policies(subject.dataset)
    else:
        said = ((each, " ".join(decisions.policy_sentences(subject.dataset, each))) for each in subject.chosen)
        answer = [subject.whose(each) + text for each, text in said if text]
    title = "Which policy costs least?" if subject.dataset.sizes["policy"] > 1 else "What do the plans cost?"
    return Question("policies", title, answer, _policy_sections(subject))


def _policy_sections(subject: Subject) -> Iterator[Section]:
    dataset, whole, is_study = subject.dataset, subject.whole_cases, subject.is_study
    if not is_study and dataset.sizes["policy"] > 1:
        note = "Each row is the best plan under one policy, for the same demand and settings as the decision."
        yield Section("by_policy", "The best plan under each policy", note, plans.by_policy(dataset, subject.chosen))
    table = figures.policy_costs(dataset)
    note = "Each bar is a policy's mean cost and its parts, where 100 is the cheapest policy of each case."
    draw = partial(figures.draw_policy_costs, table=table)
    yield Section("policy_costs", "Cost by policy", note, table, draw, is_shown=is_study)
    table = comparisons.policy_pairs(dataset)
    has_intervals = len(table) > 0 and bool((table.pairs > 1).any())
    yield Section("policy_pairs", "Each two policies", PAIRED, table, is_shown=is_study or has_intervals)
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
        yield Section(name, title, _LOSS + whole + subject.without_ro, tables.as_matrix(table))
        if split is None and table.lower_percent.notna().any():
            note = f"The same losses, each with Student's 95% interval.{whole}"
            yield Section("cross_policy_intervals", f"{title}, with intervals", note, table)
