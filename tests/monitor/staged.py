"""A monitor whose agents are played by this file, for grids and mishaps that real ones take long to make."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import httpx

from tieline._operations.status.agent import AgentStatus, History, Runs, RunSummary
from tieline_monitor.app import make_app
from tieline_monitor.config import MonitorConfig
from tieline_monitor.monitor import Monitor

URL = "http://127.0.0.1:1"


def _awaited(coroutine):
    with ThreadPoolExecutor(1) as thread:  # Playwright has a loop in this one.
        return thread.submit(asyncio.run, coroutine).result()


class Stage:
    """`ties` gives each tie's first region, second region and kind. A tie loses 1 MW and is rated 100."""

    def __init__(self, ties, private=(), old=()):
        self.ties, self.private, self.old, self.down = ties, {*private}, {*old}, set()
        self.names = sorted({name for ends in ties.values() for name in ends[:2]})
        self.runs, self.plans, self.more = {name: [] for name in self.names}, {}, {}
        self.monitor = Monitor(MonitorConfig(regions={name: {"url": URL} for name in self.names}))
        for watcher in self.monitor._watchers:
            transport = httpx.MockTransport(lambda request, name=watcher.name: self._answer(name, request))
            watcher.client = httpx.AsyncClient(base_url=URL, transport=transport)
        self.client = httpx.AsyncClient(base_url=URL, transport=httpx.ASGITransport(make_app(self.monitor)))

    def run(self, interval, flows, without=(), only=None, each=None, **facts):
        """`flows` are sent from the first region to the second, and a tie with none is out."""
        number = 1 + max(
            run.run for own in self.runs.values() for run in [*own, RunSummary(run=0, state="idle")]
        )
        started = f"2026-01-14T{number // 60:02}:{number % 60:02}:00Z"
        facts = {"run": number, "state": "converged", "started_at": started} | facts
        for name in only or {*self.names} - {*without}:
            ties = list(self._ends(name, flows, without)) if facts["state"] == "converged" else []
            own = facts | (each or {}).get(name, {})
            self.runs[name].append(RunSummary(interval=interval, without=without, ties=ties, **own))
        return self.poll()

    def _ends(self, name, flows, without):
        for tie, (*pair, kind) in self.ties.items():
            if name in pair:
                other, mw = pair[pair[0] == name], flows.get(tie)
                end = {"name": tie, "region": other, "kind": kind}
                end["state"] = "out" if mw is None else "held" if other in without else "solved"
                if mw is not None and not self.private & {*pair}:
                    sends = (mw >= 0) == (pair[0] == name)
                    end |= {"p_mw": abs(mw) if sends else 1 - abs(mw), "loading_percent": abs(mw)}
                yield end

    def _answer(self, name, request):
        if name in self.down:
            raise httpx.ConnectError("refused")
        runs = self.runs[name]
        if request.url.path == "/v1/status":
            answer = self._status(name, runs[-1] if runs else RunSummary(run=0, state="idle"))
        elif request.url.path == "/v1/history":
            listed = [run.model_copy(update={"ties": []}) for run in runs] if name in self.old else runs
            answer = Runs(region=name, runs=listed, plan=self.plans.get(name))
        else:
            answer = History(region=name, run=runs[-1].run, history=[])
        return httpx.Response(200, text=answer.model_dump_json())

    def _status(self, name, run):
        links = {}
        flows = {tie.name: tie.p_mw for tie in run.ties if tie.p_mw is not None}
        for tie, (*pair, kind) in sorted(self.ties.items(), key=lambda item: item[1][2]):
            if name in pair and (other := pair[pair[0] == name]) not in run.without:
                bare = {"kind": kind, "ac_ties": 0, "dc_ties": 0, "shared_values": 4, "ties": [], "flows": {}}
                link = links.setdefault(other, bare)
                link[f"{kind}_ties"] += 1
                link["ties"].append(tie)
                link["flows"] |= {tie: flows[tie]} if tie in flows else {}
        fixed = {"method": "sadmm-lean", "tolerance": 1e-6, "central": {"values": 10, "bytes": 100}}
        return AgentStatus(
            region=name, neighbours=links, **run.model_dump() | fixed | self.more.get(name, {})
        )

    def poll(self):
        for watcher in self.monitor._watchers:
            _awaited(watcher.poll())
        return self

    def get(self, route):
        return _awaited(self.client.get(f"/v1/{route}")).raise_for_status().json()

    def show(self, page):
        def serve(route):
            answer = _awaited(self.client.get(urlsplit(route.request.url).path))
            route.fulfill(status=answer.status_code, headers=dict(answer.headers), body=answer.content)

        page.route("**/*", serve)
        page.goto("http://monitor.invalid/")
