"""Finding, counting, ordering and following eigenvalues."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh_tridiagonal

from kernels.predict import predict
from sweep.solver.eigenvalues.boxes import Box
from sweep.solver.eigenvalues.census import Counter
from sweep.solver.eigenvalues.contour import RootFinder
from sweep.solver.eigenvalues.follow import Follower
from sweep.solver.eigenvalues.newton import polish, polish_on_good_paths
from sweep.solver.eigenvalues.ranking import in_order
from sweep.solver.eigenvalues.sheets import Sector, decay_on_ray
from sweep.solver.eigenvalues.sturm import count_below, find_levels
from sweep.solver.eigenvalues.way import Way
from tests.steps.posing import family_of, problem_of, random_complex, trials_at

OMEGA = 1 + 0.3j
OSCILLATOR = f"{OMEGA}**2*(x - 0.4)**2"
LEVELS = OMEGA * (2 * np.arange(40) + 1)
# The resonances of 9/cosh(x)², which are even and odd in turn.
OVERTONES = (np.sqrt(8.75) - 1j * (np.arange(6) + 0.5)) ** 2


def assert_roots(trials, expected, most=1e-11):
    """Each is within its own error, and that is small."""
    assert len(trials) == len(expected)
    assert (abs(trials["z"] - expected) <= trials["error"] + 4e-16 * abs(expected)).all()
    assert (trials["error"] < most * np.maximum(1, abs(expected))).all()


def test_newton_reaches_the_nearest_root():
    trials = trials_at(LEVELS[:9] + random_complex(np.random.default_rng(0), 9, 0.2))
    assert polish(problem_of(OSCILLATOR), trials).converged.all()
    assert_roots(trials, LEVELS[:9])


def test_newton_gives_up_beyond_its_radius_and_skips_what_is_not_there():
    trials = trials_at([OMEGA + 0.3, OMEGA + 0.03, np.nan])
    assert polish(problem_of(OSCILLATOR), trials, 0.1).converged.tolist() == [False, True, False]


def test_newton_on_good_paths_keeps_digits_that_the_real_axis_loses():
    problem, levels = problem_of("exp(2j)*x**2"), np.exp(1j) * np.array([41, 49, 57])
    plain, good = trials_at(levels + 0.01), trials_at(levels + 0.01)
    polish(problem, plain)
    assert polish_on_good_paths(problem, good[None], 30.0).converged.all()
    assert_roots(good, levels)
    assert (plain["error"] > 1e3 * good["error"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_sturm_counts_as_a_finite_difference_matrix_does(seed):
    a, b, c = np.random.default_rng(seed).uniform(1, 6, 3).round(3)
    x, step = np.linspace(-2, 3, 4001, retstep=True)
    v = 10 * a * np.sin(b * x[1:-1]) + c * x[1:-1] ** 2
    off = np.full(len(v) - 1, -1 / step**2)
    levels = eigvalsh_tridiagonal(v + 2 / step**2, off, select="i", select_range=(0, 12))
    problem = problem_of(f"10*{a}*sin({b}*x) + {c}*x**2", domain=[-2, 3])
    between = [levels[0] - 1, *(levels[1:] + levels[:-1]) / 2]
    assert [count_below(problem, z, 0) for z in between] == list(range(13))


def test_sturm_counts_the_double_levels_of_a_ring_twice():
    problem = problem_of("0", domain=[0, "2*pi"], left="periodic", right="periodic")
    assert [count_below(problem, z, 0) for z in (-1, 0.5, 1.1, 3.9, 4.1)] == [0, 1, 3, 3, 5]


def test_levels_are_found_by_their_zeros_until_there_are_no_more():
    zeros, trials = np.array([3, 0, 4, 2, 1, 9]), trials_at([np.nan] * 6)
    absent = find_levels(problem_of("-3.25*4.25/cosh(x - 1)**2"), trials, zeros)
    assert (absent == (zeros > 3)).all() and np.isnan(trials["z"][absent]).all()
    assert_roots(trials[~absent], -((3.25 - zeros[~absent]) ** 2))


@pytest.mark.parametrize(
    "low, high",
    [
        (0j, 2 + 1j),
        (4 + 1j, 12 + 3j),
        (-1 - 1j, 30 + 10j),
        (2 - 3j, 9 + 0.2j),
        (3.001 + 0j, 6 + 2j),
    ],
    ids=["one", "some", "more than moments find at once", "none", "one just outside"],
)
def test_a_contour_finds_just_the_roots_in_its_box(low, high):
    finder, box = RootFinder(problem_of(OSCILLATOR)), Box(low, high, 0)
    assert finder.search([box])
    assert_roots(finder.roots[np.argsort(finder.roots["z"])], LEVELS[box.holds(LEVELS)], 1e-9)


def test_the_parts_of_a_box_hold_each_of_its_points_once():
    box, w = Box(-1 - 1j, 1 + 1j, 0), random_complex(np.random.default_rng(0), 500, 1.3)
    parts = [part for half in box.split() for part in half.split()]
    assert (sum(part.holds(w) for part in parts) == box.holds(w)).all()


def test_a_ray_uncovers_the_resonances_above_its_continuum():
    problem, roots = problem_of("9/cosh(x)**2"), trials_at(OVERTONES[:3])
    roots["error"], roots["sheet"] = 0, -1j * np.sqrt(OVERTONES[:3, None])
    for theta in (0.2, 0.6, 1.2, 1.5):
        uncovered = decay_on_ray(problem, roots, theta) > 0
        assert (uncovered == (np.angle(roots["z"]) > -theta)).all()


def test_a_census_gives_the_first_levels_however_many_are_asked_for():
    for wanted in (1, 3, 14):
        census = Counter(problem_of(OSCILLATOR), 0, Sector(0, 0)).first(wanted)
        assert_roots(census.roots, LEVELS[:wanted], 1e-9)
        assert not census.complete


def test_a_census_knows_when_there_are_no_more():
    s = 2.4 + 0.3j
    census = Counter(problem_of(f"-{s}*({s} + 1)/cosh(x - 1)**2"), 0, Sector(0, 0)).first(5)
    assert_roots(census.roots, -((s - np.arange(3)) ** 2), 1e-9)
    assert census.complete


@pytest.mark.parametrize("parity", [0, 1])
def test_a_census_of_resonances(parity):
    census = Counter(problem_of("9/cosh(x)**2"), parity, Sector(1.2, 1.2)).first(2)
    assert_roots(census.roots, OVERTONES[parity::2][:2], 1e-9)


def test_the_order_is_by_distance_and_of_a_pair_the_lower_is_first():
    roots = trials_at([5, 3 + 1j - 1e-14, -4, 3 - 1j, 1j])
    roots["error"] = 1e-13
    assert in_order(problem_of("x**2"), roots).tolist() == [4, 3, 1, 2, 0]


@pytest.mark.parametrize("known", range(1, 6))
def test_extrapolation_is_exact_for_a_polynomial_through_what_is_known(known):
    coefficients = random_complex(np.random.default_rng(known), known)
    places = np.where(np.arange(5) < known, [[0.9, 0.7, 0.6, 0.2, 0.0]], np.nan)
    values = polyval(places, coefficients)[..., None]
    guess = predict(places, values, np.array([1.1]), trials_at([0])[None])
    assert_allclose(guess["z"], polyval(1.1, coefficients), rtol=1e-13)


@pytest.mark.parametrize(
    "levels",
    [
        lambda a: 2 + a + np.sqrt(1 - a + 0j) * [-1, 1],
        lambda a: 2 + 0j + (1 - a) * (1 + a) * [-1, 1],
    ],
    ids=["an exceptional point", "a true crossing"],
)
def test_a_prediction_passes_through(levels):
    places = np.array([[0.98, 0.95, 0.9, 0.8, 0.7]])
    guess = predict(places, levels(places[..., None]), np.array([1.03]), trials_at([0, 0])[None])
    assert_allclose(guess["z"][0], levels(np.array([1.03])), rtol=1e-12)


def followed(potential, places, count):
    """(place, n), from a = 0."""
    family = family_of(potential, a=[0, places[-1]], n=range(count))

    def problem_at(line, place):
        return family.problem({"a": place})

    parities = family.parity(family.numbers)
    follower = Follower(Way(problem_at, parities, family.sector, places[-1], np.empty(0)))
    anchors = follower.anchors(family.numbered, places[-1])
    front = follower.at(anchors, np.zeros(len(places), int), places)
    assert not front.lost.any()
    return front.levels[:, :count]


def test_levels_keep_their_numbers_while_they_move_many_spacings():
    a = np.array([0.13, 0.5, 0.77, 1])
    levels = followed("(1 + 1j*a)**2*(x - 0.4)**2 - 30*a**2", a, 4)
    expected = np.outer(1 + 1j * a, [1, 3, 5, 7]) - 30 * a[:, None] ** 2
    assert_roots(levels.ravel(), expected.ravel())


def test_a_level_that_reaches_the_threshold_frees_its_number():
    a = np.array([0.2, 0.45, 0.55, 1])
    levels = followed("-(2.5 + 0.2j - a)*(3.5 + 0.2j - a)/cosh(x - 1)**2", a, 3)
    excess = 2.5 + 0.2j - a[:, None] - np.arange(3)
    assert (np.isfinite(levels["z"]) == (bound := excess.real > 0)).all()
    assert_roots(levels[bound], -(excess[bound] ** 2))
