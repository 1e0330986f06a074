"""Nothing is lost: reruns, interruptions, full disks and rivals, with real processes."""

import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import (
    OK,
    PENDING,
    assert_same_bits,
    blocks_in,
    cli,
    command,
    sweep_file,
    wait_until,
)
from running import AS_IF_LONG, FORTY

import sweep
from sweep.store import layout

SMALL = "potential: x**2 + a*x**4\naxes: {a: [0.5, 1], n: [0, 1]}"
STALLING = """
import time
from sweep.engine.remainder import Remainder
def record(remainder, *outcome, record=Remainder.record):
    record(remainder, *outcome)
    if remainder.blocks_done == 4:
        time.sleep(100)
Remainder.record = record
"""


def long_run(file, workers, prelude=""):
    code = f"{AS_IF_LONG}{prelude}from sweep.cli import main; main()"
    return [sys.executable, "-c", code, "run", str(file), "--workers", str(workers)]


def finish(file, workers, **options):
    arguments = long_run(file, workers)
    return subprocess.run(arguments, capture_output=True, text=True, timeout=200, **options)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert finish(sweep_file(folder, FORTY), 1, cwd=folder).returncode == 0
    return sweep.load(folder / "results/demo.nc")


def start(file):
    """A run in its own process group, once it has finished four blocks."""
    arguments = long_run(file, 2, STALLING)
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True)
    wait_until(lambda: len(blocks_in("results")) >= 4 or process.poll() is not None)
    return process


def test_ctrl_c_then_resume_on_two_workers(unbroken, tmp_path):
    process = start(file := sweep_file(tmp_path, FORTY))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    sockets = [socket for member in family for socket in member.net_connections()]
    os.killpg(process.pid, signal.SIGINT)
    assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and not Path("results/demo.nc").exists()

    partial = sweep.load("results/demo.nc")
    assert set(np.unique(partial.status)) == {OK, PENDING}
    assert partial.kappa.equals(unbroken.kappa.where(partial.status == OK))
    assert "pending" in cli("info", "results/demo.nc").stdout
    done = len(blocks_in("results"))
    resumed = finish(file, 2)
    assert resumed.returncode == 0 and f"with {done} of" in resumed.stderr
    assert_same_bits(sweep.load("results/demo.nc"), unbroken)
    assert [path.name for path in Path("results").iterdir()] == ["demo.nc"]


def test_a_rival_a_kill_and_torn_checkpoints(unbroken, tmp_path):
    process = start(file := sweep_file(tmp_path, FORTY))
    process.send_signal(signal.SIGSTOP)
    rival = cli("run", file)
    process.kill()
    process.communicate(timeout=60)
    assert rival.exit_code == 2 and "another run" in rival.stderr

    first, second, *whole = blocks_in("results")
    first.write_bytes(first.read_bytes()[:-100])
    flipped = bytearray(second.read_bytes())
    flipped[len(flipped) // 2] ^= 1
    second.write_bytes(flipped)
    resumed = finish(file, 2)
    assert resumed.returncode == 0
    assert re.findall(r"with (\d+) of", resumed.stderr) == [str(len(whole))] * bool(whole)
    assert_same_bits(sweep.load("results/demo.nc"), unbroken)


@pytest.fixture
def stopped_by_a_full_disk(tmp_path):
    """There is room for the checkpoint, and not for the result."""
    file = sweep_file(tmp_path, SMALL)
    sweep.solve("x**2", n=0)
    result = command(
        "run", file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))
    )
    assert result.returncode == 2 and "cannot write" in result.stderr
    assert "Traceback" not in result.stderr and not Path("results/demo.nc").exists()
    return file


def test_a_full_disk_loses_nothing(stopped_by_a_full_disk, tmp_path):
    sweep_file(tmp_path, SMALL.replace("0.5", "0.6"))
    assert "changed: axis a" in cli("run", stopped_by_a_full_disk).stderr
    assert "with 1 of 1 blocks done" in cli("run", sweep_file(tmp_path, SMALL)).stderr
    assert (sweep.load("results/demo.nc").status == OK).all()


def test_checkpoints_of_other_code_are_not_used(stopped_by_a_full_disk, monkeypatch):
    other = layout.versions() | {"spectral_sweep_version": "2"}
    monkeypatch.setattr(layout, "versions", lambda: other)
    messages = cli("run", stopped_by_a_full_disk).stderr
    assert "other code" in messages and "resuming" not in messages


def test_rerun_change_and_force(tmp_path):
    held = sweep.run(file := sweep_file(tmp_path, SMALL), progress=False)
    written = Path("results/demo.nc").stat()
    sweep_file(tmp_path, SMALL.replace("0.5", "5e-1").replace("**", "^"))
    assert "up to date" in cli("run", file).stderr
    sweep_file(tmp_path, SMALL.replace("**4", "**6") + "\nkinetic: 2")
    refused = cli("run", file)
    assert refused.exit_code == 2 and "changed: potential, kinetic" in refused.stderr
    assert Path("results/demo.nc").stat().st_mtime_ns == written.st_mtime_ns

    replaced = sweep.run(file, force=True, progress=False)
    assert held.eigenvalue[1, 0] == pytest.approx(1.3923516415302918, rel=1e-13)
    assert replaced.eigenvalue[1, 0].real > 2


def test_a_foreign_file_is_not_overwritten(tmp_path):
    (tmp_path / "demo.nc").write_text("precious")
    assert "--force" in cli("run", sweep_file(tmp_path, SMALL), "--out", ".").stderr
    assert (tmp_path / "demo.nc").read_text() == "precious"


def test_a_script_needs_no_main_guard(tmp_path):
    file = sweep_file(tmp_path, FORTY)
    (tmp_path / "script.py").write_text(
        f"import sweep{AS_IF_LONG}print(sweep.run({file.name!r}, workers=2).status.size)"
    )
    result = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=100
    )
    assert result.stdout.split() == [str(2 * 40 * 3)] and "Traceback" not in result.stderr
