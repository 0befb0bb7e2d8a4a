import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from harness.process import LOOPBACK
from harness.servers import Security
from harness.stack import Stack
from settlewatch.kafka import KafkaUnavailableError, read_all
from settlewatch.kafka.redis_connection import Connection, RedisUnavailableError
from settlewatch.kafka.redis_store import Progress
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


def token(life_s):
    parts = {"alg": "none"}, {"sub": "settlewatch", "exp": int(time.time()) + life_s}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in parts)
    return "".join(f"{part.decode().rstrip('=')}." for part in encoded)


async def test_kafka_takes_a_token_from_a_file_that_is_read_afresh(secure_servers, tmp_path):
    (path := tmp_path / "token").write_text(token(life_s=-600))
    settings = secure_servers.settings(
        kafka_sasl_mechanism="OAUTHBEARER",
        kafka_oauth_token_file=path,
        kafka_username=None,
        kafka_password=None,
    )
    with pytest.raises(KafkaUnavailableError, match="token may have expired"):
        await read_all(settings, ["alerts"])
    path.write_text(token(life_s=600) + "\n")
    assert await read_all(settings, ["alerts"]) == []


async def test_kafka_takes_a_token_that_was_fetched_once_for_every_connection(secure_servers):
    asked = []

    class Issuer(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(self.rfile.read(int(self.headers["Content-Length"])))
            known = self.headers["Authorization"] == f"Basic {base64.b64encode(b'id:key').decode()}"
            self.send_response(200 if known else 401)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": token(600), "expires_in": 600}).encode())

    with HTTPServer((LOOPBACK, 0), Issuer) as issuer:
        threading.Thread(target=issuer.serve_forever, daemon=True).start()
        login = {
            "kafka_sasl_mechanism": "OAUTHBEARER",
            "kafka_oauth_url": f"http://{LOOPBACK}:{issuer.server_port}/token",
            "kafka_oauth_scope": "kafka",
            "kafka_username": "id",
        }
        try:
            right = secure_servers.settings(**login, kafka_password="key")
            assert await read_all(right, ["alerts"]) == []
            assert asked == [b"grant_type=client_credentials&scope=kafka"]
            with pytest.raises(SettingsError, match=r"SETTLEWATCH_KAFKA_OAUTH_URL .* 401"):
                await read_all(secure_servers.settings(**login, kafka_password="no"), ["alerts"])
        finally:
            issuer.shutdown()
