"""The latest issue of each deal, and the legs that it has.

A party's deals are spread over many buckets, and their legs are held by day. So a row costs the
same however long the party's history is, and however many days the deal has.
"""

from collections import defaultdict
from datetime import date
from itertools import count
from typing import NamedTuple
from zlib import crc32

import numpy as np

from settlewatch.events.batch import Batch
from settlewatch.events.facts import Deal
from settlewatch.rules.exact import Ints, Mask
from settlewatch.runtime import rivals
from settlewatch.runtime.cells import microseconds
from settlewatch.runtime.state import Bucket, State, Table
from settlewatch_deals.legs import LEG, Legs, legs_of, winners

BUCKETS = 256
_DAYS_IN_A_BUCKET = 32

# Twice the time of issue, plus one for a cancellation; and the first and last `day` of its legs.
_ISSUE = np.dtype([("rank", "<i8"), ("first", "<i4"), ("last", "<i4")])


class _Issues(NamedTuple):
    ids: list[str]
    """In the order in which they came."""
    issues: bytes
    """An `_ISSUE` for each."""


_ISSUES = Table.of("latest_deal_issues", _Issues)  # by party and bucket, which has one member
_LEGS = Table("daily_deal_legs", bytes, bytes)  # by party and bucket; a member is a day
_DISPUTES = Table.of("deal_disputes", list[tuple[int, int]])  # a deal's days, and `disputed`


def merge(state: State, party: str, deals: Batch[Deal]) -> tuple[Legs, Legs]:
    """Keep the rows of latest issues. Gives the legs of the days concerned, before and after."""
    ids, (legs, cancels) = np.array(deals["deal_id"], object), legs_of(deals)
    ranks = 2 * deals.numbers("issued_at", microseconds) + cancels
    buckets = np.fromiter(map(crc32, map(str.encode, deals["deal_id"])), int) % BUCKETS
    in_turn = buckets.astype(np.uint16).argsort(kind="stable")
    kept, replaced, days = np.zeros(len(deals), np.bool_), list[int](), set[int]()
    for own in np.split(in_turn, np.flatnonzero(np.diff(buckets[in_turn])) + 1):
        issues = _ISSUES.open(state, party, bucket := int(buckets[own[0]]))
        places, kept[own], gone = _keep_latest(issues, ids[own], ranks[own], legs["day"][own])
        legs["deal"][own] = places * BUCKETS + bucket
        replaced += [place * BUCKETS + bucket for place in gone]
        days.update(*(range(first, last + 1) for first, last in set(gone.values())))
    new = legs.compress(kept)
    days.update(np.unique(new["day"]).tolist())
    held = {day: _LEGS.open(state, party, day // _DAYS_IN_A_BUCKET) for day in sorted(days)}
    before = np.frombuffer(b"".join(own.get(str(day)) or b"" for day, own in held.items()), LEG)
    after = winners(np.concatenate([before.compress(~np.isin(before["deal"], replaced)), new]))
    starts, ends = (after["day"].searchsorted([*held], side) for side in ("left", "right"))
    for day, start, end in zip(held, starts, ends, strict=True):
        held[day].put(str(day), after[start:end].tobytes() or None)
    if before["disputed"].any() or after["disputed"].any():
        named = dict(zip(legs["deal"].tolist(), ids, strict=True))
        _follow_disputes(state, party, named, before, after)
    return before, after


def _keep_latest(
    bucket: Bucket[_Issues], ids: Ints, ranks: Ints, days: Ints
) -> tuple[Ints, Mask, dict[int, tuple[int, int]]]:
    """Gives each row's deal, as its place in the bucket, and whether its leg is to be kept.

    Then, for each place whose issue has been replaced, the first and last days of that issue.
    """
    held_ids, raw = bucket.get("") or ([], b"")
    known = dict(zip(held_ids, count()))
    places = np.array([known.setdefault(each, len(known)) for each in ids.tolist()])
    before = np.frombuffer(raw.ljust(len(known) * _ISSUE.itemsize, b"\0"), _ISSUE)
    after = before.copy()
    np.maximum.at(after["rank"], places, ranks)
    renewed = np.flatnonzero(after["rank"] > before["rank"])
    after["first"][renewed], after["last"][renewed] = date.max.toordinal(), 0
    kept = (ranks == after["rank"][places]) & (days > 0)
    np.minimum.at(after["first"], places[kept], days[kept])
    np.maximum.at(after["last"], places[kept], days[kept])
    bucket.put("", _Issues(list(known), after.tobytes()))
    gone = renewed[renewed < len(held_ids)]
    spans = zip(before["first"][gone].tolist(), before["last"][gone].tolist(), strict=True)
    return places, kept, dict(zip(gone.tolist(), spans, strict=True))


def _follow_disputes(
    state: State, party: str, ids: dict[int, str], before: Legs, after: Legs
) -> None:
    """Of the deals in `ids`. Each is in dispute for as long as any of its legs has a rival."""
    changes: dict[int, dict[int, int]] = defaultdict(dict)
    for deal, day in before[before["disputed"] > 0][["deal", "day"]].tolist():
        changes[deal][day] = 0
    for deal, day, last in after[after["disputed"] > 0][["deal", "day", "disputed"]].tolist():
        changes[deal][day] = max(last, changes[deal].get(day, 0))
    disputes = _DISPUTES.open(state, party)
    for deal in changes.keys() & ids.keys():
        days = dict(disputes.get(ids[deal]) or ()) | changes[deal]
        days = {day: last for day, last in days.items() if last}
        disputes.put(ids[deal], sorted(days.items()) or None)
        last_day = date.fromordinal(max(days.values())) if days else None
        subject = {"party": party, "deal_id": ids[deal]}
        rivals.report(state, Deal, subject, settled=not days, last_day=last_day)
