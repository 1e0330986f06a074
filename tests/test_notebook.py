"""sweep.save, sweep.plot, and the progress of sweep.solve."""

import json
import pickle
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import OK, PENDING, cli
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from running import cut_into

import sweep
from sweep.definition.formula import FUNCTIONS, Node, parse
from sweep.engine import here
from sweep.plots import typeset
from sweep.store import save

VERSION_1 = Path(__file__).with_name("format_v1")


def stored(name):
    return sweep.load(VERSION_1 / f"{name}.nc")


def quartic(x, g):
    return x**2 + g * x**4


def one_operator():
    return sweep.select(stored("cube"), theta="pi/4", nu=0.01)


PARTS = {
    "fixed axes": one_operator,
    "one cell": lambda: one_operator().isel(n=3),
    "some values": lambda: stored("cube").isel(theta=[1], n=[5, 1]),
    "some variables": lambda: one_operator()[["kappa"]],
    "complex alone": lambda: stored("cube")[["eigenvalue"]],
    "dropped axis": lambda: stored("cube").isel(theta=1, nu=0, drop=True),
    "transposed": lambda: stored("map").transpose(),
    "own variable": lambda: one_operator().assign(sharp=lambda cube: cube.kappa > 10),
    "of a window": lambda: stored("window").isel(n=slice(2)),
    "of a map": lambda: stored("map").isel(theta=0, re=slice(3, 12))[["F"]],
    "function": lambda: sweep.solve(quartic, theta=0.2, g=1, n=range(4)),
    "function's map": lambda: sweep.solve(quartic, g=1, map={"re": [0, 2, 3], "im": [-1, 1]}),
    "eigenfunctions": lambda: sweep.eigenfunctions(quartic, g=1, n=[0, 1], perturbation="x**2"),
    "f alone": lambda: sweep.eigenfunctions("x**2", n=[0, 1], x=[-1, 0, 1, 2])[["f"]],
}


@pytest.mark.parametrize("name", PARTS)
def test_a_saved_part_is_read_by_everything(name):
    sweep.save(part := PARTS[name](), "new/part.nc")
    loaded = sweep.load("new/part.nc")
    xr.testing.assert_equal(loaded[list(part.data_vars)], part)
    assert all(loaded[key].dtype == part[key].dtype for key in part.variables)
    assert all(v.dtype.kind in "fib" for v in xr.load_dataset("new/part.nc").variables.values())
    assert part.sweep_name in cli("info", "new/part.nc").stdout
    rows = json.loads(cli("query", "new/part.nc", "--format", "json").stdout)
    cells = part.get("status", part[next(iter(part))])
    assert len(rows) == cells.size and set(cells.coords) <= rows[0].keys()
    result = cli("plot", "new/part.nc", "-o", "part.svg")
    assert result.exit_code == 0, result.stderr
    assert isinstance(sweep.plot(part), Figure)


def test_a_fixed_axis_can_be_named_again():
    sweep.save(one_operator(), "part.nc")
    text = cli("query", "part.nc", "θ=pi/4", "--where", "nu == 0.01", "--format", "csv").stdout
    assert (
        text == cli("query", VERSION_1 / "cube.nc", "θ=pi/4", "nu=0.01", "--format", "csv").stdout
    )
    assert "there is no nu = 0.02" in cli("query", "part.nc", "nu=0.02").stderr


def test_counts_are_those_of_the_part():
    cube = stored("cube")
    sweep.save(cube.where(cube.kappa > 10), "masked.nc")
    masked, count = sweep.load("masked.nc"), int((cube.kappa > 10).sum())
    assert masked.status.dtype == np.int8
    assert masked.status_counts[[OK, PENDING]].tolist() == [count, cube.kappa.size - count]
    sweep.save(stored("failed").isel(g=0), "sound.nc")
    assert "MemoryError" not in cli("info", "sound.nc").stdout
    sweep.save(cube.isel(n=[]), "empty.nc")
    assert cli("info", "empty.nc").exit_code == cli("query", "empty.nc").exit_code == 0


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("cube", lambda cube: cube.isel(theta=0)),
        ("cube", lambda cube: cube.isel(nu=slice(3))),
        ("cube", lambda cube: cube.isel(n=slice(None, None, -1))),
        ("cube", lambda cube: cube.drop_vars("kappa_error")),
        ("window", lambda cube: cube.isel(n=slice(2))),
        ("map", lambda cube: cube.isel(re=slice(5))),
    ],
)
def test_a_run_does_not_take_a_part_for_the_whole(name, part):
    arguments = "run", VERSION_1 / "sweeps.yaml", name, "--out", "."
    sweep.save(stored(name), f"{name}.nc")
    assert "up to date" in cli(*arguments).stderr
    sweep.save(part(stored(name)), f"{name}.nc")
    for result in (cli(*arguments), cli(*arguments, "--extend")):
        assert result.exit_code == 2 and "only a part" in result.stderr


@pytest.mark.parametrize("most_bytes", [100, 2**28], ids=["streamed", "at once"])
def test_a_result_is_saved_over_its_own_file(most_bytes, monkeypatch):
    monkeypatch.setattr(save, "_MOST_BYTES_AT_ONCE", most_bytes)
    held = sweep.load(shutil.copy(VERSION_1 / "cube.nc", "."))
    sweep.save(held.isel(theta=0), "cube.nc")
    xr.testing.assert_equal(held, stored("cube"))
    xr.testing.assert_equal(sweep.load("cube.nc"), stored("cube").isel(theta=0))


def test_a_save_that_fails_loses_nothing():
    cube, content = stored("cube"), Path(shutil.copy(VERSION_1 / "map.nc", ".")).read_bytes()
    for bad, cause in (
        (cube.kappa, "two pairs of brackets"),
        (xr.Dataset({"a": 1}), "not a spectral-sweep result"),
        (cube.assign(eigenvalue=2 * cube.eigenvalue), "disagrees"),
        (cube.assign_attrs(note={}), "cannot write"),
    ):
        with pytest.raises(sweep.SweepError, match=cause):
            sweep.save(bad, "map.nc")
    code = f"import sweep; sweep.save(sweep.load({str(VERSION_1 / 'cube.nc')!r}), 'map.nc')"
    full = subprocess.run(
        [sys.executable, "-B", "-c", code],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
    )
    assert "SweepError: cannot write map.nc" in full.stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [content]


@pytest.mark.parametrize(
    ("kind", "selection", "label"),
    [
        ("spectrum", {"g": 1}, r"Re $\lambda$"),
        ("kappa", {"along": "g"}, "$g$"),
        ("heatmap", {}, "$n$"),
        ("paths", {}, r"Re $\lambda$"),
        ("eigenfunction", {"g": "2/2", "n": 1}, "$x$"),
        *((kind, {"g": 1}, "Re $z$") for kind in ("contour", "surface", "phase")),
    ],
)
def test_every_kind_is_drawn_from_memory(kind, selection, label):
    of_map = {"map": {"re": [0, 1, 2], "im": [-1, 1]}} if "z" in label else {"n": range(3)}
    cube = sweep.solve(quartic, theta=np.pi / 8, g=[1, 2], **of_map)
    figure = sweep.plot(cube.copy(deep=True), kind, **selection)
    assert isinstance(figure, Figure) and figure.axes[0].get_xlabel() == label
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.get_suptitle().startswith(r"$V$ = Python function quartic,  $\theta$ = $\pi/8$")


def test_a_result_of_a_lambda_can_be_pickled():
    cube = pickle.loads(pickle.dumps(sweep.solve(lambda x: x**2, n=[0, 1])))
    assert len(sweep.plot(cube).axes[0].collections[0].get_offsets()) == 2
    with pytest.raises(sweep.SweepError, match="Python function"):
        sweep.plot(cube, "eigenfunction")
    with pytest.raises(sweep.SweepError, match="needs eigenvalue"):
        sweep.plot(cube[["kappa"]], "spectrum")


@pytest.mark.parametrize(
    ("text", "markup"),
    [
        ("x**2 * exp(-nu * x**2)", r"{x}^{2}\,\mathrm{e}^{-\nu\,{x}^{2}}"),
        ("1j*x^3", r"\mathrm{i}\,{x}^{3}"),
        ("-2*a*x", r"-2\,a\,x"),
        ("a - (b - c)", "a-(b-c)"),
        ("a/(b*c) + a/b*c", r"a/(b\,c)+(a/b)\,c"),
        ("(-x)**2 - -x**2", "{(-x)}^{2}-(-{x}^{2})"),
        ("(x**2)**a * 2", r"{({x}^{2})}^{a}\cdot2"),
        ("1e-5**x", "{(10^{-5})}^{x}"),
        ("V0*abs(x)/well_depth", r"V_{\mathrm{0}}\,|x|/\mathrm{well\_depth}"),
        ("omega_c*sech(x)", r"\omega_{c}\,\mathrm{sech}(x)"),
    ],
)
def test_formulas_are_typeset(text, markup):
    assert typeset.formula(parse(text), 60).replace(" ", "") == markup


def test_any_formula_can_be_drawn():
    x = Node("name", name="x")
    nodes = [Node(name, (x, x)) for name in ("max", "my_table", "$\\")]
    nodes += [Node(name, (x,)) for name in (*FUNCTIONS, "floor", "delta", "wrightomega", "U")]
    texts = ["where(0 < x <= 1 or not x > 2, 1e300, 2.5e-7j)", "+".join(["x**2"] * 100)]
    texts += ["sin(" * 100 + "x" + ")" * 100, "x**" * 50 + "x", "(1+" * 50 + "x" + ")*x" * 50]
    texts += ["+".join(typeset._SYMBOLS)[i:].partition("+")[2] for i in range(0, 170, 20)]
    for node in [*nodes, *map(parse, texts)]:
        markup = typeset.formula(node, 54)
        assert "*" not in markup and typeset.width(markup) <= 54
        assert 0 < MathTextParser("path").parse(f"${markup}$").width < 500, markup


def test_users_text_stays_text():
    def potential(x, well_depth):
        return well_depth * x**2

    potential.__name__ = r"$\bad{$ <b>"
    figure = sweep.plot(sweep.solve(potential, well_depth=[1, 2], n=0), "kappa")
    figure.savefig("plot.png")
    assert r"\$\bad{\$ <b>" in figure.get_suptitle() and figure.axes[0].get_xlabel() == "well_depth"


def test_only_long_work_shows_progress(monkeypatch, capsys):
    cut_into(monkeypatch, g=1)
    keys = {"g": [1, 2, 3], "n": 0}
    monkeypatch.setattr(here, "_QUIET_SECONDS", 1000)
    quiet = sweep.solve(quartic, **keys)
    monkeypatch.setattr(here, "_QUIET_SECONDS", 0)
    sweep.solve(quartic, **keys, progress=False)
    assert capsys.readouterr() == ("", "")
    xr.testing.assert_identical(sweep.solve(quartic, **keys), quiet)
    out, err = capsys.readouterr()
    assert not out and "1/3" in err and "3/3" in err


def test_a_parameter_may_be_called_progress():
    for values in (1, [1, 4]):
        cube = sweep.solve("progress * x**2", progress=values, n=0)
        np.testing.assert_allclose(cube.eigenvalue[:, 0], np.sqrt(values))
    assert sweep.solve("progress*x**2", axes={"progress": 4}, n=0, progress=False).progress == 4
