"""W(z) and its slope against closed forms, on the real axis and on better paths."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma

from kernels.records import PATH_SIZE
from sweep.solver.shooting.course import Courses, decay_rates, log_wronskian, move
from sweep.solver.shooting.paths import PathSearch
from tests.steps.posing import problem_of, random_complex, trials_at

Z = random_complex(np.random.default_rng(0), 11, 20)


def shoot(problem, z, path=0, **options):
    trials = trials_at(z)
    trials["path"] = path
    return Courses(problem, trials).shoot(trials["z"], **options)


def assert_wronskian(shots, z, exact):
    """W is within its own error bound, which is small, and W' is right too."""
    with mpmath.workdps(40):
        value, slope = (np.array([complex(mpmath.diff(exact, w, k)) for w in z]) for k in (0, 1))
    logs = log_wronskian(shots)
    # The logarithm adds a rounding of its own.
    bound = shots["error"] / abs(shots["wronskian"]) + 1e-15 * (1 + abs(logs))
    assert (abs(np.exp(logs) / value - 1) <= bound).all() and (bound < 1e-11).all()
    assert_allclose(shots["slope"] / shots["wronskian"], slope / value, rtol=1e-11)


def free(z, length):
    """The solution with u = 0 and u' = 1 at 0."""
    return mpmath.sin(mpmath.sqrt(z) * length) / mpmath.sqrt(z)


def airy(z, field):
    """The same at 1 for V = field·x, from −1."""
    c = mpmath.cbrt(field)
    a, b = (c * (x - z / field) for x in (-1, 1))
    return (
        mpmath.pi * (mpmath.airyai(a) * mpmath.airybi(b) - mpmath.airybi(a) * mpmath.airyai(b)) / c
    )


@pytest.mark.parametrize(
    "potential, exact",
    [
        ("0", lambda z: free(z, 2)),
        ("7j*x", lambda z: airy(z, 7j)),
        ("(3 + 1j)*delta(x - 0.5)", lambda z: free(z, 2) + (3 + 1j) * free(z, 1.5) * free(z, 0.5)),
    ],
)
def test_the_wronskian_on_an_interval(potential, exact):
    # Both solutions start with an inward slope of 1, so W is minus the left one at the right end.
    assert_wronskian(shoot(problem_of(potential, domain=[-1, 1]), Z), Z, lambda z: -exact(z))


def test_a_confining_tail_starts_the_solution_that_decays():
    shots = shoot(problem_of("x**2", domain="half-line"), Z / 2, at_anchor=True)
    expected = -2 * gamma(0.75 - Z / 8) / gamma(0.25 - Z / 8)
    assert_allclose(shots["flux"][:, 1] / shots["value"][:, 1], expected, rtol=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_open_tail_starts_the_solution_of_its_sheet(sign):
    problem, trials = problem_of("where(x < 1, -5, 0)", domain="half-line"), trials_at(Z)
    trials["sheet"] = sign * np.sqrt(-Z)[:, None]
    shots = Courses(problem, trials).shoot(Z, at_anchor=True)
    rate, k = sign * np.sqrt(-Z), np.sqrt(Z + 5)
    expected = k * (k * np.sin(k) - rate * np.cos(k)) / (k * np.cos(k) + rate * np.sin(k))
    assert_allclose(shots["flux"][:, 1] / shots["value"][:, 1], expected, rtol=1e-12)


def test_a_trial_that_goes_round_a_threshold_changes_its_sheet():
    problem, trials = problem_of("-exp(-x**2)"), trials_at(-4)
    for angle in np.linspace(0, 2 * np.pi, 9):
        move(problem, trials, -4 * np.exp(1j * angle))
        assert_allclose(decay_rates(problem, trials)[0, 1], 2 * np.exp(0.5j * angle), rtol=1e-14)


def test_at_an_eigenvalue_the_slope_is_the_integral_of_the_square():
    shots = shoot(problem_of("0", domain=[0, "pi"]), [1, 4, 81])
    assert (abs(shots["wronskian"]) <= shots["error"]).all()
    assert_allclose([shots["square"], shots["norm"]], [shots["slope"]] * 2, rtol=1e-13)


def ring(phase):
    return problem_of("0", domain=[0, 3], left={"periodic": phase}, right={"periodic": phase})


@pytest.mark.parametrize("phase", [0, 0.8])
def test_the_wronskian_of_a_ring_is_the_discriminant(phase):
    def exact(z):
        return 2 * mpmath.cos(phase) - 2 * mpmath.cos(3 * mpmath.sqrt(z))

    assert_wronskian(shoot(ring(phase), Z), Z, exact)


def test_a_ring_steps_to_both_of_two_close_roots():
    roots = ((2 * np.pi + np.array([-1e-6, 1e-6])) / 3) ** 2
    steps = shoot(ring(1e-6), z := roots[0] - 1e-5)["steps"][0]
    assert_allclose(np.sort(z + steps), roots, rtol=0, atol=1e-9)


def test_a_path_search_lowers_the_error_and_keeps_the_wronskian():
    problem, z = problem_of("3000j*x", domain=[-1, 1]), np.array([1700 + 0j])
    search, straight = PathSearch(problem, trials_at(z)), np.zeros(PATH_SIZE)
    found = search.run(straight, 0.0)
    assert found.error < 1e-3 * search.errors(straight)[0]
    assert_wronskian(shoot(problem, z, found.path), z, lambda z: -airy(z, 3000j))


def test_a_path_search_finds_the_ray_on_which_nothing_cancels():
    omega, n = np.exp(1j), 40
    problem, z = problem_of("exp(2j)*x**2"), omega * (2 * n + 1)
    search, straight = PathSearch(problem, trials_at(z)), np.zeros(PATH_SIZE)
    found = search.run(straight, 0.0)
    assert found.error < 1e-12 and search.errors(straight)[0] > 1e-3
    shots = shoot(problem, z + 1e-7, found.path)
    assert_allclose(shots["wronskian"] / shots["square"], 1e-7, rtol=1e-5)
