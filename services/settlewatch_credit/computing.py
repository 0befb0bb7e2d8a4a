"""What each stage of the work does, for one party and up to a month of its days."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import chain

from settlewatch.events.base import Result
from settlewatch.events.results.credit import Indebtedness
from settlewatch.rules.calendar import DAY
from settlewatch.runtime import reference
from settlewatch.runtime.facts import month_of
from settlewatch.runtime.service import Computed, Key, Unchanged
from settlewatch.runtime.state import State
from settlewatch_credit import books, entries, tables
from settlewatch_credit.alerts.absences import absence_alerts
from settlewatch_credit.alerts.episodes import credit_alerts
from settlewatch_credit.alerts.records import unassessed
from settlewatch_credit.assessed import with_assessments
from settlewatch_credit.charged import with_charges
from settlewatch_credit.evidence import stranger
from settlewatch_credit.outlook import note_news, outlooks
from settlewatch_credit.overdue import overdue_runs
from settlewatch_credit.position import positions
from settlewatch_credit.stages import EVERYONE, OVERDUE, Stage

Work = Iterator[Result | Key | Unchanged]

_NEWS = Stage.POSITIONS_SINCE, Stage.NEWS, Stage.ASSESSMENT, Stage.CHARGES, Stage.REPORTED


def order(key: Key) -> Key:
    """Days go party by party, so that few are marked at once. The present then goes stage by
    stage, which is a fifth quicker, since code that has just run is in the processor's cache."""
    party, stage, when = key
    if stage == Stage.OUTLOOK or stage in _OF_THE_PRESENT:
        return "present", stage, party, when
    return "days", party, stage, when


def batch_of(key: Key) -> Key:
    party, stage, when = key
    return (stage,) if stage == Stage.OUTLOOK else (party, stage, month_of(when))


def compute(state: State, keys: Sequence[Key]) -> Mapping[Key, Computed]:
    party, stage, _ = first = keys[0]
    if first == OVERDUE:
        return {first: overdue_runs(state)}
    if party == EVERYONE:
        return {key: [(each, *key[1:]) for each in _concerned(state, *key[1:])] for key in keys}
    if stage == Stage.OUTLOOK:
        found = outlooks(state, keys)
        return {key: chain(found[key], _after_outlook(key[0])) for key in keys}
    if stage in _OF_THE_PRESENT:
        return {first: _OF_THE_PRESENT[stage](state, party)}
    done: dict[Key, list[Result | Key]] = {key: [] for key in keys}
    if stage in _NEWS:
        note_news(state, party)
        done[first].append((party, Stage.IDENTITY, ""))
        if reference.clock(state):  # The first will bring every party's.
            done[first].append((party, Stage.OUTLOOK, ""))
    if stage in _OF_DAYS:
        by_day = {date.fromisoformat(key[2]): items for key, items in done.items()}
        for item in _OF_DAYS[stage](state, party, [*by_day]):
            (done[first] if isinstance(item, tuple) else by_day[vars(item)["date"]]).append(item)
    return done


def _concerned(state: State, stage: str, when: str) -> set[str]:
    """Years of prices make no work for a party that was not yet assessed."""
    if stage == Stage.PRICED:
        last = date.fromisoformat(when) + _window(state)
        return {party for party, start in tables.STARTS.open(state).items() if start <= last}
    lists = tables.PARTIES, tables.COVER, tables.INSTRUMENTS
    return {member for table in lists for member in table.open(state).unordered()}


def _since(stages: Sequence[Stage], state: State, party: str, days: list[date]) -> Iterator[Key]:
    for day in entries.entered_days(state, party, days[0]):
        yield from ((party, stage, day) for stage in stages)
    yield party, Stage.POSITIONS_SINCE, str(days[0])


def _positions_since(state: State, party: str, days: list[date]) -> Iterator[Key]:
    return _positions(state, party, [(days[0], date.max)])


def _priced(state: State, party: str, days: list[date]) -> Iterator[Key]:
    return _positions(state, party, [(day, day + _window(state)) for day in days])


def _reported(state: State, party: str, days: list[date]) -> Iterator[Key]:
    start = books.first_covered(state, party) or date.min
    far = (day < start or books.rests_on_elexon(state, party, day) for day in days)
    spans = [(day, day + _window(state) * tells) for day, tells in zip(days, far, strict=True)]
    return _positions(state, party, spans)


def _after_outlook(party: str) -> Iterator[Key]:
    yield party, Stage.ALERTS, ""  # they carry its advice
    yield party, Stage.ABSENCES, ""  # a doubt may have taken one over


def _identity(state: State, party: str) -> Work:
    yield from stranger(state, party)
    yield from unassessed(state, party)


def _enter(stage: Stage, state: State, party: str, days: list[date]) -> Iterator[Key]:
    """Update these days' entries in the ledger, and name the windows that hold any that changed."""
    renewed = with_charges if stage == Stage.CHARGES else with_assessments
    changed = entries.enter(state, party, month_of(days[0]), renewed(state, party, days))
    # A change within a day can leave its totals as they were. Today's doubts take in days ahead.
    if today := reference.today(state):
        spans, window = [(min(day, today), day) for day in days], _window(state)
        for day in changed:
            # It also tells through the shares of any figure of Elexon's whose window holds the day.
            spans.append((day, day + window * (1 + books.rests_on_elexon(state, party, day))))
        yield from _positions(state, party, spans)
    if changed and stage == Stage.CHARGES and Indebtedness not in state.unread:
        reach = (reference.parameters(state).longest("indebtedness_days") - 1) * DAY
        settled = entries.settled_days(state, party, changed[0], changed[-1] + reach)
        windows = _days_in((day, day + reach) for day in changed).intersection(settled)
        yield from ((party, Stage.INDEBTEDNESS, str(day)) for day in windows.union(changed))


def _positions(state: State, party: str, spans: Iterable[tuple[date, date]]) -> Iterator[Key]:
    """For those of the days that are assessed, and for any that have just begun or ceased to be."""
    if (today := reference.today(state)) is None:
        return
    firsts = books.first_assessed(state, party, today), entries.first_data(state, party)
    starts, start = tables.STARTS.open(state), min(filter(None, firsts), default=None)
    before = starts.get(party)
    if before is None and party in tables.PRESENT.open(state):
        before = books.first_covered(state, party)  # in state stored by the first release
    starts.put(party, start)
    spans = [(max(first, start), min(last, today)) for first, last in spans] if start else []
    if before != start:
        ends = sorted([before or today, start or today])
        spans += [(today, today), (ends[0], min(ends[1], today))]
    yield from ((party, Stage.POSITION, str(day)) for day in _days_in(spans))


def _days_in(spans: Iterable[tuple[date, date]]) -> set[date]:
    ordinals = set[int]().union(*(range(a.toordinal(), b.toordinal() + 1) for a, b in spans))
    return set(map(date.fromordinal, ordinals))


def _window(state: State) -> timedelta:
    """For how long after a day it stays in the window, at the most."""
    return (reference.parameters(state).longest("credit_days") - 1) * DAY


# Each is given days of one month, in order. Its results have the date of their key.
_OF_DAYS: dict[str, Callable[[State, str, list[date]], Iterable[Result | Key]]] = {
    Stage.ALL_SINCE: partial(_since, (Stage.ASSESSMENT, Stage.CHARGES, Stage.INDEBTEDNESS)),
    Stage.UNITS_SINCE: partial(_since, [Stage.ASSESSMENT]),
    Stage.RULES_SINCE: partial(_since, [Stage.INDEBTEDNESS]),
    Stage.POSITIONS_SINCE: _positions_since,
    Stage.PRICED: _priced,
    Stage.TICK: _positions_since,
    Stage.ASSESSMENT: partial(_enter, Stage.ASSESSMENT),
    Stage.CHARGES: partial(_enter, Stage.CHARGES),
    Stage.REPORTED: _reported,
    Stage.INDEBTEDNESS: entries.indebtedness,
    Stage.POSITION: positions,
}
_OF_THE_PRESENT: dict[str, Callable[[State, str], Work]] = {
    Stage.ALERTS: credit_alerts,
    Stage.IDENTITY: _identity,
    Stage.ABSENCES: absence_alerts,
}
