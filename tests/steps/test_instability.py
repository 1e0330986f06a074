"""κ, eigenfunctions and widths, from eigenvalues that are given."""

import math

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial.hermite import hermval
from numpy.testing import assert_allclose

from sweep.solver.eigenvalues.newton import polish_on_good_paths
from sweep.solver.instability import index
from sweep.solver.instability.ring import ring_indices
from sweep.solver.instability.states import anchor_states, states_at
from sweep.solver.instability.width import widths
from tests.steps.posing import problem_of, trials_at

X = np.linspace(-40, 40, 4001)


def levels_near(problem, z):
    levels = trials_at(z)
    assert polish_on_good_paths(problem, levels[None], 30.0).converged.all()
    return levels


def hermite(n, y):
    """With ∫f² dy = 1."""
    square = 2**n * math.factorial(n) * np.sqrt(np.pi)
    return hermval(y, [0] * n + [1]) * np.exp(-(y**2) / 2) / np.sqrt(square)


def kappa_by_quadrature(n, centre, theta):
    return np.trapezoid(abs(hermite(n, np.exp(0.5j * theta) * X - centre)) ** 2, X)


def by_two_paths(problem, levels, theta):
    courses = index.ray_courses(problem, levels, np.full(len(levels), theta))
    return index.from_anchors(problem, courses, levels, anchor_states(problem, levels))


def assert_kappa(found, expected):
    """The quadratures are good to 1e-13."""
    assert (abs(np.exp2(found.log) / expected - 1) <= found.error + 1e-13).all()
    assert (found.error < 1e-10).all()


@pytest.mark.parametrize("centre, theta", [(0.5, 0.7), (0.3 + 1j, 0.0), (0.2 - 0.4j, -0.5)])
def test_kappa_agrees_with_quadrature_on_the_ray(centre, theta):
    problem, n = problem_of(f"(x - {centre})**2"), np.array([0, 1, 5, 12])
    expected = [kappa_by_quadrature(k, centre, theta) for k in n.tolist()]
    assert_kappa(by_two_paths(problem, levels_near(problem, 2 * n + 1), theta), expected)


def test_kappa_from_every_node_is_the_same():
    problem = problem_of("(x - 0.5)**2")
    expected = kappa_by_quadrature(6, 0.5, 0.8)
    assert_kappa(index.from_every_node(problem, levels_near(problem, 13), 0.8), expected)


def test_kappa_counts_the_tail_beyond_the_cut():
    rate = 0.05 - 1j
    problem = problem_of(f"-2*{rate}*delta(x - 1)")
    # f = exp(−rate·|x − 1|).
    assert_kappa(
        by_two_paths(problem, levels_near(problem, -(rate**2)), 0.0), abs(rate) / rate.real
    )


def test_kappa_with_a_drift_is_that_of_the_eigenfunction_and_its_dual():
    problem, n, b = problem_of("0", drift=9, domain=[0, "pi"]), np.array([1, 2, 7]), 9
    # f = exp(bx/2)·sin(nx), and its dual has −b.
    expected = 4 * n**2 * 2 * np.sinh(b * np.pi / 2) / (np.pi * b * (b**2 + 4 * n**2))
    assert_kappa(by_two_paths(problem, levels_near(problem, n**2 + b**2 / 4), 0.0), expected)


def test_kappa_on_a_ring_agrees_with_a_fourier_matrix():
    ends, modes = {"periodic": "0.6*pi"}, np.arange(-15, 16) + 0.3
    problem = problem_of("2*exp(1j*x) + 0.5j*exp(-1j*x)", domain=[0, "2*pi"], left=ends, right=ends)
    matrix = np.diag(modes**2) + 2 * np.eye(31, k=-1) + 0.5j * np.eye(31, k=1)
    z, left, right = scipy.linalg.eig(matrix, left=True)
    lowest = np.argsort(z.real)[:4]
    log, _ = ring_indices(problem, levels_near(problem, z[lowest]), 1e-11)
    assert_allclose(np.exp(-log), abs((left.conj() * right).sum(axis=0))[lowest], rtol=1e-11)


def test_an_eigenfunction_is_carried_to_any_point():
    problem, t = problem_of("(x - 0.5)**2"), np.array([-3, 0.1, 2 + 1j, 5 - 0.5j, 9])
    states = states_at(problem, levels_near(problem, 7), t, t.real)
    assert_allclose(
        states["value"] ** 2 * 4 ** states["power"], hermite(3, t - 0.5) ** 2, rtol=1e-11
    )


def behind_a_wall(thickness):
    """The lowest resonance of the well 0 < x < 1, behind a wall of height 100."""

    def mismatch(k):
        q = mpmath.sqrt(100 - k**2)
        outside = (1j * k - q * mpmath.tanh(q * thickness)) / (
            1 - 1j * k / q * mpmath.tanh(q * thickness)
        )
        return k * mpmath.cot(k) - outside

    with mpmath.workdps(120):
        return complex(mpmath.findroot(mismatch, mpmath.mpc(2.85)) ** 2)


@pytest.mark.parametrize("thickness", [0.25, 2, 8])
def test_a_width_keeps_its_digits_however_small(thickness):
    problem = problem_of(f"where(1 < x < {1 + thickness}, 100, 0)", domain="half-line")
    log, error = widths(problem, levels_near(problem, z := behind_a_wall(thickness)))
    assert abs(log[0] - np.log(-2 * z.imag)) <= error[0] < 1e-8


def test_a_bound_state_has_no_width():
    problem = problem_of("-6/cosh(x)**2")
    assert widths(problem, levels_near(problem, -4))[0] == -np.inf
