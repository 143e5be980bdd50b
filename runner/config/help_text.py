"""The table of settings for people, as help on the command line."""

import textwrap
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

from runner.config.setting import Setting

_WIDTH, _INDENT = 110, 34
# A longer family is named in the help, and not explained.
_MOST_EXPLAINED = 16


def typed_key(each: Setting) -> str:
    """The key as a user types it."""
    return each.key.removesuffix(".kind").replace("*", "KEY")


def default_text(each: Setting) -> str:
    values = each.default if isinstance(each.default, list) else [each.default]
    words = (f"{value:g}" if isinstance(value, float) else str(value) for value in values if value is not None)
    text = "" if isinstance(each.default, dict) else ",".join(words)
    return text.lower() if isinstance(each.default, bool) else text


def help_text(settings: Iterable[Setting]) -> str:
    lines = []
    for family, group in groupby(settings, attrgetter("family")):
        members = list(group)
        rows = [
            (f"{typed_key(each)}={default_text(each)}", f"{each.meaning} ({each.values.words})") for each in members
        ]
        if len(members) > _MOST_EXPLAINED:
            rows = [(f"{family}.KEY=", ", ".join(each.key.partition(".")[2] for each in members))]
        for key, meaning in rows:
            start = f"  {textwrap.shorten(key.replace(',', ', '), 48, placeholder='...').replace(', ', ',')} "
            lines.append(
                textwrap.fill(meaning, _WIDTH, initial_indent=start.ljust(_INDENT), subsequent_indent=" " * _INDENT)
            )
    return "\n".join(lines)
