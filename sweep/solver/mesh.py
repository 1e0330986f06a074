"""Cut a path into panels on each of which V is a polynomial and u a short Taylor series."""

from typing import NamedTuple

import numpy as np

from kernels.layout import Panels
from kernels.panels import NODES, fit_panels, is_short
from kernels.profile import find_breaks
from sweep.solver.paths import Path
from sweep.solver.survey import Survey

_MOST_HALVINGS = 64


class Mesh(NamedTuple):
    """The panels of all jobs, in order. A job that cannot be resolved has none."""

    panels: Panels
    job: np.ndarray
    position: np.ndarray  # (panel, 2): its ends, as fractional indices of the path's probes
    ends: np.ndarray  # (panel, 2): its ends in t

    @property
    def nodes(self) -> np.ndarray:
        """For a mesh of one job: t at the ends of all panels."""
        return np.append(self.ends[:1, 0], self.ends[:, 1])

    def sections(self, path: Path) -> np.ndarray:
        """The section of the path that each panel is in."""
        return path.section[self.position[:, 0].astype(int)]


def sample(
    survey: Survey, point: np.ndarray, path: Path, t: np.ndarray, job: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """V/m on rows of t, each within one job, and within the sections `at`."""
    branch = path.branch(t, job[:, None], at) if survey.potential.anatomy.switches else None
    return np.array(survey.potential(t, point[job], branch), complex, order="C")


def locate(path: Path, job: np.ndarray, position: np.ndarray) -> np.ndarray:
    index = np.minimum(position.astype(int), path.t.shape[1] - 2)
    here, there = path.t[job, index], path.t[job, index + 1]
    fraction = position - index
    return np.where(fraction == 1, there, here + fraction * (there - here))


def build_mesh(
    survey: Survey,
    point: np.ndarray,
    path: Path,
    probed: np.ndarray,
    z: np.ndarray,
    cuts: np.ndarray,
    most: int,
) -> Mesh:
    """`probed` is V between the path's probes, and `cuts` (job, lane, end) is where lanes run."""
    t = np.ascontiguousarray(path.t, complex)
    job, position = find_breaks(t, probed, np.ascontiguousarray(path.corner), z, cuts, most)
    energy = np.fmax.reduce(np.abs(z), axis=1) + survey.energy[point]
    failed, sizes = np.zeros(len(z), bool), np.bincount(job, minlength=len(z))
    parent_noise = np.full(len(job), np.inf)
    finished: list[tuple[np.ndarray, ...]] = []
    for _ in range(_MOST_HALVINGS):
        ends = locate(path, job[:, None], position)
        centre, half = 0.5 * (ends[:, 0] + ends[:, 1]), 0.5 * (ends[:, 1] - ends[:, 0])
        middle = 0.5 * (position[:, 0] + position[:, 1])
        section = path.section[position[:, :1].astype(int)]
        v = sample(survey, point, path, centre[:, None] + half[:, None] * NODES, job, section)
        centre, half = centre.astype(complex), half.astype(complex)
        powers, terms, growth, noise, resolved = fit_panels(
            v, centre, half, energy[job], 1e-17 * np.sqrt(energy[job])
        )
        # Noise that halving does not lower is the formula's own rounding. It enters the errors.
        resolved |= (noise > 0.05 * parent_noise) & (noise < 1e-11 * (energy[job] + abs(v[:, 0])))
        good = resolved & is_short(powers, growth, half, job, position, z, cuts)
        failed[job[np.isnan(noise) & (half != 0) & np.isnan(parent_noise)]] = True
        keep = good & (half != 0)
        finished.append(
            tuple(part[keep] for part in (job, position, ends, half, powers, terms, growth, noise))
        )
        split = ~good & (half != 0)
        sizes += np.bincount(job[split], minlength=len(z))
        failed |= sizes > most
        split &= ~failed[job]
        if not split.any():
            break
        job, parent_noise = np.repeat(job[split], 2), np.repeat(noise[split], 2)
        low, high = position[split].T
        position = np.stack([low, middle[split], middle[split], high], axis=1).reshape(-1, 2)
    else:
        failed[job] = True
    return _assemble(finished, failed)


def _assemble(finished: list[tuple[np.ndarray, ...]], failed: np.ndarray) -> Mesh:
    parts = [np.concatenate(part) for part in zip(*finished, strict=True)]
    if len(finished) > 1 or failed.any():
        order = np.lexsort((parts[1][:, 0], parts[0]))
        order = order[~failed[parts[0][order]]]
        parts = [part[order] for part in parts]
    job, position, ends, *fitted = parts
    offsets = np.searchsorted(job, np.arange(len(failed) + 1))
    return Mesh(Panels(offsets, *fitted), job, position, ends)
