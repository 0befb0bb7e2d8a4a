"""The sink on a real Kafka and PostgreSQL, with results published by hand."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from decimal import Decimal

import psycopg
import pytest

from harness.sql_tables import sql_differences
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.credit import Owed
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import DailyCharges
from settlewatch.events.results.outlook import Advice, Forecast
from settlewatch.events.results.reconciliation import Reconciliation
from settlewatch.kafka import Publisher
from settlewatch.kafka.clients import open_kafka
from settlewatch.kafka.connect import open_admin, open_consumer
from settlewatch.kafka.pipeline import REBUILDING, Pipeline
from settlewatch.kafka.tidy import tidy
from settlewatch.kafka.topics import delete_topic
from settlewatch.runtime.holdings import Holdings
from settlewatch.settings import Settings, SettingsError
from settlewatch_sink import writing
from settlewatch_sink.database import OvertakenError, open_database, schema_of
from settlewatch_sink.events import Batch
from settlewatch_sink.follow import Sink
from settlewatch_sink.tables import TABLES
from tests.api.sites import position

DAY = date(2025, 3, 10)


@dataclass
class Deployment:
    settings: Settings
    db: psycopg.Connection

    async def publish(self, *rows):
        """Each in an event of its own."""
        async with Publisher(self.settings) as publisher:
            for row in rows:
                await publisher.publish([row])

    @asynccontextmanager
    async def sink(self):
        async with (
            open_database(self.settings) as database,
            open_kafka(self.settings) as kafka,
            open_consumer(self.settings, auto_offset_reset="none") as consumer,
        ):
            yield Sink(database, kafka, consumer)

    async def sunk(self, *rows, **pipeline):
        """Publish, then start a sink and let it catch up. It ends as if killed."""
        await self.publish(*rows)
        async with self.sink() as sink:
            await sink.catch_up(replace(well(), **pipeline))

    def rows(self, query):
        return [tuple(row.values()) for row in self.db.execute(query)]


@pytest.fixture
def deployment(servers, postgres):
    settings = servers.settings(**postgres.settings, superseded_days=0)
    with postgres.connect(schema_of(settings)) as db:
        yield Deployment(settings, db)


def well():
    return Pipeline(datetime.now(UTC), generation=1)


def charges(party, gbp, revision, generation=1, **more):
    numbers = {"generation": generation, "revision": revision}
    return DailyCharges(party=party, date=DAY, run="II", charges_gbp=gbp, **numbers, **more)


def forecast(verdict="yes", revision=1, lodge_gbp=0, generation=1, **more):
    figures = {"lodge_gbp": lodge_gbp, "withdrawable_gbp": 5000, "text": "No cover is needed."}
    advice = Advice(confidence=95, horizon_days=10, **figures)
    numbers = {"generation": generation, "revision": revision}
    return Forecast(party="GOLD", verdict=verdict, advice=advice, **numbers, **more)


def alert(revision, **more):
    return Alert(subject="GOLD", kind="ccp_80", id="a", generation=1, revision=revision, **more)


CHARGES = "SELECT party, charges_gbp FROM charges ORDER BY party"
ADVICE = "SELECT verdict, withdrawable_gbp, doubts FROM advice"
SAFE, IN_DOUBT = [("yes", 5000, None)], [("cannot_say", None, "pipeline")]


async def test_the_highest_revision_stands_whatever_the_order_and_duplicates(deployment):
    await deployment.sunk(charges("A", 0.1, 5), charges("A", 9, 2), charges("B", 7, 1))
    await deployment.sunk(charges("A", 0.1, 5), charges("A", 8, 4), charges("B", 0.2, 3))
    assert deployment.rows("SELECT count(*), sum(charges_gbp) FROM charges") == [
        (2, Decimal("0.3"))
    ]


async def test_a_withdrawn_result_goes_and_a_replay_does_not_bring_it_back(deployment):
    await deployment.sunk(charges("A", 1, 1), charges("B", 2, 1))
    await deployment.sunk(charges("A", None, 2, withdrawn=True))
    await deployment.sunk(charges("A", 1, 1))
    assert deployment.rows(CHARGES) == [("B", 2)]


async def test_a_result_with_an_empty_part_to_its_identity_is_replaced_whole(deployment):
    def compared(ours, revision):
        same = {"subject": "A", "date": DAY, "figure": "ccp", "run": "", "account": ""}
        figures = dict.fromkeys(("ours", "reported", "difference"), ours)
        return Reconciliation(**same, **figures, generation=1, revision=revision)

    await deployment.sunk(compared([1, 2, 3], 1))
    await deployment.sunk(compared([4, 5], 2))
    assert deployment.rows("SELECT ours FROM reconciliation ORDER BY period") == [(4,), (5,)]


def test_the_columns_of_every_table_tell_its_results_apart():
    absent = {(t.name, n) for t in TABLES for n in t.layout.model.identity if n not in t.columns}
    assert absent == set()


async def test_a_unit_that_moves_group_keeps_its_new_estimate_when_the_old_goes(deployment):
    def estimate(group, revision, **more):
        about = {"gsp_group": group, "date": DAY, "bm_unit": "U", "generation": 1}
        return EstimatedVolume(**about, revision=revision, **more)

    await deployment.sunk(estimate("_A", 1, methods={"proportional": [1, 2]}))
    await deployment.sunk(estimate("_B", 1, methods={"proportional": [3, 4]}))
    await deployment.sunk(estimate("_A", 2, withdrawn=True))
    assert deployment.rows("SELECT mwh FROM estimates ORDER BY period") == [(3,), (4,)]


async def test_a_rebuild_empties_the_tables_doubts_them_and_keeps_the_history(deployment):
    await deployment.sunk(charges("A", 1, 90), charges("B", 2, 90), forecast(revision=90))
    await deployment.sunk(charges("A", 3, 1, 2), forecast(generation=2), charges("B", 2, 91))
    assert deployment.rows(CHARGES) == [("A", 3)]
    assert deployment.rows("SELECT problems FROM status") == [([REBUILDING],)]
    assert deployment.rows(ADVICE) == IN_DOUBT
    await deployment.sunk(generation=2)
    assert deployment.rows(ADVICE) == SAFE
    assert deployment.rows("SELECT generation FROM advice_history ORDER BY 1") == [(1,), (2,)]


async def test_a_failure_before_the_commit_leaves_neither_lines_nor_offsets(
    deployment, monkeypatch
):
    async def fail(*_):
        raise ConnectionError

    await deployment.sunk(charges("A", 1, 1))
    with monkeypatch.context() as patch, pytest.raises(ConnectionError):
        patch.setattr(writing, "record", fail)
        await deployment.sunk(charges("A", 2, 2))
    assert deployment.rows(CHARGES) == [("A", 1)]
    assert deployment.rows("SELECT next_offset FROM _offsets") == [(1,)]
    await deployment.sunk()
    assert deployment.rows(CHARGES) == [("A", 2)]


async def test_a_sink_that_another_has_overtaken_can_neither_write_nor_vouch(deployment):
    async with open_database(deployment.settings) as slower:
        marks = await slower.marks()
        await deployment.sunk(charges("A", 1, 1))
        for call in (slower.store(Batch(), marks, marks), slower.caught_up(marks, well())):
            with pytest.raises(OvertakenError):
                await call


async def test_nobody_is_safe_while_the_pipeline_has_a_problem(deployment):
    day = position("GOLD", 10, generation=1)
    owed = Owed(party="GOLD", date=DAY, doubts=["gap.cap"], generation=1)
    await deployment.sunk(forecast(), day, owed, position("ZINC", 85, "query", generation=1))
    credit = "SELECT state, doubts FROM credit ORDER BY party"
    assert deployment.rows(ADVICE) == SAFE
    assert deployment.rows(credit) == [("normal", None), ("query", None)]
    assert deployment.rows("SELECT * FROM alerts") == []

    await deployment.sunk(problems=("The clock stopped.",))
    assert deployment.rows(ADVICE) == IN_DOUBT
    assert deployment.rows(credit) == [(None, "pipeline"), ("query", "pipeline")]
    assert deployment.rows("SELECT doubts FROM owed") == [("pipeline;gap.cap",)]
    assert deployment.rows("SELECT kind, status, message FROM alerts") == [
        ("pipeline_stopped", "open", "The clock stopped.")
    ]


async def test_the_all_clear_of_a_sink_that_was_killed_runs_out_by_itself(deployment):
    deployment.settings = deployment.settings.model_copy(update={"behind_after_s": 1})
    await deployment.sunk(forecast())
    await asyncio.sleep(1)
    assert deployment.rows(ADVICE) == IN_DOUBT
    assert deployment.rows("SELECT is_current, problems FROM status") == [
        (False, ["The sink has stopped, or is behind."])
    ]


async def test_bad_news_is_given_even_when_it_is_old(deployment):
    await deployment.sunk(forecast("for_now", lodge_gbp=9000), problems=("The clock stopped.",))
    assert deployment.rows("SELECT verdict, lodge_gbp FROM advice") == [("for_now", 9000)]


async def test_every_advice_and_alert_is_kept_once_with_its_time_after_tidying(deployment):
    began = datetime.now(UTC).replace(microsecond=0)
    said = [forecast("yes", 1), forecast("for_now", 2, 9000), forecast("no", 3, 12_000)]
    alerts = [alert(1), alert(2, status="cleared"), alert(3, withdrawn=True)]
    await deployment.sunk(*said, said[0], *alerts)
    columns = "verdict, lodge_gbp, published_at, published"
    history = f"SELECT {columns} FROM advice_history ORDER BY published_at, revision"
    before = deployment.rows(history)
    await tidy(deployment.settings, [])
    await deployment.sunk()
    assert deployment.rows("SELECT next_offset FROM _offsets ORDER BY topic") == [(3,), (5,)]
    assert deployment.rows(history) == before
    assert [line[:2] for line in before] == [("yes", 0), ("for_now", 9000), ("no", 12_000)]
    assert all(began <= line[2] <= datetime.now(UTC) for line in before)
    assert [Forecast.model_validate(line[3]) for line in before] == said
    assert deployment.rows("SELECT status, withdrawn FROM alerts_history ORDER BY revision") == [
        ("open", False),
        ("cleared", False),
        (None, True),
    ]


async def test_what_was_tidied_away_unread_is_named_and_the_tables_are_still_right(deployment):
    await deployment.sunk(forecast("yes", 1))
    await deployment.publish(forecast("for_now", 2), forecast("no", 3))
    await tidy(deployment.settings, [])
    await deployment.sunk()
    assert deployment.rows("SELECT verdict, is_current FROM advice, status") == [("no", True)]
    assert deployment.rows("SELECT topic, first_offset, last_offset FROM unread_events") == [
        ("credit-forecasts", 1, 2)
    ]


@pytest.mark.parametrize("more", [0, 3], ids=["fewer events", "more events"])
async def test_topics_that_are_made_anew_replace_all_that_was_held(deployment, more):
    await deployment.sunk(charges("A", 1, 50), charges("B", 2, 50))
    async with open_admin(deployment.settings) as admin:
        await delete_topic(admin, deployment.settings.topic(DailyCharges.topic))
    await deployment.sunk(charges("A", 3, 1), *[charges("A", 0, 0)] * more)
    assert deployment.rows(CHARGES) == [("A", 3)]


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff not JSON",
        b'{"schema_version": 2, "rows": []}',
        b'{"schema_version": 1, "rows": [{"party": "GOLD", "verdict": "dire"}]}',
    ],
)
async def test_an_event_that_cannot_be_read_is_a_doubt_until_it_is_dismissed(deployment, payload):
    async with Publisher(deployment.settings) as publisher:
        await publisher.send([(Forecast.topic, payload)])
    await deployment.sunk(forecast())
    await deployment.sunk()
    assert deployment.rows(ADVICE) == IN_DOUBT
    assert deployment.db.execute("DELETE FROM unread_events").rowcount == 1
    await deployment.sunk()
    assert deployment.rows(ADVICE) == SAFE


async def test_a_sink_starts_and_writes_without_waiting_for_a_long_reader(deployment):
    await deployment.sunk(forecast())
    with deployment.db.transaction():
        assert deployment.rows(ADVICE) == SAFE
        await asyncio.wait_for(deployment.sunk(forecast("no", generation=2)), 60)
    assert deployment.rows("SELECT verdict FROM advice") == [("no",)]


async def test_a_view_gains_the_columns_that_a_release_adds(deployment, monkeypatch):
    (table,) = (table for table in TABLES if table.name == "_credit")
    with monkeypatch.context() as patch:
        patch.delitem(table.columns, "estimated")
        await deployment.sunk()
    await deployment.sunk(position("GOLD", 10, generation=1, estimated=True))
    assert deployment.rows("SELECT ccp, estimated FROM credit") == [(10, True)]


async def test_text_stays_text(deployment):
    message = '=1+1, "quoted"\n\\.\n\'); DROP TABLE charges; -- £ %s'
    await deployment.sunk(alert(1, message=message + "\0"))
    for table in ("alerts", "alerts_history"):
        assert deployment.rows(f"SELECT message FROM {table}") == [(message + "\ufffd",)]


async def test_a_column_or_table_that_a_release_adds_is_filled_from_the_topics(deployment):
    rows = [charges("A", 1, 1, volume_mwh=4), forecast(), alert(1, amount_gbp=7)]
    await deployment.sunk(*rows)
    deployment.db.execute("ALTER TABLE charges DROP COLUMN volume_mwh; DROP TABLE _alerts CASCADE")
    deployment.db.execute("CREATE VIEW mine AS SELECT verdict, charges_gbp FROM advice, charges")
    await deployment.sunk()
    held = Holdings()
    for row in rows:
        held.add(row)
    assert sql_differences(deployment.db, held) == []
    assert deployment.rows("SELECT * FROM mine, (SELECT count(*) FROM alerts_history) n") == [
        ("yes", 1, 1)
    ]
    deployment.db.execute("UPDATE charges SET charges_gbp = 1.01")
    assert len(sql_differences(deployment.db, held)) == 2


@pytest.mark.parametrize("name", ["payments", "advice"])
async def test_a_table_that_is_someone_elses_is_left_alone(deployment, name):
    schema = schema_of(deployment.settings)
    deployment.db.execute(f'CREATE SCHEMA "{schema}"; CREATE TABLE {name} AS SELECT 1 AS mine')
    with pytest.raises(SettingsError, match=f"already has {schema}.{name}"):
        await deployment.sunk()
    assert deployment.rows(f"SELECT * FROM {name}") == [(1,)]


async def test_two_deployments_cannot_share_a_schema(deployment):
    await deployment.sunk()
    other = {"prefix": "synthetic.", "postgres_schema": schema_of(deployment.settings)}
    with pytest.raises(SettingsError, match="holds the results of the prefix"):
        async with open_database(deployment.settings.model_copy(update=other)):
            pass


@pytest.mark.parametrize("url", [None, "postgresql://me:hunter2%zz@127.0.0.1/db"])
async def test_a_url_that_is_absent_or_wrong_is_named_without_its_password(url):
    with pytest.raises(SettingsError, match="SETTLEWATCH_POSTGRES") as refusal:
        async with open_database(Settings(kafka="127.0.0.1:1", postgres=url)):
            pass
    assert "hunter2" not in str(refusal.value)
