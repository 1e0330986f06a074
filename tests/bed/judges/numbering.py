"""The rule by which eigenvalues get their numbers, for spectra whose branches are known."""

import itertools

import numpy as np

from tests.bed.draw import require

SECTOR = 0.97 * np.pi  # for tails that are exponential or end


def uncovered(k, theta):
    """Whether exp(ikx) decays on the θ ray. It may not be a close call."""
    decay = np.imag(k * np.exp(0.5j * theta))
    require(~(abs(decay) < 0.004 * abs(k)))
    return decay > 0


def by_distance(values, bottom, count=None):
    """Indices of the first `count` values by distance from the bottom of Re V.

    The order may not hang on how well the bottom is known.
    """
    present = np.flatnonzero(~np.isnan(values))
    z = values[present]
    # Of a conjugate pair, the one below the axis comes first.
    z = z + 1e-7j * np.maximum(1, abs(z.imag)) * (abs(z.imag) > 1e-6)
    blur = 0.05 * abs(z - bottom).min(initial=1e9) if np.isfinite(bottom) else 0
    orders = [
        np.argsort(abs(z - bottom - shift) if blur else z.real, kind="stable")[:count]
        for shift in (0, -blur, blur)
    ]
    require(orders[0] == orders[1:])
    return present[orders[0]]


def by_parity(even, odd):
    """Interleave two orders. A number that neither fills gets −1."""
    return np.array([i for pair in itertools.zip_longest(even, odd, fillvalue=-1) for i in pair])


def refined(grid, steps=400):
    """A fine path through the grid, and the positions of the grid's values on it."""
    between = max(1, steps // len(grid))
    path = np.interp(np.arange((len(grid) - 1) * between + 1) / between, range(len(grid)), grid)
    return path, np.arange(len(grid)) * between


def followed(exists, first):
    """At each step of a path, the branch that holds each number, or −1.

    `exists[step, branch]` says which are there, and `first` lists their order at the start.
    """
    holders = np.full(exists.shape, -1)
    holders[:, : len(first)] = first
    for step in 1 + np.flatnonzero((exists[1:] != exists[:-1]).any(axis=1)):
        now = holders[step].copy()
        left = np.flatnonzero(exists[step - 1] & ~exists[step])
        came = np.flatnonzero(exists[step] & ~exists[step - 1])
        require(len(came) == 0 or len(came) + len(left) == 1)
        now[np.isin(now, left)] = -1
        now[np.flatnonzero(now < 0)[: len(came)]] = came
        holders[step:] = now
    return holders
