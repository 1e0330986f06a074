"""Interpolation, the probe and tiles, on functions that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sweep.definition.variables import Status
from sweep.solver.kinds.interpolation import CELL, Interpolator
from sweep.solver.kinds.probe import features, trend_places
from sweep.solver.kinds.stencil import stencil
from sweep.solver.kinds.tiles import CIRCLE, Tile, fit
from tests.steps.posing import family_of

AXIS, TOLERANCE = np.linspace(0, 1, 1500), 1e-10


def smooth(a):
    return np.exp((1 + 2j) * a)


def spiked(a):
    """Three values of the axis wide, and far from the first nodes and checks."""
    return smooth(a) + 1e-6 * np.exp(-(((a - AXIS[823]) / 5e-4) ** 2))


class Sampler:
    """Cells whose λ is a function, shifted for each line, and absent where that is NaN."""

    def __init__(self, function):
        self.function, self.shots = function, 0

    def __call__(self, line, place, wanted):
        self.shots += len(place)
        cells = np.zeros((len(place), 1), CELL)
        cells["z"][:, 0], cells["log_kappa"][:, 0] = self.function(place) + line, np.cos(place)
        cells["z_error"] = cells["kappa_error"] = 1e-15
        cells["decay"], cells["status"] = 1, np.where(np.isnan(cells["z"]), Status.ABSENT, 0)
        return cells


def fill(function, operator, axis=AXIS, **options):
    """Checks every cell of two lines, and returns the share of them that was shot."""
    sampler = Sampler(function)
    filler = Interpolator(sampler, lambda _, a: operator(a)[:, None], axis, TOLERANCE, **options)
    cells, z = filler.fill(2, np.ones(1, bool))[..., 0], function(axis) + [[0], [1]]
    assert (cells["status"] == np.where(np.isnan(z), Status.ABSENT, Status.OK)).all()
    cells, z, log_kappa = (a[~np.isnan(z)] for a in np.broadcast_arrays(cells, z, np.cos(axis)))
    assert (abs(cells["z"] - z) <= cells["z_error"]).all()
    assert (cells["z_error"] <= TOLERANCE * np.maximum(1, abs(z))).all()
    assert (abs(cells["log_kappa"] - log_kappa) <= cells["kappa_error"]).all()
    assert (cells["kappa_error"] <= TOLERANCE).all()
    return sampler.shots / (2 * len(axis))


@pytest.mark.parametrize(
    "function, operator, most",
    [
        (smooth, smooth, 0.03),
        (lambda a: np.sin(40 * a) + 0j, smooth, 0.3),
        (lambda a: np.sqrt(0.4 - a + 0j), smooth, 0.5),
        (lambda a: np.where(a < 0.7, smooth(a), np.nan), smooth, 0.7),
        (spiked, spiked, 0.3),
    ],
    ids=["smooth", "ripples", "exceptional point", "level that leaves", "spike between nodes"],
)
def test_interpolation_saves_shots_and_its_errors_cover_it(function, operator, most):
    assert fill(function, operator) < most


def test_only_the_probe_can_see_a_spike_between_nodes():
    with pytest.raises(AssertionError):
        fill(spiked, smooth)


def test_an_axis_may_be_uneven_and_in_any_order():
    assert fill(smooth, smooth, np.random.default_rng(0).uniform(0, 1, 500) ** 3) < 0.1


def test_each_value_is_shot_once_if_they_are_few_or_that_is_asked_for():
    assert fill(smooth, smooth, AXIS[::150]) == fill(smooth, smooth, interpolates=False) == 1


def test_no_value_is_shot_twice_where_interpolation_fails():
    assert fill(lambda a: np.sin(1e4 * a) + 0j, smooth, AXIS[::10]) == 1


@pytest.mark.parametrize("size, degree", [(27, 16), (100, 32), (1500, 64)])
def test_a_stencil_is_the_polynomial_through_its_nodes(size, degree):
    grid = np.linspace(-1, 1, size)
    own, values = stencil(grid, degree), np.exp(np.sin(3 * grid))
    assert len({*own.nodes, *own.checks}) == degree + 4
    naive = np.polynomial.Chebyshev.fit(grid[own.nodes], values[own.nodes], degree)(grid)
    assert_allclose(own.fit(values[own.nodes, None])[:, 0], naive, atol=1e-11)
    assert abs(naive - values).max() < 4 * own.tails(values[own.nodes, None])[1, 0] + 1e-14


BUMP = "0.05*exp(-((a - 0.55)/0.002)**2)"


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": f"x**2 + {BUMP}*exp(-(x - 1)**2)"},
        {"potential": "x**2", "kinetic": f"1 + {BUMP}"},
        {"potential": "x**2", "weight": f"1 + {BUMP}"},
        {"potential": "x**2", "drift": BUMP},
        {"potential": f"x**2 + (1 + {BUMP})*delta(x - 1)"},
        {"potential": f"x**2 + delta(x - 1 - {BUMP})"},
        {"potential": f"x**2 + where(x < 1 + {BUMP}, 1, 0)"},
        {"potential": "0", "domain": [0, f"1 + {BUMP}"]},
        {"potential": "0", "domain": [0, 1], "left": {"robin": BUMP}},
    ],
    ids=["V", "p", "w", "b", "strength", "position", "breakpoint", "end", "robin"],
)
def test_the_probe_sees_a_bump_in_any_part_of_the_operator(keys):
    probe = family_of(**keys, a=AXIS).probe
    numbers, trend = (probe({"a": a})[:, None] for a in (AXIS, trend_places(0, 1)))
    stops = features(AXIS, numbers, trend)
    # They outline it: few, yet on both of its flanks and at its top.
    assert 0 < len(stops) < 30
    assert (abs(stops[:, None] - [0.548, 0.55, 0.552]).min(axis=0) < 0.001).all()


def test_a_smooth_sweep_has_no_features():
    probe = family_of("x**2 + sin(a)*x + 1j*a**2", a=AXIS).probe
    numbers, trend = (probe({"a": a})[:, None] for a in (AXIS, trend_places(0, 1)))
    assert np.ptp(abs(numbers)) > 0.1 and not len(features(AXIS, numbers, trend))


IM, RE = np.linspace(-0.4, 0.3, 13), np.linspace(1, 2.2, 21)
WHOLE = Tile(range(len(IM)), range(len(RE)), None, 0.0)


def series_on(tile, top, bottom):
    middle, half = tile.extent(IM, RE)
    z = middle + abs(half) * CIRCLE
    # As in a shot, the size that the two share is held apart.
    parts, growth = np.stack([top(z), bottom(z)]), (40 * z).real
    parts *= np.exp(1j * (40 * z).imag)
    return fit(parts, growth, np.full(len(z), 1e-14), np.ones(2), 1e-13)


def test_tiles_give_a_ratio_even_beside_its_pole():
    values, errors = np.full((2, 13, 21), np.nan), np.full((13, 21), np.nan, np.float32)
    for tile in WHOLE.split(WHOLE.extent(IM, RE)[1]):
        assert series_on(tile, np.sin, np.cos).fill(tile, IM, RE, values, errors) < 1e-10
    expected = np.tan(RE + 1j * IM[:, None])
    assert (abs(values[0] + 1j * values[1] - expected) <= errors).all()
    assert_allclose(values, [expected.real, expected.imag], rtol=0, atol=1e-10)


@pytest.mark.parametrize("top", [np.tan, np.conj, lambda z: np.sqrt(z - 0.8)])
def test_a_tile_refuses_what_is_no_polynomial_on_it(top):
    assert series_on(WHOLE, top, np.exp) is None
