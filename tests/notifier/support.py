"""Alerts, and loopback servers that stand in for the people who receive them."""

import asyncio
import base64
import json
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from harness.process import free_port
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
    at_s: float = field(default_factory=time.monotonic)

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Endpoint:
    """`status` is a number, a function of the body, or None never to answer."""

    status: object
    port: int = 0
    retry_after: str | None = None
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
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            status = state.status(body) if callable(state.status) else state.status
            headers = {name.lower(): value for name, value in self.headers.items()}
            state.requests.append(Request(self.path, headers, body, status))
            if status is None:
                closing.wait()
                return
            self.send_response(status)
            if state.retry_after:
                self.send_header("retry-after", state.retry_after)
            self.send_header("location", "/elsewhere")
            self.send_header("content-length", "2")
            self.end_headers()
            self.wfile.write(b"ok")

        do_GET = do_POST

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


@dataclass
class Mailbox:
    """`refusing` maps an address to the server's answer to it."""

    refusing: dict
    port: int = field(default_factory=free_port)
    envelopes: list = field(default_factory=list)

    def url(self, recipients):
        return f"mailto://127.0.0.1:{self.port}?from=a@us.test&{recipients}"

    def to(self, address):
        mine = (envelope for envelope in self.envelopes if address in envelope.rcpt_tos)
        return [message_from_bytes(envelope.content, policy=policy.default) for envelope in mine]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusing:
            envelope.rcpt_tos.append(address)
        return self.refusing.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.envelopes.append(envelope)
        return "250 OK"


@contextmanager
def mail_server(refusing=None):
    mailbox = Mailbox(refusing or {})
    server = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="localhost")
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()


async def until(condition, explain=lambda: "", patience_s=120):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, explain()
        await asyncio.sleep(0.02)
