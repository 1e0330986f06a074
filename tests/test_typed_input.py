"""Input as people type it gives the meant sweep, or a refusal that names the cause."""

import json

import numpy as np
import pytest
from helpers import sweep_file

import sweep
from sweep.api import _define
from sweep.definition.evaluate import evaluate
from sweep.definition.file import read_sweeps
from sweep.definition.stored import changes, from_text, to_text

X = np.array([-1.3, 0.4, 2.0])


def from_file(folder, body):
    (found,) = read_sweeps(sweep_file(folder, body))
    assert not changes(found, from_text("", to_text(found)))
    return found


def with_axis(folder, text):
    return from_file(folder, f"potential: x**2 + a\naxes:\n  n: 0\n  a: {text}")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("|x|", abs(X)),
        ("|1-|x|| * |x|^3", abs(1 - abs(X)) * abs(X) ** 3),
        ("where((|x| < 1) | (x > 1.5), 0, 1)", [1, 0, 0]),
        ("-sech^2(x)", -(np.cosh(X) ** -2)),
        ("1/cosh²(2*tanh**2(x))", np.cosh(2 * np.tanh(X) ** 2) ** -2),
        ("-np.exp(-numpy.power(x, 2)) * math.pi * np.e", -np.exp(1 - X**2) * np.pi),
        ("-e⁻ˣ²", -np.exp(-(X**2))),
        ("e⁻²ˣ + 2ˣ⁺¹ + 10⁻¹", np.exp(-2 * X) + 2 ** (X + 1) + 0.1),
        ("1d-3*x.^2 + 1.5D+1", X**2 / 1000 + 15),
        ("x^2 * cos(60°) * sin(30 deg) * tan(45*deg)", X**2 / 4),
    ],
)
def test_formulas(text, values, tmp_path):
    in_file = from_file(tmp_path, f"potential: {text}\t\naxes:\t{{n: 0}}\t# one\n\t")
    assert not changes(in_file, _define(text, {"n": 0}))
    np.testing.assert_allclose(evaluate(in_file.operator.potential, {"x": X}), values)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, 0.2, 0.3", [0.1, 0.2, 0.3]),
        ("0.1,0.2", [0.1, 0.2]),
        ("0,1,2", [0, 1, 2]),
        ("(1, -2)", [1, -2]),
        ("pow(2, 3), 1d-3,", [8, 0.001]),
        ("[45deg, 90°]", [np.pi / 4, np.pi / 2]),
        ("[1 - 3, 1-1e-3, 1-sqrt(9/4), (1 -5), 2 * -3]", [-2, 0.999, -0.5, -4, -6]),
        ("(1)+(2)", [3]),
    ],
)
def test_axes(text, values, tmp_path):
    assert with_axis(tmp_path, text).axes["a"].tolist() == values
    assert _define("x**2 + a", {"n": 0, "a": text}).axes["a"].tolist() == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[-1 -2 -3]", "several values"),
        ("[1 2 3]", "several values"),
        ("[0, 1 +2]", "several values"),
        ("\n    -0.1\n    -0.2", "several values"),
        ("\n    -pi/4\n    -pi/8", "several values"),
        ("0.1–0.5", "like a range"),
        ("0.5–0.1", "like a range"),
        ("[0.1 — 0.5]", "like a range"),
        ("1e-3-1e-2", "like a range"),
        ("0-π/2", "like a range"),
        ("0..5", "write a range"),
        ("0,5, 1,5", "decimal comma"),
        ("90/2deg", "brackets"),
    ],
)
def test_slips_in_an_axis(text, cause, tmp_path):
    with pytest.raises(sweep.SweepError, match=f"line 6: axes.a: .*{cause}"):
        with_axis(tmp_path, text)
    with pytest.raises(sweep.SweepError, match=cause):
        sweep.solve("x**2 + a", n=0, a=text)


def test_a_range_without_a_step_must_lead_to_its_stop(tmp_path):
    assert with_axis(tmp_path, "{start: 0.5, stop: 2.5}").axes["a"].tolist() == [0.5, 1.5, 2.5]
    with pytest.raises(sweep.SweepError, match="line 6.*give step or num"):
        with_axis(tmp_path, "{start: 0, stop: 0.02}")
    with pytest.raises(sweep.SweepError, match="map.re: give step or num"):
        sweep.solve("x**2", map={"re": {"start": 0, "stop": 1.5}, "im": 1})


@pytest.mark.parametrize(
    ("potential", "keys", "cause"),
    [
        ("e*x**2 - e^(-x^2)", {"constants": {"e": 0.1}}, "rename e"),
        ("x**2 - e⁻ˣ²", {"e": [1, 2]}, "rename e"),
        ("x**2 + d + 2d-1", {"d": 1}, "rename d"),
        ("x**2 + sin^-1(x)", {}, "ambiguous"),
        ("2|x|", {}, "bars"),
    ],
)
def test_ambiguous_formulas(potential, keys, cause):
    with pytest.raises(sweep.SweepError, match=cause):
        sweep.solve(potential, n=0, **keys)


def test_e_may_be_a_charge():
    cube = sweep.solve("e^2 * x^2 + e", e=[2, 3], n=0)
    np.testing.assert_allclose(cube.eigenvalue.values.ravel(), [4, 6])


def test_pairs_without_brackets(tmp_path):
    found = from_file(tmp_path, "potential: x\ndomain: 0, np.inf\nwindow:\n  re: 1, 2\n  im: -1, 0")
    assert not changes(
        found, _define("x", {"domain": "half-line", "window": {"re": [1, 2], "im": [-1, 0]}})
    )


def test_every_greek_letter_is_a_name(tmp_path):
    for letter in sorted(set("αβγδεζηικλμνξορσςτυφχψωΓΔΘΛΞΠΣΦΨΩϵϕϱµ")):
        body = f"potential: {letter}*x**2\n"
        axis = from_file(tmp_path, body + f"axes: {{{letter}: 4, n: 0}}")
        assert len(axis.parameters) == 1 and axis.parameters[0].isascii()
        constant = _define(f"{letter}*x**2", {"n": 0, "constants": {letter: 4}})
        assert list(constant.operator.constants.values()) == [4]


def test_greek_keywords_of_a_function():
    cube = sweep.solve(lambda x, κ, λ: κ * x**2 + λ, κ=[4], λ=1, n=0, follow_from={"κ": 1})
    assert cube.eigenvalue.sel(kappa_=4).item() == pytest.approx(3)


def test_a_stored_definition_keeps_the_meaning_that_it_had():
    axes = {"a": {"start": "0", "stop": "0.02"}, "b": ["-1 -2 -3"], "c": "0.1-0.5", "n": "0"}
    written = {"potential": "a + b + c + e**(-x**2)", "constants": {"e": "2"}, "axes": axes}
    stored = from_text("old", json.dumps(written))
    assert [values.item() for values in stored.axes.values()] == [0, -6, -0.4, 0]
    assert stored.operator.constants == {"e": 2}
