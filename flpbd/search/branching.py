"""Splitting a node: on the number of open facilities, then on y, then on x."""

import math

import numpy as np

from flpbd.bounds.domain import Domain, Openings
from flpbd.bounds.node import Branch, Fractional
from flpbd.model.arrays import Floats, Ints


def choose_branch(domain: Domain, solution: Fractional, orbit: Ints, units: Floats) -> Branch | None:
    """A branch that cuts off the fractional plan, unless that is whole. `units` say how much each customer matters."""
    (pairs, (must_open, may_open, fewest, most)), (opened, assigned, noise) = domain, solution
    count = float(opened.sum())
    if fewest < (above := math.ceil(count)) <= most and abs(count - round(count)) > noise:
        return Branch(opened=above)
    if (doubt := np.minimum(opened, 1 - opened) * (may_open & ~must_open)).max() > noise / 2:
        i = int(doubt.argmax())
        return Branch(i, opened=math.ceil(opened[orbit == orbit[i]].sum() - noise / 2))
    if (doubt := np.minimum(assigned, 1 - assigned) * pairs * (pairs.sum(axis=0) > 1)).max() > noise:
        return Branch(*divmod(int((doubt * units).argmax()), len(units)))
    return None


def any_branch(domain: Domain) -> Branch:
    """A branch for a node that no bounder can close, though its plan is whole. Such splits end at single plans."""
    pairs, (must_open, may_open, _, _) = domain
    if (is_free := may_open & ~must_open).any():
        return Branch(int(is_free.argmax()), opened=1)
    j = int(pairs.sum(axis=0).argmax())
    return Branch(int(pairs[:, j].argmax()), j)


def split(domain: Domain, branch: Branch, orbit: Ints) -> tuple[Domain, Domain]:
    """Each plan of the domain is in a child, or a plan that differs only by a swap of symmetric facilities is."""
    (pairs, openings), (i, j, count) = domain, branch
    must_open, may_open, fewest, most = openings
    if i < 0:
        more, fewer = openings._replace(fewest=max(fewest, count)), openings._replace(most=min(most, count - 1))
        return Domain(pairs, more), Domain(pairs, fewer)
    is_alike = orbit == orbit[i]
    if j < 0:
        # Of an orbit, the first ones open.
        place, count = is_alike.cumsum(), min(max(1, count), int(is_alike.sum()))
        more = Openings(must_open | is_alike & (place <= count), may_open, fewest, most)
        fewer = Openings(must_open, may_open & ~(is_alike & (place >= count)), fewest, most)
        return Domain(pairs, more), Domain(pairs, fewer)
    together, apart = pairs.copy(), pairs.copy()
    together[:, j] = apart[is_alike, j] = False
    together[i, j] = pairs[i, j]
    return Domain(together, openings), Domain(apart, openings)
