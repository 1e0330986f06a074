"""Random ingredients of problems. Numbers are short, so that a printed call is exact."""

from dataclasses import dataclass

import numpy as np


class Redraw(Exception):
    """The answer is ambiguous, or the judge cannot certify it."""


def require(condition):
    if not np.all(condition):
        raise Redraw


def short(value):
    return float(f"{value:.4g}")


def values_of(axis):
    if isinstance(axis, dict):
        return np.linspace(axis["start"], axis["stop"], axis["num"])
    return np.atleast_1d(np.array(axis, float))


@dataclass
class Frame:
    """Carries −u″ + U(y) u = μ u to an operator in x, with y = scale (x − centre)."""

    scale: float = 1.0
    centre: float = 0.0
    kinetic: float = 1.0
    offset: float = 0.0

    @property
    def unit(self):
        return self.kinetic * self.scale**2

    def potential(self, shape):
        """V, from a formula for U in which Y stands for y."""
        y = f"(x - {self.centre})".replace("- -", "+ ") if self.centre else "x"
        y = y if self.scale == 1 else f"({self.scale}*{y})"
        text = shape.replace("Y", y)
        text = text if self.unit == 1 else f"{self.kinetic}*{self.scale}**2*({text})"
        return f"{self.offset} + {text}" if self.offset else text

    def ray(self, theta):
        """The origin and the direction of the θ ray in y."""
        return -self.scale * self.centre, np.exp(0.5j * theta)

    def clear_of_poles(self):
        """The θ at which the ray meets the poles y = ±iπ/2 of the hyperbolic functions."""
        return 2 * np.arctan2(np.pi / 2, abs(self.scale * self.centre))


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def real(self, low, high):
        return short(self.rng.uniform(low, high))

    def log(self, low, high):
        return short(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def signed(self, low, high):
        return self.choice(-1, 1) * self.real(low, high)

    def complex(self, real, imag):
        return complex(self.real(*real), self.real(*imag))

    def integer(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def chance(self, probability=0.5):
        return self.rng.random() < probability

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def numbers(self, highest):
        """An axis n: the lowest few, or a scattered few."""
        if self.chance():
            return list(range(self.integer(1, min(highest + 1, 8))))
        return sorted({self.integer(0, highest) for _ in range(self.integer(1, 4))})

    def angles(self, low, high):
        return sorted({self.real(low, high) for _ in range(self.choice(1, 1, 2, 3))})

    def grid(self, start, stop, fewest=2, most=12):
        """An even grid, in either direction."""
        start, stop = self.choice((start, stop), (stop, start))
        require(short(start) != short(stop))
        return {"start": short(start), "stop": short(stop), "num": round(self.log(fewest, most))}

    def frame(self, shift=3.0):
        """A shift, a scale, a mass and an offset, each of which is often left out."""
        scale = self.choice(1.0, self.log(0.15, 6))
        return Frame(
            scale,
            self.choice(0.0, short(self.real(-shift, shift) / scale)),
            self.choice(1.0, self.log(0.1, 10)),
            self.choice(0.0, self.real(-10, 10)),
        )

    def exact_frame(self, shift=3.0):
        """A frame whose factors are powers of two, for problems that rounding would change."""
        centre = self.choice(0.0, self.real(-shift, shift))
        return Frame(2.0 ** self.integer(-1, 1), centre, 2.0 ** self.integer(-2, 2))

    def window(self, values):
        """A box round some of `values`."""
        values = values[np.isfinite(values)]
        require(len(values))
        corners = self.rng.choice(values, 2)
        size = max(np.abs(corners - corners[0]).max(), 0.2 * np.abs(corners).max(), 0.1)
        return {
            name: [
                short(part.min() - size * self.real(0.02, 0.4)),
                short(part.max() + size * self.real(0.02, 0.4)),
            ]
            for name, part in (("re", corners.real), ("im", corners.imag))
        }
