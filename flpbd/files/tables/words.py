"""The words that cells may hold in place of a number or a name."""

import re

STATUS_WORDS = "open, closed or candidate"

_YES = re.compile(r"y|yes|t|true|x|✓|✔|ja?|wahr|oui|vrai|s[iíì]|sim|verdadero|vero|call(ed)?", re.I)
_NO = re.compile(r"no?|f|false|-|nein|nee|falsch|non|faux|n[aã]o|falso|no call|not called", re.I)
_AMOUNT = re.compile(r"([0-9]+(?:[.,][0-9]+)?)(?:[eE][+-]?[0-9]+)?")
_BRACKETED = re.compile(r"\(([^()]{0,40})\)|\[([^\[\]]{0,40})\]")
_FORBIDDEN = ("forbidden", "prohibited", "notallowed", "impossible")
_STATUSES = {
    **dict.fromkeys(("open", "mustopen", "existing", "fixed", "required", "mandatory"), "must_open"),
    **dict.fromkeys(("closed", "close", "mustclose", "excluded", "ruledout", *_FORBIDDEN), "must_close"),
    **dict.fromkeys(("candidate", "optional", "free", "potential"), ""),
}
_SUMS = ("total", "totals", "grandtotal", "subtotal", "sum")
# As R, pandas, databases and people write "no value".
_MISSING = ("", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n")
_NO_ROUTE = ("none", "nil", "inf", "infinity", "∞", "unreachable", "no route", "not found", "zero_results")


def bare(text: str) -> str:
    """`Setup Cost (€)` and `SetupCost` are both `setupcost`."""
    return re.sub(r"[\W_]", "", _BRACKETED.sub("", text)).casefold()


def split_brackets(text: str) -> tuple[str, list[str]]:
    """What stands outside brackets, and each part of what stands inside, as `€` and `net` in `Rent (€, net)`."""
    inside = map("".join, _BRACKETED.findall(text))
    return _BRACKETED.sub(" ", text), [part.strip() for each in inside for part in re.split(r", |;", each)]


def says_yes(cell: str) -> bool | None:
    """True for yes or an amount above 0, False for no or 0, and None for any other text."""
    if amount := _AMOUNT.fullmatch(cell):
        return bool(amount[1].strip("0.,"))
    return True if _YES.fullmatch(cell) else False if _NO.fullmatch(cell) else None


def says_forbidden(cell: str) -> bool:
    return cell[:1].isalpha() and bare(cell) in _FORBIDDEN


def rule_of_status(cell: str) -> str | None:
    """must_open, must_close, or "" for a candidate. None if it is no status of ours."""
    return _STATUSES.get(bare(cell))


def says_sum(cell: str) -> bool:
    return bare(cell) in _SUMS


def says_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def says_no_route(cell: str) -> bool:
    return says_missing(cell) or cell.casefold() in _NO_ROUTE
