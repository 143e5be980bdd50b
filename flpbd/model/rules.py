"""Which plans are allowed: a planner's rules, and the form of them that every method asks."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from flpbd.errors import InputError
from flpbd.model.arrays import Bools, Ints
from flpbd.model.ids import Ids
from flpbd.model.validation import listed, number

_MOST_NAMES = 5


class Allowed(NamedTuple):
    """A plan opens from `fewest` to `most` facilities, assigns only `pairs`, and meets each `min_assigned`."""

    pairs: Bools  # [facility, customer]: none for a facility that may not open
    may_open: Bools  # [facility]
    must_open: Bools  # [facility]
    min_assigned: Ints  # [facility], at most one more than there are customers
    fewest: int
    most: int


@dataclass(frozen=True)
class Rules:
    """By index, sorted and without repeats. Rules that contradict each other are valid, and allow no plan."""

    must_open: tuple[int, ...] = ()
    must_close: tuple[int, ...] = ()
    min_open: int = 0
    max_open: int | None = None
    forbidden: tuple[tuple[int, int], ...] = ()

    def tightened(self, facilities: Ids, customers: Ids, **more: Any) -> "Rules":
        """With a user's rules on top of these. None stands for no rule."""

        def items(field: str, of: str) -> Iterator[tuple[str, Any]]:
            values = () if more.get(field) is None else more[field]
            values = list(values) if isinstance(values, set | frozenset) else listed(field, values, of)
            return ((f"{field}[{index}]", value) for index, value in enumerate(values))

        def sites(field: str) -> tuple[int, ...]:
            return tuple(sorted({*getattr(self, field), *(facilities.index(*it) for it in items(field, "facilities"))}))

        def counts(field: str) -> list[int]:
            given = (getattr(self, field), more.get(field))
            return [int(number(field, count, whole=True)) for count in given if count is not None]

        def pair(field: str, value: object) -> tuple[int, int]:
            if len(ends := listed(field, value, "a facility and a customer")) != 2:
                raise InputError(f"{field} has {len(ends)} values. Give a facility and a customer.")
            return facilities.index(f"{field}[0]", ends[0]), customers.index(f"{field}[1]", ends[1])

        return Rules(
            sites("must_open"),
            sites("must_close"),
            max(counts("min_open")),
            min(counts("max_open"), default=None),
            tuple(sorted({*self.forbidden, *(pair(*item) for item in items("forbidden", "pairs"))})),
        )

    def stated(self) -> dict[str, Any]:
        """Those that rule anything out, by name."""
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}

    def forbidden_matrix(self, m: int, n: int) -> Bools:
        matrix = np.zeros((m, n), dtype=bool)
        matrix[tuple(np.array(self.forbidden, dtype=np.int64).reshape(-1, 2).T)] = True
        return matrix

    def allowed(self, min_assigned: Ints, is_forbidden: Bools) -> Allowed:
        m, n = is_forbidden.shape
        may_open = ~np.isin(np.arange(m), self.must_close) & (min_assigned <= n - is_forbidden.sum(axis=1))
        return Allowed(
            pairs=~is_forbidden & may_open[:, None],
            may_open=may_open,
            must_open=np.isin(np.arange(m), self.must_open),
            min_assigned=np.minimum(min_assigned, n + 1),
            fewest=min(max(self.min_open, len(self.must_open)), m + 1),
            most=m if self.max_open is None else min(self.max_open, m),
        )

    def evident_conflict(self, allowed: Allowed, facilities: Ids, customers: Ids) -> str | None:
        """Why there is no plan, where counting shows it."""
        n, need = customers.size, allowed.min_assigned
        if both := sorted({*self.must_open} & {*self.must_close}):
            return f"must_open and must_close both have {_some(facilities, both)}."
        if self.max_open == 0:
            return "max_open is 0, but the customers need a facility."
        if self.max_open is not None and len(self.must_open) > self.max_open:
            return f"must_open has {len(self.must_open)} facilities, but max_open is {self.max_open}."
        if self.max_open is not None and self.min_open > self.max_open:
            return f"min_open is {self.min_open}, but max_open is {self.max_open}."
        if len(short := (allowed.must_open & ~allowed.may_open).nonzero()[0]):
            return f"must_open has {_some(facilities, short)}, with fewer allowed customers than min_assigned."
        if not allowed.may_open.any():
            closed = "is in must_close, or " * bool(self.must_close)
            return f"No facility can open: each {closed}has fewer allowed customers than its min_assigned."
        if len(alone := np.flatnonzero(~allowed.pairs.any(axis=0))):
            return f"There is no allowed facility for {_some(customers, alone)}: each is forbidden, or cannot open."
        if allowed.fewest > allowed.may_open.sum():
            return f"min_open is {self.min_open}, but only {allowed.may_open.sum()} of the facilities can open."
        others = np.sort(need[allowed.may_open & ~allowed.must_open])[: allowed.fewest - len(self.must_open)]
        if need[allowed.must_open].sum() + others.sum() > n:
            rule = "min_open" if need[allowed.must_open].sum() <= n else "must_open"
            return f"The facilities that {rule} asks for have a min_assigned of more than the {n} customers in all."
        return None


RULE_NAMES = tuple(field.name for field in fields(Rules))


def _some(ids: Ids, indices: Any) -> str:
    more = f" and {len(indices) - _MOST_NAMES:,} more" if len(indices) > _MOST_NAMES else ""
    return ", ".join(f"{ids.kind} {ids.name(index)}" for index in indices[:_MOST_NAMES]) + more
