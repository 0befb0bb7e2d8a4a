"""A TCP relay between two ports on loopback, which can be cut as a network is."""

import asyncio
import threading
from contextlib import suppress

from harness.process import LOOPBACK, free_port


class Proxy:
    """While it is cut, connections stay open and nothing passes, so neither end is told."""

    def __init__(self, target_port: int) -> None:
        self.port, self._target_port = free_port(), target_port
        self.address = f"{LOOPBACK}:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._whole, self._closing = asyncio.Event(), asyncio.Event()
        self._writers: set[asyncio.StreamWriter] = set()
        self._listening = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._listening.wait()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def cut(self) -> None:
        self._loop.call_soon_threadsafe(self._whole.clear)

    def mend(self, *, reset: bool = False) -> None:
        """What was held up arrives late or, with `reset`, is lost along with its connection."""
        if reset:
            self._loop.call_soon_threadsafe(self._reset)
        self._loop.call_soon_threadsafe(self._whole.set)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        self._whole.set()
        try:
            server = await asyncio.start_server(self._relay, LOOPBACK, self.port)
        finally:
            self._listening.set()
        await self._closing.wait()
        server.close()
        self._reset()

    def _reset(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def _relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers = {writer}
        try:
            with suppress(OSError, asyncio.CancelledError):
                answers, onward = await asyncio.open_connection(LOOPBACK, self._target_port)
                writers.add(onward)
                self._writers |= writers
                await asyncio.gather(self._copy(reader, onward), self._copy(answers, writer))
        finally:
            self._writers -= writers
            for each in writers:
                each.close()

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                await self._whole.wait()
                writer.write(data)
                await writer.drain()
        await self._whole.wait()
        writer.close()
