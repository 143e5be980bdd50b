"""Bounding a node by subgradient ascent on the relaxation."""

import numpy as np

from flpbd.bounds.fixing import fix_pairs
from flpbd.bounds.lagrangian.ascent import Ascent, ascend
from flpbd.bounds.lagrangian.dual_function import (
    TOP,
    Duals,
    build_terms,
    new_choice,
)
from flpbd.bounds.lagrangian.parameters import RelaxationParameters
from flpbd.bounds.node import Fractional, Incumbent, Node, Outcome
from flpbd.bounds.subgradient import (
    Schedule,
    call_units,
    new_moments,
)
from flpbd.engines.work import Work
from flpbd.model.arrays import Bools
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy
from flpbd.model.statistics import Phase

_ROOT_SIZES, _NODE_DECAY = (1.0, 1e-3), 0.02
_FIRST_BUDGET = 0.5  # of work, so that even a huge instance soon has a fair bound and plan
_NOISE = 0.1


class Relaxation:
    """`known_cost` is that of any plan. Bounds are precise to about 1e-8 of it."""

    phase = Phase.RELAXATION

    def __init__(
        self, instance: Instance, policy: AnyPolicy, known_cost: float, parameters: RelaxationParameters, work: Work
    ) -> None:
        self._terms = terms = build_terms(instance, policy, known_cost, work.meter)
        (m, n), scenarios = terms.service.shape, len(terms.weight)
        self._parameters, self._work, self._more_steps = parameters, work, max(1.0, n / 60) ** 0.4
        self._choice, self._units = new_choice(m, n), call_units(instance.call_frequency)
        self._shapes = (1, n), (m, scenarios), (n * terms.is_reassigning, scenarios)
        self._moments = new_moments(*self._shapes[0]), new_moments(*self._shapes[1]), new_moments(*self._shapes[2])

    def bound(self, node: Node, incumbent: Incumbent) -> Outcome:
        domain, scale, choice = node.domain, self._terms.scale, self._choice
        is_root = np.isnan(node.gain)
        value, solution = self.ascend(node, self._schedule(node, is_root)._replace(begun=node.ascended), incumbent.cost)
        self._work.check()
        if node.bound >= incumbent.cutoff:
            return Outcome(value, True)
        excess = choice.gain - choice.level[:, None]
        narrowed = fix_pairs(domain, choice.value, excess, (incumbent.cost - value) * scale)
        # The root's first ascent is there for an early plan, and its second for the bound.
        return Outcome(value, not is_root or node.visits > 0, solution, narrowed)

    def _schedule(self, node: Node, is_root: bool) -> Schedule:
        parameters, more = self._parameters, self._more_steps
        if is_root:
            longer = 2**node.visits
            return Schedule(round(parameters.root_steps * more * longer), *_ROOT_SIZES, _FIRST_BUDGET * longer**2)
        size = parameters.node_length / more
        return Schedule(round(parameters.node_steps * more**0.5), size, size * _NODE_DECAY)

    def ascend(self, node: Node, schedule: Schedule, cost: float) -> tuple[float, Fractional]:
        """Ascend from the node's duals. It replaces them with the best ones, or at a limit with the last ones.

        It ends early at `cost`, that of a plan.
        """
        terms, (pairs, openings) = self._terms, node.domain
        duals = self._first_duals(pairs) if node.duals is None else self._unpacked(node.duals)
        best, opened, assigned = Duals(*map(np.copy, duals)), np.zeros(len(pairs)), np.zeros(pairs.shape)
        reached = np.array([schedule.begun])
        ascent = Ascent(duals, self._moments, self._units, self._choice, best, opened, assigned, reached)
        value = ascend(terms, pairs, openings, ascent, schedule, cost * terms.scale) / terms.scale
        self._work.spend(250_000 + 30 * pairs.size)
        node.raise_bound(value)
        kept, node.ascended = (duals, reached.item()) if self._work.is_over else (best, 0.0)
        node.duals = (np.concatenate([part.ravel() for part in kept]) / terms.scale).astype(np.float32)
        return value, Fractional(opened, assigned, _NOISE)

    def _first_duals(self, pairs: Bools) -> Duals:
        """Each call pays for its cheapest service."""
        terms, duals = self._terms, Duals(*map(np.zeros, self._shapes))
        if terms.is_reassigning:
            cheapest = np.minimum(terms.service.min(axis=0), terms.outsourcing[0])
            duals.call[:] = np.floor(np.outer(cheapest, terms.weight).clip(max=TOP)) * terms.calls
        else:
            duals.customer[0] = np.where(pairs, terms.service, TOP).min(axis=0)
        return duals

    def _unpacked(self, packed: np.ndarray) -> Duals:
        """Single precision may have rounded a call's dual above the outside supplier's price, which no bound allows."""
        terms, ends = self._terms, np.cumsum([rows * columns for rows, columns in self._shapes])
        parts = np.split(np.floor(packed.astype(np.float64) * terms.scale), ends[:-1])
        duals = Duals(*(part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)))
        np.minimum(duals.call, np.floor(terms.outsourcing[0] * terms.weight), out=duals.call)
        return duals
