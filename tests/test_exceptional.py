"""Exceptional points beyond the reference cases, against closed forms wherever there is one."""

import csv
import io
import json

import numpy as np
import pytest
from helpers import cli
from scipy.optimize import fsolve

import sweep
from sweep.definition.variables import Status
from sweep.exceptional import levels

pytestmark = pytest.mark.filterwarnings("ignore:.*inaccurate or failed")

QUARTIC = "x**4 + 1j*a*x"
SCARF = "(1j*a*sinh(x) - {})/cosh(x)**2"
RING = {"domain": [0, "pi"], "left": "periodic", "right": "periodic"}
# Where −f″ + igx f on [−1, 1] has its first one, from tests/reference/instability.yaml.
AIRY, AIRY_EIGENVALUE = 12.3124556723, 7.108599597


def search(potential, along=None, **keys):
    return sweep.exceptional_points(sweep.solve(potential, **keys), along)


def assert_single(points, slack=0.0, **expected):
    """Within its own estimates, which are below 1e-8. `slack` is the error of what is expected."""
    assert points.sizes["point"] == 1
    for name, value in expected.items():
        assert abs(points[name].item() - value) <= points[f"{name}_error"].item() + slack, name
        assert points[f"{name}_error"].item() < 1e-8


def root_of(equations, start):
    root = fsolve(equations, start, xtol=1e-13, full_output=True)[0]
    assert np.abs(equations(root)).max() < 1e-12
    return root


@pytest.fixture(scope="module")
def quartic():
    return sweep.solve(QUARTIC, a=[0, 5, 10], n=range(4))


@pytest.mark.parametrize(
    "grid", [[2, 2.4], [2, 2.25, 2.5], [2.25, 2]], ids=["between", "on a value", "at the end"]
)
def test_the_grid_does_not_matter(grid):
    points = search(SCARF.format(2), a=grid, n=[0, 1])
    assert_single(points, a=2.25, eigenvalue=-((4.5**0.5 - 1) ** 2) / 4)
    assert (points.first_n.item(), points.second_n.item()) == (0, 1)


def test_each_is_found_once_and_in_order():
    points = search(QUARTIC, a=[-10, 10], n=range(4))
    np.testing.assert_allclose(points.a, [-7.6259600811, -3.1690361417, 3.1690361417, 7.6259600811])
    assert points.first_n.values.tolist() == [2, 0, 0, 2]


def test_only_the_selection_is_searched(quartic):
    def found(**axes):
        return sweep.exceptional_points(sweep.select(quartic, **axes)).second_n.values.tolist()

    assert found(a=slice(5, 10)) == found(n=[2, 3]) == [3]
    assert found(n=[1, 2]) == found(n=0) == []


def test_two_within_one_step_of_the_scan():
    """A double well loses PT symmetry as soon as a·⟨x⟩ matches the splitting of its levels."""
    points = search("(x**2 - 5)**2 + 1j*a*x", a=[-0.3, 0.5], n=[0, 1])
    low, high = points.a.values
    assert 6e-6 < high < 8e-6 and abs(low + high) <= points.a_error.sum()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_the_parameter_does_not_matter(unit):
    points = search(f"1j*g*x/{unit}", domain=[-1, 1], g=[0, 20 * unit], n=[0, 1])
    assert points.g.item() / unit == pytest.approx(AIRY, abs=1e-10)


NONE = {
    "even and odd": ("2*q*cos(2*x)", RING | {"q": [-1, 2], "n": range(3)}),
    "Scarf II": (SCARF.format(6), {"a": [5, 6.1], "n": range(3)}),
    "avoided": ("(x**2 - 9)**2 + a*x", {"a": [-0.3, 0.5], "n": [0, 1]}),
    "beside the line": ("(1j*g + 1e-5)*x", {"domain": [-1, 1], "g": [0, 20], "n": [0, 1]}),
    "large kappa": ("(x - 1j*a)**2", {"a": [0, 3], "n": range(3)}),
    "absent levels": ("-a/cosh(x)**2", {"a": [0.5, 7], "n": range(3)}),
}


@pytest.mark.parametrize("name", NONE)
def test_what_is_not_exceptional(name):
    potential, keys = NONE[name]
    points = search(potential, **keys)
    assert points.sizes["point"] == 0
    assert {"eigenvalue", "eigenvalue_error", "first_n", "second_n"} <= points.data_vars.keys()


def test_the_edge_of_a_band():
    """At v = 1/2 the potential is 2 + 2 exp(2ix), which has the levels of a constant."""
    ends = {"left": {"periodic": "pi"}, "right": {"periodic": "pi"}}
    points = search("4*cos(x)**2 + 4j*v*sin(2*x)", domain=[0, "pi"], **ends, v=[0, 0.7], n=[0, 1])
    assert_single(points, v=0.5, eigenvalue=3)


def test_a_moving_end():
    points = search("1j*x", domain=["-L", "L"], L=[1, 3], n=[0, 1])
    length = AIRY ** (1 / 3)
    assert_single(points, 1e-9, L=length, eigenvalue=AIRY_EIGENVALUE / length**2)


def test_variable_coefficients():
    """It is the operator of Airy in the variable y = log x."""
    keys = {"kinetic": "x", "weight": "1/x", "domain": ["exp(-1)", "exp(1)"]}
    points = search("1j*g*log(x)/x", **keys, g=[0, 20], n=[0, 1])
    assert_single(points, 1e-9, g=AIRY, eigenvalue=AIRY_EIGENVALUE)


def test_delta_terms_and_a_crossing_on_the_way():
    """Level 0 crosses level 1, which stays at π², and then meets level 2."""

    def double_root(unknowns):
        k, g = unknowns
        return [
            4 * k**2 * np.cos(k) + g**2 * (1 - np.cos(k)),
            8 * k * np.cos(k) + (g**2 - 4 * k**2) * np.sin(k),
        ]

    k, g = root_of(double_root, [3.9, 5])
    potential = "1j*g*(delta(x - 0.5) - delta(x + 0.5))"
    points = search(potential, domain=[-1, 1], g=[0, 6], n=range(3))
    assert_single(points, 1e-13, g=g, eigenvalue=k**2)


def test_resonances_in_a_plane():
    def jost(k, a, c):
        inner, outer = np.exp(1j * k), np.exp(1j * k * c)
        at_c = np.sin(k * c) + a * np.sin(k) * np.sin(k * (c - 1)) / k
        return k + a * np.sin(k) * inner + at_c * outer

    def double_root(unknowns):
        k, circle = complex(*unknowns[:2]), 0.1 * np.exp(2j * np.pi * np.arange(16) / 16)
        slope = (jost(k + circle, *unknowns[2:]) / circle).mean()
        return np.array([jost(k, *unknowns[2:]), slope]).view(float)

    real, imag, a, c = root_of(double_root, [2.7, -0.5, 5, 1.75])
    keys = {"domain": "half-line", "theta": 1, "a": [3, 7], "c": [1.7, 2], "n": [0, 1]}
    points = search("a*delta(x - 1) + delta(x - c)", **keys)
    assert_single(points, 1e-12, a=a, c=c, eigenvalue=complex(real, imag) ** 2)


def test_a_point_on_a_cut_of_the_numbering():
    """The cut starts at its mirror image. On one side of it, level 2 takes the place of level 1."""
    keys = {"domain": [-1, 1], "follow_from": {"g": 1, "h": -1}, "g": [26, 30], "h": [0.2, 0.6]}
    among_all = search("1j*g*exp(1j*h)*x", **keys, n=range(3))
    points = search("1j*g*exp(1j*h)*x", **keys, n=[0, 1])
    assert_single(points, 1e-10, g=among_all.g.item(), h=among_all.h.item())
    assert (points.first_n.item(), points.second_n.item()) == (0, 1)


def test_a_cut_of_the_numbering_is_not_pursued(monkeypatch):
    """Level 2 jumps along a cut from where it meets level 0, but never meets level 4."""
    grids, solve = [], levels.Section.levels
    monkeypatch.setattr(levels.Section, "levels", lambda *call: grids.append(1) or solve(*call))
    keys = {"b": [-5, -3], "c": [-1, 1], "follow_from": {"b": -9, "c": -5}, "n": [2, 4]}
    assert search("x**4 + (b + 1j*c)*x**2", **keys).sizes["point"] == 0
    assert 1 < len(grids) < 6


def test_a_python_function_and_several_angles():
    points = search(lambda x, a: x**4 + 1j * a * x, a=[2, 4], theta=[0, 0.1, 0.2], n=[0, 1])
    assert_single(points, 1e-10, a=3.1690361417)


def test_each_value_of_another_parameter_is_searched():
    cube = sweep.solve("1j*g*x + b", domain=[-1, 1], b=[0, 1, 2], g=[0, 20], n=[0, 1])
    points = sweep.exceptional_points(cube, "g")
    assert points.b.values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(points.eigenvalue, AIRY_EIGENVALUE + points.b)
    assert sweep.exceptional_points(cube.sel(b=2)).b.values.tolist() == [2]
    with pytest.raises(sweep.SweepError, match="form a curve.*such as g"):
        sweep.exceptional_points(cube)


def test_kappa_grows_as_the_inverse_square_root_of_the_distance(quartic):
    at, distances = sweep.exceptional_points(quartic).a.values[0], np.logspace(-4, -7, 4)
    sides = np.concatenate([-distances, distances])
    cube = sweep.solve(QUARTIC, a=at + sides, n=[0, 1], follow_from={"a": 0}, tolerance=1e-6)
    scaled = cube.kappa.values * np.sqrt(abs(sides))[:, None]
    assert cube.kappa.max() > 5000
    assert (abs(scaled / scaled[-1, 0] - 1) < np.sqrt(abs(sides))[:, None]).all()


def test_failed_cells_are_owned_up_to(quartic, monkeypatch):
    def failing(family, box, solve_block=levels.solve_block):
        cells = solve_block(family, box)
        cells["status"][...], cells["eigenvalue_real"][...] = Status.FAILED, np.nan
        return cells

    monkeypatch.setattr(levels, "solve_block", failing)
    with pytest.warns(RuntimeWarning, match="points may be missing"):
        sweep.exceptional_points(quartic)
    sweep.save(quartic, "cube.nc")
    assert cli("exceptional", "cube.nc").exit_code == 1


def test_refusals(quartic):
    sweep.save(sweep.solve(lambda x, a: a * x**2, a=[1, 2], n=[0, 1]), "function.nc")
    for cube, along, cause in [
        (quartic, "n", "cannot search along 'n'"),
        (quartic, [], "one or two axes"),
        (quartic.sel(a=5), None, "more than one value"),
        (sweep.load("function.nc"), None, "Python function"),
        (sweep.solve("a*x**2 + b*x + c", a=[1, 2], b=[0, 1], c=[0, 1], n=0), None, "of a, b, c"),
        (sweep.solve("a*x**2", a=[1, 2], window={"re": [0, 2], "im": [-1, 1]}), None, "window"),
    ]:
        with pytest.raises(sweep.SweepError, match=cause):
            sweep.exceptional_points(cube, along)


def test_the_command(quartic):
    sweep.save(quartic, "cube.nc")
    points = sweep.exceptional_points(quartic)
    rows = csv.DictReader(io.StringIO(cli("exceptional", "cube.nc", "--format", "csv").stdout))
    assert [float(row["a"]) for row in rows] == points.a.values.tolist()
    (record,) = json.loads(
        cli("exceptional", "cube.nc", "n=2:3", "--along", "a", "--format", "json").stdout
    )
    assert (record["first_n"], record["second_n"]) == (2, 3)
    none = cli("exceptional", "cube.nc", "n=1:2", "--format", "json")
    assert (none.exit_code, json.loads(none.stdout)) == (0, [])
    assert "'b'" in cli("exceptional", "cube.nc", "--along", "a", "b").stderr


@pytest.mark.parametrize("n", [[0, 1], [1, 2]], ids=["one", "none"])
def test_the_points_can_be_saved(quartic, n):
    points = sweep.exceptional_points(quartic.sel(n=n))
    sweep.save(points, "points.nc")
    assert sweep.load("points.nc").eigenvalue.equals(points.eigenvalue)
    assert cli("info", "points.nc").exit_code == cli("query", "points.nc").exit_code == 0


def test_the_paths_plot_marks_them(quartic):
    axes = sweep.plot(quartic, "paths", exceptional=True).axes[0]
    (marks,) = [line for line in axes.lines if line.get_label() == "exceptional points"]
    np.testing.assert_allclose(marks.get_xdata(), [3.173389567, 11.327616407])
    with pytest.raises(sweep.SweepError, match="only in the plot paths"):
        sweep.plot(quartic, "kappa", exceptional=True)
