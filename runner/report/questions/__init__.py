"""What a report holds: the questions that a reader has, and under each its answer, tables and figures."""

from runner.report.questions.attention import attention, inputs
from runner.report.questions.demand import correlation, scenarios, worth
from runner.report.questions.network import every_solve, other_numbers, where
from runner.report.questions.outline import Question, Subject
from runner.report.questions.policy import paper, policies
from runner.report.questions.solver import effort, methods


def questions_about(subject: Subject) -> list[Question]:
    """A planner's begin with the plan. A study's begin with what it varies, and then come those that all have."""
    if not subject.is_study:
        order = [where, other_numbers, policies, correlation, scenarios, worth, inputs, attention, methods]
    elif subject.has_only_the_papers_laws:
        order = [attention, paper, other_numbers, methods, policies, correlation, scenarios, worth, inputs]
    else:
        order = [attention, paper, correlation, other_numbers, methods, policies, scenarios, worth, inputs]
    return [ask(subject) for ask in (*order, every_solve, effort)]
