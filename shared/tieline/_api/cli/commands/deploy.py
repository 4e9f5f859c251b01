import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline._api.cli.options import (
    CaseArgument,
    CostsOption,
    ImageOption,
    MaxIterationsOption,
    MethodOption,
    RegionsOption,
    SetOption,
    TimeLimitOption,
    TolOption,
    agent_settings,
    check_image,
    with_study_options,
)
from tieline._core.errors import InputError

if TYPE_CHECKING:
    from tieline._api.run.options import StudyOptions
    from tieline._operations.deploy.plan import Plan


@with_study_options
def deploy(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    regions: RegionsOption = "areas",
    method: MethodOption = "sadmm",
    local: Annotated[bool, typer.Option("--local", help="Processes on loopback, over plain HTTP.")] = False,
    base_port: Annotated[
        int, typer.Option(metavar="P", help="The monitor's port; regions follow it.")
    ] = 8700,
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="REGION=HOST[:PORT]", help="A region's own host; give one for each."),
    ] = None,
    kubernetes: Annotated[bool, typer.Option("--kubernetes", help="Write Kubernetes manifests too.")] = False,
    image: ImageOption = None,
    publish_cost: Annotated[
        list[str] | None, typer.Option(metavar="REGION", help="Let viewers see its cost; may be repeated.")
    ] = None,
    publish_flows: Annotated[
        bool, typer.Option("--publish-flows", help="Let viewers see every tie's flow.")
    ] = False,
    viewer_token: Annotated[
        bool, typer.Option("--viewer-token", help="Make the agents' status need a token.")
    ] = False,
    tol: TolOption = 1e-6,
    max_iterations: MaxIterationsOption = None,
    time_limit: TimeLimitOption = None,
    options: SetOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the deployment in DIR, runs and all.")
    ] = False,
    # For the `prepare` service of docker-compose.yml.
    volumes: Annotated[bool, typer.Option("--volumes", hidden=True)] = False,
    costs: CostsOption = None,
    *,
    study: "StudyOptions",
) -> None:
    """Write a folder for each region's agent and one for the monitor, with the files that run them."""
    from tieline._core.wording import listed, printable
    from tieline._io.load import load_priced
    from tieline._io.partition.assign import partition
    from tieline._io.scope import Scope
    from tieline._operations.deploy.compose import UNBOUND
    from tieline._operations.deploy.deploy import Extras, centres_of, write_deployment
    from tieline._operations.deploy.plan import make_plan

    ways = [name for name, on in {"local": local, "address": address, "kubernetes": kubernetes}.items() if on]
    if len(ways) > 1:
        raise InputError(f"--{ways[0]} and --{ways[1]} exclude each other")
    check_image(image, local)
    settings = agent_settings(method, tol, max_iterations, time_limit, options)
    if study.solver and not (local or address or image):
        raise InputError(f"--solver {study.solver}: is not in Tieline's image; give an --image that has it")
    study.check(settings, here=not image)
    grid = load_priced(case, costs, study.chosen.objective)
    day = study.day(grid) if study.profile else None
    rules = {"final_energy": study.final_energy or "initial", "ramp_from_case": bool(study.ramp_from_case)}
    homes = partition(full := day.case if day else grid, regions)
    centres = centres_of(grid, homes, day, study.chosen, **rules)
    parts = [centre.region() for centre in centres.values()]
    if len(parts) == 1:
        raise InputError(
            f"{grid.name} has one region, so there is nothing to deploy; "
            "split it with --regions N, --regions zones or --regions FILE.csv"
        )
    study.private([part.horizon or part for part in parts])  # a fault in the user's code is told now
    plan = make_plan(parts, base_port, local, _addresses(address or []))
    keys, files = study.for_folder()
    shown = {"publish_flows": True} if publish_flows else {}
    costs_of = tuple(sorted(publish_cost or []))
    extras = Extras(costs_of, viewer_token, image, kubernetes, volumes, {**keys, **shown}, files)
    notes = [*study.notes(grid, day), *study.chosen.notes(Scope(full, day, homes))]
    written = write_deployment(grid, centres, plan, settings, extras, out, force=force, day=day, notes=notes)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if plan.layout == "hosts" and (named := [name for name, place in plan.places.items() if not place.bind]):
        print(printable(f"note: region {listed(named)}: {UNBOUND}"), file=sys.stderr)
    did = f"Wrote {out}" if written else f"Kept {out}, with its keys and runs"
    span = f" and {len(day.cases):,} period{'s' * (len(day.cases) > 1)}" if day else ""
    print(f"{did}: {grid.name} in {len(parts)} regions{span}, by {settings.method}.")
    _print_places(plan)
    if not volumes:
        print("\nStart it with:", *_commands(plan, out, kubernetes), sep="\n  ")


def _addresses(given: list[str]) -> dict[str, str]:
    addresses: dict[str, str] = {}
    for text in given:
        name, _, address = text.rpartition("=")
        if not name or name in addresses:
            raise InputError(f"--address {text}: give each region once, as REGION=HOST or REGION=HOST:PORT")
        addresses[name] = address
    return addresses


def _print_places(plan: "Plan") -> None:
    from tieline._api.cli.tables import print_table

    rows = [
        [
            name,
            place.folder,
            ", ".join(place.region.neighbours),
            f"{f'http://127.0.0.1:{place.status_port}' if place.status_port else place.url}/v1/status",
        ]
        for name, place in plan.places.items()
    ]
    print_table(["Region", "Folder", "Neighbours", "Status"], rows)
    print(f"\nThe monitor's page will be at http://127.0.0.1:{plan.monitor_port}")


def _commands(plan: "Plan", out: Path, kubernetes: bool) -> list[str]:
    def path(*names: str) -> str:
        text = str(out.joinpath(*names))
        return shlex.quote(f"./{text}" if text.startswith("-") else text)

    if kubernetes:
        return [f"kubectl apply --server-side --force-conflicts -f {path('kubernetes')}"]
    if plan.layout == "containers":
        return [f"cd {path()} && docker compose up"]
    end = " &" if plan.layout == "local" else "  # on its own host; or `docker compose up` in its folder"
    agents = [
        f"tieline-agent --config {path(place.folder, 'agent.toml')}{end}" for place in plan.places.values()
    ]
    return [*agents, f"tieline-monitor --config {path('monitor', 'monitor.toml')}"]
