"""The year-on-year check: has a class's loss moved further than a submission may [P216 3.2]?"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np

from settlewatch.rules.correction.loss_calendar import by_clock_time, factor_year, in_other_year
from settlewatch.rules.exact import LLF, Ints, Series, product
from settlewatch.rules.parameter_history import ParameterHistory


@dataclass(frozen=True, slots=True)
class Review:
    """One class's year against the year before."""

    year: int
    periods: int
    periods_over_limit: int
    previous_llf: int  # these two are from the period whose loss moved most
    llf: int

    @property
    def change_percent(self) -> Fraction | None:
        """None for a loss where there was none."""
        if self.previous_llf == LLF:
            return Fraction(0) if self.llf == LLF else None
        return Fraction(100 * (self.llf - self.previous_llf), abs(self.previous_llf - LLF))


def review(days: Mapping[date, Series], parameters: ParameterHistory) -> Iterator[Review]:
    """Compare each period with the same month, weekday and clock time of the year before.

    A mean over the year would hide a large move in the few peak periods.
    """
    pairs: dict[int, list[Ints]] = defaultdict(list)
    for day, llf in days.items():
        if (earlier := in_other_year(day, -1)) in days:
            previous = by_clock_time(days[earlier], of=earlier, for_day=day)
            if (both := previous.known & llf.known).any():
                pairs[factor_year(day)].append(np.array([previous.values, llf.values])[:, both])
    for year, compared in sorted(pairs.items()):
        limit_percent = parameters.on(date(year, 4, 1)).loss_change_percent
        before, after = np.concatenate(compared, axis=1)
        yield _review(year, before, after, limit_percent)


def _review(year: int, before: Ints, after: Ints, limit_percent: Decimal) -> Review:
    top, bottom = limit_percent.as_integer_ratio()
    move, loss = abs(after - before), abs(before - LLF)
    over = product(move, 100 * bottom) > product(loss, top)
    # Floating point only chooses the example. A loss where there was none outranks any other.
    worst = int(np.argmax(move / np.where(loss == 0, 1e-9, loss)))
    return Review(year, len(move), int(over.sum()), int(before[worst]), int(after[worst]))
