"""Conditions on axes, pipes, and how much of a large file is read."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import OK, SWEEP, cli

import sweep
from sweep.definition.blocks import Blocks, box_shape
from sweep.definition.build import build_sweep
from sweep.store.layout import Layout
from sweep.store.write import write_netcdf

# Prints how many bytes a command reads, once it has imported what it needs.
COUNTING = """
import sys, psutil
from sweep.cli import commands
def bytes_read(*arguments):
    before = psutil.Process().io_counters().read_chars
    commands(arguments, standalone_mode=False)
    return psutil.Process().io_counters().read_chars - before
bytes_read("query", sys.argv[1], "n=0", "nu=0")
print(bytes_read(*sys.argv[2:]), file=sys.stderr)
"""


class MadeUp:
    """Blocks whose kappa is the sum of a cell's indices, for the real writer."""

    def __init__(self, layout):
        self.layout = layout

    def read(self, index):
        box = self.layout.blocks.box(index)
        cells = self.layout.blank(box_shape(box))
        for values in cells.values():
            values[...] = OK
        cells["kappa"][...] = cells["kappa_error"][...] = sum(np.ogrid[box])
        return cells


def made_up(path, extent, **axes):
    defined = build_sweep("demo", {"potential": "x**2 + nu*x", "axes": axes})
    blocks = Blocks(defined.shape, extent or defined.shape)
    write_netcdf(
        Path(path),
        MadeUp(Layout(defined.axes, blocks, Layout.of(defined).attributes, defined.variables)),
        {},
    )
    return path


def found(path, condition, *selection):
    result = cli("query", path, *selection, "--where", condition, "--format", "json")
    return [row["kappa"] for row in json.loads(result.stdout)]


@pytest.mark.parametrize(
    ("condition", "indices"),
    [
        ("nu == 0.009", [9]),
        ("0.009 == ν and theta == pi/10", [9]),
        ("nu <= 0.009 and nu >= 0.009", [9]),
        ("nu > 0.009", [10]),
        ("0.007 < nu < 0.009", [8]),
        ("nu != 0.009 and nu > 0.0075", [8, 10]),
        ("not nu < 0.009", [9, 10]),
        ("1000*nu == 9", [9]),
        ("nu - 0.009 == 0", [9]),
        ("nu == 0.0090001", []),
        ("sign(nu - 0.005) == 1 and nu < 0.007", [6]),
        ("kappa == 9.0000000001", []),
    ],
)
def test_where_matches_axes_to_within_rounding(condition, indices):
    nu = np.linspace(0, 0.01, 11)
    assert nu[9] != 0.009
    assert found(made_up("a.nc", None, theta=0.314159265359, nu=nu, n=0), condition) == indices


def test_where_on_a_rounded_zero_and_on_a_fine_grid():
    path = made_up("zero.nc", None, nu=[-0.3, 0.1 + 0.2 - 0.3, 0.3], n=0)
    assert found(path, "nu == 0") == found(path, "nu <= 0", "nu=0") == [1]
    path = made_up("fine.nc", None, nu=1 + 1e-11 * np.arange(5), n=0)
    assert found(path, "nu == 1.00000000002") == [2]
    assert found(made_up("log.nc", None, nu=[0, 1e-20, 1], n=0), "nu == 0") == [0]


@pytest.mark.parametrize("style", ["text", "csv", "json", "markdown", "latex"])
def test_a_reader_that_has_had_enough(style):
    path = made_up("a.nc", None, nu=range(3000), n=range(100))
    arguments = [SWEEP, "query", path, "--format", style]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0


@pytest.mark.parametrize(("style", "frame"), [("text", 2), ("markdown", 2), ("latex", 6)])
def test_a_long_table_is_a_short_one_continued(style, frame):
    path = made_up("a.nc", None, nu=range(101), n=range(100))
    short = cli("query", path, "nu=0", "--format", style).stdout.splitlines()
    long = cli("query", path, "--format", style).stdout.splitlines()
    assert len(long) == 10_100 + frame and len({len(line) for line in long[4:-2]}) == 1
    assert [line.split() for line in long[2:100]] == [line.split() for line in short[2:100]]


@pytest.fixture(scope="module", params=[1, 16])
def large(tmp_path_factory, request):
    """1e7 cells, in blocks that lie across the order of the rows."""
    path = tmp_path_factory.mktemp("large") / "large.nc"
    theta = np.linspace(0, 1, 100)
    yield made_up(path, (100, request.param, 100), theta=theta, nu=range(1000), n=range(100))
    path.unlink()


@pytest.mark.skipif(sys.platform != "linux", reason="counts bytes as Linux does")
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["info"], "1.2e+03 at theta=1 nu=999 n=99"),
        (["query", "--where", "kappa > 1196"], "1197"),
        (["query", "--where", "nu == 500 and n == 7 and abs(eigenvalue) < 1"], "606"),
    ],
)
def test_a_large_file_is_read_at_most_twice(large, arguments, expected):
    small = made_up("small.nc", None, nu=0, n=0)
    done = subprocess.run(
        [sys.executable, "-c", COUNTING, small, *arguments, large], capture_output=True, text=True
    )
    assert expected in done.stdout, done.stderr
    assert 0.1 < int(done.stderr) / large.stat().st_size < 2
    assert sweep.load(large).status.size == 10**7
