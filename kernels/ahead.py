"""Compile the largest kernels in other processes, while this one compiles those that come first.

Each helper only fills the cache. If it fails, the kernel is compiled where it is needed.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np

from kernels import records

_KERNELS = ("lay_courses", "shoot", "newton_step", "find_turns")


def _empty(kind: object, dimensions: int = 1) -> np.ndarray:
    return np.empty((0,) * dimensions, kind)  # type: ignore[call-overload,no-any-return]


def compile_kernel(name: str) -> None:
    """By a call with no work in it."""
    from kernels import courses, ends, newton, shoot

    mesh = _empty(records.PANEL), _empty(complex, 3)
    equation = _empty(np.int64, 2), _empty(complex, 2)
    surveys, trials = (_empty(records.SURVEY), _empty(records.END, 2)), _empty(records.TRIAL)
    if name == "lay_courses":
        marks, how = (_empty(float, 2),) * 2, np.zeros(1, records.CUTTING)
        given = *equation, *surveys, *marks, _empty(complex, 3)
        courses.lay_courses(*given, trials, _empty(complex, 2), how, *mesh)
    elif name == "shoot":
        shots = _empty(records.COURSE), _empty(complex), _empty(float)
        shoot.shoot(*mesh, *shots, 0, 0, False, _empty(records.STATE))
    elif name == "newton_step":
        state = trials, _empty(complex), _empty(newton.PROGRESS)
        newton.newton_step(_empty(records.SHOT), _empty(float), surveys[1], *state, 0.0, False)
    else:
        ends.find_turns(*equation, *surveys)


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
        compile_kernel(argument)
