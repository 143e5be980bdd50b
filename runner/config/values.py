"""Checks of single config values."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from flpbd.errors import InputError
from flpbd.files.history import DEFAULTS
from flpbd.model.validation import number

Value = TypeVar("Value", bound=Hashable)

MAX_CELLS = 1_000_000
# The value of a rule or a parameter that a command does not mention. Its default of the day is never stored.
UNSET = "default"
_NAMED_DEFAULTS = {f"history.{name}": value for name, value in DEFAULTS.items() if value is not None}


def unset(key: str) -> Any:
    """The value of an optional setting in a grid that lacks it. That is UNSET, unless its default has a name."""
    return _NAMED_DEFAULTS.get(key, UNSET)


def swept(key: str, value: Any, parse: Callable[[str, Any], Value]) -> list[Value]:
    """The distinct values of a setting that may be swept."""
    values = value if isinstance(value, list) else [value]
    if not values:
        raise InputError(f"{key} has no values. Give at least one.")
    return list(dict.fromkeys(parse(key, item) for item in values))


def swept_unless_unset(values: dict[str, Any], parse: Callable[[str, Any], Hashable]) -> dict[str, list[Any]]:
    """The same for several optional settings, without those that have no other value than their unset one."""

    def parse_or_unset(key: str, value: Any) -> Hashable:
        return unset(key) if value in (None, UNSET) else parse(key, value)

    settings = {key: swept(key, value, parse_or_unset) for key, value in values.items()}
    return {key: each for key, each in settings.items() if each != [unset(key)]}


def single(key: str, value: Any, parse: Callable[[str, Any], Value]) -> Value:
    if isinstance(value, list):
        raise InputError(f"{key} cannot be swept. Give one value.")
    return parse(key, value)


def optional(key: str, value: Any, parse: Callable[[str, Any], Value]) -> Value | None:
    return None if value is None else single(key, value, parse)


def whole(least: int, most: int) -> Callable[[str, Any], int]:
    return lambda key, value: int(number(key, value, least=least, most=most, whole=True))


def text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "" or not str(value).isprintable():
        raise InputError(f"{key} is {value!r}. Give one line of text.")
    return str(value)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} is {value!r}. Give true or false.")
    return value
