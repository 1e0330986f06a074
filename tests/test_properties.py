"""Seeded random operators, against a dense matrix and against their own symmetries."""

import naive
import numpy as np
import pytest
from helpers import OK, assert_right

import sweep


def random_potential(seed):
    """Confining, complex and lopsided, as a formula with {x} for its argument."""
    a, b, c, d, e = np.random.default_rng(seed).uniform(-1, 1, 5).round(3)
    return (
        f"(1.5 + {a}j) * {{x}}**2 + ({b} + {c}j) * {{x}} + {0.1 * abs(a):.4f} * {{x}}**4"
        f" + ({2 * d} + {e}j) * exp(-({{x}} - {c})**2) + {e} * {{x}} * exp(-{{x}}**2 / 2)"
    )


def as_function(formula):
    from sweep.definition.evaluate import evaluate
    from sweep.definition.formula import parse

    return lambda x: evaluate(parse(formula), {"x": x})


def assert_matches_dense(cube, values, kappas):
    assert (cube.status == OK).all()
    nearest = np.abs(cube.eigenvalue.values.reshape(-1, 1) - values).argmin(axis=1)
    assert len(set(nearest)) == len(nearest)
    np.testing.assert_allclose(
        cube.eigenvalue.values.ravel(), values[nearest], rtol=1e-9, atol=1e-9
    )
    np.testing.assert_allclose(cube.kappa.values.ravel(), kappas[nearest], rtol=1e-7)
    return nearest


@pytest.mark.parametrize("seed", range(6))
def test_on_the_line(seed):
    formula, theta = random_potential(seed).format(x="x"), 0.1 * (seed % 3)
    values, kappas = naive.dense(as_function(formula), -9, 9, 170, theta)
    nearest = assert_matches_dense(sweep.solve(formula, theta=theta, n=range(6)), values, kappas)
    assert set(nearest) == set(np.argsort(values.real)[:6])


@pytest.mark.parametrize("seed", range(6, 10))
def test_on_an_interval(seed):
    formula = random_potential(seed).format(x="x")
    cube = sweep.solve(formula, domain=[-1, 2.5], kinetic=0.3, n=range(8))
    assert_matches_dense(cube, *naive.dense(as_function(formula), -1, 2.5, 80, kinetic=0.3))


@pytest.mark.parametrize("seed", range(10, 14))
def test_resonances_of_a_random_barrier(seed):
    a, b, c = np.random.default_rng(seed).uniform([3, 0.2, -0.3], [6, 0.3, 0.3]).round(3)
    formula = f"({a} * x**2 + {c} * x - 1) * exp(-{b} * x**2)"
    cube = sweep.solve(formula, theta=0.7, n=[1, 2])
    assert_matches_dense(cube, *naive.dense(as_function(formula), -30, 30, 500, 0.7))


@pytest.mark.parametrize("seed", range(14, 18))
def test_mirroring_shifting_and_scaling(seed):
    template = random_potential(seed)
    plain = sweep.solve(template.format(x="x"), n=range(5))
    for argument, kinetic in (
        ("(-x)", 1),
        ("(x - 7.3)", 1),
        ("(x / 40)", 1600),
        ("(50 * x + 3)", 4e-4),
    ):
        changed = sweep.solve(template.format(x=argument), kinetic=kinetic, n=range(5))
        assert_right(changed, plain.eigenvalue.values, plain.kappa.values, slack=1e-12)


def test_a_function_gives_what_its_formula_does():
    axes = {"theta": 0.5, "nu": [0.02, 0.05], "n": range(8)}
    formula = sweep.solve("x**2 * exp(-nu * x**2)", **axes)
    function = sweep.solve(lambda x, nu: x**2 * np.exp(-nu * x**2), **axes)
    assert_right(function, formula.eigenvalue.values, formula.kappa.values, slack=1e-12)


def test_a_function_with_a_kink_works_on_the_real_axis():
    kinked = sweep.solve(lambda x: np.abs(x - 0.3), n=range(4))
    assert_right(kinked, sweep.solve("abs(x)", n=range(4)).eigenvalue.values, slack=1e-13)


@pytest.mark.parametrize("tilt", [0, 1e-7])
def test_each_level_of_a_double_well_is_found_once(tilt):
    formula = f"(x**2 - 9)**2 / 4 + {tilt} * x"
    values = np.sort(naive.dense(as_function(formula), -8, 8, 200)[0].real)[:6]
    cube = sweep.solve(formula, n=range(6))
    assert_right(cube, values, slack=1e-11)
    assert (np.diff(cube.eigenvalue.real) > 0).all()
