"""Units of measure, such as "thousand € per month" or "km"."""

import re
from typing import NamedTuple

from flpbd.errors import InputError
from flpbd.files.currencies import without_currencies

MONEY, LENGTH, COUNT, SHARE = "money", "length", "count", "share"
# What each role's numbers measure.
KINDS = {
    **dict.fromkeys(("setup_cost", "outsourcing_cost", "external_cost", "reassignment_cost"), MONEY),
    **dict.fromkeys(("cost", "cost_per_distance"), MONEY),
    **dict.fromkeys(("distance", "x", "y"), LENGTH),
    **dict.fromkeys(("capacity", "min_assigned"), COUNT),
    **dict.fromkeys(("demand_probability", "probability"), SHARE),
}
METRES = {"m": 1, "km": 1000, "mile": 1609.344, "ft": 0.3048}
DAY = 86_400
SECONDS: dict[str, float] = {"second": 1, "minute": 60, "hour": 3600, "day": DAY, "week": 7 * DAY}
SECONDS |= {name: 365.25 * DAY / count for name, count in (("month", 12), ("quarter", 4), ("year", 1))}
NO_UNIT = "none"
# For messages, by role or else by kind.
EXAMPLES = {MONEY: "thousand EUR", LENGTH: "km", COUNT: "thousand", SHARE: "%"}
EXAMPLES |= {"setup_cost": "thousand EUR per month", "cost_per_distance": "EUR per km"}

_MULTIPLES = {"cent": 0.01, "thousand": 1e3, "lakh": 1e5, "million": 1e6, "crore": 1e7, "billion": 1e9}
_SPELLINGS = (
    "m meter metre",
    "km kilometer kilometre",
    "mile mi",
    "ft feet foot",
    "second sec s",
    "minute min",
    "hour hr h std stunde",
    "day d tag jour día dia",
    "week wk woche semaine semana",
    "month mo mth monat mois mes mês mese maand",
    "quarter qtr quartal",
    "year yr y a annum jahr an año ano anno jaar",
    "cent ct pence",
    "thousand k tsd tys 000 1000",
    "million mn mio mln mill mm 000000 1000000",
    "billion bn mrd",
    "lakh",
    "crore",
    "% percent pct",
    "per / pro par por each",
    "call visit trip job order callout customer scenario period",
)
_WORDS = {word + end: names.split()[0] for names in _SPELLINGS for word in names.split() for end in ("s", "")}
_PER = {"hourly": "hour", "daily": "day", "weekly": "week", "quarterly": "quarter"}
_PER |= dict.fromkeys(("monthly", "pcm", "monatlich", "mtl", "mensuel", "mensual"), "month")
_PER |= dict.fromkeys(("annual", "annually", "yearly", "pa", "jährlich", "annuel", "anual"), "year")
_TOKEN = re.compile(r"[^\W\d_]+|[0-9]+(?:[.,' ]000)*s?|[/%¤]")
# As in TEUR, k€ and M$, a letter before a currency is a multiple.
_PREFIXED = re.compile(r"(?<![^\W\d_])([kKtTmM]) ?(?=[€$£¥]|(?:EUR|USD|GBP|CHF|SEK|NOK|DKK|eur|usd|gbp)(?![^\W\d_]))")


class Unit(NamedTuple):
    multiple: float = 1
    measure: str = ""  # a currency, a length or a time, or %
    per: str = ""  # a length or a time
    per_count: float = 1  # as in "per 100 km"

    @property
    def divisor(self) -> "Unit":
        """Only what it is per, such as "per month"."""
        return Unit(per=self.per, per_count=self.per_count)

    def __str__(self) -> str:
        multiple = next((name for name, size in _MULTIPLES.items() if size == self.multiple), "")
        count = "" if self.per_count == 1 else f"{self.per_count:g} "
        return " ".join(filter(None, [multiple, self.measure, self.per and f"per {count}{self.per}"]))


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"\bp\. ?a\b", "pa", text))


def _tokens(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text.casefold()) if token != "calendar"]


def _word(token: str) -> str:
    return _WORDS.get(re.sub("[.,' ]", "", token), token)


def unit_words(text: str) -> list[str]:
    """The words of a text, with each unit in its one spelling: `Wk_no` gives week and no."""
    return list(map(_word, _tokens(_spaced(text))))


def split_unit(text: str, kind: str) -> tuple[Unit, list[str]]:
    """The unit that some of the words name, and the other words."""
    text, currencies = _spaced(text), list[str]()
    if kind == MONEY:
        text = _PREFIXED.sub(lambda found: "million " if found[1] in "mM" else "thousand ", text)
        text, currencies = without_currencies(text)
    words = list(map(_word, tokens := _tokens(text)))
    unit, others, index = Unit(measure=currencies[0] if currencies else ""), [], 0
    while index < len(words):
        word, following, index = words[index], [*words[index + 1 : index + 3], "", ""], index + 1
        count = int(following[0]) if following[0].isdecimal() else _MULTIPLES.get(following[0])
        per = following[bool(count)]
        if word == "per" and not unit.per and (per in METRES | SECONDS or following[0] == "call"):
            unit, index = unit._replace(per="" if per == "call" else per, per_count=count or 1), index + 1 + bool(count)
        elif word in _PER or (kind in (MONEY, COUNT) and word in ("day", "week", "month", "year")):
            if unit.per or len(tokens[index - 1]) < 2:
                others.append(tokens[index - 1])
            else:
                unit = unit._replace(per=_PER.get(word, word))
        elif kind == LENGTH and tokens[index - 1] == "mm":  # which only for money is a million
            others.append("mm")
        elif unit.multiple == 1 and kind != SHARE and (word in _MULTIPLES or (word, kind) == ("m", MONEY)):
            unit = unit._replace(multiple=_MULTIPLES.get(word, 1e6))
        elif (kind == LENGTH and word in METRES | SECONDS and word != "year") or (kind, word) == (SHARE, "%"):
            unit = unit._replace(measure=word)
        elif word not in ("¤", "in") and (word, following[0]) != ("x", "thousand"):
            others.append(tokens[index - 1])
    return unit, others


def fits(role: str, unit: Unit) -> bool:
    """Whether a role's numbers can be per that length or time."""
    if role in ("setup_cost", "capacity"):
        return unit.per not in METRES
    return not unit.per or role == "cost_per_distance"


def unit_of(role: str, text: str) -> Unit:
    """The unit that a reading states."""
    unit, others = split_unit("" if text == NO_UNIT else text, KINDS[role])
    if set(others) - {"call", "calls"} or not fits(role, unit):
        example = EXAMPLES.get(role, EXAMPLES[KINDS[role]])
        raise InputError(
            f"The unit of {role} is {text!r}, which it cannot have. Write one like {example}, or {NO_UNIT}."
        )
    return unit


def ratio(of: str, to: str) -> float | None:
    """How many of the second measure make the first, or None if one is a length and the other a time."""
    return next((sizes[of] / sizes[to] for sizes in (METRES, SECONDS) if of in sizes and to in sizes), None)
