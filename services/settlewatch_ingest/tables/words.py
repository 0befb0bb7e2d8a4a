"""The words in a heading, title or cell that say what a number means: unit, sign and time zone."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import Any, Literal, NamedTuple
from unicodedata import normalize
from zoneinfo import ZoneInfo

from settlewatch.rules.calendar import LONDON, RUNS

Kind = Literal["energy", "power", "delivery", "price", "money", "percent"]
"""A delivery is either power, or the energy of a span that may be longer than half an hour."""

_FACTORS = {
    **{"wh": 1e-6, "kwh": 1e-3, "mwh": 1.0, "gwh": 1e3, "twh": 1e6, "unit": 1e-3},
    **{"kw": 1e-3, "mw": 1.0, "gw": 1e3},
    **{"£": 1.0, "gbp": 1.0, "pound": 1.0, "sterling": 1.0, "p": 0.01, "pence": 0.01, "": 1.0},
    **{"k": 1e3, "000": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6},
}
_QUANTITY = (
    r"(?:kilo|mega|giga)[- ]?watts?(?:[- ]?hour)?|[kmg]wh?"
    r"|(?<![a-z])(?:[kmg] wh|t?wh|watt[- ]?hour|[km]var?h?|therm)"
)
_MONEY = (
    r"[£€$]|gbp|(?<![a-z])(?:pound|sterling|pence|euro?|usd|dollar|nok|dkk|sek|chf|jpy"
    r"|(?:p|c|ct|cents?)(?= ?(?:/|per|p| ) ?[kmt][weih]|(?:/| per )unit))"
)
_UNIT = (
    rf"(?:(?P<money>{_MONEY})s?(?: ?['\u2019]?(?P<scale>000|thousand|million|[km])s?(?![a-z]))?"
    rf"(?: ?(?:/|per|p)? ?(?P<per>{_QUANTITY}|(?<=p/)unit|(?<=(?:p|e) per )unit)s?)?"
    rf"|(?P<quantity>{_QUANTITY})s?|%)(?![a-z])"
)
UNIT = re.compile(_UNIT)
_RATE = r"[ (]*(?:per|/) ?(?:(?P<hourly>h|hr|hour)|hh|half.?hour|period|sp)(?![a-z])"
FILLER = re.compile(rf"(?<![a-z])(in|avg|average|mean)(?![a-z])|(?<![a-z]){_RATE}")
# In prose, "BMW" is no unit, and nor do "a 50 MW site" and "£5,000" say how a table is written.
_UNIT_IN_PROSE = re.compile(rf"(?P<amount>(?<![\d/.:-])\d{{1,3}}(?:[.,]\d+)* ?)?(?<![a-z]){_UNIT}")

_ZONES: dict[str, tzinfo] = {
    **dict.fromkeys(["utc", "gmt", "zulu", "greenwich mean time", "universal time"], UTC),
    **dict.fromkeys(["cet", "cest"], ZoneInfo("Europe/Paris")),
    **dict.fromkeys(["bst", "local", "london", "uk", "clock"], LONDON),
}
ZONE = re.compile(rf"(?:utc|(?<!m)gmt|(?<![a-z])(?:{'|'.join(_ZONES)}))(?![a-z])")

# For each pair of directions, the words for Settlewatch's usual negative, then its positive.
DIRECTIONS = {
    "import or export": (
        "import|imports|imp|i|ai|active import|consumption|demand|offtake|in",
        "export|exports|exp|e|ae|active export|generation|out",
    ),
    "buy or sell": (
        "buy|buys|buyer|b|bot|bought|purchase|purchases|purchased|p|long",
        "sell|sells|seller|s|sld|sold|sale|sales|short",
    ),
    "pay or receive": (
        "receive|receivable|received|receipt|receipts|credit|credits|cr",
        "pay|payable|paid|payment|payments|debit|debits|dr",
    ),
}
_POLARITY = re.compile(r"(positive|\+ve|\(\+\))|negative|-ve\b|\(-\)")

STARTS = "start|from|begin"
ENDS = "^end|(end(ing|s)?|to)(date|day|time|stamp)*$|until|finish|stop"
"""In the name of a column of times, they show which end of its delivery each is."""
WITHDRAWN = "cancel+ed|void(ed)?|deleted|withdrawn|rejected"
VERSION = re.compile(rf"(?i)v?([0-9]{{1,15}}(?:\.[0-9]+)?)|{'|'.join(RUNS)}")
REMARK = re.compile(
    r"|notes?|comments?|remarks?|source|.*total|sum|index|unnamed\d+|(row|line)(id|no|num(ber)?)?"
    r"|(load|download|import|export|extract)ed(at|on)"
)
"""Such a column does not make two rows into two different things."""

OWN_UNITS: dict[Kind | None, str] = {"energy": "MWh", "power": "MW", "delivery": "MW"}
OWN_UNITS |= {"price": "GBP/MWh", "money": "GBP", "percent": "%"}
_CONVERTIBLE = {"power": ("energy", "delivery"), "energy": ("delivery",), "money": ("price",)}
_TO_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFEFF: None, 0x200B: None}
# A mark between digits stays, or the time 0:30 would be period 30.
_PUNCTUATION = re.compile(r"(?<!\d)[\W_]|[\W_](?!\d)")


class Unit(NamedTuple):
    text: str
    kind: Kind
    factor: float | None
    """To MWh, MW, pounds per MWh or pounds. None if there is no fixed rate, as for euros."""

    def suits(self, kind: Kind | None) -> bool:
        return kind == self.kind or kind in _CONVERTIBLE.get(self.kind, ())

    def to(self, kind: Kind | None) -> float:
        """What to multiply by. Power becomes the energy of half an hour."""
        if self.factor is None or not self.suits(kind):
            raise ValueError(f"{self.text} cannot be converted to {OWN_UNITS[kind]}")
        if (self.kind, kind) == ("money", "price") and self.factor != 1:
            raise ValueError(f"{self.text} may be for a kWh or a MWh; write p/kWh or GBP/MWh")
        return self.factor / 2 if (self.kind, kind) == ("power", "energy") else self.factor


class Heading(NamedTuple):
    name: str
    """Without unit, zone, case, spacing or punctuation. That of `MWh` is empty."""
    units: tuple[Unit, ...]
    zone: tzinfo | None


@lru_cache(maxsize=8192)
def heading(cell: str) -> Heading:
    written = re.sub(r"(?<=\d)\.0+$", "", tidy(cell)[:200])
    text = lowered(written)
    units = {unit[1:]: unit for unit in (unit_at(found, written) for found in UNIT.finditer(text))}
    zones, name = ZONE.findall(text), ZONE.sub(" ", UNIT.sub(" ", text))
    name = _PUNCTUATION.sub("", FILLER.sub(" ", name) if units or zones else name)
    return Heading(name, tuple(units.values()), zone_of(zones[-1]) if zones else None)


def tidy(text: str) -> str:
    """Drops the padding, and the wrappers that keep a spreadsheet from changing a cell."""
    text = (text if text.isascii() else normalize("NFC", text.translate(_TO_PLAIN))).strip()
    return re.sub(r"""^'|^="(.*)"$""", r"\1", text).strip() if text[:1] in "'=" else text


def mostly(test: Callable[[Any], object], values: Sequence[object]) -> bool:
    """More than half, since a total or a note may lie among the rows."""
    return 2 * sum(bool(test(value)) for value in values) > len(values)


def lowered(text: str) -> str:
    """In lower case, with underscores as spaces. Its length is kept."""
    return re.sub(r"[\s_]", " ", text.replace("\u0130", "i").lower())


def unit_at(found: re.Match[str], text: str) -> Unit:
    """The unit that `UNIT` found in `lowered(text)`."""
    written = text[found.start() : found.end()]
    if quantity := _symbol(found["quantity"]):
        rate, factor = re.match(_RATE, lowered(text[found.end() :][:20])), _FACTORS.get(quantity)
        if rate and factor and quantity.endswith("h"):  # MWh for each hour is MW
            return Unit(written, "power", factor * (1 if rate["hourly"] else 2))
        return Unit(written, "power" if quantity[-1] in "wa" else "energy", factor)
    if not found["money"]:
        return Unit(written, "percent", 1)
    currency = "p" if written.startswith("GBp") else found["money"]
    money, scale, per = map(_FACTORS.get, (currency, found["scale"] or "", _symbol(found["per"])))
    factor = round(money * scale / per, 9) if money and scale and per else None
    return Unit(written, "price" if found["per"] else "money", factor)


def _symbol(quantity: str | None) -> str:
    """Kilowatt hour as kwh."""
    return re.sub(r"(?<=k)ilo|(?<=m)ega|(?<=g)iga|(?<=w)atts?|(?<=h)our|[- ]", "", quantity or "")


@lru_cache(maxsize=4096)
def unit_of(cell: str) -> Unit | None:
    """The unit that a cell holds, with nothing else but brackets and words such as "average"."""
    text = lowered(cell) if len(cell) < 40 else ""
    found = UNIT.search(text)
    is_alone = found and not FILLER.sub("", UNIT.sub("", text, 1)).strip(" ()[]")
    return unit_at(found, cell) if found and is_alone else None


def units_in(prose: str, or_after_a_number: bool = False) -> list[Unit]:
    """In "June 25 kWh" the number may be no amount, so such an energy can be asked for."""
    text, units = lowered(prose), []
    for found in _UNIT_IN_PROSE.finditer(text):
        unit = unit_at(found, prose)
        is_amount = found["amount"] or (found["money"] and re.match(r" ?\d", text[found.end() :]))
        if not is_amount or (or_after_a_number and unit.kind == "energy"):
            units.append(unit)
    return units


def zone_of(word: str) -> tzinfo:
    try:
        known = _ZONES.get(word.lower()) or _ZONES.get(word.lower().removesuffix(" time"))
        return known or ZoneInfo(word)
    except (KeyError, ValueError, OSError):
        raise ValueError("a time zone is UTC, local or a name such as Europe/London") from None


def zones_in(prose: str) -> set[tzinfo]:
    """Leaves out the zone of a time, as in "printed at 09:30 GMT", and "UK" by itself."""
    text = re.sub(r"\d:\d\d ?([ap]m )?[a-z]+", "", lowered(prose))
    text = re.sub(r"gmt ?(/|or|and) ?bst|bst ?(/|or|and) ?gmt", "bst", text)
    text = re.sub(r"(uk|london|local|clock)(?! time)", "", text)
    return {_ZONES[word] for word in ZONE.findall(text)}


def direction_of(word: str, pair: str) -> int:
    """-1 or 1, as in `DIRECTIONS`."""
    for sign, words in zip((-1, 1), DIRECTIONS[pair], strict=True):
        if " ".join(lowered(word).split()) in words.split("|"):
            return sign
    raise ValueError(f"it must be {pair}")


def directions_in(prose: str, pair: str) -> list[int]:
    words = "|".join(DIRECTIONS[pair]).split("|")
    found = re.findall(r"(?:long|short)[- ]term|[a-z]+", lowered(prose))
    return [direction_of(w, pair) for w in found if w in words and (len(w) > 3 or w == "buy")]


def positive_in(prose: str, pair: str) -> int | None:
    """The direction that text such as "import positive" makes positive, if it speaks of signs."""
    signs = [1 if found[1] else -1 for found in _POLARITY.finditer(prose.lower())]
    directions = directions_in(prose, pair)
    if not signs and not re.search(r"\b(unsigned|signs?|absolute)\b", prose.lower()):
        return None
    stated = {sign * way for sign, way in zip(signs, directions[-len(signs) :], strict=False)}
    if len(stated) != 1 or len(directions) < len(signs) or len(set(directions)) > len(signs):
        raise ValueError(f"it does not say plainly which of {pair} is positive")
    return stated.pop()


def signs_of(pair: str) -> str:
    return " or ".join(f'"{word} positive"' for word in pair.split(" or "))
