"""Keeps those of our figures that Elexon also reports, to compare when its reports arrive."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate, pairwise
from math import isnan

import msgspec
import numpy as np

from settlewatch.events.batch import doubles
from settlewatch.events.results.correction import CorrectionFactor
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow
from settlewatch.events.results.reconciliation import Figure
from settlewatch.runtime.state import State, Table, join
from settlewatch_reconciliation.figures import MEASURES

Upstream = CorrectionFactor | ImbalanceCashflow | DailyCharges | CreditPosition

# Scaled. MessagePack spends one to five bytes on an integer, and has none past 64 bits.
Values = list[int | float | None]


class Ours(msgspec.Struct, array_like=True, omit_defaults=True):
    figures: dict[Figure, Values]
    missing: list[str] = []
    note: str = ""


_OURS = Table.of("ours", Ours)
_ESTIMATED = "ours rests on estimated volumes"


def keep(state: State, rows: Sequence[Upstream]) -> Iterator[tuple[str, date]]:
    """Names each subject and day of which anything that could be compared has changed."""
    extracts = list(map(_extract, rows))
    names = dict.fromkeys(name for figures, _ in extracts for name in figures)
    scaled = {n: _scaled([figures.get(n, ()) for figures, _ in extracts], n) for n in names}
    for place, (row, (figures, note)) in enumerate(zip(rows, extracts, strict=True)):
        fields, first = vars(row), next(iter(figures))
        subject = fields[row.identity[0]]
        member = _member(subject, first, fields.get("run", ""), fields.get("account", ""))
        kept = {name: values for name in figures if (values := scaled[name][place])}
        ours = None if row.withdrawn else Ours(kept, row.missing, note)
        if _OURS.open(state, row.date).put(member, ours):
            yield subject, row.date


def held(state: State, subject: str, day: date, figure: Figure, run: str, account: str) -> Ours:
    ours = _OURS.open(state, day).get(_member(subject, figure, run, account))
    return ours or Ours({}, note="we have no figure of our own")


def _member(subject: str, figure: Figure, run: str, account: str) -> str:
    return join(subject, MEASURES[figure].report, run, account)


def _extract(row: Upstream) -> tuple[dict[Figure, Sequence[float | None]], str]:
    """The row's figures, of which the first names the report that it belongs to, and a note."""
    figures: dict[Figure, Sequence[float | None]]
    note = _ESTIMATED if vars(row).get("estimated") else ""
    match row:
        case ImbalanceCashflow():
            figures = {
                "imbalance_mwh": row.imbalance_mwh,
                "cashflow_gbp": row.cashflow_gbp,
                "residual_gbp": row.residual_gbp,
            }
        case DailyCharges():
            figures = {"charges_gbp": [row.charges_gbp if row.complete else None]}
            note = note if row.complete else "our charges for this run are incomplete"
        case CreditPosition():
            parts = zip(row.aei_mwh, row.mei_mwh, row.cei_mwh, strict=True)
            sums = [None if a is None or m is None or c is None else a + m + c for a, m, c in parts]
            figures = {"ccp": row.ccp, "indebtedness_mwh": sums}
            if any(row.from_reported):
                figures = {name: _unless(row.from_reported, each) for name, each in figures.items()}
                note = "ours rests on Elexon's own figure, in place of days that we lack"
        case CorrectionFactor(source="published"):
            figures, note = {"gcf": []}, "Elexon's factor was applied: we computed none"
        case CorrectionFactor() if row.export_gcf is not None:
            figures = {"import_gcf": row.gcf, "export_gcf": row.export_gcf}
        case CorrectionFactor():
            figures = {"gcf": row.gcf}
    return figures, note


def _unless(left_out: Sequence[bool], values: Sequence[float | None]) -> list[float | None]:
    return [None if out else value for out, value in zip(left_out, values, strict=True)]


def _scaled(rows: Sequence[Sequence[float | None]], figure: Figure) -> list[Values]:
    """One figure of many rows. It is empty in a row that states nothing."""
    exact = np.frombuffer(b"".join(map(doubles, rows))) * MEASURES[figure].scale
    fits = abs(exact) < 2**62
    listed: Values = np.rint(np.where(fits, exact, 0)).astype(np.int64).tolist()
    for place, odd in zip(np.flatnonzero(~fits).tolist(), exact[~fits].tolist(), strict=True):
        listed[place] = None if isnan(odd) else odd
    bounds = pairwise([0, *accumulate(map(len, rows))])
    days = (listed[start:stop] for start, stop in bounds)
    return [day if any(day) or 0 in day else [] for day in days]
