"""`/metrics`, `/healthz` and `/readyz`, from a thread so that a busy worker still answers."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from socketserver import ThreadingTCPServer

from prometheus_client import MetricsHandler

from settlewatch.ops.health import Health
from settlewatch.settings import SettingsError


@contextmanager
def ops_server(host: str, port: int, health: Health, stall_timeout_s: float) -> Iterator[None]:
    class Handler(MetricsHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path not in ("/healthz", "/readyz"):
                self._say(HTTPStatus.NOT_FOUND, "try /metrics, /healthz or /readyz")
            elif stalled := health.stalled(stall_timeout_s):
                self._say(HTTPStatus.SERVICE_UNAVAILABLE, f"stalled: {', '.join(stalled)}")
            elif path == "/readyz" and not health.ready:
                self._say(HTTPStatus.SERVICE_UNAVAILABLE, "not ready")
            else:
                self._say(HTTPStatus.OK, "ok")

        def _say(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    class Server(ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = daemon_threads = True

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise SettingsError(
            f"cannot listen on {host}:{port} ({error.strerror}): check SETTLEWATCH_OPS_PORT"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.5,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
