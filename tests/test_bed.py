"""A quick part of the soak, and proof that the bed can fail. docs/testing.md has the method."""

import os
import time

import numpy as np
import pytest
import xarray as xr
from helpers import ABSENT, FAILED, HIDDEN, INACCURATE, OK

import sweep
from sweep.solver.eigenvalues.box_paths import BoxPaths
from sweep.solver.eigenvalues.census import Census, Counter
from sweep.solver.eigenvalues.follow import Follower
from sweep.solver.eigenvalues.winding import Count
from sweep.solver.instability import index
from sweep.solver.kinds.interpolation import Interpolator
from sweep.solver.kinds.probe import Probe
from tests.bed.families import FAMILIES
from tests.bed.families.instability import judge_points
from tests.bed.run import Result, Tally, run, run_problem, schedule
from tests.bed.verdict import Outcome, judge_logarithm
from tests.bed.workers import in_workers


@pytest.mark.parametrize("family", FAMILIES)
def test_family(family):
    # The first call may have to compile, so only the soak judges time.
    faults = [fault for fault in run([family]).faults() if fault.outcome != Outcome.SLOW]
    assert not faults, "\n".join(map(str, faults))


def skips_a_root(first, counter, wanted, **options):
    census = first(counter, wanted + 1, **options)
    return census._replace(roots=census.roots[1:])


def absent_without_a_count(first, counter, wanted, **options):
    return Census(first(counter, 1, **options).roots, complete=True)


def counts_one_too_few(count, *arguments):
    found = count(*arguments)
    return found._replace(number=max(found.number - 1, 0)) if isinstance(found, Count) else found


def swaps_two_levels(at, *arguments):
    front = at(*arguments)
    front.levels[:, :2] = front.levels[:, 1::-1].copy()
    return front


def is_blind(probe, *arguments):
    return 0 * probe(*arguments)


def boasts(fill, *arguments):
    cells = fill(*arguments)
    cells["z_error"] /= 1e6
    cells["kappa_error"] /= 1e6
    return cells


def is_off_in_the_ninth_digit(kappa, *arguments):
    found = kappa(*arguments)
    return found._replace(log=found.log + 1e-9)


@pytest.mark.parametrize(
    "owner, step, fault, family, words",
    [
        (Counter, "first", skips_a_root, "dense_line", "λ misses the tolerance"),
        (Counter, "first", absent_without_a_count, "dense_even", "a false absent"),
        (BoxPaths, "_count", counts_one_too_few, "dense_window", "count"),
        (Follower, "at", swaps_two_levels, "scarf_exceptional", "λ misses the tolerance"),
        (Probe, "__call__", is_blind, "spike", "misses the tolerance"),
        (Interpolator, "fill", boasts, "scarf_crossing", "misses its error estimate"),
        (index, "from_anchors", is_off_in_the_ninth_digit, "oscillator", "κ misses the tolerance"),
    ],
)
def test_a_fault_in_the_solver_is_found(monkeypatch, owner, step, fault, family, words):
    """The problems are those that `test_family` shows the sound solver to get right."""
    sound = getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *given, **options: fault(sound, *given, **options))
    tally = run([family])
    assert not tally.passed()
    assert any(words in result.text for result in tally.faults(Outcome.WRONG)), tally


# The verdicts that no fault above reaches are tested on results that are spoilt afterwards.
def value_off(cube):
    cube["eigenvalue"] = cube.eigenvalue + 1e-9 * np.maximum(1, abs(cube.eigenvalue))
    cube["eigenvalue_error"] = 1 + cube.eigenvalue_error


def inaccurate_beyond_its_estimate(cube):
    value_off(cube)
    cube.eigenvalue_error.values[:] = 1e-10
    cube.status.values[:] = INACCURATE


def false_hidden(cube):
    cube.status.values[cube.status.values == OK] = HIDDEN


def value_for_absent(cube):
    cube.status.values[cube.status.values == ABSENT] = OK


def gives_up(cube):
    cube.status.values[:] = FAILED


def plant(monkeypatch, fault):
    solve = sweep.solve

    def faulty(*arguments, **keys):
        cube = solve(*arguments, **keys).copy(deep=True)
        fault(cube)
        return cube

    monkeypatch.setattr(sweep, "solve", faulty)


@pytest.mark.parametrize(
    "fault, family, outcome, words",
    [
        (value_off, "dense_line", Outcome.WRONG, "λ misses the tolerance"),
        (inaccurate_beyond_its_estimate, "oscillator", Outcome.WRONG, "its error estimate"),
        (false_hidden, "oscillator", Outcome.WRONG, "ok and hidden"),
        (value_for_absent, "rosen_morse", Outcome.WRONG, "a value where there is none"),
        (gives_up, "oscillator", Outcome.FLAGGED, "failed"),
        (lambda cube: 1 / 0, "oscillator", Outcome.RAISED, "ZeroDivisionError"),
    ],
)
def test_a_fault_in_a_result_is_found(monkeypatch, fault, family, outcome, words):
    plant(monkeypatch, fault)
    tally = run([family])
    assert not tally.passed()
    assert any(result.outcome == outcome and words in result.text for result in tally), tally


@pytest.mark.parametrize(
    "got, estimate, status, outcomes",
    [
        (-40 + 1e-10, 1e-9, OK, []),
        (-40 + 1e-10, 1e-11, OK, [Outcome.WRONG]),
        (-40 + 1e-7, 1e-6, OK, [Outcome.WRONG]),
        (-40 + 1e-7, 1e-6, INACCURATE, [Outcome.FLAGGED]),
        (-40 + 1e-5, 1e-6, INACCURATE, [Outcome.WRONG]),
        (-np.inf, 0, OK, [Outcome.WRONG]),
    ],
)
def test_a_width_or_a_norm_is_judged_by_its_relative_error(got, estimate, status, outcomes):
    cells = {"log": got, "error": estimate, "status": status, "reason": 0}
    cube = xr.Dataset({name: ("n", [value]) for name, value in cells.items()})
    cube.reason.attrs["flag_meanings"] = "ill_conditioned"
    findings = judge_logarithm(cube, "log", "error", -40, 1e-12, 1e-8)
    assert [outcome for outcome, _ in findings] == outcomes


def test_an_exceptional_point_is_found_once_and_in_its_place():
    def right(*found):
        return not judge_points(xr.Dataset({"a": ("point", list(found))}), [{"a": 3}])

    assert right(3 + 1e-9) and not (right() or right(3, 3) or right(3 + 1e-7))


def test_a_fault_can_be_pasted(monkeypatch):
    cubes = []
    plant(monkeypatch, cubes.append)
    result = run_problem("oscillator", 5)
    heading, call = str(result).splitlines()[:2]
    assert "--family oscillator --seed 5" in heading
    assert schedule(["oscillator"], 1, 5) == [("oscillator", 5)]
    assert eval(call, {"sweep": sweep}).equals(cubes[0])


@pytest.mark.parametrize(
    "trouble, patience, outcome",
    [(lambda: time.sleep(600), 1, Outcome.SLOW), (lambda: os._exit(1), 100, Outcome.RAISED)],
)
def test_the_soak_outlives_a_hang_or_a_crash(monkeypatch, trouble, patience, outcome):
    parent = os.getpid()
    monkeypatch.setattr(sweep, "solve", lambda *_, **__: os.getpid() == parent or trouble())
    results = list(in_workers(schedule(["oscillator"], 2, 0), 1, patience))
    assert [result.outcome for result in results] == [outcome] * 2


def test_a_soak_passes_with_at_most_one_percent_flagged_and_nothing_worse():
    def passed(*faults):
        outcomes = [*faults, *[Outcome.RIGHT] * (100 - len(faults))]
        return Tally(Result("oscillator", 0, outcome) for outcome in outcomes).passed()

    assert passed(Outcome.FLAGGED) and not passed(Outcome.FLAGGED, Outcome.FLAGGED)
    assert not any(map(passed, (Outcome.SLOW, Outcome.RAISED, Outcome.WRONG)))
