"""Growing a stored result with --extend."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import BARRIER, FAILED, OK, PENDING, assert_same_bits, blocks_in, cli, sweep_file
from running import Work, cut_into

import sweep
from sweep.engine.remainder import grids

VERSION_1 = Path(__file__).with_name("format_v1")
QUARTIC = "potential: x**2 + a*x**4\naxes: {a: %s, n: %s}"
RESONANT = f"potential: {BARRIER}\naxes: {{theta: %s, nu: %s, n: [0, 14]}}"
WINDOW = "potential: a*x**2\naxes: {a: %s}\nwindow: {re: [0, 7.5], im: [-1, 1]}"
MAP = "potential: x**2\nmap: {re: %s, im: %s}"
# Runs the command with one value of `a` a block, and dies after two of them.
DYING = """
import os, signal, sys
from sweep import cli
from sweep.definition.blocks import Blocks
from sweep.engine import remainder
from sweep.store import layout
layout.cut = lambda sweep: Blocks(sweep.shape, (1, *sweep.shape[1:]))
record, ended = remainder.Remainder.record, []
def dying(*arguments):
    record(*arguments)
    ended.append(1)
    if len(ended) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
remainder.Remainder.record = dying
cli.main()
"""


def run(folder, body, **options):
    return sweep.run(sweep_file(folder, body), progress=False, **options)


def assert_keeps(new, old):
    assert_same_bits(new.sel(old.indexes), old)


def assert_as_fresh(cube, fresh):
    names = [name for name in fresh.data_vars if not name.endswith("_error")]
    xr.testing.assert_allclose(cube[names], fresh[names], rtol=1e-9, atol=1e-10)
    assert cube.definition == fresh.definition
    assert cube.status_counts.tolist() == fresh.status_counts.tolist()


@pytest.mark.parametrize(
    ("body", "before", "after"),
    [
        (QUARTIC, ([1, 2], [0, 1]), ([1, 2, 3, 4, 5], [0, 1, 2, 3])),
        (QUARTIC, ([1, 2, 3], [4, 2]), ([1, 1.5, 3, 2.5, 2], [0, 2, 3, 4, 5])),
        (QUARTIC, ("{start: 0.1, stop: 0.7, num: 7}", 0), ("{start: 0.1, stop: 1, step: 0.1}", 0)),
        (RESONANT, ([0.1], [0, 0.02]), ([0, 0.1, 0.7], [0, 0.02, 0.04])),
        (WINDOW, ([4, 5],), ([0.5, 4, 5, 9, 100],)),
        (MAP, ([0.5, 1.5], [1, 2]), ([0, 0.5, 1, 1.5], [1, 2, 3])),
    ],
    ids=["append", "between", "rounded", "angles", "window", "map"],
)
def test_only_the_new_cells_are_computed(body, before, after, tmp_path, monkeypatch):
    old = run(tmp_path, body % before)
    refused = cli("run", sweep_file(tmp_path, body % after))
    assert refused.exit_code == 2 and "--extend" in refused.stderr
    cut_into(monkeypatch, a=3, nu=2, re=3)
    fresh, work = run(tmp_path, body % after, out="fresh"), Work(monkeypatch)
    new = run(tmp_path, body % after, extend=True)
    assert_keeps(new, old)
    assert_as_fresh(new, fresh)
    axes = new.get("count", new.status).dims
    kept = np.zeros([new.sizes[name] for name in axes], bool)
    kept[np.ix_(*(new[name].isin(old[name]).values for name in axes))] = True
    np.testing.assert_array_equal(work.visits(kept.shape), ~kept)
    for flags in ([], ["--extend"]):
        assert "up to date" in cli("run", "demo.yaml", *flags).stderr
    assert [path.name for path in Path("results").iterdir()] == ["demo.nc"]


def test_a_result_of_the_last_release_is_extended():
    old = sweep.load(shutil.copy(VERSION_1 / "cube.nc", "."))
    text = (VERSION_1 / "sweeps.yaml").read_text().replace("stop: 15", "stop: 16")
    Path("more.yaml").write_text(text.replace("step: 0.01", "step: 0.005"))
    assert cli("run", "more.yaml", "cube", "--out", ".", "--extend").exit_code == 0
    new = sweep.load("cube.nc")
    assert new.status.shape == (2, 9, 17) and new.status.max() < FAILED
    assert_keeps(new, old)
    assert f"kept_from: {old.spectral_sweep_version}" in cli("info", "cube.nc").stdout


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (([0.1], [0.01, 0.02]), ([0.1], [0, 0.01, 0.02]), "follow_from: {nu: 0.01}"),
        (([0], [0.04]), ([0, 0.7], [0.04]), "only once some theta is not 0"),
        (([0.7], [0.04]), ([0.7, -0.7], [0.04]), "the sign of theta"),
        (([0.1], [0, 0.02]), ([0.1], [0, 0.0200000001, 0.03]), "would lose 0.02"),
        (([0.1], [0, 0.02]), ([0.1], "[0, 0.02, 0.03], extra: 1"), "more has changed"),
    ],
)
def test_refusals_say_why_and_change_nothing(before, after, cause, tmp_path):
    run(tmp_path, RESONANT % before)
    stored, body = Path("results/demo.nc").read_bytes(), RESONANT % after
    file = sweep_file(tmp_path, body.replace("x**2 *", "extra*x**2 *") if "extra" in body else body)
    plain, extending = cli("run", file), cli("run", file, "--extend")
    assert plain.exit_code == 2 and "--extend" not in plain.stderr
    assert extending.exit_code == 2 and cause in extending.stderr
    assert [path.read_bytes() for path in Path("results").iterdir()] == [stored]


def test_follow_from_lets_an_axis_grow_at_its_start(tmp_path):
    old = run(tmp_path, QUARTIC % ([1, 2], 0))
    assert_keeps(
        run(tmp_path, QUARTIC % ([0, 1, 2], 0) + "\nfollow_from: {a: 1}", extend=True), old
    )


def test_bound_states_take_any_angles(tmp_path):
    body = "potential: x**2\naxes: {theta: %s, n: [0, 3]}"
    old = run(tmp_path, body % [0])
    new = run(tmp_path, body % [-0.5, 0, 0.5], extend=True)
    assert_keeps(new, old)
    assert_as_fresh(new, run(tmp_path, body % [-0.5, 0, 0.5], out="fresh"))


def test_with_no_result_it_is_a_run_and_never_a_replacement(tmp_path):
    assert (run(tmp_path, QUARTIC % (1, 0), extend=True).status == OK).all()
    assert cli("run", "demo.yaml", "--extend", "--force").exit_code == 2


@pytest.fixture
def killed(tmp_path, monkeypatch):
    """The old result, and a run that has computed the new n at two of its six values of a."""
    old, stored = run(tmp_path, QUARTIC % ([1, 2, 3, 4], [0])), Path("results/demo.nc").read_bytes()
    file = sweep_file(tmp_path, QUARTIC % ([1, 2, 3, 4, 5, 6], [0, 1]))
    dying = subprocess.run([sys.executable, "-c", DYING, "run", file, "--extend"], timeout=200)
    assert dying.returncode == -signal.SIGKILL and Path("results/demo.nc").read_bytes() == stored
    cut_into(monkeypatch, a=1)
    return old


def test_a_killed_extension_resumes(killed, monkeypatch):
    snapshot = sweep.load("results/demo.nc.partial")
    assert_keeps(snapshot, killed)
    missing = (snapshot.status == PENDING).values
    assert missing.sum() == 6
    torn = blocks_in("results")[0]
    torn.write_bytes(torn.read_bytes()[:-100])
    missing[0, 1], work = True, Work(monkeypatch)
    assert cli("run", "demo.yaml", "--extend").exit_code == 0
    np.testing.assert_array_equal(work.visits(missing.shape), missing)
    assert_keeps(new := sweep.load("results/demo.nc"), killed)
    assert (new.status == OK).all()


def test_force_keeps_nothing_of_a_killed_extension(killed, monkeypatch):
    work = Work(monkeypatch)
    assert "kept_from" not in sweep.run("demo.yaml", force=True, progress=False).attrs
    assert (work.visits((6, 2)) == 1).all()


def test_a_failure_spares_the_kept_cells_of_its_block(tmp_path, monkeypatch):
    old, work = run(tmp_path, QUARTIC % ([1, 2], [0])), Work(monkeypatch)
    work.fail_at = {0}
    assert cli("run", sweep_file(tmp_path, QUARTIC % ([1, 2], [0, 1])), "--extend").exit_code == 1
    assert sweep.load("results/demo.nc").status.values.tolist() == [[OK, FAILED]] * 2
    work.fail_at = set()
    assert cli("run", "demo.yaml", "--extend").exit_code == 0
    assert_keeps(sweep.load("results/demo.nc"), old)


@pytest.mark.parametrize("shape", [(), (5,), (4, 3, 5)])
def test_grids_cover_what_is_wanted_once(shape):
    for seed in range(10):
        wanted = np.asarray(np.random.default_rng(seed).random(shape) < 0.5)
        count = np.zeros(shape, int)
        for grid in grids(wanted):
            count[np.ix_(*grid)] += 1
        np.testing.assert_array_equal(count, wanted)
