"""How a method, or the generator, declares its constants. A method's never change what counts as a proof."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

from flpbd.model.validation import number

Parameters = TypeVar("Parameters")


class Range(NamedTuple):
    """Annotates a constant's field. A method's constants are a NamedTuple, so that a kernel can take them."""

    least: float
    most: float
    meaning: str


@cache
def declared(group: type) -> dict[str, tuple[type, Range]]:
    hints = get_type_hints(group, include_extras=True)
    return {name: (hint.__origin__, hint.__metadata__[0]) for name, hint in hints.items()}


def checked_parameter(group: type, name: str, field: str, value: object) -> Any:
    kind, (least, most, _) = declared(group)[name]
    return kind(number(field, value, least=least, most=most, whole=kind is int))


def chosen(group: type[Parameters], prefix: str, values: Mapping[str, Any]) -> Parameters:
    """The defaults, except where `values` has the key prefix.name."""
    return group(**{name: values[key] for name in declared(cast(type, group)) if (key := f"{prefix}.{name}") in values})
