"""What the imbalance service stores. Its partitions divide the settlement days between them."""

from settlewatch.events import facts
from settlewatch.rules.calendar import Run
from settlewatch.runtime import sheets
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable, RecordTable
from settlewatch.runtime.state import Table

METERED_COLUMNS = ("mwh", "tlm", "balancing_mwh", "trading_unit_direction")
METERED = sheets.VOLUMES
CONTRACTS = DayTable(facts.Contract, by=("date",))
PRICES = DayTable(facts.Prices, by=("month",))
MARKET_INDEX = DayTable(facts.MarketIndex, by=("date",))
RESIDUAL_RATES = DayTable(facts.ResidualRate, by=("date",))
LOSS_MULTIPLIERS = DayTable(facts.LossMultipliers, by=("date",))
NOTIFICATIONS = DayTable(facts.PhysicalNotification, by=("date",))
SETTLEMENT_RUNS = RecordTable(facts.SettlementRun, by=("date",), member=("run",))

# Other services' results by date and run. A member is a unit, with a column for each GSP Group.
CORRECTED = Table("corrected", Day.encode, Day.decode)
ESTIMATED = Table("estimated", Day.encode, Day.decode)

# For each day that has ever had a volume or a notification, the runs that hold a volume now.
DAYS = Table.of("days", list[Run])

# With the whole market loaded: by date, each party's shares, a column for each run and account.
# A column named for the run alone marks the periods in which the market lacks a volume.
RESIDUALS = Table("residuals", Day.encode, Day.decode)
