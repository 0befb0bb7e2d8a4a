import pytest

from harness.servers import Security
from harness.stack import Stack
from settlewatch.kafka import KafkaUnavailableError, read_all
from settlewatch.kafka.redis_store import Connection, Progress, RedisUnavailableError
from settlewatch.settings import SettingsError
from tests.contract.toys import TOYS, sale, totals


async def test_services_run_over_tls_with_logins_and_never_log_the_password(secure_servers):
    settings = secure_servers.settings(log_level="debug")
    with Stack(secure_servers, TOYS, settings=settings) as stack:
        await stack.publish([sale("A", 1, 2.0)])
        await stack.drain()
        assert totals(await stack.results(), "A") == [(1, 1, 2)]
    assert all(secure_servers.security.password not in w.log.read_text() for w in stack.workers)


async def test_kafka_takes_a_plain_login_too(secure_servers):
    assert await read_all(secure_servers.settings(kafka_sasl_mechanism="PLAIN"), ["alerts"]) == []


async def test_a_broker_that_demands_a_client_certificate_refuses_one_without(secure_servers):
    settings = secure_servers.settings(kafka_cert_file=None, kafka_key_file=None)
    with pytest.raises(KafkaUnavailableError, match="TLS and SASL settings"):
        await read_all(settings, ["alerts"])


async def test_a_wrong_password_is_refused_clearly(secure_servers):
    settings = secure_servers.settings(kafka_password="wrong", redis_password="wrong")
    with pytest.raises(KafkaUnavailableError, match="TLS and SASL settings"):
        await read_all(settings, ["alerts"])
    with (
        Connection(settings, patient=True) as redis,
        pytest.raises(SettingsError, match="SETTLEWATCH_REDIS_PASSWORD"),
    ):
        Progress.read(redis, "any")


async def test_a_server_whose_certificate_is_not_trusted_is_not_used(secure_servers, tmp_path):
    other = Security(tmp_path).certificate
    settings = secure_servers.settings(kafka_ca_file=other, redis_ca_file=other)
    with pytest.raises(KafkaUnavailableError):
        await read_all(settings, ["alerts"])
    with Connection(settings) as redis, pytest.raises(RedisUnavailableError, match="certificate"):
        Progress.read(redis, "any")
