"""Keeping the last periods of a history from the solve, so that its plan can be costed on them."""

from datetime import date

from flpbd.errors import InputError
from flpbd.model.demand import CallHistory, Scenario, Scenarios

_FEWEST = 2  # on each side: one period gives neither a fit nor an interval


def split(history: Scenarios, holdout: float | date) -> tuple[Scenarios, Scenarios]:
    """The periods that the solve sees, and those held out. The periods must be in the order of time."""
    size, setting = len(history.outcomes), f"history.holdout={holdout}"
    if size > 1 and not history.is_history:
        raise InputError(
            f"{setting} needs equally likely periods, and these have their own probabilities. Leave it out."
        )
    if not isinstance(holdout, date):
        seen = size - int(holdout * size + 0.5)
    elif isinstance(history, CallHistory):
        seen = sum(start[:10] <= holdout.isoformat() for start, _ in history.dates)
    else:
        raise InputError(f"{setting} needs dates, which a list of scenarios lacks. Give a share, such as 0.25.")
    if not _FEWEST <= seen <= size - _FEWEST:
        fix = "Choose another share"
        if isinstance(holdout, date) and isinstance(history, CallHistory):
            fix = f"Choose a date well between {' and '.join(history.span)}"
        raise InputError(
            f"{setting} holds out {size - seen:,} of the {size:,} periods, and each side needs {_FEWEST}. {fix}."
        )
    return _part(history, slice(seen)), _part(history, slice(seen, size))


def _part(history: Scenarios, periods: slice) -> Scenarios:
    n, count = len(history.call_frequency), len(history.outcomes[periods])
    if not isinstance(history, CallHistory):
        return Scenarios([Scenario(1 / count, each.calls) for each in history.outcomes[periods]], n)
    dates, calls = history.dates[periods], [each.calls for each in history.all_calls[periods]]
    return CallHistory([1 / count] * count, calls, n, history.period, (dates[0][0], dates[-1][1]))
