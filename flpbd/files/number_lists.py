"""The formats that are only a list of numbers: the literature's .dat files, and three of plain facility location."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.numerals import Numerals, is_numeral
from flpbd.files.text import lines_of
from flpbd.model.demand import Scenario
from flpbd.model.size_limits import check_sites
from flpbd.notices import notice

_WORD = re.compile(r"[^\s;]+")
# The first line that starts with two whole numbers and has no words. Any lines above it are a title.
_SIZES = re.compile(r"^[ \t]*([0-9]{1,18})[\s;]+([0-9]{1,18})(?![^\s;])(?![^\n]{0,200}[a-df-z]{2})", re.M | re.I)
_THIRD_SIZE = re.compile(r"[ \t]+([0-9]+)[ \t]*\n")
_TITLE_LENGTH = 4000
_QUANTITIES = "Its demands and capacities are quantities, which this problem does not have. They are not used."
_NO_LAYOUT = (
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


def looks_like_number_list(beginning: str) -> bool:
    return _sizes(beginning) is not None


def _sizes(text: str) -> re.Match[str] | None:
    sizes = _SIZES.search(text, 0, _TITLE_LENGTH)
    # Numbers above it are data, under a first line that is damaged.
    return None if sizes is None or re.search(r"^[ \t]*[0-9][^a-z\n]*$", text[: sizes.start()], re.M | re.I) else sizes


class _NumberList:
    def __init__(self, text: str) -> None:
        if (sizes := _sizes(text)) is None:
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
        return (word[0] for word in _WORD.finditer(self._text, self._start))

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
        return ""

    def take(self, field: str, count: int) -> list[float]:
        return [self.read(f"{field}[{index}]", word) for index, word in enumerate(self.take_words(field, count))]

    def take_words(self, field: str, count: int) -> list[str]:
        if len(words := list(islice(self._rest, count))) < count:
            raise InputError(
                f"The file {'has NUL bytes' if self._has_nul else 'ends'} in {field}, after {len(words)} of its "
                f"{count} numbers. Copy it again, whole, or correct m n, which are {self.m} {self.n}. {_NO_LAYOUT}"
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


def _in_layout(text: str, layout: str) -> _NumberList:
    if misfit := (numbers := _NumberList(text)).misfit(layout):
        raise InputError(f"{misfit} {_NO_LAYOUT}")
    return numbers


def detect_layout(text: str, file_name: str) -> str:
    if third := _THIRD_SIZE.match(text, sizes.end() if (sizes := _sizes(text)) else 0):
        if third[1] == "0":
            return "ufllib"
        if sizes and len(_WORD.findall(text, third.end(), 2**22)) == 3 * int(sizes[2]):
            raise InputError(
                "This looks like a graph with a line per edge, such as OR-Library's pmed files, which flpbd does not "
                "read. Give the cost of each pair in one of its formats."
            )
    numbers, name = _NumberList(text), file_name.lower().removesuffix(".gz")
    is_dat = not _lacks_probabilities(numbers, by_name=not name.endswith(".dat") or name.startswith("cap"))
    fitting = [layout for layout in ("orlib", "holmberg") if not numbers.misfit(layout)]
    if is_dat and not (fitting and numbers.misfit("dat")):
        return "dat"
    if not fitting and not numbers.misfit("dat") and numbers.line_ends[0] == 0:
        return "dat"  # but one with too many numbers, or too few
    if not fitting:
        raise InputError(f"{numbers.misfit('orlib')} The other layouts fit no better. {_NO_LAYOUT}")
    return fitting[0] if len(fitting) == 1 else _orlib_or_holmberg(numbers, name)


def _lacks_probabilities(numbers: _NumberList, by_name: bool) -> bool:
    """A .dat file has m + 1 numbers more than a cap file. `by_name` decides for a damaged one."""
    m, n = numbers.m, numbers.n
    # From where a .dat file has its probabilities.
    tail = list(islice(numbers.words(), m + m * n + 1, m + m * n + n + 2 * m + 2))
    if len(tail) == n + 2 * m:
        return False
    if all(re.fullmatch(r"0?[.,][0-9]+|[01][.,]?0*", word) for word in tail[:n]):
        return by_name
    return by_name or len(tail) == n + m - 1


def _orlib_or_holmberg(numbers: _NumberList, name: str) -> str:
    """They have equally many numbers. In OR-Library's each customer begins a line, and in Holmberg's each facility."""
    m, n = numbers.m, numbers.n
    starts, count = {end - 2 * m for end in numbers.line_ends if end >= 2 * m}, n * (m + 1)
    fits = {"orlib": starts.issuperset(range(0, count, m + 1)), "holmberg": starts.issuperset(range(0, count, n))}
    is_damaged = max(starts, default=0) < count  # and so refused either way
    if n > 1 and sum(fits.values()) == 1:
        return max(fits, key=fits.__getitem__)
    if re.fullmatch(r"p[0-9]+(\.\w+)?", name):
        layout = "holmberg"
    elif is_damaged or name.startswith("cap") or len(set(islice(numbers.words(), 2 * m, None, m + 1))) == 1:
        return "orlib"  # in many such files, every customer has the same demand
    elif all(fits.values()) and len(starts) <= count:
        layout = "orlib"
    else:
        raise InputError(
            "The line breaks do not tell the layout. If it is OR-Library's or Holmberg's, name it: "
            f"--format orlib or --format holmberg, or instance.format= in a sweep. {_NO_LAYOUT}"
        )
    notice(f"The layout may be orlib or holmberg, and is read as {layout}. Set --format or instance.format to be sure.")
    return layout


def parse_dat(text: str) -> dict[str, Any]:
    numbers = _in_layout(text, "dat")
    m, n = numbers.m, numbers.n
    fields = {
        "setup_cost": numbers.take("setup_cost", m),
        "service_cost": [numbers.take(f"service_cost[{i}]", n) for i in range(m)],
        "outsourcing_cost": numbers.take("outsourcing_cost", 1) * m,
        "demand_probability": numbers.take("demand_probability", n),
        "min_assigned": numbers.take("min_assigned", m),
        "capacity": numbers.take("capacity", m),
    }
    numbers.end("dat")
    return fields


def parse_orlib(text: str) -> dict[str, Any]:
    numbers = _in_layout(text, "orlib")
    setup, costs = _facilities(numbers), []
    for j in range(numbers.n):
        demand, *column = numbers.take_words(f"customer {j}", 1 + numbers.m)
        numbers.read(f"The demand of customer {j}", demand)
        costs.append([numbers.read(f"service_cost[{i}][{j}]", word) for i, word in enumerate(column)])
    numbers.end("orlib")
    notice(_QUANTITIES)
    return _uncapacitated(setup, np.array(costs).T)


def parse_holmberg(text: str) -> dict[str, Any]:
    numbers = _in_layout(text, "holmberg")
    setup = _facilities(numbers)
    numbers.take("demand", numbers.n)
    costs = [numbers.take(f"service_cost[{i}]", numbers.n) for i in range(numbers.m)]
    numbers.end("holmberg")
    notice(_QUANTITIES)
    return _uncapacitated(setup, np.array(costs))


def parse_ufllib(text: str) -> dict[str, Any]:
    numbers = _in_layout(text, "ufllib")
    if numbers.take("the first line", 1) != [0]:
        raise InputError("UflLib's simple layout begins with m n 0. Add the 0, or name another format.")
    rows = [numbers.take(f"facility {i + 1}", 2 + numbers.n) for i in range(numbers.m)]
    numbers.end("ufllib")
    for i, row in enumerate(rows):
        if row[0] != i + rows[0][0]:
            raise InputError(f"Facility {i + 1} has the number {row[0]:g}. Give each its number, setup cost and costs.")
    return _uncapacitated([row[1] for row in rows], np.array(rows)[:, 2:])


def _facilities(numbers: _NumberList) -> list[float]:
    """The setup costs, from a capacity and a setup cost each."""
    setup = []
    for i in range(numbers.m):
        capacity, cost = numbers.take_words(f"facility {i}", 2)
        if capacity.lower() != "capacity":  # OR-Library's largest files have this word, for the reader to fill in
            numbers.read(f"The capacity of facility {i}", capacity)
        setup.append(numbers.read(f"setup_cost[{i}]", cost))
    return setup


def _uncapacitated(setup: list[float], service: NDArray[np.float64]) -> dict[str, Any]:
    m, n = service.shape
    return {
        "setup_cost": setup,
        "service_cost": service,
        "capacity": [n] * m,
        "scenarios": [Scenario(1.0, range(n))],
        "defaults": {"capacity": "the number of customers, so no limit", "scenarios": "one, in which everyone calls"},
    }
