"""A stored result, as the source of the cells that a run need not compute again."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.definition.blocks import Blocks, Box, box_shape
from sweep.definition.variables import Cells
from sweep.errors import SweepError
from sweep.store.files import identity, reopen
from sweep.store.header import read_header, stored_sweep
from sweep.store.layout import Layout

# Far closer than any tolerance, and wider than the rounding of two ways to reach one grid value.
_ROUNDING, _ROUNDING_OF_SUMS = 1e-13, 2e-15
_MAKERS = ("kept_from", "spectral_sweep_version")


def places(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each value is `among` the others, to within rounding, or -1."""
    order = np.argsort(among)
    ordered = among[order]
    above = np.minimum(np.searchsorted(ordered, values), len(among) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(abs(ordered[below] - values) < abs(ordered[above] - values), below, above)
    # An even grid is rounded relative to its ends, but no value may reach a neighbour, or 0.
    gaps = [np.diff(np.sort(axis), append=np.inf).min(initial=np.inf) for axis in (values, among)]
    of_sums = _ROUNDING_OF_SUMS * np.abs(among).max()
    blur = _ROUNDING * abs(values) + (of_sums if of_sums < 1e-6 * min(gaps) else 0)
    close = abs(ordered[nearest] - values) <= np.minimum(blur, min(gaps) / 4)
    return np.where(close, order[nearest], -1)


class Earlier:
    """Open until `close`. Its cut into blocks is unknown, and plays no part."""

    def __init__(self, path: Path) -> None:
        self.attributes = read_header(path)
        self.sweep = stored_sweep(self.attributes)
        self._layout = Layout.of(self.sweep)
        self._file = reopen(path.resolve(), identity(path) or (), once=True)
        self._file.set_auto_maskandscale(False)
        if not self._is_whole():
            self.close()
            raise SweepError(f"{path} holds only a part of a result")
        self.axes = {name: self._file[name][:] for name in self.sweep.axes}

    def close(self) -> None:
        self._file.close()

    def _is_whole(self) -> bool:
        layout, variables = self._layout, self._file.variables
        expected = {name: layout.dimensions(name) for name in layout.names}
        expected |= {name: (name,) for name in layout.coordinates(0)}
        if any(
            name not in variables or variables[name].dimensions != dimensions
            for name, dimensions in expected.items()
        ):
            return False
        if variables["status"].dtype.kind != "i":  # It is masked, by xarray's `where`.
            return False
        width = variables["status"].shape[-1]
        if layout.kind == "window" and width < max(variables["count"][...].max(initial=1), 1):
            return False
        return all(
            np.array_equal(places(variables[name][:], values), np.arange(len(values)))
            for name, values in layout.coordinates(width).items()
        )

    def read(self, box: Box, names: tuple[str, ...]) -> Cells:
        try:
            return {name: np.asarray(self._file[name][(*box, ...)]) for name in names}
        except RuntimeError as error:
            raise SweepError(
                f"{self._file.filepath()} is damaged ({error}); use --force to replace it"
            ) from None

    def flags(self) -> Iterator[Cells]:
        """All statuses and reasons, a chunk of the file at a time."""
        chunk, shape = self._file["status"].chunking(), self.sweep.shape
        blocks = Blocks(shape, tuple(chunk[: len(shape)]) if isinstance(chunk, list) else shape)
        return (self.read(blocks.box(i), ("status", "reason")) for i in range(len(blocks)))

    def count_finished(self) -> int:
        """Of the sweep's cells, where all n of a window are one."""
        unfinished = (self._layout.unfinished(cells).sum() for cells in self.flags())
        return self.sweep.size - int(sum(unfinished))


class Kept:
    """The finished cells of an earlier result, in the blocks of a new one."""

    def __init__(self, earlier: Earlier, layout: Layout) -> None:
        self._earlier = earlier
        self._places = [places(values, earlier.axes[name]) for name, values in layout.axes.items()]
        # The coordinates keep their bits too, so that `sel` finds the cells as it did.
        axes = {
            name: np.where(place < 0, values, earlier.axes[name][place]).astype(values.dtype)
            for (name, values), place in zip(layout.axes.items(), self._places, strict=True)
        }
        makers = [str(earlier.attributes.get(key, "")) for key in _MAKERS]
        kept_from = " ".join(dict.fromkeys(" ".join(makers).split())) or "unknown"
        self.layout = replace(
            layout, axes=axes, attributes=layout.attributes | {"kept_from": kept_from}
        )

    def block(self, index: int) -> Cells | None:
        """With `pending` in the cells that are to be computed. None if the block is all new."""
        box = self.layout.blocks.box(index)
        sources = [place[part] for place, part in zip(self._places, box, strict=True)]
        targets = [np.flatnonzero(source >= 0) for source in sources]
        if not all(map(len, targets)):
            return None
        sources = [source[target] for source, target in zip(sources, targets, strict=True)]
        around = tuple(slice(source.min(), source.max() + 1) for source in sources)
        within = np.ix_(*(source - source.min() for source in sources))
        read = self._earlier.read(around, self.layout.names)
        old = {name: np.array(values[within]) for name, values in read.items()}
        unfinished = self.layout.unfinished(old)
        for name, blank in self.layout.blank(()).items():
            old[name][unfinished] = blank
        return self.layout.inserted(self.layout.blank(box_shape(box)), tuple(targets), old)
