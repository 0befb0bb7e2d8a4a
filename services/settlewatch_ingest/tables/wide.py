"""Tables with a column for each period, made into a row for each."""

from datetime import date, tzinfo

import polars as pl
from polars import col

from settlewatch.rules.calendar import LONDON, periods_in
from settlewatch_ingest.outcomes import UnreadableError
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.numbers import readings
from settlewatch_ingest.tables.rows import Rows
from settlewatch_ingest.tables.words import tidy


def lengthen(rows: Rows, header: Header, zone: tzinfo | None) -> list[str]:
    """Returns the fields, each now a column `NAME text`. A row with no values has no period."""
    periods = header.periods
    places = [place.key for each in periods.values() for place in each.values()]
    names = list(dict.fromkeys(name for each in periods.values() for name in each))

    def goes_by_clock(day: date, *cells: str) -> bool:
        numbers = (max(readings(tidy(cell)).values(), default=None) for cell in cells)
        values = {period: [next(numbers) for _ in at] for period, at in periods.items()}
        return _skips_the_lost_hour(day, values, header.by_clock)

    days = rows.frame["date"].drop_nulls().unique() if zone in (None, LONDON) else ()
    changes = pl.Series([day for day in days if periods_in(day) != 48], dtype=pl.Date)
    is_change = col("date").is_in(changes.implode())
    rows.derive("skips", pl.Boolean, goes_by_clock, "date", *places, where=is_change)
    rows.set(is_blank=pl.concat_str(places).str.strip_chars() == "")
    texts = {
        f"{name} text": pl.concat_list(
            col(at[name].key) if name in at else pl.lit("") for at in periods.values()
        )
        for name in names
    }
    long = rows.frame.with_columns(period=pl.lit(list(periods)), **texts).drop(places)
    rows.frame, period = long.explode("period", *texts), col("period")
    rows.drop(col("is_blank") & (period != min(periods)) | col("skips") & period.is_in([3, 4]))
    renumbered = pl.when(col("skips") & (period > 4)).then(period - 2).otherwise(period)
    rows.set(period=pl.when(~col("is_blank")).then(renumbered))
    return names


def _skips_the_lost_hour(day: date, values: dict[int, list[float | None]], by_clock: bool) -> bool:
    """Sheets have 48 or 50 columns on every day, whatever the clocks do."""
    if periods_in(day) == 50 and max(values) == 48:
        raise ValueError(
            f"{day} has 50 periods, as the clocks go back, and 48 columns cannot show which hour "
            "is left out; give the day 50 numbered columns"
        )
    if periods_in(day) == 50 or 48 not in values:
        return False
    lost, last = ([v for n in pair for v in values.get(n, ())] for pair in ((3, 4), (47, 48)))
    if any(lost) and (by_clock or all(last)):
        raise UnreadableError(
            f"{day} has 46 periods by the clock, but 48 values; if its half hours go by UTC, "
            "say so in a title or a layout file"
        )
    if not any(lost) and (by_clock or any(last) or (set(lost) == {None} and None not in last)):
        return True
    if set(lost) == set(last) == {0} and max(values) == 48 and any(map(any, values.values())):
        raise ValueError(
            f"on {day} the clocks go forward, and either columns 3 and 4 or 47 and 48 are "
            "padding; leave those two empty"
        )
    return False
