"""How much the correlation matters, whether there were enough scenarios, and what the uncertainty is worth."""

from functools import partial

import numpy as np
import pandas as pd

from runner.report import answers, laws, sampling, true_optimum
from runner.report.evidence import scenario_counts
from runner.report.questions.outline import Question, Section, Subject
from runner.report.solves import solves
from runner.report.uncertainty import value_of_uncertainty


def correlation(subject: Subject) -> Question:
    dataset, strength = subject.dataset, laws.against_strength(subject.dataset)
    is_papers = subject.has_only_the_papers_laws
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
        note = f"Each point is a mean over the problems with a plan at every strength.{subject.without_ro}"
        table = strength if name == "strength" else None
        sections.append(Section(name, f"{title} against the correlation's strength", note, table, draw))
    chance = "Plans from small samples can show a gain by chance."
    note = (
        "The loss is what a plan that assumed one law costs more than the plan for another, if that other is true. "
        f"The figure's means are over the policies too. {chance}"
    )
    draw = partial(laws.draw_wrong_law, table=wrong)
    sections.append(Section("wrong_law", "What assuming the wrong law costs", note, wrong, draw))
    note = "The loss is what the plan for independent demand costs more than that for spatial, if demand is spatial."
    title = "What ignoring correlation costs"
    sections.append(Section("ignoring_correlation", title, f"{note} {chance}{subject.whole_cases}", ignoring))
    sections += subject.cost_curves("correlation")
    answer = answers.laws(strength, wrong, ignoring)
    return Question("correlation", "How much does correlation matter?", answer, sections, int(not is_papers))


def scenarios(subject: Subject) -> Question:
    dataset, errors = subject.dataset, true_optimum.sample_errors(subject.dataset)
    fresh = sampling.out_of_sample(dataset)
    fresh = fresh[fresh.fresh_demand.isin(dataset.correlation.values)]
    on_errors = (
        "A plan's excess is its exact cost above the true optimum. An objective's error is what the sample "
        "claimed, against that optimum. The intervals are those of the bounds on the true optimum. It covers the "
        "problems whose true optimum is proven. A file's own scenarios are set against the independent law, which "
        f"they need not follow.{subject.without_ro}"
    )
    on_fresh = (
        "The excess is what a plan costs more on fresh scenarios than on its own. Where they are of its own law, a "
        f"large one calls for more scenarios. Only the laws that this sweep has solved are shown.{subject.whole_cases}"
    )
    on_bounds = "Several samples bound the true optimum from both sides. The margins hold with 95% confidence."
    is_sampled = not np.isinf(scenario_counts(dataset, solves(dataset))).all()
    sections = [
        Section("true_optimum", "Samples against the true optimum", on_errors, errors, true_optimum.draw_plan_excess),
        Section("out_of_sample", "Out of sample", on_fresh, fresh, is_shown=is_sampled or subject.is_study),
        Section("sample_average", "Bounds on the true optimum", on_bounds, sampling.sample_average_bounds(dataset)),
        *subject.cost_curves("scenarios"),
    ]
    answer = answers.scenarios(dataset, errors, fresh) if is_sampled or subject.is_study else ()
    return Question("scenarios", "Were there enough scenarios?", answer, sections, int(not errors.empty))


def worth(subject: Subject) -> Question:
    note = (
        "The value of the stochastic solution (VSS) is what planning for the mean demand costs more than the "
        "optimum. The expected value of perfect information (EVPI) is what knowing each scenario beforehand would "
        f"save. Only solves that ran to their end count, and EVPI needs a list of scenarios.{subject.without_ro}"
    )
    section = Section("uncertainty", "VSS and EVPI", note, table := value_of_uncertainty(subject.dataset))
    return Question("worth", "What is the uncertainty worth?", answers.uncertainty(table), [section], unfolded=0)
