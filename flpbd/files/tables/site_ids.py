"""Finding the site that another table names."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from flpbd.errors import InputError

# In place of the index of a site whose row is hidden and skipped.
LEFT_OUT = -2

# pandas writes 101 as 101.0 if the column has a blank.
_WHOLE_AS_DECIMAL = re.compile(r"^([0-9]+)[.,]00?$")


class SiteIds:
    """The ids of all facilities, or of all customers. Other tables may still name those that are `left_out`."""

    def __init__(self, kind: str, ids: list[str], left_out: Iterable[str] = ()) -> None:
        self.kind, self.ids, self._left_out = kind, list(map(str, ids)), set(map(loosely, left_out))
        self._exact = {name: index for index, name in enumerate(self.ids)}
        counts = Counter(map(loosely, self.ids))
        self._loose = {loosely(name): index for name, index in self._exact.items() if counts[loosely(name)] == 1}

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(loosely(name))

    def count(self, names: Iterable[str]) -> int:
        """How many different sites are among `names`."""
        return len(set(map(self.find, set(names))) - {None})

    def knows(self, name: str) -> bool:
        """Whether this is a site's id, or that of one that is left out."""
        return name in self or loosely(name) in self._left_out

    def index(self, field: str, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        if self.knows(name):
            return LEFT_OUT
        close = difflib.get_close_matches(name[:100], self.ids, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"{field} is {name[:60]!r}, which is no {self.kind}'s id.{hint} Correct it, or add that {self.kind}."
        )


def loosely(name: str) -> str:
    """Without the differences that programs and typing bring: case, kinds of space, curly apostrophes, and .0."""
    plain = " ".join(unicodedata.normalize("NFKC", name).replace("\u2019", "'").casefold().split())
    return _WHOLE_AS_DECIMAL.sub(r"\1", plain)
