"""The plain tables: one for each kind of fact, with the fact's fields as its columns."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from settlewatch.events import facts, fields
from settlewatch.events.base import DayFact, Fact
from settlewatch.events.topics import FACTS
from settlewatch.rules.calendar import RUNS
from settlewatch_ingest.outcomes import EXPORTED, Caution
from settlewatch_ingest.tables import words
from settlewatch_ingest.tables.columns import Column, column_of, optional
from settlewatch_ingest.tables.dates import Moment
from settlewatch_ingest.tables.rows import Rows

_VAGUE_PERIODS = "HH|Half Hour|HH Period|Period Number|Period No|Delivery Period"
PERIOD = Column("period", "period|Settlement Period|SP", fields.Period, loose=_VAGUE_PERIODS)

# Other headings that can mean only one thing.
_ALSO = {
    "date": "Settlement Date|Settlement Day",
    "run": "Settlement Run Type|Settlement Run|Run Type",
    "bm_unit": "BM Unit Id|BMU|BMU Id",
    "party": "Party Id",
    "gsp_group": "GSP Group Id",
    "tlm": "Transmission Loss Multiplier",
    "type": "gcf_type",
    "offtaking": "Offtaking TLM|TLM Offtaking",
    "delivering": "Delivering TLM|TLM Delivering",
    "due": "Due Date",
    "residual_rate": "RC",
    "dc_mw": "DC|Demand Capacity",
    "gc_mw": "GC|Generation Capacity",
    "working_day_calf": "WDCALF",
    "non_working_day_calf": "NWDCALF",
}
# Headings that count only where a table has none of the above. One written with a unit needs one.
_VOLUME = "Volume MWh|Vol MWh|Quantity MWh|Qty MWh|Energy MWh|Power MW|Value MWh|Net Volume MWh"
LOOSE = {
    "date": "Day|Delivery Date|Delivery Day|Reading Date",
    "bm_unit": "Unit|Unit Id|Elexon BM Unit",
    "party": "BSC Party|BSC Party Id|Lead Party|Lead Party Id",
    "account": "Energy Account|P/C|P/C Flag",
    "effective_from": "Effective From Date|Effective Date|Start|Start Date|From|Valid From",
    "mwh": f"{_VOLUME}|Net MWh|Metered Volume MWh|Meter Volume MWh|Metered MWh|Position MWh"
    "|Net Position MWh|Contract Volume MWh|Contract MWh|Reading MWh|Metered Energy MWh",
    "mw": f"{_VOLUME}|Net MWh|Size MW|Capacity MW|Contract Volume MW",
    "import_mwh": "Imports MWh|Active Import MWh|Import Volume MWh|Consumption MWh|Demand MWh"
    "|Usage MWh|AI MWh",
    "export_mwh": "Exports MWh|Active Export MWh|Export Volume MWh|Generation MWh|AE MWh",
    "expected_mwh": "Forecast MWh|Expected Volume MWh|Forecast Volume MWh",
    "take_mwh": "GSP Group Take MWh|Group Take MWh",
    "cover_gbp": "Credit Cover|Total Cover",
    "deal_id": "Trade Id|Trade Ref|Trade Reference|Trade No|Trade Number|Trade|Deal|Deal Ref"
    "|Deal Reference|Deal No|Deal Number|Ticket|Ticket Id|Transaction Id|Trade Num|Deal Num"
    "|Order Id|Execution Id",
    "shape": "Load Shape|Profile|Load Type",
    "price": "Trade Price|Deal Price",
    "instrument_id": "Instrument|Instrument Ref|Reference|Ref|Id|LC Number",
    "kind": "Type|Instrument Type|Cover Type|Collateral Type",
    "amount_gbp": "Net Amount|Amount Due|Value|Face Value|Cover",
    "expires": "Expiry|Expiry Date|Expiration Date|End|End Date|To|Effective To"
    "|Valid To|Valid Until",
    "yearly_cost_percent": "Yearly Cost %|Annual Cost %|Annual Fee %|Cost %|Fee %",
    "payment_date": "Due Date|Payment Due|Pay Date",
    "working_day_calf": "CALF",
    "non_working_day_calf": "CALF",
}

# The figures that have a direction: the pair in `words.DIRECTIONS`, and which of them is positive.
SIGNS: dict[type[Fact], tuple[tuple[str, ...], str, int]] = {
    facts.MeteredVolume: (("mwh",), "import or export", 1),
    facts.PhysicalNotification: (("fpn_mwh",), "import or export", 1),
    facts.ExpectedVolume: (("expected_mwh",), "import or export", 1),
    facts.Consumption: (("mwh",), "import or export", -1),
    facts.Take: (("take_mwh",), "import or export", -1),
    facts.Contract: (("mwh",), "buy or sell", 1),
    facts.Deal: (("mwh", "mw"), "buy or sell", 1),
    facts.ReportedCharges: (("charges_gbp",), "pay or receive", 1),
    facts.Invoice: (("amount_gbp",), "pay or receive", 1),
}

TIMES = "start_time", "end_time"
_IN_FORCE = (
    "active|live|open|new|booked|done|confirmed|verified|validated|approved|amended|filled|executed"
    "|matched|notified|settled|delivered|matured|expired|in force|issued|lodged|current"
)
# With a column per period nothing names the value, so the other columns must leave no doubt.
_CLEAR_WITHOUT_A_VALUE = (facts.MeteredVolume, facts.Contract, facts.Consumption, facts.LossFactor)
_MAY_BE_EMPTY = {"bm_cashflow_gbp", "price", "indebtedness_mwh", "ccp"}


@dataclass(eq=False)
class Layout:
    name: str
    model: type[Fact]
    columns: tuple[Column, ...]
    fill: Callable[[Rows], None] | None = None
    """Makes the fact's fields from the table's own."""
    build: Callable[[Rows, Any], Iterable[Caution] | None] | None = None
    """As `fill`, for rows that depend on each other: it is given them all, and their `Header`."""
    also: tuple[type[DayFact], ...] = ()
    """Other facts that its rows state."""
    per_period: tuple[str, ...] = ()
    """The fields that have a value for each half hour. By default, those of the model."""
    bare_periods: bool = False
    """Columns headed 1, 2, ... hold the first of `per_period`."""
    title: str = ""
    """A pattern for a title or sheet's name that the table must have."""
    unread: tuple[str, ...] = ()
    """Elexon's headings that add nothing to what is read."""
    dataset: str = ""
    """Its name, if other datasets have all its columns. Any more then show it to be one of them."""
    minutes: int | None = None
    """How long its periods are, if that is known."""

    def __post_init__(self) -> None:
        self.series = getattr(self.model, "scales", {})
        self.required = [column for column in self.columns if column.required]
        own = tuple(column.field for column in self.columns if column.field in self.series)
        self.per_period = self.per_period or own

    @cached_property
    def every_column(self) -> dict[str, Column]:
        """Its own, and those that are in no layout but which such a table can honour."""
        found = [optional("time_zone", str)]
        if self.per_period:
            found += [optional(name, Moment) for name in TIMES]
        if self.model in SIGNS:
            way = partial(words.direction_of, pair=SIGNS[self.model][1])
            found.append(optional("direction", str, then=way, gives=int))
        if self.series or self.model is facts.Deal:
            found += [optional("version", str, then=_rank, gives=float), optional("active", bool)]
        if self.model in EXPORTED:
            found += [optional("status", str, then=_is_void, gives=bool), optional("void", bool)]
        return {column.field: column for column in (*found, *self.columns)}


def _rank(text: str) -> float:
    if not (found := words.VERSION.fullmatch(text)):
        raise ValueError("it must be a number or a settlement run")
    return float(found[1] or list(map(str, RUNS)).index(text.upper()))


def _is_void(status: str) -> bool:
    if not re.fullmatch(f"{words.WITHDRAWN}|{_IN_FORCE}", status.lower()):
        raise ValueError("it must be active or cancelled, or under `keep` in a layout file")
    return not re.fullmatch(_IN_FORCE, status.lower())


def plain_column(model: type[Fact], name: str, **changes: Any) -> Column:
    own = column_of(model, name)
    names = f"{own.names}|{_ALSO[name]}" if name in _ALSO else own.names
    usual: dict[str, Any] = {"names": names, "loose": LOOSE.get(name, "")}
    usual["may_be_empty"] = own.may_be_empty or name in _MAY_BE_EMPTY
    # Were this column optional, misspelling it would make every reallocation open-ended.
    usual["required"] = own.required or name == "effective_to"
    return replace(own, **usual | changes)


def like(name: str, model: type[Fact], *changed: Column, **changes: Any) -> Layout:
    """A plain table with other columns. `changes` are a layout's own settings, and for any of
    the table's fields its other headings, or None to do without it."""
    columns = {column.field: column for column in PLAIN[model].columns}
    for field in [field for field in changes if field in columns]:
        column = columns.pop(field)
        if names := changes.pop(field):
            columns[field] = replace(column, names=names, loose="")
    columns |= {column.field: column for column in changed}
    return Layout(name, model, tuple(columns.values()), **changes)


def _plain(model: type[Fact]) -> Layout:
    series = getattr(model, "scales", {})
    rest = [name for name in model.model_fields if name not in (*Fact.model_fields, *series)]
    names = dict.fromkeys([*model.identity, *rest]) if series else rest
    columns = [plain_column(model, name) for name in names]
    columns += [PERIOD, *(plain_column(model, name) for name in series)] if series else []
    columns.sort(key=lambda column: not column.required)
    issued_at = plain_column(model, "issued_at", required=False, may_be_empty=True)
    every = (*columns, issued_at, column_of(model, "withdrawn"))
    bare = model in _CLEAR_WITHOUT_A_VALUE
    return Layout(model.table.replace("_", " "), model, every, bare_periods=bare)


# The clock and settlement runs have no table: almost any header would pass for theirs.
_NOT_TABLES = facts.Clock, facts.SettlementRun, facts.InputFault
PLAIN = {m: _plain(m) for m in FACTS.values() if m not in _NOT_TABLES}
