"""Three real agents keep a schedule through a day, and nobody types a command after they have started.

North and East have the day as a profile. South's energy management system drops the cases of the next hour
into its inbox. The day is that of `cases/sites/*.day.csv`, with a tie's trip and a shortage, and besides:

02:00           East's agent is killed as its run begins, and started again, as a supervisor would
04:00           South's case comes after the gate
08:00 to 10:00  North is cut off
"""

import time
import tomllib
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial

import psutil
import tomli_w

import tieline
from support.centres import NAMES, SITES, done
from support.cluster import reserve_port, until
from support.delay import Relays
from support.namespaces import HUB, Namespaces
from support.processes import Processes
from tieline._io.intervals import interval_label
from tieline._io.load import load_part
from tieline._io.matpower.writer import case_text
from tieline._io.profile.periods import period_cases
from tieline._io.profile.read import read_profile
from tieline._operations.operator.day import own_result
from tieline._operations.site.config import CONFIG_FILE
from tieline._operations.site.outbox import file_name, read_set_points
from tieline._operations.site.records import query_result, query_runs, read
from tieline._operations.site.schedule import duration_text

MIDNIGHT, DAY = datetime(2026, 1, 14, tzinfo=UTC).timestamp(), 86400
KILL, LATE, CUT, TRIP, SHORTAGE = 2, 4, (8, 10), (14, 16), (18, 20)  # hours
EVENTS = "stale", "cut off", "back", "tie out", "shed"
_SKEW = {"North": 0.0, "East": 0.02, "South": -0.02}  # of an interval: 18 s in a quarter of an hour
_STEPPED_WAIT = 8.0


class ControlRoom(Processes):
    """Each interval takes `seconds`. With none, the clock jumps to the next gate when all have set-points."""

    def __init__(self, root, intervals, seconds=None, *, apart=False, delay=0.0):
        self.root, self.every, self.seconds = root, DAY // intervals, seconds
        self.starts = [MIDNIGHT + k * self.every for k in range(intervals)]
        self.folders, self.running, self.clients = {name: root / name for name in NAMES}, {}, {}
        self._reserved = {} if apart else {name: reserve_port() for name in NAMES}
        self.spaces, self._delay, self._stack = Namespaces(NAMES) if apart else None, delay, ExitStack()
        self.cases = {
            name: period_cases(
                load_part(SITES / f"{name}.m"), read_profile(SITES / f"{name}.day.csv"), part=True
            )
            for name in NAMES
        }
        self.memory = []  # of each centre's agent and solver, in MB, after each interval

    def __enter__(self):
        urls, spaces = {}, self.spaces
        for name, folder in self.folders.items():
            if spaces:
                urls[name], place = (
                    f"https://{spaces.address(name)}:8443",
                    ["--address", spaces.address(name)],
                )
            else:
                port = self._reserved[name].getsockname()[1]
                urls[name], place = f"http://127.0.0.1:{port}", ["--local", "--port", port]
            options = ["--ties", SITES / "ties.csv", "--shed-price", 1000, "--publish-flows", *place]
            options += ["--profile", SITES / f"{name}.day.csv"] * (name != "South")
            done("site", "init", SITES / f"{name}.m", "--name", name, "--out", folder, *options)
        for folder in self.folders.values():
            done("site", "join", folder, *self.folders.values())
        if spaces:
            self._stack.enter_context(spaces)
        self.relays = Relays(self._delay, HUB, spaces.enter_hub) if spaces else Relays(self._delay)
        self.relays.reroute(self, urls)
        return self

    def __exit__(self, *error):
        with self._stack:
            super().__exit__(*error)

    def start(self, *names):
        for name in names or self.folders:
            self.command = [*(self.spaces.prefix(name) if self.spaces else ()), *Processes.command]
            super().start(name)
        return self

    def _set_clocks(self, shows, at):
        every, speed = self.every, self.every / (self.seconds or self.every)
        for name, folder in self.folders.items():
            skew = _SKEW[name] * every if self.seconds else 0
            table = tomllib.loads((folder / CONFIG_FILE).read_text())
            table["schedule"] = {
                "every": duration_text(every),
                "gate": duration_text(every),
                "deadline": duration_text(0.9 * every),
                "wait": duration_text(0.15 * every if self.seconds else _STEPPED_WAIT),
                "rehearsal": {
                    "shows": datetime.fromtimestamp(shows + skew, UTC),
                    "at": datetime.fromtimestamp(at, UTC),
                    "speed": speed,
                },
            }
            (folder / "draft").write_text(tomli_w.dumps(table))
            (folder / "draft").replace(folder / CONFIG_FILE)

    def case(self, name, start):
        """Writes the centre's case of that time."""
        case = self.cases[name][int(start - MIDNIGHT) // 900]
        (file := self.root / "case.m").write_text(case_text(case, name, []))
        return file

    def _export(self, start):
        """Gives South an interval's case, written aside and then moved in."""
        stem = file_name(interval_label(start)).removesuffix(".json")
        (self.folders["South"] / "inbox").mkdir(exist_ok=True)
        self.case("South", start).replace(self.folders["South"] / "inbox" / f"South_{stem}.m")

    def _taken(self):
        return not any((self.folders["South"] / "inbox").glob("*.m"))

    def _logged(self, name, text):
        return self.log(name).read_text().count(text)

    def set_points(self, start):
        return {name: read_set_points(self.config(name), interval_label(start)) for name in NAMES}

    def _rss(self, name):
        agent = psutil.Process(self.running[name].pid)
        size = agent.memory_info().rss
        for child in agent.children():
            with suppress(psutil.Error):  # One that reads the inbox may just have ended.
                size += child.memory_info().rss * ("tieline_agent.worker" in child.cmdline())
        return size / 1e6

    def live(self, tell=lambda start: None):
        """Plays the world around the agents: their data, their links and their supervisor."""
        late, self._cut = MIDNIGHT + LATE * 3600, False
        hourly = max(3600 // self.every, 1)
        for start in self.starts[:hourly]:
            self._export(start)
        self.start()
        until(lambda: all(self._logged(name, "listens on") for name in NAMES) and self._taken())
        first = time.time() + 0.05 * (self.seconds or 0)
        for k, start in enumerate(self.starts):
            hour, begun = (start - MIDNIGHT) / 3600, self._logged("East", " begins")
            self._plug(not CUT[0] <= hour < CUT[1])
            if self.seconds:
                k or self._set_clocks(start - self.every, first)
            else:
                until(self._taken)
                self._set_clocks(start - self.every, time.time())
            for ahead in self.starts[k + hourly : k + 2 * hourly] if k % hourly == 0 else ():
                if ahead != late:
                    self._export(ahead)
            if hour == KILL:
                until(lambda begun=begun: self._logged("East", " begins") > begun)
                self.stop("East")
                self.start("East")
            if self.seconds:
                time.sleep(max(first + (k + 0.95) * self.seconds - time.time(), 0))
            if not self.seconds or start == self.starts[-1]:
                until(lambda start=start: all(self.set_points(start).values()))
            if start == late:
                self._export(start)
            self.memory.append({name: self._rss(name) for name in NAMES})
            tell(start)
        self.stop(*self.running)

    def _plug(self, plugged):
        if self.spaces and plugged == self._cut:
            self.spaces.plug("North", plugged)
        elif not self.spaces:
            self.relays.cut = set() if plugged else {"North"}
        self._cut = not plugged

    def results(self, name):
        """The converged results, by run."""

        def query(store):
            runs = [run.run for run in query_runs(store).runs if run.state == "converged"]
            return {run: query_result(store, run) for run in runs}

        parts = read(self.config(name).store, query)
        return {run: own_result(self.folders[name], part)[0] for run, part in parts.items()}

    def judged(self):
        """Counts what the outboxes and the results show. Any key that begins with "fault" is one."""
        results, found = {name: self.results(name) for name in NAMES}, Counter()
        for start in self.starts:
            hour, given = (start - MIDNIGHT) / 3600, self.set_points(start)
            fault = partial("fault at {}, {}: {}".format, interval_label(start))
            solved = {name: points for name, points in given.items() if points and points.status == "solved"}
            for name, points in given.items():
                found[points.status if points and points.generators else fault(name, "no set-points")] += 1
            for name, points in solved.items():
                result = results[name][points.run]
                late = name == "South" and name in result.stale
                # Against the day's own case, and not the one that the agent says it used.
                case = SITES / "South.m" if late else self.case(name, start)
                found.update(
                    [fault(name, text) for text in tieline.verify(case, result).faults] or ["verified"]
                )
                outputs = {unit.index: unit.p_mw for unit in result.generators}
                if any(abs(unit.p_mw - outputs.get(unit.index, 0)) > 1e-3 for unit in points.generators):
                    found[fault(name, "its set-points are not its result's")] += 1
                for other, theirs in solved.items():
                    same = (points.run, points.without) == (theirs.run, theirs.without)
                    if not (name in theirs.without if other in points.without else same):
                        found[fault(name, f"another view than {other}'s")] += 1
                ties = {tie.name for tie in result.ties}
                seen = {
                    "stale": (hour == LATE, points.stale == ["South"]),
                    "cut off": (CUT[0] <= hour < CUT[1], "North" in points.without),
                    "back": (hour == CUT[1], not points.without),
                    "tie out": (TRIP[0] <= hour < TRIP[1], name != "South" and "NE-1" not in ties),
                    "shed": (SHORTAGE[0] <= hour < SHORTAGE[1], (result.shed_mw or 0) > 1),
                }
                found.update(event for event, marks in seen.items() if all(marks))
                found["left out at another time"] += bool(points.without) and not seen["cut off"][0]
                found["stale at another time"] += bool(points.stale) and hour != LATE
        return found
