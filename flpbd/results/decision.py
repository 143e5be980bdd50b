"""A plan as a planner is told it: beside today's, with its bad days, and with how far its cost can be trusted.

The workbook and the report both word it from here.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flpbd.analysis.bad_days import sample_size
from flpbd.model.fields import TODAY
from flpbd.model.plan import Plan
from flpbd.model.result import is_proven, percent_gap
from flpbd.results.words import cost_text, counted, decimals_for, in_words, percent_text, rounded

# A row of a table. What is unknown is None.
Row = list[Any]
CHANCES = ("Chance of", "Overflow when")  # how the headings of probabilities begin


@dataclass(frozen=True, kw_only=True)
class Decision:
    plan: Plan
    today: Plan | None
    facilities: Sequence[str]  # the names of all
    customers: Sequence[str]
    figures: Mapping[str, Any]  # objective, bound and `plan_figures`, by their names in the dataset, where known
    law: str  # that the scenarios were sampled from, or that was solved whole. Empty for the user's own scenarios.

    @property
    def day(self) -> str:
        """What one scenario is called."""
        period = self.figures.get("period") or "scenario"
        return period if period.isalpha() else f"{period} period"

    @property
    def headline(self) -> str:
        return f"Open {self.names(self.plan.open, most=8)}"

    def names(self, facilities: Sequence[int], most: int = 20) -> str:
        names = [self.facilities[i] for i in facilities]
        kind = ("facility " if len(names) == 1 else "facilities ") * all(map(str.isdecimal, names))
        return kind + in_words(names, most)

    def money(self, amount: float) -> str:
        """With the decimals of the plan's cost."""
        return rounded(amount, decimals_for(self.figures["objective"]))

    @property
    def saving(self) -> float | None:
        return self.saving_by("cost")

    def _own(self, name: str) -> Any:
        return self.figures.get("objective" if name == "cost" else name)

    def saving_by(self, name: str) -> float | None:
        """How much lower the figure of this name is for the plan than for today's plan."""
        today, plan = self.figures.get(TODAY + name), self._own(name)
        if today is None or plan is None:
            return None
        return 0.0 if math.isclose(today, plan, rel_tol=1e-12) else float(today - plan)

    @property
    def moves(self) -> list[Row]:
        """Each customer whose facility changes, with today's and the plan's."""
        pairs = zip(self.customers, self.today.assignment, self.plan.assignment, strict=True) if self.today else ()
        return [[name, self.facilities[old], self.facilities[new]] for name, old, new in pairs if old != new]

    @property
    def homes(self) -> list[Row]:
        """Each customer and its facility, and then each open facility that has no customer."""
        rows = [[name, self.facilities[home]] for name, home in zip(self.customers, self.plan.assignment, strict=True)]
        return rows + [["", self.facilities[i]] for i in sorted(set(self.plan.open) - set(self.plan.assignment))]

    @property
    def changes(self) -> str:
        if self.today is None:
            return ""
        now, then = set(self.today.open), set(self.plan.open)
        steps = [f"{verb} {self.names(sorted(some))}" for verb, some in _openings(now, then) if some]
        steps += [f"move {len(self.moves):,} of {counted(len(self.customers), 'customer')}"] * bool(self.moves)
        return f"From today: {'; '.join(steps) or 'nothing changes'}."

    def cost_table(self) -> list[Row]:
        """The first row is the header. The columns for today are there only if it is costed."""
        day, later = self.day, f"On the {counted(int(self.figures.get('holdout_periods', 0)), 'held-out ' + self.day)}"
        bad = f"exceeded on at most 1 {day} in 20 (95th percentile)"
        worst = f"mean of the dearest 5% of {day}s (CVaR)"
        labels = {
            "cost": "Expected",
            "quantile_95": f"A bad {day}: {bad}",
            "cvar_95": f"The worst {day}s: {worst}",
            "fitted_cost": "Expected under the law that is fitted to the history",
            "out_of_sample_cost": "Expected on fresh scenarios of the same law",
            "holdout_cost": f"{later}: mean",
            "holdout_quantile_95": f"{later}: 95th percentile",
            "holdout_cvar_95": f"{later}: CVaR",
        }
        rows: list[Row] = [[f"Cost per {day}", "This plan", "Today", "Saving"]]
        for name, label in labels.items():
            if (own := self._own(name)) is not None:
                rows.append([label, own, self.figures.get(TODAY + name), self.saving_by(name)])
        return rows if self.saving is not None else [row[:2] for row in rows]

    def cost_texts(self) -> list[list[str]]:
        """`cost_table` as people read it."""
        header, *rows = self.cost_table()
        return [header, *([label, *("" if x is None else self.money(x) for x in row)] for label, *row in rows)]

    def facility_table(self) -> list[Row]:
        """The first row is the header. Open facilities come first, and then those that close."""
        now, then, places = set(self.today.open if self.today else ()), set(self.plan.open), range(len(self.facilities))

        def column(values: Any, opened: set[int]) -> Row:
            return [values[i] if values is not None and i in opened else None for i in places]

        change = {i: f"{verb}s" for verb, some in _openings(now, then) for i in some} if self.today else {}
        columns: dict[str, Row] = {
            "Facility": list(self.facilities),
            "Open": ["yes" if i in then else "no" for i in places],
            "Change": list(map(change.get, places)),
            "Customers": column(Counter(self.plan.assignment), then),
            "Customers today": column(self.today and Counter(self.today.assignment), now),
            "Chance of overflow": column(self.figures.get("facility_overflow"), then),
            "Chance of overflow today": column(self.figures.get("today_facility_overflow"), now),
            "Overflow when held out": column(self.figures.get("holdout_facility_overflow"), then),
            "Overflow when held out, today": column(self.figures.get("today_holdout_facility_overflow"), now),
        }
        columns = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
        order = sorted(places, key=lambda i: (i not in then, i not in now))
        return [list(columns), *([cells[i] for cells in columns.values()] for i in order)]

    def trust(self) -> list[str]:
        """What the stated cost rests on, and each check of it, in sentences."""
        return [*self._basis(), *self._checks(), self._proof()]

    def _basis(self) -> Iterator[str]:
        if (count := self.figures.get("n_scenarios")) is None:
            return
        if not count:
            sampled = f"Its bad {self.day}s are from a sample of {sample_size(len(self.customers)):,}."
            yield f"The cost is exact for {self.law}, and as true as that law is. {sampled}"
        elif self.law:
            yield (
                f"The cost is that of a sample of {counted(int(count), 'scenario')} of {self.law}. A plan fits its "
                f"own sample, so expect it to cost more.{self._against('On fresh scenarios', 'out_of_sample_cost')}"
            )
        elif "fitted_cost" in self.figures:
            yield (
                f"The cost is that of the {counted(int(count), self.day)} that the plan was made on, and whose noise "
                f"it fits.{self._against('Under the law that is fitted to them', 'fitted_cost')}"
            )
        else:
            yield f"The cost is exact for your {counted(int(count), 'scenario')}, and as true as that list is."

    def _against(self, where: str, name: str) -> str:
        if (cost := self.figures.get(name)) is None:
            return ""
        saved = "" if (saving := self.saving_by(name)) is None else f", and {self._saving_words(saving)}"
        return f" {where} it costs {cost_text(cost)}{self._excess(cost)}{saved}."

    def _saving_words(self, saving: float) -> str:
        if saving == 0:
            return "costs the same as today's plan"
        return f"saves {self.money(saving)}" if saving > 0 else f"costs {self.money(-saving)} more than today's plan"

    def _excess(self, cost: float) -> str:
        return f" ({cost / objective - 1:+.1%})" if (objective := self.figures["objective"]) else ""

    def _checks(self) -> Iterator[str]:
        figures = self.figures

        def interval(name: str) -> str:
            return f"(95% interval: {self.money(figures[f'{name}_low'])} to {self.money(figures[f'{name}_high'])})"

        if (cost := figures.get("holdout_cost")) is not None:
            text = f"On {counted(int(figures['holdout_periods']), 'later ' + self.day)} that were kept from the solve, "
            text += f"it costs {cost_text(cost)} {interval('holdout')}."
            if (saving := self.saving_by("holdout_cost")) is not None:
                is_unclear = figures["today_holdout_saving_low"] < 0 < figures["today_holdout_saving_high"]
                text += f" The saving on them is {self.money(saving)} {interval('today_holdout_saving')}"
                text += ", which may be chance." if is_unclear else "."
            yield text
        elif figures.keys() & {"fitted_law", "period"}:
            yield f"No {self.day}s were held out from the solve to check it on."
        if not self.law and (repeated := figures.get("all_calls_cost", 0)) > figures["objective"]:
            yield f"It counts one call per customer and {self.day}. With the repeats it costs {cost_text(repeated)}."
        elif self.law and "all_calls_cost" in figures:
            yield (
                f"It counts one call per customer and {self.day}. On the log itself, with any repeats, it costs "
                f"{cost_text(figures['all_calls_cost'])}."
            )
        if broken := figures.get("today_breaks"):
            yield f"Today's plan breaks a rule that this one keeps. {broken}"

    def _proof(self) -> str:
        objective, bound = self.figures["objective"], self.figures.get("bound")
        if is_proven(objective, bound):
            return "It is proven that no plan within the rules has a lower stated cost."
        if bound is None or (gap := percent_gap(objective, bound)) is None:
            return "The plan is not proven to be the cheapest, and nothing says how far off it is."
        return (
            f"The plan is not proven to be the cheapest. None costs less than {cost_text(bound)}, "
            f"and this one is {percent_text(gap)} above that."
        )


def _openings(now: set[int], then: set[int]) -> list[tuple[str, set[int]]]:
    return [("open", then - now), ("close", now - then)]
