"""The agent's end of the solver process."""

import asyncio
import pickle
import time

from tieline_agent.jobs import Job, Outcome, frame
from tieline_agent.spawn import Worker, spawn_worker

_START_SECONDS = 600.0


class SolverLost(Exception):
    def __init__(self, cause: str, *, crashed: bool) -> None:
        super().__init__(cause)
        self.crashed = crashed


class Solver:
    def __init__(self, worker: Worker | None, timeout: float) -> None:
        self._worker = worker
        self._timeout = timeout
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._deadline: tuple[float, str] | None = None
        self._killed_for: str | None = None
        self.job: Job | None = None

    async def do(self, job: Job) -> Outcome:
        """Runs a job in the solver process. After `SolverLost`, the next job gets a new process."""
        self.job = job
        try:
            if self._streams is None:
                self._worker = self._worker or spawn_worker()
                self._streams = await asyncio.open_connection(sock=self._worker.channel, limit=1 << 24)
                await self._reply(self._streams[0], _START_SECONDS)
            self._streams[1].write(frame(job))
            return await self._reply(self._streams[0], self._timeout)
        except (asyncio.IncompleteReadError, OSError) as error:
            code, cause = self.close(), self._killed_for
            self._killed_for = None
            if cause:
                raise SolverLost(cause, crashed=False) from None
            how = str(error) if code is None else f"signal {-code}" if code < 0 else f"exit status {code}"
            raise SolverLost(f"crashed ({how})", crashed=True) from None
        finally:
            self.job = self._deadline = None

    async def _reply(self, reader: asyncio.StreamReader, seconds: float) -> Outcome:
        self._deadline = time.monotonic() + seconds, f"gave no answer within {seconds:g} s"
        size = int.from_bytes(await reader.readexactly(8))
        outcome: Outcome = pickle.loads(await reader.readexactly(size))
        if self._killed_for:
            raise ConnectionError  # the answer crossed the kill
        return outcome

    def hurry(self, seconds: float) -> None:
        """Gives the job in hand no longer than this."""
        if self._deadline:
            self._deadline = min(self._deadline, (time.monotonic() + seconds, "was interrupted"))

    def kill_if_overdue(self) -> None:
        if self._worker and self._deadline and time.monotonic() > self._deadline[0]:
            self._killed_for = self._deadline[1]
            self._worker.kill()

    def close(self) -> int | None:
        worker, streams = self._worker, self._streams
        self._worker = self._streams = None
        if streams:
            streams[1].close()
        return worker.stop() if worker else None
