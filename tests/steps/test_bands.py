"""Band structures from Hill's discriminant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from sweep.solver.eigenvalues.discriminant import Discriminant
from sweep.solver.kinds.bands import phase_axis
from tests.bed.judges.dense import function_of, real_bands
from tests.steps.posing import family_of, problem_of

RING = {"domain": [0, "2*pi"], "left": {"periodic": "k"}, "right": {"periodic": "k"}}
PHASES = np.linspace(0, np.pi, 41)


@pytest.mark.parametrize("potential", ["0", "4*exp(cos(x))", "30*cos(x)", "cos(2*x) - 50"])
@pytest.mark.parametrize("n", [np.arange(6), np.array([7, 12])])
def test_the_discriminant_gives_the_bands_of_a_fourier_matrix(potential, n):
    problem = problem_of(potential, **RING, k=[0.0])
    z, error = Discriminant(problem, n.min(), n.max()).bands(n, PHASES)
    truth = real_bands(function_of(potential), 2 * np.pi, PHASES, 13).pick(n)
    assert (abs(z - truth.eigenvalue) <= error + truth.slack).all()
    assert (error[1:-1] < 1e-10 * np.maximum(1, abs(z[1:-1]))).all()


def test_the_bands_of_kronig_and_penney_reach_far_below_the_potential():
    cube = sweep.solve("-9*delta(x - 1)", **RING | {"domain": [0, 2]}, k=PHASES, n=range(5))
    q = np.sqrt(cube.eigenvalue.values)
    half_trace = np.cos(2 * q) - 4.5 * np.sin(2 * q) / q
    assert (cube.status == 0).all()
    assert_allclose(half_trace, np.cos(PHASES)[:, None].repeat(5, 1), atol=1e-9)
    assert (np.diff(cube.eigenvalue.real, axis=1) > 0).all()
    assert (cube.eigenvalue.real[:, 0] < -20).all()


@pytest.mark.parametrize("order", [("k", "g"), ("g", "k")])
def test_a_band_structure_is_that_of_each_phase_alone(order):
    axes = {"k": PHASES, "g": [0.0, 0.3, 2.0]}
    keys = RING | {"weight": "2 + sin(x)", "kinetic": "1 + 0.2*g*cos(x)", "n": [0, 1, 4, 300]}
    whole = sweep.solve("g*cos(x)", **keys, **{name: axes[name] for name in order})
    some = sweep.solve("g*cos(x)", **keys, k=PHASES[::8], g=axes["g"])
    assert (whole.status == 0).all() and (whole.kappa == 1).all()
    difference = abs(whole.eigenvalue - some.eigenvalue)
    assert difference.size == some.eigenvalue.size
    assert (difference <= whole.eigenvalue_error + some.eigenvalue_error).all()


@pytest.mark.parametrize(("potential", "axis"), [("g*cos(x)", "k"), ("g*k*cos(x)", None)])
def test_an_axis_is_one_of_phases_only_if_nothing_else_has_it(potential, axis):
    values = {"k": PHASES, "g": PHASES}
    assert phase_axis(family_of(potential, **RING, **values).equation, values) == axis
