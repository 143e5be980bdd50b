"""Reduced-cost fixing: ruling out the facilities and pairs that no better plan can use.

Each function takes the `slack` between a Lagrangian bound and the best plan's cost, and the terms of that bound.
"""

import numpy as np

from flpbd.bounds.domain import Domain, Openings, cheapest_openings
from flpbd.model.arrays import Bools, Floats


def fix_pairs(domain: Domain, values: Floats, excess: Floats, slack: float) -> Domain:
    """Fix pairs and openings by their reduced costs. values[i] is what facility i adds to the bound if it opens.

    excess[i, j] is what it costs facility i to take j, or if negative, to give j up.
    """
    openings, is_open, to_flip = _fix_openings(domain.openings, values, slack)
    # Customer j at facility i: that opens, takes j whatever it costs, and all others give j up or close.
    excess = np.where(domain.pairs, excess, np.inf)
    to_give_up = np.minimum((-excess).clip(0), to_flip[:, None]) * is_open[:, None]
    to_take = np.where(is_open, 0, to_flip)[:, None] + excess.clip(0) + to_give_up.sum(axis=0) - to_give_up
    return Domain(to_take < slack, openings)


def _fix_openings(openings: Openings, values: Floats, slack: float) -> tuple[Openings, Bools, Floats]:
    """Fix the openings. Also gives the facilities that the bound opens, and what it costs each to do otherwise."""
    (must_open, may_open, fewest, most), is_open = openings, cheapest_openings(values, openings)
    is_free, count = may_open & ~must_open, int(is_open.sum())
    kept, passed = np.sort(values[is_free & is_open])[::-1], np.sort(values[is_free & ~is_open])
    # With this dual on the number of open facilities, each facility's choice stands alone.
    dual = min(max(0.0, kept.max(initial=-np.inf)), passed.min(initial=np.inf))
    to_flip = np.where(is_free, np.abs(values - dual), np.inf)
    counts = max(fewest, count - _affordable(-kept, slack)), min(most, count + _affordable(passed, slack))
    is_fixed = to_flip >= slack
    return Openings(must_open | is_open & is_fixed, may_open & (is_open | ~is_fixed), *counts), is_open, to_flip


def _affordable(changes: Floats, slack: float) -> int:
    """The most of these changes, the cheapest first, that together cost less than `slack`."""
    return int((changes.cumsum() < slack).sum())
