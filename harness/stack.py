"""A whole deployment on private servers, a process for each worker, restarted as they die."""

import asyncio
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Self

from aiokafka.errors import KafkaError

from harness.process import LOOPBACK, Process, free_port
from harness.servers import Servers
from settlewatch.events.base import Result, Row
from settlewatch.kafka import Publisher, Subscriber
from settlewatch.kafka.status import Monitor, open_monitor
from settlewatch.runtime.holdings import Holdings
from settlewatch.runtime.service import Service
from settlewatch.settings import ENV_PREFIX, Settings
from settlewatch_pipeline import catalogue

_ROOT = Path(__file__).resolve().parent.parent
_POLL_S = 0.1
_CRASH_LOOP = 10
_MISCONFIGURED = 2


class StackError(Exception):
    """The stack did not finish its work. The message ends with what the workers logged."""


class Worker(Process):
    """To inject a fault, `kill`, `stop`, `freeze` or `thaw` it; the stack restarts the dead."""

    def __init__(
        self, name: str, settings: Settings, log: Path, variables: Mapping[str, str]
    ) -> None:
        self.name = name
        self.failures = 0
        """Times it has exited of its own accord."""

        port = free_port()
        self.ops_url = f"http://{LOOPBACK}:{port}"
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(ENV_PREFIX)}
        own = settings.model_copy(update={"ops_port": port}).environment()
        module = ["harness.worker"] if ":" in name else ["settlewatch_cli", "serve"]
        search = os.pathsep.join(filter(None, [str(_ROOT), os.environ.get("PYTHONPATH")]))
        environment = inherited | own | {"PYTHONPATH": search, **variables}
        super().__init__([sys.executable, "-m", *module, name], log, environment)


class Stack:
    """Use as a context manager. Faults in the servers are injected through `servers`.

    `services` are in graph order: names from the catalogue, or `module:SERVICE`. Its
    `settings` say that the rest of the catalogue is left out on purpose.
    """

    def __init__(
        self,
        servers: Servers,
        services: Sequence[str] = catalogue.COMPUTING,
        *,
        settings: Settings | None = None,
        workers: int | Mapping[str, int] = 1,
    ) -> None:
        self.servers = servers
        without = ",".join(name for name in catalogue.COMPUTING if name not in services)
        self.settings = (settings or servers.settings()).model_copy(
            update={"without": without or None}
        )
        self.services: list[Service] = [
            resolve_name(name) if ":" in name else catalogue.service(name) for name in services
        ]
        self.workers: list[Worker] = []
        self.logs = Path(tempfile.mkdtemp(prefix="logs-", dir=servers.folder))
        self._initial = {
            name: workers if isinstance(workers, int) else workers.get(name, 1) for name in services
        }
        self._added = 0
        self._unjoined = dict(zip(services, self.services, strict=True))
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)

    def __enter__(self) -> Self:
        for name, count in self._initial.items():
            for _ in range(count):
                self.add_worker(name)
        self._supervisor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._supervisor.join()
        for worker in self.workers:
            worker.kill()

    def add_worker(self, name: str, **variables: str) -> Worker:
        """Anything `settlewatch serve` takes, with further environment variables."""
        with self._lock:
            self._added += 1
            log = self.logs / f"{self._added}-{name.rpartition(':')[2]}.log"
            worker = Worker(name, self.settings, log, variables)
            worker.start()
            self.workers.append(worker)
        return worker

    def remove_worker(self, worker: Worker, *, cleanly: bool = True) -> None:
        with self._lock:
            self.workers.remove(worker)
        if cleanly:
            worker.stop()
        else:
            worker.kill()

    def workers_of(self, name: str) -> list[Worker]:
        return [worker for worker in self.workers if worker.name == name]

    async def publish(self, rows: Iterable[Row]) -> int:
        async with Publisher(self.settings) as publisher:
            return await publisher.publish(rows)

    async def drain(self, timeout_s: float = 120) -> None:
        """Return when every service has finished with everything published so far."""
        began_s = time.monotonic()
        deadline_s = began_s + timeout_s
        failures = {worker: worker.failures for worker in self.workers}
        outage = ""
        while True:
            try:
                async with open_monitor(self.settings) as monitor:
                    while not (await self._begun(monitor) and await monitor.drained(self.services)):
                        self._check(failures, deadline_s, outage)
                        # Asking costs CPU that the workers need, so a long wait asks less often.
                        await asyncio.sleep(min(0.3, _POLL_S + (time.monotonic() - began_s) / 50))
                    return
            except (ConnectionError, KafkaError) as error:
                outage = f" (last error: {error})"
                self._check(failures, deadline_s, outage)
                await asyncio.sleep(_POLL_S)

    async def results(self) -> Holdings:
        """What a subscriber that read every result topic from its start would now hold."""
        holdings = Holdings()
        topics = {model.topic for service in self.services for model in service.publishes}
        async with Subscriber(self.settings, topics) as batches:
            async for batch in batches:
                for row in batch.rows:
                    assert isinstance(row, Result)
                    holdings.add(row)
                if batch.caught_up:
                    break
        return holdings

    async def _begun(self, monitor: Monitor) -> bool:
        """With no input, a service is drained before its first worker has joined its group."""
        for name, service in list(self._unjoined.items()):
            if self.workers_of(name) and not (await monitor.status(service)).workers:
                return False
            self._unjoined.pop(name, None)
        return True

    def _check(self, failures: Mapping[Worker, int], deadline_s: float, outage: str) -> None:
        for worker in self.workers:
            looping = worker.failures - failures.get(worker, 0) >= _CRASH_LOOP
            if looping or worker.exit_status == _MISCONFIGURED:
                raise StackError(f"{worker.name} keeps stopping:\n{worker.log_tail()}")
        if time.monotonic() > deadline_s:
            logs = "".join(f"\n--- {w.log.stem}\n{w.log_tail(1500)}" for w in self.workers)
            raise StackError(f"the stack did not drain in time{outage}{logs}")

    def _supervise(self) -> None:
        while not self._closing.wait(_POLL_S):
            with self._lock:
                for worker in self.workers:
                    if (status := worker.exit_status) not in (None, _MISCONFIGURED):
                        worker.failures += status == 1
                        worker.start()
