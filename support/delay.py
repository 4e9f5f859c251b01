"""Relays that hold every byte between two agents for a fixed time, each way, and can cut a centre off."""

import asyncio
import functools
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from support.cluster import Deployment


class Relays:
    """One for each direction of each link, at `host`. `enter` runs first in their thread."""

    def __init__(
        self, seconds: float, host: str = "127.0.0.1", enter: Callable[[], None] = lambda: None
    ) -> None:
        self.cut: set[str] = set()  # centres whose bytes are lost
        self._seconds, self._host, self._loop = seconds, host, asyncio.new_event_loop()
        self._loop.call_soon(enter)
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def reroute(self, agents: Deployment, urls: Mapping[str, str]) -> None:
        def change(name: str, config: dict) -> None:
            for neighbour, entry in config["neighbours"].items():
                far = urlsplit(urls[neighbour])
                relay = functools.partial(self._relay, {name, neighbour}, far.hostname, far.port)
                opening = asyncio.start_server(relay, self._host, 0)
                server = asyncio.run_coroutine_threadsafe(opening, self._loop).result()
                entry["url"] = f"{far.scheme}://{self._host}:{server.sockets[0].getsockname()[1]}"

        for name in agents.folders:
            agents.configure(name, functools.partial(change, name))

    async def _relay(
        self, ends: set[str], host: str, port: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        try:
            far_reader, far_writer = await asyncio.open_connection(host, port)
        except OSError:
            writer.close()
            return
        await asyncio.gather(self._pump(ends, reader, far_writer), self._pump(ends, far_reader, writer))

    async def _pump(self, ends: set[str], reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while (data := await reader.read(1 << 16)) and not ends & self.cut:
                self._loop.call_later(self._seconds, writer.write, data)
        self._loop.call_later(self._seconds, writer.close)


@contextmanager
def delayed_links(agents: Deployment, seconds: float) -> Iterator[None]:
    Relays(seconds).reroute(agents, agents.urls)
    yield
