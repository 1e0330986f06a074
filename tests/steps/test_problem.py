"""What the solver learns of an operator before it shoots."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernels.coefficients import FROM_LEFT, tabulate
from kernels.records import CONFINING, EPS, FALLING, MIRROR, OPEN, REGULAR, SINGULAR
from sweep.definition.formula import parse
from sweep.definition.variables import Reason
from sweep.solver.problem.anatomy import parity
from tests.steps.posing import family_of, problem_of, random_formula

FUNCTIONS = ["exp", "sin", "cos", "tanh", "cosh", "sinh", "abs", "arctan"]


def test_a_parity_read_from_the_text_is_true():
    rng, x = np.random.default_rng(0), np.linspace(0.1, 0.9, 5)
    names, seen = {name: getattr(np, name) for name in FUNCTIONS}, set()

    def leaf():
        return f"({rng.uniform(1, 2)}*x{rng.choice(['', '', ' + 1'])})"

    for _ in range(300):
        formula = random_formula(rng, 3, leaf, FUNCTIONS)
        seen.add(sign := parity(parse(formula)))
        right, left = (eval(formula, names | {"x": at}) for at in (x, -x))
        if sign and np.isfinite(right).all():
            assert_allclose(left, sign * right, rtol=1e-12, err_msg=formula)
    assert seen == {-1, 0, 1}


@pytest.mark.parametrize(
    "potential, keys, folded",
    [
        ("x*sinh(x)", {}, True),
        ("exp(x) + exp(-x)", {}, True),
        ("x**2 + delta(x - 1) + delta(x + 1)", {}, True),
        ("x**2 + delta(x - 1) + 2*delta(x + 1)", {}, False),
        ("x**2 + a*x", {"a": [0, 1]}, False),
        ("x**2 + exp(-1e4*(x - 2.2)**2)", {}, False),
        ("x**2", {"drift": 1}, False),
    ],
)
def test_only_an_even_operator_is_folded(potential, keys, folded):
    assert family_of(potential, **keys).equation.folded == folded


@pytest.mark.parametrize(
    "potential, keys, expected",
    [
        ("x**2 + x", {}, []),
        ("abs(x - 0.3) + where(x**2 < 2, 1, 0)", {}, [-(2**0.5), 0.3, 2**0.5]),
        ("max(x**2, x + 2)", {}, [-1, 2]),
        ("floor(x)", {"domain": [0.5, 3.5]}, [0.5, 1, 2, 3, 3.5]),
        ("x**2 + 2*delta(x - a)", {"a": 0.7}, [0.7]),
        ("0", {"kinetic": "where(x < 1, 1, 2)", "domain": [0, 3]}, [0, 1, 3]),
    ],
)
def test_breakpoints(potential, keys, expected):
    (found,) = problem_of(potential, **keys).breakpoints
    assert_allclose(found[np.isfinite(found)], expected, rtol=4 * EPS)


@pytest.mark.parametrize(
    "potential, domain, kinds, limits",
    [
        ("x**2", "line", [MIRROR, CONFINING], [np.nan, np.nan]),
        ("2*tanh(x) + 1j", "line", [OPEN, OPEN], [-2 + 1j, 2 + 1j]),
        ("exp(2*x) - 3*exp(x)", "line", [OPEN, CONFINING], [0, np.nan]),
        ("3 - 1/x", "half-line", [SINGULAR, OPEN], [np.nan, 3]),
        ("-x", "half-line", [REGULAR, FALLING], [np.nan, np.nan]),
        ("1/(1 - x)**2", [0, 1], [REGULAR, SINGULAR], [np.nan, np.nan]),
    ],
)
def test_ends_and_limits(potential, domain, kinds, limits):
    problem = problem_of(potential, domain=domain)
    assert problem.ends["kind"][0].tolist() == kinds
    assert_allclose(problem.limit[0], limits, rtol=0, atol=1e-14)


def test_the_limit_is_that_of_the_effective_potential():
    problem = problem_of("5 - exp(-x**2)", kinetic=2, weight=4, drift=3)
    assert_allclose(problem.limit, (5 + 3**2 / (4 * 2)) / 4, rtol=4 * EPS)


@pytest.mark.parametrize("order", [0.2, 1, 2.5])
def test_a_singular_end_starts_with_the_frobenius_exponent(order):
    end = problem_of(f"{order * (order + 1)}/x**2", domain=[0, 1]).ends[0, 0]
    assert_allclose(end["inset"] * end["flux"] / end["value"], order + 1, rtol=1e-10)


@pytest.mark.parametrize(
    "potential, angle", [("x**2", np.pi / 4), ("x**4", np.pi / 6), ("-exp(-x**2)", np.pi / 4)]
)
def test_a_tail_may_turn_up_to_the_edge_of_its_sector(potential, angle):
    least, greatest = problem_of(potential).turns[0, 1]
    assert 0.98 * angle < min(-least, greatest) and max(-least, greatest) <= angle + 4 * EPS


def test_each_point_of_a_batch_has_its_own_survey():
    a = np.array([-3.0, 0.5, 40.0])
    problem = family_of("(x - a)**2 + a", a=a).problem({"a": a})
    assert_allclose(problem.survey["centre"], a, atol=1e-3)
    assert_allclose(problem.bottom, a, atol=1e-6)


@pytest.mark.parametrize(
    "potential, domain, reason",
    [
        ("sin(x)", "line", Reason.POTENTIAL_HAS_NO_LIMIT),
        ("x**2 + 1/(x - 1)", "line", Reason.POTENTIAL_NOT_FINITE),
        ("sqrt(x)", [-1, 1], Reason.POTENTIAL_NOT_FINITE),
    ],
)
def test_a_problem_that_is_not_posed_has_a_fault(potential, domain, reason):
    assert problem_of(potential, domain=domain).fault[0] == reason


@pytest.mark.parametrize(
    "formula, end",
    [
        ("1 - x**2", "1"),
        ("1/sin(x)**2", "pi"),
        ("tan(x)", "pi/2"),
        ("1 + cos(x)", "pi"),
        ("log(x)", "1"),
        ("exp(x - 2) - 1", "2"),
        ("sqrt(x) - 2", "4"),
        ("1/x - 1/3", "3"),
    ],
)
def test_a_formula_keeps_its_digits_near_an_end(formula, end):
    equation, d = family_of(formula, domain=[end, f"{end} + 1"]).equation, np.logspace(-30, -1, 9)
    found = tabulate(equation.programs[FROM_LEFT], equation.scalars({}), d + 0j, d)[0, :, 0]
    with mpmath.workdps(100):
        names, exact = dict(vars(mpmath)), formula.replace("1/3", "mpf(1)/3")
        expected = [
            complex(eval(exact, names | {"x": eval(end, names) + mpmath.mpf(s)})) for s in d
        ]
    assert_allclose(found, expected, rtol=8 * EPS)
