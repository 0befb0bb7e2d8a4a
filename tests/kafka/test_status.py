from harness.process import LOOPBACK, free_port
from harness.stack import Stack
from tests import builders as b
from tests.kafka.command_line import settlewatch


def row_of(output, service):
    return next(line.split()[1:] for line in output.splitlines() if line.startswith(service))


async def test_a_deployment_that_has_never_run_is_not_reported_as_well(settings):
    done = await settlewatch(settings, "status")
    assert (done.exit_code, row_of(done.stdout, "credit")) == (1, ["never", "started"])


async def test_a_redis_that_is_not_there_is_named(servers):
    settings = servers.settings(redis=f"redis://{LOOPBACK}:{free_port()}")
    done = await settlewatch(settings, "status")
    assert done.exit_code == 1
    assert done.stderr.startswith("Error: cannot reach Redis")


async def test_a_stopped_service_shows_what_is_waiting_for_it(servers):
    with Stack(servers, ["imbalance"]) as stack:
        await stack.publish([b.parameter("cap", 100)])
        await stack.drain()
        done = await settlewatch(stack.settings, "status", "--wait", 30)
        assert done.exit_code == 0
        assert row_of(done.stdout, "imbalance") == ["drained", "1", "0", "0", "0"]
        stack.remove_worker(stack.workers[0])
        await stack.publish([b.unit("U", "ACME")])
    done = await settlewatch(stack.settings, "status")
    assert done.exit_code == 1
    assert row_of(done.stdout, "imbalance") == ["stopped", "0", "1", "0", "0"]
