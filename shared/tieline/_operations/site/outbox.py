"""The outbox: a file of set-points for each interval, and `latest.json`. Each appears whole or not at all."""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tieline._core.errors import InputError
from tieline._core.text import read_model
from tieline._io.intervals import interval_key, interval_time
from tieline._operations.site.config import AgentConfig
from tieline._results.set_points import SetPoints

LATEST = "latest.json"
_MOST_FILES = 10_000  # over three months of quarter-hours
_OURS = re.compile(r"(\d{8}T\d{4,6}Z|[a-z0-9-]*\+[0-9a-f]{8})\.json")


def file_name(interval: str) -> str:
    """Is 20260114T0815Z.json for a time, so that names sort by it, and is safe for any other label."""
    key = interval_key(interval)
    if interval_time(interval):
        return re.sub("[-:]", "", key) + ".json"
    stem = re.sub("[^a-z0-9]+", "-", key.removesuffix("Z")).strip("-")[:32]
    return f"{stem}+{hashlib.sha256(key.encode()).hexdigest()[:8]}.json"


def read_set_points(config: AgentConfig, interval: str | None) -> SetPoints | None:
    """Reads an interval's, or the latest."""
    folder = config.outbox_folder
    path = folder and folder / (LATEST if interval is None else file_name(interval))
    return read_model(path, SetPoints) if path and path.is_file() else None


def write_set_points(config: AgentConfig, points: SetPoints) -> None:
    """A standing plan does not replace the set-points of a run that solved the same dated interval."""
    folder = config.outbox_folder
    assert folder
    with suppress(InputError):
        dated = points.status == "standing" and interval_time(points.interval)
        if dated and (old := read_set_points(config, points.interval)) and old.status == "solved":
            return
    text, draft = points.model_dump_json(indent=1).encode() + b"\n", folder / ".draft"
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        for name in (*([file_name(points.interval)] if points.interval else []), LATEST):
            with draft.open("wb") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    drop_old([path for path in folder.iterdir() if _OURS.fullmatch(path.name)], config.keep_days, _MOST_FILES)


def drop_old(files: list[Path], keep_days: float, most: int, dated_by: Callable[[Path], Path] = Path) -> None:
    """Deletes those that were written more than `keep_days` ago, and the oldest beyond `most`."""
    with suppress(OSError):  # Their reader may be taking them away.
        written = sorted((dated_by(path).lstat().st_mtime, path) for path in files)
        for k, (seconds, path) in enumerate(written):
            if k < len(written) - most or seconds < time.time() - keep_days * 86400:
                (shutil.rmtree if path.is_dir() and not path.is_symlink() else os.unlink)(path)
