"""What all rows have in common: facts come from outside, results from a service."""

from collections import deque
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import repeat
from typing import Any, ClassVar, ParamSpec, Self, TypeVar

from pydantic import BaseModel, ConfigDict, model_validator

from settlewatch.events.fields import Count, Date, Time
from settlewatch.rules.calendar import periods_in

P = ParamSpec("P")
R = TypeVar("R")

_set_fields, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[name].__set__
    for name in (
        "__dict__",
        "__pydantic_fields_set__",
        "__pydantic_extra__",
        "__pydantic_private__",
    )
)

name_part: Callable[[Any], str] = lru_cache(2**14, typed=True)(str)
"""A value as text. The same few repeat, and a date is slow to write out."""


@cache
def _every_field(model: Any) -> set[str]:
    """Rows can share it, since assigning to a field adds nothing."""
    return set(model.model_fields)


class Part(BaseModel):
    """A row, or a model within one."""

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> Self:
        """From every field, already valid, as pickle would. `model_construct` is slow."""
        row = cls.__new__(cls)
        _set_fields(row, fields)
        _set_given(row, _every_field(cls))
        _set_extra(row, None)
        _set_private(row, None)
        return row

    @classmethod
    def all_restored(cls, fields: list[dict[str, Any]]) -> list[Self]:
        """As `restored`, with the loops left to the interpreter, which is twice as fast."""
        rows = list(map(object.__new__, repeat(cls, len(fields))))
        deque(map(_set_fields, rows, fields), 0)
        for setter, value in (
            (_set_given, _every_field(cls)),
            (_set_extra, None),
            (_set_private, None),
        ):
            deque(map(setter, rows, repeat(value)), 0)
        return rows

    def __reduce__(self) -> tuple[Any, ...]:
        """Pydantic's own takes three times as long."""
        return _restored, (type(self), vars(self))


def _restored(model: type[Part], fields: dict[str, Any]) -> Part:
    return model.restored(fields)


class Row(Part):
    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True, defer_build=True)

    topic: ClassVar[str]
    identity: ClassVar[tuple[str, ...]]
    """The fields that say what the row is about. The rest are its value."""
    retired: ClassVar[tuple[str, ...]] = ()
    """Fields that an earlier release stored. They are passed over when such a row is read."""

    withdrawn: bool = False

    @property
    def identifier(self) -> tuple[str, ...]:
        return tuple(map(name_part, map(vars(self).__getitem__, self.identity)))


class Fact(Row):
    """A statement from outside. Of two about one thing, the later `issued_at` wins."""

    # A misspelt optional field, if ignored, would silently become its default.
    model_config = ConfigDict(extra="forbid")

    table: ClassVar[str]
    """The plain table that holds such facts, as `missing` names it."""

    lower_wins: ClassVar[frozenset[str]] = frozenset()
    """The figures of which the lower is the less flattering, and so wins a tie."""

    issued_at: Time

    def rank(self) -> tuple[Any, ...]:
        """Decides between facts issued together: a withdrawal wins, then the less flattering."""
        skip, fields = {*self.identity, *Fact.model_fields}, vars(self)
        names = (name for name in type(self).model_fields if name not in skip)
        values = [-fields[name] if name in self.lower_wins else fields[name] for name in names]
        return self.withdrawn, [(value is not None, value) for value in values]


class DayFact(Fact):
    """A fact with a value for each period of a day. A null is a value that is not stated."""

    scales: ClassVar[dict[str, int]]
    """The fields that hold a value for each period, and the scale that each is stored at."""

    date: Date

    @model_validator(mode="after")
    def _one_value_for_each_period(self) -> Self:
        return self.check_lengths()

    def check_lengths(self) -> Self:
        periods, fields = periods_in(self.date), vars(self)
        for name in self.scales:
            values = fields[name]
            if values is not None and len(values) != periods:
                raise ValueError(
                    f"{name} has {len(values)} values, but {self.date} has {periods} periods"
                )
        return self


class Result(Row):
    """A service's statement. It replaces, whole, any of a lower generation and revision.

    A withdrawn result has only its identity, so every other field has a default.
    """

    weight: ClassVar[int] = 1
    """About how many rows of an ordinary size one is worth, for the limit on a step."""

    generation: Count = 0
    revision: Count = 0

    @classmethod
    def values_other_than(cls, *names: str) -> set[str]:
        """For `Service.unused_fields`: every field but these, and those that identify a row."""
        return cls.model_fields.keys() - {*names, *cls.identity, *Result.model_fields}


def unchecked(model: Callable[P, R]) -> Callable[P, R]:
    """Makes rows from values that a service has worked out, in a third of the model's own time."""
    maker: Callable[P, R] = _maker(model)
    return maker


@cache
def _maker(model: Any) -> Any:
    """Rows share their defaults, and their fields stay in the model's order."""
    defaults = {name: field.default for name, field in model.model_fields.items()}
    return lambda **fields: model.restored(defaults | fields)
