"""Put arrays of records, or of points that are padded with NaN, together."""

import numpy as np


def copied(records: np.ndarray) -> np.ndarray:
    """As `copy`, which would go through the fields one by one."""
    return records.repeat(1, axis=0)


def joined(*parts: np.ndarray) -> np.ndarray:
    """As `np.concatenate`, without its slow comparison of record types. Short rows are padded."""
    if len(parts) == 1:
        return copied(parts[0])
    shape = max([part.shape[1:] for part in parts])
    whole, start = np.empty((sum(map(len, parts)), *shape), parts[0].dtype), 0
    for part in parts:
        rows = whole[start : (start := start + len(part))]
        if part.shape[1:] != shape:
            rows[:], rows = np.nan, rows[:, : part.shape[1]]
        rows[...] = part
    return whole


def merged(*groups: np.ndarray) -> np.ndarray:
    """Rows of points, in rising order, each once, and padded with NaN."""
    x = np.sort(np.concatenate(groups, axis=1), axis=1)
    x[:, 1:][np.diff(x, axis=1) <= 1e-14 * np.abs(x[:, 1:])] = np.nan
    x = np.sort(x, axis=1)
    return np.ascontiguousarray(x[:, : max(np.isfinite(x).sum(axis=1).max(), 1)])
