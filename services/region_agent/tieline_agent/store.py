"""All that an agent must not forget, in SQLite."""

import fcntl
import math
import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

from tieline._core.errors import InputError
from tieline._operations.site.records import STORE_VERSION, check_version, copy_store, judged, parse_run
from tieline._operations.site.run import Run
from tieline._operations.status.agent import STORE_FAILED
from tieline._operations.transport.config import IN_MEMORY
from tieline._protocol.wire.progress import Iteration
from tieline._protocol.wire.sent import SentRecord
from tieline._results.part import RegionResult

_T = TypeVar("_T")
_RECENT = 20  # runs that are kept however old they are, and with their messages
STORE_GONE = (
    "the store was deleted or replaced under the running agent: its runs will be lost when the agent stops, "
    "unless `tieline site backup` saves them first"
)
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS runs (run INTEGER PRIMARY KEY, iterations INTEGER, record TEXT, result TEXT);
CREATE TABLE IF NOT EXISTS steps (id INTEGER PRIMARY KEY, seconds REAL, iteration TEXT);
CREATE TABLE IF NOT EXISTS mailbox (run INTEGER, round INTEGER, peer TEXT, body BLOB);
CREATE TABLE IF NOT EXISTS outbox (run INTEGER, round INTEGER, peer TEXT, body BLOB);
CREATE TABLE IF NOT EXISTS sent (run INTEGER, receiver TEXT, record TEXT, PRIMARY KEY (run, receiver));
CREATE TABLE IF NOT EXISTS openings (run INTEGER PRIMARY KEY, grid TEXT, start BLOB);
CREATE TABLE IF NOT EXISTS bodies (run INTEGER, round INTEGER, peer TEXT, body BLOB, sent INTEGER);
PRAGMA user_version = {STORE_VERSION};
"""


class StoreError(Exception):
    """The disk is full or the file is damaged. The transaction in hand has changed nothing."""


class Letter(NamedTuple):
    """An encoded message. `peer` is the neighbour that it is from, or for."""

    run: int
    round: int
    peer: str
    body: bytes


class Store:
    def __init__(self, path: Path, region: str) -> None:
        self.durable = path != IN_MEMORY
        self._path, self._region = path, region
        with ExitStack() as stack:
            try:
                if self.durable:
                    self._lock(stack)
                self._db = sqlite3.connect(path, isolation_level=None)
                stack.callback(self._db.close)
                self._prepare(region)
            except OSError as error:
                raise InputError(f"{path}: the store cannot be opened: {error.strerror}") from None
            except (sqlite3.Error, StoreError) as error:
                raise self.unusable(error.__cause__ or error) from None
            self.close = stack.pop_all().close
        self._files = self._identities()

    def _identities(self) -> list[int | None]:
        found: list[int | None] = []
        for name in (str(self._path), f"{self._path}-wal") * self.durable:
            try:
                found.append(os.stat(name).st_ino)
            except OSError:
                found.append(None)
        return found

    @property
    def gone(self) -> bool:
        """Whether its files are no longer at their path. SQLite goes on writing to them all the same."""
        return any(old not in (None, new) for old, new in zip(self._files, self._identities(), strict=False))

    def snapshot(self) -> BinaryIO:
        """Copies the store as of its last commit, into a file that lasts until it is closed."""
        beside = self._path.parent if self.durable and self._path.parent.is_dir() else None
        try:
            with tempfile.NamedTemporaryFile(prefix=f"{self._path.name}-copy", dir=beside) as draft:
                self.query(lambda db: copy_store(db, Path(draft.name)))
                return open(draft.name, "rb")
        except OSError as error:
            raise StoreError(f"the store cannot be copied: {error.strerror}") from error

    def unusable(self, cause: object) -> InputError:
        advice = "It has been left as it is; free some space, or move it away to start without it"
        return InputError(f"{self._path}: the store cannot be used: {cause}. {advice}")

    def _lock(self, stack: ExitStack) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = stack.enter_context(open(f"{self._path}.lock", "a"))  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self._path}: another agent is using this store") from None
        os.close(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600))

    def _prepare(self, region: str) -> None:
        version = self._one("PRAGMA user_version")
        fresh = version == 0 and not self._one("SELECT count(*) FROM sqlite_master")
        if not fresh:
            check_version(self._path, version)
        if (finding := self._one("PRAGMA quick_check(1)")) != "ok":
            raise self.unusable(f"it is damaged ({finding.splitlines()[-1]})")
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
            f"PRAGMA journal_size_limit = {8 << 20};"
        )
        if not fresh and (owner := self.get("region")) != region:
            raise InputError(f"{self._path}: is the store of region {owner}, not of region {region}")
        if version < STORE_VERSION:  # An older store only lacks some of the tables.
            self._db.executescript(_SCHEMA)
            self.put("region", region)
            self._db.commit()

    def _execute(self, statement: str, *values: object) -> list[Any]:
        return self.query(lambda db: db.execute(statement, values).fetchall())

    def _one(self, statement: str, *values: object) -> Any:
        rows = self._execute(statement, *values)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._execute("BEGIN")
        try:
            yield
            self._execute("COMMIT")
        finally:
            if self._db.in_transaction:
                self._execute("ROLLBACK")

    @property
    def writes(self) -> int:
        return self._db.total_changes

    def get(self, key: str) -> Any:
        return self._one("SELECT value FROM meta WHERE key = ?", key)

    def put(self, key: str, value: bytes | str | int | None) -> None:
        upsert = "INSERT INTO meta VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value"
        self._execute(upsert, key, value)

    def letters(self, box: str) -> list[Letter]:
        return [Letter(*row) for row in self._execute(f"SELECT * FROM {box} ORDER BY rowid")]

    def add_letter(self, box: str, letter: Letter) -> None:
        self._execute(f"INSERT INTO {box} VALUES (?, ?, ?, ?)", *letter)

    def drop_letters(self, box: str, letters: Iterable[Letter]) -> None:
        for letter in letters:
            self._execute(f"DELETE FROM {box} WHERE run = ? AND round = ? AND peer = ?", *letter[:3])

    def latest_run(self) -> Run | None:
        record = self._one("SELECT record FROM runs ORDER BY run DESC LIMIT 1")
        return parse_run(record) if record else None

    def put_run(self, run: Run, iterations: int, result: RegionResult | None = None) -> None:
        record, text = run.model_dump_json(), result and result.model_dump_json()
        self._execute("REPLACE INTO runs VALUES (?, ?, ?, ?)", run.number, iterations, record, text)

    def result(self, run: int) -> str | None:
        """Reads a `RegionResult`, in JSON."""
        text: str | None = self._one("SELECT result FROM runs WHERE run = ?", run)
        return text

    def grid(self, run: int) -> str | None:
        """Reads the `Region` that one of the latest runs had, in JSON."""
        text: str | None = self._one("SELECT grid FROM openings WHERE run = ?", run)
        return text

    def steps(self) -> tuple[list[float], list[Iteration]]:
        """Reads the latest run's CPU times and history."""
        rows = self._execute("SELECT seconds, iteration FROM steps ORDER BY id")
        return [row[0] for row in rows], [Iteration.model_validate_json(row[1]) for row in rows if row[1]]

    def add_step(self, seconds: float, iteration: Iteration | None) -> None:
        text = iteration and iteration.model_dump_json()
        self._execute("INSERT INTO steps VALUES (NULL, ?, ?)", seconds, text)

    def sent(self, run: int) -> dict[str, SentRecord]:
        rows = self._execute("SELECT receiver, record FROM sent WHERE run = ?", run)
        return {to: judged(SentRecord.model_validate_json(record), self._region) for to, record in rows}

    def put_sent(self, record: SentRecord) -> None:
        text = record.model_dump_json()
        self._execute("REPLACE INTO sent VALUES (?, ?, ?)", record.run, record.receiver, text)

    def begin_transcript(self, run: int, warm: bool) -> None:
        """Opens a run's transcript, once `run_grid` is put, and drops the oldest."""
        start = self.get("warm_state") if warm else None
        self._execute("REPLACE INTO openings VALUES (?, ?, ?)", run, self.get("run_grid"), start)
        kept = f"SELECT run FROM runs WHERE run < ?1 ORDER BY run DESC LIMIT {_RECENT - 1}"
        self._execute(f"DELETE FROM openings WHERE run < ?1 AND run NOT IN ({kept})", run)
        # Rows are in the order of their runs, so this reads only those that go.
        first = "SELECT rowid FROM bodies WHERE run IN (SELECT run FROM openings) ORDER BY rowid LIMIT 1"
        self._execute("DELETE FROM bodies WHERE rowid < ?", self._one(first) or math.inf)

    def transcribe(self, letter: Letter, sent: bool) -> None:
        self._execute("INSERT INTO bodies VALUES (?, ?, ?, ?, ?)", *letter, sent)

    def transcribed(self, run: int) -> int:
        """Counts the bytes in a run's transcript."""
        return int(self._one("SELECT total(length(body)) FROM bodies WHERE run = ?", run))

    def query(self, reading: Callable[[sqlite3.Connection], _T]) -> _T:
        try:
            return reading(self._db)
        except sqlite3.Error as error:
            raise StoreError(f"{STORE_FAILED}: {error}") from error

    def make_room(self, keep_runs: int | None, oldest: float) -> None:
        """Drops old runs. What they sent is summed under run 0, so that no leak ages out."""
        self._execute("DELETE FROM steps")
        numbers = [number for (number,) in self._execute("SELECT run FROM runs ORDER BY run")]
        for position, number in enumerate(numbers):
            later = len(numbers) - position
            if later < (keep_runs or math.inf):
                run = parse_run(self._one("SELECT record FROM runs WHERE run = ?", number))
                if later < _RECENT or (run.begun or run.started or 0) >= oldest:
                    break
            earlier = self.sent(0)
            for receiver, record in self.sent(number).items():
                total = earlier[receiver] + record if receiver in earlier else record
                self.put_sent(total.model_copy(update={"run": 0}))
            self._execute("DELETE FROM sent WHERE run = ?", number)
            self._execute("DELETE FROM runs WHERE run = ?", number)
        for record in self.sent(numbers[-_RECENT]).values() if len(numbers) >= _RECENT else ():
            self.put_sent(record.model_copy(update={"sample": "", "sample_truncated": True}))
