"""A quick part of the soak, and proof that the bed can fail. docs/testing.md has the method."""

import os
import time

import numpy as np
import pytest
import xarray as xr
from helpers import ABSENT, FAILED, HIDDEN, INACCURATE, OK

import sweep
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


def value_off(cube):
    cube["eigenvalue"] = cube.eigenvalue + 1e-9 * np.maximum(1, abs(cube.eigenvalue))
    cube["eigenvalue_error"] = 1 + cube.eigenvalue_error


def estimate_too_small(cube):
    cube["eigenvalue"] = cube.eigenvalue * (1 + 3e-11)


def kappa_off(cube):
    cube["log10_kappa"] = cube.log10_kappa + 1e-9


def inaccurate_beyond_its_estimate(cube):
    value_off(cube)
    cube.eigenvalue_error.values[:] = 1e-10
    cube.status.values[:] = INACCURATE


def numbers_swapped(cube):
    for name in ("eigenvalue", "eigenvalue_error", "log10_kappa", "kappa_error", "status"):
        cube[name].values[:] = cube[name].values[..., ::-1].copy()


def false_absent(cube):
    cube.status.values[..., 0] = ABSENT


def false_hidden(cube):
    cube.status.values[cube.status.values == OK] = HIDDEN


def value_for_absent(cube):
    cube.status.values[cube.status.values == ABSENT] = OK


def wrong_count(cube):
    cube["count"] = cube["count"] + 1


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
        (estimate_too_small, "oscillator", Outcome.WRONG, "λ misses its error estimate"),
        (kappa_off, "oscillator", Outcome.WRONG, "κ misses the tolerance"),
        (inaccurate_beyond_its_estimate, "oscillator", Outcome.WRONG, "its error estimate"),
        (numbers_swapped, "dense_line", Outcome.WRONG, "λ misses the tolerance"),
        (false_absent, "oscillator", Outcome.WRONG, "a false absent"),
        (false_hidden, "oscillator", Outcome.WRONG, "ok and hidden"),
        (value_for_absent, "rosen_morse", Outcome.WRONG, "a value where there is none"),
        (wrong_count, "dense_window", Outcome.WRONG, "count"),
        (gives_up, "oscillator", Outcome.FLAGGED, "failed"),
        (lambda cube: 1 / 0, "oscillator", Outcome.RAISED, "ZeroDivisionError"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, fault, family, outcome, words):
    plant(monkeypatch, fault)
    tally = run([family])
    assert not tally.passed()
    assert any(result.outcome == outcome and words in result.text for result in tally), tally


def test_a_skipped_number_is_found(monkeypatch):
    solve = sweep.solve

    def skipping(*arguments, n, **keys):
        return solve(*arguments, n=[number + 1 for number in n], **keys).assign_coords(n=n)

    monkeypatch.setattr(sweep, "solve", skipping)
    assert run(["oscillator"]).counts() == {Outcome.WRONG: 2}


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
