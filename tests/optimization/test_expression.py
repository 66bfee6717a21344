import numpy as np
import pytest
from scipy import sparse

from walras import InputError
from walras.optimization import Program, solve

A = np.array([[1.0, -2, 0], [0.5, 0, 3]])
OPERATIONS = {
    "broadcast": lambda x, y: 2 * x - y / 4 + np.arange(4),
    "column": lambda x, y: np.arange(3)[:, None] * y - 1,
    "slice": lambda x, y: x[1:, ::2] + y[-1],
    "fancy": lambda x, y: x[[2, 0, 2]][:, np.array([True, False, True, True])],
    "sums": lambda x, y: x.sum(0) + x.sum(1)[1] + (x - y).sum(),
    "left product": lambda x, y: A @ x + np.ones(3) @ x,
    "sparse product": lambda x, y: sparse.csr_array(A) @ (x + 1),
    "right product": lambda x, y: x[:, :2] @ A + y @ np.arange(4),
    "quadratic": lambda x, y: ((x + 1) * (2 - y)).sum() - (y @ y) / 2,
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_arithmetic_agrees_with_numpy(name):
    rng, program = np.random.default_rng(0), Program()
    a, b = rng.normal(size=(3, 4)), rng.normal(size=4)
    x, y = program.variable("x", (3, 4), lower=a, upper=a), program.variable("y", 4, lower=b, upper=b)
    assert solve(program, solver="highs")[OPERATIONS[name](x, y)] == pytest.approx(OPERATIONS[name](a, b))


def test_previous_shifts_along_time():
    program = Program()
    x = program.variable("x", 3, lower=[1, 2, 3], upper=[1, 2, 3])
    assert solve(program)[x.previous(9)] == pytest.approx([9, 1, 2])


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda p, x: p.variable("x"), "already a variable"),
        (lambda p, x: p.variable("y", 2, lower=3, upper=1), "above its upper"),
        (lambda p, x: p.variable("y", 2, lower=[1, 2, 3]), "must fit shape"),
        (lambda p, x: p.require("c", 0 <= x <= 1), "two constraints"),
        (lambda p, x: p.require("c", True), "must compare"),
        (lambda p, x: p.require("c", x <= np.nan), "not a finite number"),
        (lambda p, x: p.minimize(x), "one number"),
        (lambda p, x: np.ones((2, 3)) @ x, "cannot multiply"),
        (lambda p, x: (p.maximize(x @ x), solve(p)), "not convex"),
        (lambda p, x: (p.minimize(x[0] * x[1]), solve(p)), "no product"),
        (lambda p, x: (p.minimize(Program().variable("z")), solve(p)), "not part of this problem"),
    ],
)
def test_mistakes_are_named(mistake, cause):
    program = Program()
    with pytest.raises(InputError, match=cause):
        mistake(program, program.variable("x", 2))
