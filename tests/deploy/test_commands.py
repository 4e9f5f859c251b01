"""`tieline status` and `tieline collect` on running agents."""

import json
import shutil

import pytest

from support.centres import tieline
from tests.deploy.deployments import CASE, EAST, MIDDLE, NAMES, ROOT, WEST, Agents, deploy
from tieline import load_case


@pytest.fixture(scope="module")
def agents(tmp_path_factory):
    """Each region on a host of its own, as far as it can tell: TLS, and a viewer token."""
    folder = tmp_path_factory.mktemp("commands")
    case = shutil.copy(ROOT / f"cases/{CASE}.m", folder)
    out, _ = deploy(
        folder, "--viewer-token", "--image=x", *(f"--address={n}=127.0.0.1" for n in NAMES), case=case
    )
    with Agents(out) as agents:
        agents.start().results()
        yield agents


def test_collect_gives_the_verified_result_in_every_format(agents, tmp_path):
    for name in ("result.json", "solved.m", "report.html", "tables"):
        ran = tieline("collect", agents.out, "--run", 1, "--out", tmp_path / name)
        assert (ran.code, ran.err) == (0, "")
    assert tieline("verify", CASE, tmp_path / "result.json").code == 0
    assert len(load_case(tmp_path / "solved.m").bus) == 11
    printed = tieline("collect", agents.out, "--run", 1, "--out", "-").out
    assert json.loads(printed) == json.loads((tmp_path / "result.json").read_bytes())


def test_a_solved_case_is_not_written_over_other_loads(agents, tmp_path):
    changed = tmp_path / "changed.m"
    changed.write_text((ROOT / f"cases/{CASE}.m").read_text().replace("\t967\t", "\t900\t"))
    ran = tieline("collect", agents.out, "--case", changed, "--out", tmp_path / "solved.m")
    assert (ran.code, "is not the grid that was solved" in ran.err) == (2, True)
    assert not (tmp_path / "solved.m").exists()


def test_status_of_a_folder_and_of_one_agent(agents):
    ran = tieline("status", agents.out)
    assert (ran.code, ran.out.count("converged")) == (0, 4)
    assert all(name in ran.out for name in NAMES)
    own, url = agents.folders[WEST], str(agents.clients[WEST].base_url)
    assert "--certificate" in tieline("status", url).err
    assert "--token-file" in tieline("status", url, "--certificate", own / "tls.crt").err
    keys = ("--certificate", own / "tls.crt", "--token-file", own / "viewer.token")
    for target in ((own,), (url, *keys), (f"{url}/v1/status", *keys)):
        answer = json.loads(tieline("status", *target, "--json").out)
        assert (answer["state"], [region["region"] for region in answer["regions"]]) == ("converged", [WEST])


def test_a_stopped_agent_is_unreachable_and_its_store_still_gives_the_result(agents):
    expected = tieline("collect", agents.out, "--out", "-")
    agents.stop(EAST)
    try:
        ran = tieline("status", agents.out)
        assert (ran.code, f"no answer from region {EAST}" in ran.out) == (1, True)
        assert tieline("collect", agents.out, "--out", "-") == expected
    finally:
        agents.start(EAST)


def test_a_run_that_is_open_or_cancelled_is_not_called_converged(tmp_path):
    out, _ = deploy(tmp_path, "--local")
    result = tmp_path / "result.json"
    for command in ("collect", "audit"):
        ran = tieline(command, out)
        assert (ran.code, "no answer at" in ran.err) == (1, True)
    with Agents(out) as agents:
        agents.gates[EAST].clear()
        agents.start().wait(MIDDLE, lambda status: status.state == "waiting")
        assert f"waits for {EAST}" in tieline("status", out).out
        ran = tieline("collect", out, "--out", result, "--wait", 0.1)
        assert (ran.code, "run 1 has not ended" in ran.err, result.exists()) == (1, True, False)
        assert "has no run 7" in tieline("collect", out, "--run", 7).err
        agents.clients[WEST].delete("/v1/runs/1").raise_for_status()
        agents.wait(MIDDLE, lambda status: status.ended)
        agents.gates[EAST].set()
        assert (
            tieline("collect", out, "--out", result, "--wait", 100).code == tieline("status", out).code == 1
        )
        assert json.loads(result.read_bytes())["status"] == "cancelled"


@pytest.mark.parametrize("command", ["status", "collect", "audit"])
def test_what_is_no_deployment_is_bad_input(tmp_path, command):
    assert "no such folder" in tieline(command, tmp_path / "absent").err
    assert "holds neither" in tieline(command, tmp_path).err
    (tmp_path / "deployment.json").write_text('{"format_version": 2}')
    ran = tieline(command, tmp_path)
    assert (ran.code, "deployment.json: format_version" in ran.err) == (2, True)
    assert tieline(command, "ftp://127.0.0.1").code == 2
