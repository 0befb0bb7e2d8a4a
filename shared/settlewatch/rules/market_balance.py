"""Whether a day of the whole market adds up [ours].

Residuals share out the sum of every party's cashflows, so one party's wrong figure moves them all.
"""

from collections.abc import Iterator
from fractions import Fraction

from settlewatch.rules.accounts import SettlementDay
from settlewatch.rules.exact import Ints
from settlewatch.rules.settlement import Settled

# The most that may be left over, as a share of the day's energy on both sides together.
# Every contract is one party's sale and another's purchase, so only rounding is allowed for.
_CONTRACTS_OVER = Fraction(1, 1000)
# Volumes that have no loss multipliers leave the transmission losses over, which are about 1%.
_VOLUMES_OVER = Fraction(5, 100)


def unbalanced(day: SettlementDay, market: Settled) -> Iterator[str]:
    """The tables whose figures do not sum to zero across the market, once a run is announced.

    A run that is known to lack volumes is not expected to balance.
    """
    runs = [market.accounts.rows_at(run) for run in day.runs if run in day.announced]
    if runs and _is_over(market.inputs.contract.values[runs[0]], _CONTRACTS_OVER):
        yield "contracts"
    whole = (rows for rows in runs if not (day.coverage.unregistered or market.gaps_in(rows)))
    if any(_is_over(market.credited_kwh[rows], _VOLUMES_OVER) for rows in whole):
        yield "volumes"


def _is_over(kwh_by_account: Ints, share: Fraction) -> bool:
    return int(abs(kwh_by_account.sum(axis=(0, 1))).sum()) > share * int(abs(kwh_by_account).sum())
