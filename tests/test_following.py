"""Eigenvalues keep their numbers along parameters, whatever the grid."""

import naive
import numpy as np
import pytest
from helpers import ABSENT, BARRIER, INACCURATE, OK, assert_right
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

import sweep
from tests.bed.judges.dense import function_of, on_ring


def test_no_jump_at_an_avoided_crossing():
    """The levels of two wells come within 1e-4, and two grid points lie far on each side."""
    coarse = sweep.solve("(1 + 0.001j) * ((x**2 - 6)**2 / 4 + a * x)", a=[-0.2, 0.2], n=[0, 1])
    assert_right(coarse.isel(a=1), coarse.eigenvalue.values[0], slack=1e-13)


def test_a_line_equals_a_cut_through_a_plane():
    formula, b = "x**2 * exp(-nu * x**2) + b * x * exp(-x**2)", [0, 0.4, 0.8]
    plane = sweep.solve(formula, theta=0.9, b=b, nu=[0.03, 0.05, 0.08], n=range(4, 9))
    line = sweep.solve(formula, theta=0.9, constants={"b": 0.8}, nu=[0.03, 0.08], n=[5, 8])
    cut = sweep.select(plane, b=0.8, nu=[0.03, 0.08], n=[5, 8])
    assert_right(line, cut.eigenvalue.values, cut.kappa.values, slack=1e-11)


def test_the_order_of_axes_and_values_does_not_matter():
    one = sweep.solve(BARRIER, theta=[0.5, 0.9], nu=[0.01, 0.02, 0.03], n=[2, 15])
    other = sweep.solve(BARRIER, n=[15, 2], nu=[0.02, 0.03, 0.01], theta=[0.9, 0.5])
    assert other.status.dims == ("n", "nu", "theta")
    other = other.sortby(["n", "nu", "theta"]).transpose("theta", "nu", "n")
    np.testing.assert_allclose(other.eigenvalue, one.eigenvalue, rtol=1e-12)
    np.testing.assert_allclose(other.kappa, one.kappa, rtol=1e-10)


def test_through_an_exceptional_point():
    cube = sweep.solve("x**4 + 1j*a*x", a=np.linspace(0, 6, 25), n=range(3))
    assert (cube.status == OK).all()
    z, before = cube.eigenvalue.values, cube.a.values < 3.169
    assert np.abs(z[before].imag).max() < 1e-11
    np.testing.assert_allclose(z[~before, 0], z[~before, 1].conj(), rtol=1e-11)
    assert (z[~before, 0].imag < -0.1).all()


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_cells_too_near_an_exceptional_point_say_so():
    a = np.array([3.168, 3.169, 3.170])
    pairs = sweep.solve("x**4 + 1j*a*x", a=a, n=[0, 1], follow_from={"a": 0}).eigenvalue.values
    # The squared gap is smooth, and vanishes there.
    meeting = np.polyval(np.polyfit(np.diff(pairs).ravel() ** 2, a, 2), 0).real
    cube = sweep.solve("x**4 + 1j*a*x", a=[0, meeting, 3.3], n=[0, 1])
    assert cube.status.values.tolist() == [[OK, OK], [INACCURATE, INACCURATE], [OK, OK]]
    assert (cube.kappa[1] > 1e4).all() and (cube.kappa_error[1] > 1e-10).all()


def test_bender_and_boettchers_family():
    cube = sweep.solve("x**2 * (1j*x)**a", a=[0, 0.5, 1, 1.5], n=[0, 3, 10])
    assert (cube.status == OK).all()
    assert np.abs(cube.eigenvalue.imag).max() < 1e-10
    assert abs(cube.eigenvalue[2, 0] - 1.156267071988113) < 1e-12


def test_an_exceptional_point_with_a_level_that_has_no_number():
    b = np.arange(10.0)
    cube = sweep.solve("-6/cosh(x)**2 + 1j*b*tanh(x)/cosh(x)", b=b, n=[0, 1])
    s = 0.5 * (np.sqrt(6.25 + b) + np.sqrt(6.25 - b + 0j))  # Scarf II
    assert_right(cube, -((s[:, None] - [0.5, 1.5]) ** 2), slack=1e-15)


@pytest.mark.parametrize(
    ("potential", "values", "keys"),
    [
        ("(x**2/2 - p) * exp(-0.1 * x**2)", [0.2, 1.4, 3], {"kinetic": 0.5}),
        ("20 * x**2 * exp(-x**2/2) - p * exp(-x**2)", [0, 12, 30], {"domain": "half-line"}),
    ],
)
def test_resonances_become_bound_and_back(potential, values, keys):
    there, back = (
        sweep.solve(potential, p=values[::step], theta=0.9, n=range(2), **keys) for step in (1, -1)
    )
    assert there.eigenvalue.real[0, 0, 0] > 0 > there.eigenvalue.real[-1, 0, 0]
    assert_right(there, back.eigenvalue.values[::-1], back.kappa.values[::-1], slack=1e-11)


def test_a_level_that_turns_virtual_is_absent():
    s = np.array([2.5, 1.7, 0.6, 0.1])
    cube = sweep.solve("-s * (s + 1) / cosh(x)**2", s=s, n=range(3))
    assert (cube.status == np.where(s[:, None] > np.arange(3), OK, ABSENT)).all()


def test_resonances_with_a_coulomb_tail():
    keys = {"kinetic": 0.5, "domain": "half-line", "theta": 0.8}
    followed = sweep.solve("z/x + 7.5 * x**2 * exp(-x)", z=[0, -1, 1], n=[0, 1], **keys)
    for index, z in ((1, -1), (2, 1)):
        values, _ = naive.dense(
            lambda t, z=z: z / t + 7.5 * t**2 * np.exp(-t), 0, 50, 220, 0.8, 0.5
        )
        for value in followed.eigenvalue.values[index, 0]:
            assert value.real > 1 and np.abs(values - value).min() < 1e-7
    alone = sweep.solve("1/x + 7.5 * x**2 * exp(-x)", n=[0, 1], **keys)
    assert_right(alone, followed.eigenvalue.values[2], slack=1e-12)


def test_following_out_of_a_close_pair():
    potential = "(x**2 - 4.55)**2 + (0.04 + 0.29j) * p * x"
    followed = sweep.solve(potential, p=[0, 2], n=[0, 1]).isel(p=1)
    assert_right(followed, sweep.solve(potential, p=2, n=[0, 1]).eigenvalue.values[0], slack=1e-13)


def test_a_barrier_too_weak_to_bind():
    expected = naive.on_the_ray(naive.barrier_series(1), 0.147 - 0.376j, 1.3, 0, reach=13)
    for start in (0.25, 1):
        cell = sweep.solve(BARRIER, nu=1, follow_from={"nu": start}, theta=1.3, n=0)
        assert_right(cell, *expected, slack=1e-14)


BLOCH = {"domain": [0, "pi"], "left": {"periodic": "k"}, "right": {"periodic": "k"}}


@pytest.mark.parametrize(
    ("potential", "keys"),
    [
        ("(1j*a*sinh(x/2) - 15.5)/cosh(x/2)**2", {"kinetic": 4, "a": [16.25, 15.09]}),
        ("x**4 + 0.9982*x**2 + 1j*a*x", {"a": [0.7156, 5.095]}),
        ("4*cos(x)**2 + 2.4j*sin(2*x)", BLOCH | {"k": [0.5, 3.1]}),
        ("x**4 + 0.8655*x**2 + 1j*a*x", {"a": [7.25, 3.6, 1.839]}),
    ],
)
@pytest.mark.parametrize("n", [0, 1])
def test_a_partner_at_an_exceptional_point_need_not_be_asked_for(potential, keys, n):
    every = sweep.solve(potential, **keys, n=range(4)).sel(n=[n])
    assert_right(sweep.solve(potential, **keys, n=[n]), every.eigenvalue.values, slack=1e-12)


def test_no_step_jumps_the_exceptional_point_of_the_highest_level():
    cube = sweep.solve("x**4 - 0.3923*x**2 + 1j*a*x", a=np.linspace(0.7344, 8.463, 4), n=range(3))
    assert_right(cube.isel(a=-1, n=2), 11.72547489725951 - 2.276120928172207j, slack=1e-11)


def test_a_level_that_comes_down_in_another_well_pushes_the_lowest_before_it():
    well, a = "(x + 0.1699j)**2 - a*exp(-(x + 0.1699j - 3.045)**2)", np.linspace(0, 11.01, 6)
    real = sweep.solve("x**2 - a*exp(-(x - 3.045)**2)", a=a, n=[0])
    assert_right(sweep.solve(well, a=a, n=[0]), real.eigenvalue.values, slack=1e-13)


def scarf_ladders(even, a):
    """(a, ladder, k): the two ladders of Scarf II, which are real for a < even + 1/4."""
    s, t = (np.sqrt(even + 0.25 + sign * np.array(a)[:, None, None] + 0j) for sign in (1, -1))
    return -((0.5 * (s + [[1], [-1]] * t - 1) - np.arange(4)) ** 2)


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_a_step_that_ends_just_past_an_exceptional_point_keeps_the_order():
    a, potential = [16.78125, 16.75, 16.71875], "(1j*a*sinh(x/2) - 16.5)/(8*cosh(x/2)**2)"
    cube = sweep.solve(potential, kinetic=0.5, a=a, n=[4, 5])
    assert_allclose(cube.eigenvalue[2], scarf_ladders(16.5, a)[2, :, 2] / 8, atol=1e-11)


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_levels_cross_even_if_a_step_ends_where_they_cannot_be_told_apart():
    a = np.linspace(21.75, 20.67, 12)
    cube = sweep.solve("(1j*a*sinh(x) - 22.0)/cosh(x)**2", a=a, n=[2, 5, 7])
    assert_allclose(cube.eigenvalue.sel(n=5), scarf_ladders(22, a)[:, 1, 2], atol=1e-10)


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_a_level_that_is_counted_just_as_it_appears_takes_the_free_number():
    a = [8.0, 7.75, 7.5, 7.25]
    cube = sweep.solve("(1j*a*sinh(x) - 8.5)/cosh(x)**2", a=a, n=range(5))
    assert_allclose(cube.eigenvalue[2:, 4], scarf_ladders(8.5, a)[2:, 0, 2], atol=1e-11)


def test_the_error_of_a_slowly_converging_series_covers_it():
    potential = "0.2423*0.1857**2*(((0.1857*x)**2 - 4.076)**2 + a*(0.1857*x))"
    a = np.linspace(-0.3688, 0.4453, 577)
    fine, few = (sweep.solve(potential, kinetic=0.2423, a=at, n=[2]) for at in (a, a[250:270]))
    difference = abs(fine.eigenvalue - few.eigenvalue)
    assert difference.size == 20 and (difference <= fine.eigenvalue_error).all()


@pytest.mark.filterwarnings("ignore:.*inaccurate")
@pytest.mark.parametrize(
    "potential, phase, grid",
    [
        ("2j*g*cos(2*x)", "0", np.linspace(0, 18, 10)),
        ("(1 + 1j)*g*cos(2*x)", "pi", np.linspace(-2, 2, 5)),
        ("cos(2*x) + 0.3j*sin(2*x)", "g", np.linspace(0, np.pi, 8)),
        ("1j + 0*x", "g", np.linspace(0, 4, 5)),
    ],
)
def test_both_halves_of_a_double_level_of_a_complex_ring_are_followed(potential, phase, grid):
    ends = {"periodic": phase}
    cube = sweep.solve(potential, domain=[0, "pi"], left=ends, right=ends, g=grid, n=range(10))
    assert (cube.eigenvalue_error < 1e-10).all()
    for g, levels in zip(grid, cube.eigenvalue.values, strict=True):
        at = function_of(phase, g=g, pi=np.pi)(0)
        truth = on_ring(function_of(potential, g=g), np.pi, at).eigenvalue
        misses = abs(levels[:, None] - truth)
        assert misses[linear_sum_assignment(misses)].max() < 1e-9


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_the_errors_of_jordan_blocks_cover_them():
    """Gasymov's potential has the free ring's spectrum, however strong it is."""
    ring = {"domain": [0, "pi"], "left": "periodic", "right": "periodic"}
    cube = sweep.solve("g*exp(2j*x)", **ring, g=np.linspace(0, 18, 37), n=range(7))
    assert (abs(cube.eigenvalue - [0, 4, 4, 16, 16, 36, 36]) <= cube.eigenvalue_error).all()
