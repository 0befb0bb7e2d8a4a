"""Units whose day of volumes does not fit their capability, in a way that hides debt [ours].

One unit among several may be wrong by too little to put the whole party out of balance.
"""

from collections import defaultdict
from typing import Literal

import numpy as np

from settlewatch.rules.exact import KWH, TLM, WATTS, Mask
from settlewatch.rules.settlement import Settled

UnitSlip = Literal["idle", "reversed", "undeclared", "losses"]

_LEAST_SHARE = 0.005  # of all the party's units
_IDLE_SHARE = 0.12  # of the unit's own capability
_UNDECLARED_TIMES = 4
_LEAST_TLM, _MOST_TLM = 0.88 * TLM, 1.1 * TLM


def implausible_units(settled: Settled) -> dict[int, dict[str, UnitSlip]]:
    """By party. Only demand is held against capability: a station may stop, or run flat out."""
    accounts, kwh, tlm = settled.accounts, settled.volumes.kwh, settled.volumes.detail("tlm")
    watts = np.array(accounts.capability_watts, np.float64)  # NaN where none is stated
    demand_kwh = -np.nan_to_num(watts) * (accounts.periods / 2 * KWH / WATTS)
    net_kwh, gross_kwh = kwh.values.sum(axis=1), abs(kwh.values).sum(axis=1)
    shares = _LEAST_SHARE * np.maximum(abs(demand_kwh), gross_kwh)
    least_kwh = accounts.for_units(np.bincount(accounts.party_of_unit, shares))

    qualifying = np.array([unit.credit_qualifying for unit in accounts.units], np.bool_)
    judged = kwh.known.all(axis=1) & ~(qualifying | accounts.interconnector | np.isnan(watts))
    counts = judged & (demand_kwh > least_kwh)
    flatters = np.where(kwh.values > 0, tlm.values > _MOST_TLM, tlm.values < _LEAST_TLM)
    slips: dict[UnitSlip, Mask] = {  # The first that fits is the one named.
        "losses": (flatters & tlm.known & (kwh.values != 0)).any(axis=1),
        "idle": counts & (gross_kwh < _IDLE_SHARE * demand_kwh),
        "reversed": counts & (net_kwh == gross_kwh) & (gross_kwh > demand_kwh / 2),
        "undeclared": judged
        & (-net_kwh > np.maximum(_UNDECLARED_TIMES * abs(demand_kwh), 10 * least_kwh)),
    }
    found: dict[int, dict[str, UnitSlip]] = defaultdict(dict)
    for row in np.flatnonzero(np.any([*slips.values()], axis=0)).tolist():
        slip = next(slip for slip, fits in slips.items() if fits[row])
        found[int(accounts.party_of_unit[row])][accounts.units[row].bm_unit] = slip
    return found
