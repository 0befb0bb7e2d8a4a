import httpx
import pytest

from harness.process import LOOPBACK, free_port
from settlewatch.ops import Health
from settlewatch.ops.server import ops_server
from settlewatch.settings import SettingsError


class Probed:
    def __init__(self):
        self.now_s = 0
        self.health = Health(lambda: self.now_s)
        self.port = free_port()

    def get(self, path):
        return httpx.get(f"http://{LOOPBACK}:{self.port}{path}", trust_env=False)


@pytest.fixture
def process():
    probed = Probed()
    with ops_server(LOOPBACK, probed.port, probed.health, stall_timeout_s=60):
        yield probed


def test_a_process_is_live_before_it_is_ready(process):
    assert process.get("/healthz").status_code == 200
    assert process.get("/readyz").status_code == 503
    process.health.ready = True
    assert process.get("/readyz").status_code == 200


def test_one_loop_that_stops_turning_fails_both_probes_and_is_named(process):
    process.health.ready = True
    process.health.beat("router")
    process.now_s = 61
    process.health.beat("inbox")
    for path in ("/healthz", "/readyz"):
        answer = process.get(path)
        assert (answer.status_code, answer.text) == (503, "stalled: router\n")
    process.health.beat("router")
    assert process.get("/healthz").status_code == 200


def test_metrics_are_served_and_other_paths_are_not(process):
    assert "python_info" in process.get("/metrics").text
    assert process.get("/").status_code == 404


def test_a_port_already_taken_is_named(process):
    with (
        pytest.raises(SettingsError, match=f"{process.port}.*SETTLEWATCH_OPS_PORT"),
        ops_server(LOOPBACK, process.port, process.health, stall_timeout_s=60),
    ):
        pass
