"""Norms of the resolvent against closed forms, and against the paper's Theorem 2."""

import numpy as np
import pytest
from helpers import OK
from numpy.testing import assert_allclose

import sweep


def norms(potential, re, im, **keys):
    cube = sweep.solve(potential, pseudospectrum={"re": re, "im": im}, **keys)
    assert (cube.status == OK).all()
    return 10 ** cube.log10_resolvent_norm.values.squeeze()


@pytest.mark.parametrize(
    ("potential", "keys", "n"),
    [
        ("1j*x**3", {}, 3),
        ("x**2", {"theta": 1.0}, 30),
        ("9*exp(-x**2)", {"theta": 0.9}, 0),
        ("0", {"drift": 8, "domain": [0, 1]}, 1),
    ],
)
def test_near_an_eigenvalue_the_norm_tends_to_kappa_over_the_distance(potential, keys, n):
    level = sweep.solve(potential, n=n, **keys)
    z, distances = level.eigenvalue.item(), np.array([1e-2, 1e-3, 1e-4])
    ratios = norms(potential, [z.real], z.imag + distances, **keys) * distances / level.kappa.item()
    assert (abs(ratios - 1) < 3 * distances).all(), ratios


def test_a_self_adjoint_operator_has_one_over_the_distance_to_its_spectrum():
    re, im = np.array([-6.0, -3.5, -0.4, 2]), np.array([0.05, 1.5])
    z = re + 1j * im[:, None]
    distance = np.min([abs(z + 4), abs(z + 1), abs(z - np.maximum(re, 0))], axis=0)
    assert_allclose(norms("-6/cosh(x)**2", re, im), 1 / distance, rtol=1e-6)


@pytest.mark.parametrize("potential", ["(x**2 - 9)**2/4", "(x**2 - 4)**2", "x**2"])
def test_a_fine_grid_is_right_across_ridges_and_beside_close_pairs(potential):
    re, im = np.linspace(0, 14, 70), np.linspace(-1, 1.3, 45)
    levels = sweep.solve(potential, n=range(12)).eigenvalue.values
    cube = sweep.solve(potential, pseudospectrum={"re": re, "im": im})
    distance = abs((re + 1j * im[:, None])[..., None] - levels).min(axis=2)
    assert (cube.status == OK).all()
    assert (abs(10**cube.log10_resolvent_norm * distance - 1) <= cube.resolvent_error).all()


def test_a_fine_grid_agrees_with_some_of_its_points_alone():
    re, im = np.geomspace(0.5, 30, 80), np.linspace(25, 0, 60)
    alone = norms("1j*x**2", re[3::13], im[1::9], tolerance=1e-8)
    assert_allclose(norms("1j*x**2", re, im)[1::9, 3::13], alone, rtol=1e-6)


def test_the_norm_of_the_complex_airy_operator_depends_on_the_real_part_alone():
    """Bordeaux Montrieux (2013) gives its growth, to a relative O(x^(−3/2))."""
    found = norms("1j*x", [12.0], [-3.0, 0.0, 1.0])
    assert_allclose(found, found[0], rtol=2e-6)
    assert_allclose(found, np.sqrt(np.pi / 2) * 12**-0.25 * np.exp(4 / 3 * 12**1.5), rtol=0.02)


@pytest.mark.parametrize("drift", ["x", "-x", "2 + x"])
def test_a_drift_that_grows_more_slowly_than_v_confines_as_a_far_wall_would(drift):
    on_line, walled = (
        norms("x**2", [-1, 4], [1], drift=drift, domain=d) for d in ("line", [-14, 14])
    )
    assert_allclose(on_line, walled, rtol=1e-6)
