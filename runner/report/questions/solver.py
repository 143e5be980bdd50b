"""Which method does best, and how hard the solves were."""

from collections.abc import Iterator
from dataclasses import replace

from flpbd.results.words import policy_name
from runner.report import answers, comparisons, convergence, figures, tables
from runner.report.findings import without_proof
from runner.report.questions.outline import PAIRED, Question, Section, Subject


def methods(subject: Subject) -> Question:
    dataset = subject.dataset
    on_times = (
        "A higher curve is a quicker method. Times are geometric means shifted by 1 s, with an unproven solve at "
        "its limit. The speed-up is over the slowest method. It covers the exact methods, on the problems that all "
        "of them have ended."
    )
    on_plans = "The excess is how much more a method's plans cost than the best plan that any method found."
    on_plans += " Solves with no plan are left out."
    sections = [
        Section("methods", "Time to a proof", on_times, tables.speed_ups(dataset), figures.performance_profile),
        Section("method_pairs", "Each two methods", PAIRED, comparisons.method_pairs(dataset)),
        Section("plan_quality", "Plans by method", on_plans, tables.plan_quality(dataset)),
    ]
    return Question("which_method", "Which method does best?", answers.methods(dataset), sections, unfolded=0)


def effort(subject: Subject) -> Question:
    answer = [*answers.effort(subject.dataset), *without_proof(subject.dataset)]
    return Question("solver", "How hard were the solves?", answer, _effort_sections(subject), unfolded=0)


def _effort_sections(subject: Subject) -> Iterator[Section]:
    """A planner gets one table, unless several methods are set side by side."""
    dataset, has_methods = subject.dataset, subject.dataset.sizes["method"] > 1
    note = "The means are over the solves that ended without an error, and the gap's over those that have one."
    yield Section("effort", "Time, gap and proofs", note, tables.effort_summary(dataset))
    for policy in dataset.policy.values:
        title, note = f"Time, gap and proofs: {policy_name(policy)}", "The same means, by kind of instance."
        yield Section(f"effort_{policy}", title, note, tables.effort(dataset, policy), is_shown=subject.is_study)
    yield from subject.cost_curves("run")
    for section in _progress(subject):
        yield replace(section, is_shown=subject.is_study or has_methods)


def _progress(subject: Subject) -> Iterator[Section]:
    note = "Each bar counts solves by status. Optimal means that no plan costs a millionth less."
    yield Section("termination", "How the solves ended", note, tables.termination(subject.dataset), figures.termination)
    note = "Each point is a solve that stopped at a limit. The further right, the further it was from a proof."
    yield Section("gaps", "Gaps at termination", note, draw=figures.gaps)
    note = "A curve further left is a quicker policy. It covers the cases that are proven under every policy."
    yield Section("proven_times", "Times of the proven solves", note, draw=figures.proven_times)
    note = "Each curve is the mean gap over time. It is 100% until a solve has a plan and a bound, and 0 at a proof."
    yield Section("convergence", "Convergence", note, draw=convergence.draw_gaps)
    note = (
        "The primal integral adds up, over time, how far a solve's plan is above the best that any solve found. "
        "Less is better: a second with no plan counts as 1. It covers the problems for which some solve has a plan."
    )
    table = convergence.primal_integrals(subject.dataset)
    yield Section("primal_integral", "How soon the plans are good", note, table, convergence.draw_primal_gaps)
