"""What every region of a run must agree on, and what each chooses for itself."""

from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import (
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from tieline._algorithms.newton import NEWTON
from tieline._algorithms.registry import METHODS, is_method, method_names, spec_of
from tieline._algorithms.spec import Limits, Options
from tieline._core.errors import InputError

if TYPE_CHECKING:
    from tieline._model.additions import Additions
    from tieline._network.dispatch import Dispatch

# Release 0.1 takes a setting that a neighbour leaves out for one that differs.
_ALWAYS_SENT = (
    *("method", "tol", "max_iterations", "time_limit", "eta", "eps_ac", "eps_dc", "printed_update"),
    *("beta", "relaxation", "proximal", "damping", "scale_costs"),
)


class Settings(Limits, extra="allow"):
    """The further fields are methods' options. Those at their defaults are not kept."""

    method: str = "sadmm"

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if not is_method(method):
            raise ValueError(
                f"it should be one of {', '.join(method_names())}, or a package's that is installed"
            )
        spec_of(method)
        return method

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        """A stored file may hold the options of every method."""
        given, kept = self.model_extra or {}, dict[str, Any]()
        for name, value in given.items():
            kept |= _owner(self.method, name).model_validate({name: value}).model_dump(exclude_defaults=True)
        self.__pydantic_extra__ = kept
        return self

    @property
    def options(self) -> Any:
        model = spec_of(self.method).options
        return model.model_validate(self.model_dump(include=set(model.model_fields)))

    def on_wire(self) -> dict[str, Any]:
        """A setting at its default is left out, so that a version without it can join the run."""
        owners = {
            name: Settings if name in Settings.model_fields else _owner(self.method, name)
            for name in _ALWAYS_SENT
        }
        return {name: owner.model_fields[name].default for name, owner in owners.items()} | self.model_dump(
            exclude_defaults=True
        )


class Private(NamedTuple):
    """What a region chooses for its own problem. The handshake knows nothing of it."""

    additions: "Additions | None" = None
    solver: str | None = None
    solved: "Dispatch | None" = None  # With this, the run solves nothing and assesses it.


def solver_conflict(method: str, solver: str | None) -> str | None:
    if solver is None or method != NEWTON.name:
        return None
    return f"solver {solver}: {method} takes its own steps, and has no local solve to hand over"


def _as_they_were(settings: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    given = settings.model_dump() if isinstance(settings, Settings) else settings
    if isinstance(given, dict) and given.get("method", "sadmm") not in METHODS:
        return Settings.model_construct(**given)
    return validate(settings)


# Those of a run that has begun, which stays readable after its method's package is changed or removed.
PastSettings = Annotated[Settings, WrapValidator(_as_they_were)]


def _users(option: str) -> list[str]:
    return [name for name, spec in METHODS.items() if option in spec.options.model_fields]


def _owner(method: str, option: str) -> type[Options]:
    users = _users(option)
    return spec_of(users[0] if users and not takes(method, option) else method).options


def takes(method: str, setting: str) -> bool:
    return setting in Settings.model_fields or setting in spec_of(method).options.model_fields


def make_settings(**given: object) -> Settings:
    """Settings from a user's values, of which None means the default. Refuses any that would be ignored."""
    given = {name: value for name, value in given.items() if value is not None}
    if is_method(method := str(given.get("method", Settings.model_fields["method"].default))):
        spec_of(method)  # a package's fault is best told in its own words
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        raise InputError(*(_problem(e, method) for e in error.errors())) from None
    if unused := [name for name in given if not takes(settings.method, name)]:
        raise InputError(*(_unused(settings.method, name) for name in unused))
    if conflict := settings.options.conflict(given):
        raise InputError(conflict)
    return settings


def _unused(method: str, name: str) -> str:
    own = ", ".join(spec_of(method).options.model_fields)
    has = f"whose own settings are {own}" if own else "which has no setting of its own"
    return f"{name}: a setting of {', '.join(_users(name))}, not of {method}, {has}"


def _problem(error: ErrorDetails, method: str) -> str:
    name, cause = str(error["loc"][0]), error["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
    if error["type"] == "extra_forbidden":
        specs = [*METHODS.values(), *([spec_of(method)] if is_method(method) else [])]
        known = [*Settings.model_fields, *(name for spec in specs for name in spec.options.model_fields)]
        return f"{name}: no such setting; there are {', '.join(dict.fromkeys(known))}"
    option = f" (--{name.replace('_', '-')})" if name in Settings.model_fields else ""
    return f"{name}{option}: {error['input']!r} is not allowed: {cause}"
