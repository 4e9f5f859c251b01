"""Nodes that keep a schedule, on simulated clocks and links, through seeded mishaps."""

import random
from collections import Counter
from contextlib import suppress
from functools import cache, partial

import numpy as np

from support.simulation import Killed, Seat
from tieline._algorithms.settings import Settings
from tieline._io.intervals import interval_label
from tieline._io.load import load_case
from tieline._operations.deploy.deploy import centres_of
from tieline._operations.site.records import query_runs
from tieline._protocol.wire.payload import Terms
from tieline_agent.admission import Refused, read_call, read_message
from tieline_agent.sender import FINAL_REFUSALS
from tieline_agent.store import StoreError

ROW, TRIANGLE, RING, KITE = "AB BC", "AB BC AC", "AB BC CD AD", "AB BC AC CD"
SCHEDULE = {"every": "1min", "gate": "1min", "deadline": "45s", "wait": "8s"}
MIDNIGHT, EVERY, DEADLINE, WAIT = 1_900_022_400, 60, 45, 8
MISHAPS = "loss", "partition", "link", "one way", "kill", "down", "skew", "at the gate", "operator", "slow"
_STEP = 0.5
_SETTINGS = Settings(method="sadmm-lean", tol=10)  # Who is in matters here, and the iterates do not.


@cache
def centres(links):
    """One bus to a centre."""
    names = sorted(set(links) - {" "})
    buses = range(1, len(names) + 1)
    case = {
        "baseMVA": 100,
        "bus": [[k, 2 + (k == 1), 60 + 9 * k, 10, 0, 0, 1, 1, 0, 230, 1, 1.05, 0.95] for k in buses],
        "gen": [[k, 0, 0, 300, -300, 1, 100, 1, 900, 0] for k in buses],
        "gencost": [[2, 0, 0, 3, 0.5, 18 + k, 0] for k in buses],
        "branch": [
            [*(names.index(end) + 1 for end in link), 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360]
            for link in links.split()
        ],
    }
    grid = load_case({key: np.array(rows, float) for key, rows in case.items()})
    return tuple(data.region() for data in centres_of(grid, dict(zip(buses, names, strict=True))).values())


class Room:
    """`now` is the true time. It begins just before a gate, and after the last run's deadline."""

    def __init__(self, links=TRIANGLE, seed=0, schedules=None):
        self.random, self.now = random.Random(f"{links} {seed}"), MIDNIGHT - 5.0
        self.links = [tuple(link) for link in links.split()]
        self.skew = {region.name: 0.0 for region in centres(links)}
        self.seats = {
            region.name: Seat(
                region,
                _SETTINGS,
                partial(self._clock, region.name),
                schedule=(schedules or {}).get(region.name, SCHEDULE),
            )
            for region in centres(links)
        }
        self.cut, self.down, self.stuck = set(), set(), set()  # links, each one way; centres; their solvers
        self.loss, self.script, self._network, self._flying = 0.0, [], [], set()

    def _clock(self, name):
        return self.now + self.skew[name]

    def sever(self, *links):
        self.cut |= {way for link in links for way in (tuple(link), tuple(link)[::-1])}

    def isolate(self, *names):
        self.sever(*(link for link in self.links if (link[0] in names) != (link[1] in names)))

    def restart(self, name):
        self.down.discard(name)
        self.seats[name].store.fuse = None
        self.seats[name].restart()

    def mend(self):
        for name in sorted(self.down):
            self.restart(name)
        self.cut, self.stuck, self.loss = set(), set(), 0.0

    def at(self, seconds, action, *arguments):
        """Does something so long after the next gate."""
        self.script.append((self.now + 5 + seconds, partial(action, *arguments)))

    def start(self, name, **terms):
        with suppress(Refused):
            self.seats[name].node.start(terms=Terms(**terms))

    def interval(self):
        """Lives through one gate. Gives each centre's runs of that interval."""
        label, end = interval_label(self.now + 5 + EVERY), self.now + EVERY
        while self.now < end:
            due = [entry for entry in self.script if entry[0] <= self.now]
            self.script = [entry for entry in self.script if entry[0] > self.now]
            for _, action in due:
                with suppress(Killed, StoreError):
                    action()
            self._step()
            self.now += _STEP
        return {name: self.runs(name, label) for name in self.seats}

    def runs(self, name, label=None):
        self.seats[name].store.fuse = None
        found = self.seats[name].store.query(query_runs).runs
        return [run for run in found if label is None or (run.scheduled and run.interval == label)]

    def _step(self):
        arrived = [entry for entry in self._network if entry[0] <= self.now]
        self._network = [entry for entry in self._network if entry[0] > self.now]
        events = [entry[1:] for entry in arrived]
        events += [(name, partial(self._live, name)) for name in self.seats]
        self.random.shuffle(events)
        for name, event in events:
            try:
                name in self.down or event()
            except StoreError:
                pass
            except Killed:
                self.restart(name)

    def _live(self, name):
        seat, node = self.seats[name], self.seats[name].node
        node.check_deadline()
        while not (name in self.stuck and node.run.active) and seat.work():
            pass
        for other in node.state.ledger.grid.contacts:
            if call := node.timekeeper.call_for(other):
                self._post(name, other, partial(self._call, node, call))
            for letter in node.outgoing(other):
                # It is sent again if no answer comes within a second or two.
                if (key := (name, *letter[:3], self.now // 2)) not in self._flying:
                    self._flying.add(key)
                    self._post(name, other, partial(self._deliver, node, letter))

    def _post(self, sender, receiver, arrive):
        if (sender, receiver) not in self.cut and self.random.random() >= self.loss:
            self._network.append((self.now + self.random.uniform(0, 0.7), receiver, arrive))

    def _answer(self, node, action):
        if self.random.random() >= self.loss:  # It reaches only the process that asked.
            self._network.append(
                (self.now, node.name, lambda: self.seats[node.name].node is node and action())
            )

    def _call(self, node, call):
        try:
            body = call.model_dump_json().encode()
            self.seats[call.receiver].node.hear(read_call(body, signer=node.name, receiver=call.receiver))
        except Refused as refused:
            if refused.status != 409:
                raise
            self._answer(node, partial(node.call_refused, call, str(refused)))

    def _deliver(self, node, letter):
        try:
            message = read_message(letter.body, signer=node.name, receiver=letter.peer, run=letter.run)
            self.seats[letter.peer].node.receive(message, letter.body)
            self._answer(node, partial(node.delivered, letter))
        except Refused as refused:
            if refused.status not in FINAL_REFUSALS:
                raise
            self._answer(node, partial(node.refused, letter, refused.refusal))

    def befall(self, mishap):
        """Prepares a mishap for the next interval."""
        pick, when = self.random.choice, self.random.choice([-5, self.random.uniform(-2, 14)])
        name, link = pick(sorted(self.seats)), pick(self.links)[:: pick([1, -1])]
        if mishap == "loss":
            self.loss = self.random.uniform(0.05, 0.5)
        elif mishap == "partition":
            self.at(when, self.isolate, *pick([[name], link]))
        elif mishap == "link":
            self.at(when, self.sever, link)
        elif mishap == "one way":
            self.at(when, lambda: self.cut.add(link))
        elif mishap == "kill":  # within a transaction, or its disk is full for a moment
            store, fault = self.seats[name].store, pick([Killed(), Killed(), StoreError("disk is full")])
            self.at(max(when, 0), vars(store).update, {"fuse": self.random.randrange(30), "fault": fault})
        elif mishap == "down":
            self.at(when, self.down.add, name)
            self.at(when + self.random.uniform(1, 40), self.restart, name)
        elif mishap == "skew":
            self.skew[name] = self.random.uniform(-9, 4)
        elif mishap == "at the gate":
            self.down.add(name)
            self.at(WAIT + self.random.uniform(-3, 3), self.restart, name)
        elif mishap == "operator":
            alone = tuple(self.seats[name].node.state.ledger.grid.contacts)
            for k in range(3):
                self.at(
                    self.random.uniform(-5, 2) + 25 * k, partial(self.start, name, without=pick([(), alone]))
                )
        elif mishap == "slow":
            self.at(when, self.stuck.add, name)

    def check_views(self):
        """Whoever converged shares its view with each neighbour that it counted in."""
        runs = {name: [run for run in self.runs(name) if run.scheduled] for name in self.seats}
        for name, own in runs.items():
            converged = [run for run in own if run.state == "converged"]
            assert len({run.interval for run in converged}) == len(converged), "an interval was solved twice"
            for run, other in (
                (r, n) for r in converged for n in self.seats[name].node.state.ledger.grid.contacts
            ):
                theirs = [r for r in runs[other] if r.interval == run.interval]
                if other in run.without:
                    assert all(name in r.without for r in theirs if r.state == "converged"), "two views"
                else:
                    assert (run.run, run.without) in [(r.run, r.without) for r in theirs], "two views"


def outcome(runs):
    """Of one interval: each centre's states, and whom it left out."""
    return {name: [(run.state, "".join(run.without)) for run in own] for name, own in runs.items()}


def troubled_day(seed, intervals=3):
    """Raises AssertionError at a broken promise. Returns how the troubled intervals ended."""
    room, seen = Room([ROW, TRIANGLE, RING, KITE][seed % 4], seed), Counter()
    for k in range(intervals + 2):
        room.skew = {name: room.random.uniform(-2.5, 2.5) for name in room.seats}
        calm = k in (0, intervals + 1)
        for mishap in () if calm else room.random.sample(MISHAPS, room.random.randint(1, 3)):
            room.befall(mishap)
        runs = room.interval()
        if calm:
            assert outcome(runs) == {name: [("converged", "")] for name in runs}, "a calm interval failed"
            assert len({own[0].run for own in runs.values()}) == 1
        else:
            for name in sorted(room.seats.keys() - room.down):
                assert runs[name] or room.skew[name] < -2.5, "an interval has no run"
                seen.update(run.state + " without" * bool(run.without) for run in runs[name])
        room.script = []
        room.mend()
    room.check_views()
    return seen
