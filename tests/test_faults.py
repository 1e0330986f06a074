"""After a fault round a run, the same command mends it."""

import json
import os
import pickle
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import dask.config
import numpy as np
import pytest
import xarray as xr
from helpers import FAILED, OK, ROOT, assert_same_bits, cli, reasons, sweep_file
from running import Work, cut_into

import sweep
from sweep.engine.cluster import local_client
from sweep.store import datasets

KERNEL = """
from kernels.options import entry
@entry
def double(x):
    return 2 * x
print(double(21), double(0.25), sum(double.stats.cache_hits.values()))
"""
COMPILED, LOADED = "42 0.5 0", "42 0.5 2"
CUBE = "potential: x**2 + a*x**4\naxes: {a: [0.5, 1, 1.5, 2, 2.5, 3], n: [0, 1, 2]}"
WINDOW = "potential: a*x**2\naxes: {a: [1, 2, 3, 4, 5, 6]}\nwindow: {re: [0, 7.5], im: [-1, 1]}"
MAP = "potential: a*x**2\naxes: {a: [1, 2, 3, 4, 5, 6]}\nmap: {re: [0.1, 0.2], im: [1, 2]}"


def call_kernel(prelude="", cache="cache", **options):
    if not Path("kernel.py").exists():
        Path("kernel.py").write_text(KERNEL)
    folders = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(Path(cache).resolve()))
    arguments = [sys.executable, "-B", "-c", f"{prelude}\nimport kernel"]
    done = subprocess.run(
        arguments, env=os.environ | folders, capture_output=True, text=True, **options
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.strip()


def test_a_torn_cache_is_compiled_again():
    assert call_kernel() == COMPILED
    first, second = (path for path in Path("cache").rglob("*.nb*"))
    first.write_bytes(first.read_bytes()[:-100])
    # A hole in the machine code still unpickles.
    content = second.read_bytes()
    second.write_bytes(content[:600] + bytes(300) + content[900:])
    assert [call_kernel(), call_kernel()] == [COMPILED, LOADED]


def test_a_cache_on_a_full_disk_costs_only_time():
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))}
    assert [call_kernel(**full), call_kernel(), call_kernel()] == [COMPILED, COMPILED, LOADED]


def test_nowhere_to_cache_costs_only_time():
    Path("file").touch()
    assert call_kernel("import tempfile; tempfile.tempdir = 'file'", cache="file") == COMPILED


def test_a_lock_that_cannot_be_made_costs_nothing():
    call_kernel()
    folder = next(Path("cache/spectral-sweep").iterdir())
    (folder / "double.lock").unlink(missing_ok=True)
    (folder / "double.lock").mkdir()
    assert call_kernel() == LOADED


@pytest.mark.parametrize("body", [CUBE, WINDOW, MAP], ids=["cube", "window", "map"])
def test_only_failed_blocks_are_computed_again(body, tmp_path, monkeypatch):
    file, work = sweep_file(tmp_path, body), Work(monkeypatch)
    cut_into(monkeypatch, a=2)
    unbroken = sweep.run(file, out="unbroken", progress=False)
    work.fail_at = {0, 4}
    assert cli("run", file).exit_code == 1
    work.fail_at = {4}
    assert cli("run", file).exit_code == 1
    half = sweep.load("results/demo.nc")
    assert reasons(half) == {"worker_failed"} and list(json.loads(half.block_failures)) == ["2"]
    assert (half.status[:4] != FAILED).all()

    work.fail_at, work.boxes = set(), []
    assert cli("run", file).exit_code == 0
    assert [box[0] for box in work.boxes] == [slice(4, 6)]
    mended = sweep.load("results/demo.nc")
    assert_same_bits(mended, unbroken)
    assert "block_failures" not in mended.attrs
    assert "up to date" in cli("run", file).stderr


def test_failed_blocks_of_the_last_release_are_computed_again(monkeypatch):
    stored = Path(__file__).with_name("format_v1")
    old = sweep.load(shutil.copy(stored / "failed.nc", "."))
    lost = (old.status == FAILED).values
    assert reasons(old) == {"worker_failed"} and not lost.all()
    work = Work(monkeypatch)
    cut_into(monkeypatch, g=3, n=2)
    assert cli("run", stored / "failed.yaml", "--out", ".").exit_code == 0
    new = sweep.load("failed.nc")
    np.testing.assert_array_equal(work.visits(lost.shape), lost)
    for name in old.data_vars:
        assert new[name].values[~lost].tobytes() == old[name].values[~lost].tobytes()
    assert (new.status == OK).all() and new.kept_from == old.spectral_sweep_version
    np.testing.assert_allclose(new.eigenvalue, np.sqrt(new.g) * (2 * new.n + 1), rtol=1e-10)


def test_a_table_mends_its_result(monkeypatch):
    work = Work(monkeypatch)
    work.fail_at = {0}
    cli("table", "9")
    (path,) = Path("results").iterdir()
    assert "worker_failed" in reasons(sweep.load(path))
    work.fail_at = set()
    assert cli("table", "9").exit_code == 0 and not reasons(sweep.load(path))


@pytest.fixture
def documented_tls():
    text = re.search("```yaml(.*?)```", (ROOT / "docs/clusters.md").read_text("utf-8"), re.S)[1]
    Path("dask.yaml").write_text(re.sub(r"/\S+/", "", text))
    settings = dask.config.merge(dask.config.config, *dask.config.collect_yaml(["dask.yaml"]))
    with dask.config.set(settings):
        yield


def certify(name):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl for a certificate")
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=t -keyout {name}.key -out {name}.pem"
    subprocess.run(["openssl", *request.split()], check=True, capture_output=True)


def test_local_workers_use_the_documented_tls(documented_tls, tmp_path):
    certify("cluster")
    shutil.copy("cluster.pem", "ca.pem")
    file = sweep_file(tmp_path, CUBE)
    result = cli("run", file)
    assert result.exit_code == 0 and "alone" not in result.stderr
    with local_client(2, seconds=100, blocks=2) as client:
        assert {address[:15] for address in client.nthreads()} == {"tls://127.0.0.1"}
        assert os.getpid() not in client.run(os.getpid).values()
        assert (sweep.run(file, client=client, force=True, progress=False).status == OK).all()


@pytest.mark.parametrize("certificates", [[], ["cluster", "ca"]], ids=["missing", "untrusted"])
def test_tls_that_cannot_be_used_is_not_dropped(certificates, documented_tls, tmp_path):
    for name in certificates:
        certify(name)
    result = cli("run", sweep_file(tmp_path, CUBE))
    assert result.exit_code == 0 and "in this process alone" in result.stderr
    assert (sweep.load("results/demo.nc").status == OK).all()


def test_certificates_that_are_not_required_are_not_needed(documented_tls, tmp_path):
    with dask.config.set({"distributed.comm.require-encryption": None}):
        result = cli("run", sweep_file(tmp_path, CUBE))
    assert result.exit_code == 0 and "alone" not in result.stderr


def test_a_loaded_result_never_mixes_old_and_new(tmp_path, monkeypatch):
    held = sweep.run(file := sweep_file(tmp_path, CUBE), progress=False)
    old, closed = sweep.load("results/demo.nc").load(), sweep.load("results/demo.nc")
    assert closed.kappa[0, 0] == pytest.approx(1)
    closed.close()
    pickled = pickle.dumps(closed)
    monkeypatch.setattr(datasets, "_MOST_HELD_OPEN", 0)
    evicted = sweep.load("results/demo.nc")
    with xr.set_options(file_cache_maxsize=1):
        sweep_file(tmp_path, CUBE.replace("**4", "**6"))
        assert not sweep.run(file, force=True, progress=False).eigenvalue.equals(old.eigenvalue)
        assert_same_bits(held, old)
        for cube in (closed, evicted, pickle.loads(pickled)):
            with pytest.raises(sweep.SweepError, match="load it again"):
                cube.eigenvalue.load()
