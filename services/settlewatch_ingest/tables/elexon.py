"""The tables that Elexon publishes, as CSV, as workbooks or as the JSON of its Insights API."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import multimode
from typing import Any, Literal

from settlewatch.events import facts, fields
from settlewatch.rules.calendar import PERIOD, period_at, period_start
from settlewatch.rules.register import Account
from settlewatch_ingest.tables.columns import Column, column_of
from settlewatch_ingest.tables.layouts import Layout, PassedOverError, Values, like, plain_column
from settlewatch_ingest.tables.qualifiers import direction_column
from settlewatch_ingest.tables.rows import Rows

# Transmission loss zones 1 to 14 are the GSP Groups in order.
_GROUPS = [f"_{letter}" for letter in "ABCDEFGHJKLMNP"]
_ZONES = {str(zone): group for zone, group in enumerate(_GROUPS, 1)} | {g: g for g in _GROUPS}
_ZONES_BEGAN = date(2018, 4, 1)


def direction(trading_unit_mwh: float) -> int:
    """A trading unit delivers if its volume is positive, and otherwise is offtaking."""
    return 1 if trading_unit_mwh > 0 else -1


def _group_of_zone(zone: str) -> str:
    if (group := _ZONES.get(zone.removeprefix("ZONE").removesuffix(".0").lstrip(" 0"))) is None:
        raise ValueError("a zone is 1 to 14, or a GSP Group such as _A")
    return group


def _with_loss_zones(rows: list[Values]) -> Iterator[Values]:
    """A unit in no GSP Group is in the zone of the group that has its Transmission Loss Factor.

    The register has a few units with another group's factor, so the commonest group counts.
    """
    groups: dict[float, list[str]] = defaultdict(list)
    for row in rows:
        if row.get("tlf") and row["gsp_group"]:
            groups[row["tlf"]].append(row["gsp_group"])
    zones = {tlf: modes[0] for tlf, each in groups.items() if len(modes := multimode(each)) == 1}
    for row in rows:
        yield row | {"loss_zone": None if row["gsp_group"] else zones.get(row.get("tlf") or 0)}


def _registration(row: Values) -> Iterator[Values]:
    supplier_that_only_generates = (
        row["unit_type"] in ("G", "S") and (row["gc_mw"] or 0) > 0 and not row["dc_mw"]
    )
    way = "export" if row["account"] == "P" or supplier_that_only_generates else "import"
    yield row | {
        "effective_from": row.get("effective_from") or period_at(row["issued_at"])[0],
        "working_day_mw": row[f"working_{way}_mw"],
        "non_working_day_mw": row[f"non_working_{way}_mw"],
        "interconnector": row["unit_type"] == "I",
    }


def _listed_unit(row: Values) -> Iterator[Values]:
    # Insights also lists units that National Grid knows and settlement does not.
    if not (row["bm_unit"] or row["party"]):
        return
    for name, what in ("bm_unit", "Elexon id"), ("party", "lead party"), ("account", "P/C flag"):
        if not row[name]:
            raise PassedOverError(f"{row['bm_unit'] or 'a unit'} has no {what}, and was left out")
    yield from _registration(row)


def _with_energy(rows: list[Values]) -> Iterator[Values]:
    """A notification is MW levels joined by straight lines. Its volume is the area under them."""
    ramps: dict[tuple[object, ...], dict[tuple[datetime, ...], Values]] = defaultdict(dict)
    # Some units are known to National Grid and not to settlement.
    for row in (row for row in rows if row["bm_unit"]):
        period = row["bm_unit"], row["date"], row["period"], row["issued_at"]
        ramps[period][row["time_from"], row["time_to"]] = row
    for spans in ramps.values():
        mwh = sum(
            (row["from_mw"] + row["to_mw"]) / 2 * ((end - start) / timedelta(hours=1))
            for (start, end), row in spans.items()
        )
        yield next(iter(spans.values())) | {"fpn_mwh": round(mwh, 9), "spans": sorted(spans)}


def _notification(row: Values) -> Iterator[Values]:
    start = period_start(row["date"], row["period"])
    starts, ends = zip(*row["spans"], strict=True)
    if (*starts, start + PERIOD) != (start, *ends):
        raise ValueError(f"the levels of {row['bm_unit']} do not span period {row['period']} once")
    yield row


def _by_category(row: Values) -> Iterator[Values]:
    yield row | {"ssp" if row["category"] == "Excess balance" else "sbp": row["price"]}


def _fill_zones(rows: Rows) -> None:
    """Before there were zones, one multiplier applied to every unit."""

    def group(stated: str | None, day: date) -> str:
        if not stated and day >= _ZONES_BEGAN:
            raise ValueError(f"loss multipliers have had zones since {_ZONES_BEGAN}; give a Zone")
        return stated or "ALL"

    rows.set("gsp_group", group, "gsp_group", "date")


# The field, its type, and its heading in the register and in Insights.
_UNIT_COLUMNS: list[tuple[str, Any, str, str]] = [
    ("bm_unit", fields.Code, "BM Unit ID", "elexonBmUnit"),
    ("party", fields.Code, "Party ID", "leadPartyId"),
    ("unit_type", fields.Code, "BMU Type", "bmUnitType"),
    ("account", Account, "Prod/Cons Status", "productionOrConsumptionFlag"),
    ("gsp_group", fields.Code, "GSP Group Id", "gspGroupId"),
    ("credit_qualifying", bool, "Credit Qualifying Status", "creditQualifyingStatus"),
    ("gc_mw", fields.Megawatts, "GC", "generationCapacity"),
    ("dc_mw", fields.Megawatts, "DC", "demandCapacity"),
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

_REGISTER += [
    plain_column(facts.Unit, "effective_from", loose=()),
    *(plain_column(facts.Unit, f"{day}_day_calf", loose=()) for day in ("working", "non_working")),
]
_TLF = Column("tlf", ("TLF", "transmissionLossFactor"), fields.Factor, False, may_be_empty=True)
_TRADING_UNIT = Column(
    "trading_unit_direction",
    ("Total Trading Unit Metered Volume",),
    fields.Mwh,
    required=False,
    may_be_empty=True,
    then=direction,
)
_LEVELS = (
    plain_column(facts.PhysicalNotification, "bm_unit", may_be_empty=True),
    *(Column(f"time_{end}", (f"time {end}",), fields.Time) for end in ("from", "to")),
    *(Column(f"{end}_mw", (f"level {end}",), fields.Megawatts) for end in ("from", "to")),
    # Export and import limits come in the very same columns.
    Column("dataset", ("dataset", "Record Type"), Literal["PN"], required=False),
)
_CATEGORY = Column(
    "category", ("PriceCategory",), Literal["Excess balance", "Insufficient balance"]
)
_ONE_PRICE = Column("price", ("ImbalancePriceAmount",), fields.Price)
_SINGLE_PRICE = Column("price", ("System Price", "Imbalance Price", "Cash Out Price"), fields.Price)
_MEAN_MW = Column("mw", ("Quantity",), fields.Megawatts)
_ZONE = column_of(
    facts.LossMultipliers, "gsp_group", "Zone", then=_group_of_zone, may_be_empty=True
)
_SERIES_ID = Column("series", ("Time Series ID",), str, may_be_empty=True)

ELEXON = (
    Layout("BM Unit register", facts.Unit, (*_REGISTER, _TLF), _with_loss_zones, _registration),
    Layout("Insights unit list", facts.Unit, (*_UNIT_LIST, _TLF), _with_loss_zones, _listed_unit),
    like(
        "S0142 extract",
        facts.MeteredVolume,
        _TRADING_UNIT,
        mwh="BM Unit Metered Volume",
        tlm="Transmission Loss Multiplier",
        balancing_mwh="Period BM Unit Balancing Services Volume",
    ),
    like(
        "ABV unit volumes",
        facts.MeteredVolume,
        replace(
            direction_column("import or export"),
            headings=("Import/Export Indicator",),
            required=True,
        ),
        mwh="Meter Volume",
    ),
    replace(
        like(
            "Insights B1610", facts.MeteredVolume, mwh="quantity", issued_at="publishTime|issued_at"
        ),
        unread=("halfHourEndTime",),
    ),
    # BMRS published these once, five working days after the day, and in MW.
    replace(
        like("BMRS B1610", facts.MeteredVolume, _SERIES_ID, _MEAN_MW, mwh=None, run=None),
        build=lambda row: [row | {"run": "II", "mwh": row["mw"] / 2}],
        per_period=("mw",),
    ),
    replace(
        like("imbalance prices", facts.Prices, _SINGLE_PRICE, ssp=None, sbp=None),
        build=lambda row: [row | dict.fromkeys(["ssp", "sbp"], row["price"])],
        per_period=("price",),
    ),
    replace(
        like("Insights physical notifications", facts.PhysicalNotification, *_LEVELS, fpn_mwh=None),
        prepare=_with_energy,
        build=_notification,
    ),
    replace(
        like(
            "system prices",
            facts.Prices,
            ssp="System Sell Price",
            sbp="System Buy Price",
            issued_at="createdDateTime|issued_at",
        ),
        unread=("startTime",),
    ),
    replace(
        like("BMRS B1770", facts.Prices, _CATEGORY, _ONE_PRICE, ssp=None, sbp=None),
        build=_by_category,
    ),
    *(
        replace(
            like("Best View Prices", facts.Prices, neutral_price=None, **{other: None}),
            bare_periods=True,
            title=title,
        )
        for other, title in (("sbp", "ssp|system sell prices?"), ("ssp", "sbp|system buy prices?"))
    ),
    replace(
        like(
            "market index data",
            facts.MarketIndex,
            provider="Market Index Data Provider Id|dataProvider",
            mwh="Market Index Volume|volume",
            price="Market Index Price|price",
        ),
        unread=("startTime",),
    ),
    like("published residual rates", facts.ResidualRate, residual_rate="RC"),
    replace(like("published loss multipliers", facts.LossMultipliers, _ZONE), fill=_fill_zones),
    replace(
        like("loss multipliers from before zones", facts.LossMultipliers, gsp_group=None),
        fill=_fill_zones,
    ),
)

# BMRS downloads that begin with HDR have no headings. These are they, by the type of record.
BMRS_RECORDS = {
    "SSB": ("Settlement Date", "Settlement Period", "System Sell Price", "System Buy Price"),
    "MID": ("dataProvider", "Settlement Date", "Settlement Period", "price", "volume"),
}

# Tables that are often kept beside the inputs, each known by some of its headings.
NOT_INPUTS = {
    "Market Domain Data's list of GSP Groups": ("GSP Group Id", "GSP Group Name"),
    "Market Domain Data's list of loss factor classes": (
        "Line Loss Factor Class ID",
        "MS Specific LLF Class Indicator",
    ),
}
