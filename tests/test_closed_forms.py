"""Operators whose eigenvalues and indices are known exactly."""

import mpmath
import numpy as np
import pytest
from helpers import ABSENT, HIDDEN, OK, assert_right
from scipy import optimize, special

import sweep


def oscillator_log_kappa(theta, n):
    with mpmath.workdps(40):
        cosine = mpmath.cos(theta)
        return float(mpmath.log10(mpmath.legendre(int(n), 1 / cosine) / mpmath.sqrt(cosine)))


def test_oscillator_up_to_1000():
    n = np.array([0, 1, 2, 17, 100, 333, 999, 1000])
    theta = np.array([-0.4, 1e-3, np.pi / 8, np.pi / 3, 1.4])
    cube = sweep.solve("x**2", theta=theta, n=n)
    assert_right(cube, 2 * n + 1, log_kappa=np.vectorize(oscillator_log_kappa)(theta[:, None], n))
    largest = sweep.select(cube, theta="pi/3", n=1000)
    assert np.isinf(largest.kappa) and 570 < largest.log10_kappa < 571


def test_many_angles_are_interpolated_to_full_accuracy():
    theta, n = np.random.default_rng(1).uniform(0, 1.4, 400), np.array([0, 7, 40])
    cube = sweep.solve("x**2", theta=theta, n=n)
    assert_right(cube, 2 * n + 1, log_kappa=np.vectorize(oscillator_log_kappa)(theta[:, None], n))


def test_shifted_oscillator():
    a, n = np.array([[0.3], [1.0], [2.5]]), np.array([0, 3, 25])
    cube = sweep.solve("x**2 + 2j*a*x", a=a[:, 0], n=n)
    assert_right(
        cube, 2 * n + 1 + a**2, np.exp(a**2) * special.eval_laguerre(n, -2 * a**2), slack=1e-14
    )


def test_complex_constant_and_kinetic_factor():
    n = np.arange(6)
    cube = sweep.solve("c * x**2", constants={"c": "sqrt(1j)"}, kinetic=0.25, n=n)
    expected = [oscillator_log_kappa(np.pi / 8, k) for k in n]
    assert_right(cube, 0.5 * np.exp(1j * np.pi / 8) * (2 * n + 1), log_kappa=np.array(expected))


@pytest.mark.parametrize(
    ("left", "right", "wavenumbers"),
    [
        ("dirichlet", "dirichlet", [1, 2, 3]),
        ("neumann", "dirichlet", [0.5, 1.5, 2.5]),
        ("neumann", "neumann", [0, 1, 2]),
    ],
)
def test_box(left, right, wavenumbers):
    cube = sweep.solve("0", domain=[0, "pi"], left=left, right=right, n=range(3))
    assert_right(cube, np.array(wavenumbers) ** 2.0, 1.0)


def test_robin_end_binds_one_state():
    cube = sweep.solve("0", domain="half-line", left={"robin": "-2 + 1j"}, n=[0, 1])
    assert_right(cube.isel(n=0), -((2 - 1j) ** 2), np.sqrt(5) / 2)
    assert cube.status[1] == ABSENT


def test_airy():
    zeros = np.array([-float(mpmath.airyaizero(k)) for k in range(1, 6)])
    assert_right(sweep.solve("x", domain="half-line", n=range(5)), zeros, 1.0)
    assert_right(sweep.solve("abs(x - 3)", n=range(1, 10, 2)), zeros, 1.0)
    turned = sweep.solve("1j*x", domain="half-line", n=range(5))
    assert_right(turned, zeros * np.exp(1j * np.pi / 3), slack=1e-15)


def test_morse_runs_out_of_bound_states():
    cube = sweep.solve("20.25 * (exp(-2*x) - 2*exp(-x))", n=range(6))
    assert_right(cube.isel(n=slice(4)), -((4.0 - np.arange(4)) ** 2), 1.0)
    assert (cube.status[4:] == ABSENT).all()


def test_bound_states_come_and_go_along_a_parameter():
    s = np.linspace(0.25, 3.75, 8)
    cube = sweep.solve("-s*(s + 1)/cosh(x)**2", theta=[0, 0.3], s=s, n=range(4))
    bound = s[:, None] > np.arange(4)
    assert (cube.status == np.where(bound, OK, ABSENT)).all()
    exact = -((s[:, None] - np.arange(4)) ** 2)
    assert np.abs(cube.eigenvalue.values - exact)[:, bound].max() < 1e-12


def test_different_limits():
    """Rosen and Morse's potential."""
    mu = 4.0 - np.arange(3)
    cube = sweep.solve("-20/cosh(x)**2 + 2*tanh(x)", theta=[0, 0.4], n=range(3))
    assert_right(cube, -(mu**2) - 1 / mu**2)


def test_eckart_resonances():
    cube = sweep.solve("9/cosh(x)**2", theta=[0.5, 1.2], n=[0, 1])
    exact = (np.sqrt(8.75) - 1j * np.array([0.5, 1.5])) ** 2
    assert cube.status.values.tolist() == [[OK, HIDDEN], [OK, OK]]
    assert np.abs(cube.eigenvalue.values - exact).max() < 1e-11
    assert np.isnan(cube.kappa[0, 1])


@pytest.mark.parametrize("ell", [0, 0.3, 1, 4])
def test_hydrogen(ell):
    n = np.arange(3)
    cube = sweep.solve("-1/x + l*(l + 1)/x**2", domain="half-line", theta=[0, 0.6], l=ell, n=n)
    assert_right(cube, -0.25 / (n + ell + 1) ** 2)
    assert_right(cube.isel(theta=1, n=0), kappa=np.cos(0.3) ** -(2 * ell + 3))


def test_two_singular_ends():
    cube = sweep.solve("2/sin(x)**2", domain=[0, "pi"], n=range(4))
    assert_right(cube, (np.arange(4) + 2.0) ** 2, 1.0)


def test_square_well():
    def even(k):
        return k * np.sin(k) - np.sqrt(30 - k * k) * np.cos(k)

    k = np.array([optimize.brentq(even, a, a + np.pi / 2, xtol=1e-15) for a in (0, np.pi)])
    assert_right(sweep.solve("where(abs(x - 2) < 1, -30, 0)", n=[0, 2]), k**2 - 30, slack=1e-15)


def test_hulthen_has_no_cancellation_at_the_origin():
    n = np.arange(1, 15)
    cube = sweep.solve("-8 * exp(-0.2*x) / (1 - exp(-0.2*x))", domain="half-line", n=n - 1)
    assert_right(cube, -((0.1 * (200 - n**2) / n) ** 2), slack=1e-14)


def test_degenerate_wells_keep_their_eigenvalues_beside_other_angles():
    with pytest.warns(RuntimeWarning, match="exceed the tolerance"):
        cube = sweep.solve("(x**2 - 9)**2 + e*x", e=[0, 1], theta=[0, 0.2], n=range(4))
    even = sweep.solve("(x**2 - 9)**2", n=range(4))
    assert_right(cube.isel(e=0, theta=0), even.eigenvalue.values, slack=1e-13)


def test_complex_levels_that_crowd_towards_the_threshold():
    cube = sweep.solve("-(2 + 0.5j) / x", domain="half-line", n=range(14))
    assert_right(cube, -((1 + 0.25j) ** 2) / np.arange(1, 15) ** 2, slack=1e-15)


def test_overtones_close_to_the_negative_axis():
    """A tail that bends by nearly a right angle must still end where its own solution decays."""
    mu = np.sqrt(2.473 - 0.25) - 1j * (np.arange(8) + 0.5)
    cube = sweep.solve("2.473/cosh(x)**2 + 0.5589*tanh(x)", theta=2.64, n=range(8))
    np.testing.assert_allclose(cube.eigenvalue[0], mu**2 + 0.5589**2 / (4 * mu**2), rtol=1e-10)


def test_a_delta_alone():
    assert_right(sweep.solve("-2*delta(x)", theta=[0, 0.8], n=0), -1, [[1], [1 / np.cos(0.4)]])


def test_the_index_on_a_ring_whose_dual_is_the_eigenfunction():
    ring = {"domain": [0, "pi"], "left": "periodic", "right": "periodic"}
    k = np.arange(-15, 16)
    values, vectors = np.linalg.eig(np.diag(4.0 * k**2) + 1j * (abs(k[:, None] - k) == 1))
    lowest = np.argsort(values.real)[:3]
    kappa = 1 / abs((vectors * vectors[::-1]).sum(axis=0))[lowest]
    assert_right(sweep.solve("2j*cos(2*x)", **ring, n=range(3)), values[lowest], kappa, slack=1e-12)


@pytest.mark.parametrize("depth", [-1000, -100, 400, 200 + 20j])
def test_a_deep_lattice_wherever_its_ring_is_cut(depth):
    bloch = {"domain": [0, "pi"], "left": {"periodic": 1}, "right": {"periodic": 1}}
    k = np.arange(-40, 41)
    matrix = np.diag((2 * k + 1 / np.pi) ** 2) + depth / 2 * (abs(k[:, None] - k) == 1)
    lowest = np.sort_complex(np.linalg.eigvals(matrix))[:4]
    assert_right(sweep.solve(f"{depth}*cos(2*x)", **bloch, n=range(4)), lowest, slack=1e-12)


def test_three_like_wells_on_a_ring():
    ring = {"domain": [0, "2*pi"], "left": "periodic", "right": "periodic"}
    k = np.arange(-70, 71)
    true = np.linalg.eigvalsh(np.diag(k**2 + 100.0) - 50 * (abs(k[:, None] - k) == 3))[:3]
    cube = sweep.solve("100*(1 - cos(3*x))", **ring, n=range(3), tolerance=1e-8)
    assert (cube.status == OK).all()
    assert (abs(cube.eigenvalue - true) < cube.eigenvalue_error + 1e-11).all()


@pytest.mark.parametrize("a", [1.091, 2.876])
def test_the_errors_of_jacobi_levels_cover_what_newtons_last_step_leaves(a):
    weight, n = f"(1 - x)**{a}", np.arange(4)
    cube = sweep.solve("0", kinetic=f"(1 - x**2)*{weight}", weight=weight, domain=[-1, 1], n=n)
    assert (cube.status == 0).all()
    assert (abs(cube.eigenvalue - n * (n + a + 1)) <= cube.eigenvalue_error + 2e-15 * n**2).all()


def test_convection_round_a_ring_is_normal():
    cube = sweep.solve(
        "0", drift=8, domain=[0, "2*pi"], left="periodic", right="periodic", n=[0, 2]
    )
    np.testing.assert_allclose(cube.eigenvalue, [0, 1 + 8j], atol=1e-12)
    assert (cube.status == 0).all() and (abs(cube.kappa - 1) <= cube.kappa_error).all()


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_a_complex_pair_that_rounding_barely_parts_is_numbered():
    real, shifted = (sweep.solve(f"((x - {s})**2 - 7.338)**2", n=[0, 1]) for s in (0, 0.2274j))
    assert (abs(shifted.eigenvalue - real.eigenvalue) <= shifted.eigenvalue_error).all()
    assert (abs(shifted.eigenvalue - real.eigenvalue) < 1e-7).all()


def test_a_low_level_loses_no_digits_beside_a_very_high_one():
    n = np.array([0, 1, 2000])
    cube = sweep.solve("0", kinetic="x**2", domain=[1, np.e], n=n)
    assert_right(cube, 0.25 + (np.pi * (n + 1)) ** 2)
    assert (cube.eigenvalue_error < 1e-12 * abs(cube.eigenvalue)).all()
