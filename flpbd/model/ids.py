"""Facilities and customers, by index or by the user's own id."""

import difflib
import reprlib
import unicodedata
from collections import Counter
from functools import cached_property
from typing import Final

from flpbd.errors import InputError
from flpbd.model.validation import is_text, number, one_each


class Ids:
    """Of all facilities, or of all customers. `given` is None where the user named none."""

    def __init__(self, kind: str, size: int, given: object = None) -> None:
        self.kind, self.size = kind, size
        self.given: tuple[str, ...] | None = None
        if given is None:
            return
        field = f"{kind}_ids"
        self.given = tuple(one_each(field, given, size, kind, item="id"))
        for index, name in enumerate(self.given):
            if not is_text(name) or not name.strip():
                raise InputError(f"{field}[{index}] is {reprlib.repr(name)}. Give text that is not blank, in quotes.")
        if len(set(self.given)) < size:
            repeated = Counter(self.given).most_common(1)[0][0]
            raise InputError(f"{field} repeats {repeated!r}. Give each {kind} its own id.")

    def name(self, index: int) -> str:
        return self.given[index] if self.given and index < self.size else str(index)

    @property
    def names(self) -> list[str]:
        return list(map(self.name, range(self.size)))

    @cached_property
    def _indices(self) -> dict[str, int]:
        """An editor may save ü as one character or as two."""
        exact = {name: index for index, name in enumerate(self.given or ())}
        forms: Final = ("NFC", "NFD")
        return {unicodedata.normalize(form, name): index for name, index in exact.items() for form in forms} | exact

    def find(self, name: str) -> int | None:
        return self._indices.get(name)

    def index(self, field: str, value: object) -> int:
        """Text is an id, and a number is an index."""
        if type(value) is int and 0 <= value < self.size:
            return value
        if not isinstance(value, str):
            return int(number(field, value, most=self.size - 1, whole=True))
        if (index := self.find(value)) is None:
            close = difflib.get_close_matches(value[:100], self.given or (), n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            fix = "an id" if self.given else f"an index from 0 to {self.size - 1}"
            raise InputError(f"{field} has {reprlib.repr(value)}, which is no {self.kind}'s id.{hint} Give {fix}.")
        return index
