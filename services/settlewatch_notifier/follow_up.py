"""When to write again about alerts that a target already knows of.

A party's credit alerts all carry its one piece of advice. A follow-up is therefore one message for
the party, on its most severe alert, however many are open.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert
from settlewatch.report.contents import ADVISING_KINDS
from settlewatch_notifier.config import Config, rank
from settlewatch_notifier.decide import Notice

_SOONER = timedelta(hours=1)


def new_advice(known: Sequence[Alert], last: Alert | None, config: Config) -> Notice | None:
    """`known` are the open alerts that the target knows of, and `last` the advice it last had."""
    alert = max((a for a in known if a.kind in ADVISING_KINDS), key=_gravity, default=None)
    if alert is None or last is None:
        return None
    was_gbp, now_gbp = last.amount_gbp or 0, alert.amount_gbp or 0
    least_gbp = max(config.least_change_gbp, was_gbp * config.least_change_percent / 100)
    # An amount that has become unknown has not fallen to nothing.
    moved = alert.amount_gbp is not None and abs(now_gbp - was_gbp) > least_gbp
    # A later deadline does no harm to one who keeps to the earlier.
    sooner = alert.deadline and (not last.deadline or alert.deadline <= last.deadline - _SOONER)
    return Notice("updated", alert, reason="advice") if moved or (sooner and now_gbp) else None


def reminder(
    unanswered: Sequence[Alert], told: Sequence[Delivery], since: datetime
) -> Notice | None:
    """One is due if the target has had no word of the subject's open alerts `since` then."""
    waiting = [alert for alert in unanswered if alert.severity != "info"]
    if not waiting or any(delivery.decided_at > since for delivery in told):
        return None
    return Notice("updated", max(waiting, key=_gravity), reason="reminder")


def _gravity(alert: Alert) -> tuple[int, int, str]:
    place = ADVISING_KINDS.index(alert.kind) if alert.kind in ADVISING_KINDS else -1
    return rank(alert.severity), place, alert.id
