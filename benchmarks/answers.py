"""Check that two sides of a comparison gave the same answers."""

from collections.abc import Iterable
from filecmp import cmp
from hashlib import blake2b
from pathlib import Path

from settlewatch.events.base import Result
from settlewatch.runtime.holdings import Holdings


class DisagreementError(Exception):
    """A figure is worthless if its two sides did different work."""


def agree(what: str, one: object, other: object) -> None:
    if one != other:
        raise DisagreementError(f"{what}: {one!r:.300} on one side, {other!r:.300} on the other")


def fingerprint(results: Holdings, models: Iterable[type[Result]]) -> dict[str, tuple[int, str]]:
    """For each topic, the number of results in force and a digest of them without revisions."""
    prints = {}
    for model in models:
        digest, count = blake2b(digest_size=8), 0
        for row in results.rows(model):
            digest.update(row.model_dump_json(exclude={"generation", "revision"}).encode())
            count += 1
        prints[model.topic] = count, digest.hexdigest()
    return prints


def differing_files(one: Path, other: Path) -> list[str]:
    names = sorted({path.name for folder in (one, other) for path in folder.iterdir()})
    return [name for name in names if not cmp(one / name, other / name, shallow=False)]
