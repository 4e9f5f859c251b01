"""Starts the solver process. Ipopt holds the GIL, so it cannot share a process with the routes."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Worker(NamedTuple):
    process: subprocess.Popen[bytes]
    channel: socket.socket

    def kill(self) -> None:
        """Kills its group, and so any solver that Pyomo has started."""
        if self.process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):  # It has just ended.
                os.killpg(self.process.pid, signal.SIGKILL)

    def stop(self) -> int:
        self.kill()
        return self.process.wait()


def spawn_worker() -> Worker:
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tieline_agent.worker", str(theirs.fileno()), str(os.getpid())],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | ONE_THREAD,
            process_group=0,
        )
    return Worker(process, ours)
