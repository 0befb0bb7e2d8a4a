"""What Settlewatch takes from each flow. Later versions only add fields at the end."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from settlewatch.events import facts, fields
from settlewatch.events.base import Fact
from settlewatch_ingest.flows.record import Field, field
from settlewatch_ingest.tables.columns import Column, column_of
from settlewatch_ingest.tables.elexon import direction
from settlewatch_ingest.tables.layouts import PERIOD


@dataclass(frozen=True)
class Parent:
    """A record whose values hold for those that follow, until another at its depth or above."""

    depth: int
    fields: dict[str, Field]


@dataclass(frozen=True)
class Statement:
    """A record's part of a fact. The rest of the fact's identity comes from its parents."""

    record: str
    model: type[Fact]
    fields: dict[str, Field]


@dataclass(frozen=True)
class Flow:
    name: str
    parents: dict[str, Parent]
    statements: tuple[Statement, ...]
    skipped: str = ""
    """The records that are known not to change a result. Any other is named in a warning."""
    is_about_recipient: bool = False


def _at(model: type[Fact], **places: int | Field) -> dict[str, Field]:
    return {
        name: field(place, column_of(model, name)) if isinstance(place, int) else place
        for name, place in places.items()
    }


def _states(record: str, model: type[Fact], **places: int | Field) -> Statement:
    return Statement(record, model, _at(model, **places))


def _optional(position: int, model: type[Fact], name: str) -> Field:
    return field(position, column_of(model, name, may_be_empty=True))


def _signed(volume: int, flag: int, positive: Literal["I", "E"]) -> Field:
    size = field(volume, Column("volume", ("volume",), fields.Magnitude))
    way = field(flag, Column("flag", ("import or export",), Literal["I", "E"]))
    return lambda record: size(record) if way(record) == positive else 0 - size(record)


# The ten Trading Charges, each with the sign by which it adds to what the party owes. Those from
# position 8 came with later versions, and may be empty.
_CHARGES = [
    (sign, field(position, Column("gbp", (name,), fields.Pounds, may_be_empty=position >= 8)))
    for position, sign, name in (
        (2, -1, "BM Unit cashflow"),
        (3, 1, "energy imbalance"),
        (4, 1, "information imbalance"),
        (5, 1, "non-delivery"),
        (6, -1, "residual"),
        (8, -1, "replacement reserve cashflow"),
        (9, -1, "replacement reserve deviation"),
        (11, 1, "virtual party compensation"),
        (12, -1, "supplier compensation"),
        (13, 1, "direct compensation"),
    )
]


def _charges_gbp(record: list[str]) -> float:
    return float(sum(sign * Decimal(str(part(record) or 0)) for sign, part in _CHARGES))


def _unit_period(record: str) -> tuple[Statement, ...]:
    trading_unit = Column("mwh", ("trading unit",), fields.Mwh, may_be_empty=True, then=direction)
    return (
        _states(
            record,
            facts.MeteredVolume,
            bm_unit=1,
            mwh=8,
            tlm=12,
            balancing_mwh=5,
            trading_unit_direction=field(14, trading_unit),
        ),
        _notification(record, 4),
    )


def _notification(record: str, position: int) -> Statement:
    fpn_mwh = _optional(position, facts.PhysicalNotification, "fpn_mwh")
    return _states(record, facts.PhysicalNotification, bm_unit=1, fpn_mwh=fpn_mwh)


def _market_index(record: str) -> Statement:
    price, mwh = _optional(3, facts.MarketIndex, "price"), _optional(4, facts.MarketIndex, "mwh")
    return _states(record, facts.MarketIndex, provider=1, price=price, mwh=mwh)


_PERIOD = {"period": field(1, PERIOD)}
_PARTY_DAY = _at(facts.ReportedCharges, date=1, run=2, party=8)
_ACCOUNTS = (
    _states("APC", facts.ReportedCharges, charges_gbp=_charges_gbp),
    _states("APD", facts.Contract, account=1, mwh=6),
    _states(
        "APD", facts.ReportedImbalance, account=1, cashflow_gbp=3, residual_gbp=5, imbalance_mwh=8
    ),
    _states("APB", facts.Reallocation, bm_unit=1, fixed_mwh=3, percent=4),
    _states("MVR", facts.Reallocation, party=1, fixed_mwh=4, percent=5),
)
_UNIT = _at(facts.MeteredVolume, bm_unit=1)
# Prices and volumes of balancing actions, limits, ramps, and sums of what is read in parts.
_REPORT_DETAIL = (
    "DB1 DB2 TRA MEL MIL PPC SSD MD2 SQH RUE RUI RDE RDI FP2 BO2 BO3 BO4 BO6 BO7 "
    "BRR BQH RRB RB1 RB2 RRA RC1 RC2"
)

FLOWS = {
    "C0291": Flow(
        "C0291 GSP Group Take",
        {"AGV": Parent(0, _at(facts.Take, gsp_group=1, date=2, run=3)), "AGP": Parent(1, _PERIOD)},
        (_states("AGP", facts.Take, take_mwh=_signed(volume=4, flag=3, positive="I")),),
    ),
    "C0421": Flow(
        "C0421 unit volumes",
        {
            "ABV": Parent(0, _at(facts.MeteredVolume, bm_unit=1, date=2, run=3)),
            "ABP": Parent(1, _PERIOD),
        },
        (_states("ABP", facts.MeteredVolume, mwh=_signed(volume=3, flag=4, positive="E")),),
    ),
    "S0141": Flow(
        "S0141 party's settlement report",
        {"SRH": Parent(0, _PARTY_DAY), "SPH": Parent(1, _PERIOD), "BPD": Parent(2, _UNIT)},
        (
            _states("SSD", facts.Prices, sbp=5, ssp=6),
            _market_index("MD2"),
            *_ACCOUNTS,
            *_unit_period("BPD"),
        ),
        _REPORT_DETAIL,
    ),
    "S0142": Flow(
        "S0142 settlement report",
        {
            "SRH": Parent(0, _at(facts.ReportedCharges, date=1, run=2)),
            "SPI": Parent(1, _PERIOD),
            "BPH": Parent(1, _PARTY_DAY),
            "SP7": Parent(2, _PERIOD),
            "BP7": Parent(3, _UNIT),
        },
        (
            _states("SPI", facts.Prices, sbp=2, ssp=3),
            _market_index("MD1"),
            _states("BPI", facts.MeteredVolume, bm_unit=1, mwh=4, tlm=5),
            _notification("BPI", 3),
            *_ACCOUNTS,
            *_unit_period("BP7"),
        ),
        _REPORT_DETAIL,
    ),
    "E0141": Flow(
        "E0141 notification report",
        {"NOH": Parent(0, _at(facts.Contract, date=1)), "SP8": Parent(1, _PERIOD)},
        (
            _states("IDD", facts.ReportedCredit, indebtedness_mwh=4, ccp=5),
            _states("ACE", facts.Contract, account=1, mwh=3),
            _states("MV9", facts.Reallocation, fixed_mwh=3, percent=4, bm_unit=7, party=11),
        ),
        "DSI AED MEI ECN CAT ACT CL9",
        is_about_recipient=True,
    ),
}
