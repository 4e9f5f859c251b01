"""The monitor's folder, from the centres' cards alone."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from tieline._deploy.plan import service_names
from tieline._site.card import Card
from tieline._site.files import replace_files

MONITOR_FILE = "monitor.toml"


def write_monitor(folder: Path, cards: Iterable[Card], title: str, port: int, token: str | None) -> None:
    config: dict[str, Any] = {"format_version": 1, "title": title, "port": port}
    files = {}
    if token:
        config["viewer_token_file"] = "viewer.token"
        files["viewer.token"] = f"{token}\n".encode()
    config["regions"] = {}
    for card in cards:
        entry = config["regions"][card.name] = {"url": card.url}
        if card.certificate:
            entry["certificate"] = f"{service_names([card.name])[card.name]}-{len(files) + 1}.crt"
            files[entry["certificate"]] = card.certificate.encode()
    replace_files(folder, files | {MONITOR_FILE: tomli_w.dumps(config).encode()})
