"""The imbalance service's keys, and the results of a batch of them."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby, product
from operator import itemgetter

from settlewatch.events.base import Result
from settlewatch.events.results.imbalance import ChangeCauses, ImbalanceCashflow
from settlewatch.rules.accounts import PartyDay, SettlementDay
from settlewatch.rules.calendar import FIRST_DAY, LAST_DAY, periods_in
from settlewatch.runtime import day_inputs
from settlewatch.runtime.day_volumes import DayVolumes
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Computed, Key
from settlewatch.runtime.state import State
from settlewatch_imbalance import tables
from settlewatch_imbalance.absences import market_absences, party_absences
from settlewatch_imbalance.changes import change_causes
from settlewatch_imbalance.residuals import balance_faults, residuals, share_out
from settlewatch_imbalance.results import cashflows, charges, qualifying_volumes

# A key is (date, stage, party), so a day's stages are computed in this order.
EVERYONE = "0-everyone"  # stands for every party
MARKET = "1-market"  # which runs are held, the whole market's residuals, and what the day lacks
PARTY = "2-party"
# ("", first date, party or "") stands for every day from that date.
SINCE = ""
NEW_EDITION: Key = (SINCE, "", "")

_VOLUMES_IN_HAND = 4000  # Days are settled together until they hold this many, to bound memory.


def batch_of(dirty: Key) -> Key:
    """`compute` takes a day's stages in order, so any days can share a batch."""
    return dirty if dirty[0] == SINCE else ()


def compute(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    if keys[0][0] == SINCE:
        return {keys[0]: _since(state, keys[0])}
    computed: dict[Key, list[Result | Key]] = {key: [] for key in keys}
    waiting: list[PartyDay] = []
    in_hand = 0
    for when, alike in groupby(keys, itemgetter(0)):
        volumes, of_day = DayVolumes(state, date.fromisoformat(when)), list(alike)
        changed = (when, MARKET, "") in of_day and _survey(state, volumes)
        day = _as_surveyed(state, volumes)
        for key in of_day:
            if key[1] != PARTY:
                results, parties = _for_everyone(state, day, volumes, key[1], changed)
                later = {(when, PARTY, party) for party in parties} - computed.keys()
                computed[key] = [*results, *sorted(later)]
            elif day.rules.reports_on(key[2]):
                waiting.append(PartyDay(day, key[2], day.runs_of(key[2])))
        in_hand += volumes.count
        if in_hand >= _VOLUMES_IN_HAND or when == keys[-1][0]:
            for row in _settled(state, waiting):
                fields = vars(row)
                computed[str(fields["date"]), PARTY, fields[row.identity[0]]].append(row)
            waiting, in_hand = [], 0
            if when != keys[-1][0]:
                state.trim()
    return computed


def if_held(state: State, day: date, party: str = "") -> Iterator[Key]:
    """Years of prices make no work: a day needs volumes, or a contract that a trader may hold."""
    days, name = tables.DAYS.open(state), str(day)
    if name not in days:
        if not day_inputs.has_prices_and_contracts(state, day):
            return
        days.put(name, [])
        party = ""
    yield name, MARKET, ""
    yield name, PARTY if party else EVERYONE, party


def _since(state: State, dirty: Key) -> Iterator[Key]:
    _, first, party = dirty
    priced = _priced_days(state) if dirty == NEW_EDITION else []
    for held in {*tables.DAYS.open(state).members(), *priced}:
        if held >= first:
            yield from if_held(state, date.fromisoformat(held), party)


def _priced_days(state: State) -> Iterator[str]:
    """Earlier editions did not note the days that have no volumes."""
    for year, month in product(range(FIRST_DAY.year, LAST_DAY.year + 1), range(1, 13)):
        yield from day_inputs.PRICES.open(state, month_of(date(year, month, 1))).members()


def _survey(state: State, volumes: DayVolumes) -> bool:
    """Note the day's runs and coverage, on which every party depends. Says whether they changed."""
    when, covered = str(volumes.day), day_inputs.coverage(state, volumes)
    changed = tables.DAYS.open(state).put(when, volumes.runs_held())
    return tables.COVERAGE.open(state, month_of(when)).put(when, covered) or changed


def _as_surveyed(state: State, volumes: DayVolumes) -> SettlementDay:
    when = str(volumes.day)
    runs = tables.DAYS.open(state).get(when) or []
    covered = tables.COVERAGE.open(state, month_of(when)).get(when)
    covered = covered or day_inputs.coverage(state, volumes)
    return day_inputs.settlement_day(state, volumes.day, runs, covered)


def _for_everyone(
    state: State, day: SettlementDay, volumes: DayVolumes, stage: str, changed: bool
) -> tuple[list[Result], list[str]]:
    """What the day lacks as a whole, and the parties that must be settled again."""
    parties, market = [], None
    if stage == EVERYONE or changed:
        notified = tables.NOTIFICATIONS.open(state, day.date).members()
        parties = day_inputs.parties(state, volumes, notified)
    if stage == EVERYONE:
        return [], parties
    if day.rules.whole_market and (
        everyone := sorted({*day_inputs.parties(state, volumes), *day.register.parties})
    ):
        market = day_inputs.settled(state, [PartyDay(day, party, day.runs) for party in everyone])
    parties += share_out(state, day, market)
    faults = balance_faults(day, market) if market else ()
    return [*market_absences(day, volumes, market), *faults], parties


def _settled(state: State, party_days: Sequence[PartyDay]) -> Iterator[Result]:
    """The identity of each result begins with its party."""
    for _, each in groupby(party_days, lambda one: (periods_in(one.day.date), one.day.rules)):
        settled = day_inputs.settled(state, alike := list(each))
        shares = residuals(state, settled)
        if ImbalanceCashflow not in state.unread:
            yield from cashflows(settled, shares)
        yield from (charged := charges(settled, shares)).values()
        if ChangeCauses not in state.unread:
            yield from change_causes(settled, charged)
        yield from qualifying_volumes(state, alike)
        yield from party_absences(settled)
