"""x² exp(−νx²) over its whole range, against the definition in 200-bit arithmetic."""

import naive
import numpy as np
import pytest
from helpers import BARRIER, HIDDEN, OK, assert_right

import sweep


@pytest.fixture(scope="module")
def cube():
    theta = [0.02, np.pi / 16, 0.6, 1.0, 1.4]
    return sweep.solve(BARRIER, theta=theta, nu=[0, 0.004, 0.01, 0.025, 0.04], n=range(46))


def test_every_cell_is_ok_exactly_where_theta_uncovers_it(cube):
    uncovered = np.angle(cube.eigenvalue) > -cube.theta.values[:, None, None]
    assert (cube.status == np.where(uncovered, OK, HIDDEN)).all()
    assert (np.isnan(cube.kappa) == ~uncovered).all()
    assert (np.diff(np.abs(cube.eigenvalue), axis=2) > 0.1).all()


@pytest.mark.parametrize(
    ("theta", "nu", "n", "reach"),
    [("pi/16", 0.01, 30, 70), (0.02, 0.04, 5, 35), (1.4, 0.04, 45, 65), (1.4, 0.025, 24, 80)],
)
def test_against_the_definition(cube, theta, nu, n, reach):
    cell = sweep.select(cube, theta=theta, nu=nu, n=n)
    series, guess = naive.barrier_series(nu), complex(cell.eigenvalue)
    assert_right(
        cell, *naive.on_the_ray(series, guess, float(cell.theta), n % 2, reach), slack=1e-14
    )


@pytest.mark.parametrize(("theta", "nu", "n"), [(1.4, 0.04, 45), (0.6, 0.01, 24), (1.4, 0.004, 7)])
def test_a_single_cell_has_the_same_number_and_value(cube, theta, nu, n):
    cell = sweep.select(cube, theta=theta, nu=nu, n=n)
    alone = sweep.solve(BARRIER, theta=theta, nu=nu, n=n)
    assert_right(alone, cell.eigenvalue.item(), cell.kappa.item(), slack=float(cell.kappa_error))
