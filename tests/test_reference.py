"""Values that were computed elsewhere, in 256-bit arithmetic."""

import csv
import io

import numpy as np
import pytest
from helpers import BARRIER, OK, REFERENCE, assert_right, cli, reference

import sweep
from sweep.paper.hermite import hermite_index

OPERATORS = reference("operators.csv")
KEYS = ("table", "quantity", "n", "nu", "theta", "eps", "m")


@pytest.mark.parametrize("name", dict.fromkeys(row["sweep"] for row in OPERATORS))
def test_operators(name):
    cube = sweep.run(REFERENCE / "operators.yaml", name, progress=False)
    assert (cube.status == OK).all()
    for row in (row for row in OPERATORS if row["sweep"] == name):
        cell = sweep.select(cube, **dict(word.split("=") for word in row["at"].split()))
        eigenvalue = complex(float(row["eigenvalue_real"]), float(row["eigenvalue_imag"]))
        assert abs(cell.eigenvalue - eigenvalue) <= float(row["tolerance"]) * max(
            1, abs(eigenvalue)
        )
        if row["log10_kappa"]:
            assert_right(cell, log_kappa=float(row["log10_kappa"]))


@pytest.mark.parametrize("row", reference("mismatch.csv"))
@pytest.mark.parametrize("method", ["auto", "riccati"])
@pytest.mark.filterwarnings("ignore:1 inaccurate")
def test_mismatch(row, method):
    grid = {key: row[key] for key in ("re", "im", "a", "parity")}
    cell = sweep.solve(BARRIER, theta=row["theta"], nu=row["nu"], map=grid, method=method).squeeze()
    error = abs(cell.F - complex(float(row["F_real"]), float(row["F_imag"])))
    assert error <= cell.F_error < 1e-3
    assert method == "riccati" or (cell.status == OK and cell.F_error < 1e-10)


def test_every_table():
    output = cli("table", *range(1, 11), "--format", "csv", "--compare").stdout
    ours = {tuple(row[key] for key in KEYS): row for row in csv.DictReader(io.StringIO(output))}
    for row in reference("paper_tables.csv"):
        mine, true = ours[tuple(row[key] for key in KEYS)], float(row["value"])
        assert (mine["status"], mine["printed"], mine["agrees"]) == (
            "ok",
            row["printed"],
            row["agrees"],
        )
        if mine["value"].startswith("<"):
            assert abs(true) < float(mine["value"][1:]) < 1e-10
            continue
        error = abs(float(mine["value"]) - true)
        assert error <= 1.05 * float(mine["error"]) + 3e-16 * abs(true)
        small = row["quantity"] in ("shift", "eigenvalue_imag")
        assert error <= 1e-10 * max(abs(true), small)

    text = cli("table", 9, 10).stdout
    assert all(f"Table {number}." in text for number in ("9.1", "9.2", "9.3", "10"))
    last_row = next(line for line in text.splitlines() if line.startswith(" 36"))
    assert last_row.split()[:4] == ["36", "45.5787404421", "-", "8.01788459992i"]
    assert len(last_row.split()) == 5
    assert "33.4155215176" in (compared := cli("table", 10, "--compare").stdout)
    assert "[33.7512 - 0.0003i] *" in compared and "[1.1870] *" not in compared
    assert "< " in cli("table", 3).stdout
    assert "\\|λ - λ(ε=0)\\|" in cli("table", 1, "--format", "markdown").stdout
    latex = cli("table", *range(1, 11), "--compare", "--format", "latex").stdout
    assert (
        latex.isascii() and latex.count("\\begin{tabular}") == latex.count("\\end{tabular}") == 13
    )


def test_a_table_refuses_another_operator_and_an_unknown_number(tmp_path):
    (tmp_path / "mine.yaml").write_text("sweeps: {table4: {potential: x**4, axes: {n: 0}}}")
    assert cli("run", "mine.yaml").exit_code == 0
    assert "not the paper's sweep" in cli("table", 4).stderr
    assert cli("table", 11).exit_code == 2


def test_hermite_recurrence_against_legendre():
    from scipy.special import eval_legendre

    for n, theta in ((1, 0.1), (15, 1.0), (150, np.pi / 8)):
        exact = eval_legendre(n, 1 / np.cos(theta)) / np.sqrt(np.cos(theta))
        assert hermite_index(n, theta) == pytest.approx(exact, rel=1e-12)
