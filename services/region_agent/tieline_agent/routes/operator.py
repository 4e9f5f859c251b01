"""The routes of the region's own operator."""

from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import ValidationError

from tieline._core.errors import InputError
from tieline._core.wording import problems_of
from tieline._io.region_file import parse_region, region_text
from tieline._network.region import Region
from tieline._operations.site.records import SQLITE, query_runs, query_sent, query_transcript
from tieline._operations.site.transcript import Transcript
from tieline._operations.status.agent import AgentStatus, RunRequest, Runs, RunStarted
from tieline._protocol.wire.payload import Terms
from tieline._protocol.wire.sent import Sent
from tieline._results.part import RegionResult
from tieline_agent.admission import Refused
from tieline_agent.agent import Agent
from tieline_agent.bounds import check_items, screened
from tieline_agent.routes.cases import case_routes
from tieline_agent.routes.common import RunNumber, answer, json_body, read_body, refusals, token_check
from tieline_agent.status import Reporter

_GRID = {
    "name": "1",
    "base_mva": 100,
    "buses": [{"bus": 1, "pd_mw": 90, "qd_mvar": 30, "vm_min": 0.9, "vm_max": 1.1, "reference_degree": 0}],
    "far_buses": [{"bus": 2, "region": "2", "vm_min": 0.9, "vm_max": 1.1}],
    "generators": [
        {
            "index": 1,
            "bus": 1,
            "p_min": 0,
            "p_max": 250,
            "q_min": -99,
            "q_max": 99,
            "cost": {"polynomial": [0, 20]},
        }
    ],
    "branches": [{"index": 1, "from_bus": 1, "to_bus": 2, "r": 0.01, "x": 0.1}],
}


def operator_routes(agent: Agent) -> APIRouter:
    node, reporter = agent.node, Reporter(agent.node)

    def tokens() -> list[str]:
        agent.refresh()  # so that a run which follows `tieline site update` has its data
        return [agent.folder.operator_token]

    check = token_check("operator", "The content of `operator_token_file`.", tokens)
    router = APIRouter(tags=["operator"], dependencies=[check], responses=refusals(401, 503))

    @router.post(
        "/v1/runs",
        status_code=201,
        response_model=RunStarted,
        responses={200: {"model": RunStarted, "description": "A run is under way already"}}
        | refusals(409, 413, 422),
        openapi_extra=json_body(RunRequest, {"warm": True}, required=False),
    )
    async def start_run(request: Request) -> Response:
        """Starts a run, which spreads to every region. Two started at once are one run."""
        body = await read_body(request, 1 << 16) or b"{}"
        try:
            check_items(body, 2000)
            wanted = RunRequest.model_validate_json(body, strict=True)
        except ValidationError as error:
            raise Refused(422, "; ".join(problems_of(error))) from None
        except ValueError as error:
            raise Refused(422, f"the body: {error}") from None
        if wanted.scheduled:
            raise Refused(422, "scheduled: only the [schedule] of agent.toml begins such a run")
        if wanted.periods and not (wanted.horizon and wanted.interval):
            raise Refused(422, "periods: needs horizon, and an interval to count from")
        await agent.closed()
        terms = Terms(**wanted.model_dump(exclude={"warm"}) | {"without": sorted(set(wanted.without))})
        started = node.start(warm=wanted.warm, terms=terms)
        agent.changed()
        run = node.run
        if not started and not node.run.active:
            raise Refused(409, f"run {run.number} is still ending")
        if not started and run.terms.scheduled:
            raise Refused(409, f"run {run.number} is the schedule's; wait for it")
        if not started and node.state.ledger.outdated(run, node.state.grid):
            raise Refused(409, f"run {run.number} began before the grid was changed; cancel it or wait")
        if not started and (
            terms not in (Terms(), run.terms)
            or terms.horizon != run.terms.horizon
            or terms.what_if != run.terms.what_if
            or terms.secure != run.terms.secure
            or terms.assess != run.terms.assess
        ):
            raise Refused(409, f"run {run.number} is under way on other terms; cancel it or wait")
        return answer(RunStarted(run=node.run.number, started=started), 201 if started else 200)

    @router.get("/v1/runs", response_model=Runs)
    async def list_runs() -> Response:
        """Every run that the store keeps, with its cost and notes."""
        return answer(node.store.query(query_runs))

    @router.delete("/v1/runs/{run}", response_model=AgentStatus, responses=refusals(404, 409, 422))
    async def cancel_run(run: RunNumber) -> Response:
        """Cancels a run in every region. Its result keeps the latest operating point."""
        if run != node.run.number and not node.store.result(run):
            raise Refused(404, f"region {node.name} has no run {run}")
        if run != node.run.number or (node.run.verdict and node.run.verdict.status != "cancelled"):
            raise Refused(409, f"run {run} has ended already")
        node.cancel()
        agent.changed()
        await agent.closed()
        return answer(reporter.status())

    @router.get("/v1/runs/{run}/result", response_model=RegionResult, responses=refusals(404, 409, 422))
    async def result(run: RunNumber) -> Response:
        """This region's dispatch and prices, once the run has ended."""
        if text := node.store.result(run):
            return answer(text)
        if run == node.run.number:
            raise Refused(409, f"run {run} has not ended yet")
        raise Refused(404, f"region {node.name} has no run {run}")

    @router.get("/v1/grid", response_model=Region)
    async def read_grid() -> Response:
        """The region file that the next run will use."""
        return answer(region_text(node.state.ledger.grid))

    @router.put(
        "/v1/grid", status_code=204, responses=refusals(413, 422), openapi_extra=json_body(Region, _GRID)
    )
    async def replace_grid(request: Request) -> None:
        """A whole region file with new loads, costs or limits, for the next run."""
        body = await read_body(request, agent.config.max_body_bytes)
        try:
            node.put_grid(
                parse_region(screened(body.removeprefix(b"\xef\xbb\xbf"), Region, "the grid"), "the grid")
            )
        except InputError as error:
            raise Refused(422, "; ".join(error.problems)) from None

    @router.get("/v1/sent", response_model=Sent)
    async def sent() -> Response:
        """What this region has sent, by run, neighbour and kind of field, read off the bodies themselves."""
        return answer(node.store.query(query_sent))

    @router.get("/v1/runs/{run}/transcript", response_model=Transcript, responses=refusals(404, 422))
    async def transcript(run: RunNumber) -> Response:
        """The bodies that a recent run sent and received, with the grid that it solved."""
        if (found := node.store.query(lambda store: query_transcript(store, run))) is None:
            raise Refused(404, f"the messages of run {run} are not kept")
        return answer(found)

    @router.get("/v1/store", response_class=Response, responses={200: {"content": {SQLITE: {}}}})
    async def copy_of_store() -> Response:
        """The store as of its last commit, as one SQLite file. `tieline site backup` reads it."""
        copy = node.store.snapshot()

        def chunks() -> Iterator[bytes]:
            with copy:
                yield from iter(lambda: copy.read(1 << 20), b"")

        return StreamingResponse(chunks(), media_type=SQLITE)

    router.include_router(case_routes(agent))
    return router
