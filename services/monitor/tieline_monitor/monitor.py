"""Polls every agent, each at its own pace, and logs what a reader of the logs would want to know."""

import asyncio
import logging

from tieline._operations.status.agent import AgentStatus, RunSummary
from tieline._operations.status.overview import Overview, overview_of
from tieline._operations.transport.keys import read_token
from tieline._operations.transport.sockets import bracketed
from tieline_monitor.config import MonitorConfig
from tieline_monitor.curves import Curves, curves_of
from tieline_monitor.day import Day, day_of
from tieline_monitor.grid import Grid, grid_of
from tieline_monitor.past import PastRuns, past_of
from tieline_monitor.watcher import Watcher

log = logging.getLogger("tieline")


class Monitor:
    def __init__(self, config: MonitorConfig) -> None:
        self._config = config
        token = read_token(config.viewer_token_file) if config.viewer_token_file else None
        self._watchers = [
            Watcher(name, watched, token, config.timeout_seconds, config.proxy_to(name))
            for name, watched in config.regions.items()
        ]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
        self.address = f"http://{bracketed(host)}:{config.port}"
        self._logged_outcome = ""

    def _statuses(self) -> dict[str, AgentStatus]:
        return {watcher.name: watcher.status for watcher in self._watchers if watcher.status}

    def _problems(self) -> dict[str, str]:
        return {watcher.name: watcher.problem for watcher in self._watchers if watcher.problem}

    def _runs(self) -> dict[str, list[RunSummary]]:
        return {watcher.name: watcher.runs for watcher in self._watchers}

    def overview(self) -> Overview:
        held = {(w.name, other): link for w in self._watchers for other, link in w.links.items()}
        names = list(self._config.regions)
        return overview_of(names, self._statuses(), self._problems(), self._config.title, held)

    def past(self, latest: int) -> PastRuns:
        return past_of(self._runs(), latest)

    def grid(self) -> Grid:
        return grid_of(list(self._config.regions), self._statuses(), self._runs())

    def day(self) -> Day:
        return day_of(self._runs(), {w.name: w.plan for w in self._watchers if w.plan})

    def curves(self, points: int | None) -> Curves:
        histories = {watcher.name: watcher.history for watcher in self._watchers}
        return curves_of(self._statuses(), histories, points, self._problems())

    async def run(self) -> None:
        log.info("the monitor's page is at %s", self.address)
        await asyncio.gather(*map(self._follow, self._watchers))

    async def _follow(self, watcher: Watcher) -> None:
        async with watcher.client:
            while True:
                status, problem = watcher.status, watcher.problem
                await watcher.poll()
                if watcher.problem != problem:
                    log.info("region %s: %s", watcher.name, watcher.problem or "it answers")
                if (watcher.status, watcher.problem) != (status, problem):
                    self._log_outcome()
                await asyncio.sleep(self._config.poll_seconds)

    def _log_outcome(self) -> None:
        overview = self.overview()
        outcome = overview.summary() if overview.ended else ""
        if outcome and outcome != self._logged_outcome:
            log.info("%s; see %s", outcome, self.address)
        self._logged_outcome = outcome
