"""The tables that Elexon publishes, as CSV, as workbooks or as the JSON of its Insights API."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date
from pathlib import PurePath
from typing import Any, Literal

import polars as pl
from polars import col

from settlewatch.events import facts, fields
from settlewatch.rules.calendar import LONDON, PERIOD, period_start
from settlewatch.rules.register import Account
from settlewatch_ingest.outcomes import BadFileError, Caution
from settlewatch_ingest.tables.columns import Column, optional
from settlewatch_ingest.tables.dates import Moment
from settlewatch_ingest.tables.headers import Header
from settlewatch_ingest.tables.layouts import PLAIN, Layout, like, plain_column
from settlewatch_ingest.tables.rows import Rows, are_distinct

# Transmission loss zones 1 to 14 are the GSP Groups in order. Zones 15 and 16 are in no group.
_GROUPS = [*(f"_{letter}" for letter in "ABCDEFGHJKLMNP"), "15", "16"]
_ZONES = {str(zone): group for zone, group in enumerate(_GROUPS, 1)} | {g: g for g in _GROUPS}
_ZONES_BEGAN = date(2018, 4, 1)
_PAIRS = {f"negative{n}": "bid" for n in "123456"} | {f"positive{n}": "offer" for n in "123456"}
"""The bid-offer pairs, each with what is usually accepted on it."""


def _registrations(rows: Rows, _: Header) -> None:
    """A unit in no GSP Group is in the zone of the group that has its Transmission Loss Factor.

    The register has a few units with another group's factor, so the commonest group counts.
    """
    if "tlf" in rows:
        commonest = col("gsp_group").drop_nulls().mode()
        zone = pl.when(commonest.len() == 1).then(commonest.first()).over("tlf")
        rows.set(loss_zone=pl.when(col("gsp_group").is_null() & (col("tlf") != 0)).then(zone))
    only_generates = (col("gc_mw") > 0) & (col("dc_mw").fill_null(0) == 0)
    exports = (col("account") == "P") | col("unit_type").is_in(["G", "S"]) & only_generates
    for day in "working", "non_working":
        capability = pl.when(exports).then(f"{day}_export_mw").otherwise(f"{day}_import_mw")
        rows.set(**{f"{day}_day_mw": capability})
    issued_on = col("issued_at").dt.convert_time_zone(str(LONDON)).dt.date()
    rows.set(effective_from=pl.coalesce(rows["effective_from"], issued_on))
    rows.set(interconnector=col("unit_type") == "I")


def _listed_units(rows: Rows, header: Header) -> Iterator[Caution]:
    """The list has gaps that no user can mend, so they do not count as refusals."""
    # Insights also lists units that National Grid knows and settlement does not.
    rows.drop(col("bm_unit").is_null() & col("party").is_null())
    for name, what in ("bm_unit", "Elexon id"), ("party", "lead party"), ("account", "P/C flag"):
        for unit, party in rows.frame.filter(col(name).is_null())[["bm_unit", "party"]].rows():
            said = f"{header.sheet.file}: {unit or 'a unit'} has no {what}, and was left out"
            yield Caution(said, doubt=bool(unit), party=party, bm_unit=unit)
        rows.drop(col(name).is_null())
    _registrations(rows, header)


def _notifications(rows: Rows, _: Header) -> None:
    """A notification is MW levels joined by straight lines. Its volume is the area under them."""
    rows.drop(col("bm_unit").is_null())  # known to National Grid, and not to settlement
    for end in "from", "to":
        rows.derive(end, pl.Float64, _part_of_period, "date", "period", f"time_{end}")
    key = ["bm_unit", "date", "period", "issued_at", "withdrawn"]
    since, until = col("from"), col("to")
    ramps = rows.frame.unique([*key, "from", "to", "from_mw", "to_mw"]).sort("from", "to")
    area = ((col("from_mw") + col("to_mw")) / 2 * (until - since) / 2).sum().round(9)
    is_whole = (since == until.shift(fill_value=0)).all() & (until.last() == 1)
    periods = ramps.group_by(key).agg(col("line").min(), fpn_mwh=area, is_whole=is_whole)
    rows.frame = periods.sort("line")
    cause = pl.format("the levels of {} do not span period {} once", "bm_unit", "period")
    rows.refuse(~col("is_whole"), cause)


def _part_of_period(day: date, period: int, moment: Moment) -> float:
    """From 0 to 1. A time with no offset may be UTC or London's, and only one is in the period."""
    moments = (moment._replace(zone=moment.zone or zone) for zone in (UTC, LONDON))
    parts = [(at - period_start(day, period)) / PERIOD for m in moments for at in m.instants()]
    return next((part for part in parts if 0 <= part <= 1), -1)


def _cashflows(rows: Rows, header: Header) -> None:
    """Bids and offers come in replies of their own, and neither says which it is."""
    rows.drop(col("bm_unit").is_null())
    if "side" not in rows:
        path = PurePath(header.sheet.file)
        named = [re.findall("bid|offer", part.lower()) for part in path.parts[:-3:-1]]
        paid = [side for n, side in _PAIRS.items() if n in rows and rows.any(col(n) != 0)]
        if not (sides := next((each for each in (*named, paid) if len(set(each)) == 1), None)):
            cause = "it does not show whether these are the cashflows of bids or of offers"
            raise BadFileError(f"{cause}; put bid or offer in its name")
        rows.set(side=pl.lit(sides[0]))
    if are_distinct(rows.frame[["bm_unit", "date", "period"]]):  # so, one reply
        rows.set(issued_at=col("issued_at").max().over("bm_unit", "date"))


def _group_of_zone(zone: str) -> str:
    if (group := _ZONES.get(zone.removeprefix("ZONE").removesuffix(".0").lstrip(" 0"))) is None:
        raise ValueError("a zone is 1 to 16, or a GSP Group such as _A")
    return group


def _fill_zones(rows: Rows) -> None:
    """Before there were zones, one multiplier applied to every unit."""
    is_lacking = rows["gsp_group"].is_null() & (col("date") >= _ZONES_BEGAN)
    rows.refuse(is_lacking, f"loss multipliers have had zones since {_ZONES_BEGAN}; give a Zone")
    rows.set(gsp_group=rows["gsp_group"].fill_null("ALL"))


def _fill_prices(rows: Rows) -> None:
    """One price is both, unless a category says which it is."""
    category = rows["category"].cast(pl.String)
    rows.set(ssp=pl.when(category.ne_missing("Insufficient balance")).then("price"))
    rows.set(sbp=pl.when(category.ne_missing("Excess balance")).then("price"))


_IMPORT, _EXPORT = "CreditAssessmentImportCapability", "CreditAssessmentExportCapability"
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
    ("working_import_mw", fields.Megawatts, "WDBMCAIC", f"workingDay{_IMPORT}"),
    ("working_export_mw", fields.Megawatts, "WDBMCAEC", f"workingDay{_EXPORT}"),
    ("non_working_import_mw", fields.Megawatts, "NWDBMCAIC", f"nonWorkingDay{_IMPORT}"),
    ("non_working_export_mw", fields.Megawatts, "NWDBMCAEC", f"nonWorkingDay{_EXPORT}"),
]
_TLF = optional("tlf", fields.Factor, "TLF|transmissionLossFactor")
_UNIT_LIST = [Column(name, api, kind, may_be_empty=True) for name, kind, _, api in _UNIT_COLUMNS]
_REGISTER = [Column(name, csv, kind, may_be_empty=True) for name, kind, csv, _ in _UNIT_COLUMNS]
_ONLY_REGISTERED = "effective_from", "working_day_calf", "non_working_day_calf"
_REGISTER += [plain_column(facts.Unit, name, loose="") for name in _ONLY_REGISTERED]

# A trading unit delivers if its volume is positive, and otherwise is offtaking.
TRADING_UNIT = optional("trading_unit_direction", fields.Mwh, "Total Trading Unit Metered Volume")
TRADING_UNIT = replace(TRADING_UNIT, then=lambda mwh: 1 if mwh > 0 else -1, gives=int)
_CASHFLOW = "Period BM Unit Cashflow|BM Unit Period Cashflow|BM Unit Cashflow"
_CATEGORY = Column("category", "PriceCategory", Literal["Excess balance", "Insufficient balance"])
_ONE_PRICE = Column("price", "System Price|Imbalance Price|Cash Out Price", fields.Price)
_AMOUNT = Column("price", "ImbalancePriceAmount", fields.Price)
_SYSTEM_PRICES = {"ssp": "System Sell Price", "sbp": "System Buy Price"}
_DIRECTION = PLAIN[facts.MeteredVolume].every_column["direction"]
_INDICATOR = replace(_DIRECTION, names="Import/Export Indicator", required=True)
_ZONE = Column("gsp_group", "Zone", fields.Code, may_be_empty=True, then=_group_of_zone)
_CREATED, _PUBLISHED = "createdDateTime|issued_at", "publishTime|issued_at"
_BESIDE = "startTime", "halfHourEndTime", "bidOfferPairCashflows"
_NUMBERED: dict[str, Any] = {"unread": _BESIDE, "minutes": 30}
"""Insights' tables go by date and period, whatever times they have beside them."""
_NO_PRICES: dict[str, Any] = {"ssp": None, "sbp": None, "fill": _fill_prices}
_BEST_VIEW: dict[str, Any] = {"neutral_price": None, "bare_periods": True}

ELEXON = (
    Layout("BM Unit register", facts.Unit, (*_REGISTER, _TLF), build=_registrations),
    Layout("Insights unit list", facts.Unit, (*_UNIT_LIST, _TLF), build=_listed_units),
    like(
        "S0142 extract",
        facts.MeteredVolume,
        TRADING_UNIT,
        optional("fpn_mwh", fields.Mwh, "Period FPN"),
        optional("non_delivery_gbp", fields.Pounds, "BM Unit Period Non-Delivery Charge"),
        optional("bm_cashflow_gbp", fields.Pounds, _CASHFLOW),
        mwh="BM Unit Metered Volume",
        balancing_mwh="Period BM Unit Balancing Services Volume",
        also=(facts.PhysicalNotification, facts.BalancingCashflow),
        minutes=30,
    ),
    like(
        "Insights indicative cashflows",
        facts.BalancingCashflow,
        plain_column(facts.BalancingCashflow, "bm_unit", may_be_empty=True),
        plain_column(facts.BalancingCashflow, "side", names="side|bidOffer", may_be_empty=False),
        *(optional(n, fields.Pounds, f"bidOfferPairCashflows.{n}|{n}") for n in _PAIRS),
        bm_cashflow_gbp="totalCashflow",
        issued_at=_CREATED,
        build=_cashflows,
        **_NUMBERED,
    ),
    like("ABV unit volumes", facts.MeteredVolume, _INDICATOR, mwh="Meter Volume"),
    like("Insights B1610", facts.MeteredVolume, mwh="quantity", issued_at=_PUBLISHED, **_NUMBERED),
    like(  # BMRS published these once, five working days after the day, and in MW.
        "BMRS B1610",
        facts.MeteredVolume,
        Column("series", "Time Series ID", str, may_be_empty=True),
        Column("mw", "Quantity", fields.Megawatts),
        mwh=None,
        run=None,
        fill=lambda rows: rows.set(run=pl.lit("II"), mwh=col("mw") / 2),
        per_period=("mw",),
    ),
    like(
        "Insights physical notifications",
        facts.PhysicalNotification,
        plain_column(facts.PhysicalNotification, "bm_unit", may_be_empty=True),
        *(Column(f"time_{end}", f"time {end}", Moment) for end in ("from", "to")),
        *(Column(f"{end}_mw", f"level {end}", fields.Megawatts) for end in ("from", "to")),
        Column("dataset", "dataset|Record Type", Literal["PN"], required=False),
        fpn_mwh=None,
        build=_notifications,
        unread=("nationalGridBmUnit", "NGC BM Unit ID", "Active Flag"),
        dataset="PN",
    ),
    like("imbalance prices", facts.Prices, _ONE_PRICE, per_period=("price",), **_NO_PRICES),
    like("system prices", facts.Prices, **_SYSTEM_PRICES, issued_at=_CREATED, **_NUMBERED),
    like("BMRS B1770", facts.Prices, _CATEGORY, _AMOUNT, **_NO_PRICES),
    like("Best View Prices", facts.Prices, sbp=None, title="ssp|system sell prices?", **_BEST_VIEW),
    like("Best View Prices", facts.Prices, ssp=None, title="sbp|system buy prices?", **_BEST_VIEW),
    like(
        "market index data",
        facts.MarketIndex,
        provider="Market Index Data Provider Id|dataProvider",
        mwh="Market Index Volume|volume",
        price="Market Index Price|price",
        **_NUMBERED,
    ),
    like(
        "Insights default notices",
        facts.DefaultNotice,
        party="bscPartyId|participantId",
        default_level="creditDefaultLevel",
        entered_date="enteredDefaultSettlementDate",
        entered_period="enteredDefaultSettlementPeriod",
        cleared_date="clearedDefaultSettlementDate",
        cleared_period="clearedDefaultSettlementPeriod",
        issued_at=_PUBLISHED,
        unread=("participantName", "clearedDefaultText"),
    ),
    like("IMRP", facts.DayAheadPrices, date="IMRP_Date", day_ahead_price="IMRP_Amount", minutes=60),
    like("published loss multipliers", facts.LossMultipliers, _ZONE, fill=_fill_zones),
    like("loss multipliers with no zone", facts.LossMultipliers, gsp_group=None, fill=_fill_zones),
)

# BMRS downloads that begin with HDR have no headings. These are they, by the type of record.
BMRS_RECORDS = {
    "SSB": ("Settlement Date", "Settlement Period", "System Sell Price", "System Buy Price"),
    "MID": ("dataProvider", "Settlement Date", "Settlement Period", "price", "volume"),
}
# Tables that are often kept beside the inputs, each known by some of its headings.
NOT_INPUTS = {
    "Market Domain Data's list of GSP Groups": ("GSP Group Id", "GSP Group Name"),
    "Market Domain Data's list of loss factor classes": ("MS Specific LLF Class Indicator",),
}
