"""Symmetric facilities: those that no cost, capacity or rule tells apart.

J. Ostrowski, J. Linderoth, F. Rossi and S. Smriglio, "Orbital branching", Mathematical Programming 126, 2011.
"""

import numpy as np

from flpbd.bounds.domain import Domain, Openings
from flpbd.model.arrays import Floats, Ints
from flpbd.model.instance import Instance
from flpbd.model.queue_policy import AnyPolicy, QueuePolicy


def symmetry_classes(instance: Instance, policy: AnyPolicy) -> Ints:
    """For each facility, the first that is just like it. Swapping two of a class turns a plan into one as good."""
    allowed = instance.allowed
    own = instance.setup_cost, instance.capacity, instance.outsourcing_cost, allowed.min_assigned
    arrays = (policy.served, policy.refused, policy.rank) if isinstance(policy, QueuePolicy) else ()
    by_pair = (np.where(instance.is_forbidden, -1, array) for array in (instance.service_cost, *arrays))
    return _first_alike(np.column_stack([*own, allowed.must_open, allowed.may_open, allowed.pairs, *by_pair]))


def orbits(classes: Ints, domain: Domain) -> Ints:
    """Two facilities share an orbit if they share a class and the domain treats them alike."""
    if len(set(classes.tolist())) == len(classes):
        return classes
    return _first_alike(np.column_stack([classes, *domain.openings[:2], np.packbits(domain.pairs, axis=1)]))


def symmetrized(narrowed: Domain, orbit: Ints) -> Domain:
    """What fixing has ruled out for one facility of an orbit is ruled out for all. So the node stays symmetric."""
    if not len(others := (orbit != np.arange(len(orbit))).nonzero()[0]):
        return narrowed
    pairs, must_open, may_open = narrowed.pairs.copy(), *map(np.copy, narrowed.openings[:2])
    for join, marks in ((np.logical_and, pairs), (np.logical_or, must_open), (np.logical_and, may_open)):
        join.at(marks, orbit[others], marks[others])
    return Domain(pairs[orbit], Openings(must_open[orbit], may_open[orbit], *narrowed.openings[2:]))


def _first_alike(traits: Floats | Ints) -> Ints:
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), i) for i, row in enumerate(traits)])
