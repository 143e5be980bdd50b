"""The formats that are only a list of numbers: the literature's .dat files, and three of plain facility location."""

import re
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.number_records import NO_LAYOUT, WORD, NumberList, find_sizes
from flpbd.model.demand import Scenario
from flpbd.notices import notice

_THIRD_SIZE = re.compile(r"[ \t]+([0-9]+)[ \t]*\n")
_QUANTITIES = "Its demands and capacities are quantities, which this problem does not have. They are not used."


def looks_like_number_list(beginning: str) -> bool:
    return find_sizes(beginning) is not None


def _in_layout(text: str, layout: str) -> NumberList:
    if misfit := (numbers := NumberList(text)).misfit(layout):
        raise InputError(f"{misfit} {NO_LAYOUT}")
    return numbers


def detect_layout(text: str, file_name: str) -> str:
    if third := _THIRD_SIZE.match(text, sizes.end() if (sizes := find_sizes(text)) else 0):
        if third[1] == "0":
            return "ufllib"
        if sizes and len(WORD.findall(text, third.end(), 2**22)) == 3 * int(sizes[2]):
            raise InputError(
                "This looks like a graph with a line per edge, such as OR-Library's pmed files, which flpbd does not "
                "read. Give the cost of each pair in one of its formats."
            )
    numbers, name = NumberList(text), file_name.lower().removesuffix(".gz")
    is_dat = not _lacks_probabilities(numbers, by_name=not name.endswith(".dat") or name.startswith("cap"))
    fitting = [layout for layout in ("orlib", "holmberg") if not numbers.misfit(layout)]
    if is_dat and not (fitting and numbers.misfit("dat")):
        return "dat"
    if not fitting and not numbers.misfit("dat") and numbers.line_ends[0] == 0:
        return "dat"  # but one with too many numbers, or too few
    if not fitting:
        raise InputError(f"{numbers.misfit('orlib')} The other layouts fit no better. {NO_LAYOUT}")
    return fitting[0] if len(fitting) == 1 else _orlib_or_holmberg(numbers, name)


def _lacks_probabilities(numbers: NumberList, by_name: bool) -> bool:
    """A .dat file has m + 1 numbers more than a cap file. `by_name` decides for a damaged one."""
    m, n = numbers.m, numbers.n
    # From where a .dat file has its probabilities.
    tail = list(islice(numbers.words(), m + m * n + 1, m + m * n + n + 2 * m + 2))
    if len(tail) == n + 2 * m:
        return False
    if all(re.fullmatch(r"0?[.,][0-9]+|[01][.,]?0*", word) for word in tail[:n]):
        return by_name
    return by_name or len(tail) == n + m - 1


def _orlib_or_holmberg(numbers: NumberList, name: str) -> str:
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
            f"--format orlib or --format holmberg, or instance.format= in a sweep. {NO_LAYOUT}"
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


def _facilities(numbers: NumberList) -> list[float]:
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
