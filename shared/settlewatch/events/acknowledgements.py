"""A person's word that an alert has been seen and is in hand."""

from typing import Annotated, get_args

from pydantic import Field, StringConstraints

from settlewatch.events import fields as f
from settlewatch.events.base import Fact
from settlewatch.events.results.alerts import Alert, Severity

Note = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]

_SEVERITIES = get_args(Severity)


class Acknowledgement(Fact):
    """Someone has an alert in hand, so its reminders stop. Withdrawn: they start again.

    It changes no figure, and the alert stays open.
    """

    topic, table, identity = "acknowledgements", "acknowledgements", ("subject", "kind", "id")

    subject: f.Name
    kind: f.Name
    id: f.Name = Field(description="The alert's")
    severity: Severity = Field("critical", description="The alert's, when it was acknowledged")
    note: Note | None = None
    by: f.Name | None = Field(None, description="The name that the person gave")

    def covers(self, alert: Alert) -> bool:
        """An alert that has since become more severe needs to be looked at again."""
        as_severe = _SEVERITIES.index(self.severity) >= _SEVERITIES.index(alert.severity)
        return not self.withdrawn and self.identifier == alert.identifier and as_severe

    def replaces(self, other: "Acknowledgement | None") -> bool:
        """Of two for one alert, the later issue counts, in whatever order they arrive."""
        return other is None or (self.issued_at, self.rank()) > (other.issued_at, other.rank())
