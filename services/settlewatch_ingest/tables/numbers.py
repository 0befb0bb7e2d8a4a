"""Numbers as people and spreadsheets write them."""

import re
from collections import Counter
from typing import NamedTuple

LIKE_A_NUMBER = re.compile(r"[-+(£ ]*[.,]?\d[\d., ]*\)?")
SHOWN_AS_PERCENTAGE = "\ue025"
"""Goes before the 0.5 of a workbook's cell that shows 50%. Nobody types this private character."""

_PLAINER = str.maketrans("\u2212\u2013\u2010\u2011'\u2019\xa0\u2009\u202f", "----     ")
_POUND_SIGN = re.compile(r"(?<![\d.,])(£|GBP) *| *(£|GBP)(?![\d.,])")
_WITH_A_POINT = re.compile(
    r"[-+]? *(?=\.?\d)([1-9]\d{0,2}([, ])\d{3}(\2\d{3})*|\d*)(\.\d*)?([eE][-+]?\d{1,3})?", re.ASCII
)
_NAMES = {".": "point", ",": "comma"}


def readings(text: str) -> dict[str, float]:
    """What it is worth with each decimal mark that fits it. Only the likes of 1,234 fit both."""
    text = _POUND_SIGN.sub("", text[:100].translate(_PLAINER), 1)
    text = re.sub(r"^\( *(.*?) *\)$|^(.*\d) ?-$", r"-\1\2", text)  # as accountants write negatives
    forms = {".": text, ",": text.translate(str.maketrans(".,", ",."))}
    fitting = (mark for mark, form in forms.items() if _WITH_A_POINT.fullmatch(form))
    return {mark: float(forms[mark].replace(",", "").replace(" ", "")) for mark in fitting}


class Marks(NamedTuple):
    """What the point and the comma mean in one file."""

    decimal: str = "."
    doubtful: str = ""
    """Marks of which it is not known whether, in 1.234 or 1,234, they group thousands."""
    presumed: bool = False
    """The decimal mark was taken from the delimiter: no number showed it."""

    @classmethod
    def shown_by(cls, cells: Counter[str], delimiter: str) -> "Marks":
        shown = Counter[str]()
        for text, count in cells.items():
            shown["".join(readings(text))] += count
        # With both in one file, the point has the benefit of the doubt, as it has in Britain.
        if shown[","] > shown["."] > 0:
            return cls(",", "." if shown[","] >= 10 * shown["."] else ".,")
        if shown["."] or shown[","]:
            return cls(".", "," * bool(shown[","])) if shown["."] else cls(",")
        if delimiter == ";":
            return cls(",", ".", presumed=True)
        return cls(".", "" if delimiter == "," else ",", presumed=True)

    def number(self, text: str, is_money: bool = False) -> float:
        if text.startswith(SHOWN_AS_PERCENTAGE):
            return float(text[1:])
        if len(text) > 100 or not (found := readings(text)):
            is_grouped = re.fullmatch(r"-?\d+([., ]\d+)+", text)
            cause = "its digits are not grouped in thousands" if is_grouped else "not a number"
            raise ValueError(cause)
        mark = "." if "." in text else ","
        # Money seldom has three decimals, so a semicolon alone does not make 500,000 into 500.
        is_doubtful = mark in self.doubtful or (is_money and self.presumed and self.decimal == ",")
        if is_doubtful and len(set(found.values())) > 1:
            fix = f"write {text.replace(mark, '')} or {text}0"
            raise ValueError(f"the {_NAMES[mark]} may mark decimals or thousands; {fix}")
        if self.decimal not in found and not self.presumed:
            raise ValueError(f"other numbers in the file have a decimal {_NAMES[self.decimal]}")
        return found.get(self.decimal, max(found.values()))


def in_percent(text: str) -> str:
    """The digits of a percentage."""
    if text.startswith(SHOWN_AS_PERCENTAGE):
        return f"{SHOWN_AS_PERCENTAGE}{float(text[1:]) * 100:.15g}"
    return text.removesuffix("%").rstrip()
