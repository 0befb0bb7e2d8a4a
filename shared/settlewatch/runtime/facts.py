"""Tables of facts, which keep for each thing the statement that was issued last."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

from settlewatch.events.base import DayFact, Fact
from settlewatch.events.batch import Batch, places_of
from settlewatch.runtime import rivals
from settlewatch.runtime.cells import Day, encoded_days
from settlewatch.runtime.state import SEPARATOR, Bucket, State, Table, join

F = TypeVar("F", bound=Fact)

# By table, for as long as a dispute lasts. A member is a fact's identity.
_LOSING_DAYS = Table("rival_days", Day.encode, Day.decode)  # as merged if ties went the other way
_DISPUTED_RECORDS = Table.of("rival_records", list[str])  # the parties that the rivals name


def _parts(row: Fact, names: tuple[str, ...]) -> list[object]:
    """`month` stands for that of the row's date, to keep a bucket from growing for ever."""
    return [month_of(vars(row)["date"]) if n == "month" else getattr(row, n) for n in names]


@lru_cache(maxsize=4096)
def month_of(day: date | str) -> str:
    return str(day)[:7]


def _subject(row: Fact) -> dict[str, object]:
    return {name: getattr(row, name) for name in row.identity}


class DayTable:
    """Day facts in buckets named by the fields `by`. A member is the rest of the identity."""

    def __init__(
        self, model: type[DayFact], by: tuple[str, ...], columns: tuple[str, ...] | None = None
    ) -> None:
        self.model, self._by, self._columns = model, by, columns or tuple(model.scales)
        self._member = tuple(name for name in model.identity if name not in by)
        self.open = Table(model.table, Day.encode, Day.decode).open

    def merge(self, state: State, batch: Batch[Any]) -> Batch[Any]:
        """Gives the facts by which any value changed, without their figures."""
        days = encoded_days(batch, self._columns)
        # Equal days share their memory: a year of loss factors is a few days repeated.
        days = list(map(dict[bytes, bytes]().setdefault, days, days))
        members = list(map(SEPARATOR.join, _texts(batch, self._member)))
        changed = [True] * len(batch)
        for parts, places in places_of(_texts(batch, self._by)).items():
            state.trim()
            bucket = self.open(state, *parts)
            held, new, repeats = bucket.unordered(), {}, []
            for place in places:
                if (member := members[place]) in held or member in new:
                    repeats.append(place)
                else:
                    new[member] = days[place]
            bucket.add_encoded(new)
            for place in repeats:
                subject = {name: batch[name][place] for name in self.model.identity}
                day = Day.decode(days[place])
                changed[place] = self._merge_again(state, subject, bucket, members[place], day)
        return Batch(batch.model, batch.fields).where(changed)

    def _merge_again(
        self, state: State, subject: dict[str, object], bucket: Bucket[Day], member: str, day: Day
    ) -> bool:
        """Says whether any value changed. `subject` has the fields of the fact's identity."""
        model, held = self.model, bucket.get(member)
        assert held
        winner, has_rivals = held.merged(day, model.lower_wins)
        bucket.put(member, winner)
        disputes, name = _LOSING_DAYS.open(state, model.table), join(*subject.values())
        if has_rivals or name in disputes:
            other_way = model.scales.keys() - model.lower_wins
            loser, _ = (disputes.get(name) or held).merged(day, other_way)
            settled = loser.says_the_same_as(winner)
            disputes.put(name, None if settled else loser)
            rivals.report(state, model, subject, settled=settled)
        return not winner.says_the_same_as(held)


def _texts(batch: Batch[Any], names: tuple[str, ...]) -> Iterable[tuple[str, ...]]:
    """The `_parts` of each fact, as text. Each different value is written out once."""
    columns = []
    for name in names:
        values, write = (batch["date"], month_of) if name == "month" else (batch[name], str)
        columns.append(map({value: write(value) for value in set(values)}.__getitem__, values))
    return zip(*columns, strict=True) if names else [()] * len(batch)


class RecordTable(Generic[F]):
    """Other facts, in buckets named by the fields `by`.

    A member holds every record that shares the fields `member`, in order of identity. Withdrawals
    are among them: one must be remembered to outrank what it withdraws, should that arrive later.
    """

    def __init__(self, model: type[F], member: tuple[str, ...], by: tuple[str, ...] = ()) -> None:
        self._by, self._member = by, member
        rows: TypeAdapter[list[F]] = TypeAdapter(list[model])  # type: ignore[valid-type]
        encode = partial(rows.dump_json, exclude_defaults=True)
        self.decode: Callable[[bytes], list[F]] = rows.validate_json
        self.open = Table[list[F]](model.table, encode, self.decode).open

    def merge(self, state: State, row: F) -> bool:
        """Says whether the record's value changed."""
        bucket, member = self.open(state, *_parts(row, self._by)), join(*_parts(row, self._member))
        if member not in bucket:
            bucket.add_as_draft(member, [row])
            return True
        records, identifier = bucket.draft(member), row.identifier
        place = bisect_left(records, identifier, key=attrgetter("identifier"))
        if place == len(records) or records[place].identifier != identifier:
            records.insert(place, row)
            _amended(bucket, member, None, row)
            return True
        held = records[place]
        _follow_dispute(state, held, row)
        if (held.issued_at, held.rank()) >= (row.issued_at, row.rank()):
            return False
        records[place] = row
        _amended(bucket, member, held, row)
        return held.rank() != row.rank()


def _follow_dispute(state: State, held: Fact, row: Fact) -> None:
    disputes, name = _DISPUTED_RECORDS.open(state, row.table), join(*row.identifier)
    parties = disputes.get(name)
    if (row.issued_at, row.withdrawn) > (held.issued_at, held.withdrawn):
        if parties is not None:
            disputes.put(name, None)
            rivals.report(state, type(row), _subject(row), settled=True, parties=parties)
    elif row.issued_at == held.issued_at and not held.withdrawn and row.rank() != held.rank():
        named = (vars(each)["party"] for each in (held, row) if "party" in vars(each))
        disputes.put(name, parties := sorted({*(parties or ()), *named}))
        rivals.report(state, type(row), _subject(row), settled=False, parties=parties)


def parties_named(bucket: Bucket[list[Any]], member: str) -> set[str]:
    """By a member's live records. Asked between merges, it does not go through them all again."""
    if member not in bucket:
        return set()
    if member not in bucket.notes:
        if len(records := bucket.draft(member)) == 1:
            return set() if records[0].withdrawn else {records[0].party}
        bucket.notes[member] = Counter(row.party for row in records if not row.withdrawn)
    return set(+bucket.notes[member])


def _amended(bucket: Bucket[Any], member: str, old: Any, new: Any) -> None:
    bucket.amended(member)
    if (parties := bucket.notes.get(member)) is not None:
        for row, change in ((old, -1), (new, 1)):
            if row and not row.withdrawn:
                parties[row.party] += change


def live(bucket: Bucket[list[F]], member: str | None = None) -> Iterator[F]:
    """The records that are not withdrawn, of one member or of all."""
    for name in bucket.members() if member is None else [member]:
        yield from (row for row in tuple(bucket.peek(name) or ()) if not row.withdrawn)
