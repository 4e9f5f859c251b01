"""One self-contained folder per region: its configuration, grid, keys and token."""

import hashlib
import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import tomli_w

from tieline._formats.region_file import region_text
from tieline._grid.region import Region
from tieline._methods.settings import Settings
from tieline._site.config import CONFIG_FILE, AgentConfig, Tls
from tieline._wire.keys import make_signing_key, new_token, write_secret, write_token
from tieline._wire.tls import make_certificate

_ORDINARY = re.compile(r"\w([\w .-]{0,58}\w)?")
# What a deployment keeps beside the regions' folders.
_RESERVED = re.compile(r"monitor|kubernetes|dockerfile|.*\.(ya?ml|json|toml|md|env)")


@dataclass(frozen=True)
class Site:
    """Where a region's agent runs."""

    url: str  # as its neighbours reach it; https gives it a certificate
    options: Mapping[str, Any] = field(default_factory=dict)  # top-level keys of agent.toml, as `port`


def folder_names(regions: Iterable[str]) -> dict[str, str]:
    """An ordinary name is its own folder. Any other gets a safe one, distinct even if case is ignored."""
    folded = {name: unicodedata.normalize("NFKC", name).casefold() for name in regions}
    uses = Counter(folded.values())

    def folder(name: str) -> str:
        if _ORDINARY.fullmatch(name) and not _RESERVED.fullmatch(folded[name]) and uses[folded[name]] == 1:
            return name
        stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:32] or "region"
        return f"{stem}+{hashlib.sha256(name.encode()).hexdigest()[:8]}"

    return {name: folder(name) for name in folded}


def write_bundles(
    regions: Sequence[Region],
    settings: Settings,
    sites: Mapping[str, Site],
    out: Path,
    *,
    viewer_token: str | None = None,
) -> dict[str, Path]:
    """Writes the folders under `out`, with new keys, and returns them by region."""
    defaults, tls = AgentConfig(), Tls()
    names = folder_names(region.name for region in regions)
    folders = {region: out / name for region, name in names.items()}
    secured = {name for name in folders if urlsplit(sites[name].url).scheme == "https"}
    public_keys = {}
    for name, folder in folders.items():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        public_keys[name] = make_signing_key(folder / defaults.signing_key_file)
        write_token(folder / defaults.operator_token_file, new_token())
        if name in secured:
            host = urlsplit(sites[name].url).hostname
            make_certificate(folder / tls.certificate, folder / tls.key, [host] if host else [])

    for region in regions:
        folder, site = folders[region.name], sites[region.name]
        write_secret(folder / defaults.region_file, region_text(region).encode())
        config: dict[str, Any] = {"format_version": 1, "port": urlsplit(site.url).port or defaults.port}
        config |= site.options
        if viewer_token:
            config["viewer_token_file"] = "viewer.token"
            write_token(folder / "viewer.token", viewer_token)
        if region.name in secured:
            config["tls"] = tls.model_dump(mode="json")
        config["settings"] = settings.model_dump(exclude_none=True)
        config["neighbours"] = {}
        for name in region.neighbours:
            entry = config["neighbours"][name] = {"url": sites[name].url, "public_key": public_keys[name]}
            if name in secured:
                entry["certificate"] = f"neighbour-{names[name]}.crt"
                shutil.copyfile(folders[name] / tls.certificate, folder / entry["certificate"])
        (folder / CONFIG_FILE).write_text(tomli_w.dumps(config), encoding="utf-8")
    return folders
