"""A party's forecast as it is published: the verdict, the odds and the advice."""

from collections.abc import Iterator

import numpy as np

from settlewatch.events.base import unchecked
from settlewatch.events.results import outlook as rows
from settlewatch.outlook.advice import advice_of
from settlewatch.outlook.assumptions import assumptions
from settlewatch.rules.credit import cover
from settlewatch.rules.credit.news import news
from settlewatch.rules.credit.odds import at_confidence
from settlewatch.rules.credit.outlook import Outlook
from settlewatch.rules.credit.project import Projection
from settlewatch.rules.credit.season import assessed_mwh
from settlewatch.rules.exact import PENCE


def forecast(outlook: Outlook, *, with_news: bool = True) -> rows.Forecast:
    """It has no days without a projection, and no advice without that or a CCP.

    Without cover it has neither.
    """
    projection, findings = outlook.projection, outlook.book.findings
    row = rows.Forecast(
        party=outlook.book.party,
        date=outlook.day,
        verdict=outlook.verdict,
        doubts=list(findings.doubts),
        vouched=list(findings.vouched),
        agreed_with_elexon_on=findings.agreed_with_elexon_on,
        missing=outlook.missing.tables,
    )
    if projection:
        row.assumptions = list(assumptions(outlook.book, projection))
    if not outlook.covered or (projection is None and outlook.now.ccp is None):
        return row
    row.advice = advice_of(outlook, news(outlook) if with_news and projection else None)
    row.withdrawable_gbp = row.advice.withdrawable_gbp
    if projection:
        days = outlook.forecast_days + 1
        row.days = _days(outlook, projection, days)
        row.charges = list(_charges(outlook, projection, days))
        row.capability_changes = list(_capability_changes(outlook))
    return row


def _days(outlook: Outlook, projection: Projection, count: int) -> list[rows.DayAhead]:
    odds, ahead = outlook.odds, slice(projection.today, projection.today + count)
    ccps = [odds.central.max(axis=1), *(at_confidence(odds.peaks, p) for p in (10, 50, 90, 99))]
    expected = projection.volumes.mwh[ahead].sum(axis=1).round(3) + 0.0
    held = np.nansum(outlook.book.grids.contract_mwh[ahead], axis=1).round(3) + 0.0
    figures = zip(
        odds.course.dates,
        (np.array(ccps).T.round(2) + 0.0).tolist(),
        odds.breached.tolist(),
        expected.tolist(),
        held.tolist(),
        strict=False,
    )
    return [
        unchecked(rows.DayAhead)(
            date=day,
            ccp=ccp,
            p10=p10,
            p50=p50,
            p90=p90,
            p99=p99,
            breach_probability=breached,
            expected_mwh=volume,
            contract_mwh=contracts,
            hedged_percent=round(100 * contracts / volume, 1) + 0.0 if volume else None,
        )
        for day, (ccp, p10, p50, p90, p99), breached, volume, contracts in figures
    ]


def _charges(outlook: Outlook, projection: Projection, count: int) -> Iterator[rows.ChargesAhead]:
    for index in np.flatnonzero(projection.unsettled[: projection.today + count]).tolist():
        day = projection.book.days[index]
        if day.settled and (pounds := round(day.settled.first.charges_pence / PENCE)):
            yield unchecked(rows.ChargesAhead)(date=day.date, charges_gbp=float(pounds))


def _capability_changes(outlook: Outlook) -> Iterator[rows.CapabilityChange]:
    book, cap = outlook.book, float(outlook.now.rules.cap or 0)
    held = cover.at(book.cover, outlook.odds.course.start(outlook.period - 1))
    for change in book.capability_changes:
        mw = change.working_day_mw, change.non_working_day_mw
        mwh = assessed_mwh(book, change.effective_from, *mw)
        points = round(mwh * cap * 100 * PENCE / held, 2) if held else None
        yield rows.CapabilityChange(**vars(change), ccp_points=points)
