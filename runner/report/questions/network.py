"""Where each customer goes, and what other numbers would change."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from runner.report import answers, decisions, maps, plans
from runner.report.advice import Advice
from runner.report.decisions import Choice
from runner.report.questions.outline import SOLVES, Question, Section, Subject


def where(subject: Subject) -> Question:
    answer = [subject.whose(each) + (each.decision.changes or f"{each.decision.headline}.") for each in subject.chosen]
    return Question("where", "Where does each customer go?", answer, _of_choices(subject))


def every_solve(subject: Subject) -> Question:
    """The page puts its list of solves before these sections."""
    note = "Each row is one solve's best plan, with its costs per scenario. No plan costs less than its bound."
    costs = Section("costs", "Every solve's cost", note, plans.file_costs(subject.dataset))
    note = "Each row gives one customer's facility in one solve's plan."
    homes = Section("plans", "Every solve's plan, by your own ids", note, plans.named_plans(subject.dataset))
    return Question(SOLVES, "Every solve", (), [*(_of_choices(subject) if subject.is_study else ()), costs, homes], 0)


def _of_choices(subject: Subject) -> list[Section]:
    """The maps come first."""
    each = [list(_of_choice(subject, choice, number)) for number, choice in enumerate(subject.chosen)]
    return [sections[0] for sections in each] + [section for sections in each for section in sections[1:]]


def _of_choice(subject: Subject, choice: Choice, number: int) -> Iterator[Section]:
    decision, suffix = choice.decision, f"_{number + 1}" * bool(number)
    of = f": {choice.row.instance}" * (subject.is_study or len(subject.choices) > 1)
    note = "Each customer has its facility's colour, and a line to it."
    note += " This is the first instance's best plan. The list of solves shows any other." * subject.is_study
    draw = partial(maps.draw_choice, choice=choice)
    yield Section(f"map{suffix}", f"Map{of}", note, draw=draw, draw_today=partial(draw, today=True))
    if subject.is_study:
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


def other_numbers(subject: Subject) -> Question:
    chosen, names = [] if subject.is_study else subject.chosen, subject.curves_of("problem")
    answer = [line for name in names for line in answers.what_if(subject.dataset, subject.curves[name], name, chosen)]
    ways: list[Advice] = []
    for choice in chosen:
        lines, own = decisions.one_more_and_fewer(subject.dataset, choice)
        answer += [subject.whose(choice) + line for line in lines]
        ways += [Advice(subject.whose(choice) + purpose, command) for purpose, command in own]
    note = "Each command solves the same problem with another number of open facilities, and prints its cost."
    sections = [
        *subject.cost_curves("problem"),
        Section("one_more", "One facility more, or fewer", note, advice=ways),
    ]
    return Question("what_if", "What if the numbers were different?", answer, sections, max(1, len(names[:2])))
