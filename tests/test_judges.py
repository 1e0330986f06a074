"""The bed's judges against the reference cases and against each other, with no solver."""

import numpy as np
import pytest
from test_cases import CASES, numbers, points

from tests.bed.draw import Frame
from tests.bed.families import instability, operators
from tests.bed.families.closed_forms import sech_truth
from tests.bed.judges import dense, exact
from tests.bed.judges.dense import function_of
from tests.bed.run import problems_of
from tests.bed.verdict import Truth


def ring(formula, phase):
    return dense.lowest(dense.on_ring(function_of(formula), np.pi, phase), 5)


def regular():
    operator = {"kinetic": "(1 + x)**2", "weight": "exp(x)", "point_terms": {1: 0}}
    return dense.lowest(dense.on_interval([0, 1], "x**2 - 2", **operator, degree=50), 11)


def delta_in_well():
    return dense.lowest(dense.on_interval([-7, 0, 7], "x**2", point_terms={0: -1}), 2)


LEVELS = {
    "trust-overtones_many": lambda: sech_truth([9], [3.0], Frame(), 16).map(np.ravel),
    "general-bessel": lambda: Truth(exact.bessel_zeros(0, 20) ** 2),
    "general-regular": regular,
    "general-mass_step": lambda: Truth(operators.mass_step_levels(0.3, 5, 0.5, 0.4)),
    "general-convection": lambda: operators.convection_truth(0.015, 1, 1),
    "general-trapped_drift": lambda: operators.trapped_drift_truth(1, 2),
    "general-mathieu": lambda: ring("10*cos(2*x)", 0),
    "general-free_ring": lambda: ring("0", 0),
    "general-bloch": lambda: ring("4*(cos(x)**2 + 0.3j*sin(2*x))", 1),
    "general-delta_in_well": delta_in_well,
    "general-double_delta": lambda: Truth(exact.double_delta(10, 1) ** 2),
}


@pytest.mark.parametrize("name", LEVELS)
def test_levels(name):
    case = CASES[name]
    truth = LEVELS[name]().pick(np.atleast_1d(case["solve"]["n"]))
    assert truth.eigenvalue == pytest.approx(numbers(case["eigenvalue"]), rel=1e-10, abs=1e-10)
    if "kappa" in case:
        assert np.exp(truth.log_kappa) == pytest.approx(case["kappa"], rel=1e-10)


def test_a_resonance_near_the_threshold():
    case = CASES["trust-sheet_near_threshold"]
    k = exact.square_well(case["at"]["depth"] ** 0.5, 3)[2]
    assert k**2 == pytest.approx(complex(case["eigenvalue"][0]), rel=1e-13)


def test_wedges():
    expected = CASES["general-wedges"]["eigenvalue"][2:4]
    assert operators.upside_down_levels(1).eigenvalue[:2] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("family", ["liouville_line", "liouville_interval", "convection"])
def test_closed_forms_against_elements(family):
    compared = 0
    for seed in range(8):
        problem = next(problems_of(family, seed))
        (call,), truth = problem.calls, problem.truth
        operator = {key: call.keys[key] for key in {"kinetic", "weight", "drift"} & {*call.keys}}
        edges = call.keys.get("domain", [-12, -2, 0, 2, 12])
        spectrum = dense.on_interval(edges, call.potential, **operator, degree=40)
        found = spectrum.pick(np.argsort(spectrum.eigenvalue.real)[call.keys["n"]])
        # A level near the threshold feels the walls.
        sure = (found.slack < 1e-7) & (abs(truth.eigenvalue) > 0.9)
        assert found.eigenvalue[sure] == pytest.approx(truth.eigenvalue[sure], rel=1e-6)
        assert found.log_kappa[sure] == pytest.approx(truth.log_kappa[sure], abs=1e-5)
        compared += sure.sum()
    assert compared > 8


def grid_of(case):
    axes = case["solve"]["pseudospectrum"]
    return np.add.outer(1j * np.array(axes["im"]), axes["re"]).ravel()


def test_resolvent_norms():
    case = CASES["instability-resolvent_cubic"]
    norms, _ = dense.resolvent_norm(function_of("1j*x**3"), grid_of(case), 6, 90)
    assert norms == pytest.approx(case["log10_resolvent_norm"], abs=1e-8)
    for name, levels, theta in ("self_adjoint", np.arange(1, 40, 2), None), ("free", [], 0.5):
        case = CASES[f"instability-resolvent_{name}"]
        distance = instability.distance_to_spectrum(grid_of(case), np.array(levels), theta)
        assert -np.log10(distance) == pytest.approx(case["log10_resolvent_norm"], abs=1e-8)


def test_width():
    case = CASES["instability-width_walls"]
    expected = case["eigenvalue"] + case["log10_width"]
    assert exact.between_walls(100, 6, 0) == pytest.approx(expected, rel=1e-13)


def test_exceptional_points():
    found = dense.coalescence(lambda a: function_of("x**4 + 1j*a*x", a=a), 3.2, 3.2)
    expected = points(CASES["instability-meeting_quartic"])[0]
    assert found == pytest.approx((expected["a"], expected["eigenvalue"]), abs=1e-9)
    (expected,) = points(CASES["instability-meeting_two_axes"])
    assert instability.even_coalescence("x**4 + (b + 1j*c)*x**2") == pytest.approx(
        (expected["b"] + 1j * expected["c"], expected["eigenvalue"]), abs=1e-8
    )
