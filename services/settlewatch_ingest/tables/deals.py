"""Lists of deals as trading systems export them: blocks, half hours, or both."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple, get_args

import polars as pl
from polars import col

from settlewatch.events import fields
from settlewatch.events.facts import Deal
from settlewatch.events.facts.deals import LONGEST_BLOCK_DAYS
from settlewatch.rules.calendar import DAY, FIRST_DAY, LAST_DAY, PERIOD, at_local, period_at
from settlewatch.rules.shapes import Shape, delivering
from settlewatch_ingest.outcomes import BadFileError, Caution
from settlewatch_ingest.tables import layouts
from settlewatch_ingest.tables.columns import Column
from settlewatch_ingest.tables.dates import MONTH, Moment
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.layouts import LOOSE, Layout, like, plain_column
from settlewatch_ingest.tables.rows import Rows, are_distinct

_Span = tuple[Moment, Moment, str | None]

_ISSUE = "party", "deal_id", "issued_at"
_LEG = {"shape": pl.String, "start": pl.Date, "end": pl.Date, "date": pl.Date, "period": pl.Int64}
_SHAPES: dict[str, Shape] = {shape.removesuffix("load"): shape for shape in get_args(Shape)}
# A product's name may say when it delivers, and that it is British power. Any other word might
# make it something else.
_WHEN = re.compile(f"{MONTH}|win(ter)?|sum(mer)?|cal|quarter|season|month|week|wk|day|da|ahead")
_OF_ANY_PRODUCT = re.compile(
    r"[a-z]|gb|uk|power|elec(tricity)?|energy|physical|firm|(base|off|peak|load|efa|block|half)+"
    r"|(half)?hour(ly)?|(dai|week|month|quarter|year)ly|year|calendar|front|bl|hh|ph|intraday|id"
    r"|within|spot|forward|auction|continuous|wholesale|epex|n2ex|apx|otc"
)


class _Leg(NamedTuple):
    shape: Shape
    start: date | None = None
    end: date | None = None
    day: date | None = None
    period: int | None = None

    def half_hours(self) -> int:
        if not (self.start and self.end) or (self.end - self.start).days > LONGEST_BLOCK_DAYS:
            return 1
        days = (self.start + n * DAY for n in range(-1, (self.end - self.start).days + 1))
        return sum(int(delivering(self.shape, self.start, self.end, day).sum()) for day in days)


def _shapes(product: str | None, withdrawn: bool = False) -> list[Shape]:
    """What a name such as "Q3-25 Peak" delivers. One that has only dates is baseload."""
    text = (product or "").lower()
    words = re.findall("n2ex|[a-z]+", text)
    text = re.sub(r"(?<=off)[-_ ]|(?<=efa)[-_ ](?=\d)", "", re.sub(r"(efa ?)?block ?", "efa", text))
    named = re.findall(r"(?<![a-z])(base|offpeak|peak|efa[1-6](?![-+&,\d]| ?[-+&]))", text)
    if re.search(r"^$|[a-z]{2}|q\d|\dh", text) and not re.search("off|peak|efa|^day$", text):
        named = ["base"]
    if len(named) == 1 and all(_WHEN.fullmatch(w) or _OF_ANY_PRODUCT.fullmatch(w) for w in words):
        is_efa_day = named == ["base"] and re.search(r"\befa\b", text)
        return [_SHAPES[f"efa{n}"] for n in range(1, 7)] if is_efa_day else [_SHAPES[named[0]]]
    if withdrawn:
        return ["baseload"]
    raise ValueError(
        f"the product is {product!r}: it must be baseload, peak, offpeak, or one of efa1 to efa6, "
        "for delivery in Britain; add a column headed shape that says which"
    )


def _shape(product: str | None, withdrawn: bool = False) -> Shape:
    """For a deal whose own times show whether it goes by the EFA day, or that is cancelled."""
    first, *others = _shapes(product, withdrawn)
    return "baseload" if others else first


def _is_traded(first: date, after: date) -> bool:
    """Whether the days from `first` up to `after` are a day, a weekend, whole weeks or months."""
    is_a_weekend = first.weekday() == 5 and after - first == 2 * DAY
    are_whole = first.day == after.day == 1 or first.weekday() == after.weekday() == 0
    return first < after and (after - first == DAY or is_a_weekend or are_whole)


def _build(rows: Rows, header: Header) -> Iterator[Caution]:
    """The sign of the volume, which by now is negative for a buy, becomes the side."""
    rows.set(**{name: rows[name].cast(pl.Float64) for name in ("mw", "mwh")})
    # Of the rows that one issue gives a deal, those of its last version or its cancellation count.
    if "version" in rows:
        rows.drop(col("version").fill_null(0) < col("version").max().over(_ISSUE))
    if rows.frame["withdrawn"].any():
        cancels = col("withdrawn") & rows["period"].is_null()
        rows.drop(~cancels & cancels.any().over(_ISSUE))
    if "start" in rows:
        _split_spans(rows, header)
    elif "shape" in rows:
        rows.derive("shape", pl.String, _shape, "shape", "withdrawn")
    volume, declared = pl.coalesce("mw", "mwh", 0.0), header.declared
    is_unsigned = rows.any(volume > 0) and not rows.any(volume < 0)
    if is_unsigned and not ("direction" in rows or declared.positive):
        said = f"{header.sheet.file} has no side and no negative volume, so every deal was read as"
        yield Caution(f"{said} a sale. Add a side column, or make purchases negative.", doubt=True)
    _net(rows, declared.add_up)
    is_bought = (volume < 0) | (volume == 0) & (rows["direction"] == -1)
    side = pl.when(is_bought).then(pl.lit("buy")).otherwise(pl.lit("sell"))
    rows.set(side=side, account=col("account").fill_null("C"))
    rows.set(mw=col("mw").abs(), mwh=col("mwh").abs())


def _net(rows: Rows, add_up: bool) -> None:
    """A trade with oneself has a purchase and a sale under one id, and both count."""
    leg = [*_ISSUE, "account", "withdrawn", *(name for name in _LEG if name in rows)]
    if are_distinct(rows.frame[leg]):
        return
    if not add_up:
        rows.drop(~pl.struct(pl.exclude("line")).is_first_distinct())
    volume = pl.coalesce("mw", "mwh")
    is_a_pair = (pl.len() == 2) & (volume.min() < 0) & (volume.max() > 0)
    rows.set(is_summed=pl.lit(True) if add_up else is_a_pair.over(leg))
    for name in "mw", "mwh":
        total = pl.when(col("is_summed") & col(name).is_not_null()).then(col(name).sum().over(leg))
        rows.set(**{name: total.round(9).fill_null(col(name))})
    rows.drop(col("is_summed") & (pl.int_range(pl.len()).over(leg) > 0))


def _split_spans(rows: Rows, header: Header) -> None:
    """A block for a span's whole days, and a half hour for each period before and after them."""
    spans: list[_Span] = []
    is_a_span = col("start").is_not_null() & col("end").is_not_null() & ~col("withdrawn")
    rows.check(lambda *span: spans.append(span), "start", "end", "shape", where=is_a_span)
    # Where some deals have times of day, an end at midnight is that instant, not that whole day.
    is_timed = any(start.clock or end.clock for start, end, _ in spans)
    if (is_included := header.declared.end_included) is None:
        _check_ends_are_included(spans, header, is_timed)
    legs = partial(_legs, is_timed, is_included is not False)
    sources = "start", "end", "shape", "date", "period", "mw is energy", "withdrawn"
    rows.expand(_LEG | {"to_mw": pl.Float64, "to_mwh": pl.Float64}, legs, *sources)
    mwh = (col("mw") * col("to_mwh")).round(9).fill_null(col("mwh"))
    rows.set(mw=(col("mw") * col("to_mw")).round(9), mwh=mwh)


def _check_ends_are_included(spans: list[_Span], header: Header, is_timed: bool) -> None:
    """An exchange ends June on 1 July. Days that only make a traded period so may be meant so."""
    # The plain table's end is the last day, unless a product's name says otherwise.
    is_plain = header.places["end"].title == "end" and {"deal_id", "mw"} <= header.exact
    starts, doubtful, is_shown = {start.day for start, *_ in spans}, [], False
    for (first, *_), (last, clock, _), product in spans:
        names_a_period = any(map(_WHEN.fullmatch, re.findall("[a-z]+", (product or "").lower())))
        if (is_timed and clock is not None) or (is_plain and clock is None and not names_a_period):
            continue
        if not (first and last) or _is_traded(first, last + DAY):
            is_shown = True
        elif _is_traded(first, last):
            is_a_day = clock is not None or names_a_period or last in starts
            doubtful += [(first, last)] if is_a_day or last - first > DAY else []
    for first, last in (d for d in doubtful if not is_shown or d[0].day == d[1].day == 1):
        raise BadFileError(
            f"a deal runs from {first} to {last}, so {header.places['end']} may be the day after "
            "delivery ends; give the last day alone, or say end_included = false (or true) in a "
            "layout file"
        )


def _legs(is_timed: bool, is_included: bool, *row: Any) -> list[tuple[object, ...]]:
    """Each with what turns the row's volume into its MW, or else its MWh."""
    start, end, product, day, period, is_energy, withdrawn = row
    if not (start and end and start.day and end.day) or withdrawn:
        shape = _shape(product, withdrawn)
        return [(shape, start and start.day, end and end.day, day, period, 1.0, None)]
    if is_timed and end.clock is not None:
        legs = list(_between(product, start.instant(), end.instant()))
    else:
        last = end.day if is_included else end.day - DAY
        legs = [_Leg(shape, start.day, last, day, period) for shape in _shapes(product)]
    if not legs or not (count := sum(leg.half_hours() for leg in legs) if is_energy else 2):
        raise ValueError("its shape has no half hour between its start and its end")
    return [(*leg, *((2 / count, None) if leg.start else (None, 1 / count))) for leg in legs]


def _between(product: str | None, start: datetime, end: datetime) -> Iterator[_Leg]:
    if end.minute % 30 == 29:
        end = end.replace(second=0, microsecond=0) + timedelta(minutes=1)
    if end <= start or any((at - at_local(FIRST_DAY)) % PERIOD for at in (start, end)):
        raise ValueError("a deal must start and then end on the hour or the half hour")
    shape = _shape(product)
    first, after, spans = period_at(start - PERIOD)[0] + DAY, period_at(end)[0], [(start, end)]
    if first < after:
        if shape.startswith("efa"):
            raise ValueError("give an EFA block's first and last days, without times")
        yield _Leg(shape, first, after - DAY)
        spans = [(start, at_local(first)), (at_local(after), end)]
    for since, until in spans:
        for part in range((until - since) // PERIOD):
            day, period = period_at(since + part * PERIOD)
            if shape == "baseload" or delivering(shape, FIRST_DAY, LAST_DAY, day)[period - 1]:
                yield _Leg("baseload", day=day, period=period)


def _layout(*columns: Column, per_period: tuple[str, ...] = ()) -> Layout:
    """The side is read as any table's direction is, so the volumes may be signed instead."""
    absent = dict.fromkeys(["side", "mw", "start", "end", "date", "period", "mwh"])
    settings = {"build": _build, "per_period": per_period, "bare_periods": True}
    shape = plain_column(Deal, "shape", annotation=str)
    return like("deals", Deal, *columns, shape, **absent | settings)


def _needed(name: str, annotation: object) -> Column:
    return plain_column(Deal, name, annotation=annotation, required=True, may_be_empty=False)


_BLOCK = _needed("mw", fields.Megawatts), _needed("start", Moment), _needed("end", Moment)
_HALF_HOUR = _needed("mwh", fields.Mwh), _needed("date", fields.Date), layouts.PERIOD
_EITHER = [replace(column, may_be_empty=True, loose="") for column in (*_BLOCK, *_HALF_HOUR)]
_ANY_ID = plain_column(Deal, "deal_id", loose=f"{LOOSE['deal_id']}|Id|Ref|Reference")

DEALS = (
    _layout(*_EITHER),
    _layout(replace(_BLOCK[0], spreads=True), *_BLOCK[1:], _ANY_ID),
    _layout(*_HALF_HOUR, per_period=("mwh",)),
    _layout(plain_column(Deal, "withdrawn", required=True)),
)
