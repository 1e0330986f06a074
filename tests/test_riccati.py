"""The paper's own procedure, as a check of `auto` and checked by it."""

import numpy as np
import pytest
from helpers import BARRIER, INACCURATE, OK

import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*inaccurate")


@pytest.mark.parametrize(
    ("potential", "keys"),
    [
        ("x**2", {"theta": [0, "pi/3000", "pi/8"], "n": [0, 1, 10, 27, 45, 100]}),
        (BARRIER, {"theta": ["pi/16", "pi/4"], "nu": 0.01, "n": [0, 11, 22, 28, 32]}),
        ("1j * x**3", {"n": [0, 3, 5, 12]}),
        (
            "7.5 * x**2 * exp(-x)",
            {"kinetic": 0.5, "domain": "half-line", "theta": 1.3, "n": [0, 2]},
        ),
        ("where(abs(x) < 2, -10, 0)", {"theta": 0.8, "n": [0, 5]}),
        ("10j * x", {"domain": [-1, 1], "left": {"robin": 1}, "n": [0, 1, 4]}),
        ("-1/x + 2/x**2", {"domain": "half-line", "theta": 0.5, "n": [0, 2]}),
    ],
)
def test_agrees_with_auto_as_far_as_it_says(potential, keys):
    true, ours = (sweep.solve(potential, method=method, **keys) for method in ("auto", "riccati"))
    kappa_miss = abs(ours.kappa / true.kappa - 1).values
    miss = abs(ours.eigenvalue - true.eigenvalue).values
    assert (kappa_miss <= ours.kappa_error + true.kappa_error).all()
    assert (miss <= ours.eigenvalue_error + true.eigenvalue_error).all()
    mild = true.kappa.values <= 1e4
    assert kappa_miss[mild].max() < 1e-6 and miss[mild].max() < 1e-6
    assert ours.kappa_error.values[mild].max() < 1e-6
    assert np.isin(ours.status, [OK, INACCURATE]).all()
    assert (ours.status.values[true.kappa.values > 1e6] == INACCURATE).all()


def test_errors_grow_with_kappa():
    cube = sweep.solve("x**2", theta="pi/8", n=range(0, 81, 16), method="riccati")
    assert (np.diff(cube.kappa_error.values[0]) > 0).all()
    assert cube.status[0, 0] == OK and cube.kappa_error[0, -1] > 1e-3
