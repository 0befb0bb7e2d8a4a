"""What each later run changed of a party's day."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import msgspec

from settlewatch.events.base import unchecked
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.reconciliation import RunChange
from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import KWH, PENCE, scaled
from settlewatch.runtime import reference
from settlewatch.runtime.state import State, Table
from settlewatch_reconciliation import reported


class _Totals(msgspec.Struct, array_like=True):
    volume_mwh: float | None = None
    imbalance_mwh: float | None = None
    value_gbp: float | None = None
    charges_gbp: float | None = None
    estimated: bool = False
    missing: list[str] = []
    carried_units: list[str] = []


TOTALS = _Totals.__struct_fields__
"""The fields of `DailyCharges` that a change is made from."""

_TOTALS = Table.of("totals", dict[Run, _Totals])
_NOT_HELD = _Totals(missing=["volumes"]), _Totals()


def keep(state: State, row: DailyCharges) -> bool:
    """Only complete runs count: part of a day, less the whole of it, is not a change."""
    bucket = _TOTALS.open(state, row.date)
    runs = bucket.get(row.party) or {}
    runs.pop(row.run, None)
    if row.complete and not row.withdrawn:
        runs[row.run] = _Totals(*map(vars(row).__getitem__, TOTALS))
    return bucket.put(row.party, runs or None)


def changes(state: State, party: str, day: date) -> Iterator[RunChange]:
    ours = _TOTALS.open(state, day).get(party) or {}
    wanted = reference.parameters(state).on(day).reports_on(party)
    theirs = reported.charges_pence(state, party, day) if wanted else {}
    # Ours are never subtracted from Elexon's, which hold charges that we do not calculate.
    in_order = ([run for run in RUNS if run in runs] for runs in (theirs, ours))
    for run, previous in {run: was for runs in in_order for was, run in pairwise(runs)}.items():
        both = run in theirs and previous in theirs
        now, before = (ours[run], ours[previous]) if run in ours and previous in ours else _NOT_HELD
        yield unchecked(RunChange)(
            party=party,
            date=day,
            run=run,
            previous_run=previous,
            volume_change_mwh=_less(now.volume_mwh, before.volume_mwh, KWH),
            imbalance_change_mwh=_less(now.imbalance_mwh, before.imbalance_mwh, KWH),
            value_change_gbp=_less(now.value_gbp, before.value_gbp, PENCE),
            charges_change_gbp=_less(now.charges_gbp, before.charges_gbp, PENCE),
            reported_change_gbp=(theirs[run] - theirs[previous]) / PENCE if both else None,
            estimated=now.estimated or before.estimated,
            missing=sorted({*now.missing, *before.missing}),
            carried_units=now.carried_units,
        )


def _less(now: float | None, before: float | None, scale: int) -> float | None:
    if now is None or before is None:
        return None
    return (scaled(now, scale) - scaled(before, scale)) / scale
