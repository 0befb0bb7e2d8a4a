"""Finds the columns that are in no table's layout, yet change what its numbers mean.

Each is known by its heading or by what it holds, and is read. `unread` watches the others.
"""

import re
from collections.abc import Sequence

from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.dates import MONTH, moment_in
from settlewatch_ingest.tables.headers import Header, Place
from settlewatch_ingest.tables.layouts import SIGNS, TIMES
from settlewatch_ingest.tables.words import ENDS, STARTS, heading, mostly

_BY_NAME = {
    "direction": r"(flow|energy|trade)?direction|side|bs|ie(flag|ind.*)?|drcr|measurementquantity.*"
    r"|(import(or)?export|export(or)?import|buy(or)?sell|debitcredit|payreceive).*",
    "time_zone": "timezone|tz",
    "status": "(deal|trade|instrument)?stat(us|e)",
    "void": f"(is)?({words.WITHDRAWN})(flag)?",
    "shape": "product(name)?",
}
# "E" may be an estimate, "Paid" a status and "Generation" a kind of plant, so they show nothing.
_SHOWS_A_DIRECTION = re.compile(
    r"(active )?(im|ex)p(orts?)?|a[ie]|i|b|consumption|demand|offtake"
    r"|buy(er)?|sell(er)?|bot|bought|sold|purchase|sale|pay(able)?|receiv(e|able)|debit|[dc]r"
)
_NOT_OF_DELIVERY = re.compile(
    "trade|deal|exec|issue|publi|creat|update|modif|receiv|extract|load|export|gate|notif|submi|run"
)
_VERSION = re.compile(r"(settlement)?run(type)?|(.*run|documentrev)num(ber)?|version|rev(ision)?")
_SHAPE = re.compile(r"\bbase|peak|\befa|block|\b(over)?night|week(end|day)")
# It may be a date that is to be refused, such as 06/17/2025.
_LIKE_A_DAY = re.compile(rf"(?i)\d+[-/.]\w+[-/.]\d|(?<![a-z]){MONTH}\W*\d|^\d{{5}}(\d{{3}})?\b")


def qualify(header: Header) -> Header:
    places, layout = header.places, header.layout
    if layout.per_period and not header.periods and "start_time" not in places:
        timed = [f for f in ("period", "date") if f in places and _are_times(places[f].values)]
        for field in timed[:1]:
            places["start_time"] = places.pop(field)
    for bound, pattern in (("start", STARTS), ("end", ENDS)) if "start" in header.columns else ():
        _place_bound(header, bound, pattern)
    unread = {heading(text).name for text in layout.unread if "period" in places}
    # Of two columns of times, one that says it is of delivery comes before a bare timestamp.
    spare = sorted(header.spare, key=lambda place: not re.search(STARTS, place.name))
    for place in (place for place in spare if place.name not in unread):
        if place.values and place.holds_units():
            header.unit_places.append(place)
        elif (role := _role(header, place)) in header.columns:
            places.setdefault(role, place)
    return header


def _role(header: Header, place: Place) -> str:
    """What a column is for, if anything."""
    name, values = place.name, [value.lower() for value in place.values]
    for role, pattern in _BY_NAME.items():
        # Its first value may come far down the file.
        is_read = values or name == "direction" or role in ("status", "void")
        if is_read and role in header.columns and re.fullmatch(pattern, name):
            return role
    # I is also the type of an interconnector.
    is_a_type = re.search("account|(bmu|unit)type", name) or ("type" in name and {*values} == {"i"})
    signed = SIGNS.get(header.layout.model)
    if signed and not is_a_type and any(map(_SHOWS_A_DIRECTION.fullmatch, values)):
        known = "|".join(words.DIRECTIONS[signed[1]]).split("|")
        if mostly(known.__contains__, values):
            return "direction"
    if mostly(re.compile(r"utc|gmt|bst|ces?t|europe/\w+").fullmatch, values):
        return "time_zone"
    if not (header.periods or _NOT_OF_DELIVERY.search(name)):
        period, changes, pattern = header.places.get("period"), True, f"{STARTS}|{ENDS}|stamp|time"
        # Beside a period, a time that seldom changes is more likely when the file was made.
        if period:
            changes, pattern = 2 * len(set(values)) > len(set(period.values)), "start|end"
        is_named = re.search(pattern, name) and _are_times(values, 1800, 1)
        if changes and (is_named or _are_times(values)):
            return TIMES[bool(re.search(ENDS, name))]
    if _VERSION.fullmatch(name) and mostly(words.VERSION.fullmatch, values):
        return "version"
    is_prose = re.search("note|comment|remark|party|book|name", name)
    return "shape" if not is_prose and any(map(_SHAPE.search, values)) else ""


def _are_times(values: Sequence[str], every_s: int = 300, least: int = 2) -> bool:
    """Round times of day, and not all the same."""
    moments = list(map(moment_in, values))
    clocks = {each.clock for each in moments if each and each.clock is not None}
    are_round = mostly(lambda m: m and not (m.clock and m.clock.seconds % every_s), moments)
    return len(clocks) >= least and are_round


def _place_bound(header: Header, bound: str, pattern: str) -> None:
    """The start or end of a deal is the one column of days that is named for it."""

    def holds_days(place: Place) -> bool:
        return not place.values or any(map(_LIKE_A_DAY.search, place.values))

    if bound in header.places and not holds_days(header.places[bound]):
        del header.places[bound]
    found = [p for p in header.spare if re.search(pattern, p.name) and holds_days(p)]
    found = [place for place in found if not _NOT_OF_DELIVERY.search(place.name)]
    for likelier in "deliver", f"^{bound}":
        found = [place for place in found if re.search(likelier, place.name)] or found
    if bound not in header.places and found:
        header.places[bound] = found[0]
        header.rivals += [(found[0], other) for other in found[1:]]
