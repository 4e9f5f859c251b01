"""Real agents, sockets and stores inside the test's process. Only the solver has no process of its own."""

import asyncio
import socket
import threading
import time
import tomllib
from collections import defaultdict

import httpx
import tomli_w

from support.regions import LOOSE
from tieline._operations.deploy.bundle import write_bundles
from tieline._operations.operator.client import operator_client
from tieline._operations.site.config import CONFIG_FILE, read_config
from tieline._operations.site.setup import Site
from tieline._operations.status.agent import AgentStatus
from tieline._results.part import RegionResult
from tieline_agent.agent import Agent
from tieline_agent.jobs import Stepper
from tieline_agent.server import listeners, run_until
from tieline_agent.solver import Solver


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def reserve_port():
    """Bound but not listening: connections are refused, nobody else is given the port, and an agent can
    listen on it."""
    reserved = socket.socket()
    reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reserved.bind(("127.0.0.1", 0))
    return reserved


class Deployment:
    """Folders on free ports, and an operator's client for each. Subclasses say how an agent is run."""

    def __init__(self, root, regions, settings=LOOSE, *, scheme="http", viewer_token=None, **options):
        self._reserved = {region.name: reserve_port() for region in regions}
        self.urls = {n: f"{scheme}://127.0.0.1:{s.getsockname()[1]}" for n, s in self._reserved.items()}
        sites = {name: Site(url, options) for name, url in self.urls.items()}
        self.folders = write_bundles(regions, settings, sites, root, viewer_token=viewer_token)
        self.clients = {name: operator_client(self.config(name)) for name in self.folders}
        self.running = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(*self.running)
        for closable in (*self.clients.values(), *self._reserved.values()):
            closable.close()

    def config(self, name):
        return read_config(self.folders[name] / CONFIG_FILE)

    def configure(self, name, change):
        path = self.folders[name] / CONFIG_FILE
        table = tomllib.loads(path.read_text())
        change(table)
        (draft := path.with_name("draft")).write_text(tomli_w.dumps(table))
        draft.chmod(path.stat().st_mode)
        draft.replace(path)  # A running agent must not read it half written.

    def status(self, name):
        """None while the agent is down."""
        try:
            return AgentStatus.model_validate_json(self.clients[name].get("/v1/status").content)
        except httpx.TransportError:
            return None

    def wait(self, name, condition):
        return until(lambda: (status := self.status(name)) and condition(status) and status)

    def result(self, name, run=1):
        self.wait(name, lambda status: status.run > run or (status.run == run and status.ended))
        response = self.clients[name].get(f"/v1/runs/{run}/result").raise_for_status()
        return RegionResult.model_validate_json(response.content)

    def results(self, run=1):
        return [self.result(name, run) for name in self.folders]


class InlineSolver(Solver):
    def __init__(self, gate):
        super().__init__(None, 0)
        self._stepper, self._gate = Stepper(), gate

    async def do(self, job):
        await asyncio.sleep(0)
        while job.action == "advance" and not self._gate.is_set():
            await asyncio.sleep(0.01)
        return self._stepper.do(job)


def _open_gate():
    gate = threading.Event()
    gate.set()
    return gate


class Cluster(Deployment):
    """Clearing `gates[name]` holds that region's solver in its next step."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.agents = {}
        self.gates = defaultdict(_open_gate)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __exit__(self, *error):
        try:
            super().__exit__(*error)
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def call(self, function):
        """In the agents' thread."""

        async def call():
            return function()

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def start(self, *names):
        for name in names or self.folders:
            self.call(lambda name=name: self._start(name))
        return self

    def _start(self, name):
        path, stop = self.folders[name] / CONFIG_FILE, asyncio.Event()
        agent = self.agents[name] = Agent(path)
        agent.solver = InlineSolver(self.gates[name])
        serving = run_until(stop, agent, listeners(agent, path))
        self.running[name] = stop, asyncio.run_coroutine_threadsafe(serving, self._loop)

    def stop(self, *names):
        stopping = [self.running.pop(name) for name in names]
        for stop, _ in stopping:
            self._loop.call_soon_threadsafe(stop.set)
        for _, served in stopping:
            served.result(60)
