"""What a forecast assumes, in words."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from settlewatch.presentation.amounts import pounds, price, stated_price
from settlewatch.presentation.words import counted
from settlewatch.rules.credit.book import Book
from settlewatch.rules.credit.forecast.daily import PRIOR_MOVE
from settlewatch.rules.credit.project import Projection

_FEW_DAYS = 10


def assumptions(book: Book, projection: Projection) -> Iterator[str]:
    today, volumes, prices = book.dates[projection.today], projection.volumes, projection.prices
    rules, learnt = book.rules(today), len(volumes.history.rows)
    habit = f"the habit of {counted(len(projection.contracts.position.upsets), 'recent day')}"
    if rules.contracts_final:
        yield f"Contracts held are final. Periods ahead that have none follow {habit}."
    else:
        yield f"Contracts are as held until tomorrow, and after that are topped up to {habit}."

    if book.grids.forward_mwh is not None and not rules.contracts_final:
        yield "A forward deal beyond those of the last week counts on top of the habit."
    if book.grids.notified_mwh is not None:
        yield "Physical notifications keep pace with contracts, as they have lately."
    if book.grids.balancing_gbp is not None:
        yield "Balancing Mechanism cashflows are as held, and then as they have lately run."

    if book.days[projection.today].has_units:
        source = "are at capability, since no day is settled yet"
        if learnt:
            source = f"follow the last {counted(learnt, 'settled day')}"
        if not np.isnan(book.grids.expected_mwh).all():
            source = f"are as you expect where you have said, and otherwise {source}"
        yield f"Volumes not yet settled {source}."
        if learnt < _FEW_DAYS:
            yield (
                f"With so little history the odds rest mostly on a prior: that volume moves by "
                f"{PRIOR_MOVE:.0%} from one day to the next."
            )

    level = "CAP, since no prices are held"
    if book.supposed and book.supposed.price_level is not None:
        level = f"{price(book.supposed.price_level)}/MWh"
    elif prices.days_priced:
        days = counted(prices.days_priced, "priced day")
        level = f"{price(prices.usual.level)}/MWh on average, the median of the last {days}"
    auctioned = "" if book.grids.day_ahead_price is None else ", or else the day-ahead price"
    yield f"Each half hour's price is as published{auctioned}, and otherwise {level}."
    later = slice(projection.today + 1, None)
    known = ~np.isnan(book.grids.sbp[later]).all(axis=1) | ~projection.unsettled[later]
    if hindsight := int(known.sum()):
        yield f"With hindsight: prices or charges are held for {hindsight} days after the clock's."
    if round(other_gbp := float(projection.other.expected[-1])):
        way = "add" if other_gbp > 0 else "take off"
        yield f"Residuals, other charges and shape {way} {pounds(abs(other_gbp))} a day."

    caps = [(day, book.rules(day).cap) for day in book.dates[projection.today :]]
    changes = [now for before, now in pairwise(caps) if now[1] != before[1]]
    announced = "".join(f", then {stated_price(cap)} from {day}" for day, cap in changes)
    in_force = stated_price(rules.cap)
    yield f"CAP is {in_force}/MWh{announced}. Runs arrive when due. Cover is as held."
