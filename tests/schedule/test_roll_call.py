"""Who is in: the rule on its own, then whole nodes on simulated clocks and links."""

import random
from collections import Counter
from itertools import combinations, permutations

import pytest

from support.scheduled import DEADLINE, RING, ROW, SCHEDULE, WAIT, Room, outcome, troubled_day
from tieline._protocol.rounds.roll import Roll
from tieline._protocol.wire.payload import Terms
from tieline_agent.admission import Refused
from tieline_agent.timekeeper import Timekeeper

ALL_IN = {name: [("converged", "")] for name in "ABC"}
ALONE = {"A": [("converged", "C")], "B": [("converged", "C")], "C": [("converged", "AB")]}


def test_every_member_of_a_group_draws_the_same_conclusion():
    chance, seen = random.Random(0), Counter()
    for _ in range(400):
        names = "ABCDEFG"[: chance.randint(2, 7)]
        links = {link for link in combinations(names, 2) if chance.random() < 0.45}
        ways = [way for way in permutations(names, 2) if tuple(sorted(way)) in links]
        heard = {way for way in ways if chance.random() < 0.85}
        rolls = [
            Roll(
                me=me,
                interval="noon",
                start=0,
                opened=0,
                neighbours=[b for a, b in ways if a == me],
                present={b for a, b in heard if a == me},
            ).entered(chance.randint(1, 9))
            for me in names
        ]
        entries = {roll.me: roll.entries[roll.me] for roll in rolls}
        found = {roll.me: roll.model_copy(update={"entries": entries}).decision() for roll in rolls}
        for a, b in ways:
            if {(a, b), (b, a)} <= heard:
                assert found[a] == found[b]
                assert found[a].number >= entries[b].open_run
                assert b not in found[a].without
            else:
                assert found[a].fault or (b in found[a].without and a in found[b].without)
        for roll in rolls:  # With some entries missing, it waits or finds the same.
            some = {name: entry for name, entry in entries.items() if chance.random() < 0.8}
            assert roll.model_copy(update={"entries": some}).decision() in (None, found[roll.me])
        seen.update("fault" if one.fault else bool(one.without) for one in found.values())
    assert min(seen[key] for key in ("fault", True, False)) > 100


@pytest.fixture
def room():
    """Three centres, each tied to the others, that have agreed one interval."""
    room = Room()
    assert outcome(room.interval()) == ALL_IN
    return room


def test_clocks_some_seconds_apart_give_one_run():
    room = Room(ROW)
    room.skew = {"A": 2.0, "B": -3.0, "C": 0.5}
    assert outcome(room.interval()) == ALL_IN
    assert [len(room.runs(name)) for name in "ABC"] == [1, 1, 1]


def test_a_centre_that_is_down_is_left_out_and_is_back_in_the_next_run(room):
    room.down.add("A")
    runs = room.interval()
    assert outcome(runs) == {"A": [], "B": [("converged", "A")], "C": [("converged", "A")]}
    assert any(note.startswith("region A was silent at the gate") for note in runs["B"][0].notes)
    room.mend()
    assert outcome(room.interval()) == ALL_IN


@pytest.mark.slow
def test_each_group_runs_alone_and_their_numbers_meet_again():
    room = Room(RING)
    room.interval()
    room.isolate("A", "B")
    room.at(DEADLINE, lambda: room.start("A", without=("B", "D")))
    apart = {name: [("converged", "CD" if name in "AB" else "AB")] for name in "ABCD"}
    assert outcome(room.interval()) == apart
    room.mend()
    assert [(run.run, run.state) for own in room.interval().values() for run in own] == [(4, "converged")] * 4


def test_a_centre_that_can_only_hear_is_apart(room):
    room.cut |= {("C", "A"), ("C", "B")}
    assert outcome(room.interval()) == ALONE


def test_a_centre_that_comes_after_the_wait_runs_alone(room):
    room.down.add("C")
    room.at(WAIT + 3, room.restart, "C")
    assert outcome(room.interval()) == ALONE


def test_the_run_fails_everywhere_if_only_some_hear_a_centre(room):
    room.cut.add(("A", "B"))
    runs = [run for own in room.interval().values() for run in own]
    assert [run.state for run in runs] == ["failed"] * 3
    assert {run.message for run in runs} == {
        "the centres do not agree on who is in: region B answered others at the gate, but not region A. "
        "The last plan stands"
    }


def test_a_late_run_ends_at_its_deadline(room):
    room.stuck.add("C")
    runs = room.interval()
    assert [(run.state, run.late) for own in runs.values() for run in own] == [("time_limit", True)] * 3
    assert "waited for region C. The last plan stands" in runs["A"][0].message
    room.mend()
    assert outcome(room.interval()) == ALL_IN


def test_a_restart_does_not_repeat_an_interval_nor_does_a_clock_set_back(room):
    room.at(30, room.restart, "A")
    room.at(31, room.skew.update, {"B": -40.0})
    room.at(50, room.skew.update, {"B": 0.0})
    assert outcome(room.interval()) == ALL_IN
    assert [len(room.runs(name)) for name in "ABC"] == [2, 2, 2]


def test_schedules_that_differ_are_named():
    runs = Room(ROW, schedules={"C": SCHEDULE | {"deadline": "40s"}}).interval()
    cause = "the schedules differ: deadline is 45s in region B and 40s in region C. The last plan stands"
    assert [(run.state, run.message) for own in runs.values() for run in own] == [("failed", cause)] * 3


def test_a_centre_with_no_schedule_is_named_and_told():
    room = Room(ROW, schedules={"C": None})
    cause = "region C has no [schedule] in its agent.toml, but region B has one"
    assert room.interval()["A"][0].message.startswith(cause)
    assert (room.seats["C"].node.timekeeper.complaint, room.runs("C")) == (cause, [])


def test_an_operators_run_ends_before_the_schedules_begins(room):
    room.at(-4, room.start, "A")
    room.at(1, room.start, "B")
    assert outcome(room.interval()) == ALL_IN
    assert [run.scheduled for run in room.runs("C")] == [True, False, True]


def test_an_operators_run_that_hangs_makes_way(room):
    room.down.add("C")
    room.at(-4, room.start, "A")
    assert outcome(room.interval())["B"] == [("converged", "C")]
    assert "to make way for the run of interval" in room.runs("A")[1].message


def test_an_operator_waits_while_the_roll_is_called(room):
    room.now += 5
    node = room.seats["A"].node
    node.check_deadline()
    with pytest.raises(Refused, match="the schedule's run comes first"):
        node.start(terms=Terms(interval="mine"))


@pytest.mark.parametrize("seeds", [[1], pytest.param(range(2, 18), marks=pytest.mark.slow)])
def test_no_mishap_gives_two_views(seeds):
    ended = sum(map(troubled_day, seeds), Counter())
    assert len(ended) >= min(len(seeds), 4)


def test_the_handshake_stops_centres_that_skip_the_agreement(room, monkeypatch):
    def hasty(keeper, schedule, roll, lost, number=0, without=(), begin=Timekeeper._begin):
        begin(keeper, schedule, roll, None, number, roll.entries[roll.me].silent)

    monkeypatch.setattr(Timekeeper, "_begin", hasty)
    room.sever("AB")
    assert {run.state for own in room.interval().values() for run in own} == {"failed"}
