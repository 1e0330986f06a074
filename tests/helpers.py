import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from sweep.cli import commands

OK, HIDDEN, ABSENT, INACCURATE, FAILED, PENDING = range(6)
ROOT = Path(__file__).parents[1]
REFERENCE = Path(__file__).with_name("reference")
BARRIER = "x**2 * exp(-nu * x**2)"
BIN = Path(sys.executable).parent
SWEEP = shutil.which("sweep", path=BIN)


def reference(name):
    with (REFERENCE / name).open() as file:
        return list(csv.DictReader(file))


def cli(*arguments):
    """The command line in this process, for speed."""
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def command(*arguments, **options):
    return subprocess.run(
        [SWEEP, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )


def wait_until(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def sweep_file(folder, body, name="demo"):
    path = folder / "demo.yaml"
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    path.write_text(f"sweeps:\n  {name}:\n{lines}", encoding="utf-8")
    return path


def reasons(cube):
    names = cube.reason.flag_meanings.split()
    return {names[code] for code in np.unique(cube.reason)} - {"none"}


def assert_right(cube, eigenvalue=None, kappa=None, log_kappa=None, slack=0.0):
    """All cells are ok, within 1e-10, and within their own estimates.

    `slack` is the relative error of the expected values themselves.
    """
    assert (cube.status == OK).all(), (cube.status.values, reasons(cube))
    if eigenvalue is not None:
        scale = np.maximum(1, np.abs(eigenvalue))
        error = np.abs(cube.eigenvalue.values - eigenvalue)
        assert (error <= (1e-10 + slack) * scale).all(), error
        assert (error <= cube.eigenvalue_error.values + (2e-16 + slack) * scale).all(), error
    if kappa is not None or log_kappa is not None:
        log_kappa = np.log10(kappa) if log_kappa is None else log_kappa
        error = np.log(10) * np.abs(cube.log10_kappa.values - log_kappa)
        assert (error <= 1e-10 + slack).all(), error
        assert (error <= cube.kappa_error.values + 6e-16 * (1 + log_kappa) + slack).all(), error


def assert_same_bits(a, b):
    assert list(a.variables) == list(b.variables)
    for name in a.variables:
        assert a[name].values.tobytes() == b[name].values.tobytes(), name


def blocks_in(folder):
    return sorted(Path(folder).glob("*.partial/block*.npz"))
