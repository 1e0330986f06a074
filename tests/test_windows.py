import naive
import numpy as np
import pytest
from helpers import ABSENT, BARRIER, FAILED, OK, assert_right, reasons

import sweep
from sweep.solver.eigenvalues import contour


@pytest.mark.parametrize(("formula", "lift"), [("x**2", 0), ("x**2 + 2j*x", 1)])
def test_roots_on_the_edges_and_corners(formula, lift):
    cube = sweep.solve(formula, theta=0.3, window={"re": [3 + lift, 21 + lift], "im": [0, 1]})
    assert cube["count"].item() == 10
    assert_right(cube, np.arange(3, 22, 2) + lift)


def test_a_window_with_no_height_and_one_with_no_roots():
    assert sweep.solve("x**2", window={"re": [0, 100], "im": [0, 0]})["count"] == 50
    for im in ([1e-6, 1], [-50, -20]):
        empty = sweep.solve("x**2", window={"re": [0, 10], "im": im})
        assert empty["count"] == 0 and (empty.status == ABSENT).all()


@pytest.mark.parametrize("formula", ["(x**2 - 9)**2 / 4 + 2e-6 * x", "((x - 1)**2 - 7)**2 / 4"])
@pytest.mark.parametrize("lift", [0, 0.5j])
def test_clusters(formula, lift):
    window = {"re": [0, 9], "im": [-1, 1]}
    cube = sweep.solve(f"{formula} + {lift}", window=window, tolerance=1e-7 if lift else 1e-10)
    expected = sweep.solve(formula, n=range(4)).eigenvalue.values
    assert np.diff(expected.real).min() < 1e-3
    assert_right(cube, expected + lift, slack=1e-14)


def test_coffey_evans_triplets():
    keys = {"domain": ["-pi/2", "pi/2"], "constants": {"b": 25}}
    formula = "-2*b*cos(2*x) + b**2*sin(2*x)**2"
    cube = sweep.solve(formula, window={"re": [-1, 200], "im": [0, 1]}, **keys)
    assert_right(cube, sweep.solve(formula, n=range(5), **keys).eigenvalue.values, slack=1e-13)


def test_zeros_past_the_continuum_are_not_eigenvalues():
    theta = np.array([0, 0.1, np.pi / 4])
    cube = sweep.solve(BARRIER, theta=theta, nu=0.01, window={"re": [30, 50], "im": [-9, 0]})
    z = sweep.solve(BARRIER, theta=1, nu=0.01, n=range(18, 38)).eigenvalue.values.ravel()
    for row, angle in enumerate(theta):
        expected = z[np.angle(z) > -angle] if angle else z[:0]
        found = cube.isel(theta=row, nu=0)
        assert found["count"] == len(expected)
        assert_right(found.isel(n=slice(len(expected))), expected, slack=1e-12)
        assert (found.status[len(expected) :] == ABSENT).all()


@pytest.mark.parametrize(
    ("formula", "function", "theta"),
    [
        ("-(18 + 3j) * exp(-(x - 0.5)**2)", lambda x: -(18 + 3j) * np.exp(-((x - 0.5) ** 2)), 0.0),
        (
            "-20/cosh(x)**2 + (1 + 1j)*tanh(x)",
            lambda x: -20 / np.cosh(x) ** 2 + (1 + 1j) * np.tanh(x),
            0.2,
        ),
    ],
)
def test_against_a_dense_matrix(formula, function, theta):
    cube = sweep.solve(formula, theta=theta, window={"re": [-20, -1.5], "im": [-4, 4]})
    values = naive.dense(function, -14, 14, 300, theta)[0]
    inside = np.sort(values[(values.real < -1.5) & (np.abs(values.imag) < 4)])
    assert (cube.status == OK).all() and cube["count"] == len(inside) > 1
    np.testing.assert_allclose(np.sort(cube.eigenvalue.values.ravel()), inside, atol=1e-8)


def test_the_width_follows_the_fullest_cell():
    cube = sweep.solve("a * x**2", a=[1, 4, 100], window={"re": [0, 8], "im": [-1, 1]})
    assert cube["count"].values.tolist() == [4, 2, 0]
    assert ((cube.status == OK) == (cube.n < cube["count"])).all()


def test_a_root_that_is_counted_but_not_found_is_reported(monkeypatch):
    monkeypatch.setattr(contour, "_MOST_LEVELS", 0)
    monkeypatch.setattr(contour, "_guesses", lambda count, known: np.full(1, np.nan + 0j))
    with pytest.warns(RuntimeWarning, match="disagree"):
        cube = sweep.solve("x**2 + 1j", window={"re": [0.5, 1.5], "im": [0.5, 1.5]})
    assert cube["count"] == 1 and cube.status.item() == FAILED
    assert reasons(cube) == {"count_disagrees"}


def test_no_path_slips_behind_a_pole_beyond_its_cut():
    window = {"re": [20, 30], "im": [-20, -4]}
    cube = sweep.solve("x**2 / (1 + 0.001 * x**4)", theta=1.1, window=window).squeeze()
    values, _ = naive.dense(lambda t: t**2 / (1 + 0.001 * t**4), -20, 20, 500, 1.1)
    inside = np.sort(values[(abs(values.real - 25) < 5) & (abs(values.imag + 12) < 8)])
    assert cube["count"] == len(inside) == 8
    assert_right(cube, inside, slack=1e-5)


@pytest.mark.parametrize("tilt", [1 + 0.01j, 0.3j, 0.02 + 0.001j])
def test_a_complex_well_behind_a_thick_wall_is_not_overlooked(tilt):
    keys = {"potential": "(x**2 - 9)**2 + c*x", "constants": {"c": tilt}}
    cube = sweep.solve(window={"re": [0, 25], "im": [-3, 3]}, **keys)
    values, _ = naive.dense(lambda x: (x**2 - 9) ** 2 + tilt * x, -7, 7, 160)
    assert cube["count"] == 4 == (values.real < 25).sum()
    assert np.abs(cube.eigenvalue.values[:, None] - values).min(axis=1).max() < 1e-9
    assert_right(sweep.solve(n=range(4), **keys), cube.eigenvalue.values, slack=1e-13)


def test_wells_narrower_than_the_probes():
    def potential(x):
        return 0.24 * x**2 + 175 * (1 + np.cos(1.12 * x + 0.31)) + 0.11j * x

    values, _ = naive.dense(potential, -16, 16, 350)
    cube = sweep.solve(potential, window={"re": [5, 32], "im": [-12, 12]})
    assert_right(cube, np.sort(values[values.real < 32]), slack=1e-9)


def test_a_window_that_ends_just_short_of_endless_levels():
    cube = sweep.solve("-2/x", domain="half-line", window={"re": [-2, -0.01], "im": [0, 0]})
    assert_right(cube, -1 / np.arange(1, 11) ** 2)
