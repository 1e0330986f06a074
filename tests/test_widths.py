"""Widths in queries, plots and the paper's Table 10. Their values are in test_cases.py."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import BARRIER, REFERENCE, cli
from ruamel.yaml import YAML

import sweep
from sweep.definition.file import bundled_file

CASE = YAML(typ="safe").load(REFERENCE / "instability.yaml")["width_barrier"]
LOG_WIDTHS = dict(zip(CASE["solve"]["n"], CASE["log10_width"], strict=True))


@pytest.fixture(scope="module")
def barrier():
    """At ν = 0 the widths are 0, and at ν = 0.002 they are below the least float."""
    return sweep.solve(BARRIER, theta=[0.3, 0.5], nu=[0, 0.002, 0.01], n=[0, 1], outputs=["width"])


def rows_of(*arguments):
    result = cli(*arguments, "--format", "csv")
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_queries(barrier):
    sweep.save(barrier, "cube.nc")

    def where(condition):
        rows = rows_of("query", "cube.nc", "theta=0.5", "--where", condition)
        return [(float(row["nu"]), int(row["n"])) for row in rows]

    assert where("width > 1e-75") == [(0.01, 1)]
    assert where("log10_width < -308 and log10_width > -1000") == [(0.002, 0), (0.002, 1)]
    assert where("nu == 0 and width == 0") == [(0, 0), (0, 1)]
    (row,) = rows_of("query", "cube.nc", "theta=0.5", "nu=0.01", "n=0")
    assert float(row["width"]) / 10 ** LOG_WIDTHS[0] == pytest.approx(1, rel=1e-8)
    bound = json.loads(cli("query", "cube.nc", "nu=0", "--format", "json").stdout)[0]
    assert (bound["width"], bound["log10_width"]) == (0, None)
    assert "width_error" in cli("info", "cube.nc").stdout


def test_the_plot_holds_widths_below_the_least_float(barrier):
    axes = sweep.plot(barrier, "width", along="nu").axes[0]
    assert [line.get_xdata().tolist() for line in axes.lines] == [[0, 0.002, 0.01]] * 2
    zero, least, last = axes.lines[0].get_ydata()
    assert np.isnan(zero) and least < -308 and last == pytest.approx(LOG_WIDTHS[0])


def test_widths_alone_are_drawn_by_default(barrier):
    sweep.save(barrier[["width"]], "part.nc")
    assert sweep.plot(sweep.load("part.nc")).axes[0].get_ylabel() == r"$\Gamma$"


def test_plots_that_are_refused(barrier):
    with pytest.raises(sweep.SweepError, match="every width is 0"):
        sweep.plot(barrier, "width", nu=0)
    with pytest.raises(sweep.SweepError, match=r"outputs: \[width\]"):
        sweep.plot(sweep.solve("x**2", n=[0, 1]), "width")


def test_table_10_has_the_true_imaginary_parts():
    rows = [row for row in rows_of("table", 10) if row["quantity"] == "eigenvalue_imag"]
    parts = {int(row["n"]): float(row["value"]) for row in rows}
    for n in parts.keys() & LOG_WIDTHS.keys():
        assert -2 * parts[n] / 10 ** LOG_WIDTHS[n] == pytest.approx(1, rel=1e-8)
    text = cli("table", 10).stdout
    assert re.search(r"0\.992461809786 - 2\.8134855\d*e-80i", text) and "<" not in text


def test_a_table_10_stored_without_widths_still_prints():
    definition = bundled_file().read_text("utf-8").replace("    outputs: [width]\n", "")
    Path("earlier.yaml").write_text(definition, "utf-8")
    assert "width" not in sweep.run("earlier.yaml", "table10", progress=False)
    result = cli("table", 10)
    assert result.exit_code == 0 and "0.992461809786 (|Im| < " in result.stdout
