"""Follows one agent through its read-only routes."""

import asyncio

import httpx
from pydantic import ValidationError

from tieline._wire.progress import Iteration
from tieline._wire.status import AgentStatus, History
from tieline._wire.tls import client_context
from tieline_monitor.config import Watched


class Watcher:
    """`status` and `history` are of one run, and stay when the agent goes silent."""

    def __init__(self, name: str, watched: Watched, token: str | None, timeout: float) -> None:
        self.name = name
        self.status: AgentStatus | None = None
        self.history: list[Iteration] = []
        self.problem: str | None = None
        self._timeout = timeout
        self.client = httpx.AsyncClient(
            base_url=watched.url,
            headers={"authorization": f"Bearer {token}"} if token else None,
            verify=client_context(watched.url, watched.certificate),
            timeout=None,
            trust_env=False,
        )

    async def poll(self) -> None:
        try:
            status = AgentStatus.model_validate_json(await self._get("/v1/status"))
            if status.region != self.name:
                self.problem = f"the agent at its address is that of region {status.region}"
                return
            self.history, self.status, self.problem = await self._history(status), status, None
        except TimeoutError:
            self.problem = f"no answer within {self._timeout:g} s"
        except httpx.HTTPStatusError as error:
            code = error.response.status_code
            self.problem = "it needs the right viewer token" if code == 401 else f"it answers {code}"
        except httpx.HTTPError as error:
            forged = "CERTIFICATE_VERIFY_FAILED" in str(error)
            self.problem = "its certificate is not the configured one" if forged else "no connection"
        except ValidationError:
            self.problem = "its answer is not that of a Tieline agent of this version"

    async def _get(self, path: str) -> bytes:
        async with asyncio.timeout(self._timeout):
            return (await self.client.get(path)).raise_for_status().content

    async def _history(self, status: AgentStatus) -> list[Iteration]:
        """Asks only for new rows, unless the old ones may be of an agent that has since lost its store."""
        same_run = self.status and self.status.run == status.run and not self.problem
        known = self.history if same_run else []
        if known and known[-1].iteration > status.iteration:
            known = []
        since = known[-1].iteration if known else 0
        if since == status.iteration:
            return known
        answer = History.model_validate_json(await self._get(f"/v1/runs/{status.run}/history?since={since}"))
        return known + [row for row in answer.history if row.iteration <= status.iteration]
