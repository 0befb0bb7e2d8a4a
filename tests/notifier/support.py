"""Alerts, and loopback servers that stand in for the people who receive them."""

import asyncio
import base64
import json
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from settlewatch.events.deliveries import Delivery
from settlewatch.events.results.alerts import Alert

SECRET = "whsec_" + base64.b64encode(b"a key that only these tests use").decode()


def alert(id="a", **fields):
    usual = {"subject": "GOLD", "kind": "ccp_80", "date": date(2025, 7, 3), "period": 20}
    return Alert(id=id, **(usual | {"generation": 1, "message": "CCP is 84.2%"} | fields))


def withdrawal(id="a", **fields):
    return alert(id, withdrawn=True, date=None, period=None, message="", **fields)


def delivery(about=None, **fields):
    usual = {"id": "msg_1", "target": "desk", "sequence": 1, "change": "opened"}
    decided_at = datetime(2025, 7, 3, 9, tzinfo=UTC)
    return Delivery(alert=about or alert(), decided_at=decided_at, **(usual | fields))


@dataclass
class Request:
    path: str
    headers: dict
    body: bytes
    status: int | None

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Endpoint:
    """`status` is a number, a function of the body, or None never to answer."""

    status: object
    port: int = 0
    requests: list = field(default_factory=list)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/hook/hush-hush"

    @property
    def accepted(self):
        return [request for request in self.requests if request.status == 200]

    @property
    def heard(self):
        return [(r.json["type"], r.json["data"]["id"]) for r in self.accepted]


@contextmanager
def endpoint(status=200, tls=None):
    state, closing = Endpoint(status), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            status = state.status(body) if callable(state.status) else state.status
            headers = {name.lower(): value for name, value in self.headers.items()}
            state.requests.append(Request(self.path, headers, body, status))
            if status is None:
                closing.wait()
                return
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.send_header("content-length", "2")
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        state.port = server.server_port
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield state
        finally:
            closing.set()
            server.shutdown()


async def until(condition, explain=lambda: "", patience_s=120):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, explain()
        await asyncio.sleep(0.02)
