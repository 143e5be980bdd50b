"""Durations as SLURM writes them."""

import math

from runner.units import clock_seconds


def slurm_time(seconds: float) -> str:
    minutes = -int(-seconds // 60)
    days, hours = divmod(minutes // 60, 24)
    return (f"{days}-" if days else "") + f"{hours:02}:{minutes % 60:02}:00"


def reported_seconds(text: str) -> float:
    try:
        return clock_seconds(text)
    except ValueError:
        return 0.0 if text == "INVALID" else math.inf  # INVALID is a job past its limit
