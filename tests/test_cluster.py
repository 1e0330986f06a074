"""`dask scheduler` and `dask worker` as processes on loopback, each in a folder of its own."""

import json
import os
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dask.config
import numpy as np
import psutil
import pytest
from distributed import Client
from helpers import (
    BIN,
    FAILED,
    OK,
    ROOT,
    assert_same_bits,
    blocks_in,
    cli,
    command,
    reasons,
    sweep_file,
    wait_until,
)
from running import FORTY, cut_into

import sweep

QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Run in a worker before anything else, to make it misbehave.
WITHOUT_PROJECT = "import sys; sys.modules['sweep'] = None"
OTHER_VERSION = "import sweep.version as v; v.code_version = lambda: '0.1'"
# Such a worker ends two blocks, and then stays in its third.
STALLING = """
import itertools, time
from sweep.engine import work
def compute(definition, box, compute=work.compute, count=itertools.count()):
    if next(count) >= 2:
        time.sleep(100)
    return compute(definition, box)
work.compute = compute
"""
FRAGILE = """
import os, time
from sweep.engine import work
from sweep.definition.blocks import box_shape
from sweep.definition.variables import blank_cells
def compute(definition, box):
    if box[1].start == 0:
        time.sleep(1)  # A nanny gives up if its worker dies before saying that it has started.
        os._exit(1)
    if box[1].stop == 40:
        raise MemoryError("too large")
    cells = blank_cells("cube", box_shape(box))
    cells["status"][:] = 0
    return cells
work.compute = compute
"""


class Cluster:
    def __init__(self, folder, protocol="tcp"):
        self.folder, self.processes = folder, []
        note = folder / "scheduler.json"
        options = "--protocol", protocol, "--port", "0", "--scheduler-file", str(note)
        self.spawn("scheduler", *options, prelude=WITHOUT_PROJECT)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        self.address = json.loads(note.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def spawn(self, *arguments, prelude="", **environment):
        home = self.folder / f"process{len(self.processes)}"
        home.mkdir()
        (home / "prelude.py").write_text(prelude)
        process = subprocess.Popen(
            [BIN / "dask", *arguments, *QUIET, "--preload", "prelude.py"],
            cwd=home,
            env=os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"} | environment,
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process

    def add_worker(self, nanny="--no-nanny", **options):
        return self.spawn("worker", self.address, "--nthreads", "1", nanny, **options)

    def close(self):
        self.client.close()
        for process in self.processes:
            if process.poll() is None:
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    member.kill()
                process.wait()


@pytest.fixture
def cluster(tmp_path_factory, monkeypatch):
    cut_into(monkeypatch, g=2)
    running = Cluster(tmp_path_factory.mktemp("cluster"))
    yield running
    running.close()


def test_workers_die_leave_and_join(cluster, tmp_path):
    file, tasks = sweep_file(tmp_path, FORTY), []
    first, second = (cluster.add_worker(prelude=STALLING) for _ in range(2))
    cluster.client.wait_for_workers(2)

    def has_finished(count):
        tasks.append(
            cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
        return len(blocks_in("results")) >= count or running.done()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep.run, file, scheduler=cluster.address, progress=False)
        wait_until(lambda: has_finished(1))
        first.kill()
        wait_until(lambda: has_finished(1) and len(cluster.client.nthreads()) == 1)
        second.terminate()
        assert not running.done()
        cluster.add_worker()
        cube = running.result(timeout=100)
    assert max(tasks) <= 7
    assert_same_bits(cube, sweep.run(file, client=cluster.client, out="again", progress=False))
    assert (cube.status == OK).all()
    assert not list(cluster.folder.rglob("*.n[cp]*"))


def test_a_block_that_kills_workers_or_raises(cluster, tmp_path):
    cluster.add_worker("--nanny", prelude=FRAGILE)
    result = cli("run", sweep_file(tmp_path, FORTY), "--scheduler", cluster.address)
    assert result.exit_code == 1
    cube = sweep.load("results/demo.nc")
    along = cube.status.values[0, :, 0]
    assert along[0] == along[-1] == FAILED and np.count_nonzero(np.diff(along)) == 2
    assert reasons(cube) == {"worker_failed"}
    text = cli("info", "results/demo.nc").stdout
    assert "KilledWorker" in text and "MemoryError: too large" in text

    assert cli("run", "demo.yaml").exit_code == 0
    # The fragile worker left its cells without values, so these tell which were computed again.
    mended = sweep.load("results/demo.nc")
    np.testing.assert_array_equal(np.isfinite(mended.kappa), cube.status == FAILED)


@pytest.mark.parametrize(
    ("prelude", "cause"), [(WITHOUT_PROJECT, "does not have"), (OTHER_VERSION, "has version '0.1'")]
)
def test_other_code_is_reported_before_work_starts(cluster, tmp_path, prelude, cause):
    cluster.add_worker(prelude=prelude)
    cluster.client.wait_for_workers(1)
    result = cli("run", sweep_file(tmp_path, FORTY), "--scheduler", cluster.address)
    assert result.exit_code == 2 and cause in result.stderr and not Path("results").exists()


def test_a_lost_scheduler(cluster, tmp_path):
    cluster.add_worker(prelude=STALLING)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep.run, sweep_file(tmp_path, FORTY), scheduler=cluster.address)
        wait_until(lambda: blocks_in("results") or running.done())
        cluster.client.close()
        cluster.processes[0].kill()
        with pytest.raises(sweep.SweepError, match="scheduler was lost"):
            running.result(timeout=100)
    assert blocks_in("results")


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl for a certificate")
def test_tls_as_the_docs_set_it(tmp_path, monkeypatch):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key -out pem"
    subprocess.run(request.split(), check=True, capture_output=True)
    text = re.search("```yaml(.*?)```", (ROOT / "docs/clusters.md").read_text("utf-8"), re.S)[1]
    text = re.sub(r"/\S+\.(pem|key)", lambda name: str(tmp_path / name[1]), text)
    Path("dask.yaml").write_text(text)
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path / "dask.yaml"))
    file = sweep_file(tmp_path, "potential: x**2\naxes: {n: 3}")
    settings = dask.config.merge(dask.config.config, *dask.config.collect_yaml(["dask.yaml"]))
    with (
        dask.config.set(settings),
        closing(Cluster(tmp_path, "tls")) as cluster,
    ):
        cluster.add_worker()
        result = command("run", file, "--scheduler", cluster.address)
    assert cluster.address.startswith("tls://") and result.returncode == 0, result.stderr
    assert sweep.load("results/demo.nc").eigenvalue.item() == pytest.approx(7)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = cli("run", sweep_file(tmp_path, FORTY), "--scheduler", address)
    assert result.exit_code == 2 and "cannot reach the scheduler" in result.stderr
