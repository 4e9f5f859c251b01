import shlex
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from tieline._api.cli.options import (
    CostsOption,
    ExtendOption,
    FinalEnergyOption,
    ImageOption,
    MaxIterationsOption,
    MethodOption,
    ProfileOption,
    RampFromCaseOption,
    SetOption,
    SolverOption,
    TimeLimitOption,
    TolOption,
    agent_settings,
    check_image,
    with_options,
)
from tieline._core.clock import timestamp
from tieline._core.errors import InputError
from tieline._core.names import tidy
from tieline._core.wording import listed, name_problem, printable


@with_options
def init(
    case: Annotated[
        str, typer.Argument(metavar="CASE", help="The centre's own grid, with nothing of its neighbours.")
    ],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The centre's name in the tie table.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    ties: Annotated[
        Path | None,
        typer.Option(
            metavar="TIES.csv", help="The agreed ties: all, or this centre's. Boundary nodes need none."
        ),
    ] = None,
    address: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Where neighbours reach it, by TLS; port 8443 by default."),
    ] = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="IP", help="Where Compose publishes the port, if HOST is a name or is behind NAT."
        ),
    ] = None,
    local: Annotated[
        bool, typer.Option("--local", help="On loopback, over plain HTTP; needs --port.")
    ] = False,
    port: Annotated[int | None, typer.Option(metavar="P", min=1, max=65535)] = None,
    method: MethodOption = "sadmm-lean",
    tol: TolOption = 1e-6,
    max_iterations: MaxIterationsOption = None,
    time_limit: TimeLimitOption = None,
    options: SetOption = None,
    image: ImageOption = None,
    publish_cost: Annotated[bool, typer.Option("--publish-cost", help="Let viewers see its cost.")] = False,
    publish_flows: Annotated[
        bool, typer.Option("--publish-flows", help="Let viewers see the flows to neighbours that do so too.")
    ] = False,
    publish_shed: Annotated[
        bool, typer.Option("--publish-shed", help="Let viewers see how much load it sheds.")
    ] = False,
    every: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run by the clock, an interval every TIME, as 15min.")
    ] = None,
    gate: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Start each run so long before its interval; by default 5min."),
    ] = None,
    deadline: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="End it so long after the gate; by default as the interval begins."
        ),
    ] = None,
    periods: Annotated[
        int | None, typer.Option(metavar="N", help="Look N intervals ahead in each run; by default 1.")
    ] = None,
    secure: Annotated[
        bool, typer.Option("--secure", help="Make each scheduled run survive every centre's outages.")
    ] = False,
    costs: CostsOption = None,
    extend: ExtendOption = None,
    solver: SolverOption = None,
    profile: ProfileOption = None,
    final_energy: FinalEnergyOption = None,
    ramp_from_case: RampFromCaseOption = None,
    *,
    given: dict[str, Any],
) -> None:
    """Make a centre's folder, its keys, and the card for its neighbours."""
    from tieline._api.cli.sites import print_centre, print_fingerprints, print_notes
    from tieline._api.run.options import StudyOptions
    from tieline._io.load import load_part
    from tieline._io.matpower.islands import dead_notes
    from tieline._io.ties.boundary import halves
    from tieline._io.ties.reader import TieTable, read_ties
    from tieline._operations.deploy.compose import UNBOUND
    from tieline._operations.deploy.host import init_site
    from tieline._operations.site.config import CONFIG_FILE, read_config
    from tieline._operations.site.costs import with_given
    from tieline._operations.site.data import SiteData
    from tieline._operations.site.schedule import schedule_table

    if bool(address) == local or (local and not port):
        raise InputError("give either --address HOST[:PORT], or --local with --port P")
    if problem := name_problem(name := tidy(name)):
        raise InputError(f"--name: {problem}")
    check_image(image, local)
    settings = agent_settings(method, tol, max_iterations, time_limit, options)
    schedule = schedule_table(
        every=every, gate=gate, deadline=deadline, periods=periods, secure=secure or None
    )
    study = StudyOptions(extend, solver, profile=profile, ramp_from_case=ramp_from_case, given=given)
    study.check(settings, here=not image)
    grid, prices = with_given(load_part(case), {}, costs, name, study.chosen.objective)
    table = read_ties(ties, [name]) if ties else TieTable("", [], [])
    data = SiteData.of(name, grid, table.rows, costs=prices, updated=timestamp(time.time(), "milliseconds"))
    data = data.model_copy(
        update={
            "profile": study.chosen_profile,
            "final_energy": final_energy or "initial",
            "ramp_from_case": bool(ramp_from_case),
            "options": study.chosen.stored(),
        }
    )
    if nodes := list(halves(grid)):
        table.notes.append(
            f"boundary node {listed(nodes)}: draws its schedule until `tieline site join` pairs it"
        )
    elif not ties:
        raise InputError(f"{grid.source}: has no boundary nodes, so it needs --ties TIES.csv")
    elif not data.ties:
        raise InputError(
            f"{ties}: has no tie of region {name!r}; its regions are {listed(data.regions) or 'none'}"
        )
    region, day = data.region(), data.day()
    study.private([region.horizon or region])  # a fault in the user's code is told now
    keys, files = study.for_folder()
    card, place = init_site(
        out,
        data,
        settings,
        address,
        port,
        bind,
        image,
        {"publish_cost": publish_cost, "publish_flows": publish_flows}
        | ({"publish_shed": True} if publish_shed else {})
        | {**schedule, **keys},
        files,
    )
    print_notes(
        [
            *grid.notes,
            *dead_notes(data.own_case()),
            *(note for note in (day.notes if day else ()) if note not in dead_notes(data.own_case())),
            *table.notes,
            *data.option_notes(),
            *[f"{UNBOUND}, as --bind does"] * (not place.bind),
            *[f"the image that Compose builds has no {solver}; give one with --image"]
            * bool(solver and address and not image),
        ]
    )
    print_centre(region, read_config(out / CONFIG_FILE), out)
    print_fingerprints([(card.name, card.fingerprint, card.url)])
    print("\n" + printable(f"Send {out / 'card.json'} to your neighbours. Start the agent with:"))
    start = f"tieline-agent --config {shlex.quote(str(out / CONFIG_FILE))}"
    print(f"  {start}" + ("" if local else "    # or `docker compose up -d` in that folder"))
