"""What an update costs the deals service, with few deals held and with many. Synthetic deals."""

import random
import time
from collections.abc import Sequence
from datetime import UTC, date, datetime

from settlewatch.events.facts import Deal
from settlewatch.rules.calendar import DAY
from settlewatch.runtime.local import LocalHost
from settlewatch_deals.service import SERVICE

_FIRST_DAY, _ISSUED = date(2024, 1, 1), datetime(2023, 1, 1, tzinfo=UTC)
_UPDATES = 50


def _deal(number: int, issued_at: datetime = _ISSUED, **terms: object) -> Deal:
    """Odd numbers are half hours and even ones blocks, anywhere in two years."""
    chance = random.Random(f"{number} {issued_at}")
    day, size = _FIRST_DAY + chance.randrange(730) * DAY, chance.randint(1, 500) / 10
    row: dict[str, object] = {"party": "SYN", "account": "C", "deal_id": str(number)}
    row |= {"side": chance.choice(["buy", "sell"]), "issued_at": issued_at}
    if number % 2:
        row |= {"date": day, "period": chance.randint(1, 46), "mwh": size}
    else:
        row |= {"start": day, "end": day + chance.choice([0, 0, 0, 6, 30, 90, 182]) * DAY}
        row |= {"shape": chance.choice(["baseload", "peak", "offpeak", "efa1", "efa5"]), "mw": size}
    return Deal.model_validate(row | terms)


def _seconds(host: LocalHost, deals: Sequence[Deal]) -> float:
    start = time.process_time()
    host.publish(deals)
    host.drain()
    return time.process_time() - start


def main() -> None:
    for count in (100, 100_000):
        host = LocalHost([SERVICE])
        print(f"{count:,} deals: {_seconds(host, [_deal(n) for n in range(count)]):.1f} s to load")
        for first, kind in ((1, "a half hour"), (0, "a block")):
            amended = (_deal(first + 2 * n, _ISSUED + DAY) for n in range(_UPDATES))
            mean = sum(_seconds(host, [deal]) for deal in amended) / _UPDATES
            print(f"  {1000 * mean:.0f} ms to amend {kind}")
    longest = _deal(0, start=_FIRST_DAY, end=date(2033, 12, 31))
    print(f"A ten-year block: {_seconds(LocalHost([SERVICE]), [longest]):.1f} s")


if __name__ == "__main__":
    main()
