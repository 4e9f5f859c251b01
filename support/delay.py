"""Relays on loopback that hold every byte between two agents for a fixed time, each way."""

import asyncio
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from support.cluster import Deployment


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, seconds: float) -> None:
    loop = asyncio.get_running_loop()
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            loop.call_later(seconds, writer.write, data)
    loop.call_later(seconds, writer.close)


async def _relay(
    port: int, seconds: float, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    try:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
    except OSError:
        writer.close()
        return
    await asyncio.gather(_pump(reader, far_writer, seconds), _pump(far_reader, writer, seconds))


@contextmanager
def delayed_links(agents: Deployment, seconds: float) -> Iterator[None]:
    loop, ports = asyncio.new_event_loop(), {}
    for name, url in agents.urls.items():
        relay = functools.partial(_relay, urlsplit(url).port, seconds)
        ports[name] = (
            loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0)).sockets[0].getsockname()[1]
        )

    def reroute(config: dict) -> None:
        for neighbour, entry in config["neighbours"].items():
            entry["url"] = f"http://127.0.0.1:{ports[neighbour]}"

    for name in agents.folders:
        agents.configure(name, reroute)
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield
