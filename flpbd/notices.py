"""Whatever the user gave is used, or named. A notice names it, and the work goes on."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_NAMES = 12

_recipient: ContextVar[Callable[[str], None]] = ContextVar("recipient", default=logging.getLogger("flpbd").warning)


def notice(text: str) -> None:
    """By default it is a warning of the logger `flpbd`."""
    _recipient.get()(text)


@contextmanager
def notices_to(recipient: Callable[[str], None]) -> Iterator[None]:
    token = _recipient.set(recipient)
    try:
        yield
    finally:
        _recipient.reset(token)


@contextmanager
def passed_on(prefix: str = "") -> Iterator[list[str]]:
    """Collect the notices, and at the end pass each on once. After an error too, which they may explain."""
    texts: list[str] = []
    try:
        with notices_to(lambda text: None if text in texts else texts.append(text)):
            yield texts
    finally:
        for text in texts:
            notice(prefix + text)


def some_names(names: Sequence[str]) -> str:
    """For a message: each in quotes, and not too many."""
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(repr(name[:80]) for name in names[:_MOST_NAMES]) + more
