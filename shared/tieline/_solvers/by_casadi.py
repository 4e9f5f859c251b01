"""Ipopt through casadi, where cyipopt has no wheel. casadi only passes on the program's own derivatives."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import casadi
import numpy as np
import threadpoolctl
from numpy.typing import ArrayLike

from tieline._core.arrays import Floats, Indices
from tieline._solvers.objective import Objective

_STATUS = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 2,
    "User_Requested_Stop": 5,
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
# casadi would otherwise try to differentiate the functions itself.
_NO_DERIVATIVES = {"calc_lam_p": False, "no_nlp_grad": True}


class _Blas(threadpoolctl.OpenBLASController):  # type: ignore[misc]
    """casadi's copy has a name of its own, under which `threadpool_limits` would miss it."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_Blas)
casadi.load_nlpsol("ipopt")  # a limit holds only for what is loaded by then


class _Function(casadi.Callback):  # type: ignore[misc]
    """Takes and gives the nonzeros, column by column. casadi swallows errors, so they go to `raised`."""

    def __init__(
        self,
        given: Sequence[Any],
        results: Sequence[Any],
        function: Callable[..., Sequence[ArrayLike]],
        raised: list[BaseException],
    ) -> None:
        super().__init__()
        self._given, self._results, self._function, self._raised = given, results, function, raised
        self.construct("function", {})

    def get_n_in(self) -> int:
        return len(self._given)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_sparsity_in(self, place: int) -> Any:
        return self._given[place]

    def get_sparsity_out(self, place: int) -> Any:
        return self._results[place]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, given: Sequence[memoryview | None], results: Sequence[memoryview | None]) -> int:
        try:
            values = self._function(*(np.frombuffer(buffer or b"") for buffer in given))
            for buffer, value in zip(results, values, strict=True):
                if buffer:
                    np.frombuffer(buffer)[:] = value
        except Exception as error:
            self._raised.append(error)
        return 0


class Ipopt:
    def __init__(self, objective: Objective, options: Mapping[str, str | int | float]) -> None:
        self._objective, constraints = objective, objective.program.constraints
        self._raised: list[BaseException] = []
        n, m = len(objective.program.x_start), constraints.count
        x, g, one, none = (casadi.Sparsity.dense(size) for size in (n, m, 1, 0))
        jacobian, j_order = _sparsity(m, n, constraints.jacobian_rows, constraints.jacobian_columns)
        # casadi takes the upper triangle.
        hessian, h_order = _sparsity(n, n, objective.hessian_columns, objective.hessian_rows)
        stated: dict[str, tuple[list[Any], list[Any], Callable[..., Sequence[ArrayLike]]]] = {
            "f": ([x], [one], lambda x: [objective.value(x)]),
            "g": ([x], [g], lambda x: [constraints.values(x)]),
            "grad_f": ([x, none], [one, x], lambda x, _: [objective.value(x), objective.gradient(x)]),
            "jac_g": (
                [x, none],
                [g, jacobian],
                lambda x, _: [constraints.values(x), constraints.jacobian(x)[j_order]],
            ),
            "hess_lag": (
                [x, none, one, g],
                [hessian],
                lambda _, __, factor, y: [objective.hessian(y, factor[0])[h_order]],
            ),
            "iteration_callback": ([x, one, g, x, g, none], [one], self._step),
        }
        # casadi does not keep them alive.
        self._functions = {name: _Function(*parts, self._raised) for name, parts in stated.items()}
        given, point = dict(self._functions), casadi.MX.sym("x", n)
        problem = {"x": point, "f": given.pop("f")(point), "g": given.pop("g")(point)}
        settings = {"ipopt": dict(options), **given, **_QUIET, **_NO_DERIVATIVES}
        self._solver = casadi.nlpsol("opf", "ipopt", problem, settings)

    def solve(
        self, start: Floats, watch: Callable[[int, float, float], bool] | None
    ) -> tuple[Floats, Floats, int, str]:
        """The point, its multipliers, and Ipopt's status as a number and in words."""
        program, self._watch = self._objective.program, watch
        self._raised.clear()
        with _signals_into(self._raised):
            found = self._solver(
                x0=start,
                lbx=program.x_low,
                ubx=program.x_high,
                lbg=program.g_low,
                ubg=program.g_high,
            )
        if self._raised:
            raise self._raised[0]
        x, of_bounds, of_constraints = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        status = self._solver.stats()["return_status"]
        return x, np.r_[of_bounds, of_constraints], _STATUS.get(status, -1), status.replace("_", " ") + "."

    def _step(self, *_: Floats) -> list[bool]:
        """Whether to stop."""
        if self._raised or self._watch is None:
            return [bool(self._raised)]
        steps = self._solver.stats()["iterations"]
        return [not self._watch(len(steps["inf_pr"]) - 1, steps["inf_pr"][-1], steps["inf_du"][-1])]


def _sparsity(height: int, width: int, rows: Indices, columns: Indices) -> tuple[Any, Indices]:
    """The pattern, and the order in which it takes the entries."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(width + 1))
    return casadi.Sparsity(height, width, starts.tolist(), rows[order].tolist()), order


@contextmanager
def _signals_into(raised: list[BaseException]) -> Iterator[None]:
    """casadi would turn Ctrl-C into a failed solve."""
    main = threading.current_thread() is threading.main_thread()
    numbers = [
        n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is signal.default_int_handler
    ]
    for number in numbers * main:
        signal.signal(number, lambda *_: raised.append(KeyboardInterrupt()))
    try:
        yield
    finally:
        for number in numbers * main:
            signal.signal(number, signal.default_int_handler)
