"""The table of settings for people: as help on the command line, and as the page docs/settings.md."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

from runner.config.setting import Setting, Sweeps
from runner.config.settings import SECTIONS

_WIDTH, _INDENT = 110, 34
# A longer family is named in the help, and not explained.
_MOST_EXPLAINED = 16
_INTRODUCTION = """\
# Settings

<!-- Written by: python -m runner.config.reference > docs/settings.md -->

Give each as `KEY=VALUE`, or in a [preset of your own](configuration.md#your-own-config-folder). A preset may change
the defaults: the demo has `instance.draw=1` and `limits.time=60s`, and the paper's have `instance=tsplib`, their own
sizes, and two hours at 20x60.

Where *sweeps* says `dimension`, a list of values adds a dimension to the dataset, with `_` for the key's dots. Where it
says `axis`, a list adds instances, policies, correlations or methods. A setting that you give and that acts on no cell
is named in a notice, and the sweep goes on without it."""
_SWEEPS = {Sweeps.DIMENSION: "dimension", Sweeps.MAIN_AXIS: "axis", Sweeps.NEVER: "no"}


def _typed(each: Setting) -> str:
    """The key as a user types it."""
    return each.key.removesuffix(".kind").replace("*", "KEY")


def _default(each: Setting) -> str:
    values = each.default if isinstance(each.default, list) else [each.default]
    words = (f"{value:g}" if isinstance(value, float) else str(value) for value in values if value is not None)
    text = "" if isinstance(each.default, dict) else ",".join(words)
    return text.lower() if isinstance(each.default, bool) else text


def help_text(settings: Iterable[Setting]) -> str:
    lines = []
    for family, group in groupby(settings, attrgetter("family")):
        members = list(group)
        rows = [(f"{_typed(each)}={_default(each)}", f"{each.meaning} ({each.values.words})") for each in members]
        if len(members) > _MOST_EXPLAINED:
            rows = [(f"{family}.KEY=", ", ".join(each.key.partition(".")[2] for each in members))]
        for key, meaning in rows:
            start = f"  {textwrap.shorten(key.replace(',', ', '), 48, placeholder='...').replace(', ', ',')} "
            lines.append(
                textwrap.fill(meaning, _WIDTH, initial_indent=start.ljust(_INDENT), subsequent_indent=" " * _INDENT)
            )
    return "\n".join(lines)


def page() -> Iterator[str]:
    yield _INTRODUCTION
    for title, settings in SECTIONS.items():
        yield f"\n## {title}\n\n| key | default | meaning | values | changes | sweeps | acts on |"
        yield "| --- " * 7 + "|"
        for each in settings:
            default = ", ".join(f"`{value}`" for value in _default(each).split(",") if value)
            acts_on = f"`{each.family}={each.choice}`" if each.choice else each.scope.words
            cells = f"`{_typed(each)}`", default, each.meaning, each.values.words, each.changes, _SWEEPS[each.sweeps]
            yield f"| {' | '.join([*cells, acts_on])} |"


if __name__ == "__main__":
    print("\n".join(page()))
