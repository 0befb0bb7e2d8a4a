"""The credit service: on this fact, recompute that."""

from settlewatch.events import facts
from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.results.absences import Absences
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.credit import CreditPosition, Indebtedness, Owed
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.results.imbalance import DailyCharges, QualifyingVolume
from settlewatch.events.results.outlook import Forecast, Ledger
from settlewatch.rules.credit.forecast import errors
from settlewatch.runtime.service import Service
from settlewatch_credit.computing import batch_of, compute, order
from settlewatch_credit.merging import key, merge

SERVICE = Service(
    name="credit",
    reads=(
        facts.Parameter,
        facts.CalendarEntry,
        facts.Unit,
        facts.Reallocation,
        facts.Declaration,
        facts.Cover,
        facts.CoverInstrument,
        facts.Contract,
        DealPosition,
        facts.ReportedCredit,
        facts.ReportedCharges,
        facts.DefaultNotice,
        facts.ExpectedVolume,
        facts.Vouch,
        facts.InputFault,
        FoundFault,
        DeadLetter,
        facts.Prices,
        facts.DayAheadPrices,
        facts.BalancingCashflow,
        facts.SettlementRun,
        DailyCharges,
        QualifyingVolume,
        Absences,
        facts.Clock,
    ),
    publishes=(Indebtedness, CreditPosition, Owed, Ledger, Forecast, Alert, FoundFault),
    key=key,
    merge=merge,
    compute=compute,
    order=order,
    batch_of=batch_of,
    batch_keys=31,  # a month's days
    get_ready=errors.get_ready,
)
