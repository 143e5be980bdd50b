"""Finding the site that another table names."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from flpbd.errors import InputError

# pandas writes 101 as 101.0 if the column has a blank.
_WHOLE_AS_DECIMAL = re.compile(r"^([0-9]+)[.,]00?$")


class SiteIds:
    """The ids of all facilities, or of all customers."""

    def __init__(self, kind: str, ids: list[str]) -> None:
        self.kind, self.ids = kind, list(map(str, ids))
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

    def index(self, field: str, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        close = difflib.get_close_matches(name[:100], self.ids, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"{field} is {name[:60]!r}, which is no {self.kind}'s id.{hint} Correct it, or add that {self.kind}."
        )


def loosely(name: str) -> str:
    """Without the differences that programs and typing bring: case, kinds of space, curly apostrophes, and .0."""
    plain = " ".join(unicodedata.normalize("NFKC", name).replace("\u2019", "'").casefold().split())
    return _WHOLE_AS_DECIMAL.sub(r"\1", plain)
