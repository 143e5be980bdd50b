"""The words and numbers that people read. Files and the API keep their own names."""

import math
from collections.abc import Sequence

from flpbd.model.policy import Policy

POLICIES = {policy.value: policy.name.replace("_", "-") for policy in Policy}


def policy_name(policy: str) -> str:
    """As in the paper."""
    return POLICIES.get(policy, policy)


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
