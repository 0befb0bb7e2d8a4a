"""Lists of deals as trading systems export them: blocks, half hours, or both."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from math import copysign

from settlewatch.events import fields
from settlewatch.events.facts import Deal
from settlewatch.rules.calendar import DAY, FIRST_DAY, LAST_DAY, PERIOD, at_local, period_at
from settlewatch.rules.shapes import Shape, delivering
from settlewatch_ingest.tables import layouts
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.dates import Moment
from settlewatch_ingest.tables.layouts import LOOSE, Layout, Values, like, plain_column


def _in_force(rows: list[Values]) -> Iterator[Values]:
    """Of the rows that one issue gives a deal: those of its last version, or its cancellation."""

    def deal(row: Values) -> tuple[object, ...]:
        return row["party"], row["deal_id"], row["issued_at"]

    def rank(row: Values) -> tuple[float, bool]:
        return row.get("version") or 0, row["withdrawn"] and not row.get("period")

    best = {deal(row): rank(row) for row in sorted(rows, key=rank)}
    # Where some deals have times of day, an end at midnight is that instant, not that whole day.
    timed = any(row[n].clock for row in rows for n in ("start", "end") if row.get(n))
    return (row | {"timed": timed} for row in rows if rank(row) == best[deal(row)])


def _deals(row: Values) -> Iterator[Values]:
    """The sign of the volume, which by now is negative for a buy, becomes the side."""
    start, end = row.get("start"), row.get("end")
    volume = next((row[name] for name in ("mw", "mwh") if row.get(name) is not None), 0)
    deal = row | {name: abs(row[name]) for name in ("mw", "mwh") if row.get(name)}
    deal |= {"side": "buy" if copysign(1, volume) < 0 else "sell"}
    deal |= {"account": row["account"] or "C", "start": start and start.day, "end": end and end.day}
    if not (start and end and start.day and end.day) or row["withdrawn"]:
        yield deal
    elif row["timed"] and end.clock is not None:
        yield from _between(deal, start.instant(), end.instant())
    elif end.clock is not None and start.day < end.day and start.day.day == end.day.day == 1:
        raise ValueError(f"it ends at the start or the end of {end.day}; give the last day alone")
    else:
        yield deal


def _between(deal: Values, start: datetime, end: datetime) -> Iterator[Values]:
    """A block for the whole days, and a half hour for each period before and after them."""
    if end.time() >= time(end.hour, 59):
        end = end.replace(minute=0, second=0, microsecond=0) + timedelta(hours=1)
    if end <= start or any((at - at_local(FIRST_DAY)) % PERIOD for at in (start, end)):
        raise ValueError("a deal must start and then end on the hour or the half hour")
    shape: Shape = deal.get("shape") or "baseload"
    first: date = period_at(start - PERIOD)[0] + DAY
    after: date = period_at(end)[0]
    spans = [(start, end)]
    if first < after:
        if shape.startswith("efa"):
            raise ValueError("give an EFA block's first and last days, without times")
        yield deal | {"start": first, "end": after - DAY}
        spans = [(start, at_local(first)), (at_local(after), end)]
    for since, until in spans:
        for day, period in (
            period_at(since + n * PERIOD) for n in range((until - since) // PERIOD)
        ):
            if delivering(shape, FIRST_DAY, LAST_DAY, day)[period - 1]:
                half_hour = {"date": day, "period": period, "mwh": (deal["mw"] or 0) / 2}
                yield deal | dict.fromkeys(["mw", "start", "end", "shape"]) | half_hour


def _shape(product: str) -> str:
    """The shape that a product's name gives, as in "Q3-25 Peak"."""
    text = re.sub(
        r"(?<=off)[-_ ]|(?<=efa)[-_ ]|(efa ?)?block ?",
        lambda f: "efa" if "block" in f[0] else "",
        product.lower(),
    )
    named = re.findall(r"(?<![a-z])(base|offpeak|peak|efa[1-6](?![-+&,\d]| ?[-+&]))", text)
    if text in ("hh", "half hour", "bl"):
        return "baseload"
    if len(named) != 1 or re.search(r"ext|super|night|week|\bw[de]\d?\b", text):
        raise ValueError("it must be baseload, peak, offpeak, or one of efa1 to efa6")
    return str(named[0]).replace("base", "baseload")


def _layout(name: str, *columns: Column) -> Layout:
    """The side is read as any table's direction is, so the volumes may be signed instead."""
    changed = {column.field for column in columns}
    absent = dict.fromkeys(["side", "mw", "start", "end", "date", "period", "mwh"])
    layout = like(
        name, Deal, *columns, plain_column(Deal, "shape", annotation=str, then=_shape), **absent
    )
    per_period = ("mwh",) if "period" in changed and "mw" not in changed else ()
    return replace(
        layout, prepare=_in_force, build=_deals, per_period=per_period, bare_periods=True
    )


def _needed(name: str, annotation: object) -> Column:
    return plain_column(Deal, name, annotation=annotation, required=True, may_be_empty=False)


_BLOCK = _needed("mw", fields.Megawatts), _needed("start", Moment), _needed("end", Moment)
_HALF_HOUR = _needed("mwh", fields.Mwh), _needed("date", fields.Date), layouts.PERIOD
_EITHER = [replace(column, may_be_empty=True, loose=()) for column in (*_BLOCK, *_HALF_HOUR)]
_ANY_ID = plain_column(
    Deal, "deal_id", loose=(*LOOSE["deal_id"].split("|"), "Id", "Ref", "Reference")
)
_WITHDRAWN = plain_column(Deal, "withdrawn", required=True)

DEALS = (
    _layout("deals", *_EITHER),
    _layout("deals", *_BLOCK, _ANY_ID),
    _layout("deals, by the half hour", *_HALF_HOUR),
    _layout("deals", _WITHDRAWN),
)
