"""The settings that every kind of cluster has. None of them changes a result."""

import re
from dataclasses import dataclass
from typing import Any

from flpbd.errors import InputError
from runner.config.lookup import value_of


@dataclass(frozen=True, kw_only=True)
class ClusterSettings:
    kind: str
    workers: int | None
    host: str | None
    interface: str | None
    ports: tuple[int, ...]  # to try in turn; 0 is any
    node: dict[str, Any]  # all of `cluster.*`, for the settings of one kind


def cluster_settings(node: dict[str, Any]) -> ClusterSettings:
    config = {"cluster": node}
    settings = ClusterSettings(
        kind=node["kind"],
        workers=value_of(config, "cluster.workers"),
        host=value_of(config, "cluster.host"),
        interface=value_of(config, "cluster.interface"),
        ports=_ports(node["port"]),
        node=node,
    )
    if settings.host and settings.interface:
        raise InputError("cluster.host and cluster.interface both name the scheduler's address. Give only one.")
    return settings


def _ports(value: Any) -> tuple[int, ...]:
    if value is None or value == 0:
        return (0,)
    ports: list[int] = []
    for item in value if isinstance(value, list) and value else [value]:
        ends = re.fullmatch(r"([0-9]{1,5})(?: ?(?:-|:|\.\.) ?([0-9]{1,5}))?", str(item))
        if ends is None or not 0 < (first := int(ends[1])) <= (last := int(ends[2] or first)) <= 65535:
            raise InputError(f"cluster.port is {item!r}. Give a port from 1 to 65535, or a range such as 8786-8796.")
        ports += range(first, last + 1)
    return tuple(ports)
