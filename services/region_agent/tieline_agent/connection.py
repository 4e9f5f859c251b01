"""One kept-alive connection to a neighbour.

httpx's blocking transport in a thread of its own costs a third of the CPU time of its asynchronous client,
and sends while the event loop goes on.
"""

import asyncio
import queue
import ssl
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple, Self

import httpx

_CONNECT_SECONDS = 5.0
_LONGEST_ANSWER = 1 << 16
_parse_url = lru_cache(maxsize=256)(httpx.URL)


class Unreachable(Exception):
    pass


class Answer(NamedTuple):
    status: int
    body: bytes


class Connection:
    def __init__(self, url: str, context: ssl.SSLContext, proxy: str | None) -> None:
        self._url = url
        limits = httpx.Limits(keepalive_expiry=60)
        self._transport = httpx.HTTPTransport(verify=context, proxy=proxy, limits=limits, trust_env=False)
        self._requests: queue.SimpleQueue[tuple[httpx.Request, Future[Answer]] | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        # Not an executor's thread, which would make the agent's exit wait for a silent neighbour.
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._requests.put(None)

    async def ask(
        self, method: str, path: str, headers: Mapping[str, str], body: bytes = b"", seconds: float = 10.0
    ) -> Answer:
        url, answer = _parse_url(self._url + path), Future[Answer]()
        timeout = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS)).as_dict()
        request = httpx.Request(method, url, headers=headers, content=body, extensions={"timeout": timeout})
        self._requests.put((request, answer))
        return await asyncio.wrap_future(answer)

    def _serve(self) -> None:
        with self._transport:
            for request, answer in iter(self._requests.get, None):
                if answer.set_running_or_notify_cancel():
                    try:
                        answer.set_result(self._exchange(request))
                    except Exception as error:
                        # Empties the pool, which would keep a proxy's tunnel whose handshake failed.
                        self._transport.close()
                        answer.set_exception(Unreachable(str(error) or type(error).__name__))

    def _exchange(self, request: httpx.Request) -> Answer:
        with closing(self._transport.handle_request(request)) as response:
            body = b""
            for chunk in response.iter_raw():
                body += chunk
                if len(body) > _LONGEST_ANSWER:
                    break
            return Answer(response.status_code, body)
