"""What the imbalance service stores besides `day_inputs` and `day_volumes`.

Its partitions divide the settlement days between them.
"""

from settlewatch.events import facts
from settlewatch.rules.accounts import Coverage
from settlewatch.rules.calendar import Run
from settlewatch.runtime.cells import Day
from settlewatch.runtime.facts import DayTable
from settlewatch.runtime.state import Table

NOTIFICATIONS = DayTable(facts.PhysicalNotification, by=("date",))

# For each day that has ever had a volume, a notification, or both prices and contracts: the runs
# that hold a volume now.
DAYS = Table.of("days", list[Run])

# By month, each day's coverage. Every party's results depend on it.
COVERAGE = Table.of("coverage", Coverage)

# With the whole market loaded: by date, each party's shares, a column for each run and account.
# A column named for the run alone marks the periods in which the market lacks a volume.
RESIDUALS = Table("residuals", Day.encode, Day.decode)
