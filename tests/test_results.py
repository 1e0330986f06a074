"""Result files, selections, queries and plots."""

import csv
import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import BARRIER, HIDDEN, OK, assert_same_bits, cli
from matplotlib.image import imread

import sweep
from sweep.plots.draw import draw

VERSION_1 = Path(__file__).with_name("format_v1")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    assert cli("run", VERSION_1 / "sweeps.yaml", "--out", out).exit_code == 0
    return out


def test_plain_xarray_reads_a_result(results):
    with xr.open_dataset(results / "cube.nc") as cube:
        assert all(variable.dims == ("theta", "nu", "n") for variable in cube.data_vars.values())
        assert cube.status.dtype == np.int8 and cube.n.dtype.kind == "i"
        assert cube.status.flag_meanings == "ok hidden absent inaccurate failed pending"
        assert cube.status.flag_values.tolist() == list(range(6))
        assert cube.format_version == 1 and cube.numba_version
        assert json.loads(cube.definition)["potential"] == BARRIER
        assert set(np.unique(cube.status)) == {OK, HIDDEN}
    assert sorted(path.name for path in results.iterdir()) == ["cube.nc", "map.nc", "window.nc"]


def test_load_is_lazy_and_equals_solve(results):
    cube = sweep.load(results / "cube.nc")
    assert not cube.eigenvalue.variable._in_memory and not cube.kappa.variable._in_memory
    assert pickle.loads(pickle.dumps(cube)).eigenvalue[0, 1, [3, 1]].dtype == complex
    solved = sweep.solve(**json.loads(cube.definition))
    assert_same_bits(cube[list(solved.variables)], solved[list(solved.variables)])


@pytest.mark.parametrize("name", ["cube", "window", "map"])
def test_format_version_1_opens_whole(name, results):
    old, new = sweep.load(VERSION_1 / f"{name}.nc"), sweep.load(results / f"{name}.nc")
    kept = [key for key in old.data_vars if not key.endswith("_error")]
    assert len(kept) >= 5
    xr.testing.assert_allclose(old[kept], new[kept], rtol=1e-9, atol=1e-10)
    assert cli("info", VERSION_1 / f"{name}.nc").exit_code == 0
    shutil.copy(VERSION_1 / f"{name}.nc", ".")
    assert "up to date" in cli("run", VERSION_1 / "sweeps.yaml", name, "--out", ".").stderr


def test_files_that_cannot_be_read(results, tmp_path):
    xr.Dataset({"a": ("x", [1])}).to_netcdf("foreign.nc")
    (tmp_path / "text.nc").write_text("hello")
    (tmp_path / "torn.nc").write_bytes((results / "cube.nc").read_bytes()[:3000])
    with netCDF4.Dataset(shutil.copy(results / "cube.nc", "newer.nc"), "a") as file:
        file.format_version = 2
    causes = {
        "foreign": "not a spectral-sweep",
        "text": "not a",
        "torn": "damaged",
        "newer": "upgrade",
        "none": "no such file",
    }
    for name, cause in causes.items():
        result = cli("info", f"{name}.nc")
        assert result.exit_code == 2 and cause in result.stderr


def test_select(results):
    cube = sweep.load(results / "cube.nc")
    chosen = sweep.select(cube, θ="π/4", nu=slice(0, 0.1 + 0.2 - 0.27), n=[5, 1])
    assert chosen.nu.values.tolist() == [0, 0.01, 0.02, 0.03] and chosen.n.values.tolist() == [5, 1]
    assert chosen.theta == np.pi / 4
    for axes, cause in (
        ({"nu": 0.012}, "0.01 and 0.02"),
        ({"mu": 0}, "no axis"),
        ({"n": slice(90, None)}, "nearest"),
    ):
        with pytest.raises(sweep.SweepError, match=cause):
            sweep.select(cube, **axes)


def test_query(results):
    path, cube = results / "cube.nc", sweep.load(results / "cube.nc")
    arguments = ("query", path, "theta=pi/4", "n=4:", "--where", "kappa > 100 and status == ok")
    part = sweep.select(cube, theta="pi/4", n=slice(4, None))
    expected = part.kappa.values[part.kappa.values > 100].tolist()
    rows = list(csv.DictReader(io.StringIO(cli(*arguments, "--format", "csv").stdout)))
    assert [float(row["kappa"]) for row in rows] == expected != []
    assert [
        row["kappa"] for row in json.loads(cli(*arguments, "--format", "json").stdout)
    ] == expected
    assert len(cli(*arguments).stdout.splitlines()) == len(expected) + 2
    assert r"eigenvalue\_real" in cli(*arguments, "--format", "latex").stdout
    assert cli(*arguments, "--format", "markdown").stdout.startswith("|")
    hidden = json.loads(
        cli("query", path, "--where", "status == 'hidden'", "--format", "json").stdout
    )
    assert {(row["status"], row["kappa"]) for row in hidden} == {("hidden", None)}
    assert json.loads(cli("query", path, "--where", "n < 0", "--format", "json").stdout) == []
    assert len(cli("query", path, "theta=0.1", "nu=0", "n=0").stdout.splitlines()) == 3
    assert "count" in cli("query", results / "window.nc").stdout
    for bad in (
        ["nu=0.012"],
        ["nu"],
        ["--where", "kapa > 1"],
        ["--where", "kappa"],
        ["n=1", "n=2"],
    ):
        result = cli("query", path, *bad)
        assert result.exit_code == 2 and not result.stdout


def test_info(results):
    text = cli("info", results / "cube.nc").stdout
    assert "theta 2 x nu 5 x n 16" in text and BARRIER in text
    assert "hidden" in text and "kappa_error" in text


@pytest.mark.parametrize(
    ("name", "kind", "selection", "suffix"),
    [
        ("cube", "spectrum", ["theta=0.1", "nu=0.04"], "png"),
        ("cube", "kappa", ["nu=0.01"], "pdf"),
        ("cube", "heatmap", ["theta=pi/4"], "svg"),
        ("cube", "paths", [], "png"),
        ("cube", "eigenfunction", ["theta=pi/4", "nu=0.01", "n=2:4"], "png"),
        ("window", "spectrum", ["theta=pi/4"], "png"),
        ("map", "contour", [], "png"),
        ("map", "surface+phase", [], "png"),
    ],
)
def test_plots(results, name, kind, selection, suffix):
    path = Path(f"new/plot.{suffix}")
    result = cli("plot", results / f"{name}.nc", *selection, "--kind", kind, "-o", path)
    assert result.exit_code == 0, result.stderr
    if suffix == "png":
        assert imread(path)[..., :3].std() > 0.05
    else:
        assert path.read_bytes().startswith(b"%PDF" if suffix == "pdf" else b"<?xml")


def test_a_map_marks_the_eigenvalues_of_its_parity(results):
    figure = draw(sweep.load(results / "map.nc"))
    (marks,) = (line for line in figure.axes[0].lines if line.get_label() == "eigenvalues")
    np.testing.assert_allclose(marks.get_xdata(), [0.99246180979, 4.90092637382, 8.68358413952])


def test_the_numerical_range_meets_the_axis_where_the_paper_says():
    figure = draw(sweep.solve(BARRIER, theta=0.01, nu=0.01, n=range(0, 36, 2)))
    outline = figure.axes[0].patches[0].get_path()
    assert outline.contains_point((45.9, 0)) and not outline.contains_point((46.4, 0))


def test_plots_that_cannot_be_drawn(results):
    for arguments in (["--kind", "phase", "-o", "a.png"], ["-o", "a.png"], ["nu=0", "-o", "a.txt"]):
        assert cli("plot", results / "cube.nc", *arguments).exit_code == 2
    assert not list(Path().iterdir())


def test_help_imports_no_heavy_library():
    code = (
        "import sys, sweep.cli; assert not {'numpy', 'numba', 'xarray', 'dask'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert "query" in cli("--help").stdout
