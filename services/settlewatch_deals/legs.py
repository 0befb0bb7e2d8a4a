"""A deal's rows as an array of legs, and which of those issued together counts."""

from datetime import date
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal
from settlewatch.rules.deals import WATTS_PER_MWH
from settlewatch.rules.exact import WATTS, Mask, Series
from settlewatch.rules.register import Account
from settlewatch.rules.shapes import Shape

ACCOUNTS, SHAPES = get_args(Account), get_args(Shape)
WITHDRAWN = np.iinfo(np.int64).max
"""The `watts` of a withdrawn leg: the greatest, so that it wins a tie."""

# Legs are stored as they are. A day is an ordinal, and an account or shape is its place above.
LEG = np.dtype(
    [
        ("day", "<i4"),  # of the half hour, or the first of the block; 0 if the row names neither
        ("deal", "<i4"),  # a number that stands for the deal's id
        ("account", "i1"),
        ("shape", "i1"),
        ("period", "i1"),  # 0 for a block
        ("watts", "<i8"),  # a sale is positive
        ("end", "<i4"),
        ("disputed", "<i4"),  # the last day that it or a rival reaches; 0 if it has no rival
    ]
)
Legs = NDArray[Any]

# The fields that say which leg it is, and how many values each can have.
_IDENTITY = {"day": 2**20, "deal": 2**31, "account": 2, "shape": len(SHAPES), "period": 51}


def ordinal(day: date | None) -> int:
    return day.toordinal() if day else 0


def legs_of(deals: Batch[Deal]) -> tuple[Legs, Mask]:
    """One for each row, with its `deal` not yet numbered; and the rows that cancel their deals."""
    legs = np.zeros(len(deals), LEG)
    start, end, day = (deals.numbers(name, ordinal) for name in ("start", "end", "date"))
    legs["account"] = deals.numbers("account", ACCOUNTS.index)
    legs["shape"] = deals.numbers("shape", SHAPES.index)
    legs["period"] = period = deals.numbers("period", lambda period: period or 0)
    is_block = (start > 0) & (day == 0) & (period == 0)
    is_half_hour = (start == 0) & (day > 0) & (period > 0)
    legs["day"], legs["end"] = start * is_block + day * is_half_hour, np.where(is_block, end, day)
    mw, mwh = (np.array(deals[name], np.float64) for name in ("mw", "mwh"))
    watts = Series.rounding(mw, WATTS).values + Series.rounding(mwh, WATTS_PER_MWH).values
    watts *= deals.numbers("side", lambda side: 1 if side == "sell" else -1)
    legs["watts"] = np.where(deals.numbers("withdrawn", int), WITHDRAWN, watts)
    return legs, (start == 0) & (day == 0)


def winners(legs: Legs) -> Legs:
    """Of legs issued together, the one that counts for each delivery, in order of day.

    As for any facts, that is a withdrawal, or else the one that leaves the party shorter: the
    greater sale or the smaller purchase, and then the longer sale or the briefer purchase.
    """
    names = np.ravel_multi_index([legs[name] for name in _IDENTITY], [*_IDENTITY.values()])
    length = np.where(legs["watts"] > 0, legs["end"], -legs["end"])
    order = np.lexsort((length, legs["watts"], names))
    legs, names = legs.take(order), names[order]
    firsts = np.flatnonzero(np.diff(names, prepend=-1))
    least, won = legs.take(firsts), legs.take(np.flatnonzero(np.diff(names, append=-1)))
    has_rival = (least["watts"] != won["watts"]) | (least["end"] != won["end"])
    last_day, disputed = (np.maximum.reduceat(legs[name], firsts) for name in ("end", "disputed"))
    won["disputed"] = np.maximum(disputed, last_day * has_rival) * (won["watts"] != WITHDRAWN)
    return won
