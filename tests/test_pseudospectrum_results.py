"""Pseudospectra in runs, reports and plots. The values of the norm are in test_cases.py."""

import json

import numpy as np
import pytest
from helpers import OK, assert_same_bits, blocks_in, cli, sweep_file
from running import Work, cut_into

import sweep
from sweep.engine import cluster

CUBIC = """potential: 1j*x**3 + a*x**2
axes: {a: [0, 0.5, 1]}
pseudospectrum: {re: {start: -3, stop: 25, num: 15}, im: {start: -9, stop: 9, num: 7}}"""


def lines_of(figure, label):
    return [line for line in figure.axes[0].lines if line.get_label() == label]


@pytest.fixture(scope="module")
def oscillator():
    """Its grid meets the eigenvalues 1, 3 and 5."""
    return sweep.solve("x**2", pseudospectrum={"re": np.linspace(0, 6, 25), "im": [-1, 0, 0.5, 1]})


def test_a_run_on_workers_resumes(tmp_path, monkeypatch):
    cut_into(monkeypatch, a=1, re=8)
    file = sweep_file(tmp_path, CUBIC)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_WORTH_PROCESSES", 0)
        unbroken = sweep.run(file, out="unbroken", workers=2, progress=False)
    assert unbroken.log10_resolvent_norm.dims == ("a", "im", "re") and (unbroken.status == OK).all()
    work = Work(monkeypatch)
    work.fail_at = {1}
    with pytest.warns(RuntimeWarning, match="105 inaccurate or failed"):
        sweep.run(file, workers=1, progress=False).close()
    work.boxes, work.fail_at = [], set()
    assert_same_bits(sweep.run(file, workers=1, progress=False), unbroken)
    assert work.visits((3, 7, 15)).sum(axis=(1, 2)).tolist() == [0, 105, 0]
    assert not blocks_in("results")


def test_it_is_saved_described_and_queried(oscillator):
    sweep.save(oscillator, "grid.nc")
    assert_same_bits(sweep.load("grid.nc"), oscillator)
    info = cli("info", "grid.nc").stdout
    assert "pseudospectrum, im 4 x re 25" in info and "resolvent_error" in info

    def query(*arguments):
        return json.loads(cli("query", "grid.nc", *arguments, "--format", "json").stdout)

    assert [row["re"] for row in query("--where", "log10_resolvent_norm > 9")] == [1, 3, 5]
    (row,) = query("re=3", "im=0.5")
    assert row["log10_resolvent_norm"] == pytest.approx(np.log10(2), abs=1e-6)


def test_the_plot_has_labelled_contours_of_epsilon_and_the_eigenvalues(oscillator):
    figure = sweep.plot(oscillator)
    (contours,), (dots,) = figure.axes[0].collections, lines_of(figure, "eigenvalues")
    np.testing.assert_allclose(np.sort(dots.get_xdata()), [1, 3, 5])
    assert contours.labelTexts and figure.axes[1].get_ylabel() == r"$\log_{10}\varepsilon$"
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        z = path.vertices @ [1, 1j]
        distance = abs(z[:, None] - [1, 3, 5, 7]).min(axis=1)
        assert (abs(distance - 10**level) < 0.5).all()  # to within the grid


def test_the_plot_has_the_continuum_and_the_levels_that_crowd_below_it():
    grid = {"re": np.linspace(-0.4, 0.4, 7), "im": [-0.2, -0.1, 0.1]}
    figure = sweep.plot(sweep.solve("-1/x", domain="half-line", pseudospectrum=grid))
    (ray,), (dots,) = lines_of(figure, "rotated continuum"), lines_of(figure, "eigenvalues")
    start, end = ray.get_xydata() @ [1, 1j]
    assert abs(start) < 1e-9 and end.real > 0.4 and end.imag == pytest.approx(0)
    np.testing.assert_allclose(np.sort(dots.get_xdata())[:5], -0.25 / np.arange(1, 6) ** 2)


def test_plots_that_are_refused(oscillator):
    with pytest.raises(sweep.SweepError, match="two values of both re and im"):
        sweep.plot(oscillator, im=0)
    with pytest.raises(sweep.SweepError, match="a pseudospectrum has no plot 'kappa'"):
        sweep.plot(oscillator, "kappa")
