"""What one target should be told about one subject and kind of alert.

It compares what holds now with what the target has been told, and never looks at single events.
That is why a duplicate, a new revision, a replay or a rebuild pages nobody again.
"""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Literal, NamedTuple

from settlewatch.events.deliveries import Change
from settlewatch.events.results.alerts import Alert
from settlewatch_notifier.config import rank


class Current(NamedTuple):
    alert: Alert
    settled: bool
    """It has been open, or has been over, for the settling time."""


class Notice(NamedTuple):
    change: Change
    alert: Alert
    replaces: str | None = None
    reason: Literal["advice", "reminder"] | None = None


def is_open(alert: Alert) -> bool:
    return alert.status == "open" and not alert.withdrawn


def decide(
    current: Mapping[str, Current], told: Mapping[str, Alert], wants: Callable[[Alert], bool]
) -> Iterator[Notice]:
    """Both are by alert id. `told` has those that the target believes open, as it was told them."""
    still_open = sorted(
        (s for s in current.values() if is_open(s.alert)), key=lambda s: _start(s.alert)
    )
    open_ids = {alert.id for alert, _ in still_open}
    over = sorted((alert for alert in told.values() if alert.id not in open_ids), key=_start)

    replacement_in_sight = False
    for alert, settled in still_open:
        if alert.id in told:
            if settled and rank(alert.severity) > rank(told[alert.id].severity):
                yield Notice("updated", alert)
        elif not settled:
            replacement_in_sight = True
        elif over and (wants(alert) or len(still_open) == 1):
            # Even if it is milder than the target asks for: "withdrawn" would be a false all-clear.
            yield Notice("updated", alert, replaces=over.pop(0).id)
        elif wants(alert):
            yield Notice("opened", alert)

    for alert in () if replacement_in_sight else over:
        # One that is not among them at all was left behind by a rebuild.
        latest, settled = current.get(alert.id) or (None, True)
        if not settled:
            continue
        if latest is None or latest.withdrawn:
            yield Notice("withdrawn", alert.model_copy(update={"withdrawn": True}))
        else:
            yield Notice("cleared", latest)


def _start(alert: Alert) -> tuple[date, int, str]:
    return alert.date or date.min, alert.period or 0, alert.id
