"""Numbers as people write them: decimal commas, grouped digits, typographic signs."""

import re
import unicodedata
from typing import Literal

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_LEADING = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,_']| (?=[0-9]{3}(?![0-9])))*)"
    r"(?P<exponent>[eE][-+]?[0-9]{1,3}(?![0-9]))? ?(?P<rest>.*)",
    re.DOTALL,
)
_ONE_GROUP = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(([.,_' ])[0-9]{2,3}(\2[0-9]{2,3})*)(?<=[0-9]{3})")
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'", "′": "'", "″": '"', "º": "°"})
_LONGEST = 400


class AmbiguousNumber(ValueError):
    """A comma that may be a decimal mark or may group thousands."""


def tidy(text: str) -> str:
    """The text with ordinary digits, signs and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    return " ".join(text.split())


def is_plain(text: str) -> bool:
    """Whether it is a number as a program would write it."""
    return len(text) <= _LONGEST and _PLAIN.fullmatch(text) is not None


def split_number(text: str, decimal: DecimalMark | None = None) -> tuple[str, str]:
    """The leading number in plain form, and what follows: ``1,5 MHz`` gives ``1.5`` and ``MHz``."""
    found = _LEADING.fullmatch(tidy(text)) if len(text) <= _LONGEST else None
    if found is None:
        raise ValueError("this is not a number")
    digits = found["digits"]
    mark = decimal or decimal_mark(digits)
    if mark is None and "," in digits:
        raise AmbiguousNumber(
            f"{digits} can mean {digits.replace(',', '')} or {digits.replace(',', '.')}; "
            "write one of these"
        )
    whole, point, fraction = digits.partition(mark or ".")
    if not whole.isdigit() and _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    number = found["sign"] + whole + ("." if point else "") + fraction + (found["exponent"] or "")
    if not is_plain(number):
        raise ValueError("this is not a number")
    return number, found["rest"]


def decimal_mark(text: str) -> DecimalMark | None:
    """The decimal mark that this number proves, if it proves one."""
    found = _LEADING.fullmatch(text)
    digits = found["digits"] if found else ""
    marks = [character for character in digits if character in ".,"]
    if not marks or (_ONE_GROUP.fullmatch(digits) and not (found and found["exponent"])):
        return None
    only_groups = len(marks) > 1 and len(set(marks)) == 1
    return "." if (marks[-1] == ".") != only_groups else ","
