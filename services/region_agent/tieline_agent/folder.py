"""All that an agent reads from its folder. `tieline site` changes it while the agent runs."""

from pathlib import Path

from tieline._algorithms.settings import solver_conflict
from tieline._core.errors import InputError
from tieline._io.region_file import read_region
from tieline._operations.site.config import AgentConfig, read_config
from tieline._operations.transport.keys import parse_public_key, read_signing_key, read_token
from tieline._operations.transport.tls import client_context


class Folder:
    def __init__(self, config_path: Path) -> None:
        self._stamp = [stamp(config_path)]
        config = self.config = read_config(config_path)
        self._files = [config_path, *config.files]
        self._stamp += map(stamp, config.files)
        region = self.region = read_region(config.region_file)
        problems = []
        # A centre learns of its ties before it has its neighbours' cards, and keeps a card when a tie goes.
        if not region.named:
            wanted, given = set(region.neighbours), set(config.neighbours)
            unlisted = sorted(wanted - given)
            problems += [f"neighbours: region {n} shares a tie, but has no entry" for n in unlisted]
            problems += [f"neighbours.{n}: shares no tie with this region" for n in sorted(given - wanted)]
            if config.schedule:
                problems.append("schedule: needs a region file of format 2, as `tieline site init` writes")
        if config.settings.method == "central":
            problems.append("settings.method: central is not run by agents; use `tieline solve`")
        problems += filter(None, [solver_conflict(config.settings.method, config.solver)])
        if problems:
            raise InputError(*(f"{config_path}: {problem}" for problem in problems))
        self.key = read_signing_key(config.signing_key_file)
        self.public_keys = {name: parse_public_key(n.public_key) for name, n in config.neighbours.items()}
        self.contexts = {name: client_context(n.url, n.certificate) for name, n in config.neighbours.items()}
        self.operator_token = read_token(config.operator_token_file)
        self.viewer_token = read_token(config.viewer_token_file) if config.viewer_token_file else None

    def changed(self) -> bool:
        """Says once after each change that there was one. A file that goes or returns is a change."""
        before, self._stamp = self._stamp, list(map(stamp, self._files))
        return self._stamp != before

    def follow(self, config: AgentConfig) -> None:
        """Watches the files of a new configuration too, though it cannot be used yet."""
        new = [file for file in config.files if file not in self._files]
        self._files += new
        self._stamp += map(stamp, new)

    def look_again(self) -> None:
        self._stamp = []


def stamp(file: Path) -> object:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
