import numpy as np
import pytest
from helpers import BARRIER
from numpy.polynomial import Hermite

import sweep


def test_hermite_functions_on_the_ray():
    x = np.linspace(-14, 14, 1401)
    cube = sweep.eigenfunctions("x**2", theta=0.6, n=[0, 5, 30], x=x).squeeze()
    t = np.exp(0.3j) * x
    for n, f in zip(cube.n.values, cube.f.values, strict=True):
        exact = Hermite.basis(n)(t) * np.exp(-t * t / 2)
        exact /= np.sqrt(np.trapezoid(np.abs(exact) ** 2, x))
        assert min(np.abs(f - sign * exact).max() for sign in (1, -1)) < 1e-8


@pytest.mark.parametrize(
    ("potential", "ends", "keys"),
    [
        ("1j * x**3", (-9, 9), {"n": 3}),
        (BARRIER, (-150, 150), {"theta": 0.4, "nu": 0.1, "n": 3}),
        (
            "-10*exp(-x) + 2/x**2",
            (0, 20),
            {"domain": "half-line", "theta": 0.4, "kinetic": 0.2, "n": 0},
        ),
        ("where(x > 1, 5j, 0)", (0, 3), {"domain": [0, 3], "n": 1}),
    ],
)
def test_normalised_and_consistent_with_kappa(potential, ends, keys):
    cell = sweep.eigenfunctions(potential, x=np.linspace(*ends, 3001), **keys).squeeze()
    assert (abs(cell.f) ** 2).integrate("x").item() == pytest.approx(1, rel=1e-6)
    assert abs((cell.f**2).integrate("x").item()) * cell.kappa.item() == pytest.approx(1, rel=1e-5)


def test_the_worst_perturbation_gives_epsilon_kappa():
    """Theorem 1."""
    keys, turn = {"theta": np.pi / 8, "n": 9}, np.exp(1j * np.pi / 16)

    def worst(t):
        f = Hermite.basis(9)(t) * np.exp(-t * t / 2)
        return 1e-3 * f.conj() / f * turn.conj()

    cell = sweep.eigenfunctions("x**2", perturbation=worst, **keys).squeeze()
    assert cell.eigenvalue_shift.item() == pytest.approx(1e-3 * cell.kappa.item(), rel=1e-10)
    milder = sweep.eigenfunctions("x**2", perturbation="1e-3 * where(x > 1.234, 1, -1j)", **keys)
    assert 0 < abs(milder.eigenvalue_shift.item()) < 1e-3 * cell.kappa


@pytest.mark.parametrize("a", [-1, 0, 2])
def test_the_slope_of_the_mismatch_bounds_kappa(a):
    """Theorem 3: κ·|F'(λ)|·‖g‖∞ ≥ 1, where g = f'/f. Also F' = −∫f²/f(a)²."""
    potential, x = "-(8 + 6j) * exp(-(x - 0.3)**2) * (1 + x/2)", np.linspace(-8, 8, 1601)
    cell = sweep.eigenfunctions(potential, n=1, x=x).squeeze()
    z = cell.eigenvalue.item()
    near = {"re": z.real + np.array([-1e-7, 1e-7]), "im": z.imag, "a": a}
    slope = abs(np.diff(sweep.solve(potential, map=near).F.values).item()) / 2e-7
    assert cell.kappa * slope * abs(cell.f.differentiate("x") / cell.f).max() >= 1
    assert cell.kappa * slope * abs(sweep.select(cell, x=a).f) ** 2 == pytest.approx(1, rel=1e-5)


def test_first_order_coefficient_of_the_barrier():
    n = np.array([0, 1, 10, 30])
    cube = sweep.eigenfunctions("x**2", theta=[0, 0.2], n=n, x=0, perturbation="-x**4")
    mu = -0.75 * (2 * n**2 + 2 * n + 1)
    assert (abs(cube.eigenvalue_shift - mu) <= cube.eigenvalue_shift_error).all()
    assert (cube.eigenvalue_shift_error < 1e-9 * abs(mu)).all()
    moved = sweep.solve(BARRIER, theta=0.2, nu=1e-7, n=n, follow_from={"nu": 0})
    np.testing.assert_allclose((moved.eigenvalue.values.ravel() - 2 * n - 1) / 1e-7, mu, rtol=1e-5)


def test_shift_predicts_the_perturbed_eigenvalue():
    w = "exp(6j * abs(x))"
    cell = sweep.eigenfunctions("sqrt(1j) * x**2", n=9, x=0, perturbation=w)
    z = sweep.solve(f"sqrt(1j) * x**2 + eps * {w}", eps=[0, 1e-6], n=9).eigenvalue.values
    assert np.diff(z.ravel()).item() / 1e-6 == pytest.approx(cell.eigenvalue_shift.item(), rel=1e-5)


def test_the_default_grid_shows_the_tails():
    cube = sweep.eigenfunctions("-2*delta(x - 1)", n=0).squeeze()
    assert -7 < cube.x[0] < -5 and 7 < cube.x[-1] < 9
    np.testing.assert_allclose(abs(cube.f), np.exp(-abs(cube.x - 1)), atol=1e-9)
    assert r"\delta" in sweep.plot(cube, "eigenfunction").get_suptitle()


def test_a_ring_is_refused_by_name():
    with pytest.raises(sweep.SweepError, match="periodic ends"):
        sweep.eigenfunctions("cos(x)", domain=[0, "2*pi"], left="periodic", right="periodic", n=0)
