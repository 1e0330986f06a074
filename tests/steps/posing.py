"""From the arguments of `sweep.solve` to what a step takes."""

import numpy as np

from sweep.definition.arguments import as_keys
from sweep.definition.typed import define_sweep
from sweep.solver import Family
from sweep.solver.shooting.course import new_trials


def family_of(potential, **keys):
    return Family(define_sweep("step", as_keys(potential, {"n": 0} | keys)))


def problem_of(potential, **keys):
    """At the first value of each parameter."""
    return family_of(potential, **keys).origin


def trials_at(z, parity=0):
    return new_trials(0, np.array(z, complex, ndmin=1), parity)


def random_complex(rng, count, size=1.0):
    return size * (rng.uniform(-1, 1, count) + 1j * rng.uniform(-1, 1, count))


def random_formula(rng, depth, leaf, functions):
    if not depth:
        return leaf()
    a, b = (random_formula(rng, depth - 1, leaf, functions) for _ in range(2))
    call = f"{rng.choice(functions)}({a})"
    power = f"({a})**{rng.choice([2, 3, -1, -2, 1.5])}"
    return str(rng.choice([call, call, power, f"({a} {rng.choice(list('+-*/'))} {b})"]))
