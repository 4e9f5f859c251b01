"""The schedule as its users meet it: in agent.toml, in `site init`, and with real agents."""

import json
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest

from support.centres import NAMES, SITES, Centres, tieline
from support.cluster import until
from support.control_room import EVENTS, ControlRoom
from support.release import check_out
from tieline._core.errors import InputError
from tieline._operations.site.config import CONFIG_FILE, read_config
from tieline._operations.site.outbox import read_set_points
from tieline._operations.transport.signatures import sign
from tieline._protocol.wire.call import ROLL_CALL

NOON = "2030-01-15T12:00Z"


def schedule_of(tmp_path, text):
    (tmp_path / CONFIG_FILE).write_text(f"[schedule]\n{text}")
    return read_config(tmp_path / CONFIG_FILE).schedule


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ('every = "15min"', (900, 300, 300, 30)),
        ('every = "10 s"', (10, 10, 10, 3.333)),
        ('every = "0.25H"\ngate = "1h"', (900, 3600, 900, 30)),
        ('every = "5m"\ngate = "0s"\nwait = "2s"', (300, 0, 300, 2)),
    ],
)
def test_the_defaults_follow_from_what_is_given(tmp_path, text, seconds):
    schedule = schedule_of(tmp_path, text)
    assert (schedule.every, schedule.gate, schedule.deadline, schedule.wait) == seconds


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("every = 15", "schedule.every: must be a length of time with its unit"),
        ('gate = "5min"', "schedule.every: Field required"),
        ('every = "7min"', "divide a day"),
        ('every = "0s"', "divide a day"),
        ('every = "5min"\ndeadline = "6min"', "deadline must not be longer than every"),
        ('every = "5min"\nwait = "5min"', "wait must be above 0 and shorter than deadline"),
        ('every = "5min"\nperiod = 4', "schedule.period: unknown field"),
        ('every = "5min"\nrehearsal = {shows = 2030-01-15T12:00:00, at = 2030-01-15T12:00:00Z}', "timezone"),
    ],
)
def test_a_bad_schedule_has_one_problem_that_names_its_key(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem) as refused:
        schedule_of(tmp_path, text)
    assert len(refused.value.problems) == 1


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        (["--gate", "5min"], "--gate: is part of a schedule, so it needs --every"),
        (["--every", "15"], "--every: must be a length of time"),
        (["--every", "1h", "--deadline", "2h"], "--deadline must not be longer"),
    ],
)
def test_site_init_refuses_a_bad_schedule(tmp_path, flags, problem):
    place = ["--name", "North", "--ties", SITES / "ties.csv", "--out", tmp_path / "N", "--local", "--port", 1]
    ran = tieline("site", "init", SITES / "North.m", *place, *flags)
    assert (ran.code, problem in ran.err, (tmp_path / "N").exists()) == (2, True, False)


def set_clock(centres, shows, *names):
    rehearsal = {"shows": datetime.fromisoformat(f"2030-01-15T{shows}Z"), "at": datetime.now(UTC)}
    for name in names:
        centres.configure(name, lambda table: table["schedule"].update(rehearsal=rehearsal))


@pytest.fixture
def centres(tmp_path):
    """Their clocks show 11:30, between a deadline and the gate of noon."""
    with Centres(tmp_path) as centres:
        for name in NAMES:
            centres.init(name, None, SITES / "ties.csv", "--every", "1h", "--gate", "20min", "--tol", 1e-2)
        set_clock(centres, "11:30", *NAMES)
        yield centres.join()


def test_the_agents_run_at_the_gate_and_an_operator_beside_them(centres):
    status = centres.start().wait("North", bool)
    assert (status.state, status.next.interval) == ("idle", NOON)
    centres.gates["East"].clear()
    set_clock(centres, "11:40", *NAMES)
    assert centres.wait("North", lambda status: status.run).scheduled
    refused = centres.clients["North"].post("/v1/runs")
    assert (refused.status_code, "the schedule's" in refused.text) == (409, True)
    centres.gates["East"].set()
    own = json.loads(centres.site("run", "South", "--what-if", "--out", "-").out)
    assert (own["run"], own["status"]) == (2, "converged")
    for name in NAMES:
        points = read_set_points(centres.config(name), None)
        assert (points.interval, points.status, points.run) == (NOON, "solved", 1)

    # The clocks jump past two gates, as for agents that were down.
    set_clock(centres, "14:30", *NAMES)
    missed = until(lambda: read_set_points(centres.config("East"), "2030-01-15T14:00Z"))
    assert (missed.status, missed.run, "missed the gate" in missed.message) == ("standing", 1, True)
    assert read_set_points(centres.config("East"), "2030-01-15T13:00Z").status == "standing"


def test_only_a_neighbour_may_call_the_roll(centres):
    client, key = centres.start("North", "East").clients["North"], centres.agents["East"].folder.key
    schedule = centres.config("East").schedule.on_wire()
    call = {"sender": "East", "receiver": "North", "interval": NOON, "schedule": schedule}
    call |= {"hears": False, "entries": {}, "settled": False}

    def post(**changes):
        body = json.dumps(call | changes).encode()
        headers = sign(key, "East", ROLL_CALL, body, time.time())
        return client.post(ROLL_CALL, content=body, headers=headers).status_code

    assert client.post(ROLL_CALL, json=call).status_code == 401
    assert [post(), post(sender="South"), post(loads=[1]), post(schedule={})] == [204, 403, 422, 409]
    assert post(entries={"East": {"open_run": 2**50}}) == 422
    assert client.post("/v1/runs", json={"scheduled": True}).status_code == 422


@pytest.mark.slow
def test_an_older_agent_is_named(centres, tmp_path):
    (code := tmp_path / "release").mkdir()
    if not (environment := check_out("0.2", code)):
        pytest.skip("git does not have release 0.2")
    folder, port, there = centres.folders["South"], centres.config("South").port, os.environ | environment
    shutil.rmtree(folder)
    init = ["init", SITES / "South.m", "--name", "South", "--ties", SITES / "ties.csv", "--out", folder]
    subprocess.run(
        [sys.executable, "-m", "tieline", "site", *init, "--local", f"--port={port}"], env=there, check=True
    )
    centres.join("North", "East")
    with subprocess.Popen(
        [sys.executable, "-m", "tieline_agent", "--config", folder / CONFIG_FILE], env=there
    ) as old:
        try:
            centres.start("North", "East").wait("South", bool)
            set_clock(centres, "11:40", "North", "East")
            for name in ("North", "East"):
                assert centres.result(name).message.startswith("region South has an older release")
        finally:
            old.terminate()


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_a_day_runs_unattended(tmp_path):
    """The clock waits for the agents, so a loaded machine changes nothing."""
    with ControlRoom(tmp_path, 12) as room:
        room.live()
        found = room.judged()
    assert {key: count for key, count in found.items() if key not in EVENTS and count} == {
        "solved": 36,
        "verified": 36,
    }
    assert all(found[event] for event in EVENTS)
