from contextlib import aclosing

import pytest

from settlewatch.client import Rebuilt, follow, snapshot
from settlewatch.events.facts import Cover
from settlewatch.events.results.alerts import Alert
from settlewatch.kafka import Publisher
from settlewatch.settings import SettingsError
from tests.notifier.support import alert, withdrawal

NEWS = [alert(revision=2), alert("b", revision=1), withdrawal("b", revision=3)]
NOISE = [alert(revision=2), alert(revision=1, message="stale"), alert("b", revision=1)]
REBUILT = [alert("c", generation=2), alert("d", generation=2)]


async def test_following_gives_only_news_and_announces_a_rebuild(settings):
    async with (
        Publisher(settings) as publisher,
        aclosing(follow(Alert, settings=settings)) as news,
    ):
        await publisher.publish([*NEWS, *NOISE])
        assert [await anext(news) for _ in NEWS] == NEWS
        await publisher.publish([REBUILT[0], alert(revision=99), REBUILT[1]])
        assert [await anext(news) for _ in range(3)] == [Rebuilt(2), *REBUILT]


async def test_a_snapshot_holds_the_results_in_force(settings):
    async with Publisher(settings) as publisher:
        await publisher.publish([*NEWS, *NOISE])
        assert list((await snapshot(Alert, settings=settings)).rows(Alert)) == NEWS[:1]
        await publisher.publish([*REBUILT, alert(revision=99)])
        assert list((await snapshot(Alert, settings=settings)).rows(Alert)) == REBUILT


async def test_a_wrong_prefix_is_an_error_and_not_an_empty_answer(settings):
    with pytest.raises(SettingsError, match="SETTLEWATCH_PREFIX"):
        await snapshot(Alert, settings=settings)


@pytest.mark.parametrize("models", [(), ("alerts",), (Cover,)])
async def test_only_results_can_be_asked_for(models):
    with pytest.raises(TypeError, match="such as Alert"):
        await snapshot(*models)
