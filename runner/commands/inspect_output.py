"""What `flpbd inspect` prints for people."""

import re
import textwrap
from itertools import zip_longest
from pathlib import Path
from typing import Any

from flpbd.files.history import period_name
from flpbd.results.words import counted

_WIDTH = 110
# The tables show as much already.
_ONLY_UNUSED = re.compile(r"The columns? .* (is|are) not used\.$")


def as_text(found: dict[str, Any], file: str) -> str:
    sizes = f"{counted(found['n_facilities'], 'facility', 'facilities')}, {counted(found['n_customers'], 'customer')}"
    facts = [_hanging(f"{name:<19}", text) for name, text in _facts(found).items() if text]
    notices = [_notice(text, str(Path(file))) for text in found["notices"] if not _ONLY_UNUSED.search(text)]
    blocks = [f"{found['name']}: {sizes}", tables_text(found["tables"]), "\n".join(facts), "\n".join(notices)]
    return "\n\n".join(filter(None, blocks))


def tables_text(tables: dict[str, Any]) -> str:
    lines = []
    for name, table in tables.items():
        source = ", ".join(filter(None, [table["file"], table["sheet"] and f"sheet {table['sheet']!r}"]))
        lines.append(f"{name}: {source}, {counted(table['n_rows'], 'row')}")
        if matrix := table["matrix"]:
            lines.append(f"  a matrix of {matrix['cells']}s{_unit(matrix)}, whose rows are the {matrix['rows']}")
        roles = [f"  {each['role'] or '?'}{_unit(each)}: {each['heading']!r}" for each in table["columns"]]
        pairs = zip_longest(roles[::2], roles[1::2], fillvalue="")
        lines += [f"{left:<{_WIDTH // 2}}{right}".rstrip() for left, right in pairs]
        lines += [_hanging("  unused: ", ", ".join(map(repr, table["unused"])))] * bool(table["unused"])
    return "\n".join(lines)


def _facts(found: dict[str, Any]) -> dict[str, str]:
    calls, capacity, defaults = found["calls"], found["capacity"], dict(found["defaults"])
    spread = "" if calls["most"] is None else f" ({_range(calls)})"
    repeats = f", without {counted(found['repeated_calls'], 'repeat')} in all" * bool(found["repeated_calls"])
    facts = {
        "scenarios": _scenarios(found),
        "calls": f"{calls['mean']:,.1f} per scenario on average{spread}{repeats}",
        "held out": f"the last {counted(found['holdout_periods'], 'period')}" * bool(found["holdout_periods"]),
        "fitted law": found["fitted_law"] or "",
        "capacity": f"{capacity['total']:,} per scenario with all facilities open, and {_range(capacity)} at each",
    }
    for name, values in found["costs"].items():
        filled = f", filled in: {defaults.pop(name)}" if name in defaults else ""
        facts[name] = f"{_range(values)} per {'scenario' if name == 'setup_cost' else 'call'}{filled}"
    facts["rules"] = "; ".join(_rule(name, value) for name, value in found["rules"].items())
    return facts | {"also filled in": "; ".join(f"{name}: {note}" for name, note in defaults.items())}


def _unit(column: dict[str, str]) -> str:
    return f" [{column['unit']}]" * bool(column["unit"])


def _scenarios(found: dict[str, Any]) -> str:
    if found["n_scenarios"] is None:
        return f"all outcomes of {found['law']}"
    period = f", each {period_name(found['period'])}" if found["period"] else ""
    span = f", from {found['first_scenario']} to {found['last_scenario']}" * bool(found["first_scenario"])
    return f"{found['n_scenarios']:,}{period}{span}"


def _range(values: dict[str, Any]) -> str:
    ends = (values[end] for end in ("least", "most") if values[end] is not None)
    return " to ".join(dict.fromkeys(f"{end:,.0f}" if end >= 1e4 else f"{end:,.5g}" for end in ends)) or "none"


def _rule(name: str, value: Any) -> str:
    if name == "forbidden":
        return counted(value, "forbidden pair")
    return f"{name}: {', '.join(value) if isinstance(value, list) else value}"


def _notice(text: str, file: str) -> str:
    """A notice without the file's name, which the user has just typed. A line to add stays whole."""
    first, *rest = text.removeprefix(file).lstrip("/:, ").splitlines()
    return "\n".join([_hanging("Notice: ", first), *rest])


def _hanging(label: str, text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)
