"""Ruling out the facilities and pairs that no better plan can use, by the relaxation's reduced costs."""

from typing import NamedTuple

import numpy as np

from flpbd.methods.relaxation.function import Choice
from flpbd.methods.relaxation.openings import Openings
from flpbd.model.arrays import Bools, Floats


class Domain(NamedTuple):
    """A set of plans. Under RO, `pairs` limits the homes, and not where a call is served."""

    pairs: Bools  # [facility, customer]
    openings: Openings

    @property
    def is_empty(self) -> bool:
        must_open, may_open, fewest, most = self.openings
        return bool(fewest > most or (must_open & ~may_open).any() or not self.pairs.any(axis=0).all())

    @property
    def is_decided(self) -> bool:
        """Whether it leaves no choice. It must not be empty."""
        return bool(
            self.pairs.sum() == self.pairs.shape[1] and (self.openings.must_open == self.openings.may_open).all()
        )


def settled(pairs: Bools, must_open: Bools, may_open: Bools, fewest: int, most: int) -> Domain:
    """With what follows by counting."""
    pairs = pairs & may_open[:, None]
    must_open = must_open | pairs[:, pairs.sum(axis=0) == 1].any(axis=1)
    fewest, most = max(fewest, int(must_open.sum()), 1), min(most, int(may_open.sum()))
    if most == must_open.sum() < may_open.sum():
        return settled(pairs, must_open, must_open & may_open, fewest, most)
    return Domain(pairs, Openings(must_open | may_open & (fewest == may_open.sum()), may_open, fewest, most))


def narrowed(domain: Domain, choice: Choice, slack: float) -> Domain:
    """Without the plans that cost at least `slack` more than the bound of `choice`, in the relaxation's scale."""
    must_open, may_open, fewest, most = domain.openings
    is_open, is_free, count = choice.is_open, may_open & ~must_open, int(choice.is_open.sum())
    kept, passed = np.sort(choice.value[is_free & is_open])[::-1], np.sort(choice.value[is_free & ~is_open])
    # With this price on the number of open facilities, each facility's choice stands alone.
    price = min(max(0.0, kept.max(initial=-np.inf)), passed.min(initial=np.inf))
    to_flip = np.where(is_free, np.abs(choice.value - price), np.inf)

    # Customer j at facility i: that opens, takes j whatever it costs, and all others give j up or close.
    excess = np.where(domain.pairs, choice.gain - choice.level[:, None], np.inf)
    to_give_up = np.minimum((-excess).clip(0), to_flip[:, None]) * is_open[:, None]
    to_take = np.where(is_open, 0, to_flip)[:, None] + excess.clip(0) + to_give_up.sum(axis=0) - to_give_up
    return settled(
        to_take < slack,
        must_open | is_open & (to_flip >= slack),
        may_open & (is_open | (to_flip < slack)),
        max(fewest, count - _affordable(-kept, slack)),
        min(most, count + _affordable(passed, slack)),
    )


def _affordable(changes: Floats, slack: float) -> int:
    """The most of these changes, the cheapest first, that together cost less than `slack`."""
    return int((changes.cumsum() < slack).sum())
