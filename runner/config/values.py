"""The kinds of value that settings take, each with its check."""

import math
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from flpbd.errors import InputError
from flpbd.model.validation import number
from runner.units import exact_seconds, parse_seconds

Value = TypeVar("Value", bound=Hashable)
MAX_CELLS = 1_000_000
# The value of a rule or a parameter that a command does not mention. Its default of the day is never stored.
UNSET = "default"
_SIZE = r"[1-9]\d{0,8}x[1-9]\d{0,8}"


@dataclass(frozen=True)
class Values:
    """A setting's type and range."""

    words: str
    # Takes the key and one value. By default it checks nothing, for a value that only the code that uses it can check.
    parse: Callable[[str, Any], Any] = lambda _key, value: value
    is_verbatim: bool = False  # taken to the letter unless quoted or listed: out=007 is a folder
    is_path: bool = False  # made absolute, so that a frozen config means the same anywhere
    is_shell: bool = False  # ${NAME} in it is meant for the shell


def swept(key: str, value: Any, parse: Callable[[str, Any], Value]) -> list[Value]:
    """The distinct values of a setting that may be swept."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key} has no values. Give at least one.")
    return list(dict.fromkeys(parse(key, item) for item in values))


def single(key: str, value: Any, parse: Callable[[str, Any], Value]) -> Value:
    if isinstance(value, list):
        raise InputError(f"{key} cannot be swept. Give one value.")
    return parse(key, value)


def optional(key: str, value: Any, parse: Callable[[str, Any], Value]) -> Value | None:
    return None if value is None else single(key, value, parse)


def numbers(least: float, most: float, kind: type = float) -> Values:
    words = f"{'a whole' if kind is int else 'a'} number from {least:g} to {most:.10g}"
    return Values(words, lambda key, value: kind(number(key, value, least=least, most=most, whole=kind is int)))


def decimals(least: float, most: float) -> Values:
    """Numbers as people write them: range() gives 0.30000000000000004 for 0.3."""
    exact = numbers(least, most)
    return Values(exact.words, lambda key, value: float(f"{exact.parse(key, value) + 0.0:.15g}"))


def text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "" or not str(value).isprintable():
        raise InputError(f"{key} is {value!r}. Give one line of text.")
    return str(value)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}. Give true or false.")
    return value


def plain_value(key: str, value: Any) -> Any:
    """Check an argument of a user's function."""
    if not isinstance(value, str | int | float | None) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{key} is {value!r}. Give a number, text, true, false or null, or a list of them to sweep.")
    return value


def fresh_scenarios(key: str, value: Any) -> int:
    if (count := int(number(key, value, most=10**7, whole=True))) == 1:
        raise InputError(f"{key} is 1, which gives no interval. Give 2 or more, or 0 for none.")
    return count


def time_limit(key: str, value: Any) -> float | str:
    """Seconds; or, for a mapping from size to time, that mapping as one line of text."""
    if not isinstance(value, dict):
        return parse_seconds(key, value)
    if "default" not in value or not all(re.fullmatch(f"default|{_SIZE}", str(size)) for size in value):
        raise InputError(f"{key} is {value}. Give a time, or times by size such as {{default:1h,20x60:2h}}.")
    return "{" + ",".join(f"{size}:{exact_seconds(parse_seconds(key, value[size]))}" for size in sorted(value)) + "}"


def instance_size(key: str, value: Any) -> tuple[int, int]:
    size = str(value).lower().replace("×", "x")
    if not re.fullmatch(_SIZE, size):
        raise InputError(f"{key} is {value!r}. Give facilities x customers, such as 15x30.")
    facilities, customers = size.split("x")
    return int(facilities), int(customers)
