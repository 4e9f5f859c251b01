"""A copy of a centre's folder, which can be made while its agent runs."""

import os
import shutil
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx

from tieline._core.errors import InputError
from tieline._operations.operator.client import operator_client
from tieline._operations.site.config import CONFIG_FILE, AgentConfig, read_config
from tieline._operations.site.files import locked
from tieline._operations.site.records import SQLITE, copy_store, read
from tieline._operations.transport.config import IN_MEMORY
from tieline._operations.transport.keys import write_secret

_BESIDE_THE_STORE = ("", "-wal", "-shm", "-journal", ".lock")


def back_up(folder: Path, out: Path) -> tuple[list[str], list[str]]:
    """Copies a folder to `out`, whole or not at all, and returns notes and warnings."""
    config, home = read_config(folder / CONFIG_FILE), folder.resolve()
    if os.path.lexists(out):
        raise InputError(f"--out {out}: exists already; a backup replaces nothing")
    if out.resolve().is_relative_to(home):
        raise InputError(f"--out {out}: is inside {folder}; put the backup elsewhere")
    store = config.store.resolve()
    live = {Path(f"{store}{ending}") for ending in _BESIDE_THE_STORE}
    place = store.relative_to(home) if store.is_relative_to(home) else Path(store.name)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as scratch, locked(folder):
            draft = Path(scratch, "copy")
            shutil.copytree(
                home,
                draft,
                ignore=lambda inner, names: [n for n in names if Path(inner, n).resolve() in live],
                copy_function=_copy_if_there,
            )
            draft.chmod(0o700)
            copied = config.store != IN_MEMORY and _copy_store(config, draft / place)
            _sync(draft)
            draft.rename(out)
    except OSError as error:
        raise InputError(f"--out {out}: cannot be written: {error.strerror or error}") from None
    notes = [f"{file} is outside the folder, and is not in the backup" for file in _outside(config, home)]
    if not copied:
        notes.append("the backup holds no runs, as the folder has no store")
    elif not store.is_relative_to(home):
        notes.append(f"the store is in the backup as {place}; it belongs at {store}")
    rescued = (
        f"the store {store} is missing: it was deleted under the running agent. The backup has the agent's "
        "own copy; restore it, or the runs will be lost when the agent stops"
    )
    return notes, [rescued] * (copied and not store.is_file() and store.is_relative_to(home))


def _copy_if_there(source: str, target: str) -> None:
    """Files come and go in the inbox and the outbox, and those who move them take no lock."""
    try:
        shutil.copy2(source, target)
    except FileNotFoundError:
        if os.path.islink(source):
            raise


def _copy_store(config: AgentConfig, target: Path) -> bool:
    """Asks the agent for its store, or else copies the file. Returns False if there has never been one."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if _download(config, target):
        return True
    if config.store.is_file():
        write_secret(target, b"")
        read(config.store, partial(copy_store, target=target))
        return True
    target.unlink(missing_ok=True)
    if any(os.path.exists(f"{config.store}{ending}") for ending in _BESIDE_THE_STORE):
        raise InputError(
            f"{config.store}: the store is missing, so a backup would hold no runs. Restore an earlier "
            "backup, or start the agent again, which makes an empty store"
        )
    return False


def _download(config: AgentConfig, target: Path) -> bool:
    with (
        suppress(httpx.HTTPError, InputError),
        operator_client(config) as client,
        client.stream("GET", "/v1/store", timeout=httpx.Timeout(600, connect=3)) as response,
    ):
        if response.is_success and response.headers.get("content-type") == SQLITE:
            write_secret(target, b"")
            with target.open("wb") as file:
                file.writelines(response.iter_bytes())
            return True
    return False


def _outside(config: AgentConfig, home: Path) -> list[Path]:
    return [file for file in config.files if not file.parent.resolve().is_relative_to(home)]


def _sync(folder: Path) -> None:
    for path in folder.rglob("*") if os.name == "posix" else ():
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
