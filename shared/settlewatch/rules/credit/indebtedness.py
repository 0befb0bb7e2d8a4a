"""The rolling 22 days: what the credit check saw, and what later runs say it missed [P253]."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from msgspec import Struct

from settlewatch.rules.calendar import RUNS, Run
from settlewatch.rules.exact import KWH, PENCE, rounded
from settlewatch.rules.register import WHOLE


class RunCharges(Struct, frozen=True, omit_defaults=True):
    """A party's complete charges for a day at one run."""

    run: Run
    charges_pence: int
    volume_parts: int | None
    """In kWh x WHOLE, which holds any share exactly. None if the volumes are not complete."""
    value_pence: int | None
    reported: bool = False
    estimated: bool = False
    missing: tuple[str, ...] = ()


class SettledDay(Struct, frozen=True):
    first: RunCharges
    latest: RunCharges


def settled_day(runs: Iterable[RunCharges]) -> SettledDay | None:
    """The first and latest runs. One that rests on estimates counts only if there is no other."""
    ordered = sorted(runs, key=lambda charges: RUNS.index(charges.run))
    counted = [run for run in ordered if run.reported or not run.estimated] or ordered
    return SettledDay(counted[0], counted[-1]) if counted else None


@dataclass(frozen=True)
class RollingSum:
    charges_pence: int
    indebtedness_kwh: int | None
    value_first_pence: int
    value_latest_pence: int
    understated_kwh: int
    revised_days: int
    missing: set[str]

    @property
    def understated_pence(self) -> int:
        return self.value_first_pence - self.value_latest_pence

    @property
    def revised_kwh(self) -> int | None:
        owed = self.indebtedness_kwh
        return None if owed is None else owed + self.understated_kwh


def charges_as_kwh(charges_pence: int, cap: Decimal) -> int:
    """Money as energy, at the Credit Assessment Price."""
    top, bottom = cap.as_integer_ratio()
    return rounded(charges_pence * KWH * bottom, PENCE * top)


def rolling_sum(days: Sequence[SettledDay], cap: Decimal | None) -> RollingSum:
    charges, changes, values, missing = 0, [], [], set[str]()
    for day in days:
        first, latest = day.first, day.latest
        charges += first.charges_pence
        missing.update(first.missing, latest.missing)
        if first.volume_parts is not None and latest.volume_parts is not None:
            changes.append(first.volume_parts - latest.volume_parts)
        # One value alone would look like a revision.
        if first.value_pence is not None and latest.value_pence is not None:
            values.append((first.value_pence, latest.value_pence))
    if len(changes) < len(days):
        missing.add("volumes")
    if len(values) < len(changes):
        missing.add("prices")
    return RollingSum(
        charges_pence=charges,
        indebtedness_kwh=None if cap is None else charges_as_kwh(charges, cap),
        value_first_pence=sum([first for first, _ in values]),
        value_latest_pence=sum([latest for _, latest in values]),
        understated_kwh=rounded(sum(changes), WHOLE),
        revised_days=sum(map(bool, changes)),
        missing=missing | ({"cap"} if cap is None else set()),
    )
