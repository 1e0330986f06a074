"""Tabulated functions, from files as people save them and from arrays."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, sweep_file

import sweep
from sweep import SweepError
from sweep.definition import limits
from sweep.definition.evaluate import evaluate
from sweep.definition.file import read_sweeps
from sweep.definition.stored import changes, from_text, to_text
from sweep.definition.typed import define_sweep

X, VALUES = [-1.5, 0, 0.001, 2], [3, -0.25, 0.5, 1250.5]
CLEAN = "-1.5,3\n0,-0.25\n0.001,0.5\n2,1250.5\n"
QUOTED = "".join('"{}","{}"\n'.format(*row.split(",")) for row in CLEAN.split())
FORMS = {
    "clean": CLEAN,
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": "sep=;\nx;V\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": "x (nm)\tV, in eV\n" + CLEAN.replace(",", "\t"),
    "tabs, decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces, decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "quotes, decimal commas": QUOTED.replace(".", ","),
    "title": "2024 scan of a well, run 3\n\nTable 1\n" + CLEAN.replace(",", " "),
    "count": "4\n" + CLEAN,
    "comments": "# 1,2\n% made by hand\n" + CLEAN.replace("\n", " # 5,6\n# 7,8\n"),
    "empty rows and columns": ",x,V,\n," + CLEAN.replace("\n", ",\n,,,\n\n,"),
    "row numbers": ",x,V\n" + "".join(f"{k},{row}\n" for k, row in enumerate(CLEAN.split())),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "fortran": CLEAN.replace("0.001", " 1.0D-03").replace(",", " "),
    "full-width digits": CLEAN.replace("1", "１"),
    "x second": "V,x\n" + "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split()),
    "minus": CLEAN.replace("-", "−"),
    "descending": "\n".join(CLEAN.split()[::-1]),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": ("Å,µeV\n" + CLEAN).encode("cp1252"),
}


def define(table, potential="U(x)"):
    return define_sweep("", {"potential": potential, "tables": {"U": table}, "axes": {"n": 0}})


def saved(content):
    Path("u.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "u.csv"


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_samples(form):
    table = define(saved(FORMS[form])).operator.tables["U"]
    assert (table.x.tolist(), table.values.tolist()) == (X, VALUES)
    assert table.x.dtype == table.values.dtype == np.float64


@pytest.mark.parametrize("text", ["0,1+2j\n1,-3i", "x Re(V) Im(V)\n0 1 2\n1 0 -3"])
def test_complex_values(text):
    assert not changes(define(saved(text)), define(([0, 1], [1 + 2j, -3j])))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("x,V\n0,1\n\n1,2\n1,3", 5, "x = 1 is repeated"),
        ("0,1\n2,2\n1,3\n3,3", 3, "out of order"),
        ("0,1\n1,\n2,3", 2, "missing"),
        ("0,1\n,2\n2,3", 2, "missing"),
        ("x,V\n0,\n1,2\n2,3", 2, "missing"),
        ("0,nan\n1,2\n2,3", 1, "'nan' is not a number"),
        ("0,1\n#N/A,#N/A\n2,3", 2, "not a number"),
        ("0,1\n1,2\nx,V\n2,3", 3, "'x' is not a number"),
        ("0,1\n1,1e999", 2, "not finite"),
        ("0,1\n1,2,5\n2,3", 2, "3 numbers"),
        ("x,V,error\n0,1,1\n1,2,1", 2, "3 columns"),
        ("0.5\t1\n1\t1,250", 2, "mixed"),
        ("x,V\nabout 0,1\n1,2\n2,3", 2, "'about 0' is not a number"),
        ("0,1\n1,(2)", 2, "not a number"),
        ("0,1", 1, "at least two rows"),
        ("", 1, "no row"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(text, line, cause):
    with pytest.raises(SweepError, match=f"tables.U: u.csv, line {line}: .*{cause}"):
        define(saved(text))


def test_limits():
    with pytest.raises(SweepError, match="u.csv is larger than the limit of 16 MiB"):
        define(saved(b"#" * (limits.TABLE_BYTES + 1)))
    with pytest.raises(SweepError, match="line 100001: .*at most 100,000 rows"):
        define(saved("0,1\n" * (limits.TABLE_ROWS + 1)))


@pytest.mark.parametrize(
    ("table", "potential", "cause"),
    [
        ("missing.csv", "U(x)", "cannot read missing.csv"),
        (([0, 1], [1, 2, 3]), "U(x)", "pair of arrays"),
        (3, "U(x)", "pair of arrays"),
        (([0, 1, 1], [1, 2, 3]), "U(x)", "index 2: x = 1 is repeated"),
        (([0, 1], np.ma.array([1, 2], mask=[0, 1])), "U(x)", "index 1: .*missing"),
        ((X, VALUES), "x", "tables.U: not used"),
        ((X, VALUES), "U(x) + W(x)", "unknown function 'W'"),
        ((X, VALUES), "U*x", r"U\(x\)"),
    ],
)
def test_refused(table, potential, cause):
    with pytest.raises(SweepError, match=cause):
        define(table, potential)


def test_a_cubic_is_reproduced_and_constant_beyond_the_ends():
    x = np.array([0, 0.3, 1, 1.2, 2])
    operator = define((x, x**3 - 1j * x), "U^2(x/2) - U(0)").operator
    t = np.linspace(-2, 6, 17)
    inside = np.clip(t / 2, 0, 2)
    values = evaluate(operator.potential, operator.known | {"x": t})
    np.testing.assert_allclose(values, (inside**3 - 1j * inside) ** 2, atol=1e-13)
    assert operator.potential.names == {"x"}


def test_the_samples_travel_with_the_definition(tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    samples = np.cumsum(np.random.default_rng(0).random((50, 2)), axis=0) * [1, np.exp(1j)]
    np.savetxt(folder / "u.txt", samples)
    path = sweep_file(folder, "potential: U(x)\ntables: {U: u.txt}\naxes: {n: 0}")
    (found,) = read_sweeps(path)
    (folder / "u.txt").unlink()
    stored = from_text("", to_text(found))
    assert stored.operator.tables["U"].values.tobytes() == samples[:, 1].tobytes()
    assert not changes(stored, define(samples))
    samples[7, 1] *= 1 + 4e-16
    assert changes(stored, define(samples)) == ["table U"]


def test_info_counts_the_samples_and_does_not_print_them():
    x = np.linspace(0, 1, 11)
    sweep.save(sweep.solve("U(x)", tables={"U": (x, x + 0.12345)}, domain=[0, 1], n=0), "cube.nc")
    text = cli("info", "cube.nc").stdout
    assert "11 samples, for x from 0 to 1" in text and "12345" not in text


def test_a_stored_definition_reads_no_file():
    written = {"potential": "U(x)", "tables": {"U": saved(CLEAN)}, "axes": {"n": 0}}
    with pytest.raises(SweepError, match="pair of arrays"):
        from_text("", json.dumps(written))
