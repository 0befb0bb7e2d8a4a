"""What a deployment has already been sent, against which `ingest` and `retract` judge a file."""

from collections.abc import Callable, Container, Iterable
from typing import Protocol, TypeVar

from settlewatch.events.base import Fact
from settlewatch.events.facts import Deal

F = TypeVar("F", bound=Fact)

Subject = tuple[object, ...]


class History(Protocol):
    def __call__(self, model: type[F], wanted: Callable[[F], bool] = ...) -> Iterable[F]:
        """Every fact of the table, or every one `wanted`, with those replaced or withdrawn."""

    def recorded(self, model: type[F]) -> Iterable[F]:
        """Those of them that came from the dashboard or the API."""


def subject_fields(model: type[Fact]) -> tuple[str, ...]:
    """They say what a later issue replaces. For a deal, that is all the rows of its id."""
    return ("party", "deal_id") if model is Deal else model.identity


def subject_of(fact: Fact) -> Subject:
    return tuple([getattr(fact, name) for name in subject_fields(type(fact))])


def about(subjects: Container[Subject]) -> Callable[[Fact], bool]:
    return lambda fact: subject_of(fact) in subjects


def content_of(fact: Fact) -> str:
    """The same for two facts that say the same, whenever they were issued."""
    return fact.model_dump_json(exclude={"issued_at"})
