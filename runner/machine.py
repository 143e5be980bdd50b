"""How much of its machine this process may use, and saying so before a command needs much memory."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

from flpbd.errors import InputError
from flpbd.notices import notice
from runner.units import GIB

# What the manual promises for a sweep of any size, and what a driver's job asks for by default.
USUAL = 2 * GIB

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_PROCESSORS = Path("/sys/devices/system/cpu")


def available_memory() -> float:
    """What the machine has free, or less where a batch job or a container sets a limit."""
    return min(psutil.virtual_memory().available, _memory_limit())


def _memory_limit() -> float:
    limits = _group_settings("memory", "memory.max", "memory.high", "memory.limit_in_bytes")
    return min((int(limit) for limit, *_ in limits if limit.isdigit()), default=math.inf)


def usable_cores() -> int:
    """Two threads of one core count once, or times would not compare."""
    cores = set()
    for processor in os.sched_getaffinity(0):
        core = str(processor)
        with contextlib.suppress(OSError):
            core = (_PROCESSORS / f"cpu{processor}/topology/thread_siblings_list").read_text()
        cores.add(core)
    return max(1, int(min(len(cores), core_quota())))


def core_quota() -> float:
    """A container may see every core, and have the time of only a few."""
    quotas = _group_settings("cpu", "cpu.max")
    older = zip(_group_settings("cpu", "cpu.cfs_quota_us"), _group_settings("cpu", "cpu.cfs_period_us"), strict=False)
    pairs = [*quotas, *(quota + period for quota, period in older)]
    return min((int(quota) / int(period) for quota, period in pairs if quota.isdigit()), default=math.inf)


def _group_settings(controller: str, *files: str) -> Iterator[list[str]]:
    """The words of these files, in this process's control group and those above it, in either version of cgroups."""
    with contextlib.suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for each in (group, *group.parents) if controller in (controllers or controller).split(",") else ():
                for file in files:
                    with contextlib.suppress(OSError):
                        yield (_GROUPS / controllers / each / file).read_text().split()


def expect_memory(needed: float, what: str, instead: str) -> None:
    """Announce work that needs more than is usual, and refuse it where there is not even half of that."""
    if needed > USUAL / 4:
        has = min(psutil.virtual_memory().available + psutil.Process().memory_info().rss, _memory_limit())
        needs = f"{what} needs up to {needed / GIB:.1f} GiB of memory"
        if needed > 2 * has:
            raise InputError(f"{needs}, and there are {has / GIB:.1f} GiB here. {instead}")
        if needed > min(USUAL, has):
            notice(f"{needs}{f', and there are {has / GIB:.1f} GiB here' * (needed > has)}. {instead}")
