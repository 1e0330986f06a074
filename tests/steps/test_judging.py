"""The small steps that decide: a count, the verdict on a step, the root of an angle, a guess."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernels.newton import PROGRESS
from kernels.predict import predict
from kernels.records import SHOT, SURVEY
from kernels.step import judge
from kernels.winding import SHARES, wind
from sweep.solver.eigenvalues.boxes import Box, Plane
from sweep.solver.eigenvalues.regions import Regions
from sweep.solver.eigenvalues.sheets import Sector, sheet_angles
from sweep.solver.instability.secants import Secants
from sweep.solver.kinds.refinement import grids
from sweep.solver.problem.surveys import Surveys
from sweep.solver.shooting.course import decay_rates
from sweep.solver.shooting.guesses import decaying_paths
from tests.steps.posing import family_of, problem_of, random_complex, trials_at


def wound(roots, error=0.0):
    """The turns of a polynomial along each of 400 segments of a square."""
    starts, steps = Box(-1 - 1j, 1 + 1j, 0).segments()
    starts, steps = (
        (starts[:, None] + steps[:, None] * np.arange(50) / 50).ravel(),
        steps.repeat(50) / 50,
    )
    gaps = (starts[:, None] + steps[:, None] * SHARES)[..., None] - roots
    shots, turns = np.zeros(gaps.shape[:2], SHOT), np.empty(len(steps))
    shots["wronskian"], shots["phase"], shots["error"] = gaps.prod(axis=2), 1, error
    return turns if wind(shots, (1 / gaps).sum(axis=2), steps, turns) else None


def test_winding_counts_the_roots_of_a_polynomial():
    roots = np.append(random_complex(np.random.default_rng(0), 5, 0.9), [1.2, -2j])
    assert wound(roots).sum() == pytest.approx(5)
    assert np.isnan(wound(np.append(roots, 1 + 0.011j + 1e-5))).sum() == 1
    assert wound(roots, error=1.0) is None


def failing(levels, place, off=0.0):
    """Which of two levels fail in a step from 1 to `place`, if they land `off` the truth."""
    places = np.array([[1, 0.98, 0.95, 0.9, 0.8]])
    old, new = (trials_at(levels(np.array([at])))[None] for at in (1.0, place))
    guess = predict(places, levels(places[..., None]), np.array([place]), old)
    new["z"] += off
    old["error"] = new["error"] = 1e-13
    found, survey = np.zeros((1, 2), PROGRESS), np.zeros(1, SURVEY)
    found["converged"], found["spacing"], found["isolation"] = True, 3, np.inf
    survey["threshold"], unknown = np.nan, (np.full((1, 2), np.inf), np.full((1, 2), np.nan + 0j))
    return judge(old, new, guess, found, np.zeros((1, 2), bool), *unknown, survey)["failing"][0]


def test_a_step_stands_only_near_its_prediction():
    def apart(a):
        return np.exp(1j * a) + [0, 2]

    assert not failing(apart, 1.05).any()
    assert failing(apart, 1.05, [0.5, 0]).tolist() == [True, False]


def test_a_step_may_pass_a_true_crossing_but_not_an_avoided_one():
    def pair(gap):
        return lambda a: 0j + np.sign(1.03 - a) * np.hypot(1.03 - a, gap) * [-1, 1]

    assert not failing(pair(0), 1.05).any()
    assert failing(pair(1e-4), 1.05).all()


def test_past_an_exceptional_point_only_one_order_stands():
    def meeting(a):
        return np.sqrt(1.03 - a + 0j) * [-1, 1]

    assert not failing(meeting, 1.05).any()
    assert failing(meeting, 1.05, -2 * meeting(np.array([1.05]))).all()


@pytest.mark.parametrize("jump", [0, 1.6])
@pytest.mark.parametrize("off", [np.nan, 0.3, 1e-4, 1e-6, 1e-9])
def test_secants_find_where_an_angle_reaches_zero_even_if_it_jumps_there(jump, off):
    rng = np.random.default_rng(1)
    roots = rng.uniform(0.1, 3, 200)

    def angle(root, sigma):
        return np.arctan(sigma - root) + jump * (sigma > root)

    guess = np.array([roots * (1 + off * rng.uniform(-1, 1, 200)), np.full(200, 1 + 0 * off)])
    limits = np.array([[1e-9], [9.0]]).repeat(200, axis=1)
    sigma, error, slope = Secants(angle, 1e-15, roots, limits, guess, 3e-7).solve()
    assert (abs(sigma / roots - 1) <= error).all() and (error < 4e-7).all()
    assert not (slope > 1.01).any()


def test_a_coarse_grid_predicts_both_an_eigenvalue_and_a_steep_fall():
    im, re = np.geomspace(1, 3, 41), np.linspace(0, 4, 50)
    *_, coarse, fine = grids(im, re)
    z = re + 1j * im[:, None]
    for sigma in abs(z - 1.7 - 2j), np.exp(-30 * z.real + z.imag**2):
        known = np.full(z.shape, np.nan)
        known[coarse.points] = sigma[coarse.points]
        assert_allclose(coarse.predict(known, fine), sigma, rtol=1e-8)


def test_a_point_has_the_same_survey_whatever_was_surveyed_before():
    family = family_of("(x - a)**2 + 1j*exp(-a*x**2)", a=[0.5, 2])
    surveys, wanted = Surveys(family.samples), {"a": np.array([1.1, 2, 0.7, 1.1, 0.6])}
    surveys.at({"a": np.array([0.7, 1.1])})
    kept, fresh = surveys.at(wanted), family.problem(wanted)
    for name in ("centre", "scale", "energy", "bottom"):
        assert (kept.survey[name] == fresh.survey[name]).all()


@pytest.mark.parametrize("angle", [-1.2, -0.3, 2.0])
def test_the_first_guess_at_a_path_makes_the_solutions_decay(angle):
    problem, trial = problem_of("3*exp(-(x - 1)**2)"), trials_at(5 * np.exp(1j * angle))
    trial["sheet"] = -1j * np.exp(0.5j * angle)
    assert_allclose(sheet_angles(problem, trial), angle)
    turns = decaying_paths(problem, trial)[0, [4, 7]]
    assert ((decay_rates(problem, trial) * np.exp(1j * turns)).real > 0).all()


def test_the_boxes_for_bound_states_hold_all_of_a_complex_well():
    s = 3.3 + 1.5j
    plane = Plane(problem_of(f"-{s}*({s} + 1)/cosh(x - 1)**2"))
    boxes = next(Regions(plane, 0, Sector(0, 0)).of_bound_states(9, trials_at([])).rings)
    w = np.log(abs(s - np.arange(4)) ** 2) + 1j * (np.pi + 2 * np.angle(s - np.arange(4)))
    assert (sum(box.holds(w) for box in boxes) == 1).all()
