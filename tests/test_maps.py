import mpmath
import numpy as np
import pytest
from helpers import BARRIER, FAILED, OK

import sweep


def grid(re, im, size, **more):
    axes = [{"start": low, "stop": high, "num": size} for low, high in (re, im)]
    return {"re": axes[0], "im": axes[1], **more}


def check_samples(cube, exact):
    cube = cube.squeeze()
    assert (cube.status == OK).all()
    rng = np.random.default_rng(0)
    for row, column in rng.integers(0, cube.F.shape, (25, 2)):
        cell = cube.isel(im=row, re=column)
        true = complex(exact(complex(cell.re, cell.im)))
        assert abs(cell.F - true) <= cell.F_error + 1e-15 * abs(true) <= 1.1e-9 * max(1, abs(true))


def decaying(z, t):
    """u'/u for the solution of −u'' + t²u = zu that decays to the right."""
    order, s = (mpmath.mpc(z) - 1) / 2, mpmath.sqrt(2) * t
    return t - mpmath.sqrt(2) * mpmath.pcfd(order + 1, s) / mpmath.pcfd(order, s)


@pytest.mark.parametrize(("a", "theta"), [(0, 0.8), (2.5, 0.4), (-1, 0), (9, 1.2)])
def test_oscillator_on_the_whole_line(a, theta):
    cube = sweep.solve("x**2", theta=theta, map=grid((-10, 60), (-6, 5), 150, a=a))
    turn = mpmath.expj(theta / 2)
    with mpmath.workdps(30):
        check_samples(cube, lambda z: turn * (decaying(z, a * turn) + decaying(z, -a * turn)))


def test_free_particle_is_continued_past_the_continuum():
    cube = sweep.solve(
        "0", theta=0.4, kinetic=2, map=grid((0.1, 9), (-5, 5), 60, a=1, parity="odd")
    )
    turn = np.exp(0.2j)
    check_samples(cube, lambda z: turn * (k := np.sqrt(z / 2)) * (1j - 1 / np.tan(k * turn)))


def test_interval_with_a_step():
    cube = sweep.solve("where(x > 1, 3j, 0)", domain=[0, 2], map=grid((1, 40), (-2, 5), 50, a=1))

    def exact(z):
        return sum(-k / np.tan(k) for k in np.sqrt([z, z - 3j]))

    check_samples(cube, exact)


@pytest.mark.parametrize(("nu", "a"), [(0.01, 0), (0.01, 4), (0.04, 1)])
def test_tiles_agree_with_single_shots_and_with_the_papers_method(nu, a):
    axes, keys = {"theta": "pi/4", "nu": nu}, {"a": a, "parity": "even"}
    cube = sweep.solve(BARRIER, map=grid((5, 50), (-8, 1), 300, **keys), **axes)

    few = cube.isel(re=slice(40, None, 50), im=slice(None, None, 60))
    points = {"re": few.re.values, "im": few.im.values, **keys}
    assert (cube.status == OK).all()
    for method, tolerance in (("auto", 1e-10), ("riccati", 1e-2)):
        other = sweep.solve(BARRIER, map=points, method=method, tolerance=tolerance, **axes)
        assert (abs(other.F - few.F) <= other.F_error + few.F_error).all()


def test_a_ray_that_is_not_allowed():
    with pytest.warns(RuntimeWarning, match="wrong way"):
        cube = sweep.solve("x**2", theta=[1, 2], map={"re": [0, 2], "im": 1})
    assert cube.status.values.ravel().tolist() == [OK, OK, FAILED, FAILED]


@pytest.mark.parametrize(
    ("potential", "keys", "cause"),
    [
        ("x**2 + x", {"parity": "even"}, "needs an even potential"),
        ("x**2", {"parity": "odd"}, "F is infinite"),
    ],
)
def test_refused(potential, keys, cause):
    with pytest.raises(sweep.SweepError, match=cause):
        sweep.solve(potential, map={"re": 0, "im": 1, **keys})
