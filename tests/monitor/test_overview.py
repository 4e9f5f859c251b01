"""How the agents' answers are put together, in the cases that a small real run does not show."""

import asyncio

import httpx
import pytest

from tieline._wire.overview import overview_of
from tieline._wire.progress import Iteration
from tieline._wire.status import AgentStatus, History
from tieline_monitor.config import Watched
from tieline_monitor.curves import curves_of
from tieline_monitor.watcher import Watcher


def status(region, neighbours, state="running", run=1, iteration=5, **more):
    link = {"kind": "ac", "ac_ties": 1, "dc_ties": 0, "shared_values": 4}
    return AgentStatus(
        **{"region": region, "run": run, "state": state, "iteration": iteration, "residual": 1.0} | more,
        method="sadmm",
        tolerance=1e-6,
        neighbours=dict.fromkeys(neighbours, link),
        central={"values": 10, "bytes": 100},
    )


def rows(neighbour, *residuals):
    return [
        Iteration(iteration=k, residual=value, dual_residual=0, links={neighbour: value})
        for k, value in enumerate(residuals, 1)
    ]


@pytest.mark.parametrize(
    ("a", "b", "down", "expected"),
    [
        ({"state": "converged"}, {"state": "converged"}, "", "converged"),
        ({"state": "converged"}, {"state": "converged"}, "B", "converged"),
        ({"state": "converged"}, {"state": "running"}, "", "running"),
        ({"state": "converged"}, {"state": "running"}, "B", "waiting"),
        ({"state": "converged"}, None, "B", "waiting"),
        ({"state": "converged"}, {"state": "converged", "run": 2}, "", "running"),
        ({"state": "converged"}, {"state": "connecting", "run": 2, "iteration": 0}, "", "connecting"),
        ({"state": "converged"}, {"state": "failed"}, "", "failed"),
        ({"state": "failed"}, {"state": "running"}, "B", "failed"),
        ({"state": "waiting", "waiting_for": ["B"]}, {"state": "running"}, "", "waiting"),
        ({"state": "idle", "run": 0}, {"state": "idle", "run": 0}, "", "idle"),
    ],
)
def test_converged_needs_every_regions_word_for_the_same_run(a, b, down, expected):
    statuses = {"A": status("A", "B", **a)} | ({"B": status("B", "A", **b)} if b else {})
    assert overview_of("AB", statuses, dict.fromkeys(down, "no connection")).state == expected


def test_groups_with_no_tie_between_them_count_once_each():
    statuses = {
        "A": status("A", "B", residual=3.0, iteration=2),
        "B": status("B", "A", residual=9.0, iteration=1),
        "C": status("C", "D", residual=4.0, iteration=1, run=2),
        "D": status("D", "C", residual=8.0, iteration=7),
    }
    histories = {"A": rows("B", 9, 3), "B": rows("A", 9), "C": rows("D", 4), "D": rows("C", *[8] * 7)}
    overview, curves = overview_of("ABCD", statuses, {}), curves_of(statuses, histories, None)
    assert (overview.iteration, overview.residual, curves.residual[-1]) == (2, 5.0, 5.0)
    assert [link.residual for link in curves.links] == [[9, 3], [4, None]]


def test_a_watcher_asks_for_new_rows_only_and_names_what_is_wrong():
    agent, asked = {}, []

    def answer(request):
        if "refusal" in agent:
            return agent["refusal"]
        if request.url.path == "/v1/status":
            now = status(agent.get("name", "A"), "B", run=agent["run"], iteration=len(agent["rows"]))
            return httpx.Response(200, text=now.model_dump_json())
        asked.append(since := int(request.url.params["since"]))
        history = History(region="A", run=agent["run"], history=agent["rows"][since:])
        return httpx.Response(200, text=history.model_dump_json())

    watcher = Watcher("A", Watched(url="http://127.0.0.1:1"), None, 60)
    watcher.client = httpx.AsyncClient(base_url="http://127.0.0.1:1", transport=httpx.MockTransport(answer))

    def poll(**changes):
        agent.update(changes)
        asyncio.run(watcher.poll())
        return watcher.problem or [row.residual for row in watcher.history]

    assert poll(run=1, rows=rows("B", 9, 8)) == [9, 8]
    assert poll(rows=rows("B", 9, 8, 7)) == poll() == [9, 8, 7]
    assert poll(run=2, rows=rows("B", 5, 4, 3, 2)) == [5, 4, 3, 2]
    assert poll(rows=rows("B", 6)) == [6]  # it has lost its store
    assert asked == [0, 2, 0, 0]
    assert "that of region C" in poll(name="C")
    assert "viewer token" in poll(refusal=httpx.Response(401))
    assert "not that of a Tieline agent" in poll(refusal=httpx.Response(200, text="<html>"))
    assert watcher.status.iteration == 1
