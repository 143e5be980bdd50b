"""A node of the search, and what a way to bound one must offer."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from flpbd.bounds.domain import Domain, Openings
from flpbd.model.arrays import Arrays, Floats, Ints
from flpbd.model.plan import Plan
from flpbd.model.result import PRUNING_GAP
from flpbd.model.statistics import Phase


class Stage(IntEnum):
    NEW = 0
    RELAXED = 1  # the relaxation is done with it
    BOUNDED = 2  # and so is the strong bounder


class Branch(NamedTuple):
    """A split on x if it has a customer, on y if it has only a facility, and else on the number of open facilities."""

    facility: int = -1
    customer: int = -1
    opened: int = 0  # one child opens at least so many, and the other fewer: of all, or of the facility's orbit


class Proof(NamedTuple):
    """How far exact pricing has come at some duals. The other arrays are by facility."""

    duals: Floats
    values: Floats  # no column costs less, after its duals
    tries: Ints
    rise: Floats  # of the next search's threshold above the value
    effort: Floats  # the work that the last search took


@dataclass(slots=True, eq=False)
class Node:
    """Plain data. Only the domain and the bounds decide what is true. The rest lets the search go on at speed."""

    packed_pairs: NDArray[np.uint8]
    n_customers: int
    openings: Openings
    bound: float  # no plan in the domain that beats the incumbent costs less
    duals: NDArray[np.float32] | None = None  # the relaxation's, end to end, with the customers' first
    relaxed: float = -math.inf  # the relaxation's bound, which at a new node is the parent's
    gain: float = math.nan  # by how much a split has lately raised that, on the way to this node
    stage: int = Stage.NEW
    visits: int = 0  # in this stage
    work: float = 0.0  # likewise
    ascended: float = 0.0  # the progress of an ascent that a limit has stopped
    branch: Branch | None = None  # from the last fractional plan, unless that was whole
    column_duals: Floats | None = None
    estimate: float = -math.inf  # the bound at those, if local search has found the cheapest columns
    rounds: int = 0  # of improving them
    round_gain: float = math.inf  # by how much the last one changed the estimate
    is_settled: bool = False  # whether another round would gain little
    proof: Proof | None = None

    @classmethod
    def of(cls, domain: Domain, bound: float) -> "Node":
        return cls(np.packbits(domain.pairs, axis=1), domain.pairs.shape[1], domain.openings, bound)

    @property
    def domain(self) -> Domain:
        return Domain(np.unpackbits(self.packed_pairs, axis=1, count=self.n_customers).view(bool), self.openings)

    @domain.setter
    def domain(self, domain: Domain) -> None:
        self.packed_pairs, self.openings = np.packbits(domain.pairs, axis=1), domain.openings

    def child(self, domain: Domain) -> "Node":
        child = Node.of(domain, self.bound)
        child.duals, child.relaxed, child.gain = self.duals, self.relaxed, self.gain
        child.column_duals, child.estimate, child.rounds = self.column_duals, self.estimate, min(self.rounds, 1)
        return child

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:  # which NaN is not
            self.bound = bound


class Incumbent(NamedTuple):
    plan: Plan
    cost: float

    @property
    def cutoff(self) -> float:
        """A bound that closes a node."""
        return self.cost * (1 - PRUNING_GAP)


class Fractional(NamedTuple):
    """A fractional plan. Values within `noise` of a whole number count as whole."""

    opened: Floats  # [facility]
    assigned: Floats  # [facility, customer]
    noise: float

    @property
    def is_whole(self) -> bool:
        return all(np.minimum(part, 1 - part).max() <= self.noise for part in (self.opened, self.assigned))


class Outcome(NamedTuple):
    estimate: float  # of the bound that the bounder will reach at this node
    is_final: bool  # or else it wants another visit
    solution: Fractional | None = None  # if the visit has a new one
    narrowed: Domain | None = None  # by reduced-cost fixing


class Bounder(Protocol):
    phase: Phase

    def bound(self, node: Node, incumbent: Incumbent) -> Outcome:
        """One visit, which takes a limited amount of work. It raises the node's bound, and leaves its duals there.

        A limit may end it anywhere, so the node must be true at every moment.
        """


class StrongBounder(Bounder, Protocol):
    """A bounder that is tighter or more exact than the relaxation, and slower."""

    is_tighter: bool  # or else it is only more exact

    def state(self) -> Arrays:
        """What it keeps from one node to the next, under names that begin with `strong.`."""

    def restore(self, state: Arrays) -> None:
        """Go on from a saved state, which may have been made with other parameters."""


def running_mean(mean: float, newest: float) -> float:
    """The mean of the last few measurements. Before the first, it is NaN."""
    return mean + 0.3 * (newest - mean) if math.isfinite(mean) else newest


def visit_budget(node: Node) -> float:
    """A visit's work: enough for its set-up not to matter, and little enough for other work to get its turn."""
    return min(2.0, max(0.1, node.work / 4))
