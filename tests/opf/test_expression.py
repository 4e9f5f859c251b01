import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tieline._model.builder import Builder
from tieline._model.expression import Variable, total
from tieline._model.program import Quadratics

NUMBERS = st.lists(st.integers(-9, 9).map(float), min_size=4, max_size=4)
FORMULAS = [
    lambda x, y, a, b: a - (x - b) * (y + a) / 4,
    lambda x, y, a, b: np.float64(a) * x * x - y * b + -x,
    lambda x, y, a, b: (a * x + b * y + 1) * (x - y) + y * x,
    lambda x, y, a, b: sum([x, a, y * y, b]) - x,
]


@given(NUMBERS)
def test_a_compiled_formula_has_its_value(numbers):
    compiled = Quadratics([f(Variable(1, 0.0), Variable(2, 0.0), *numbers[2:]) for f in FORMULAS], 2)
    assert compiled.values(np.array(numbers[:2])).tolist() == [f(*numbers) for f in FORMULAS]


def test_terms_that_cancel_leave_the_pattern():
    x, y = Variable(1, 0.0), Variable(2, 0.0)
    compiled = Quadratics([total([x * y, 3.0, -(y * x), x])], 2)
    assert (compiled.jacobian_columns.tolist(), compiled.hessian_rows.tolist()) == ([0], [])


def test_a_cubic_term_and_a_name_used_twice_are_refused():
    model = Builder(100.0, [], {})
    x = model.variable("x", 1)
    with pytest.raises(ValueError, match="degree above 2"):
        x * x * x
    with pytest.raises(ValueError, match="stated twice"):
        model.variable("x", 1)
