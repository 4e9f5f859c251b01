"""Follows one agent through its read-only routes."""

import asyncio

import httpx
from pydantic import ValidationError

from tieline._operations.status.agent import AgentStatus, History, LinkStatus, Runs, RunSummary
from tieline._operations.status.flows import PlannedFlows
from tieline._operations.transport.outbound import USER_AGENT
from tieline._operations.transport.tls import client_context
from tieline._protocol.wire.progress import GRAVEST_FIRST, Iteration
from tieline_monitor.config import Watched
from tieline_monitor.past import MOST_RUNS
from tieline_monitor.ties import ties_in


class Watcher:
    """Polls one agent. `status` and `history` are of one run, and stay when the agent goes silent."""

    def __init__(
        self, name: str, watched: Watched, token: str | None, timeout: float, proxy: str | None = None
    ) -> None:
        self.name = name
        self.status: AgentStatus | None = None
        self.history: list[Iteration] = []
        self.runs: list[RunSummary] = []
        self.plan: PlannedFlows | None = None
        self.links: dict[str, LinkStatus] = {}  # with those to absent centres, which the status leaves out
        self.problem: str | None = None
        self._listed: object = None  # the run, and how far it was, when `runs` was last read
        self._timeout = timeout
        context = client_context(watched.url, watched.certificate)
        self._transport = httpx.AsyncHTTPTransport(verify=context, proxy=proxy, trust_env=False)
        self.client = httpx.AsyncClient(
            base_url=watched.url,
            headers=USER_AGENT | ({"authorization": f"Bearer {token}"} if token else {}),
            transport=self._transport,
            timeout=None,
            trust_env=False,
        )

    async def poll(self) -> None:
        try:
            status = AgentStatus.model_validate_json(await self._get("/v1/status"))
            if status.region != self.name:
                self.problem = f"the agent at its address is that of region {status.region}"
                return
            await self._take(status)
            held = {name: link for name, link in self.links.items() if name in status.without}
            self.links = held | status.neighbours
            await self._list_runs(status)
            self.problem = None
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
        try:
            async with asyncio.timeout(self._timeout):
                return (await self.client.get(path)).raise_for_status().content
        except (TimeoutError, httpx.TransportError):
            # Empties the pool, which would fill up with a proxy's tunnels whose handshakes failed.
            await self._transport.aclose()
            raise

    async def _take(self, status: AgentStatus) -> None:
        """Changes `status` and `history` together, since the routes may read them at any await."""
        old, rows = self.status, list[Iteration]()
        if old and (old.run, old.started_at) == (status.run, status.started_at):
            rows = await self._history(status, [] if self.problem else self.history)
            self.history, self.status = rows, status
            return
        try:
            rows = await self._history(status, [])
        finally:  # The earlier run is over, even if this one's history cannot be had.
            self.history, self.status, self._listed = rows, status, None

    async def _list_runs(self, status: AgentStatus) -> None:
        """Updates `runs`. What an older agent does not list is kept as this monitor has seen it."""
        runs = self.runs
        if self.problem or self._listed != (status.run, status.ended):
            try:
                answer = Runs.model_validate_json(await self._get(f"/v1/history?latest={MOST_RUNS}"))
                runs, self.plan, self._listed = answer.runs, answer.plan, (status.run, status.ended)
            except httpx.HTTPStatusError as error:
                self._listed = (status.run, status.ended) if error.response.status_code == 404 else None
        now = RunSummary(
            **status.model_dump(include=set(RunSummary.model_fields)), iterations=status.iteration
        )
        if status.state == "converged":
            listed = next((run.ties for run in runs if run.run == now.run), [])
            now = now.model_copy(update={"ties": listed or ties_in(status)})
        seen = {(run.run, run.started_at): run.ties for run in self.runs}
        over = [
            run
            if run.ties or run.state != "converged"
            else run.model_copy(update={"ties": seen.get((run.run, run.started_at), [])})
            for run in runs
            if run.run < now.run and run.state in GRAVEST_FIRST
        ]
        self.runs = [*over, now][-MOST_RUNS:] if now.run else []

    async def _history(self, status: AgentStatus, known: list[Iteration]) -> list[Iteration]:
        """Asks only for new rows, unless the old ones may be of an agent that has since lost its store."""
        if known and known[-1].iteration > status.iteration:
            known = []
        since = known[-1].iteration if known else 0
        if since == status.iteration:
            return known
        answer = History.model_validate_json(await self._get(f"/v1/runs/{status.run}/history?since={since}"))
        return known + [row for row in answer.history if row.iteration <= status.iteration]
