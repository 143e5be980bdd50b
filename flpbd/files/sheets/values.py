"""The text of a value that a workbook or a frame holds with its type."""

import datetime
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from numbers import Real

from flpbd.files.numerals import StoredNumber
from flpbd.files.sheets.sheet import trimmed

# In a number format: padding, a currency with its locale, a colour or condition, quoted text, and a bare sign.
_FORMAT_PART = re.compile(
    r'[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|"([^"]*)"|\\(.)|General|[eE][+-]|([^0#?.,@\d])', re.I
)
_SHOWN_IN_THOUSANDS = re.compile(r"[0#?],+(?![0#?,])")


def cell_text(value: object, number_format: str = "") -> str:
    if isinstance(value, str):
        return trimmed(unicodedata.normalize("NFC", value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time() and value.tzinfo is None:
        return value.date().isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return str(value)
    is_percent, digits, unit = _meaning(number_format)
    if is_percent:
        return StoredNumber(f"{Decimal(str(value)).scaleb(2):f}%")
    text = str(value)
    number = StoredNumber(str(int(float(text))).zfill(digits) if re.search(r"\.0$|e\+", text) else text.zfill(digits))
    if unit:
        number.unit = unit
    return number


@lru_cache(1024)
def says_something(number_format: str) -> bool:
    """Whether a format changes a number's text. That of a date does not, since calamine has made a date of it."""
    is_for_numbers = re.search(r"[0#?]|General", re.sub(r"\[[^\]]*\]", "", number_format))
    return bool(is_for_numbers) and any(_meaning(number_format))


@lru_cache(1024)
def _meaning(number_format: str) -> tuple[bool, int, str]:
    """Whether a format shows a percentage, how many digits it gives an id such as 007, and the unit that it adds."""
    positive = number_format.partition(";")[0]
    parts = _FORMAT_PART.findall(positive)
    unit = "".join(map("".join, parts)).strip(" ()+-")
    if _SHOWN_IN_THOUSANDS.search(positive):  # the "k" beside the number is then not the stored number's unit
        unit = "".join(re.findall(r"[€$£¥]|[A-Z]{3}\b", unit))
    return any(bare == "%" for *_, bare in parts), len(positive) if set(positive) == {"0"} else 0, unit
