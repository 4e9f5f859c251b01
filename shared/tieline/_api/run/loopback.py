"""One real agent process per region, on loopback. They are started, watched and collected; nothing more."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx

from tieline._algorithms.settings import Settings
from tieline._core.errors import InputError
from tieline._network.dispatch import Dispatch
from tieline._network.region import Region
from tieline._operations.deploy.bundle import write_bundles
from tieline._operations.operator.client import operator_client
from tieline._operations.site.config import CONFIG_FILE, read_config
from tieline._operations.site.setup import Site
from tieline._operations.status.agent import AgentStatus
from tieline._operations.transport.config import IN_MEMORY
from tieline._protocol.wire.progress import Status
from tieline._results.part import RegionResult

_SOLVED = "solved.json"
_POLL_SECONDS = 0.1
_SILENT_AT_START, _SILENT_LATER = 600.0, 60.0  # how long an agent may fail to answer


class _Dead(Exception):
    pass


class _Agent:
    def __init__(
        self, name: str, folder: Path, listening: socket.socket, lifeline: int, stack: ExitStack
    ) -> None:
        self.name = name
        self.status: AgentStatus | None = None
        self.result: RegionResult | None = None
        self._deadline = time.monotonic() + _SILENT_AT_START
        self._client = stack.enter_context(operator_client(read_config(folder / CONFIG_FILE), timeout=10))
        self._log = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        options = [
            f"--config={folder / CONFIG_FILE}",
            f"--listen-fd={listening.fileno()}",
            f"--parent-fd={lifeline}",
        ]
        # In a session of its own, Ctrl-C does not reach it before its result has been collected.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tieline_agent", *options],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            pass_fds=[listening.fileno(), lifeline],
            start_new_session=True,
        )
        listening.close()

    def check_alive(self) -> None:
        if (code := self._process.poll()) is not None:
            how = f"was killed by signal {-code}" if code < 0 else f"stopped with exit status {code}"
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise _Dead(f"the agent of region {self.name} {how}" + (f": {last_words}" if code > 0 else ""))

    def poll(self) -> None:
        try:
            response = self._client.get("/v1/status", timeout=1).raise_for_status()
            self.status = AgentStatus.model_validate_json(response.content)
            self._deadline = time.monotonic() + _SILENT_LATER
            if self.status.ended:
                self._collect()
        except httpx.HTTPError:
            if time.monotonic() > self._deadline:
                self.kill()
                raise _Dead(f"the agent of region {self.name} has stopped answering") from None

    def _collect(self) -> None:
        response = self._client.get("/v1/runs/1/result").raise_for_status()
        self.result = RegionResult.model_validate_json(response.content)

    def cancel(self) -> None:
        if self.status and not self.result and self._process.poll() is None:
            with suppress(httpx.HTTPError):
                self._client.delete("/v1/runs/1")
                self._collect()

    def terminate(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        """A moment to end its solver process and reap it; then the whole group goes."""
        self.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(3)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


def run_over_http(
    regions: Sequence[Region],
    settings: Settings,
    on_progress: Callable[[int, float], None] | None = None,
    keys: Mapping[str, str] | None = None,
    solved: Mapping[str, Dispatch] | None = None,
) -> list[RegionResult]:
    """After Ctrl-C, the results are those so far, `cancelled`. No agent outlives this process.

    `keys` go into each agent.toml. With `solved`, each agent assesses its own dispatch there.
    """
    if os.name != "posix":
        raise InputError("--transport http: agents need Linux, macOS or WSL; use --transport memory")
    agents: list[_Agent] = []
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="tieline-")
        stack.enter_context(scratch)
        # An agent exits when the pipe's other end closes, which not even SIGKILL can prevent.
        lifeline, held = os.pipe()
        stack.callback(os.close, lifeline)
        stack.callback(os.close, held)
        status: Status = "cancelled"
        cause = "cancelled by Ctrl-C"
        try:
            sockets = {r.name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for r in regions}
            options = {
                "store": str(IN_MEMORY),
                **(keys or {}),
                **({"assess_file": _SOLVED} if solved else {}),
            }
            files = {name: {_SOLVED: own.model_dump_json().encode()} for name, own in (solved or {}).items()}
            sites = {
                name: Site(f"http://127.0.0.1:{listening.getsockname()[1]}", options, files.get(name, {}))
                for name, listening in sockets.items()
            }
            for name, folder in write_bundles(regions, settings, sites, Path(scratch.name)).items():
                agents.append(_Agent(name, folder, sockets[name], lifeline, stack))
            _watch(agents, on_progress, scratch.cleanup)
            return [agent.result for agent in agents if agent.result]
        except (KeyboardInterrupt, _Dead) as error:
            if isinstance(error, _Dead):
                status, cause = "failed", str(error)
            with suppress(KeyboardInterrupt):
                for agent in agents:
                    agent.cancel()
        finally:
            for agent in agents:
                agent.terminate()
            for agent in agents:
                agent.kill()
    collected = {agent.name: agent.result for agent in agents}
    return [
        (
            collected.get(r.name) or RegionResult(region=r.name, method=settings.method, status=status)
        ).model_copy(update={"status": status, "message": cause})
        for r in regions
    ]


def _watch(
    agents: list[_Agent], on_progress: Callable[[int, float], None] | None, all_up: Callable[[], None]
) -> None:
    """Asks one agent at a time, so that watching costs the same for any number of them."""
    shown, up = 0, False
    for agent in itertools.cycle(agents):
        unfinished = [other for other in agents if not other.result]
        if not unfinished:
            return
        for other in unfinished:
            other.check_alive()
        if agent.result:
            continue
        agent.poll()
        if not up and (up := all(other.status for other in agents)):
            all_up()  # they have read their folders, and no secret need outlast a killed command
        if (
            on_progress
            and (status := agent.status)
            and status.residual is not None
            and status.iteration > shown
        ):
            shown = status.iteration
            on_progress(shown, status.residual)
        if not agent.result:
            time.sleep(_POLL_SECONDS)
