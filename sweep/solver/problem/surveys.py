"""Problems at any points of one equation, each point surveyed once."""

import copy

import numpy as np

from sweep.solver.problem.equation import Parameters
from sweep.solver.problem.problem import Problem

# The levels of a point are measured soon after they have reached it, so few need be kept.
_MOST_POINTS, _MOST_BATCHES = 2048, 128


class Surveys:
    """A survey depends on its point alone, so what is kept here changes no bit."""

    def __init__(self, known: Problem) -> None:
        self.equation = known.equation
        self._kept: dict[tuple[float, ...], tuple[Problem, int]] = {}
        self._batches = 0
        self._keep(known)

    def _keys(self, parameters: Parameters) -> list[tuple[float, ...]]:
        rows = (parameters[name].tolist() for name in self.equation.samples)
        return list(zip(*rows, strict=True)) or [()]

    def _keep(self, problem: Problem) -> None:
        self._batches += 1
        for row, key in enumerate(self._keys(problem.parameters)):
            self._kept[key] = problem, row

    def at(self, parameters: Parameters) -> Problem:
        """With a count of `work` of its own, which starts at 0."""
        if len(self._kept) > _MOST_POINTS or self._batches > _MOST_BATCHES:
            self._kept, self._batches = {}, 0
        keys = self._keys(parameters)
        if new := [row for row, key in enumerate(keys) if key not in self._kept]:
            fresh = Problem(self.equation, {name: row[new] for name, row in parameters.items()})
            self._keep(fresh)
            if len(new) == len(keys):
                return fresh
        runs: list[tuple[Problem, list[int]]] = []
        for problem, row in map(self._kept.__getitem__, keys):
            if not runs or runs[-1][0] is not problem:
                runs.append((problem, []))
            runs[-1][1].append(row)
        if len(runs) == 1 and runs[0][1] == list(range(len(runs[0][0]))):
            whole = copy.copy(runs[0][0])
            whole.work = 0
            return whole
        return Problem.gathered([(problem, np.array(rows)) for problem, rows in runs])
