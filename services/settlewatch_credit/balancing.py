"""A party's Balancing Mechanism cashflows, which the forecast has before its charges."""

from datetime import date

import numpy as np

from settlewatch.rules.balancing import owed_pence
from settlewatch.rules.calendar import periods_in
from settlewatch.rules.credit.book import Book, CreditDay, Floats, grid, if_any
from settlewatch.rules.exact import PENCE
from settlewatch.runtime import day_inputs, reference
from settlewatch.runtime.state import State


def balancing_gbp(state: State, book: Book, today: date) -> Floats | None:
    """For the units that the party leads, as at the run that the credit check counts."""
    register = reference.register(state)

    def on(day: CreditDay) -> Floats | None:
        if day.date > today or not (statements := day_inputs.balancing(state, day.date)):
            return None
        run = day.settled.first.run if day.settled else "II"
        owed = [
            owed_pence(statements[unit.bm_unit], run, periods_in(day.date))
            for unit in register.units_of(book.party, day.date)
            if unit.party == book.party and unit.bm_unit in statements
        ]
        if not owed:
            return None
        stated = np.any([each.known for each in owed], axis=0)
        return np.where(stated, sum(each.values for each in owed) / PENCE, np.nan)

    return if_any(grid(map(on, book.days)))
