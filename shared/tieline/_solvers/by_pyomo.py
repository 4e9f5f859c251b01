"""Any solver that Pyomo can drive, in Ipopt's place. Importing this loads Pyomo."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import differentiate

from tieline._core.arrays import Floats
from tieline._core.deadline import seconds_left
from tieline._core.errors import InputError
from tieline._model.expressions import expressions, limit, relation
from tieline._model.keys import ABSENT
from tieline._solvers.objective import Objective

# As Ipopt numbers them.
_SOLVED, _INFEASIBLE, _STOPPED, _FAILED = 0, 2, 5, -1
_STATUS = dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal"), _SOLVED)
_STATUS |= {"infeasible": _INFEASIBLE, "maxTimeLimit": _STOPPED}
# The rest are for the build of Ipopt that comes with Tieline.
_PASSED_ON = ("tol", "constr_viol", "acceptable", "bound_relax", "nlp_scaling", "max_iter", "mu_")
_MOST_SECONDS = 1e6  # A wait for a program cannot be much longer.
_IPOPT_STEP = re.compile(r"^ *(\d+)r? *\S+e[+-]\d+ (\S+e[+-]\d+) (\S+e[+-]\d+) ", re.MULTILINE)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo would print what is told here in a message."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _solve(solver: Any, model: Any, **keywords: Any) -> tuple[int, str]:
    """Leaves the solver's last point in the model, if it gave one."""
    model.dual.clear()
    try:
        with _quiet():
            results = solver.solve(model, load_solutions=False, **keywords)
            if len(results.solution):
                results.solver.status = pyo.SolverStatus.ok
                model.solutions.load_from(results)
    except Exception as error:  # each of Pyomo's interfaces has its own
        return _FAILED, " ".join(str(error).split())[:200].rstrip(".") + "."
    condition, said = str(results.solver.termination_condition), results.solver.message
    words = " ".join(said.replace("\\x3a", ":").split()) if isinstance(said, str) else condition
    return _STATUS.get(condition, _FAILED), words.rstrip(".") + "."


def check_solver(name: str) -> None:
    """Refuses a solver that is missing, or that cannot give an optimal power flow its prices."""
    with _quiet():
        try:
            available = bool(name) and pyo.SolverFactory(name).available(exception_flag=False)
        except Exception:
            available = False
    if not available:
        how = ", as with `conda install -c conda-forge ipopt`," * (name == "ipopt")
        raise InputError(
            f"--solver {name}: Pyomo finds no such solver; install it{how} and put it on the PATH"
        )
    _dual_sign(name)


@cache
def _dual_sign(name: str) -> float:
    """Solvers differ in the sign of their duals, so this one is tried on a problem whose multiplier is 1."""
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory(name)
    model.x = pyo.Var(bounds=(0, 3), initialize=2)
    model.row = pyo.Constraint(expr=model.x**2 == 1)
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    status, message = _solve(solver, model)
    if status != _SOLVED:
        raise InputError(
            f"--solver {name}: fails on a small nonconvex problem, so it cannot be used: {message}"
        )
    if not math.isclose(abs(dual := model.dual.get(model.row, 0.0)), 1, rel_tol=1e-3):
        raise InputError(
            f"--solver {name}: returns no duals, so the result would have no prices; choose another, or "
            "solve the model of `tieline.to_pyomo` with it yourself"
        )
    return math.copysign(1.0, dual)


class PyomoSolver:
    """The model is in per unit, and is built once. Only a solver named ipopt gets `options`."""

    def __init__(self, name: str, objective: Objective, options: Mapping[str, str | int | float]) -> None:
        self._objective, self._sign, self._solver = objective, _dual_sign(name), pyo.SolverFactory(name)
        self._is_ipopt = name == "ipopt"
        if self._is_ipopt:
            self._solver.options.update({k: v for k, v in options.items() if k.startswith(_PASSED_ON)})
        program, model = objective.program, pyo.ConcreteModel()
        model.x = pyo.Var(range(len(program.x_start)))
        self._model, self._x, ones = model, list(model.x.values()), np.ones(len(program.x_start))
        for variable, low, high in zip(self._x, program.x_low, program.x_high, strict=True):
            variable.bounds = limit(low), limit(high)
        bodies = expressions(program.constraints, self._x, ones, np.ones(program.constraints.count))
        model.rows = pyo.Constraint(range(len(bodies)))
        for k, (low, body, high) in enumerate(zip(program.g_low, bodies, program.g_high, strict=True)):
            if not (isinstance(body, int | float) and low <= body <= high):
                model.rows[k] = relation(
                    low, body + 0 * self._x[0] if isinstance(body, float) else body, high
                )
        model.formulas, unit = pyo.ConstraintList(), program.x_unit.tolist()
        self._formulas = []
        for column, arguments, of in program.formulas:
            value = of([0.0 if k == ABSENT else unit[k] * self._x[k] for k in arguments]) / unit[column]
            row = model.formulas.add((value - self._x[column], 0.0))
            self._formulas.append((row, value, column, [k for k in arguments if k != ABSENT]))
        (self._cost,) = expressions(program.cost, self._x, ones, np.ones(1))
        model.cost, model.dual = pyo.Objective(expr=0.0), pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(
        self, start: Floats, watch: Callable[[int, float, float], bool] | None
    ) -> tuple[Floats, Floats, int, str]:
        """As `Ipopt.solve`, but `watch` hears of the steps afterwards, and only if the log is Ipopt's."""
        objective, model, program = self._objective, self._model, self._objective.program
        for variable, value in zip(self._x, np.clip(start, program.x_low, program.x_high), strict=True):
            variable.set_value(float(value), skip_validation=True)
        gaps = [self._x[k] - c for k, c in zip(objective.columns, objective.centre.tolist(), strict=True)]
        entries = zip(objective.weights.tolist(), *objective.entries, strict=True)
        proximal = pyo.quicksum(weight / 2 * gaps[i] * gaps[j] for weight, i, j in entries)
        penalties = zip(objective.penalties.ravel().tolist(), program.exclusive.flat, strict=True)
        penalty = pyo.quicksum(price * self._x[k] for price, k in penalties if price)
        model.cost.expr = self._cost * (1 / objective.scale) + proximal + penalty
        status, message = _solve(self._solver, model, **self._time_limit())
        steps = _IPOPT_STEP.findall(getattr(self._solver, "_log", None) or "") if watch else []
        if watch and not all(watch(int(k), float(a), float(b)) for k, a, b in steps) and status != _SOLVED:
            status = _STOPPED
        if status == _SOLVED and not len(model.dual):
            status, message = _FAILED, "it returned no duals."
        x = np.array([variable.value for variable in self._x], float)
        for _, value, column, _ in self._formulas:  # so that the constraints' values are the true ones
            with suppress(ArithmeticError, TypeError, ValueError), _quiet():
                x[column] = pyo.value(value)
        x = np.where(np.isfinite(x), x, start)
        return x, self._multipliers(x), status, message

    def _time_limit(self) -> dict[str, float]:
        """Pyomo ends a program that outlasts `timelimit`. Ipopt stops first, and so gives its last point."""
        if math.isinf(left := max(seconds_left(), 1e-3)):
            return {}
        if self._is_ipopt:
            self._solver.options["max_cpu_time"] = left
        return {"timelimit": min(left, _MOST_SECONDS)}

    def _multipliers(self, x: Floats) -> Floats:
        """Few solvers give those of the bounds. Each is the force that is left on its variable."""
        constraints, dual = self._objective.program.constraints, self._model.dual
        y = np.zeros(constraints.count)
        y[list(self._model.rows)] = [self._sign * dual.get(row, 0.0) for row in self._model.rows.values()]
        forces = constraints.jacobian(x) * y[constraints.jacobian_rows]
        left = self._objective.gradient(x) + np.bincount(constraints.jacobian_columns, forces, len(x))
        for row, _, column, arguments in self._formulas:
            with suppress(ArithmeticError, TypeError, ValueError), _quiet():
                slopes = differentiate(row.body, wrt_list=[self._x[k] for k in (column, *arguments)])
                left[[column, *arguments]] += self._sign * dual.get(row, 0.0) * np.array(slopes, float)
        return np.asarray(np.nan_to_num(np.r_[-left, y]))
