"""Where a solve's effort went, and what each phase gained with it."""

from enum import StrEnum


class Phase(StrEnum):
    RELAXATION = "relaxation"
    COLUMNS = "columns"
    PRICING = "pricing"
    BENDERS = "benders"
    FORMULATION = "formulation"
    ROUNDING = "rounding"
    ANNEALING = "annealing"
    DIVES = "dives"
    OTHER = "other"


FIGURES = {
    "work": "counted work",
    "time": "CPU time",
    "bound_gain": "rise of the bound",
    "plan_gain": "fall of the best plan's cost",
    "closed_nodes": "nodes closed",
}
ByPhase = dict[str, dict[str, float]]


class Statistics:
    """`closed_by` is the phase that raised the bound last."""

    def __init__(self, by_phase: ByPhase | None = None, closed_by: str | None = None) -> None:
        self._by_phase, self.closed_by = by_phase or {}, closed_by

    def add(self, phase: str, **figures: float) -> None:
        if phase not in self._by_phase:
            self._by_phase[str(phase)] = dict.fromkeys(FIGURES, 0)
        for name, value in figures.items():
            self._by_phase[phase][name] += value

    def by_phase(self) -> ByPhase:
        """A copy, with the phases that have run."""
        return {phase.value: dict(self._by_phase[phase]) for phase in Phase if phase in self._by_phase}
