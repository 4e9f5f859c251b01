"""`--move-percent`: how far a unit with no RAMP_10 may move after an outage."""

from typing import Any

from tieline._core.errors import InputError
from tieline._core.wording import printable
from tieline._io.options.option import Option
from tieline._io.scope import Scope
from tieline._network.region import Region


class MovePercent(Option[float]):
    stored = float

    def read(self, given: Any) -> float:
        try:
            if not isinstance(given, bool) and 0 <= (percent := float(given)) <= 100:
                return percent
        except (TypeError, ValueError):
            pass
        raise InputError(f"--move-percent: is {printable(str(given), 40)}, and must be from 0 to 100")

    def applied(self, value: float, region: Region, scope: Scope) -> Region:
        if region.emergency is None:
            raise InputError("--move-percent: needs --outages")
        return region.model_copy(
            update={"emergency": region.emergency.model_copy(update={"move_percent": value})}
        )


OPTION = MovePercent()
