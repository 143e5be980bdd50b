"""Checks that turn a user's values into numbers and arrays, or say what is wrong with them.

NumPy is imported only where it is needed, since the command line's help imports this.
"""

import reprlib
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from flpbd.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

# Doubles hold every whole number up to here, and sums of such costs stay far from overflow.
LARGEST_NUMBER = 1e15
_REALS = (int, float, Real)  # the first two are far quicker to test


def number(field: str, value: object, *, least: float = 0, most: float = LARGEST_NUMBER, whole: bool = False) -> float:
    """`value` as a float within its range."""
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:  # NumPy's
        value = value.item()
    if isinstance(value, _REALS) and not isinstance(value, bool):
        real: Any = value
        if least <= real <= most and not (whole and real % 1):
            return float(real)
    kind = "a whole number" if whole else "a number"
    quotes = ", not text" if isinstance(value, str) else ""
    raise InputError(f"{field} is {reprlib.repr(value)}. Give {kind} from {least:g} to {most:g}{quotes}.")


def listed(field: str, values: object, of: str) -> Sequence[Any]:
    """`values` as a sequence; `of` says what it should hold."""
    if hasattr(values, "__array__"):  # NumPy's, pandas' and xarray's
        values = values.__array__().tolist()
    if isinstance(values, list | tuple | range):
        return values
    raise InputError(f"{field} is {reprlib.repr(values)}. Give a list of {of}.")


def one_each(field: str, values: object, size: int, per: str, item: str = "value") -> Sequence[Any]:
    """`values` as a sequence with one item per facility or per customer."""
    items = listed(field, values, f"{item}s, one per {per}")
    if len(items) != size:
        plural = "facilities" if per == "facility" else f"{per}s"
        raise InputError(f"{field} has {len(items)} {item}s, but there are {size} {plural}. Give one per {per}.")
    return items


def vector(
    field: str, values: object, size: int, per: str, *, most: float = LARGEST_NUMBER, whole: bool = False
) -> "NDArray[Any]":
    """A read-only array of `size` numbers, none negative."""
    import numpy as np

    items = one_each(field, values, size, per)
    if not plainly_valid(items, most, whole):
        items = [number(f"{field}[{index}]", item, most=most, whole=whole) for index, item in enumerate(items)]
    return read_only(np.array(items, dtype=np.int64 if whole else np.float64))


def is_text(value: object) -> bool:
    """JSON can spell half a surrogate pair, which no file could then be written with."""
    return isinstance(value, str) and not any("\ud800" <= character <= "\udfff" for character in value)


def read_only(array: "NDArray[Any]") -> "NDArray[Any]":
    array.flags.writeable = False
    return array


def plainly_valid(items: Sequence[Any], most: float, whole: bool) -> bool:
    """The common case, some twenty times faster than `number` on each item."""
    types = (int,) if whole else (int, float)
    return all(type(item) in types and 0 <= item <= most for item in items)
