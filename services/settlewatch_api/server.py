"""The app on a port, in a thread of its own, so that taking in results never holds up a page."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import uvicorn

from settlewatch.settings import SettingsError
from settlewatch_api.app import create_app
from settlewatch_api.config import ApiSettings
from settlewatch_api.read_model import ReadModel
from settlewatch_api.writer import Submit


class WebServer:
    def __init__(
        self, model: ReadModel, settings: ApiSettings, submit: Submit | None = None
    ) -> None:
        """Takes the port at once, so that a clash shows before any long work.

        `submit` stores what callers send. Without it, the routes that write answer 501.
        """
        self._model, self._settings, self._submit = model, settings, submit
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            self._socket = socket.create_server((settings.host, settings.port), family=family)
        except OSError as error:
            place = f"{settings.host} port {settings.port}"
            raise SettingsError(f"cannot listen on {place}: {error.strerror}") from None
        host = f"[{settings.host}]" if family == socket.AF_INET6 else settings.host
        self.url = f"http://{host}:{self._socket.getsockname()[1]}"

    @contextmanager
    def running(self) -> Iterator[Thread]:
        config = uvicorn.Config(
            create_app(self._model, self._settings, self._submit),
            # A request's address can name a party, or hold a token that was pasted by mistake.
            access_log=False,
            log_config=None,
            log_level="warning",
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=5,
        )
        server = uvicorn.Server(config)
        thread = Thread(target=server.run, args=([self._socket],), name="http", daemon=True)
        thread.start()
        try:
            yield thread
        finally:
            self._model.closing = server.should_exit = True
            thread.join()
            self._socket.close()
            self._model.store.close()
