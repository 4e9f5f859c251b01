"""Real containers: the top-level docker-compose.yml, and what `tieline deploy` writes."""

import json
from contextlib import contextmanager

import pytest

from support.centres import tieline
from support.cluster import until
from support.regions import essence
from tests.deploy.deployments import CASE, EAST, MIDDLE, ROOT, WEST, Written, deploy, free_base_port
from tests.deploy.stack import IMAGE, build_image, run, stack_of
from tests.tools import works

pytestmark = [pytest.mark.docker, pytest.mark.xdist_group("docker"), pytest.mark.timeout(1800)]
pytestmark += [pytest.mark.slow, pytest.mark.needs("docker", "compose", "base image")]
SERVICES = {WEST: "region-b-x", MIDDLE: "region-mid-home-1", EAST: "region-s-d-ost"}
CONNECT = """
import socket, sys
for host in sys.argv[2:]:
    try:
        socket.create_connection((host, int(sys.argv[1])), 1.5).close()
        print(host)
    except OSError:
        pass
"""
# The agent is the one child of the container's init.
KILL_AGENT = 'kill -9 $(grep -ls "^PPid:.1$" /proc/[0-9]*/status | head -1 | cut -d/ -f3)'
DATA_FILES = (
    "find / -xdev ( -name region.json -o -name *.key -o -name *.token -o -name agent.sqlite -o -name *_hvdc* "
    "-o -name _cases ) -print -o ( -type d ! -readable -prune )"
)


@pytest.fixture(scope="module", autouse=True)
def _image():
    build_image()


def converged(status):
    return status["state"] == "converged"


def check_confined(stack, services):
    for service in services:
        until(lambda service=service: stack.inspect(service)["State"]["Health"]["Status"] == "healthy")
        found = stack.inspect(service)
        assert int(found["Config"]["User"].split(":")[0]) != 0
        assert found["HostConfig"]["RestartPolicy"]["Name"] == "unless-stopped"
        assert [mount["Destination"] for mount in found["Mounts"]] == ["/site"]
        published = [address for port in found["NetworkSettings"]["Ports"].values() for address in port]
        assert {address["HostIp"] for address in published} == {"127.0.0.1"}


@pytest.mark.needs("curl")
def test_the_top_level_file_converges_from_nothing(tmp_path, monkeypatch):
    port, services = free_base_port(), ["monitor", *(f"region-{k}" for k in range(1, 5))]
    monkeypatch.setenv("TIELINE_IMAGE", IMAGE)
    monkeypatch.setenv("TIELINE_PORT_PREFIX", str(port // 100))
    with stack_of(ROOT / "docker-compose.yml", port) as stack:
        stack.wait(converged)
        status = json.loads(run("curl", "--noproxy", "*", f"http://127.0.0.1:{port + 3}/v1/status"))
        assert (status["region"], status["state"], status["cost"]) == ("3", "converged", None)
        check_confined(stack, services)
        assert stack.inspect("prepare")["Config"]["User"] == "10001:10001"
        modes = stack.docker("exec", "region-1", "sh", "-c", "cd /site; stat -c %a *.key *.token region.json")
        assert modes.split() == ["600"] * 4
        last = max(stack.compose("logs", "--no-color").splitlines(), key=logged_at)
        assert "converged" in last

        result = tmp_path / "result.json"
        result.write_text(stack.compose("run", "--rm", "-T", "prepare", "collect", ".", "--out", "-"))
        assert tieline("verify", "goc793_hvdc", result).code == 0
        assert "Passed" in stack.compose("run", "--rm", "-T", "prepare", "audit", ".")
        # Docker gives each ten seconds, and then the exit status would be 137.
        stack.compose("stop")
        assert [stack.inspect(service)["State"]["ExitCode"] for service in services] == [0] * 5


def test_its_day_runs_by_the_schedule(monkeypatch):
    port = free_base_port()
    monkeypatch.setenv("TIELINE_IMAGE", IMAGE)
    monkeypatch.setenv("TIELINE_PORT_PREFIX", str(port // 100))
    monkeypatch.setenv("TIELINE_DAY_FROM", "18:00")
    monkeypatch.setenv("TIELINE_DAY_SPEED", "1")
    with stack_of(ROOT / "docker-compose.yml", port + 10, "day") as stack:
        assert stack.wait(converged)["next"]["interval"] == "2026-01-14T18:15Z"
        points = json.loads(stack.docker("exec", "south", "cat", "/site/outbox/20260114T1800Z.json"))
        assert (points["status"], points["stale"], bool(points["shed"])) == ("solved", [], True)
        assert "region-1" not in stack.ids


def logged_at(line):
    text = line.partition("| ")[2]
    return text[:23] if text[:4].isdigit() else ""


class TestWrittenDeployment:
    @pytest.fixture(scope="class")
    @classmethod
    def running(cls, tmp_path_factory):
        out, port = deploy(tmp_path_factory.mktemp("containers"), "--image", IMAGE)
        with stack_of(out / "docker-compose.yml", port) as stack, Written(out) as agents:
            stack.wait(converged)
            yield stack, agents

    @contextmanager
    def held_run(self, stack, agents):
        """A cold run, held in its middle. It must end as the first did, to the last bit.

        A run cannot get far while either end of the row is frozen, so the two take turns.
        """
        frozen, other = SERVICES[EAST], SERVICES[WEST]
        stack.docker("pause", frozen)
        try:
            number = agents.clients[MIDDLE].post("/v1/runs", json={"warm": False}).json()["run"]
            while agents.status(MIDDLE).iteration < 2 or frozen != SERVICES[EAST]:
                stack.docker("pause", other)
                stack.docker("unpause", frozen)
                frozen, other = other, frozen
                agents.wait(
                    MIDDLE, lambda status, frozen=frozen: [*map(SERVICES.get, status.waiting_for)] == [frozen]
                )
            assert not agents.status(MIDDLE).ended
            yield lambda: stack.docker("unpause", frozen)
        finally:
            works("docker", "unpause", stack.ids[frozen])
        assert [*map(essence, agents.results(number))] == [*map(essence, agents.results(1))]

    def test_it_ends_in_the_verified_optimum(self, running, tmp_path):
        stack, agents = running
        assert tieline("collect", agents.out, "--out", tmp_path / "result.json").code == 0
        assert (
            tieline("verify", CASE, tmp_path / "result.json").code == tieline("audit", agents.out).code == 0
        )
        central = tieline("solve", CASE, "--method", "central", "--out", tmp_path / "central.json")
        costs = [
            json.loads((tmp_path / f"{name}.json").read_bytes())["objective"]
            for name in ("result", "central")
        ]
        assert (central.code, costs[0]) == (0, pytest.approx(costs[1], rel=1e-5))
        check_confined(stack, ["monitor", *SERVICES.values()])
        assert {
            name: stack.inspect(s)["Config"]["Labels"]["tieline.region"] for name, s in SERVICES.items()
        } == {name: name for name in SERVICES}

    def test_an_agent_finds_no_data_but_its_own(self, running):
        stack, agents = running
        west = SERVICES[WEST]
        # The search stays on one file system, the image's. The only other is the agent's own folder.
        assert stack.docker("exec", west, *DATA_FILES.split()) == ""
        assert stack.inspect(west)["Mounts"][0]["Source"] == str(agents.folders[WEST])
        own = stack.docker("exec", west, *DATA_FILES.replace("/", "/site").split()).split()
        assert sorted(own) == [
            f"/site/{name}"
            for name in ("agent.sqlite", "operator.token", "region.json", "signing.key", "tls.key")
        ]

    def test_an_agent_reaches_its_neighbour_and_no_other_region(self, running):
        stack, agents = running

        def reached(caller, called):
            networks = stack.inspect(SERVICES[called])["NetworkSettings"]["Networks"].values()
            addresses = [network["IPAddress"] for network in networks]
            port = agents.config(called).port
            return stack.docker("exec", SERVICES[caller], "python", "-c", CONNECT, port, *addresses).split()

        assert len(reached(MIDDLE, EAST)) == 1
        assert reached(WEST, EAST) == []

    def test_killing_the_monitor_changes_no_iterate(self, running):
        stack, agents = running
        with self.held_run(stack, agents):
            stack.docker("kill", "monitor")
        stack.docker("start", "monitor")
        assert stack.wait(converged)["run"] == agents.status(WEST).run

    def test_a_killed_agent_is_restarted_and_goes_on(self, running):
        stack, agents = running
        with self.held_run(stack, agents):
            works("docker", "exec", stack.ids[SERVICES[MIDDLE]], "sh", "-c", KILL_AGENT)
            until(lambda: stack.inspect(SERVICES[MIDDLE])["RestartCount"] == 1)

    def test_a_network_cut_that_heals_only_delays_the_run(self, running):
        stack, agents = running
        link, west = f"{stack.project}_link-1-2", SERVICES[WEST]
        with self.held_run(stack, agents) as release:
            run("docker", "network", "disconnect", link, stack.ids[west])
            release()
            cut = agents.wait(WEST, lambda status: status.neighbours[MIDDLE].problem and status.waiting_for)
            assert (cut.state, cut.waiting_for) == ("waiting", [MIDDLE])
            run("docker", "network", "connect", "--alias", west, link, stack.ids[west])

    def test_no_secret_is_in_a_log_or_a_containers_settings(self, running):
        stack, agents = running
        seen = stack.compose("logs", "--no-color") + run("docker", "inspect", IMAGE, *stack.ids.values())
        assert f"page is at http://127.0.0.1:{stack.port}" in seen
        secrets = [*agents.out.glob("*/*.key"), *agents.out.glob("*/*.token")]
        assert len(secrets) == 9
        assert not [path for path in secrets if max(path.read_text().splitlines(), key=len) in seen]
