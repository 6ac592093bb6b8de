"""Fewer samples to draw, with no peak left out."""

import numpy as np
from numpy.typing import NDArray

from .arrays import Array


def peak_indices(buckets: int, *series: Array, first: int = 0) -> NDArray[np.intp]:
    """The samples to draw, in order: both ends, and the least and greatest of each series in each bucket.

    `first` is the position of the first sample in its stream. It pins the buckets, so a scrolling trace holds still.
    """
    count = series[0].size
    if count <= 2 * buckets * len(series):
        return np.arange(count)
    size = -(-count // buckets)
    before = first % size
    chosen = [np.array([0, count - 1])]
    for values in series:
        rows = np.pad(values, (before, -(before + count) % size), mode="edge").reshape(-1, size)
        starts = np.arange(len(rows)) * size - before
        gaps = np.isnan(rows)
        chosen.append(starts + np.where(gaps, np.inf, rows).argmin(axis=1))
        chosen.append(starts + np.where(gaps, -np.inf, rows).argmax(axis=1))
    return np.unique(np.concatenate(chosen).clip(0, count - 1))
