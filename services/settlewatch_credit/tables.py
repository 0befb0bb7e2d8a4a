"""What the credit service stores. Its partitions divide the parties between them."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeVar

import msgspec

from settlewatch.events import facts
from settlewatch.events.results.alerts import Severity
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Advice, Forecast
from settlewatch.events.wire import dump
from settlewatch.outlook.steady import Steady
from settlewatch.rules.credit.book import CreditDay
from settlewatch.rules.credit.default import Process
from settlewatch.rules.credit.doubt import UNEXAMINED, Findings
from settlewatch.rules.credit.episodes import Episode, Standing
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable, RecordTable
from settlewatch.runtime.state import Table

T = TypeVar("T")


@dataclass(frozen=True)
class Present:
    """A party's position in the clock's period."""

    standing: Standing
    ccp: float | None
    findings: Findings = UNEXAMINED


@dataclass(frozen=True)
class AsOf:
    """All that the clock can change in a published ledger."""

    day: date
    process: Process


class Metering(msgspec.Struct, frozen=True):
    """What the forecast needs of a day's first complete run."""

    imbalance_kwh: list[int]
    metered_mwh: float | None
    peak_import_mw: dict[str, float]
    peak_export_mw: dict[str, float] = {}


@dataclass(frozen=True)
class Raised:
    """A warning as it was last given, and the clock's time when it opened and cleared."""

    number: int
    opened: datetime
    severity: Severity
    message: str
    missing: list[str]
    cleared: datetime | None = None


def json_table(name: str, kind: type[T]) -> Table[T]:
    """For values that hold grains, which are too large for MessagePack's integers."""
    return Table(name, msgspec.json.encode, msgspec.json.Decoder(kind).decode)


COVER = RecordTable(facts.Cover, member=("party",))
INSTRUMENTS = RecordTable(facts.CoverInstrument, member=("party",))
CONTRACTS = DayTable(facts.Contract, by=("party", "month"))
REPORTED = RecordTable(facts.ReportedCharges, by=("party", "month"), member=("date",))
REPORTED_CREDIT = DayTable(facts.ReportedCredit, by=("party", "month"))
NOTICES = RecordTable(facts.DefaultNotice, member=("party",))
PRICES = DayTable(facts.Prices, by=("month",), columns=("ssp", "sbp"))
DAY_AHEAD = DayTable(facts.DayAheadPrices, by=("month",))
EXPECTED = DayTable(facts.ExpectedVolume, by=("party", "month"))
VOUCHES = RecordTable(facts.Vouch, member=("party",))
INPUT_FAULTS = RecordTable(facts.InputFault, member=("id",))
FOUND_FAULTS = Table("found_faults", dump, FoundFault.model_validate_json)  # a member is an id
SETTLEMENT_RUNS = RecordTable(facts.SettlementRun, member=("date",))

# The imbalance service's results. Charges are by party and month; a member is a date and run.
CHARGES = Table("charges", dump, DailyCharges.model_validate_json)
QUALIFYING = Table("qualifying", Day.encode, Day.decode)  # by party and date; a member is a unit
DEALS = Table("deals", Day.encode, Day.decode)  # the deals service's, laid out as CONTRACTS

# Derived by party and month; a member is a date.
LEDGER = json_table("ledger", CreditDay)
NOTIFIED = Table("notified", Day.encode, Day.decode)  # its share of physical notifications, in Wh
METERING = Table.of("metering", Metering)
STANDINGS = Table.of("standings", Standing)  # after the day's last assessed period
PEAKS = Table.of("peaks", float)  # the day's highest indebtedness, in MWh

REPORTED_DAYS = Table.of("reported_days", bool)  # by party: those with a figure of Elexon's
MONTHS = Table.of("months", bool)  # by party: the months that its ledger reaches
PARTIES = Table.of("parties", bool)  # those with a ledger
ENDED = Table.of("ended", list[Episode])  # by party; a member is the date on which they ended
PRESENT = Table.of("present", Present)  # a member is a party
UNCOVERED = Table.of("uncovered", Findings)  # those that owe today, and have no cover record
ADVICE = Table("advice", Advice.__pydantic_serializer__.to_json, Advice.model_validate_json)
FIRST_DATA = Table.of("first_data", date)  # the party's first day with contracts or charges
STARTS = Table.of("starts", date)  # its first day with cover or data
WARNINGS = Table.of("warnings", list[Raised])  # by party; a member is a kind of alert
STEADY = Table.of("steady_ccp", Steady)  # absent once there is news
LEDGER_AS_OF = Table.of("ledger_as_of", AsOf)  # the same
FORECASTS = Table("forecasts", dump, Forecast.model_validate_json)  # by party: the steady one
