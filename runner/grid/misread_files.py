"""Files that an older flpbd read in another way. Its results for them must never pass for this version's."""

import contextlib
from dataclasses import replace
from pathlib import Path

from flpbd.errors import InputError
from flpbd.files.draft import Draft
from flpbd.files.formats import is_tables, read_content
from flpbd.laws.correlation import GIVEN
from flpbd.model.rules import RULE_NAMES
from flpbd.notices import notices_to
from runner.grid.grid import Grid
from runner.grid.instances import (
    READING,
    InstanceEntry,
    content_digest,
    file_entry,
    notices_over,
    todays_content,
)
from runner.resources import package_version


def reviewed(grid: Grid) -> Grid:
    """The grid with each older entry marked as outdated, or as read the same today. A file that is gone stays as is."""
    return replace(grid, instances={label: _reviewed(entry) for label, entry in grid.instances.items()})


def _reviewed(entry: InstanceEntry) -> InstanceEntry:
    if entry.is_generated or entry.reading == READING or not Path(str(entry.path)).exists():
        return entry
    try:
        today = _as_read_today(entry)
    except InputError as error:
        return replace(entry, outdated=f"An older flpbd read this file, but now it is refused. {error}")
    if today.digest == entry.digest:
        return replace(today, solved_since=entry.solved_since)
    return replace(entry, outdated=f"{entry.path} now reads differently." if may_have_been_misread(entry) else "")


def may_have_been_misread(entry: InstanceEntry) -> bool:
    """For a file whose numbers are not the entry's. Otherwise it has been edited."""
    path = Path(str(entry.path))
    if is_tables(path, entry.format):
        return True
    if entry.reading > 1:  # since then, other files have only come to be refused
        return False
    with contextlib.suppress(InputError), notices_to(lambda _: None):
        if isinstance(today := read_content(path, entry.format), Draft) and today.given.rules.stated():
            ignoring_rules = Draft({name: value for name, value in today.fields.items() if name not in RULE_NAMES})
            return content_digest(ignoring_rules) == entry.digest
    with contextlib.suppress(InputError), notices_to(lambda _: None):
        # The first release took Holmberg's layout for OR-Library's.
        return content_digest(read_content(path, "holmberg")) == content_digest(todays_content(entry))
    return False


def _as_read_today(entry: InstanceEntry) -> InstanceEntry:
    path, notices = Path(str(entry.path)), list[str]()
    with notices_to(notices.append):
        content = todays_content(entry)
    if not isinstance(content, Draft):
        raise InputError(f"{path} now holds only nodes. Put the old file back.")
    notices += notices_over(content, path, {})
    read = file_entry(content, path, entry.format, entry.reading_file, notices)
    has_same_sites = all(
        getattr(read, name) == getattr(entry, name) for name in ("size", "facility_ids", "customer_ids")
    )
    return replace(read, label=entry.label).with_today(entry.today if has_same_sites else None)


def read_anew(grid: Grid) -> Grid:
    """Take today's reading of each outdated file that has one. Older results for it then no longer count."""
    instances = dict(grid.instances)
    for label, entry in grid.instances.items():
        with contextlib.suppress(InputError):
            if entry.outdated:
                instances[label] = replace(_as_read_today(entry), solved_since=package_version())
    gains_scenarios = GIVEN not in grid.correlations and not all(entry.is_sampled for entry in instances.values())
    return replace(grid, instances=instances, correlations=grid.correlations + [GIVEN] * gains_scenarios)
