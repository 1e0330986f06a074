"""A problem is some calls of the public functions, and a judge of their results."""

from collections.abc import Callable
from dataclasses import dataclass

import sweep
from tests.bed.verdict import FAILED, Outcome, Truth, judge_cells, judge_window


class Call:
    """A call of `sweep.solve`, and perhaps of a public function on its result."""

    def __init__(self, potential, then=None, **keys):
        self.potential, self.then, self.keys = potential, then, keys

    def but(self, **keys):
        merged = {"potential": self.potential, "then": self.then, **self.keys, **keys}
        return Call(**{key: value for key, value in merged.items() if value is not None})

    def __call__(self):
        cube = sweep.solve(self.potential, **self.keys)
        return getattr(sweep, self.then)(cube) if self.then else cube

    def __str__(self):
        arguments = [repr(self.potential), *(f"{k}={v!r}" for k, v in self.keys.items())]
        text = f"sweep.solve({', '.join(arguments)})"
        return f"sweep.{self.then}({text})" if self.then else text


@dataclass
class Problem:
    calls: list[Call]
    judge: Callable  # from the calls' results to a list of findings
    refusable: bool = False
    truth: Truth | None = None  # kept so that the judges can be tested in turn


def known(potential, truth, frame=None, **keys):
    """A problem whose whole truth is known: by number for an axis n, in any order for a window.

    With a frame, the potential and the truth are those in y.
    """
    if frame:
        potential, truth = frame.potential(potential), truth.framed(frame)
        keys = keys if frame.kinetic == 1 else {"kinetic": frame.kinetic, **keys}
    call = Call(potential, **keys)
    if window := keys.get("window"):
        truth.inside(window)
        return Problem([call], lambda cube: judge_window(cube, truth, window))
    picked = truth.pick(keys["n"])
    return Problem([call], lambda cube: judge_cells(cube, picked), truth=picked)


def not_posed(potential, **keys):
    """A problem that must be refused, or fail in every cell."""

    def judge(cube):
        answered = (cube.status != FAILED).any()
        return [(Outcome.WRONG, f"not posed, but got {cube.eigenvalue.values}")] if answered else []

    return Problem([Call(potential, **keys)], judge, refusable=True)
