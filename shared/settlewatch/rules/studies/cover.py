"""What errors in II volumes cost in credit cover, and what debt they hide [P253].

Energy is in kWh and money in pence, and neither is rounded before a party's result.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from settlewatch.rules.calendar import DAY, days_from
from settlewatch.rules.exact import KWH, PENCE, rounded
from settlewatch.rules.parameters import Parameters

SHIFTS_PERCENT = (1, 2, 5, 10, 20)

SUPPLIER_GROUPS = {
    1: "large, no generation",
    2: "small, no generation",
    3: "large, with generation",
    4: "small, with generation",
}


@dataclass(frozen=True)
class PartyCover:
    """One party under one way of getting II volumes."""

    required_pence: int
    accurate_pence: int
    """The cover that accurate volumes would require."""
    mean_understated_pence: int
    worst_understated_pence: int
    """Positive: the party owed more than the credit check saw."""

    @property
    def excess_pence(self) -> int:
        return self.required_pence - self.accurate_pence


@dataclass(frozen=True)
class MarketCover:
    removable_pence: int
    """The sum of the positive excesses: one party's shortfall frees nobody else's cover."""
    saving_pence: int
    over_covered: int
    """How many parties have that excess."""
    shortfall_pence: int
    """The sum of the negative excesses, as a positive amount."""
    under_covered: int
    """How many parties need more cover on accurate volumes."""
    mean_understated_pence: int | None
    """The average over those parties."""
    worst_understated_pence: int
    """The average over all parties of each one's worst day."""


def window_sum(daily: Mapping[date, Fraction], day: date, rules: Parameters) -> Fraction:
    """Over the 22 days to `day`."""
    window = days_from(day - (rules.indebtedness_days - 1) * DAY, day)
    return sum((daily[each] for each in window if each in daily), Fraction(0))


def revised_pence(indebtedness_kwh: int, first_less_other_kwh: Fraction, cap: Decimal) -> Fraction:
    """Indebtedness as it would have been on other volumes, valued at CAP."""
    return (indebtedness_kwh + first_less_other_kwh) * Fraction(cap) * PENCE / KWH


def party_cover(
    seen_pence: Sequence[Fraction], accurate_pence: Sequence[Fraction], target_ccp: Decimal
) -> PartyCover:
    """From indebtedness x CAP at the end of each day, as seen and on accurate volumes."""

    def required(daily: Sequence[Fraction]) -> int:
        return max(rounded(max(daily) * 100 / Fraction(target_ccp)), 0)

    understated = [true - seen for seen, true in zip(seen_pence, accurate_pence, strict=True)]
    return PartyCover(
        required_pence=required(seen_pence),
        accurate_pence=required(accurate_pence),
        mean_understated_pence=rounded(sum(understated), len(understated)),
        worst_understated_pence=max(rounded(max(understated)), 0),
    )


def yearly_cost_pence(excess_pence: int, cost_percent: Decimal) -> int:
    return rounded(max(excess_pence, 0) * Fraction(cost_percent), 100)


def market_cover(parties: Sequence[PartyCover], cost_percent: Decimal) -> MarketCover:
    short = [party.mean_understated_pence for party in parties if party.excess_pence < 0]
    worst = sum(party.worst_understated_pence for party in parties)
    return MarketCover(
        removable_pence=sum(max(party.excess_pence, 0) for party in parties),
        saving_pence=sum(yearly_cost_pence(party.excess_pence, cost_percent) for party in parties),
        over_covered=sum(party.excess_pence > 0 for party in parties),
        shortfall_pence=sum(max(-party.excess_pence, 0) for party in parties),
        under_covered=len(short),
        mean_understated_pence=rounded(sum(short), len(short)) if short else None,
        worst_understated_pence=rounded(worst, len(parties)),
    )


def percentage_error(ii_kwh: Fraction, latest_kwh: Fraction) -> Fraction | None:
    """(latest - II) / latest."""
    return 100 * (latest_kwh - ii_kwh) / latest_kwh if latest_kwh else None


def mean_size(values: Iterable[Fraction]) -> Fraction:
    sizes = [abs(value) for value in values]
    return sum(sizes, Fraction(0)) / len(sizes)


def supplier_group(generates: bool, demand_mw: Fraction, rules: Parameters) -> int:
    """One of `SUPPLIER_GROUPS`. The paper gives no line between large and small."""
    return (3 if generates else 1) + (demand_mw < Fraction(rules.large_supplier_mw))
