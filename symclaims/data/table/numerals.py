"""Numbers as people write them: with a decimal comma, thousands separators, or as a class such as "5+"."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "nat", ".", "-", "?"}
_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_CURRENCY_CODES = """EUR USD GBP CHF JPY CNY INR AUD CAD NZD SGD HKD SEK NOK DKK ISK PLN CZK HUF RON BGN RUB UAH TRY
    BRL MXN ARS CLP COP ZAR KES NGN EGP MAD AED SAR ILS KRW THB MYR IDR PHP VND"""
_CURRENCY_WORDS = r"zł|Kč|Ft|lei|kr\.?|лв\.?|руб\.?|грн\.?|S?Fr\.|Rs\.|KSh|円|元"
_SIGN = "|".join([r"(?:US|NZ|HK|[RACS])?\$", "[€£¥฿\u20a0-\u20bf]", *_CURRENCY_CODES.split(), _CURRENCY_WORDS])
_CURRENCY = re.compile(rf"^([+-]?)(?:{_SIGN}) *| *(?:{_SIGN})$")
_DASHES = ("-", "–", "—")
_NO_CENTS = re.compile(r"(?<=\d)([.,])[-–]+$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(?:[eE][+-]?\d+)?", re.ASCII)
_MORE = (
    r"\+|(?:or|and|&) (?:more|over|above|higher|greater|up)|(?:et|ou) plus|(?:und|oder) mehr|o m[aá]s|o pi[uù]|of meer"
)
_CLASS = re.compile(rf"(>=|=>|≥|at least|>|more than|over)? ?(\d+) ?(?:claims? ?)?({_MORE})? ?(?:claims?)?", re.ASCII)


def cleaned(text: str) -> str:
    """`text` without padding, currency signs, typographic characters, and spaces or apostrophes between thousands.

    Accountants' forms are rewritten: "$ -" is 0, "(12.50)" and "12.50-" are -12.50, and "12,-" is 12,0.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").replace("\ufeff", "")
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # how exports keep a spreadsheet from converting a cell
        text = text[2:-1]
    text, signs = _CURRENCY.subn(r"\1", text.removeprefix("'"))
    if signs and text in _DASHES:
        return "0"
    if text.startswith("(") and text.endswith(")") and _DIGITS.fullmatch(inner := cleaned(text[1:-1])):
        return f"-{inner}"
    if text.endswith("-") and text[-2:-1].isdecimal() and text[0].isdecimal():
        text = f"-{text[:-1]}"
    return _SPACES.sub("", _NO_CENTS.sub(r"\g<1>0", text))


def is_dash(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip() in _DASHES


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().lower() in _MISSING


def is_number(cell: Any) -> bool:
    return bool(_DIGITS.fullmatch(cleaned(str(cell))))


def has_leading_zero(text: str) -> bool:
    """Whether the text is digits such as 007, which are a code and no quantity."""
    return len(text) > 1 and text[0] == "0" and text.isdecimal()


def looks_numeric(cell: Any) -> bool:
    return is_number(cell) or claim_class(cell) is not None


def reads_both_ways(text: str) -> bool:
    """Whether cleaned text such as 1.234 is one number with a decimal point and another with a decimal comma."""
    return bool(_EITHER.fullmatch(text))


def number(text: str, decimal: str) -> float:
    """The number in cleaned text, or NaN."""
    if not _DIGITS.fullmatch(text):
        return math.nan
    group = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if group in whole:
        if not re.fullmatch(r"[+-]?[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+", whole.replace(group, ",")):
            return math.nan
        whole = whole.replace(group, "")
    try:
        return float(whole + "." * bool(mark) + fraction)
    except ValueError:
        return math.nan


def number_in(text: str) -> float:
    """The number in a label that stands alone, such as a level: with a decimal point if that reads, else a comma."""
    text = cleaned(text)
    value = number(text, ".")
    return number(text, ",") if math.isnan(value) else value


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some cleaned text needs in order to be a number."""
    marks = set()
    for text in texts:
        if "," in text or "." in text:
            possible = [mark for mark in ".," if not math.isnan(number(text, mark))]
            marks.update(possible if len(possible) == 1 else [])
    return marks


def claim_class(cell: Any) -> tuple[int, bool] | None:
    """For a label such as "2 claims", "5+" or ">4": its least count, and whether it is open."""
    match = _CLASS.fullmatch(" ".join(cleaned(str(cell)).lower().split()))
    if match is None or len(match[2]) > 15:
        return None
    return int(match[2]) + (match[1] in (">", "more than", "over")), bool(match[1] or match[3])
