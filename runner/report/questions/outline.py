"""What a question and its sections are, and what all questions share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from flpbd.laws.correlation import KEEPS_SCENARIOS
from flpbd.model.policy import Policy
from flpbd.results.words import counted
from runner.config.lookup import is_of_the_problem, key_of_dimension
from runner.report import decisions, maps, what_if
from runner.report.advice import Advice
from runner.report.break_even import break_even, swept_prices
from runner.report.decisions import Choice
from runner.report.evidence import scenario_counts
from runner.report.labels import setting_key, shown_text
from runner.report.solves import case, comparable, solves

# It returns False if the sweep has nothing for it to show, and gives a notice of whatever it leaves out.
Draw = Callable[[Axes, xr.Dataset], bool]

SOLVES = "solves"  # the question that holds the list of solves, and is never left out
PAIRED = (
    "Each row says how much more the first has than the second, on the same problems, with Student's paired 95% "
    "interval. It is undecided if that holds 0. Among many rows, one in twenty can look decided by chance. Costs are "
    "of the best plans found, where both have one. Times are geometric means, where not both stopped at a limit. "
    "A solve that ran out of memory counts at its time limit."
)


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


class Subject:
    """The sweep that is reported on. `whole_cases` and `without_ro` end a note, where they apply."""

    def __init__(self, dataset: xr.Dataset, sweep: Path | None) -> None:
        """`sweep` is the folder that commands can go on in, if there is one."""
        self.dataset, self.sweep, frame = dataset, sweep, solves(dataset)
        self.is_study = not decisions.is_for_a_planner(dataset)
        self.has_only_the_papers_laws = set(dataset.correlation.values) <= set(KEEPS_SCENARIOS)
        mapped = frame.instance[frame.objective.notna() & maps.has_known_sites(dataset, frame)]
        instances = mapped[:1] if self.is_study else dataset.instance.values
        self.choices = {name: decisions.choice_for(dataset, name) for name in instances}
        self.chosen = list(filter(None, self.choices.values()))
        self.curves = {name: what_if.cost_against(dataset, name) for name in what_if.swept_numbers(dataset)}
        total, whole = (rows.groupby(case(dataset)).ngroups for rows in (frame, comparable(dataset)))
        lacking = f" It leaves out {total - whole:,} of the {counted(total, 'case')}, in which some policy has no plan."
        self.whole_cases = lacking * (whole < total)
        is_exact = Policy.RO in dataset.policy.values and np.isinf(scenario_counts(dataset, frame)).any()
        self.without_ro = " RO has no exact form, so it is absent wherever the whole law is needed." * bool(is_exact)

    def whose(self, choice: Choice) -> str:
        """To begin a sentence about one decision of several."""
        return f"{choice.row.instance}: " * (len(self.choices) > 1)

    def curves_of(self, topic: str) -> list[str]:
        """The swept numbers that belong to a question."""

        def topic_of(key: str) -> str:
            family = key.partition(".")[0]
            return family if family in ("scenarios", "correlation") else "problem" if is_of_the_problem(key) else "run"

        return [name for name in self.curves if topic_of(key_of_dimension(name) or "instance.gamma") == topic]

    def cost_curves(self, topic: str) -> Iterator[Section]:
        for name in self.curves_of(topic):
            key, stem, table = setting_key(name), name.removeprefix("rules_"), self.curves[name]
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
