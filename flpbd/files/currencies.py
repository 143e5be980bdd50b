"""The signs and codes that mark an amount as money."""

import re

# Each currency's sign comes first. Those that share a sign cannot be told apart by it, so they count as one.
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
    """The cell without a currency at its start or end, and that currency's sign, if there was one."""
    if (found := _AT_AN_END.search(cell)) is None:
        return cell, ""
    return (found[1] or "") + cell[: found.start()] + cell[found.end() :], _SIGN_OF[found[2] or found[3]]


def currency_in(heading: str) -> str:
    found = _AS_A_WORD.search(heading)
    return _SIGN_OF[found[0]] if found else ""
