"""A sweep's operators, and what all of its blocks need to know of them."""

from functools import cached_property

import numpy as np

from kernels.lanes import WIDTH
from sweep.definition.model import Sweep
from sweep.solver.eigenvalues.box_paths import Served
from sweep.solver.eigenvalues.census import Counter
from sweep.solver.eigenvalues.front import TOLERATED_LOSS, Front
from sweep.solver.eigenvalues.newton import polish_on_good_paths
from sweep.solver.eigenvalues.sheets import Sector
from sweep.solver.kinds.probe import Probe
from sweep.solver.problem.equation import Parameters, count_points
from sweep.solver.problem.posed import equation_of, require_posed
from sweep.solver.problem.problem import Problem
from sweep.solver.shooting.course import new_trials

_SHARP = 1e-12  # in level spacings: a root with no more error than this has a good path


class Family:
    """What is kept depends on the definition alone, so keeping it changes no bit of any block."""

    @np.errstate(all="ignore")
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.equation = sweep, equation_of(sweep)
        self.theta = sweep.axes.get("theta", np.zeros(1))
        self.sector = Sector(float(self.theta.min()), float(self.theta.max()))
        self.samples = self.problem(self.equation.samples)

    @np.errstate(all="ignore")
    def require_posed(self) -> None:
        require_posed(self.sweep, self.samples)

    def problem(self, parameters: Parameters) -> Problem:
        return Problem(self.equation, parameters)

    @cached_property
    def origin(self) -> Problem:
        """At the follow_from point."""
        return self.samples if count_points(self.equation.samples) == 1 else self.samples.single(0)

    @property
    def domain(self) -> tuple[float, float]:
        """The ends of all domains of the sweep together."""
        low, high = self.samples.ends["position"].T
        return -np.inf if self.equation.folded else low.min(), high.max()

    @cached_property
    def probe(self) -> Probe:
        posed = int(np.argmin(self.samples.fault))
        return Probe(
            self.samples.single(posed) if posed else self.origin, int(self.sweep.axes["n"].max())
        )

    def zeros_suffice(self, problem: Problem) -> bool:
        """Whether all levels are real bound states, whose zeros give what following would."""
        leaks = problem.falls | (np.isfinite(problem.threshold) & self.sector.has_resonances)
        return bool(((problem.is_real & ~leaks) | (problem.fault > 0)).all())

    def parity(self, n: np.ndarray) -> np.ndarray:
        return n % 2 * self.equation.folded

    @cached_property
    def numbers(self) -> np.ndarray:
        """Those that are followed: all up to the highest of each parity that is asked for."""
        n = self.sweep.axes["n"]
        if self.sweep.operator.phase is not None:
            n = n + 1  # the highest may be one half of a double eigenvalue
        every, parities = np.arange(n.max() + 1), self.parity(n)
        highest = np.array([n[parities == parity].max(initial=-1) for parity in (0, 1)])
        return every[every <= highest[self.parity(every)]]

    def among(self, n: np.ndarray) -> np.ndarray:
        """Which of the `numbers` these are."""
        marked = np.zeros(len(self.numbers), bool)
        marked[np.searchsorted(self.numbers, n)] = True
        return marked

    @cached_property
    def asked(self) -> np.ndarray:
        return self.among(self.sweep.axes["n"])

    @cached_property
    def numbered(self) -> Front:
        """The levels at the follow_from point, as one line."""
        parities, paths = self.parity(self.numbers), Served()
        levels = new_trials(0, np.full(len(parities), np.nan), parities)
        lost, complete = np.zeros(len(parities), bool), np.ones(2, bool)
        for parity in sorted(set(parities.tolist())):
            columns = np.flatnonzero(parities == parity)
            census = Counter(self.origin, parity, self.sector, paths=paths).first(len(columns))
            levels[columns[: len(census.roots)]] = census.roots
            lost[columns[len(census.roots) :]] = not census.complete
            complete[parity] = census.complete
        self._refine(levels)
        front = Front.at(0.0, levels[None], lost[None], complete[None])
        front.height[:] = levels["z"] - self.origin.threshold
        return front

    def _refine(self, levels: np.ndarray) -> None:
        """A census finds its roots on whatever paths served the count. A pack should share one."""
        z, paths = levels["z"], levels["path"]
        if (paths == paths[0]).all() and not (levels["error"] > _SHARP * self.origin.energy).any():
            return
        better = levels.copy()
        crowded = (np.abs(z[:, None] - z) < 20 * levels["error"]).sum(axis=1) > 1
        counted = self.origin.is_real[0] & (z.imag == 0) & ~(z.real >= self.origin.threshold.real)
        if (skipped := crowded | counted | np.isnan(z) | ~self.asked).all():
            return
        better["z"][skipped] = np.nan
        for pack in np.split(np.arange(len(levels)), range(WIDTH, len(levels), WIDTH)):
            better["path"][pack] = better["path"][pack[::-1][skipped[pack][::-1].argmin()]]
        found = polish_on_good_paths(
            self.origin, better[None], 3 * TOLERATED_LOSS, 10 * levels["error"]
        )
        kept = (found.loss[0] <= 3 * TOLERATED_LOSS) | (better["error"] < 3 * levels["error"])
        levels[kept & found.converged[0]] = better[kept & found.converged[0]]
