"""The instances of a sweep: what identifies each, and how a solve gets it."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbd.errors import InputError
from flpbd.files.instance_json import as_document, read_instance
from flpbd.files.tsplib import read_tsplib
from flpbd.instance import Instance

GIVEN = "given"


@dataclass(frozen=True, kw_only=True, slots=True)
class InstanceEntry:
    """One label on the instance axis. `digest` stands for the content of the file at `path`, if there is one."""

    label: str
    kind: str  # synthetic, tsplib or files
    source: str
    n_facilities: int
    n_customers: int
    draw: int | None = None
    gamma: float | None = None
    pattern: str | None = None
    shares: tuple[float, ...] = ()
    n_scenarios: int | None = None
    path: str | None = None
    digest: str | None = None

    @property
    def size(self) -> str:
        return f"{self.n_facilities}x{self.n_customers}"

    @property
    def is_generated(self) -> bool:
        return self.kind != "files"


def instance_digest(instance: Instance) -> str:
    """Of the numbers alone, so that saving a file again in another encoding or layout changes nothing."""
    document = as_document(instance)
    for key in ("name", "format_version", "facility_sites", "customer_sites"):
        document.pop(key, None)
    return _digest(document)


def nodes_digest(nodes: NDArray[np.float64]) -> str:
    return _digest(nodes.tolist())


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:24]


def read_source(entry: InstanceEntry) -> Any:
    """The instance or the nodes in the entry's file, if it still holds what it held when the sweep was planned."""
    path = Path(str(entry.path))
    content: Any = read_tsplib(path) if entry.is_generated else read_instance(path)
    if (nodes_digest if entry.is_generated else instance_digest)(content) != entry.digest:
        raise changed_file(entry)
    return content


def changed_file(entry: InstanceEntry) -> InputError:
    return InputError(
        f"{entry.path} is not the {entry.source if entry.is_generated else entry.label} that this sweep began with: "
        "its numbers have changed. Put the old file back, give the new one another name, or choose another out=DIR."
    )


def load_instance(entry: InstanceEntry, correlation: str, settings: dict[str, Any]) -> Instance:
    if not entry.is_generated:
        return read_source(entry)

    # Imported here because planning and `status` do not need SciPy.
    from flpbd.generator.design import Design
    from flpbd.generator.generate import generate_instance
    from flpbd.generator.recipe import Recipe

    assert entry.draw is not None and entry.gamma is not None and entry.pattern is not None
    design = Design(
        source=entry.source,
        n_facilities=entry.n_facilities,
        n_customers=entry.n_customers,
        draw=entry.draw,
        gamma=entry.gamma,
        pattern=entry.pattern,
        shares=entry.shares,
    )
    recipe = {key.removeprefix("recipe."): value for key, value in settings.items() if key.startswith("recipe.")}
    return generate_instance(
        design,
        nodes=read_source(entry) if entry.path else None,
        correlation=correlation,
        scenario_count=settings["scenarios.count"],
        scenario_seed=settings["scenarios.seed"],
        recipe=Recipe(**recipe),
    )
