"""The credit service's work. A key is (party, stage, date)."""

from enum import StrEnum

from settlewatch.events.results.alerts import MARKET
from settlewatch.runtime.service import Key


class Stage(StrEnum):
    """Keys are stored. A party's are computed stage by stage, and the oldest day first."""

    ALL_SINCE = "0-all-since"  # stands for every stage of every day from the date
    UNITS_SINCE = "0-units-since"  # the same, for the stages that depend on the party's units
    RULES_SINCE = "0-rules-since"  # and for those that depend on parameters
    POSITIONS_SINCE = "0-positions-since"
    NEWS = "0-news"  # something bears on the forecast alone
    PRICED = "0-priced"  # a day's prices have changed as they are examined
    TICK = "0-tick"  # the clock has moved within its day, or something bears on today alone
    ASSESSMENT = "1-assessment"
    CHARGES = "1-charges"
    REPORTED = "1-reported"
    INDEBTEDNESS = "2-indebtedness"
    POSITION = "3-position"
    ALERTS = "4-alerts"
    OUTLOOK = "5-outlook"
    IDENTITY = "6-identity"  # whether an id that lacks cover or data looks like a slip
    ABSENCES = "7-absences"  # of a party, or of the market


EVERYONE = ""  # in place of a party
OVERDUE: Key = (MARKET, "overdue", "")
