"""The keys of the general operator, as far as the `Sweep` that they define."""

import json
import math
import pickle

import numpy as np
import pytest
from helpers import sweep_file
from scipy import special

from sweep import SweepError
from sweep.definition.arguments import as_keys
from sweep.definition.evaluate import evaluate
from sweep.definition.file import read_sweeps
from sweep.definition.formula import number, parse
from sweep.definition.stored import changes, from_text, to_text
from sweep.definition.typed import define_sweep
from sweep.definition.variables import EXPLANATIONS, Reason, blank_cells, widened

X = np.array([-1.5, 0.0, 0.25, 2.0])
RING = {"domain": [0, 1], "left": "periodic", "right": "periodic"}
GRID = {"re": [0, 1], "im": 1}


def define(potential="x**2", **keys):
    kind = {} if keys.keys() & {"map", "window", "pseudospectrum", "n"} else {"n": 0}
    return define_sweep("", as_keys(potential, keys | kind))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("max(x, 0, 1 - x, -x, 0.8)", [2.5, 1, 0.8, 2]),
        ("np.minimum(x, 0)", [-1.5, 0, 0, 0]),
        ("floor(x)", [-2, 0, 0, 2]),
        ("heaviside(x)", [0, 0.5, 1, 1]),
        ("np.heaviside(x, 1)", [0, 1, 1, 1]),
        ("10 - 10*(|x| < 1) + (x > 0)*(x < 1)", [10, 0, 1, 10]),
        ("0 < x < 1", [0, 0, 1, 0]),
        ("erf(x) + 2*erfc(x)", [2 - math.erf(x) for x in X]),
        ("wrightomega(x)", special.lambertw(np.exp(X)).real),
    ],
)
def test_functions(text, values):
    np.testing.assert_allclose(evaluate(parse(text), {"x": X}), values)
    np.testing.assert_allclose(evaluate(parse(text), {"x": X + 0j}, X), values)


def test_a_piece_is_continued_off_the_axis():
    assert evaluate(parse("max(x, 1) + min(x^2, 1) + floor(x)"), {"x": 1j}, 2.5) == 3 + 1j


@pytest.mark.parametrize("opening", ["heaviside(", "(0 < 1*"])
def test_shared_operands_cannot_run_away(opening):
    with pytest.raises(SweepError, match="expand"):
        parse(opening * 40 + "x" + (")" if "h" in opening else " < 1)") * 40)


def test_a_pickled_formula_carries_no_hash():
    node = parse("x + a")
    assert node in {node} and "_hash" not in vars(pickle.loads(pickle.dumps(node)))


@pytest.mark.parametrize(
    ("text", "rest", "terms"),
    [
        ("x**2 + (-1)*delta(x) + 0*g", 9, [(0, -1)]),
        ("g*(delta(x - 1) - δ(x + g))", 0, [(1, 2), (-2, -2)]),
        ("1j*delta(g - 4*x)/g - x", -3, [(0.5, 0.125j)]),
        ("-(x + x*delta((x - 3)/g))*g", -6, [(3, -12)]),
    ],
)
def test_deltas(text, rest, terms):
    operator = define(text, g=2).operator
    assert evaluate(operator.potential, {"x": 3.0, "g": 2.0}) == rest
    positions = [evaluate(delta.position, {"g": 2.0}) for delta in operator.deltas]
    assert [
        (x, evaluate(delta.strength, {"g": 2.0, "x": x}))
        for x, delta in zip(positions, operator.deltas, strict=True)
    ] == terms


def test_defaults():
    operator = define().operator
    assert (operator.kinetic, operator.weight, operator.drift) == tuple(map(number, (1, 1, 0)))
    assert operator.domain == (number(-math.inf), number(math.inf))
    assert operator.conditions == (None, None) and operator.deltas == ()
    assert operator.phase is operator.directions is operator.exterior is None


def test_a_file_and_solve_agree(tmp_path):
    body = """potential: 0
kinetic: 1 + m*x²
weight: |x| + 1
drift: b
constants: {m: 2}
domain: [0, L]
left: {periodic: κ}
right: {periodic: κ}
axes: {L: [1, 2], b: 1, κ: [0, pi], n: 0}
outputs: [width]"""
    (found,) = read_sweeps(sweep_file(tmp_path, body))
    ends = dict.fromkeys(("left", "right"), {"periodic": "κ"})
    keys = {"kinetic": "1 + m*x**2", "weight": "abs(x) + 1", "drift": "b", "domain": (0, "L")}
    axes = {"L": np.array([1, 2]), "b": 1, "κ": (0, math.pi)}
    assert not changes(
        found, define(0, constants={"m": 2}, outputs="width", **keys, **ends, **axes)
    )
    assert not changes(found, from_text("", to_text(found)))
    assert found.operator.phase == parse("kappa_") and found.operator.conditions == (None, None)


@pytest.mark.parametrize(
    "keys",
    [
        {"kinetic": "a"},
        {"weight": "a"},
        {"drift": lambda x, a: a * x},
        {"domain": [0, "a"]},
        {"domain": "half-line", "left": {"robin": "-a/2"}},
        {"directions": ["-pi + a", "-a"]},
        {"exterior": "a"},
    ],
)
def test_use_in_any_formula_counts(keys):
    assert define(a=[0.1, 0.2], **keys).parameters == ["a"]
    assert define(constants={"a": 0.1}, **keys).operator.constants == {"a": 0.1}


@pytest.mark.parametrize(
    "name",
    [
        "weight",
        "drift",
        "delta",
        "width",
        "max",
        "min",
        "floor",
        "erf",
        "deg",
        "exterior",
        "directions",
        "tables",
        "outputs",
        "pseudospectrum",
        "log10_width",
        "resolvent_error",
        "heaviside",
    ],
)
def test_a_parameter_may_have_the_name_of_a_key_or_function(name):
    def build(potential, **keys):
        return define_sweep("", as_keys(potential, {"n": 0, **keys}))

    for potential in (f"{name} * max(x, 1)", lambda x, **keywords: keywords[name] * x):
        found = build(potential, **{name: [1, 2]})
        assert found.parameters == [name] and found.operator.weight == number(1)
    assert build(f"{name}*x", constants={name: 2}).operator.constants == {name: 2}


def test_a_key_beside_a_parameter_of_its_name():
    assert define(lambda x, weight=1: x, weight=2).parameters == ["weight"]
    assert define(lambda x, **_: x, weight="1 + x^2").operator.weight == parse("1 + x^2")
    assert define(weight="1 + drift", drift=[1, 2]).operator.drift == number(0)
    both = define("weight*x", axes={"weight": [1, 2]}, weight=3)
    assert both.parameters == ["weight"] and both.operator.weight == number(3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": "exp(delta(x))"}, "plain term.*inside a function"),
        ({"potential": "where(x < 1, delta(x), 0)"}, "plain term"),
        ({"potential": "delta(x)*(1 + delta(x - 1))"}, "product"),
        ({"potential": "delta(x)^2"}, "power"),
        ({"potential": "1/delta(x)"}, "denominator"),
        ({"potential": "delta(x^2 - 1)"}, "linear in x"),
        ({"potential": "delta(x - x)"}, "linear in x"),
        ({"potential": "delta(1)"}, "linear in x"),
        ({"potential": "delta(x - 1j)"}, "position of a delta must be real"),
        ({"potential": "delta(a*x - 1)", "a": [1, 0]}, "finite.*a = 0"),
        ({"potential": "delta(x)", "domain": [0, 1], "left": "neumann"}, "on an end"),
        ({"potential": "delta(x - 2)", **RING}, "must lie in the domain"),
        ({"weight": "1 + delta(x)"}, "weight: .*term of the potential"),
        ({"kinetic": 0}, "kinetic: must not be 0"),
        ({"kinetic": "x - x"}, "kinetic: must not be 0"),
        ({"weight": "a*x", "a": 0}, "weight: must not be 0"),
        ({"weight": np.ones(3)}, "weight: expected a number"),
        ({"drift": "theta"}, "special axis"),
        ({"kinetic": lambda x, m: m}, "kinetic: the function does not fit"),
        ({"domain": [0, "x"]}, "domain: cannot depend on x"),
        ({"domain": [0, "L"]}, "'L' is not defined"),
        ({"domain": ["a", "b"], "a": [0, 2], "b": [1, 3]}, "below the right.*a = 2, b = 1"),
        ({"domain": [0, "(L - 7)^2"], "L": range(1000)}, "below the right.*L = 7"),
        ({"domain": [0, "L"], "L": 1, "follow_from": {"L": 0}}, "below the right"),
        ({"domain": [0, "sqrt(L)"], "L": [1, -1]}, "must be real"),
        ({"domain": [0, "L"], "L": 1, "theta": 0.1}, "0 on a finite interval"),
        ({"domain": [0, "e"], "e": 1}, "rename your own e"),
        ({"constants": {"c": "2*deg"}, "drift": "c*deg", "deg": 1}, "depend on the axis"),
        ({"domain": [0, 1], "left": "periodic"}, "both be periodic"),
        ({**RING, "left": {"periodic": 1}}, "same periodic phase"),
        ({**RING, "domain": "line"}, "one period"),
        ({**RING, "map": GRID}, "no meaning on a ring"),
        ({"domain": [0, "L"], "L": [1, 3], "map": GRID | {"a": 2}}, "must lie in the domain"),
        ({"directions": [-3, 0], "domain": "half-line"}, "finite end"),
        ({"directions": [-3, 0], "theta": 0.1}, "theta other than 0"),
        ({"directions": [-3, 0], "exterior": 1}, "with exterior"),
        ({"directions": [1, 1]}, "must differ"),
        ({"directions": [-150, -30]}, "radians"),
        ({"directions": 1}, "expected two numbers"),
        ({"exterior": -1}, "negative"),
        ({"exterior": 1, "domain": [0, 2]}, "finite interval"),
        ({"method": "riccati", "kinetic": "1 + x^2"}, "riccati.*kinetic"),
        ({"method": "riccati", "weight": 2}, "riccati.*weight"),
        ({"method": "riccati", "drift": 2}, "riccati.*drift"),
        ({"method": "riccati", "potential": "delta(x)"}, "riccati.*delta"),
        ({"method": "riccati", **RING}, "riccati.*ring"),
        ({"method": "riccati", "pseudospectrum": GRID}, "riccati.*pseudospectrum"),
        ({"outputs": ["width"], "map": GRID}, "no outputs"),
        ({"outputs": ["width"], "pseudospectrum": GRID}, "no outputs"),
        ({"outputs": ["widht"]}, "did you mean 'width'"),
        ({"outputs": ["width"], "potential": "width*x", "width": 1}, "already taken"),
        ({"pseudospectrum": GRID, "n": 0}, "exactly one"),
        ({"pseudospectrum": GRID | {"a": 1}}, "unknown key"),
        ({"pseudospectrum": GRID | {"re": "0–5"}}, "like a range"),
    ],
)
def test_refused(keys, cause):
    with pytest.raises(SweepError, match=cause):
        define(**keys)


def test_variables():
    spectrum = define(pseudospectrum=GRID, theta=0.5)
    assert (spectrum.kind, spectrum.tolerance) == ("pseudospectrum", 1e-6)
    assert list(spectrum.axes) == ["theta", "im", "re"]
    assert spectrum.variables == ("log10_resolvent_norm", "resolvent_error", "status", "reason")
    window = define(window={"re": [0, 1], "im": [-1, 0]}, outputs=["width"])
    cells = widened(blank_cells(window.variables, (2, 1)), 3)
    assert cells["log10_width"].shape == (2, 3) and cells["count"].shape == (2,)
    assert tuple(blank_cells("cube", (1,))) == define().variables
    assert EXPLANATIONS.keys() == set(Reason) - {Reason.NONE}


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ({"kinetic": 0.5, "domain": [0, "pi"]}, {"kinetic": "1/2", "domain": [0, math.pi]}, []),
        ({}, {"weight": "1", "drift": 0, "outputs": []}, []),
        (RING | {"left": "neumann", "right": None}, {"domain": "0, 1", "left": {"robin": 0}}, []),
        ({}, {"potential": "x**2 + delta(x)"}, ["potential"]),
        ({}, {"weight": 2, "drift": "x"}, ["weight", "drift"]),
        ({}, {"exterior": 1, "outputs": "width"}, ["exterior", "outputs"]),
        ({"directions": [-3, 0]}, {"directions": [-3, -0.1]}, ["directions"]),
        ({"domain": [0, 1]}, RING, ["left", "right"]),
        ({"map": GRID}, {"pseudospectrum": GRID, "tolerance": 1e-10}, ["map", "pseudospectrum"]),
    ],
)
def test_changes(old, new, changed):
    assert changes(from_text("", to_text(define(**old))), define(**new)) == changed


def test_e_in_a_stored_domain_stays_eulers_number():
    written = {"potential": "e*x", "domain": ["1", "e"], "axes": {"e": "5", "n": "0"}}
    assert from_text("", json.dumps(written)).operator.domain[1] == number(math.e)


@pytest.mark.parametrize(
    "make", [lambda: np.arange(3, dtype="f4"), lambda: range(3), lambda: iter([0, 1.0, "2"])]
)
def test_any_sequence_is_an_axis_that_can_be_stored(make):
    assert from_text("", to_text(define("a*x", a=make()))).axes["a"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("values", [[1, math.nan], [True], [10**400], np.eye(2), range(10**30), []])
def test_bad_numbers_on_an_axis(values):
    with pytest.raises(SweepError, match="axes.a"):
        define("a*x", a=values)
