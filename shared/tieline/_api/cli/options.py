"""Arguments that several commands take."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from tieline._algorithms.registry import METHODS
from tieline._algorithms.settings import Settings, make_settings
from tieline._core.errors import InputError
from tieline._io.options import FLAGS, flag_of

CaseArgument = Annotated[
    str,
    typer.Argument(metavar="CASE", help="A MATPOWER, RAW, CGMES, UCTE or pandapower file, or a case's name."),
]
CostsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A CSV file of bus,id,c2,c1,c0, for a case with no costs.")
]
RegionsOption = Annotated[
    str, typer.Option(metavar="R", help="areas, zones, a number of parts, or a CSV file of bus and region.")
]
MethodOption = Annotated[
    str, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}, or one that is installed.")
]
TolOption = Annotated[float, typer.Option(metavar="T", help="Tolerance on the residual Γ.")]
MaxIterationsOption = Annotated[
    int | None, typer.Option(metavar="N", help="By default, the method's own limit.")
]
TimeLimitOption = Annotated[float | None, typer.Option(metavar="S", help="Stop after this many seconds.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A method's own setting; may be repeated."),
]
ImageOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Run this image; by default one is built.")
]
SiteArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The centre's folder.")]
CardsArgument = Annotated[list[Path], typer.Argument(metavar="CARD...", help="Centres' card.json files.")]
RunOption = Annotated[int | None, typer.Option(metavar="N", min=1, max=2**53, help="By default the latest.")]
OutOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A .json, .m or .html file, a folder for CSV tables, or - to print JSON."
    ),
]

ExtendOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE.py", help="Its extend(model) adds to each region's Pyomo model."),
]
SolverOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A Pyomo solver for the local solves, such as ipopt.")
]
ProfileOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Periods to solve together: a .csv, .xlsx or .m file.")
]
PeriodsOption = Annotated[
    str | None, typer.Option(metavar="FIRST-LAST", help="Only these periods of the profile, from 1.")
]
FinalEnergyOption = Annotated[
    Literal["initial", "free"] | None,
    typer.Option(help="Whether a store ends with at least its initial energy (the default)."),
]
RampFromCaseOption = Annotated[
    bool | None, typer.Option("--ramp-from-case", help="The first period ramps from the case's Pg.")
]
# By field of `StudyOptions`.
_STUDY_FLAGS: dict[str, Any] = {"extend": ExtendOption, "solver": SolverOption}
_STUDY_FLAGS |= {"profile": ProfileOption, "periods": PeriodsOption, "final_energy": FinalEnergyOption}
_STUDY_FLAGS |= {"ramp_from_case": RampFromCaseOption}
_Command = Callable[..., None]


def _with_flags(command: _Command, flags: dict[str, Any], keyword: str, make: Callable[..., Any]) -> _Command:
    """Gives a command these flags. It gets what `make` makes of those that were given, as one keyword."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        used = {name: value for name in flags if (value := given.pop(name)) is not None}
        command(**given, **{keyword: make(**used)})

    own = [p for p in inspect.signature(command).parameters.values() if p.name != keyword]
    kind = inspect.Parameter.KEYWORD_ONLY
    own += [inspect.Parameter(name, kind, default=None, annotation=flag) for name, flag in flags.items()]
    with_flags.__annotations__ = {p.name: p.annotation for p in own}
    vars(with_flags)["__signature__"] = inspect.Signature(own)
    return with_flags


def _declared(*, files_only: bool = False) -> dict[str, Any]:
    return {
        name: Annotated[str | None, typer.Option(flag_of(name), metavar=flag.metavar, help=flag.help)]
        for name, flag in FLAGS.items()
        if flag.is_file or not files_only
    }


def with_study_options(command: _Command) -> _Command:
    """Gives a command a flag for each study option. It gets them together, as its keyword `study`."""

    def study(**given: Any) -> object:
        from tieline._api.run.options import StudyOptions

        return StudyOptions.of(**given)

    return _with_flags(command, _STUDY_FLAGS | _declared(), "study", study)


def with_options(command: _Command) -> _Command:
    """Gives a command the flags of `_io/options`. Its keyword `given` has those that were given."""
    return _with_flags(command, _declared(), "given", dict)


def with_option_files(command: _Command) -> _Command:
    """As `with_options`, for those that a result does not state."""
    return _with_flags(command, _declared(files_only=True), "given", dict)


def with_option_changes(command: _Command) -> _Command:
    """As `with_options`, with a `--no-` flag for each, which gives None."""

    def changes(**given: Any) -> dict[str, Any]:
        for name in FLAGS:
            if given.pop(f"no_{name}", False):
                if name in given:
                    raise InputError(f"{flag_of(name)} and {flag_of(f'no_{name}')} exclude each other")
                given[name] = None
        return given

    flags: dict[str, Any] = {}
    for name, flag in _declared().items():
        drop = typer.Option(flag_of(f"no_{name}"), help=f"Go on without {flag_of(name)}.")
        flags |= {name: flag, f"no_{name}": Annotated[bool | None, drop]}
    return _with_flags(command, flags, "given", changes)


def named_values(assignments: list[str] | None) -> dict[str, str]:
    """The values of `--set`, by name."""
    values = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        values[name.strip().replace("-", "_")] = value.strip()
    return values


def agent_settings(
    method: str, tol: float, max_iterations: int | None, time_limit: float | None, options: list[str] | None
) -> Settings:
    given = {"method": method, "tol": tol, "max_iterations": max_iterations, "time_limit": time_limit}
    settings = make_settings(**(given | named_values(options)))
    if settings.method == "central":
        raise InputError("--method central: has no agents to deploy; use `tieline solve`")
    return settings


def check_image(image: str | None, local: bool) -> None:
    if image is not None and (local or not re.fullmatch(r"[a-zA-Z0-9][\w.:/@-]*", image, re.ASCII)):
        raise InputError(
            f"--image {image}: {'--local runs no image' if local else 'is not the name of an image'}"
        )
