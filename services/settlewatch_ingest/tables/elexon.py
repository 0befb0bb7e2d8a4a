"""The tables that Elexon publishes, as CSV or as the JSON of its Insights API."""

from dataclasses import replace
from typing import Any

from settlewatch.events import facts, fields
from settlewatch.events.base import Fact
from settlewatch.rules.calendar import period_at
from settlewatch.rules.register import Account
from settlewatch_ingest.tables.columns import Column, column_of
from settlewatch_ingest.tables.layouts import PLAIN, Layout

# Transmission loss zones 1 to 14 are the GSP Groups in order.
_GROUPS = [f"_{letter}" for letter in "ABCDEFGHJKLMNP"]
_ZONES = {str(zone): group for zone, group in enumerate(_GROUPS, 1)} | {g: g for g in _GROUPS}


def direction(trading_unit_mwh: float) -> int:
    """A trading unit delivers if its volume is positive, and otherwise is offtaking."""
    return 1 if trading_unit_mwh > 0 else -1


def _group_of_zone(zone: str) -> str:
    if (group := _ZONES.get(zone.removeprefix("ZONE").removesuffix(".0").lstrip(" 0"))) is None:
        raise ValueError("a zone is 1 to 14, or a GSP Group such as _A")
    return group


def _like(name: str, model: type[Fact], *changed: Column, **headings: str) -> Layout:
    """A plain table under other headings. Alternative headings are separated by `|`."""
    columns = {column.field: column for column in PLAIN[model].columns}
    for field, text in headings.items():
        columns[field] = replace(columns[field], headings=tuple(text.split("|")))
    return Layout(name, model, tuple((columns | {c.field: c for c in changed}).values()))


def _registration(row: dict[str, Any]) -> dict[str, Any] | None:
    # Insights also lists units that National Grid knows and settlement does not.
    if not (row["bm_unit"] or row["party"]):
        return None
    supplier_that_only_generates = (
        row["unit_type"] in ("G", "S") and (row["generation_mw"] or 0) > 0 and not row["demand_mw"]
    )
    way = "export" if row["account"] == "P" or supplier_that_only_generates else "import"
    copied = "bm_unit", "party", "account", "gsp_group", "credit_qualifying", "issued_at"
    return {name: row[name] for name in copied} | {
        "effective_from": row.get("effective_from") or period_at(row["issued_at"])[0],
        "working_day_mw": row[f"working_{way}_mw"],
        "non_working_day_mw": row[f"non_working_{way}_mw"],
        "interconnector": row["unit_type"] == "I",
    }


# The field, its type, and its heading in the register and in Insights.
_UNIT_COLUMNS: list[tuple[str, Any, str, str]] = [
    ("bm_unit", fields.Code, "BM Unit ID", "elexonBmUnit"),
    ("party", fields.Code, "Party ID", "leadPartyId"),
    ("unit_type", fields.Code, "BMU Type", "bmUnitType"),
    ("account", Account, "Prod/Cons Status", "productionOrConsumptionFlag"),
    ("gsp_group", fields.Code, "GSP Group Id", "gspGroupId"),
    ("credit_qualifying", bool, "Credit Qualifying Status", "creditQualifyingStatus"),
    ("generation_mw", fields.Megawatts, "GC", "generationCapacity"),
    ("demand_mw", fields.Megawatts, "DC", "demandCapacity"),
    *(
        (
            f"{day}_{way}_mw",
            fields.Megawatts,
            f"{short}BMCA{way[0].upper()}C",
            f"{long}CreditAssessment{way.title()}Capability",
        )
        for day, short, long in (
            ("working", "WD", "workingDay"),
            ("non_working", "NWD", "nonWorkingDay"),
        )
        for way in ("import", "export")
    ),
]
_REGISTER = [Column(name, (csv,), kind, may_be_empty=True) for name, kind, csv, _ in _UNIT_COLUMNS]
_UNIT_LIST = [Column(name, (api,), kind, may_be_empty=True) for name, kind, _, api in _UNIT_COLUMNS]

ELEXON = (
    Layout(
        "BM Unit register",
        facts.Unit,
        (*_REGISTER, column_of(facts.Unit, "effective_from", "Effective From")),
        _registration,
    ),
    Layout("Insights unit list", facts.Unit, tuple(_UNIT_LIST), _registration),
    _like(
        "S0142 extract",
        facts.MeteredVolume,
        Column(
            "trading_unit_direction",
            ("Total Trading Unit Metered Volume",),
            fields.Mwh,
            required=False,
            may_be_empty=True,
            then=direction,
        ),
        mwh="BM Unit Metered Volume",
        tlm="Transmission Loss Multiplier",
        balancing_mwh="Period BM Unit Balancing Services Volume",
    ),
    _like(
        "Insights B1610",
        facts.MeteredVolume,
        mwh="quantity",
        issued_at="publishTime|issued_at",
    ),
    _like(
        "system prices",
        facts.Prices,
        ssp="System Sell Price",
        sbp="System Buy Price",
        issued_at="createdDateTime|issued_at",
    ),
    _like(
        "market index data",
        facts.MarketIndex,
        provider="Market Index Data Provider Id|dataProvider",
        mwh="Market Index Volume|volume",
        price="Market Index Price|price",
    ),
    _like("published residual rates", facts.ResidualRate, residual_rate="RC"),
    _like(
        "published loss multipliers",
        facts.LossMultipliers,
        column_of(facts.LossMultipliers, "gsp_group", "Zone", then=_group_of_zone),
    ),
)

# Tables that are often kept beside the inputs, each known by some of its headings.
NOT_INPUTS = {
    "Market Domain Data's list of GSP Groups": ("GSP Group Id", "GSP Group Name"),
    "Market Domain Data's list of loss factor classes": (
        "Line Loss Factor Class ID",
        "MS Specific LLF Class Indicator",
    ),
}
