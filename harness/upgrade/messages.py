"""A webhook on loopback, and whether what it was sent tells each alert's story once."""

import json
import threading
from collections import Counter
from collections.abc import Iterable
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any, Self

from harness.process import LOOPBACK

Message = dict[str, Any]


class Webhook:
    def __init__(self) -> None:
        messages: list[Message] = []
        self.messages = messages

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(204)
                self.end_headers()

            def log_message(self, *_: Any) -> None:
                pass

        self._server = HTTPServer((LOOPBACK, 0), Handler)
        self.url = f"http://{LOOPBACK}:{self._server.server_port}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()


def faults_in(messages: Iterable[Message], open_ids: set[str]) -> list[str]:
    """A reader who believed every message must end up knowing exactly the open alerts."""
    believed: set[str] = set()
    announced: Counter[str] = Counter()
    for message in messages:
        alert = message["data"]
        believed.discard(alert["replaces"])
        if message["type"] in ("alert.cleared", "alert.withdrawn"):
            believed.discard(alert["id"])
        else:
            believed.add(alert["id"])
            if message["type"] == "alert.opened" or alert["replaces"]:
                # By what it says rather than by its id, which a release might derive anew.
                told = (alert[field] for field in ("subject", "kind", "date", "period", "message"))
                announced[" ".join(map(str, told))] += 1
                announced[f"alert {alert['id']}"] += 1
    return [
        *(f"told {count} times: {name}" for name, count in announced.items() if count > 1),
        *(f"never told that it is open: alert {name}" for name in sorted(open_ids - believed)),
        *(f"never told that it is over: alert {name}" for name in sorted(believed - open_ids)),
    ]
