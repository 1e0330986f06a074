"""Compile the largest kernels in other processes, while this one compiles those that come first.

Each helper only fills the cache. If it fails, the kernel is compiled where it is needed.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from kernels import records

_KERNELS = "lay_courses", "shoot", "newton_step", "find_turns", "judge", "predict"


def _empty(kind: object, dimensions: int = 1) -> np.ndarray:
    return np.empty((0,) * dimensions, kind)  # type: ignore[call-overload,no-any-return]


def idle_calls() -> dict[str, tuple[Any, ...]]:
    """Each kernel, and arguments of its usual types that leave it nothing to do."""
    from kernels import courses, ends, newton, predict, shoot, step

    real_rows, rows, numbers = _empty(float, 2), _empty(complex, 2), _empty(complex)
    mesh, equation = (_empty(records.PANEL), _empty(complex, 3)), (_empty(np.int64, 2), rows)
    surveys, trials = (_empty(records.SURVEY), _empty(records.END, 2)), _empty(records.TRIAL)
    place, laid = (*equation, *surveys, real_rows, real_rows, mesh[1]), _empty(records.COURSE)
    steps = surveys[1], trials, numbers, _empty(newton.PROGRESS), 0.0, False
    levels, guesses = _empty(records.TRIAL, 2), _empty(predict.PREDICTION, 2)
    found = _empty(newton.PROGRESS, 2), _empty(bool, 2), real_rows, rows, surveys[0]
    calls = [
        (courses.lay_courses, *place, trials, rows, np.zeros(1, records.CUTTING), *mesh),
        (shoot.shoot, *mesh, laid, numbers, _empty(float), 0, 0, False, _empty(records.STATE)),
        (newton.newton_step, _empty(records.SHOT), laid, *steps),
        (ends.find_turns, *equation, *surveys),
        (step.judge, levels, levels, guesses, *found),
        (predict.predict, real_rows, mesh[1], _empty(float), levels),
    ]
    return dict(zip(_KERNELS, calls, strict=True))


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()


def start_helpers() -> None:
    """One for each spare core, if there is work for so many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min((cores or 1) - 1, len(_KERNELS))
    if not sys.executable or getattr(sys, "frozen", False):
        return
    # They must find the same modules as this process, and no others.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    for first in range(count):
        command = [sys.executable, "-P", "-m", __name__, *_KERNELS[first::count]]
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            helper = subprocess.Popen(
                command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment
            )
            atexit.register(_stop, helper)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        kernel, *arguments = idle_calls()[argument]
        kernel(*arguments)
