"""The words and numbers that people read. Files and the API keep their own names."""

import math
import re
from collections.abc import Sequence

from flpbd.model.policy import Policy

POLICIES = {policy.value: policy.name.replace("_", "-") for policy in Policy}
POLICY_MEANINGS: dict[str, str] = {
    Policy.FO: "A facility serves every call, and buys in the capacity that it lacks.",
    Policy.CD_CO: "A facility that is full sends its dearest callers to a third party.",
    Policy.OD_CO: "A facility that is full sends its latest callers to a third party.",
    Policy.RO: "A facility that is full passes callers to another facility, or to a third party.",
}
_LAWS = {
    "independent": "independent calls",
    "spatial": "spatially correlated calls",
    "shock": "calls with a common shock",
    "distance": "calls that are correlated by distance",
    "matrix": "calls with your matrix of correlations",
    "regimes": "calls in your regimes",
    "fitted": "the law that is fitted to the history",
    "given": "the law in your file",
}


def policy_name(policy: str) -> str:
    """As in the paper."""
    return POLICIES.get(policy, policy)


def law_name(correlation: str) -> str:
    """As a sentence has it. No law is behind a file's own scenarios."""
    return correlation and _LAWS.get(correlation, f"the law {correlation}")


def status_name(status: str) -> str:
    return status.replace("_", " ")


def decimals_for(size: float) -> int:
    """For costs of about this size: enough to tell apart what `optimal` does not, down to hundredths."""
    return 2 if size == 0 or not math.isfinite(size) else max(0 if size >= 1e6 else 2, 3 - math.floor(math.log10(size)))


def rounded(value: float, decimals: int) -> str:
    if decimals > 8 or abs(value) >= 1e13:
        return f"{value:.4g}"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def cost_text(value: float) -> str:
    return rounded(value, decimals_for(abs(value)))


def percent_text(value: float) -> str:
    """A small gap must not look like none."""
    return f"{value:.2g}%" if 1e-4 <= abs(value) < 0.1 else f"{rounded(value, 2)}%"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def in_words(names: Sequence[str], most: int = 12) -> str:
    """As in "A, B and C". Past `most`, the rest are counted."""
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def never_a_formula(text: str) -> str:
    """For a CSV file: text that a spreadsheet would run gets an apostrophe in front."""
    return f"'{text}" if re.match(r"[\t\r]|\s*[=+\-@]", text) else text


def table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    """The first `labels` columns are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            text.ljust(width) if index < labels else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    )
