"""`settlewatch verify`: work the results out again from the inputs, and compare."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import Annotated

import typer

from settlewatch.client import snapshot
from settlewatch.events.base import Result, Row
from settlewatch.events.batch import Batch
from settlewatch.events.dead_letters import DeadLetter
from settlewatch.events.future import screen_for_services
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.faults import FoundFault
from settlewatch.events.topics import FACTS
from settlewatch.kafka.clients import Kafka
from settlewatch.kafka.clock import is_clock_alert
from settlewatch.kafka.expiry import Expiry
from settlewatch.kafka.first_date import from_first_date
from settlewatch.kafka.pipeline_fault import FAULT_ID
from settlewatch.kafka.reading import Offsets, partitions_of, received_at, records_between
from settlewatch.kafka.status import Monitor, open_monitor
from settlewatch.presentation.words import counted, some
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.local import LocalHost
from settlewatch.runtime.service import Service
from settlewatch.settings import Settings
from settlewatch_cli.deployed.deployment import on_deployment
from settlewatch_cli.deployed.status import DeploymentStatus, wait_for_drain
from settlewatch_pipeline import catalogue

_SHOWN = 20
_INPUTS: dict[str, type[Row]] = {**FACTS, DeadLetter.topic: DeadLetter}


def verify(
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="How long to wait for work in hand to finish."),
    ] = 300,
) -> None:
    """Recompute every result from the input topics, and compare with what is published.

    Exits with 1 if any differs, or if the deployment cannot be checked. It changes nothing.
    """
    raise typer.Exit(0 if on_deployment(lambda settings: _verify(settings, wait)) else 1)


async def _verify(settings: Settings, patience_s: float) -> bool:
    async with open_monitor(settings) as monitor:
        report, ends, published = await _at_rest(monitor, patience_s)
        for problem in report.problems:
            typer.echo(f"Problem: {problem}")
        if published is None:
            typer.echo("Not checked: the services are not at rest. See `settlewatch status`.")
            return False
        services = _started(report)
        stale = published.get(FoundFault, FAULT_ID)
        expected = (await _recomputed(monitor.kafka, services, ends, stale)).comparable()

    published = published.comparable()
    models = dict.fromkeys(model for service in services for model in service.publishes)
    found = [
        (model.topic, each)
        for model in models
        for each in _differences(model, published, expected, Expiry(settings, model))
    ]
    for topic, difference in found[:_SHOWN]:
        typer.echo(f"{topic} {difference}")
    total = sum(len(expected.identifiers(model)) for model in models)
    typer.echo(f"Checked {counted(total, 'result')}: {counted(len(found), 'difference')}.")
    if found:
        by_topic = Counter(topic for topic, _ in found).most_common()
        typer.echo(f"They are in {some(f'{topic} ({count:,})' for topic, count in by_topic)}.")
        typer.echo("If the input topics are whole, `settlewatch rebuild` mends them.")
    return not found and not report.problems


async def _at_rest(
    monitor: Monitor, patience_s: float
) -> tuple[DeploymentStatus, Offsets, Holdings | None]:
    """The published results, with the very offsets of the inputs that they come from."""
    kafka, deadline_s = monitor.kafka, time.monotonic() + patience_s
    while True:
        ends = await _input_ends(kafka)
        report = await wait_for_drain(monitor, deadline_s - time.monotonic())
        if not report.drained:
            return report, ends, None
        models = {model for service in _started(report) for model in service.publishes}
        published = await snapshot(*models, settings=kafka.settings)
        if ends == await _input_ends(kafka):
            return report, ends, published
        if time.monotonic() > deadline_s:
            return report, ends, None


def _started(report: DeploymentStatus) -> list[Service]:
    return [catalogue.service(each.service) for each in report.started]


async def _input_ends(kafka: Kafka) -> Offsets:
    places = partitions_of(map(kafka.settings.topic, _INPUTS), await kafka.survey())
    return dict(await kafka.consumer.end_offsets(places))


async def _recomputed(
    kafka: Kafka, services: list[Service], ends: Offsets, stale: FoundFault | None
) -> Holdings:
    """`stale` is any fault that says that the pipeline is not current, which no input gives."""
    settings = kafka.settings
    host = LocalHost([from_first_date(service, settings.first_date) for service in services])
    starts = await kafka.consumer.beginning_offsets(list(ends))
    async for record in records_between(kafka.consumer, starts, ends):
        model = _INPUTS[record.topic.removeprefix(settings.prefix)]
        rows, _ = screen_for_services(model, record.value or b"", received_at(record))
        host.publish([rows] if isinstance(rows, Batch) else rows)
    if stale:
        host.results.add(fault := stale.model_copy(update={"generation": 1}))
        host.publish([fault])
    host.drain()
    return host.results


def _differences(
    model: type[Result], published: Holdings, expected: Holdings, expiry: Expiry
) -> Iterator[str]:
    for name in sorted({*published.identifiers(model), *expected.identifiers(model)}):
        label = " ".join(name)
        theirs, ours = published.get(model, *name), expected.get(model, *name)
        if theirs is None:
            if not expiry.has_expired(name):
                yield f"{label}: not published"
        elif ours is None:
            if not (isinstance(theirs, Alert) and is_clock_alert(theirs)):
                yield f"{label}: published, but the inputs do not give it"
        else:
            found, wanted = (row.model_dump(mode="json") for row in (theirs, ours))
            fields = [f for f in wanted if f not in Result.model_fields and found[f] != wanted[f]]
            if fields:
                yield f"{label}: {some((_contrast(f, found[f], wanted[f]) for f in fields), 3)}"


def _contrast(field: str, found: object, wanted: object) -> str:
    """The first place within a field at which the two differ."""
    if isinstance(found, list) and isinstance(wanted, list):
        for index, pair in enumerate(zip(found, wanted, strict=False)):
            if pair[0] != pair[1]:
                return _contrast(f"{field}[{index}]", *pair)
    if isinstance(found, dict) and isinstance(wanted, dict):
        for name in wanted:
            if found.get(name) != wanted[name]:
                return _contrast(f"{field}.{name}", found.get(name), wanted[name])
    return f"{field} is {found!r:.60} and should be {wanted!r:.60}"
