"""The fields of a result file that `verify` reads. Another program's result need have no others."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tieline._core.errors import InputError
from tieline._core.nodes import dc_node
from tieline._core.wording import field_problems


class _Fields(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class _Row(_Fields):
    number: int = Field(alias="index")


class _Bus(_Fields):
    number: int = Field(alias="bus")
    region: str = ""
    vm_pu: float
    va_degree: float


class _Generator(_Row):
    p_mw: float
    q_mvar: float


class _Line(_Row):
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float


class _Branch(_Line):
    tap: float | None = None
    shift_degree: float | None = None


class _Stepped(_Fields):
    is_result: bool = False


class _Converter(_Fields):
    u_kv: float
    tap: float
    angle_degree: float
    p_mw: float
    q_mvar: float


class _Lcc(_Row):
    i_ka: float
    rectifier: _Converter
    inverter: _Converter


class _DcBus(_Fields):
    number: int = Field(alias="bus")
    region: str = ""
    u_pu: float


class _DcBranch(_Row):
    p_from_mw: float
    p_to_mw: float


class _Station(_Generator):
    p_dc_mw: float


class _Store(_Generator):
    charge_mw: float
    discharge_mw: float
    energy_mwh: float
    before_mwh: float | None = None


class _Ramp(_Row):
    move_mw: float | None = None


class _Move(_Row):
    move_mw: float
    schedule_mw: float | None = None
    p_mw: float | None = None


class _Control(_Row):
    tap: float
    shift_degree: float


class _Interface(_Row):
    p_mw: float


class _Border(_Fields):
    from_region: str
    to_region: str = ""
    min_mw: float | None = None
    max_mw: float | None = None
    p_mw: float


class _Shed(_Fields):
    bus: int
    p_mw: float
    q_mvar: float = 0.0
    price: float | None = None


class _Tie(_Fields):
    name: str
    kind: str = ""
    region: str = ""
    bus: int
    p_mw: float
    q_mvar: float
    cost: float = 0.0
    loading_percent: float | None = None
    held: bool = False
    settings: dict[str, float] = {}

    @property
    def node(self) -> int:
        return dc_node(self.bus) if self.kind == "dc" else self.bus


class _Added(_Fields):
    region: str
    kind: str
    name: str
    value: float


class _TieFlow(_Fields):
    name: str
    p_mw: float
    q_mvar: float
    vm_pu: float = 1.0


class _Tables(_Fields):
    buses: list[_Bus]
    generators: list[_Generator] = []
    branches: list[_Branch] = []
    lcc: list[_Lcc] = []
    dclines: list[_Line] = []
    dc_buses: list[_DcBus] = []
    dc_branches: list[_DcBranch] = []
    converters: list[_Station] = []
    storage: list[_Store] = []


class ReportedOutage(_Fields):
    element: str
    id: int | str
    name: str = ""
    region: str = ""
    state: Literal["passes", "corrected", "splits", "violated", "diverges"]
    worst_loading_percent: float | None = None
    ties: list[_TieFlow] = []
    after: _Tables | None = None


class Point(_Tables):
    """The grid in one snapshot."""

    objective: float
    time: str = ""
    hours: float = 1.0
    ties: list[_Tie] = []
    ramps: list[_Ramp] = []
    shed: list[_Shed] = []
    spilled: list[_Shed] = []
    shed_mw: float | None = None
    spilled_mw: float | None = None
    moves: list[_Move] = []
    controls: list[_Control] = []
    borders: list[_Border] = []
    interfaces: list[_Interface] = []
    outages: list[ReportedOutage] = []


class Reported(Point):
    format_version: Literal[1] = 1
    periods: list[Point] = []
    region: str | None = None
    secure: bool | None = None
    stepped: _Stepped | None = None
    shed_mwh: float | None = None
    spilled_mwh: float | None = None
    starts_from: int | None = None
    profile_digest: str | None = None
    final_energy: Literal["initial", "free"] | None = None
    ramp_from_case: bool = False
    options: dict[str, Any] = {}
    extension: list[_Added] = []


def read_reported(result: Mapping[str, Any], source: str) -> Reported:
    try:
        return Reported.model_validate(result)
    except ValidationError as error:
        raise InputError(*field_problems(error, source)) from None
