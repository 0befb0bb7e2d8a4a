"""The one check that needs the time: nothing may claim to come from the future.

A future `issued_at` or clock would outrank every honest one after it.
"""

from collections.abc import Collection
from datetime import datetime, timedelta

from settlewatch.events.base import DayFact, Fact, Result, Row
from settlewatch.events.batch import Rows, Tests
from settlewatch.events.columns import decode_columns
from settlewatch.events.envelopes import unframed
from settlewatch.events.facts import Clock, MeteredVolume
from settlewatch.events.skimming import skimmed
from settlewatch.events.wire import Rejection, decode, encode
from settlewatch.rules.calendar import period_at

CLOCK_SKEW = timedelta(minutes=5)


def screen(model: type[Row], payload: bytes, now: datetime) -> tuple[list[Row], list[Rejection]]:
    """An event's usable rows, and what is wrong with the rest."""
    decoded, rejections = decode(model, payload)
    rows = []
    for row in decoded:
        if cause := from_the_future(row, now):
            rejections.append(Rejection(cause, next(encode([row]))))
        else:
            rows.append(row)
    return rows, rejections


def screen_for_services(
    model: type[Row],
    payload: bytes,
    now: datetime,
    unused: Collection[str] = (),
    uses: Tests | None = None,
) -> tuple[Rows, list[Rejection]]:
    """As `screen`, but a faultless event gives day facts as a batch, and drops `unused` fields."""
    body = unframed(payload)
    if issubclass(model, Result) and (rows := skimmed(model, body, unused)):
        return rows, []
    if issubclass(model, DayFact) and (batch := decode_columns(model, body, unused, uses)):
        is_past = model is not MeteredVolume or max(batch["date"]) < now.date()
        if is_past and max(batch["issued_at"]) <= now + CLOCK_SKEW:
            return batch, []
    return screen(model, payload, now)


def from_the_future(row: Row, now: datetime) -> str | None:
    """Why the row is refused, or None if it is not. A withdrawal may name a future volume."""
    limit = now + CLOCK_SKEW
    if isinstance(row, Fact) and row.issued_at > limit:
        return f"issued_at {row.issued_at.isoformat()} is in the future"
    if isinstance(row, Clock) and row.time > limit:
        return f"the clock time {row.time.isoformat()} is in the future"
    if isinstance(row, MeteredVolume) and not row.withdrawn and row.date >= limit.date():
        last = max((n for n, mwh in enumerate(row.mwh, 1) if mwh is not None), default=0)
        if (row.date, last) > period_at(limit):
            when = f"{row.date} period {last}" if last else row.date
            return f"a metered volume for {when} is in the future"
    return None
