"""Putting pandas' and xarray's values in the order of the sites, by their labels. A pivot, say, sorts its rows."""

from collections.abc import Hashable, Sequence
from typing import Any

from flpbd.errors import InputError
from flpbd.model.ids import Ids
from flpbd.model.validation import listed
from flpbd.notices import notice, some_names


def _as_pandas(values: Any) -> Any:
    """A Series or a DataFrame, or else None. pandas itself is slow to import."""
    if hasattr(values, "coords") and getattr(values, "ndim", 0) in (1, 2):
        return values.to_pandas()
    return values if hasattr(values, "axes") and hasattr(values, "take") else None


def has_labels(values: Any) -> bool:
    return _as_pandas(values) is not None


def _is_numbering(labels: Any) -> bool:
    """Whether this is pandas' default index 0, 1, 2, ..., which says nothing about the order."""
    return (getattr(labels, "start", None), getattr(labels, "step", None)) == (0, 1)


class Order:
    """The order of the facilities, or of the customers. Their ids give it, or else the first field with labels."""

    def __init__(self, kind: str, ids: Any) -> None:
        self._kind = kind
        self._ids = None if ids is None else Ids(kind, len(listed(f"{kind}_ids", ids, f"ids, one per {kind}")), ids)
        self._first: tuple[str, list[Hashable]] | None = None  # a field, and its labels
        self._plain: str | None = None  # a field with no labels
        self._relies_on_position = False
        if (series := _as_pandas(ids)) is not None:
            self._first = f"{kind}_ids", series.index.tolist()

    def aligned(self, field: str, values: Any, axis: int = 0) -> Any:
        table = _as_pandas(values)
        if table is None or axis >= table.ndim:
            self._plain = self._plain or (field if values is not None else None)
            return values
        positions = self._positions(field, table.axes[axis], ("labels", "rows", "columns")[table.ndim + axis - 1])
        return table if positions is None else table.take(positions, axis=axis)

    def _positions(self, field: str, index: Any, what: str) -> Sequence[int] | None:
        """Where each site is among the labels, or None to take them as they come."""
        labels, is_numbered = index.tolist(), index.dtype.kind in "iu"
        if self._ids is not None and not _is_numbering(index):
            found = [self._ids.find(str(label)) for label in labels]
            if sorted(-1 if site is None else site for site in found) == list(range(self._ids.size)):
                return sorted(range(len(found)), key=lambda at: found[at] or 0)
        if self._first is None and (self._ids is None or is_numbered):
            self._first = field, labels
            self._relies_on_position = not _is_numbering(index)
        first, known = self._first or ("", [])
        if labels == known:
            return None
        if len(set(labels)) == len(labels) == len(known) and set(labels) == set(known):
            position = {label: at for at, label in enumerate(labels)}
            return [position[label] for label in known]
        if _is_numbering(index):
            self._plain = self._plain or field
            return None
        if self._ids is None and known == list(range(len(known))):  # the first field had no labels after all
            self._first, self._plain, self._relies_on_position = (field, labels), self._plain or first, True
            return None
        wanted = f"{self._kind}_ids" if self._ids is not None else f"those of {first}"
        names = self._ids.given if self._ids is not None else known
        raise InputError(
            f"{field} has the {what} {some_names(list(map(str, labels)))}, which are not {wanted}: "
            f"{some_names(list(map(str, names or ())))}. Give it one label per {self._kind}. "
            "If it is in the right order as it is, give its .to_numpy()."
        )

    def check(self) -> None:
        if self._relies_on_position and self._first and (plain := self._plain or (self._ids and f"{self._kind}_ids")):
            first, labels = self._first
            notice(
                f"{plain} has no labels, and is taken to be in the order of {first}: "
                f"{some_names(list(map(str, labels)))}. Give {self._kind}_ids that match those, to be sure."
            )


def with_columns(values: Any, names: tuple[str, ...]) -> Any:
    """A table that has just these columns, in any order or case, with them in this order."""
    if (table := _as_pandas(values)) is None or table.ndim != 2:
        return values
    own = [str(column).strip().lower() for column in table.columns]
    return table.take([own.index(name) for name in names], axis=1) if sorted(own) == sorted(names) else table
