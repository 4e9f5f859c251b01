import signal
import subprocess
import sys
from contextlib import suppress

import httpx
import pytest

from support.cluster import until
from tests.deploy.deployments import EAST, MIDDLE, NAMES, WEST, Agents, deploy


class Monitor:
    """The real program."""

    def __init__(self, out, port):
        self.config, self.log = out / "monitor/monitor.toml", out / "monitor.log"
        self.config.write_text(f"poll_seconds = 0.2\ntimeout_seconds = 60\n{self.config.read_text()}")
        self.url = f"http://127.0.0.1:{port}"
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=60)

    def start(self):
        with self.log.open("ab") as log:
            command = [sys.executable, "-m", "tieline_monitor", "--config", self.config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        self.wait(lambda status: True)

    def stop(self, how=signal.SIGTERM):
        self._process.send_signal(how)
        return self._process.wait(60)

    def wait(self, condition):
        def met():
            assert self._process.poll() is None, self.log.read_text()
            with suppress(httpx.TransportError):
                return condition(status := self.client.get("/v1/status").json()) and status

        return until(met)


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """Agents with TLS and a viewer token, not yet started, and their monitor, which is."""
    hosts = [f"--address={name}=127.0.0.1" for name in NAMES]
    out, port = deploy(
        tmp_path_factory.mktemp("monitor"), "--viewer-token", "--image=x", "--publish-cost", EAST, *hosts
    )
    monitor = Monitor(out, port)
    with Agents(out) as agents, monitor.client:
        for name in (WEST, MIDDLE):
            agents.configure(name, lambda table: table.update(publish_flows=True))
        try:
            monitor.start()
            yield agents, monitor
        finally:
            monitor.stop(signal.SIGKILL)
