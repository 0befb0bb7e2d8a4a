"""A plain method for the forecast to beat: each day ahead is like some settled day.

It draws whole days (charges, metered and assessed energy together) in blocks of three, and uses
what is already known of each day.
"""

from dataclasses import replace

import numpy as np

from settlewatch.rules.credit.capability import GRAINS_IN_MWH
from settlewatch.rules.credit.window import ACTUAL, ASSESSED, METERED, window
from settlewatch.rules.exact import PENCE
from settlewatch_studies.backtest.past import Past
from settlewatch_studies.backtest.trials import QUANTILES, Trial

_PATHS, _BLOCK = 400, 3


def plainly(past: Past, trial: Trial) -> Trial:
    """The same trial, with this method's odds and amount."""
    book = past.book(past.morning(trial.day))
    today, count = book.index(trial.day), len(book.days)
    held = np.array(
        [
            (
                day.settled.first.charges_pence / PENCE if day.settled else np.nan,
                day.metered_grains / GRAINS_IN_MWH if day.settled else np.nan,
                day.assessed_grains / GRAINS_IN_MWH if n < today else np.nan,
            )
            for n, day in enumerate(book.days)
        ]
    )
    settled = held[~np.isnan(held[:, 0])]
    starts = np.random.default_rng(0).integers(len(settled) - _BLOCK + 1, size=(_PATHS, count))
    drawn = settled[starts[:, np.arange(count) // _BLOCK] + np.arange(count) % _BLOCK]
    charges, metered, assessed = np.where(np.isnan(held), drawn, held).T
    metered = np.where(
        np.isnan(held[:, 1:2]), assessed + (drawn[..., 1] - drawn[..., 2]).T, metered
    )
    dates = book.dates[today : today + len(trial.outcome)]
    any_charges = next(day.settled for day in book.days if day.settled)
    known = [replace(day, has_contracts=True, settled=any_charges) for day in book.days]
    kinds = window(replace(book, days=known), dates)
    cap = np.array([[float(book.rules(day).cap or 0)] for day in dates])
    closing = (kinds == ACTUAL) @ charges
    closing += cap * ((kinds == METERED) @ metered + (kinds == ASSESSED) @ assessed)
    opening = closing - cap * assessed[today : today + len(dates)]
    peaks = 100 * np.maximum(opening, closing) / trial.cover_gbp
    extras = np.maximum(peaks.max(axis=0) / trial.line_ccp - 1, 0)
    return replace(
        trial,
        central=np.median(peaks, axis=1),
        quantiles=np.percentile(peaks, QUANTILES, axis=1),
        breach_probability=float((extras > 0).mean()),
        extra=float(np.percentile(extras, float(past.rules.advice_confidence))),
    )
