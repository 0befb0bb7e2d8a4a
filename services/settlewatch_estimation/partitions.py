"""Which partition a row belongs to: that of its GSP Group.

A volume names no group, but Elexon writes the group into the id of every Supplier BM Unit, as the
`_A` of `2__AGESL000`. Volumes of units that are named in any other way go to every partition.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from settlewatch.events.base import Row
from settlewatch.events.facts import MeteredVolume, Unit
from settlewatch.events.results.alerts import Alert, AlertKind, alert_id
from settlewatch.presentation.words import some
from settlewatch.rules.register import Registration
from settlewatch.runtime import reference
from settlewatch.runtime.state import Bucket, State

_SUPPLIER_UNIT = re.compile(r"[2C]_(_[A-HJ-NP])")


@lru_cache(maxsize=2**14)
def group_in_id(bm_unit: str) -> str | None:
    named = _SUPPLIER_UNIT.match(bm_unit)
    return named[1] if named else None


def key(row: Row) -> str | None:
    if isinstance(row, MeteredVolume):
        return group_in_id(row.bm_unit)
    return vars(row)["gsp_group"] if "gsp_group" in row.identity else None


def _is_misnamed(bm_unit: str, gsp_group: str | None) -> bool:
    return gsp_group is not None and group_in_id(bm_unit) not in (None, gsp_group)


def misnamed_units(state: State, gsp_group: str) -> Iterator[Alert]:
    """An alert if units registered in this group have another in their ids."""
    misnamed = reference.UNITS.open(state).view(_misnamed)
    if units := [unit for unit in misnamed if unit.gsp_group == gsp_group]:
        yield Alert(
            subject=gsp_group,
            kind=AlertKind.DATA_SUSPECT,
            id=alert_id(gsp_group, AlertKind.DATA_SUSPECT, "unit ids"),
            date=min(unit.effective_from for unit in units),
            period=1,
            message=(
                f"These BM Units are registered in GSP Group {gsp_group}, but their ids name "
                f"another: {some(sorted({unit.bm_unit for unit in units}))}. Check the units "
                "table. A deployment with more than one partition may make no estimates for them."
            ),
        )


def _misnamed(bucket: Bucket[list[Unit]]) -> list[Registration]:
    units = reference.registrations(bucket)
    return [unit for unit in units if _is_misnamed(unit.bm_unit, unit.gsp_group)]
