"""The watched folder. A file is taken once it is whole. One that cannot be used stays, with the cause."""

import asyncio
import fcntl
import hashlib
import logging
import os
import shutil
import signal
import stat
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tieline._core.wording import printable
from tieline._operations.site.config import DATA_FILE
from tieline._operations.site.outbox import drop_old
from tieline_agent.intake import Arrival, Filing, take_in
from tieline_agent.node import Node

TAKEN, REFUSED = "taken", ".refused.txt"
_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")
_LOOK_SECONDS, _TOGETHER, _MOST_TAKEN, _MOST_REFUSED = 0.25, 32, 100, 1000
_WRITER_SECONDS = 60.0
log = logging.getLogger("tieline")


class Inbox:
    def __init__(self, node: Node, refresh: Callable[[], None]) -> None:
        self._node, self._refresh = node, refresh
        self._seen: dict[Path, tuple[str, float]] = {}  # each file's version, and since when it has had that
        self._done: dict[Path, tuple[str, bool]] = {}  # the version that was read, and whether it was refused
        self._turn = asyncio.Lock()
        self._trouble = ""

    @property
    def _folder(self) -> Path:
        return self._node.state.config.region_file.parent

    async def take(self, arrivals: list[Arrival]) -> list[Filing]:
        async with self._turn:
            found = await take_in(self._folder, arrivals)
        for arrival, filing in zip(arrivals, found, strict=False):
            name, use = (
                arrival.path.name,
                f"interval {filing.interval}" if filing.interval else "the next run",
            )
            if filing.problems:
                log.error("%s", printable(f"{name} is refused: {'; '.join(filing.problems[:3])}", 2000))
            else:
                log.info("%s", printable("; ".join([f"{name} is taken for {use}", *filing.notes]), 2000))
        self._refresh()
        return found

    async def run(self) -> None:
        if not (self._folder / DATA_FILE).exists():
            return
        with suppress(OSError):  # The folder may be read-only.
            self._node.state.config.inbox.mkdir(mode=0o750, exist_ok=True)
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                await self.look()
                self._trouble = ""
            except OSError as error:
                if self._trouble != str(error):
                    log.error("the inbox cannot be read: %s", error)
                self._trouble = str(error)

    async def look(self) -> None:
        """Takes the files that have stood still, in the order in which they were written."""
        config, now = self._node.state.config, time.monotonic()
        versions = _versions(config.inbox)
        seen = {path: self._seen.get(path, ("", now)) for path in versions}
        self._seen = {
            path: old if old[0] == versions[path] else (versions[path], now) for path, old in seen.items()
        }
        self._done = {
            path: done
            for path, version in versions.items()
            if (done := self._done.get(path) or _refusal_of(path)) and done[0] == version
        }
        still = [path for path, (_, since) in self._seen.items() if now - since >= config.settle_seconds]
        if ready := [path for path in still if path not in self._done and not self._awaits_writer(path, now)]:
            await self._take_files(ready[:_TOGETHER], versions)
            refused = [path for path, (_, bad) in self._done.items() if bad]
            drop_old(refused, config.keep_days, _MOST_REFUSED, _report)  # A file may be old as it arrives.
            drop_old(list((config.inbox / TAKEN).glob("*")), config.keep_days, _MOST_TAKEN)
        self._node.refused_files = sum(refused for _, refused in self._done.values())

    def _awaits_writer(self, path: Path, now: float) -> bool:
        """Some network file systems give no lease at all, so that is not waited for without end."""
        return now - self._seen[path][1] < _WRITER_SECONDS and _being_written(path)

    async def _take_files(self, files: list[Path], versions: dict[Path, str]) -> None:
        with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
            copies = {}
            for k, file in enumerate(files):
                try:
                    copy = await asyncio.to_thread(_copy, file, Path(scratch, str(k)))
                except OSError as error:
                    cause = f"{file.name}: cannot be read: {error.strerror or error}"
                    log.error("%s", printable(cause))
                    self._settle(file, versions[file], [cause])
                else:
                    if _version(file) == versions[file]:
                        copies[file] = Arrival(path=copy)
            filings = await self.take(list(copies.values())) if copies else []
        for file, filing in zip(copies, filings, strict=False):
            self._settle(file, versions[file], filing.problems)

    def _settle(self, file: Path, version: str, problems: list[str]) -> None:
        """Moves a file that was taken, or writes why it was not. One that has changed is read again."""
        self._done[file], report = (version, bool(problems)), _report(file)
        with suppress(OSError):
            if problems:
                lines = [
                    *map(printable, problems),
                    "",
                    "The earlier data stands. This is about version",
                    version,
                ]
                (draft := file.with_name(".draft")).write_text("\n".join(lines) + "\n", "utf-8")
                draft.replace(report)
            elif _version(file) == version:
                (taken := file.parent / TAKEN / file.name).parent.mkdir(exist_ok=True)
                shutil.rmtree(taken, ignore_errors=True)
                file.replace(taken)
                del self._done[file]
                os.utime(taken)


def _report(file: Path) -> Path:
    return file.with_name(file.name + REFUSED)


def _refusal_of(file: Path) -> tuple[str, bool] | None:
    """Reads which version an earlier agent refused. A restart must not bring in old data that now fits."""
    with suppress(OSError, ValueError, IndexError):
        return _report(file).read_text("utf-8").split()[-1], True
    return None


def _parts(path: Path) -> list[Path]:
    """A CGMES case may be a folder."""
    return [path, *sorted(path.rglob("*"))] if path.is_dir() and not path.is_symlink() else [path]


def _version(path: Path) -> str | None:
    with suppress(OSError):
        found = [(part.name, (own := part.lstat()).st_size, own.st_mtime_ns) for part in _parts(path)]
        return hashlib.sha256(ascii(found).encode()).hexdigest()[:16]
    return None


def _versions(inbox: Path) -> dict[Path, str]:
    """Lists the files, the oldest first, and deletes the reports on any that have gone."""
    found = []
    for path in inbox.iterdir() if inbox.is_dir() else ():
        with suppress(OSError):
            if path.name.endswith(REFUSED):
                if not os.path.lexists(str(path).removesuffix(REFUSED)):
                    path.unlink()
            elif not (path.name == TAKEN or path.name[0] in ".~" or path.name.lower().endswith(_UNFINISHED)):
                found.append((path.lstat().st_mtime_ns, path))
    return {path: version for _, path in sorted(found) if (version := _version(path))}


def _being_written(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Other systems do not tell."""
    for part in _parts(path) if hasattr(fcntl, "F_SETLEASE") else ():
        try:
            if stat.S_ISREG(part.lstat().st_mode):
                with part.open("rb") as file:
                    # A writer that opens it meanwhile signals the holder, by default with a fatal signal.
                    fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
                    fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return True
        except OSError:
            continue
    return False


def _copy(file: Path, folder: Path) -> Path:
    if not file.name.isprintable():
        raise OSError("its name is not plain text")
    if not all(stat.S_ISREG(mode := part.lstat().st_mode) or stat.S_ISDIR(mode) for part in _parts(file)):
        raise OSError("it is a link or a device, and no plain file")
    folder.mkdir()
    return Path((shutil.copytree if file.is_dir() else shutil.copyfile)(file, folder / file.name))
