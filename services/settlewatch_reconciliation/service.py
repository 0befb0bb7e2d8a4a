"""The reconciliation service, partitioned by party or GSP Group."""

from collections.abc import Iterator
from datetime import date
from typing import Any, get_args

from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch
from settlewatch.events.facts import (
    Clock,
    Contract,
    Parameter,
    PublishedFactor,
    ReportedCharges,
    ReportedCredit,
    ReportedImbalance,
)
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectionFactor
from settlewatch.events.results.credit import CreditPosition
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.imbalance import DailyCharges, ImbalanceCashflow
from settlewatch.events.results.reconciliation import Reconciliation, RunChange
from settlewatch.rules.parameters import Reader, reads
from settlewatch.runtime import reference
from settlewatch.runtime.service import Key, Service, each_key, each_row
from settlewatch.runtime.state import State
from settlewatch_reconciliation import alerts, changes, contracts, ours, reported
from settlewatch_reconciliation.compare import comparisons

# In the order in which they must be computed.
_CHANGE, _COMPARE, _DEALS, _WARN = "change", "compare", "deals", "warn"


def key(row: Row) -> str | None:
    subject: str | None = getattr(row, "party", None) or getattr(row, "gsp_group", None)
    return subject


def merge(state: State, rows: Any) -> Iterator[Key]:
    first = None if isinstance(rows, Batch) else rows[0]
    if isinstance(first, DealPosition):
        yield from ((_DEALS, *changed) for changed in contracts.keep_deals(state, rows))
    elif isinstance(first, ours.Upstream):
        comparable = rows
        if state.one_run:
            comparable = [row for row in rows if reported.covers(state, key(row) or "", row.date)]
        for subject, day in ours.keep(state, comparable):
            if reported.covers(state, subject, day):
                yield _COMPARE, str(day), subject
        if isinstance(first, DailyCharges) and RunChange not in state.unread:
            yield from ((_CHANGE, str(r.date), r.party) for r in rows if changes.keep(state, r))
    else:
        yield from each_row(_merge_fact, contracts.NOTIFIED, *reported.DAY_TABLES)(state, rows)


def _merge_fact(state: State, row: Row) -> Iterator[Key]:
    subject = key(row) or ""
    if isinstance(row, Parameter):
        if reads(Reader.RECONCILIATION, row.name) and reference.PARAMETERS.merge(state, row):
            for day, covered in reported.covered_since(state, row.effective_from):
                yield from ((_COMPARE, day, covered), (_CHANGE, day, covered))
            yield from ((_DEALS, *each) for each in contracts.every_month(state))
    elif isinstance(row, Clock):
        if reference.merge_clock(state, row):
            yield from ((_DEALS, *each) for each in contracts.months_due(state, row.time))
    elif isinstance(row, Contract):
        yield from ((_DEALS, month, subject) for month in contracts.months_notified(state, row))
    elif isinstance(row, reported.ReportedRow) and reported.keep(state, subject, row):
        yield _COMPARE, str(row.date), subject
        if isinstance(row, ReportedCharges):
            yield _CHANGE, str(row.date), subject


def compute(state: State, work: Key) -> Iterator[Result | Key]:
    kind, when, subject = work
    if kind == _CHANGE:
        yield from changes.changes(state, subject, date.fromisoformat(when))
    elif kind == _COMPARE:
        day = date.fromisoformat(when)
        rows = list(comparisons(state, subject, day))
        yield from rows
        for month in sorted(alerts.record(state, subject, day, rows)):
            yield _WARN, month, subject
    elif kind == _DEALS:
        yield from contracts.reconcile(state, subject, when)
    else:
        yield from alerts.alerts(state, subject, when)


SERVICE = Service(
    name="reconciliation",
    reads=(
        *(Parameter, Clock, Contract, DealPosition),
        *get_args(reported.ReportedRow | ours.Upstream),
    ),
    publishes=(Reconciliation, RunChange, Alert),
    unhurried=True,
    key=key,
    merge=merge,
    compute=each_key(compute),
    batch_of=lambda work: work[:2],
    compares={
        ImbalanceCashflow: ReportedImbalance,
        CreditPosition: ReportedCredit,
        CorrectionFactor: PublishedFactor,
    },
    unused_fields={
        ImbalanceCashflow: ImbalanceCashflow.values_other_than(
            "imbalance_mwh", "cashflow_gbp", "residual_gbp", "estimated", "missing"
        ),
        DailyCharges: DailyCharges.values_other_than("complete", *changes.TOTALS),
        CreditPosition: CreditPosition.values_other_than(
            "aei_mwh", "mei_mwh", "cei_mwh", "ccp", "from_reported", "estimated", "missing"
        ),
        DealPosition: DealPosition.values_other_than("mwh"),
    },
)
