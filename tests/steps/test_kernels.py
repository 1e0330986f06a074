"""The interpreter, panels, Taylor series, shots and Cauchy's test."""

import itertools

import mpmath
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep
from kernels.ahead import idle_calls
from kernels.records import EPS, NOT_ANALYTIC
from sweep.definition.formula import parse
from sweep.solver.shooting.course import Courses, log_wronskian, ray_paths
from tests.steps.posing import family_of, problem_of, random_complex, random_formula, trials_at

NATIVE = ["exp", "expm1", "sinh", "cosh", "tanh", "sin", "cos", "tan", "sqrt", "log"]
FUNCTIONS = [*NATIVE, "log10", "arctan", "arcsinh"]
NUMPY = {name: getattr(np, name) for name in FUNCTIONS}
OPERATORS = {
    "real": {"potential": "30*cos(3*x)"},
    "complex": {"potential": "(20 + 9j)*exp(-x**2) + 4j*x**3"},
    "p and w": {"potential": "5*sin(x)", "kinetic": "1 + x**2", "weight": "exp(0.5j*x)"},
    "drift": {"potential": "x", "kinetic": "2 + cos(x)", "drift": "3 + 1j*x"},
}


def interpreted(formula, t, branch=None, a=(0.5,)):
    """(a, t)."""
    equation, t = family_of("x**2 + a*x", a=[0, 1]).equation, np.asarray(t, complex)
    branch = t.real if branch is None else np.asarray(branch)
    return equation.at({"a": np.array(a)}, t, branch, parse(formula))[..., 0]


@pytest.mark.parametrize("seed", range(30))
def test_random_formulas_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    formula = random_formula(
        rng, 3, lambda: f"(({random_complex(rng, 1)[0]:.3f})*x + a)", FUNCTIONS
    )
    # More samples than a register holds, and no whole number of packs.
    t, a = random_complex(rng, 141), rng.uniform(0.1, 1, 3)
    expected = eval(formula, NUMPY | {"x": t, "a": a[:, None]})
    # Rounding is magnified as much as a nudge to x and to each function is.
    rough = {name: lambda u, f=f: f(u) * (1 + 1e-8j) for name, f in NUMPY.items()}
    nudged = eval(formula, rough | {"x": t + 1e-8, "a": a[:, None]})
    condition = 1 + abs(expected) + abs(nudged - expected) / 1e-8
    assert (abs(interpreted(formula, t, a=a) - expected) <= 16 * EPS * condition).all(), formula


@pytest.mark.parametrize("name", NATIVE)
def test_elementary_functions_are_good_to_a_few_ulps(name):
    rng = np.random.default_rng(1)
    t = np.concatenate([random_complex(rng, 20, size) for size in (1e-12, 1e-3, 1, 30, 600)])
    with mpmath.workdps(40):
        expected = [complex(getattr(mpmath, name)(mpmath.mpc(value))) for value in t]
    assert_allclose(interpreted(f"{name}(x)", t)[0], expected, rtol=4 * EPS)


@pytest.mark.parametrize("formula", ["1/cosh(x)**2", "1/(1 + exp(x))", "x**2*exp(-x**2)"])
def test_an_overflow_on_the_way_leaves_zero(formula):
    assert (interpreted(formula, [800, 800 + 3j, 1e6 - 50j]) == 0).all()


def test_a_piece_is_continued_from_the_branch_point():
    t = np.array([2 + 1j, 2 + 1j])
    found = interpreted("where(x < 1, x**2, 3*x) + abs(x)", t, branch=[-1, 2])[0]
    assert_allclose(found, [t[0] ** 2 - t[0], 4 * t[0]], rtol=2 * EPS)


def coefficient(keys, name, t):
    default = {"drift": "0"}.get(name, "1")
    return eval(keys.get(name, default), NUMPY | {"x": t})


def transfer_matrix(keys, z, start, stop):
    """Of the system in `kernels.records`."""

    def slopes(x, y):
        v, p, w, b = (coefficient(keys, k, x) for k in ("potential", "kinetic", "weight", "drift"))
        return ([[-0.5 * b / p, 1 / p], [v - z * w, 0.5 * b / p]] @ y.reshape(2, 2)).ravel()

    identity = np.eye(2, dtype=complex).ravel()
    found = solve_ivp(slopes, (start, stop), identity, "DOP853", rtol=1e-13, atol=1e-15)
    return found.y[:, -1].reshape(2, 2)


def naive_wronskian(matrix, course):
    value, flux = matrix @ [course["value"][0], course["flux"][0]]
    return value * course["flux"][1] - flux * course["value"][1]


def courses_of(keys, z):
    return Courses(problem_of(**keys, domain=[-1, 2]), trials_at(z))


@pytest.mark.parametrize("keys", OPERATORS.values(), ids=OPERATORS)
def test_panels_tile_the_interval_and_hold_the_potential(keys):
    courses = courses_of(keys, 40)
    panels = courses.panels[courses.records["first"][0] : courses.records["last"][0]]
    left, right = panels["centre"] - panels["half"], panels["centre"] + panels["half"]
    assert_allclose([*left, 2], [-1, *right], rtol=0, atol=4 * EPS)
    s = np.linspace(-1, 1, 23)
    for panel in panels:
        v = coefficient(keys, "potential", panel["centre"] + panel["half"] * s)
        fitted = polyval(s, panel["q"][: panel["terms"]]) / (panel["half"] * panel["unit"])
        assert_allclose(fitted, v, rtol=0, atol=1e-12)


@pytest.mark.parametrize("z", [40, -15 + 8j])
@pytest.mark.parametrize("keys", OPERATORS.values(), ids=OPERATORS)
def test_the_series_of_one_panel_give_its_transfer_matrix(keys, z):
    courses = courses_of(keys, z)
    own, (start, stop) = courses.records.repeat(4), courses.nodes()[0][:2].real
    own["last"], own["anchor"] = own["first"] + 1, own["first"]
    own["value"] = list(itertools.product((0, 1), (0, 1)))
    own["flux"] = 1 - own["value"]
    found = np.exp(log_wronskian(courses.shoot(np.full(4, z), courses=own)))
    matrix = transfer_matrix(keys, z, start, stop)
    assert_allclose(found, [naive_wronskian(matrix, course) for course in own], rtol=1e-11)


@pytest.mark.parametrize("keys", OPERATORS.values(), ids=OPERATORS)
def test_a_shot_agrees_with_runge_kutta(keys):
    # Nine values fill one pack and start another.
    z = random_complex(np.random.default_rng(2), 9, 30)
    courses = courses_of(keys | {"left": {"robin": 0.7}}, z)
    found = np.exp(log_wronskian(courses.shoot(z)))
    for i in (7, 8):
        expected = naive_wronskian(transfer_matrix(keys, z[i], -1, 2), courses.records[i])
        assert_allclose(found[i], expected, rtol=1e-11)


def test_a_shot_outlasts_the_range_of_a_float():
    shots = Courses(problem_of("0", domain=[0, 1]), trials_at(z := [-4e6])).shoot(np.array(z))
    # W = sinh(2000)/2000.
    assert_allclose(log_wronskian(shots).real, 2000 - np.log(4000), rtol=1e-14)


@pytest.mark.parametrize(
    "term", ["1/(1 + (x - 3)**2)", "1e-6/(1 + (x - 3)**2)**2", "sqrt(1 + (x - 3)**2)"]
)
def test_cauchy_refuses_only_a_ray_that_has_passed_a_singularity(term):
    problem = problem_of(f"x**2 + {term}")

    def fault(theta):
        trials = trials_at(3)
        trials["path"] = ray_paths(problem, trials["point"], np.array([theta]))
        return Courses(problem, trials).records["fault"][0]

    # The singularity at 3 + i is on the ray of θ = 0.64.
    assert (fault(0.4), fault(0.9), fault(-0.9)) == (0, NOT_ANALYTIC, NOT_ANALYTIC)


def test_helpers_compile_just_what_the_solver_calls():
    sweep.solve("x**2 + 1j*g*x**3", g=[0.5, 1], n=range(3))
    for kernel, *arguments in idle_calls().values():
        used = set(kernel.signatures)
        kernel(*arguments)
        assert set(kernel.signatures) == used, kernel
