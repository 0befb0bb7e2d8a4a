"""Energy indebtedness and the Credit Cover Percentage, exactly [Code M1.2, M3.1].

CCP = 100 x (AEI + MEI + CEI) x CAP / cover
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, compress, groupby
from math import ceil, floor

from settlewatch.rules.calendar import DAY, periods_in
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.book import Book, CreditDay
from settlewatch.rules.credit.capability import GRAINS, GRAINS_IN_MWH
from settlewatch.rules.credit.window import KINDS, Kind, window
from settlewatch.rules.exact import PENCE, natural_each, rounded
from settlewatch.rules.parameters import Parameters

_HUNDREDTHS = 100 * 100  # of a point of CCP, in the whole cover


@dataclass
class Assessment:
    """A party's credit check in each period of a day, up to the one asked for."""

    book: Book
    date: dt.date
    rules: Parameters
    days: Sequence[tuple[CreditDay, Kind]]
    """The window, oldest first. It ends with the day itself."""
    window: Sequence[CreditDay]
    """The same days, without how they count."""
    counted_as: Mapping[Kind, Sequence[CreditDay]]
    actual_pence: int
    metered_grains: int
    assessed_grains: list[int]
    """CEI in each period. It includes whatever rests on Elexon's figure."""
    today_grains: int
    """The part of the last of those that the day's own periods add."""
    cover_pence: list[int | None]
    shares: dict[dt.date, int] = field(default_factory=dict)
    """For days that would be unknown, their part of Elexon's figure, as of the last period."""
    shared_from: int = 0
    """The index of the first period that has those shares."""

    @property
    def period(self) -> int:
        return len(self.assessed_grains)

    @property
    def first_day(self) -> dt.date:
        """Of the window, whether or not the party had begun to trade."""
        return self.date - (self.rules.credit_days - 1) * DAY

    @cached_property
    def unknown_days(self) -> list[dt.date]:
        return [day.date for day in self.counted_as["unknown"] if day.date not in self.shares]

    @property
    def known_from(self) -> int:
        """The index of the first period in which any day is known; `period` if none is."""
        if not self.days or len(self.counted_as["unknown"]) < len(self.days):
            return 0
        return self.shared_from if self.shares else self.period

    @property
    def is_known(self) -> bool:
        """Whether there is a CAP, and one known day by the last period."""
        return self.rules.cap is not None and self.known_from < self.period

    def owed_pence(self, period: int | None = None) -> Fraction:
        """(AEI + MEI + CEI) x CAP, not rounded, in the last period unless another is given."""
        grains = self.metered_grains + self.assessed_grains[(period or self.period) - 1]
        return value_pence(grains, self.rules.cap or Decimal(0)) + self.actual_pence

    def day_pence(self, cap: Decimal) -> dict[dt.date, Fraction]:
        """Each day's part of what is owed in the last period, at this CAP."""
        parts = {}
        for day, kind in self.days:
            if kind == "actual" and day.settled:
                parts[day.date] = Fraction(day.settled.first.charges_pence)
            elif kind == "unknown":
                parts[day.date] = value_pence(self.shares.get(day.date, 0), cap)
            elif day.date == self.date:
                parts[day.date] = value_pence(self.today_grains, cap)
            else:
                parts[day.date] = value_pence(_grains(day, kind), cap)
        return parts

    def ccp_in(self, period: int) -> Fraction | None:
        """Not rounded. None without a CAP, a cover record or one known day."""
        held = self.cover_pence[period - 1]
        if self.rules.cap is None or held is None or period <= self.known_from:
            return None
        return percentage(self.owed_pence(period), held, self.rules)

    @cached_property
    def ccp(self) -> Fraction | None:
        """In the last period."""
        return self.ccp_in(self.period)

    @cached_property
    def ccps(self) -> list[float | None]:
        """In each period, to two decimals. It makes no fractions, since reducing them is slow."""
        if self.rules.cap is None:
            return [None] * self.period
        top, bottom = self.rules.cap.as_integer_ratio()
        pence, per = top * PENCE, bottom * GRAINS_IN_MWH  # A grain is worth pence / per.
        opening = _HUNDREDTHS * (self.actual_pence * per + self.metered_grains * pence)
        for_a_grain = _HUNDREDTHS * pence
        ccps: list[float | None] = [None] * self.known_from
        for held, alike in groupby(self.cover_pence[self.known_from :]):
            start, stop = len(ccps), len(ccps) + len([*alike])
            if held:
                assessed = self.assessed_grains[start:stop]
                owed = [opening + for_a_grain * grains for grains in assessed]
                ccps += natural_each(owed, held * per, 100)
            else:
                exact = map(self.ccp_in, range(start + 1, stop + 1))
                ccps += [None if ccp is None else rounded(100 * ccp) / 100 for ccp in exact]
        return ccps


def assess(book: Book, day: dt.date, period: int | None = None) -> Assessment:
    """The credit check on `day`, from its first period to `period` or its last."""
    return next(assess_each(book, {day: period or periods_in(day)}))


def assess_each(book: Book, periods: Mapping[dt.date, int]) -> Iterator[Assessment]:
    """The credit check on each of these days, up to the period given for it."""
    for ours in _on_our_figures(book, periods):
        yield _from_elexons_figure(ours) if book.reported and ours.unknown_days else ours


def value_pence(grains: int, cap: Decimal) -> Fraction:
    top, bottom = cap.as_integer_ratio()
    return Fraction(grains * top * PENCE, bottom * GRAINS_IN_MWH)


def percentage(owed_pence: Fraction, cover_pence: int, rules: Parameters) -> Fraction:
    """CCP, not rounded. With no cover it is `no_cover_ccp` with the debt's sign [unchecked]."""
    if cover_pence:
        return 100 * owed_pence / cover_pence
    return Fraction(rules.no_cover_ccp) * ((owed_pence > 0) - (owed_pence < 0))


def cover_needed_pence(owed_pence: Fraction, rules: Parameters) -> int:
    """The least cover with which CCP does not pass `level_1_ccp`."""
    top, bottom = rules.level_1_ccp.as_integer_ratio()
    return max(ceil(owed_pence * Fraction(100 * bottom, top)), 0)


def _grains(day: CreditDay, kind: Kind) -> int:
    return day.metered_grains if kind == "metered" else day.assessed_grains


def _on_our_figures(book: Book, periods: Mapping[dt.date, int]) -> Iterator[Assessment]:
    windows = window(book, [*periods]).tolist()
    for (day, period), codes in zip(periods.items(), windows, strict=True):
        entries = list(compress(book.days, codes))
        days = list(zip(entries, map(KINDS.__getitem__, filter(None, codes)), strict=True))
        counted_as: dict[Kind, list[CreditDay]] = {kind: [] for kind in KINDS.values()}
        for entry, kind in days[:-1]:
            counted_as[kind].append(entry)
        actual = sum([e.settled.first.charges_pence for e in counted_as["actual"] if e.settled])
        metered = sum([entry.metered_grains for entry in counted_as["metered"]])
        opening = sum([entry.assessed_grains for entry in counted_as["assessed"]])
        added = [0] * period
        for entry, kind in days[-1:]:
            counted_as[kind].append(entry)
            if kind != "unknown":
                added = book.periods_on(day).grains[:period].tolist()
        assessed = [*accumulate(added, initial=opening)][1:]
        yield Assessment(
            book=book,
            date=day,
            rules=book.rules(day),
            days=days,
            window=entries,
            counted_as=counted_as,
            actual_pence=actual,
            metered_grains=metered,
            assessed_grains=assessed,
            today_grains=assessed[-1] - opening,
            cover_pence=cover.by_period(book.cover, day)[:period],
        )


def _from_elexons_figure(ours: Assessment) -> Assessment:
    """Starting mid-stream [ours].

    Elexon's latest figure less ours is spread evenly over the days that were unknown in its
    window, and each share leaves the window with its day.
    """
    book, unknown = ours.book, ours.unknown_days
    shares: dict[dt.date, int] = {}
    for day in sorted((day for day in book.reported if day < ours.date), reverse=True):
        if day < unknown[0]:
            break
        then = next(_on_our_figures(book, {day: periods_in(day)}))
        if excess := _excess_grains(then):
            spread = _spread(excess[max(excess)], then.unknown_days)
            shares = {each: spread[each] for each in unknown if each in spread}
            break
    today = _excess_grains(ours)
    added, grains = sum(shares.values()), []
    for index, own in enumerate(ours.assessed_grains):
        added = today.get(index, added)
        grains.append(own + added)
    if not today:
        return replace(ours, assessed_grains=grains, shares=shares)
    first = 0 if shares else min(today)
    return replace(ours, assessed_grains=grains, shares=_spread(added, unknown), shared_from=first)


def _excess_grains(ours: Assessment) -> dict[int, int]:
    """Elexon's indebtedness less ours, by index, for the periods in which both can be had."""
    reported, cap = ours.book.reported.get(ours.date), ours.rules.cap
    if reported is None or cap is None:
        return {}
    excess, kwh, ccp = {}, reported.indebtedness_kwh, reported.ccp_hundredths
    grain = value_pence(1, cap)
    for index, held in enumerate(ours.cover_pence):
        if kwh.known[index]:
            theirs = value_pence(int(kwh.values[index]) * GRAINS, cap)
        elif ccp.known[index] and held:
            theirs = Fraction(int(ccp.values[index]) * held, 100 * 100)
        else:
            continue
        excess[index] = floor((theirs - ours.owed_pence(index + 1)) / grain)
    return excess


def _spread(grains: int, days: list[dt.date]) -> dict[dt.date, int]:
    return {day: (grains + index) // len(days) for index, day in enumerate(days)}
