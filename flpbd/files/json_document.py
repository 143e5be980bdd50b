"""What our JSON files share: syntax, version and fields."""

import difflib
import json
import re
from collections import Counter
from typing import Any

import numpy as np

from flpbd.errors import InputError
from flpbd.model.validation import number
from flpbd.notices import notice, some_names

MAX_DEPTH = 32
MAX_VALUES = 25_000_000
MAX_CONTAINERS = 1_000_000

_ESCAPE = re.compile(r"\\.", re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def parse_json(text: str) -> Any:
    _check_shape(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        fix = _syntax_fix(text[: error.pos].rstrip(), text[error.pos :].strip())
        raise InputError(f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}. {fix}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("The JSON holds a number with thousands of digits. Shorten it.") from None


def _check_shape(text: str) -> None:
    """Parsed, a short value takes some thirty times the room that its text does. So count them first."""
    if text.count(",") > MAX_VALUES or text.count('"') > MAX_VALUES:
        raise InputError(f"The JSON holds more than {MAX_VALUES:,} values. Use fewer scenarios or sites.")
    marks = np.frombuffer(_ESCAPE.sub("", text).encode().translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(quotes) | quotes)][: 2 * MAX_CONTAINERS + 1]
    opening = np.isin(brackets, list(b"[{"))
    if np.where(opening, 1, -1).cumsum().max(initial=0) > MAX_DEPTH:
        raise InputError(f"The JSON is nested too deeply, past {MAX_DEPTH} levels. An instance needs four.")
    if opening.sum() > MAX_CONTAINERS:
        raise InputError(f"The JSON holds more than {MAX_CONTAINERS:,} lists and objects. Use fewer scenarios.")


def _syntax_fix(before: str, after: str) -> str:
    if not after:
        return "The file looks cut off: copy it again."
    if after.startswith(("//", "/*", "#", "```")):
        return "JSON has no comments or Markdown fences: remove them."
    if (before + after[0]).endswith((",}", ",]")) or re.match(r",\s*[]}]", after):
        return "Remove the comma after the last item."
    return "Correct the syntax there, and save the file as UTF-8."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The field {repeated!r} appears twice in one object. Keep one.")
    return fields


def check_version(document: object, newest: int) -> None:
    version = document.get("format_version", 1) if isinstance(document, dict) else 1
    if number("format_version", version, least=1, whole=True) > newest:
        raise InputError(f"format_version is {version}, but this flpbd reads up to {newest}. Upgrade flpbd.")


def known_fields(
    what: str,
    document: object,
    required: tuple[str, ...],
    optional: tuple[str, ...] = (),
    harmless: tuple[str, ...] = (),
) -> dict[str, Any]:
    """The known fields. Others are named, unless they are `harmless`, and refused if they look like one misspelt."""
    if not isinstance(document, dict):
        raise InputError(f"{what} is not a JSON object. Give one with the fields {', '.join(required)}.")
    known = required + optional
    absent = [key for key in known if key not in document]
    for key in document:
        if key not in known and (meant := difflib.get_close_matches(key.lower(), absent, n=1, cutoff=0.85)):
            raise InputError(f"{what} has a field {key!r}, but no {meant[0]}. Rename it.")
    if missing := [key for key in required if key in absent]:
        raise InputError(f"{what} has no {', '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    if unused := [key for key in document if key not in (*known, *harmless)]:
        notice(f"{re.sub(r'[0-9]+', '…', what)} has {some_names(unused)}, which flpbd does not use.")
    return {key: document[key] for key in known if key in required or document.get(key) is not None}
