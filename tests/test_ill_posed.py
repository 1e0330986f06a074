"""A problem that is not posed never gets a plausible number."""

import numpy as np
import pytest
from helpers import FAILED, INACCURATE, OK, cli, reasons, sweep_file

import sweep


@pytest.mark.parametrize(
    ("potential", "theta", "reason"),
    [
        ("x**2", 1.7, "potential_grows_on_ray"),
        ("x**2 * exp(-0.01 * x**2)", 1.7, "potential_grows_on_ray"),
        ("x**2 + 1/((x - 2)**2 + 0.25)", 1.0, "potential_not_analytic"),
        ("x**2 + 1/(x**2 - 2*x*cos(0.25) + 1)", 0.5, "potential_not_analytic"),
        (lambda x: np.abs(x) ** 2, 0.5, "potential_not_analytic"),
        (lambda x: np.real(x) ** 2, 0.5, "potential_not_analytic"),
    ],
)
def test_a_bad_angle_fails_alone(potential, theta, reason):
    with pytest.warns(RuntimeWarning, match="inaccurate or failed"):
        cube = sweep.solve(potential, theta=[0.0, theta], n=[0, 1])
    assert (cube.status[0] != FAILED).all() and (cube.status[1] == FAILED).all()
    assert reasons(cube) == {reason}
    assert np.isnan(cube.kappa[1]).all() and np.isnan(cube.eigenvalue[1]).all()


@pytest.mark.parametrize(
    ("potential", "keys", "cause"),
    [
        ("1/x", {}, "not finite"),
        ("x**2 + 1/(x - 0.3)**2", {}, "not finite"),
        ("sqrt(x)", {}, "not finite"),
        ("tan(x)", {"domain": [0, 2]}, "not finite"),
        ("sin(x)", {}, "neither grows nor tends"),
        ("-1/x**2", {"domain": "half-line"}, "singular"),
        ("0", {"kinetic": "x**2", "domain": [0, 1]}, "a continuum starts"),
        ("0", {"weight": "1/(1 - x)**3", "domain": [0, 1]}, "a continuum starts"),
        (lambda x: float(x), {}, "fails on an array"),
        ("x", {"domain": [0, 1], "theta": 0.2}, "must be 0 on a finite interval"),
    ],
)
def test_refused(potential, keys, cause):
    with pytest.raises(sweep.SweepError, match=cause):
        sweep.solve(potential, n=0, **keys)


def test_one_failing_cell_does_not_stop_a_sweep(tmp_path):
    file = sweep_file(tmp_path, "potential: x**2 + 1/(x**2 + a)\naxes: {a: [1, 0, 2], n: 0}")
    result = cli("run", file)
    assert result.exit_code == 1 and "V is not finite" in result.stderr
    assert sweep.load("results/demo.nc").status.values.ravel().tolist() == [OK, FAILED, OK]
    assert cli("run", file).exit_code == 1


def test_a_missed_tolerance_keeps_its_values():
    with pytest.warns(RuntimeWarning, match="exceed the tolerance"):
        cell = sweep.solve("x**2", theta=0.5, n=3, tolerance=1e-17).squeeze()
    assert cell.status == INACCURATE
    assert abs(cell.eigenvalue - 7) <= cell.eigenvalue_error < 1e-12
