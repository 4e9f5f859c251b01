"""The methods, by name."""

from tieline._methods.admm import SADMM
from tieline._methods.lean import LEAN
from tieline._methods.newton import NEWTON
from tieline._methods.paper import PAPER
from tieline._methods.spec import MethodSpec

_CENTRAL = MethodSpec("central", {}, "", steps=NEWTON.steps)  # no agent runs it

METHODS = {spec.name: spec for spec in (SADMM, LEAN, *PAPER, NEWTON, _CENTRAL)}
