"""What a folder holds that is not in its dataset, and why."""

from collections import defaultdict
from dataclasses import dataclass, field

from flpbd.results.words import counted
from runner.grid.problem import Elsewhere

_MOST_EXAMPLES = 3


@dataclass
class _Examples:
    names: dict[str, None] = field(default_factory=dict)

    def add(self, name: str) -> None:
        if len(self.names) <= _MOST_EXAMPLES:
            self.names[name] = None

    def __str__(self) -> str:
        return ", ".join(list(self.names)[:_MOST_EXAMPLES]) + " and others" * (len(self.names) > _MOST_EXAMPLES)


@dataclass
class _Group:
    count: int = 0
    files: _Examples = field(default_factory=_Examples)
    values: _Examples = field(default_factory=_Examples)


# For the records of an older release, which do not say what they solved.
OF_ANOTHER_SWEEP = Elsewhere("another sweep", "")
_DAMAGED = "damaged"


class LeftOut:
    def __init__(self) -> None:
        self.remarks: list[str] = []  # whole sentences
        self._groups: dict[str, _Group] = defaultdict(_Group)

    def add(self, file: str, reason: Elsewhere) -> None:
        group = self._groups[reason.what]
        group.count += 1
        group.files.add(file)
        group.values.add(reason.value)

    def add_damaged(self, file: str, line: int) -> None:
        self.add(f"{file} line {line}", Elsewhere(_DAMAGED, ""))

    def sentences(self) -> list[str]:
        return [*(_sentence(what, group) for what, group in sorted(self._groups.items())), *self.remarks]


def _sentence(what: str, group: _Group) -> str:
    if what == _DAMAGED:
        return f"Left out: {counted(group.count, 'damaged line')} ({group.files})."
    reason = f"{what}{'' if what.endswith('=') else ' '}{group.values}, which this sweep does not have"
    if what == OF_ANOTHER_SWEEP.what:
        reason = "another sweep, whose files were copied here"
    return f"Left out: {counted(group.count, 'result')} ({group.files}) for {reason}."
