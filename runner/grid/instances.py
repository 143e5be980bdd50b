"""The instances of a sweep: what identifies each, and how a solve gets it."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from flpbd.errors import InputError
from flpbd.files.draft import Draft
from flpbd.files.formats import read_content, reading_of
from flpbd.files.history import DEFAULTS, History
from flpbd.files.instance_json import as_document
from flpbd.files.text import label, naming
from flpbd.generator.design import Design
from flpbd.laws.correlation import FITTED, REGIMES
from flpbd.model.demand import ALL
from flpbd.model.fields import PROBABILITY
from flpbd.model.instance import Instance
from flpbd.model.nodes import Nodes
from flpbd.model.plan import Plan
from flpbd.model.variation import Variation
from flpbd.notices import notices_to
from runner.config.setting import Solve
from runner.config.values import UNSET

# Raised by each release that reads some file in another way.
READING = 3
HISTORY = tuple(f"history.{name}" for name in DEFAULTS)

KEPT = "instances"  # in a sweep's folder
_KEPT_FILE = re.compile(rf"/{KEPT}/[\w-]*\.[0-9a-f]{{16}}\.json$")
_NOT_NUMBERS = (
    "name",
    "format_version",
    "facility_sites",
    "customer_sites",
    "site_unit",
    "facility_ids",
    "customer_ids",
    "defaults",
)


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
    n_scenarios: int | None = None  # None if they are sampled, and 0 if the file says that it has all
    has_probabilities: bool = False  # beside scenarios of its own
    has_regimes: bool = False
    path: str | None = None
    digest: str | None = None
    format: str = "tsplib"
    reading_file: str | None = None  # instance.reading
    calendar: str | None = None  # a digest of what only history.* brings out of a call log
    filled_by: tuple[str, ...] = ()  # the settings that stand in for what a file leaves out
    facility_ids: tuple[str, ...] | None = None
    customer_ids: tuple[str, ...] | None = None
    site_unit: str | None = None
    # Today's plan, which changes no result. The folder keeps it, wherever its file goes.
    today_open: tuple[int, ...] = ()
    today_assignment: tuple[int, ...] = ()
    notices: tuple[str, ...] = ()
    reading: int = 1  # under which the file has this digest
    outdated: str = ""  # why today's reading is another
    solved_since: str | None = None  # the results of versions before this one were for another reading

    @property
    def size(self) -> str:
        return f"{self.n_facilities}x{self.n_customers}"

    @property
    def is_generated(self) -> bool:
        return self.kind != "files"

    @property
    def is_sampled(self) -> bool:
        return self.n_scenarios is None

    @property
    def lists_scenarios(self) -> bool:
        return bool(self.n_scenarios)

    @property
    def today(self) -> Plan | None:
        return Plan(self.today_open, self.today_assignment) if self.today_open else None

    @property
    def today_digest(self) -> str | None:
        plan = json.dumps([self.today_open, self.today_assignment]) if self.today_open else None
        return plan and hashlib.sha256(plan.encode()).hexdigest()[:8]

    def with_today(self, plan: Plan | None) -> "InstanceEntry":
        return self if plan is None else replace(self, today_open=plan.open, today_assignment=plan.assignment)

    @property
    def may_be_log(self) -> bool:
        """Whether its scenarios are those of a call log. An older release did not note that."""
        return self.calendar is not None or (self.reading < READING and self.lists_scenarios)

    @property
    def likeness(self) -> tuple[Any, ...]:
        """Entries that share this have the same cells, which depend on the same settings."""
        return (
            self.is_generated,
            self.filled_by,
            self.n_scenarios,
            self.has_probabilities,
            self.may_be_log,
            self.has_regimes,
        )

    def takes(self, law: str) -> bool:
        """Whether it has what this law is made from."""
        return {FITTED: self.lists_scenarios, REGIMES: self.has_regimes}.get(law, True)

    def solve(self, policy: str, correlation: str, method: str) -> Solve:
        """Its solve under these, as the settings' scopes see it."""
        traits = self.kind, self.pattern, self.filled_by, self.may_be_log, self.lists_scenarios
        return Solve(policy, correlation, method, *traits, self.is_sampled or self.has_probabilities)


def is_kept(path: str | Path | None) -> bool:
    """Whether a sweep wrote this file for an Instance object. Its label is then the name in it."""
    return bool(path and _KEPT_FILE.search(str(path)))


def generated_entry(design: Design, kind: str, path: str | None, digest: str | None, unit: str | None) -> InstanceEntry:
    return InstanceEntry(label=design.name, kind=kind, path=path, digest=digest, site_unit=unit, **vars(design))


def file_entry(
    draft: Draft, path: Path, format: str, reading_file: str | None, notices: Sequence[str]
) -> InstanceEntry:
    calendar, draft = _calendar(draft), _by_day(draft)
    given = draft.given
    sampling = ("scenarios.count", "scenarios.seed") if draft.is_sampled else ()
    return InstanceEntry(
        label=label(path),
        kind="files",
        source="file",
        n_facilities=given.n_facilities,
        n_customers=given.n_customers,
        n_scenarios=None if draft.is_sampled else 0 if given.scenarios == ALL else len(given.scenarios),
        has_probabilities=not draft.is_sampled and given.demand_probability is not None,
        has_regimes=bool(given.regimes),
        path=str(path),
        digest=content_digest(draft),
        format=format,
        reading_file=reading_file,
        calendar=calendar,
        filled_by=(*sampling, *(f"recipe.{constant}" for constant in draft.recipe_constants)),
        facility_ids=given.facility_ids,
        customer_ids=given.customer_ids,
        site_unit=given.site_unit,
        notices=tuple(notices),
        reading=READING,
    )


def notices_over(draft: Draft, path: Path, settings: dict[str, list[Any]]) -> list[str]:
    """Try the largest factors and each cut of a log, so that none fails in a solve. Returns the notices."""
    notices: list[str] = []
    largest = {key: max(values) for key, values in settings.items() if key.startswith("scale.")}
    with naming(path):
        variation_of(largest).applied_to(draft.given)
    histories = histories_in(settings)
    for history in histories if draft.log else {History(holdout=each.holdout) for each in histories}:
        which = f", by {history}" * (draft.log is not None and len(histories) > 1)
        with notices_to(notices.append), naming(f"{path}{which}"):
            draft.over(history)
    return notices


def _by_day(draft: Draft) -> Draft:
    """The draft with its log cut into days. A file's digest is of that, so older releases' digests still match."""
    with notices_to(lambda _: None):
        return draft.over(History()) if draft.log else draft


def _calendar(content: Draft | Nodes) -> str | None:
    if isinstance(content, Draft) and content.log:
        return f"{content.log.calendar_digest} {content.per.get('setup_cost', '')}".strip()
    return None


def content_digest(content: Instance | Draft | Nodes) -> str:
    """Of the numbers alone, so that saving a file again in another encoding or layout changes nothing."""
    numbers: Any
    if isinstance(content, Nodes):
        numbers = content.values.tolist() if content.metric == "EUC_2D" else [content.metric, content.values.tolist()]
    else:
        document = as_document(_by_day(content).given if isinstance(content, Draft) else content)
        numbers = {key: value for key, value in document.items() if key not in _NOT_NUMBERS}
        if isinstance(content, Draft):
            numbers |= dict.fromkeys(content.recipe_constants)
    return hashlib.sha256(json.dumps(numbers).encode()).hexdigest()[:24]


def read_source(entry: InstanceEntry) -> Draft | Nodes:
    """What is in the entry's file, if it still holds what it held when the sweep was planned."""
    with notices_to(lambda _: None):  # they were given when the sweep was planned
        content = todays_content(entry)
    if content_digest(content) != entry.digest or entry.calendar not in (None, _calendar(content)):
        raise changed_file(entry)
    return content


def todays_content(entry: InstanceEntry) -> Draft | Nodes:
    return read_content(Path(str(entry.path)), entry.format, entry.reading_file)


def changed_file(entry: InstanceEntry) -> InputError:
    if is_kept(entry.path):
        return InputError(
            f"This folder's {entry.label} has other numbers. Give the new one another name, or choose another out=DIR."
        )
    reading = reading_of(Path(str(entry.path)), entry.reading_file)
    cause = f", or its reading {reading} has. Put the old files back" if reading else ". Put the old file back"
    return InputError(
        f"{entry.path} is not the {entry.source if entry.is_generated else entry.label} that this sweep began with: "
        f"its numbers have changed{cause}, give the new one another name, or choose another out=DIR."
    )


def changes_the_draw(key: str) -> bool:
    """Whether a setting may change what `loading.load` gives."""
    return key.endswith(PROBABILITY) or not key.startswith(("scale.", "set.", "rules.", "policy."))


def varied(drawn: Instance, settings: dict[str, Any]) -> Instance:
    """The instance with its costs, counts and rules as the settings have them. A sweep and one solve both use this."""
    return variation_of(settings).applied_to(drawn).with_rules(**set_under("rules.", settings))


def variation_of(settings: dict[str, Any]) -> Variation:
    factors = {name: factor for name, factor in set_under("scale.", settings).items() if factor != 1}
    return Variation(set_under("set.", settings), factors)


def histories_in(settings: dict[str, list[Any]]) -> list[History]:
    keys = [key for key in HISTORY if key in settings]
    return [history_of(dict(zip(keys, values, strict=True))) for values in product(*map(settings.__getitem__, keys))]


def history_of(settings: dict[str, Any]) -> History:
    return History.of(set_under("history.", settings))


def settings_under(prefix: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}


def set_under(prefix: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings_under(prefix, settings).items() if value != UNSET}
