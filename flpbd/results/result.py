"""What a solve returns."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbd.errors import InputError
from flpbd.model.evaluator import Cost
from flpbd.model.plan import Plan
from flpbd.model.result import Status, percent_gap
from flpbd.model.statistics import ByPhase
from flpbd.results.circumstances import Circumstances
from flpbd.results.document import as_document
from flpbd.results.summary import as_html, as_text, facility_rows
from flpbd.results.trace import Trace

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Result:
    """A checked outcome: `cost` comes from the evaluator, not from the method. What is unknown is None.

    Attributes:
        status: How the solve ended.
        algorithm: The method that ran, which says what `auto` chose.
        plan: The best plan found.
        cost: The plan's cost, in four parts.
        bound: A cost that no plan can beat.
        nodes: The number of branch-and-bound nodes.
        cpu_time: The solve's CPU time, in seconds.
        message: Why there is no plan, or why an exact method that ran to its end has no proof.
        work: Counted work, in units of very roughly a CPU second. It is the same on every run of a search.
        statistics: For each phase that ran, its work, time, bound_gain, plan_gain and closed_nodes.
        closed_by: The phase that raised the bound last. In an optimal result, it completed the proof.
    """

    status: Status
    algorithm: str
    plan: Plan | None = None
    cost: Cost | None = None
    bound: float | None = None
    nodes: int | None = None
    cpu_time: float = 0.0
    message: str = ""
    work: float = 0.0
    statistics: ByPhase = field(default_factory=dict, hash=False, repr=False)
    closed_by: str | None = None

    @property
    def objective(self) -> float | None:
        """The total cost of the best plan."""
        return self.cost.total if self.cost else None

    @property
    def gap(self) -> float | None:
        """How far the objective is above the bound, in percent of the bound."""
        return percent_gap(self.objective, self.bound)

    @property
    def _circumstances(self) -> Circumstances:
        """The instance, the policy and the trace. They are no fields, so `asdict` and `==` leave them out."""
        if (known := vars(self).get("_known")) is None:
            raise InputError("This result does not know its instance. Use the one that solve returned, not a copy.")
        return known

    @property
    def facilities(self) -> "pd.DataFrame":
        """A pandas table with a row per open facility: its customers, their expected calls, and its overflow."""
        import pandas as pd  # slow to import

        columns = ["facility", "n_customers", "expected_calls", "capacity", "overflow_probability", "customers"]
        return pd.DataFrame(facility_rows(self._circumstances.instance, self.plan), columns=columns)

    @property
    def trace(self) -> "pd.DataFrame":
        """A pandas table of up to 32 points, with the columns time (CPU seconds), objective and bound."""
        import pandas as pd

        return pd.DataFrame(self._circumstances.trace.points, columns=["time", "objective", "bound"], dtype=float)

    def summary(self) -> str:
        """The text that `flpbd solve` prints."""
        return as_text(self, self._circumstances)

    def to_dict(self) -> dict[str, Any]:
        """What `flpbd solve --json` prints, as plain values."""
        return as_document(self, self._circumstances)

    def to_json(self) -> str:
        """`to_dict` as text. Saved to a file, it is a plan that `read_plan` and `flpbd evaluate` take."""
        return json.dumps(self.to_dict())

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the plan's map, beside that of any starting plan, as `flpbd solve --plot` does.

        Args:
            path: A file to save it in, such as map.svg, map.pdf or map.png.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: If there is no plan, the instance does not say where its sites are, or the file's name
                says no format.
        """
        from flpbd.results.maps import plan_figure  # matplotlib is slow to import

        return plan_figure(self, self._circumstances, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the plan for others, as `flpbd solve --out` does. `read_plan` reads it back.

        Args:
            path: NAME.xlsx for a workbook, NAME.csv for each customer's facility alone, or NAME.json.

        Raises:
            InputError: If there is no plan, or the file's name says no format.
        """
        from flpbd.results.plan_files import save_plan  # loads the libraries that read workbooks

        save_plan(self, self._circumstances, Path(path))

    def _repr_html_(self) -> str | None:
        """For a notebook."""
        return as_html(self, self._circumstances) if "_known" in vars(self) else None


def trace_of(result: Result) -> Trace:
    return Trace.of(result._circumstances.progress)


def with_circumstances(result: Result, circumstances: Circumstances) -> Result:
    """Give the result what its tables, its map and its JSON need, and return it."""
    vars(result)["_known"] = circumstances
    return result
