"""What Settlewatch takes from each flow. Later versions only add fields at the end."""

from dataclasses import replace
from typing import Any, Literal

import polars as pl
from polars import col

from settlewatch.events import facts, fields
from settlewatch_ingest.tables.columns import Column, column_of
from settlewatch_ingest.tables.elexon import TRADING_UNIT
from settlewatch_ingest.tables.layouts import PERIOD

# The ten Trading Charges, each with its position, and the sign by which it adds to what the party
# owes. Those from position 8 came with later versions, and may be empty.
_CHARGES = {
    "BM Unit cashflow": (2, -1),
    "energy imbalance": (3, 1),
    "information imbalance": (4, 1),
    "non-delivery": (5, 1),
    "residual": (6, -1),
    "replacement reserve cashflow": (8, -1),
    "replacement reserve deviation": (9, -1),
    "virtual party compensation": (11, 1),
    "supplier compensation": (12, -1),
    "direct compensation": (13, 1),
}
# The columns that are not just a field of the fact.
_OWN = {n: Column(n, n, fields.Pounds, may_be_empty=at >= 8) for n, (at, _) in _CHARGES.items()}
_OWN |= {"period": PERIOD, "trading_unit_direction": TRADING_UNIT}
_OWN["volume"] = Column("volume", "volume", fields.Magnitude)
_OWN["flag"] = Column("flag", "import or export", Literal["I", "E"])
_MAY_BE_EMPTY = {"fpn_mwh", "price", "tlm", "balancing_mwh", "residual_gbp"}
_EXPORTED = pl.when(col("flag") == "E").then("volume").otherwise(0 - col("volume"))
_OWED = pl.sum_horizontal(sign * col(name) for name, (_, sign) in _CHARGES.items()).round(6)
MADE = {"APC": {"charges_gbp": _OWED}, "AGP": {"take_mwh": 0 - _EXPORTED}}
MADE["ABP"] = {"mwh": _EXPORTED}
"""The fields that are worked out from a record's own."""


class Record:
    """A type of record, with the position of each field that it gives of a fact.

    A parent has a depth. Its values hold for what follows, until another at its depth or above.
    """

    def __init__(self, kind: str, model: Any, depth: int = 0, **positions: int) -> None:
        self.kind, self.model, self.depth, self.columns = kind, model, depth, []
        for name, position in positions.items():
            may_be_empty = name in _MAY_BE_EMPTY or (model, name) == (facts.MarketIndex, "mwh")
            column = _OWN.get(name) or replace(column_of(model, name), may_be_empty=may_be_empty)
            self.columns.append((str(position), column))


class Flow:
    """`skipped` are the records known not to change a result. Any other is named in a warning."""

    def __init__(self, name: str, *records: Record, skipped: str = "") -> None:
        self.name, self.skipped = name, skipped
        self.parents = [record for record in records if record.depth]
        self.statements = [record for record in records if not record.depth]


_UNIT_PERIOD = {"bm_unit": 1, "mwh": 8, "tlm": 12, "balancing_mwh": 5, "trading_unit_direction": 14}
_IMBALANCE = {"account": 1, "cashflow_gbp": 3, "residual_gbp": 5, "imbalance_mwh": 8}
_ACCOUNTS = [
    Record("APC", facts.ReportedCharges, **{name: at for name, (at, _) in _CHARGES.items()}),
    Record("APD", facts.Contract, account=1, mwh=6),
    Record("APD", facts.ReportedImbalance, **_IMBALANCE),
    Record("APB", facts.Reallocation, bm_unit=1, fixed_mwh=3, percent=4),
    Record("MVR", facts.Reallocation, party=1, fixed_mwh=4, percent=5),
]
# Prices and volumes of balancing actions, limits, ramps, and sums of what is read in parts.
_REPORT_DETAIL = "DB1 DB2 TRA MEL MIL PPC SSD MD2 SQH RUE RUI RDE RDI FP2 BO2 BO3 BO4 BO6 BO7 "
_REPORT_DETAIL += "BRR BQH RRB RB1 RB2 RRA RC1 RC2"

FLOWS = {
    "D0265": Flow(
        "line loss factors",
        Record("DIS", facts.LossFactor, depth=1, distributor=1),
        Record("LLF", facts.LossFactor, depth=2, llfc=1),
        Record("SDT", facts.LossFactor, depth=3, date=1),
        Record("SPL", facts.LossFactor, period=1, llf=2),
    ),
    "C0291": Flow(
        "GSP Group Take",
        Record("AGV", facts.Take, depth=1, gsp_group=1, date=2, run=3),
        Record("AGP", facts.Take, period=1, volume=4, flag=3),
    ),
    "C0421": Flow(
        "unit volumes",
        Record("ABV", facts.MeteredVolume, depth=1, bm_unit=1, date=2, run=3),
        Record("ABP", facts.MeteredVolume, period=1, volume=3, flag=4),
    ),
    "S0141": Flow(
        "party's settlement report",
        Record("SRH", facts.ReportedCharges, depth=1, date=1, run=2, party=8),
        Record("SPH", facts.Contract, depth=2, period=1),
        Record("BPD", facts.MeteredVolume, depth=3, bm_unit=1),
        Record("SSD", facts.Prices, sbp=5, ssp=6),
        Record("MD2", facts.MarketIndex, provider=1, price=3, mwh=4),
        *_ACCOUNTS,
        Record("BPD", facts.MeteredVolume, **_UNIT_PERIOD),
        Record("BPD", facts.PhysicalNotification, bm_unit=1, fpn_mwh=4),
        skipped=_REPORT_DETAIL,
    ),
    "S0142": Flow(
        "settlement report",
        Record("SRH", facts.ReportedCharges, depth=1, date=1, run=2),
        Record("SPI", facts.Prices, depth=2, period=1),
        Record("BPH", facts.ReportedCharges, depth=2, date=1, run=2, party=8),
        Record("SP7", facts.Contract, depth=3, period=1),
        Record("BP7", facts.MeteredVolume, depth=4, bm_unit=1),
        Record("SPI", facts.Prices, sbp=2, ssp=3),
        Record("MD1", facts.MarketIndex, provider=1, price=3, mwh=4),
        Record("BPI", facts.MeteredVolume, bm_unit=1, mwh=4, tlm=5),
        Record("BPI", facts.PhysicalNotification, bm_unit=1, fpn_mwh=3),
        *_ACCOUNTS,
        Record("BP7", facts.MeteredVolume, **_UNIT_PERIOD),
        Record("BP7", facts.PhysicalNotification, bm_unit=1, fpn_mwh=4),
        skipped=_REPORT_DETAIL,
    ),
    "E0141": Flow(
        "notification report",
        Record("AAA", facts.Contract, depth=1, party=7),  # It is about its recipient.
        Record("NOH", facts.Contract, depth=2, date=1),
        Record("SP8", facts.Contract, depth=3, period=1),
        Record("IDD", facts.ReportedCredit, indebtedness_mwh=4, ccp=5),
        Record("ACE", facts.Contract, account=1, mwh=3),
        Record("MV9", facts.Reallocation, fixed_mwh=3, percent=4, bm_unit=7, party=11),
        skipped="DSI AED MEI ECN CAT ACT CL9",
    ),
}
