"""Cut a sweep into blocks. The cut depends on the definition alone, and so do the bits."""

import math
from dataclasses import dataclass

import numpy as np

from sweep.definition.model import Sweep

Box = tuple[slice, ...]

# A block takes a 4000th of a long sweep, within these bounds: see docs/performance.md.
_SHORTEST, _LONGEST, _SHARE = 0.4, 20.0, 4000
_MOST_CELLS = 2**19
_MOST_N = 1024


@dataclass(frozen=True)
class Blocks:
    """Boxes of one extent that tile a shape, numbered in row-major order."""

    shape: tuple[int, ...]
    extent: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // step) for size, step in zip(self.shape, self.extent, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def box(self, index: int) -> Box:
        places = np.unravel_index(index, self.counts)
        return tuple(
            slice(int(place) * step, min((int(place) + 1) * step, size))
            for place, step, size in zip(places, self.extent, self.shape, strict=True)
        )


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def seconds(sweep: Sweep, extent: dict[str, int] | None = None) -> float:
    """A rough cost, on one core, of a box with this many values of each axis, or of all."""
    count = extent or dict(zip(sweep.axes, sweep.shape, strict=True))
    points = math.prod(count[name] for name in sweep.parameters)
    angles = count.get("theta", 1)
    slow = 1000 if sweep.method == "riccati" else 1
    if sweep.map:
        return points * angles * (0.02 + 2e-7 * slow**2 * count["re"] * count["im"])
    if sweep.pseudospectrum:
        return points * angles * (0.02 + 9e-6 * count["re"] * count["im"])
    if sweep.window:
        return points * (0.2 + angles * 3e-4 * slow)

    def shot(values: int) -> float:
        """Where the values of an axis are many, most are interpolated."""
        return values if slow > 1 else min(values, 36 + values / 10)

    length, rays = 1 + int(sweep.axes["n"].sum()) / len(sweep.axes["n"]) / 30, shot(angles)
    sampled = math.prod(shot(count[name]) for name in sweep.parameters)
    return sampled * (max(count["n"], 4) * length * (3e-6 + rays * 2e-6 * slow) + rays * 2e-5)


def cut(sweep: Sweep) -> Blocks:
    """Parameters are divided first, so that λ is found once for all θ wherever it can be."""
    extent = dict(zip(sweep.axes, sweep.shape, strict=True))
    budget = min(max(seconds(sweep) / _SHARE, _SHORTEST), _LONGEST)

    def fits() -> bool:
        return math.prod(extent.values()) <= _MOST_CELLS and seconds(sweep, extent) <= budget

    def halve(name: str) -> None:
        size = len(sweep.axes[name])
        extent[name] = math.ceil(size / math.ceil(size / math.ceil(extent[name] / 2)))

    while extent.get("n", 0) > _MOST_N:
        halve("n")
    has_plane = sweep.kind in ("map", "pseudospectrum")
    for name in [*sweep.parameters, *(["theta"] if has_plane else ["n", "theta"])]:
        least = 16 if name == "n" else 1
        while not fits() and extent.get(name, 1) > least:
            halve(name)
    while has_plane and not fits() and extent["re"] * extent["im"] > 1:
        # Tiles that are nearly square in z need the fewest polynomials.
        sides = {
            name: (
                extent[name] > 1,
                np.ptp(sweep.axes[name]) * extent[name] / len(sweep.axes[name]),
            )
            for name in ("re", "im")
        }
        halve(max(sides, key=sides.__getitem__))
    return Blocks(sweep.shape, tuple(extent.values()))
