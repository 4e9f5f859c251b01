"""The inbox, the route for cases, the outbox, and the metrics with their alerts."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from support.centres import SITES, tieline
from support.cluster import until
from tests.intervals.example import NEWTON, at, run_at
from tieline import solve
from tieline._core.errors import InputError
from tieline._io.load import load_part
from tieline._operations.site.arrivals import take
from tieline._operations.site.config import AgentConfig
from tieline._operations.site.data import read_data
from tieline._operations.site.outbox import write_set_points
from tieline._operations.site.set_points import set_points_of, stored_outputs
from tieline._results.set_points import SetPoints

slow = pytest.mark.slow
STORE = "mpc.storage = [\n1 0 0 10 20 5 5 0.9 0.9 10 0 0 0 0 0 0 1\n];"
RULES = Path(__file__).parents[2] / "deploy/prometheus/alerts.yml"


def load_of(folder):
    return read_data(folder).given_case().bus[:, 2].sum()


def given_out(centres, name, when):
    path = centres.folders[name] / f"outbox/20260114T{when.replace(':', '')}Z.json"
    return json.loads(until(lambda: path.exists() and path.read_text()))


def outputs(points, prefix=""):
    return [[unit[prefix + field] for field in ("p_mw", "q_mvar", "vm_pu")] for unit in points["generators"]]


def fail(centres, *times):
    """Has runs of these intervals fail, in the handshake."""
    text = (path := centres.folders["East"] / "agent.toml").read_text()
    centres.configure("East", lambda table: table["settings"].update(tol=1e-3))
    centres.call(centres.agents["East"].refresh)
    for when in times:
        assert tieline("site", "run", centres.folders["North"], "--interval", at(when)).code == 1
        centres.results(centres.status("North").run)
    path.write_text(text)
    centres.call(centres.agents["East"].refresh)


def metrics(centres, name):
    return dict(re.findall(r"^tieline_(\w+)\{.*\} (\S+)$", centres.clients[name].get("/metrics").text, re.M))


def test_every_interval_has_set_points(centres, north):
    centres.three(*NEWTON)
    fail(centres, "07:45")
    first = given_out(centres, "North", "07:45")
    assert (first["status"], first["basis"], first["run"]) == ("standing", "case", None)
    assert outputs(first) == load_part(SITES / "North.m").gen[:, [1, 2, 5]].tolist()

    result = run_at(centres, "North", "--interval", "2026-01-14 09:00 CET")
    solved, voltage = given_out(centres, "North", "08:00"), {b["bus"]: b["vm_pu"] for b in result["buses"]}
    assert solved == result["set_points"]
    assert (solved["status"], solved["time"], solved["previous_interval"]) == (
        "solved",
        at("08:00"),
        at("07:45"),
    )
    assert outputs(solved) == [[u["p_mw"], u["q_mvar"], voltage[u["bus"]]] for u in result["generators"]]
    assert outputs(solved, "previous_") == outputs(first)
    assert [(t["p_mw"], t["q_mvar"]) for t in solved["ties"]] == [
        (t["p_mw"], t["q_mvar"]) for t in result["ties"]
    ]

    fail(centres, "08:15", "08:00")
    standing = given_out(centres, "North", "08:15")
    assert [standing[key] for key in ("status", "basis", "run", "failed_run")] == ["standing", "last", 2, 3]
    assert standing["message"].startswith("failed: the handshake failed")
    assert outputs(standing) == outputs(standing, "previous_") == outputs(solved)
    client = centres.clients["North"]
    assert client.get("/v1/set-points", params={"interval": at("08:00")}).json() == solved
    assert client.get("/v1/set-points").json() == standing
    assert client.get("/v1/set-points", params={"interval": "../agent.toml"}).status_code == 404

    shown = metrics(centres, "North")
    assert (shown["last_good_run"], shown["stale"]) == ("2.0", "1.0")
    assert 0 < float(shown["last_good_run_age_seconds"]) < float(shown["data_age_seconds"]) < 600
    used = set(re.findall(r"tieline_(\w+)", RULES.read_text()))
    assert used <= set(re.findall(r"# HELP tieline_(\w+)", client.get("/metrics").text))


@slow
def test_the_plan_stands_and_a_blocked_outbox_loses_nothing(centres, north, tmp_path):
    centres.three(*NEWTON, "--shed-price", 1000, "--publish-shed")
    (tmp_path / "day.csv").write_text(f"time,load_scale\n{at('08:00')},0.7\n{at('09:00')},0.8\n")
    for name in centres.folders:
        centres.site("update", name, "--profile", tmp_path / "day.csv")
    plan = run_at(centres, "North", "--horizon")
    (outbox := centres.folders["North"] / "outbox").write_text("in the way")
    (short := north(200)).write_text(re.sub(r"\t100\t1\t(300|270)\t", r"\t100\t0\t\1\t", short.read_text()))
    centres.site("update", "North", short, "--interval", at("08:15"))
    run_at(centres, "North", "--interval", at("08:00"))
    result = run_at(centres, "North", "--interval", at("08:15"))
    fail(centres, "09:30")
    assert "its outbox cannot be written" in centres.status("North").message
    shown = metrics(centres, "North")
    assert (shown["outbox_blocked"], float(shown["shed_mw"])) == ("1.0", pytest.approx(result["shed_mw"]))
    centres.stop("North")
    outbox.unlink()
    centres.start("North")
    before, tripped, standing = (given_out(centres, "North", when) for when in ("08:00", "08:15", "09:30"))
    assert outputs(tripped)[1:] == [[0, 0, None]] * 2
    assert outputs(tripped, "previous_") == outputs(before)
    assert sum(bus["p_mw"] for bus in tripped["shed"]) == pytest.approx(result["shed_mw"], abs=0.01)
    assert result["shed_mw"] > 1
    assert (standing["basis"], standing["run"]) == ("plan", plan["run"])
    assert [p for p, *_ in outputs(standing)] == [unit["p_mw"] for unit in plan["periods"][1]["generators"]]


@slow
def test_tomorrows_plan_leaves_todays_stores_and_set_points(centres, tmp_path):
    def ahead(when):
        terms = {"interval": at(when), "horizon": True, "periods": 2, "hours": 0.25}
        run = centres.clients["East"].post("/v1/runs", json=terms).json()["run"]
        return centres.results(run)[0]

    (case := tmp_path / "North.m").write_text((SITES / "North.m").read_text() + STORE)
    centres.three(*NEWTON).site("update", "North", case)
    (tmp_path / "day.csv").write_text("time,hours,load_scale\n2026-01-15T08:00Z,1,0.7\n")
    for name in centres.folders:
        centres.site("update", name, "--profile", tmp_path / "day.csv")
    ahead("08:00")
    run_at(centres, "North", "--horizon")
    fail(centres, "08:15")
    assert [given_out(centres, "North", "08:15")[key] for key in ("basis", "run")] == ["plan", 1]
    assert ahead("08:15").starts_from == 1


@slow
@pytest.mark.parametrize(
    ("case", "kind", "fields"),
    [
        ("three_islands_mtdc", "converter", {"p_mw", "vm_pu", "u_dc_pu"}),
        ("ieee39_hvdc", "lcc", {"rectifier"}),
    ],
)
def test_converters_have_set_points(case, kind, fields):
    grid = load_part(case)
    converters = set_points_of(solve(case, method="central"), stored_outputs("A", grid)).converters
    assert converters
    assert all(row["kind"] == kind and fields <= row.keys() for row in converters)
    assert "mu_" not in json.dumps(converters)


def test_the_outbox_drops_its_own_old_files_alone(tmp_path):
    config = AgentConfig(outbox=tmp_path, keep_days=1)
    for label in (at("08:00"), "peak"):
        write_set_points(config, SetPoints(region="A", interval=label))
    (tmp_path / "theirs.json").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (0, time.time() - 25 * 3600))
    write_set_points(config, SetPoints(region="A", interval=at("08:15")))
    write_set_points(config, SetPoints(region="A", interval=at("08:15"), status="standing"))
    assert sorted(os.listdir(tmp_path)) == ["20260114T0815Z.json", "latest.json", "theirs.json"]
    assert json.loads((tmp_path / "latest.json").read_text())["status"] == "solved"


@pytest.mark.parametrize("keys", [{"inbox": "."}, {"inbox": "box", "outbox": "box"}, {"inbox": "outbox"}])
def test_the_inbox_holds_none_of_the_agents_own_files(keys):
    with pytest.raises(ValueError, match="inbox must be a folder of its own"):
        AgentConfig(**keys)


def test_an_agent_starts_without_the_readers_of_cases():
    code = "import sys, tieline_agent.app; sys.exit('tieline._io.load' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_part_of_a_case_is_taken(centres, tmp_path):
    text = (SITES / "North.m").read_text() + STORE
    (file := tmp_path / "North.m").write_text(text)
    folder = centres.init("North", file).folders["North"]
    for end in re.finditer("\n", text):
        file.write_text(text[: end.end()])
        with pytest.raises(InputError):
            take(folder, file)
    with pytest.raises(InputError, match="looks like a different grid"):
        take(centres.init("East").folders["East"], SITES / "South.m")


@slow
def test_the_inbox_takes_whole_files_and_keeps_bad_ones(centres, north):
    centres.init("North").configure("North", lambda table: table.update(settle_seconds=0.1))
    folder = centres.start().folders["North"]
    until((inbox := folder / "inbox").exists)
    whole = north(100).read_text()
    north(1, inbox / "North.m.part")
    (inbox / "cut.m").write_text(whole[:600])
    os.utime(inbox / "cut.m", (0, 0))  # It is kept, however old it was when it came.
    (inbox / "link.m").symlink_to(north(2))
    north(130, inbox / "North_20260114T0815Z.m")
    with (inbox / "open.m").open("w") as slowly:
        slowly.write(north(3).read_text())
        slowly.flush()
        centres.wait("North", lambda status: status.refused_files == 2)
        until((inbox / "taken/North_20260114T0815Z.m").exists)
        assert load_of(folder) == 315
        (inbox / "open.m").unlink()
    assert (inbox / "cut.m.refused.txt").read_text().startswith("cut.m:")
    assert list(json.loads((folder / "intervals.json").read_text())["entries"]) == [at("08:15")]

    centres.stop("North")
    written = (inbox / "cut.m.refused.txt").stat().st_mtime_ns
    centres.start("North").wait("North", lambda status: status.refused_files == 2)
    assert (inbox / "cut.m.refused.txt").stat().st_mtime_ns == written
    with (inbox / "cut.m").open("a") as rest:
        rest.write(whole[600:])
    (inbox / "link.m").unlink()
    until(lambda: sorted(os.listdir(inbox)) == ["North.m.part", "taken"])
    assert load_of(folder) == 325
    assert centres.status("North").refused_files == 0


@slow
def test_cases_come_by_rest(centres, north):
    folder, client = centres.init("North").start().folders["North"], centres.clients["North"]
    centres.wait("North", lambda status: True)

    def put(body, **query):
        return client.put("/v1/case", params=query, content=body, timeout=120)

    text = north(100).read_text()
    bad = put(text[:600], name="north.m")
    assert (bad.status_code, bad.json()["detail"][:8], load_of(folder)) == (422, "north.m:", 315)
    assert put(text, name="../agent.toml").status_code == 422
    assert put(text, interval="peak").json()["interval"] == "peak"
    assert load_of(folder) == 315
    assert put(text).json()["interval"] is None
    assert sum(bus.get("pd_mw", 0) for bus in client.get("/v1/grid").json()["buses"]) == 325
    assert client.put("/v1/case", content=text, headers={"authorization": ""}).status_code == 401


@slow
@pytest.mark.needs("promtool")
def test_each_alert_fires_when_it_should_and_not_before(tmp_path):
    # By alert: its series, with values for the first hour and for the second.
    cases = {
        "AgentDown": ('up{job="tieline",instance="a:1"}', 1, 0),
        "NoGoodRun": ("tieline_last_good_run_age_seconds", 1000, 2400),
        "NeverSolved": ("tieline_run", 0, 3),
        "LoadShed": ("tieline_shed_mw", 1e-6, 12.34),
        "OutboxBlocked": ("tieline_outbox_blocked", 0, 1),
        "StaleData": ("tieline_stale", 0, 1),
        "OldData": ("tieline_data_age_seconds", 86400, 93600),
        "FileRefused": ("tieline_refused_files", 0, 2),
        "CentreAbsent": ('tieline_absent{region="A",centre="B"}', 0, 1),
    }
    rules = yaml.safe_load(RULES.read_text())["groups"][0]["rules"]
    assert [rule["alert"] for rule in rules] == [f"Tieline{name}" for name in cases]
    tests = []
    for rule, (series, quiet, loud) in zip(rules, cases.values(), strict=True):
        series += '{region="A"}' * ("{" not in series)
        tests.append(
            {
                "interval": "1m",
                "input_series": [{"series": series, "values": f"{quiet:f}+0x60 {loud}+0x60"}],
                "promql_expr_test": [
                    {"expr": "count(ALERTS)", "eval_time": "59m", "exp_samples": []},
                    {
                        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                        "eval_time": "110m",
                        "exp_samples": [{"labels": f'{{alertname="{rule["alert"]}"}}', "value": 1}],
                    },
                ],
            }
        )
    (file := tmp_path / "tests.yml").write_text(yaml.safe_dump({"rule_files": [str(RULES)], "tests": tests}))
    ran = subprocess.run(["promtool", "test", "rules", file], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
