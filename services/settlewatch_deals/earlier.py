"""Earlier releases stored each deal by itself. A party's are taken over when it next has a deal."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import msgspec

from settlewatch.events.facts import Deal
from settlewatch.rules.deals import WATTS_PER_MWH
from settlewatch.rules.exact import WATTS
from settlewatch.runtime.state import State, Table, join, split
from settlewatch_deals.issues import BUCKETS


class _Issue(msgspec.Struct, array_like=True):
    issued_at: datetime
    cancelled: bool
    days: list[date | None]


# Watts, the account, and the shape or period with its first and last days. None is withdrawn.
_Leg = tuple[int, str, tuple[str | int, date, date]] | None

_ISSUES = Table.of("deal_issues", _Issue)
_LEGS = Table.of("deal_legs", dict[str, _Leg])
_TAKEN_OVER = Table.of("deals_taken_over", bool)


def take_over(state: State, party: str) -> Iterator[Deal]:
    """Rows that state all that is stored in the earlier form. It gives them only once."""
    for bucket in range(BUCKETS) if _TAKEN_OVER.open(state).put(party, True) else ():
        for deal_id, issue in _ISSUES.open(state, party, bucket).items():
            deal: dict[str, Any] = {"party": party, "deal_id": deal_id, "side": "buy"}
            deal |= {"account": "C", "issued_at": issue.issued_at, "withdrawn": True}
            if issue.cancelled:
                yield Deal(**deal)
            for day in issue.days:
                legs = _LEGS.open(state, party, bucket).get(join(deal_id, day)) or {}
                yield from (Deal(**deal | _terms(day, name, leg)) for name, leg in legs.items())


def _terms(day: date | None, name: str, leg: _Leg) -> dict[str, Any]:
    named = zip(("account", "shape", "start", "period"), split(name), strict=True)
    terms = {"date": day} | {field: text for field, text in named if text != str(None)}
    if leg is None:
        return terms
    watts, _, (_, _, end) = leg
    size = {"mwh": abs(watts) / WATTS_PER_MWH} if day else {"mw": abs(watts) / WATTS, "end": end}
    return terms | size | {"side": "sell" if watts > 0 else "buy", "withdrawn": False}
