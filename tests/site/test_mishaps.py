"""What goes wrong with a centre's own folder and disk is said, and no run uses old data in silence."""

import json
import os
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from support.centres import SITES, contents, done, tie_table, tieline
from tieline._operations.operator import day
from tieline._operations.site import update
from tieline._operations.site.data import read_data
from tieline._operations.site.records import query_runs, read
from tieline._protocol.wire.payload import Terms

NORTH = (SITES / "North.m").read_text()
HEAVIER = NORTH.replace("\t90\t30\t", "\t110\t30\t")


def written(path, text):
    path.write_text(text)
    return path


@pytest.fixture
def alone(centres, tmp_path):
    """North's folder, with its agent running and no tie."""
    centres.init("North").retie(tie_table(tmp_path / "none.csv", without=["North"]))
    return centres.start().folders["North"]


def generation(folder):
    return sum(
        unit["p_mw"] for unit in json.loads(done("site", "run", folder, "--out", "-").out)["generators"]
    )


def test_a_run_uses_the_data_last_given_or_says_why_not(alone, centres, tmp_path):
    before = generation(alone)
    centres.configure("North", lambda table: table.update(viewer_token_file="lost.token"))
    ran = done("site", "update", alone, written(tmp_path / "new.m", HEAVIER))
    assert "lost.token is missing" in ran.err
    assert generation(alone) > before + 19
    assert "cannot be used" in centres.status("North").message
    good = (alone / "region.json").read_text()
    for spoil in (lambda path: path.write_text(good[:99]), os.remove):
        spoil(alone / "region.json")
        refused = centres.clients["North"].post("/v1/runs")
        assert (refused.status_code, "region.json" in refused.text) == (422, True)
    written(alone / "region.json", good)
    written(alone / "lost.token", "x" * 40).chmod(0o600)
    assert generation(alone) > before + 19
    assert centres.status("North").message == ""


@pytest.mark.slow
def test_a_neighbours_run_fails_if_the_region_file_cannot_be_used(centres):
    (centres.three().folders["East"] / "region.json").write_text("{")
    ran = tieline("site", "run", centres.folders["North"])
    assert (ran.code, "region East cannot use its region file" in ran.err) == (1, True)


def test_two_updates_at_once_both_count(centres, tmp_path, monkeypatch):
    folder, both = centres.init("North").folders["North"], threading.Barrier(2)

    def slow(folder):
        data = read_data(folder)
        try:
            both.wait(0.3)
        except threading.BrokenBarrierError:
            return data
        raise AssertionError("both have read the folder")

    monkeypatch.setattr(update, "read_data", slow)
    case, ties = written(tmp_path / "new.m", HEAVIER), tie_table(tmp_path / "out.csv", ["NE-1"])
    with ThreadPoolExecutor() as pool:
        list(pool.map(update.update_folder, [folder] * 2, [str(case), None], [None, ties], [None] * 2))
    data = read_data(folder)
    assert (110 in data.given_case().bus[:, 2], data.ties[0].in_service) == (True, False)


def test_given_costs_last_and_leave_the_loads_as_old_as_they_were(centres, tmp_path):
    folder = centres.init("North").folders["North"]
    first = read_data(folder)
    own = first.given_case().gencost[:, 5].tolist()

    def prices(*arguments):
        ran = done("site", "update", folder, *arguments)
        return read_data(folder).given_case().gencost[:, 5].tolist(), ran.err

    prices("--costs", written(tmp_path / "a.csv", "bus,c1\n1,77\n"))
    assert prices("--costs", written(tmp_path / "b.csv", "bus,c1\n2,88\n"))[0] == [77, 88, own[2]]
    assert read_data(folder).updated == first.updated
    found, notes = prices(written(tmp_path / "new.m", HEAVIER))
    assert (found, "keeps the cost" in notes, "warning" in notes) == ([77, 88, own[2]], True, False)
    assert read_data(folder).updated > first.updated
    found, notes = prices(written(tmp_path / "new.m", HEAVIER + "\nmpc.gencost(1, 6) = 9;\n"))
    assert (found, "1 at bus 1: the case's new cost" in notes) == ([9, 88, own[2]], True)


def test_a_unit_that_never_had_a_cost_is_not_free_when_it_starts(centres, tmp_path):
    bare = NORTH + "\nmpc.gencost = [];\n"
    costs = written(tmp_path / "a.csv", "bus,c1\n1,7\n2,8\n")
    centres.init(
        "North", written(tmp_path / "a.m", bare + "mpc.gen(3, 8) = 0;"), SITES / "ties.csv", "--costs", costs
    )
    command = "site", "update", centres.folders["North"], written(tmp_path / "b.m", bare)
    assert "1 at bus 3 is new" in tieline(*command).err
    done(*command, "--costs", written(costs, "bus,c1\n3,9\n"))
    assert read_data(centres.folders["North"]).given_case().gencost[:, 5].tolist() == [7, 8, 9]


def test_another_centres_case_gets_a_warning(centres):
    assert (
        "East.m looks like a different grid"
        in centres.init("North").site("update", "North", SITES / "East.m").err
    )


def test_a_deleted_store_is_noticed_and_a_backup_saves_it(alone, centres, tmp_path):
    generation(alone)
    (alone / "agent.sqlite").unlink()
    assert "store was deleted" in done("site", "run", alone).err
    assert "store was deleted" in centres.status("North").message
    assert "agent.sqlite is missing" in done("site", "backup", alone, "--out", tmp_path / "copy").err
    assert len(read(tmp_path / "copy/agent.sqlite", query_runs).runs) == 2
    centres.stop("North")
    ran = tieline("site", "backup", alone, "--out", tmp_path / "other")
    assert (ran.code, "store is missing" in ran.err, (tmp_path / "other").exists()) == (2, True, False)


def test_a_store_is_read_without_a_write_to_its_folder(alone, centres, tmp_path):
    generation(alone)
    killed = shutil.copytree(alone, tmp_path / "killed")
    centres.stop("North")
    assert (killed / "agent.sqlite-wal").stat().st_size
    for k, folder in enumerate((alone, killed)):
        before = contents(folder)
        folder.chmod(0o500)
        try:
            assert "converged" in done("site", "runs", folder).out
            done("site", "backup", folder, "--out", tmp_path / str(k))
        finally:
            folder.chmod(0o700)
        assert contents(folder) == before
        with closing(sqlite3.connect(tmp_path / f"{k}/agent.sqlite")) as copy:
            assert copy.execute("SELECT count(result) FROM runs").fetchone() == (1,)


@pytest.mark.parametrize("interrupted", [False, True])
@pytest.mark.slow
def test_a_full_disk_is_named_and_ends_the_wait(centres, monkeypatch, interrupted):
    node, wait = centres.three().agents["North"].node, day.await_run
    monkeypatch.setattr(day, "_SLOW_SECONDS", 0.3)

    def fill(*arguments):
        centres.call(lambda: node.store.query(lambda db: db.execute("PRAGMA query_only = ON")))
        if interrupted:
            raise KeyboardInterrupt
        return wait(*arguments)

    monkeypatch.setattr("tieline._api.cli.sites.await_run", fill)
    ran = tieline("site", "run", centres.folders["North"])
    assert ran.code == 1
    assert f"the disk that holds {centres.folders['North']}" in ran.err
    assert "waiting for region" not in ran.err


def test_every_absent_centre_is_listed(alone):
    tieline("site", "run", alone, "--without", "East", "--without", "South")
    assert "without region East, South" in " ".join(done("site", "runs", alone).out.split())


def test_two_labels_at_once_get_advice_on_that(centres):
    agents = centres.three().agents

    def start():
        for name, label in (("North", "12:00"), ("East", "12:15")):
            agents[name].node.start(terms=Terms(interval=label))
            agents[name].changed()

    centres.call(start)
    message = centres.result("North").message
    assert ("started at once" in message, "files" in message) == (True, False)


def test_a_dash_is_standard_output_or_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = done("solve", "kundur11_hvdc", "--method", "central", "--out", "-")
    assert json.loads(ran.out)["status"] == "converged"
    assert "standard output" in tieline("split", "kundur11_hvdc", "--out", "-").err
    assert list(tmp_path.iterdir()) == []
