"""Prepare paths, meshes and starting values, and shoot along them.

A *job* is one parameter point and one path, with a row of lanes that share its mesh.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels import layout
from kernels.panels import EPS
from kernels.profile import find_nodes
from kernels.shoot import shoot
from sweep.definition.variables import Reason
from sweep.solver.analytic import Cauchy
from sweep.solver.lanes import Lanes, decay_rate
from sweep.solver.mesh import build_mesh, locate, sample
from sweep.solver.paths import Path, lay_path, ray_shapes, segment_path
from sweep.solver.survey import SIGNS, Survey
from sweep.solver.tails import USUAL, Cutting, Tail

MOST_PANELS = 200_000
NO_TRACE = np.empty((0, 0, 0), complex)
_WIDEST_JOB = 128


@dataclass
class Shot:
    """The rows of `kernels.shoot`, and γ (end, ...) at the ends where V has died out, else NaN."""

    rows: np.ndarray
    gamma: np.ndarray

    @property
    def wronskian(self) -> np.ndarray:
        f, f_slope, b, b_slope = self.rows[layout.F_VALUE : layout.B_SLOPE + 1]
        return f * b_slope - f_slope * b

    @property
    def log_wronskian(self) -> np.ndarray:
        """Of f and b as they started, so analytic in z."""
        gains = self.rows[layout.GAINS]
        return np.log(self.wronskian / self.rows[layout.PHASE]) + np.log(2) * (
            gains.real + gains.imag
        )

    @property
    def outermost(self) -> np.ndarray:
        return self.rows[layout.LEFT_VALUE : layout.RIGHT_VALUE + 1]

    @property
    def square(self) -> np.ndarray:
        """D = ∫u² dt, which is also dW/dz."""
        tails = np.where(np.isnan(self.gamma), 0, self.outermost**2 / (2 * self.gamma))
        return self.rows[layout.SQUARE] + tails[0] + tails[1]

    @property
    def norm(self) -> np.ndarray:
        """∫|u|²|dt| between the cuts."""
        return self.rows[layout.NORM_AND_SPREAD].real

    @property
    def norm_error(self) -> np.ndarray:
        return 2 * self.rows[layout.NORM_AND_SPREAD].imag

    @property
    def tilt(self) -> np.ndarray:
        """The error of the Wronskian."""
        return self.rows[layout.TILT].real

    @property
    def roughness(self) -> np.ndarray:
        """The errors of f and b themselves, in size as well as in direction."""
        return self.tilt + self.rows[layout.DRIFTS].real + self.rows[layout.DRIFTS].imag


class Course:
    """Meshes for z (job, lane), which also serve for values of z near these.

    A `path` takes the place of the shape's, and is used whole.
    """

    def __init__(
        self,
        survey: Survey,
        point: np.ndarray,
        shape: np.ndarray,
        z: np.ndarray,
        parity: np.ndarray,
        sheet: np.ndarray,
        most: int = MOST_PANELS,
        cutting: Cutting = USUAL,
        path: Path | None = None,
    ) -> None:
        self.survey, self.point, self.parity, self.sheet = survey, point, parity, sheet
        self.tails = survey.open_sides if path is None else ()
        self.path = path = path or lay_path(survey, point, shape)
        jobs = np.arange(len(point))
        z = np.where(survey.fault[point, None] == 0, z, np.nan)
        probed = sample(
            survey, point, path, (path.t[:, 1:] + path.t[:, :-1]) / 2, jobs, path.section
        )
        cuts = np.zeros((*z.shape, 2))
        cuts[..., 1] = path.t.shape[1] - 1
        self.dead = np.zeros((2, *z.shape), bool)
        for side in self.tails:
            tail = Tail(survey, point, path, side, probed)
            cuts[..., side], self.dead[side] = tail.cut(z, self.rate(side, z), cutting)
        cuts[~np.isfinite(cuts).all(axis=2) | np.isnan(z)] = np.nan
        self.cuts = cuts
        self.mesh = mesh = build_mesh(survey, point, path, probed, z, cuts, most)
        self.nodes = find_nodes(mesh.panels.offsets, mesh.position, cuts)
        self.fault = np.where(survey.fault[point], survey.fault[point], Reason.NOT_RESOLVED)
        if np.iscomplexobj(path.t):
            self._drop_forbidden_paths(cutting.known)

    @classmethod
    def along_rays(cls, survey: Survey, lanes: Lanes, theta: np.ndarray) -> "Course":
        """For eigenvalues (job, lane), on the contour of each job's θ."""
        point = lanes.point[:, 0]
        shape = ray_shapes(survey, point, theta)
        return cls(
            survey, point, shape, lanes.z, lanes.parity, lanes.sheet, cutting=Cutting(known=True)
        )

    def _drop_forbidden_paths(self, known: bool) -> None:
        survey, mesh, offsets = self.survey, self.mesh, self.mesh.panels.offsets
        allowed = np.diff(offsets) > 0
        furthest = [
            pick.reduce(self.cuts[..., side], axis=1)
            for side, pick in enumerate((np.fmin, np.fmax))
        ]
        for side in self.tails:
            t = locate(self.path, np.arange(len(allowed)), np.nan_to_num(furthest[side]))
            outside = np.abs(t.imag) > survey.strips[side, self.point]
            self.fault[outside] = Reason.POTENTIAL_GROWS_ON_RAY
            allowed &= ~outside
        if not survey.potential.anatomy.analytic:
            cauchy = Cauchy(survey, self.point, self.path)
            smooth = cauchy.holds_under(mesh)
            # A known eigenfunction shows by its Wronskian whether it decays along the path.
            for side in () if known else self.tails:
                smooth &= cauchy.holds_beyond(side, np.where(smooth, furthest[side], np.nan))
            unresolved = (np.diff(offsets) == 0) & np.isfinite(self.cuts).any(axis=(1, 2))
            self.fault[~smooth | unresolved] = Reason.POTENTIAL_NOT_ANALYTIC
            allowed &= smooth
        self.nodes[:, ~allowed] = 0

    def rate(self, side: int, z: np.ndarray) -> np.ndarray:
        return decay_rate(self.survey.limit[side, self.point, None], z, self.sheet[..., side])

    def node_at(self, position: int) -> np.ndarray:
        """Each job's node at a corner of its path."""
        before = self.mesh.position[:, 1] <= position
        return np.bincount(self.mesh.job[before], minlength=len(self.point))

    def starts(self, z: np.ndarray) -> tuple[layout.Starts, np.ndarray]:
        """The boundary conditions, and γ where they use it."""
        survey, size = self.survey, (2, *z.shape)
        value, slope, tilt = np.zeros(size, complex), np.empty(size, complex), np.zeros(size)
        gamma = np.full(size, np.nan, complex)
        for side, sign in enumerate(SIGNS):
            slope[side] = -sign
            if not survey.closed[side]:
                # Where u has decayed, u = 0 is as wrong as can be, but the error decays too.
                tilt[side] = 1
                if (dead := self.dead[side]).any():
                    gamma[side] = np.where(dead, self.rate(side, z), np.nan)
                    value[side], tilt[side] = dead, np.where(dead, EPS, 1)
                    slope[side] *= np.where(dead, gamma[side], 1)
            elif survey.folded:
                value[side], slope[side] = 1 - self.parity, self.parity
            elif (robin := survey.operator.conditions[side]) is not None:
                value[side], slope[side] = 1, robin
            elif found := survey.singularities.get(side):
                inset, exponent, error, _ = (part[self.point, None] for part in found)
                value[side] = np.where(inset > 0, inset / exponent, 0)
                tilt[side] = np.where(inset > 0, error, 0)
        return layout.Starts(self.nodes, value, slope, tilt), gamma

    def seeded(
        self, value: np.ndarray, slope: np.ndarray, tilt: np.ndarray
    ) -> tuple[layout.Starts, np.ndarray]:
        """Starts for an initial-value problem from the left."""
        nothing = np.zeros(value.shape)
        parts = [
            np.stack([part, nothing + idle]) for part, idle in ((value, 0), (slope, 1), (tilt, 0))
        ]
        return layout.Starts(self.nodes, *parts), np.full((2, *value.shape), np.nan)

    def shoot(
        self,
        z: np.ndarray,
        depth: int = layout.BOTH,
        z_error: np.ndarray | None = None,
        starts: tuple[layout.Starts, np.ndarray] | None = None,
        match: int | None = None,
        trace: np.ndarray = NO_TRACE,
    ) -> Shot:
        given, gamma = starts or self.starts(z)
        z_error = np.zeros(z.shape) if z_error is None else np.ascontiguousarray(z_error)
        z = np.ascontiguousarray(z, complex)
        nodes = self.meeting if match is None else np.full(len(z), match)
        return Shot(shoot(self.mesh.panels, given, z, z_error, depth, nodes, trace), gamma)

    @cached_property
    def meeting(self) -> np.ndarray:
        """Each job's matching node: a map's t(a), or else wherever is best."""
        if self.survey.via is None:
            return np.full(len(self.point), layout.AT_PEAK)
        return self.node_at(self.path.seed)

    def blank_trace(self) -> np.ndarray:
        nodes = len(self.mesh.job) + len(self.point)
        return np.full((3, nodes, self.nodes.shape[2]), np.nan, complex)


class Bundle:
    """A course for lanes in any order: those with the same point and path share a job.

    `legs` (lane, 2) gives straight lines to use in place of the lanes' paths.
    """

    def __init__(
        self,
        survey: Survey,
        lanes: Lanes,
        most: int = MOST_PANELS,
        legs: np.ndarray | None = None,
        cutting: Cutting = USUAL,
    ) -> None:
        key = lanes.shape if legs is None else np.hstack([legs.real, legs.imag])
        fingerprint = (key * np.sqrt(np.arange(key.shape[1]) + np.pi)).sum(axis=1)
        order = np.lexsort((fingerprint, lanes.point))
        new = np.ones(len(lanes), bool)
        new[1:] = (np.diff(lanes.point[order]) != 0) | np.diff(key[order], axis=0).any(axis=1)
        rank = np.arange(len(lanes))
        slot = (rank - np.maximum.accumulate(np.where(new, rank, 0))) % _WIDEST_JOB
        self.job, self.slot = np.empty_like(order), np.empty_like(order)
        self.job[order], self.slot[order] = np.cumsum(slot == 0) - 1, slot
        leaders = order[slot == 0]
        self._size = (len(leaders), slot.max() + 1)
        self.course = Course(
            survey,
            lanes.point[leaders],
            lanes.shape[leaders],
            self.spread(lanes.z, np.nan),
            self.spread(lanes.parity, 0),
            self.spread(lanes.sheet, 1),
            most,
            cutting,
            path=None if legs is None else segment_path(*legs[leaders].T),
        )

    def spread(self, values: np.ndarray, idle: float) -> np.ndarray:
        dense = np.full(self._size + values.shape[1:], idle, values.dtype)
        dense[self.job, self.slot] = values
        return dense

    @property
    def panels(self) -> np.ndarray:
        """How many panels each lane crosses."""
        return np.diff(self.course.nodes[:, self.job, self.slot], axis=0)[0]

    def shoot(self, z: np.ndarray, depth: int = layout.BOTH, trace: np.ndarray = NO_TRACE) -> Shot:
        shot = self.course.shoot(self.spread(z.astype(complex), np.nan), depth, trace=trace)
        return Shot(shot.rows[:, self.job, self.slot], shot.gamma[:, self.job, self.slot])


def slack(survey: Survey, lanes: Lanes) -> np.ndarray:
    """How far z may move before it needs a new mesh."""
    size = np.abs(lanes.z - survey.bottom[lanes.point]) + survey.energy[lanes.point]
    return 0.03 * np.fmin(size, np.fmin(*np.abs(lanes.z - survey.limit[:, lanes.point])))
