"""The signs and codes that mark an amount as money."""

import re

from flpbd.errors import InputError

# Each line begins with a sign, which may stand for any of the codes that follow it.
_SPELLINGS = (
    "€ EUR euro euros",
    "$ USD US$ CAD C$ CA$ AUD A$ AU$ NZD NZ$ MXN MX$ SGD S$ HKD HK$ ARS CLP COP TWD NT$",
    "£ GBP",
    "¥ ￥ JPY CNY RMB 円 元",
    "R$ BRL",
    "₹ INR Rs Rs.",
    "₽ RUB руб руб.",
    "₩ KRW 원",
    "₺ TRY TL",
    "₴ UAH грн",
    "₪ ILS",
    "₫ VND",
    "₱ PHP",
    "₦ NGN",
    "฿ THB",
    "kr kr. SEK NOK DKK ISK",
    "zł PLN",
    "Kč CZK",
    "CHF Fr. SFr.",
    "HUF Ft",
    "RON lei",
    "IDR Rp",
    "MYR RM",
    "ZAR",
    "AED",
    "SAR",
)
_SIGN_OF = {name: names.split()[0] for names in _SPELLINGS for name in names.split()}
_SIGN_OF |= {name.lower(): sign for name, sign in _SIGN_OF.items() if re.fullmatch("[A-Z]{3}", name)} | {"Euro": "€"}
_ANY = "|".join(map(re.escape, sorted(_SIGN_OF, key=len, reverse=True)))
_AT_AN_END = re.compile(rf"^([+-]?) ?({_ANY}) ?| ?({_ANY})$")
_AS_A_WORD = re.compile(rf"[€$£¥]|(?<![^\W\d_])(?:{_ANY})(?![^\W\d_])")


def without_currency(cell: str) -> tuple[str, str]:
    """The cell without a currency at its start or end, and that currency, if there was one."""
    if (found := _AT_AN_END.search(cell)) is None:
        return cell, ""
    return (found[1] or "") + cell[: found.start()] + cell[found.end() :], found[2] or found[3]


def currency_in(text: str) -> str:
    return found[0] if text and (found := _AS_A_WORD.search(text)) else ""


def without_currencies(text: str) -> tuple[str, list[str]]:
    """The text with the sign ¤ in place of each currency in it, and those currencies."""
    return _AS_A_WORD.sub(" ¤ ", text), _AS_A_WORD.findall(text)


def check_one_currency(names: set[str]) -> None:
    codes = {name.upper() for name in names if re.fullmatch("[A-Za-z]{3}", name) and name not in ("lei", "RMB")}
    if len(different := {_SIGN_OF[name] for name in names}) > 1 or len(different := codes) > 1:
        raise InputError(f"The costs are in {' and '.join(sorted(different))}. Give them all in one currency.")
