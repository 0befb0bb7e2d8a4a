from settlewatch.credit.remedies import Remedy, remedies
from settlewatch.credit.what_if import Outcome, WhatIf, what_if
from settlewatch.rules.credit.changes import Scenario

__all__ = ["Outcome", "Remedy", "Scenario", "WhatIf", "remedies", "what_if"]
