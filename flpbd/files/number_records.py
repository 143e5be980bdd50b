"""A list of numbers after m and n, and whether its lines fit the records of a layout."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import accumulate, islice, pairwise

from flpbd.errors import InputError
from flpbd.files.numerals import Numerals, is_numeral
from flpbd.files.text import lines_of
from flpbd.model.size_limits import check_sites
from flpbd.notices import notice

WORD = re.compile(r"[^\s;]+")
# The first line that starts with two whole numbers and has no words. Any lines above it are a title.
_SIZES = re.compile(r"^[ \t]*([0-9]{1,18})[\s;]+([0-9]{1,18})(?![^\s;])(?![^\n]{0,200}[a-df-z]{2})", re.M | re.I)
_TITLE_LENGTH = 4000
NO_LAYOUT = (
    "The layout may be none that flpbd reads, which are dat, orlib, holmberg and ufllib. Any other data can be given "
    "as tables of facilities and customers, with costs or with coordinates."
)
# Each layout's records after m n: what one holds, how many numbers that is, and how many such records there are.
_PAIRS = ("a capacity and a setup cost", lambda m, n: (2, m))
_COST_ROWS = ("a facility's costs", lambda m, n: (n, m))
_RECORDS: dict[str, list[tuple[str, Callable[[int, int], tuple[int, int]]]]] = {
    "dat": [
        ("the setup costs", lambda m, n: (m, 1)),
        _COST_ROWS,
        ("the outsourcing cost", lambda m, n: (1, 1)),
        ("the probabilities", lambda m, n: (n, 1)),
        ("the lower limits or the capacities", lambda m, n: (m, 2)),
    ],
    "orlib": [_PAIRS, ("a customer's demand and costs", lambda m, n: (1 + m, n))],
    "holmberg": [_PAIRS, ("the demands", lambda m, n: (n, 1)), _COST_ROWS],
    "ufllib": [("m n 0", lambda m, n: (1, 1)), ("a facility's number, setup cost and costs", lambda m, n: (2 + n, m))],
}


def find_sizes(text: str) -> re.Match[str] | None:
    sizes = _SIZES.search(text, 0, _TITLE_LENGTH)
    # Numbers above it are data, under a first line that is damaged.
    return None if sizes is None or re.search(r"^[ \t]*[0-9][^a-z\n]*$", text[: sizes.start()], re.M | re.I) else sizes


def _widths(ends: list[int]) -> list[int]:
    return [stop - start for start, stop in pairwise(ends)]


class NumberList:
    def __init__(self, text: str) -> None:
        if (sizes := find_sizes(text)) is None:
            raise InputError("The file does not begin with the numbers of facilities and customers, m n. Add them.")
        self.m, self.n = int(sizes[1]), int(sizes[2])
        check_sites(self.m, self.n)
        if self.m == 0 or self.n == 0:
            raise InputError(f"m and n are {self.m} and {self.n}. Give at least one facility and one customer.")
        # Some published files go on with left-overs and NUL bytes, after a whole instance.
        self._text, nul, _ = text.partition("\0")
        self._start, self._has_nul = sizes.end(), bool(nul)
        self._rest = self.words()
        self._numerals = Numerals(self.words(), usual_mark=".", may_be_grouped=False)

    def words(self) -> Iterator[str]:
        return (word[0] for word in WORD.finditer(self._text, self._start))

    @cached_property
    def line_ends(self) -> list[int]:
        """For each line from that of n on, how many words after n there are by its end."""
        return list(accumulate(len(line.replace(";", " ").split()) for line in lines_of(self._text[self._start :])))

    def _line_of(self, word: int) -> int:
        return self._text.count("\n", 0, self._start) + 1 + bisect_right(self.line_ends, word)

    def records(self, layout: str) -> list[tuple[int, str]]:
        """Where each of a layout's records ends, counted in words, and what it holds."""
        sized = [(what, *size(self.m, self.n)) for what, size in _RECORDS[layout]]
        each = [(length, what) for what, length, count in sized for _ in range(count)]
        return list(zip(accumulate(length for length, _ in each), (what for _, what in each), strict=True))

    def misfit(self, layout: str) -> str:
        """Which line does not fit the layout, if one does not.

        A record may be wrapped, and a line may hold several whole ones. Line breaks say nothing in a file that is one
        line, or has one number on each.
        """
        ends, records = sorted({0, *self.line_ends}), self.records(layout)
        if len(ends) <= 2 or len(ends) > ends[-1]:
            return ""
        if self.line_ends[0] != (layout == "ufllib"):
            return f"Line {self._line_of(0)} does not fit the layout {layout}, which has only m n there."
        if self._costs_run_on(layout, ends):
            last = max(end for end, what in records if what == _COST_ROWS[0])
            records = [(end, what) for end, what in records if what != _COST_ROWS[0] or end == last]
        bounds = [0, *(end for end, _ in records)]
        is_bound = set(bounds).__contains__
        for start, stop in pairwise(ends):
            if start >= bounds[-1]:
                break
            end, what = records[bisect_right(bounds, start) - 1]
            # A file that is cut off, or goes on, is refused with another message.
            stop = min(bounds[-1], max(stop, end) if stop == ends[-1] else stop)
            is_whole = is_bound(start) and is_bound(stop)
            if not ((is_whole and stop == end) if what == _PAIRS[0] else (is_whole or stop <= end)):
                return f"Line {self._line_of(start)} does not fit the layout {layout}, which has {what} there."
        return self._transposed(layout, ends)

    def _cost_lines(self, layout: str, ends: list[int]) -> list[int]:
        """Where the matrix of costs begins, and where each of its lines ends. Empty if the layout has no matrix."""
        first = {"dat": self.m, "holmberg": 2 * self.m + self.n}.get(layout)
        if first is None or first not in ends:
            return []
        return [end for end in ends if first <= end <= first + self.m * self.n]

    def _costs_run_on(self, layout: str, ends: list[int]) -> bool:
        """Whether the matrix is wrapped as one list. Lines that add up to m may be a row per customer."""
        widths = _widths(self._cost_lines(layout, ends))
        return len(set(widths[:-1])) == 1 and widths[0] >= widths[-1] and self.m % widths[0] > 0

    def _transposed(self, layout: str, ends: list[int]) -> str:
        """n lines of m costs could pass for wrapped rows, but not where another n numbers have just one line."""
        m, n, lines = self.m, self.n, self._cost_lines(layout, ends)
        if 1 < m < n and n in _widths(ends) and _widths(lines) == [m] * n:
            return f"Line {self._line_of(lines[0])} does not fit {layout}: the costs have a line per customer."
        return ""

    def take(self, field: str, count: int) -> list[float]:
        return [self.read(f"{field}[{index}]", word) for index, word in enumerate(self.take_words(field, count))]

    def take_words(self, field: str, count: int) -> list[str]:
        if len(words := list(islice(self._rest, count))) < count:
            raise InputError(
                f"The file {'has NUL bytes' if self._has_nul else 'ends'} in {field}, after {len(words)} of its "
                f"{count} numbers. Copy it again, whole, or correct m n, which are {self.m} {self.n}. {NO_LAYOUT}"
            )
        return words

    def read(self, field: str, word: str) -> float:
        if (value := self._numerals.read(field, word)) is None:
            raise InputError(f"{field} is {word[:30]!r}. Give a number.")
        return value

    def end(self, layout: str) -> None:
        """What follows a whole instance is passed over only if it cannot be more of it."""
        extra, size = next(self._rest, None), self.records(layout)[-1][0]
        if extra is None and not self._has_nul:
            return
        whole = f"{self.m} facilities and {self.n} customers, which are complete at line {self._line_of(size - 1)}"
        ends_its_line = size in self.line_ends and (extra is not None or self._text[-1].isspace())
        if not ends_its_line or (not self._has_nul and is_numeral(extra or "")):
            raise InputError(
                f"The file goes on, with {(extra or 'NUL')[:30]!r}, past the numbers of {whole}. "
                "Correct m n, or remove the rest if it is no part of the instance."
            )
        notice(f"What follows the numbers of {whole}, is not used.")
