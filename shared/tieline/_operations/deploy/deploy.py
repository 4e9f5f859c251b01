"""Writes a deployment: a folder per region, one for the monitor, and the files that run them."""

import hashlib
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from tieline._algorithms.settings import Settings
from tieline._core.errors import InputError
from tieline._core.text import read_model
from tieline._core.wording import listed
from tieline._io.matpower.case import TM_MIN, Case, in_service
from tieline._io.options.chosen import Chosen
from tieline._io.profile.day import Day
from tieline._io.profile.record import Heading
from tieline._io.profile.split import split_profile
from tieline._io.scope import Scope
from tieline._io.ties.split import check_interfaces, split_case
from tieline._operations.deploy.compose import COMPOSE_FILE, Composer, hand_over
from tieline._operations.deploy.image import CONTEXT_FOLDER, default_image, write_context
from tieline._operations.deploy.kubernetes import KUBERNETES_FOLDER, check_sizes, manifests
from tieline._operations.deploy.manifest import MANIFEST_FILE, Listing, Manifest, write_manifest
from tieline._operations.deploy.monitor import write_monitor
from tieline._operations.deploy.plan import MONITOR, Plan
from tieline._operations.site.data import SiteData
from tieline._operations.site.join import join
from tieline._operations.site.setup import Site, init_folder
from tieline._operations.transport.keys import new_token, write_secret


@dataclass(frozen=True)
class Extras:
    publish_cost: tuple[str, ...] = ()
    viewer_token: bool = False
    image: str | None = None
    kubernetes: bool = False
    volumes: bool = False  # the folders are the volumes of a stack that has its compose file and image
    # For every region's folder: further keys of agent.toml, and the files that they name.
    keys: Mapping[str, str | bool] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)


def write_deployment(
    case: Case,
    centres: Mapping[str, SiteData],
    plan: Plan,
    settings: Settings,
    extras: Extras,
    out: Path,
    *,
    force: bool = False,
    day: Day | None = None,
    notes: Sequence[str] = (),
) -> bool:
    """Writes a deployment. If `out` holds this very one, it keeps its keys and runs, and this is False."""
    if unknown := [name for name in extras.publish_cost if name not in plan.places]:
        raise InputError(
            f"--publish-cost {listed(unknown)}: no such region; there are {listed([*plan.places])}"
        )
    if extras.kubernetes:
        check_sizes(plan)
    composed = plan.layout != "local" and not extras.volumes
    optional = {
        COMPOSE_FILE: composed and plan.layout == "containers",
        CONTEXT_FOLDER: composed and not extras.image,
        KUBERNETES_FOLDER: extras.kubernetes,
    }
    manifest = Manifest(
        case=case.name,
        case_file=os.path.abspath(case.source),
        profile_file=day and os.path.abspath(day.profile.source),
        notes=list(notes),
        regions={
            name: Listing(folder=place.folder, url=place.url if plan.layout == "hosts" else None)
            for name, place in plan.places.items()
        },
        entries=[*(place.folder for place in plan.places.values()), MONITOR, *filter(optional.get, optional)],
    )
    fingerprint = hashlib.sha256(repr((version("tieline"), case.name, plan, settings, extras)).encode())
    try:
        old = read_model(out / MANIFEST_FILE, Manifest) if (out / MANIFEST_FILE).exists() else None
        same = old and old.fingerprint == fingerprint.hexdigest()
        if same and not force and all(_holds_something(out / entry) for entry in manifest.entries):
            return False
        _make_room(out, manifest, old, force or extras.volumes)
        write_manifest(out, manifest)
        _write_folders(case.name, centres, plan, settings, extras, out)
        if composed:
            _write_container_files(plan, extras, out)
        write_manifest(out, manifest.model_copy(update={"fingerprint": fingerprint.hexdigest()}))
    except OSError as error:
        raise InputError(f"--out {error.filename or out}: cannot be written: {error.strerror}") from None
    return True


def _holds_something(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() and not path.is_symlink() else os.path.lexists(path)


def _make_room(out: Path, manifest: Manifest, old: Manifest | None, force: bool) -> None:
    """Removes nothing but what an earlier deployment wrote."""
    ours = old.entries if old else []
    if foreign := [name for name in manifest.entries if name not in ours and _holds_something(out / name)]:
        raise InputError(f"--out {out}: holds {listed(foreign)}, which `tieline deploy` did not write")
    if old and old.fingerprint and not force:
        raise InputError(
            f"--out {out}: holds another deployment; --force replaces it, with its keys and runs"
        )
    out.mkdir(parents=True, exist_ok=True)
    for path in (out / name for name in ours):
        if path.is_dir() and not path.is_symlink():
            # A volume's mount point can only be emptied.
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
        if _holds_something(path):
            raise InputError(f"--out {out}: {path.name} cannot be removed; is it another user's?")


def centres_of(
    case: Case,
    assignment: Mapping[int, str],
    day: Day | None = None,
    chosen: Chosen | None = None,
    **more: object,
) -> dict[str, SiteData]:
    """Splits a case into centres, and keeps its indices, so that the results can be put together."""
    parts, ties, indices = split = split_case(case, assignment)
    check_interfaces(case, split)
    profiles = split_profile(day, split) if day else {}
    own = (chosen or Chosen()).split(split, Scope(case, day, assignment))
    varied = {Heading.of(name)[:2] for profile in profiles.values() for name in profile.columns}
    live = [tie for tie in ties if tie.in_service or ("tie", tie.name) in varied]
    if "controls" not in (chosen or ()):  # A range alone would change how a tie is modelled.
        live = [
            t.model_copy(update={"values": t.values[:TM_MIN], "step_tables": ()})
            if t.table == "branch"
            else t
            for t in live
        ]
    more |= {
        "tie_indices": indices,
        "hours": case.time_elapsed if in_service(case, "storage").any() else None,
    }
    return {
        name: SiteData.of(
            name,
            part.case,
            live,
            indices=part.indices,
            profile=profiles.get(name),
            options=own[name].stored(),
            **more,
        )
        for name, part in parts.items()
    }


def _write_folders(
    title: str, centres: Mapping[str, SiteData], plan: Plan, settings: Settings, extras: Extras, out: Path
) -> None:
    """Does `tieline site init`, `join` and `monitor` for every centre."""
    token, cards = new_token() if extras.viewer_token else None, {}
    for name, place in plan.places.items():
        options: dict[str, object] = {"host": place.listens_on, "publish_cost": name in extras.publish_cost}
        options |= extras.keys
        options |= {"status_port": place.status_port} if place.status_port else {}
        site = Site(place.url, options, extras.files)
        cards[name] = init_folder(out / place.folder, place.region, settings, site, centres[name], token)
    for place in plan.places.values():
        theirs = [(out / plan.places[name].folder, cards[name]) for name in place.region.contacts]
        join(out / place.folder, theirs)
    write_monitor(out / MONITOR, cards.values(), title, plan.monitor_port, token)


def _write_container_files(plan: Plan, extras: Extras, out: Path) -> None:
    if extras.kubernetes:
        (out / KUBERNETES_FOLDER).mkdir(mode=0o700, exist_ok=True)
        for name, text in manifests(plan, out, extras.image or default_image()).items():
            write_secret(out / KUBERNETES_FOLDER / name, text.encode())
    if not extras.image:
        write_context(out / CONTEXT_FOLDER)
    for name, text in Composer(plan, extras.image).files(str(out.resolve())).items():
        (out / name).write_text(text, encoding="utf-8")
    for folder in (MONITOR, *(place.folder for place in plan.places.values())):
        hand_over(out / folder)
