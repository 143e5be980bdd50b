"""How much of a sweep is done and proven, and what needs attention."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from flpbd.model.result import Status
from flpbd.results.words import counted, in_words, percent_text
from flpbd.solving.registry import YARDSTICKS
from runner.report.solves import solves
from runner.units import about

_TO_DO = "still to do."


class Concern(NamedTuple):
    text: str
    section: str
    is_grave: bool = False

    @property
    def is_urgent(self) -> bool:
        """Whether it stands above a decision, which says itself what is doubtful about its own plan."""
        return self.section != "optimistic" and (self.is_grave or _TO_DO in self.text)


def headline_numbers(dataset: xr.Dataset) -> list[tuple[str, str]]:
    frame = solves(dataset)
    return [
        (f"{frame.objective.count():,} of {len(frame):,}", "solves found a plan"),
        (f"{(frame.status == Status.OPTIMAL).sum():,}", "are proven optimal"),
        (seconds_text(frame.cpu_time.sum()), "of CPU time in all"),
    ]


def seconds_text(seconds: float) -> str:
    return f"{seconds:.{1 if seconds >= 1 else 2}f} s" if seconds < 100 else about(seconds)


def without_proof(dataset: xr.Dataset) -> Iterator[str]:
    """Why solves have no proof, where that is no cause for concern."""
    frame = solves(dataset)
    frame = frame[(frame.status == Status.FEASIBLE) & (frame.message == "")]
    is_near = frame.gap <= frame.get("gap_limit", np.nan)
    if count := int(is_near.sum()):
        yield f"{counted(count, 'solve')} stopped short of a proof at the gap that limits.gap allows."
    methods = frame.method[~is_near]
    for is_yardstick, why in ((False, "sought none"), (True, "served only to measure the uncertainty")):
        if len(own := methods[methods.isin(YARDSTICKS) == is_yardstick]):
            names = in_words(list(own.unique()))
            yield f"{counted(len(own), 'solve has', 'solves have')} no proof, since {names} {why}."


def concerns(dataset: xr.Dataset, rows: dict[str, int]) -> list[Concern]:
    """`rows` counts those of each section's table."""
    frame = solves(dataset)
    count = {status: int((frame.status == status).sum()) for status in Status}
    stopped = frame[frame.status.isin([Status.TIME_LIMIT, Status.MEMORY_LIMIT])]
    gap = f" The largest gap is {percent_text(stopped.gap.max())}." if stopped.gap.notna().any() else ""
    planless = f" With no plan: {missing:,}." if (missing := stopped.objective.isna().sum()) else ""
    unproven = ((frame.status == Status.FEASIBLE) & (frame.message != "")).sum()
    uncosted = int((dataset.uncosted != "").sum()) if "uncosted" in dataset else 0
    found = [
        (
            rows.get("optimistic"),
            "plan",
            "likely to cost well more than stated. Plan on the fitted law.",
            "optimistic",
            True,
        ),
        (rows.get("contradictions"), "bound", "refuted by another solve's plan.", "contradictions", True),
        (rows.get("outdated"), "file", "solved under an older reading.", "outdated", True),
        (rows.get("left_out"), "part", "of the folder left out of the results.", "left_out", True),
        (rows.get("edited"), "module", "of a policy or a sampler edited since some of its solves.", "edited", True),
        (count[Status.ERROR], "solve", "ended in an error.", "unfinished", True),
        (count[Status.PENDING], "solve", _TO_DO, "unfinished", False),
        (len(stopped), "solve", f"stopped at a limit.{gap}{planless}", "unfinished", False),
        (unproven, "solve", "ran to the end without a proof.", "solves", False),
        (count[Status.INFEASIBLE], "solve", "found that the rules allow no plan.", "infeasible", False),
        (rows.get("overflowing"), "plan", "with overflow in most scenarios: check the units.", "overflowing", False),
        (uncosted, "plan", "with costs still missing, such as those on fresh scenarios.", "uncosted", False),
        (rows.get("versions"), "older version", "of flpbd behind some results.", "versions", False),
        (rows.get("notices"), "notice", "about the input files.", "notices", False),
    ]
    return [Concern(f"{counted(n, what)} {text}", section, is_grave) for n, what, text, section, is_grave in found if n]
