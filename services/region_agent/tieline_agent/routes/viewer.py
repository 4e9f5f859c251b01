"""The read-only routes. None gives grid data."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from tieline._operations.site.records import query_runs
from tieline._operations.status.agent import AgentStatus, History, Runs
from tieline._results.part import RegionResult
from tieline_agent.admission import Refused
from tieline_agent.agent import Agent
from tieline_agent.publishing import with_consent
from tieline_agent.routes.common import RunNumber, answer, refusals, token_check
from tieline_agent.status import Reporter


def viewer_routes(agent: Agent) -> APIRouter:
    node, reporter = agent.node, Reporter(agent.node)
    router = APIRouter(tags=["viewer"])
    if agent.folder.viewer_token:
        meaning = "The content of `viewer_token_file`. The operator's token serves too."
        router.dependencies.append(
            token_check("viewer", meaning, lambda: (agent.folder.viewer_token, agent.folder.operator_token))
        )
        router.responses.update(refusals(401))

    @router.get("/v1/status", response_model=AgentStatus)
    async def status() -> Response:
        """The latest run's state, residuals and traffic, and whom the region is waiting for."""
        return answer(reporter.status())

    @router.get("/v1/history", response_model=Runs, responses=refusals(422, 503))
    async def past_runs(
        latest: Annotated[int, Query(ge=1, le=1000, description="This many runs", examples=[24])] = 100,
    ) -> Response:
        """The latest runs: their labels, times and outcomes, and the flows that may be published."""
        found = with_consent(node.state, node.store.query(partial(query_runs, latest=latest)))
        hidden: dict[str, object] = {"notes": [], **({} if agent.config.publish_cost else {"cost": None})}
        hidden |= {} if agent.config.publish_shed else {"shed_mw": None}
        return answer(
            found.model_copy(update={"runs": [run.model_copy(update=hidden) for run in found.runs]})
        )

    @router.get("/v1/runs/{run}/history", response_model=History, responses=refusals(404, 422, 503))
    async def history(
        run: RunNumber,
        since: Annotated[int, Query(ge=0, description="Only iterations after this one", examples=[0])] = 0,
    ) -> Response:
        """A run's residuals by iteration, in total and for each of this region's links."""
        if run == node.run.number:
            rows = node.state.history
        elif result := node.store.result(run):
            rows = RegionResult.model_validate_json(result).history
        else:
            raise Refused(404, f"region {node.name} has no run {run}")
        return answer(History(region=node.name, run=run, history=[r for r in rows if r.iteration > since]))

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """The status, for Prometheus."""
        from tieline_agent.metrics import exposition  # few agents are ever scraped, and all must start

        text = exposition(reporter.status(), node.state.clock(), outbox_blocked=bool(node.unwritable))
        return Response(text, media_type="text/plain; version=0.0.4")

    return router
