"""The latest samples, in memory that the engine shares with the window."""

import ctypes
from multiprocessing import get_context
from typing import Any

import numpy as np

from ...signals.arrays import Array


class LiveRing:
    """A ring buffer of the latest samples, with one writer and no lock, so that no reader can hold up the engine.

    The memory has no name, so the operating system frees it however the processes end.

    Attributes
    ----------
    capacity : int
        The number of samples of each channel that it holds.
    """

    def __init__(self, channels: int, capacity: int, memory: tuple[Any, Any] | None = None) -> None:
        self.capacity = capacity
        self._channels = channels
        context = get_context("spawn")
        self._memory: Any = memory[0] if memory else context.RawArray(ctypes.c_double, channels * capacity)
        self._counts: Any = memory[1] if memory else context.RawArray(ctypes.c_int64, 2)
        """The samples written, and those that will be once the write under way ends."""

    @property
    def position(self) -> int:
        """The number of samples written so far."""
        return self._counts[0]

    def _samples(self) -> Array:
        return np.frombuffer(self._memory, np.float64, self._channels * self.capacity).reshape(self._channels, -1)

    def write(self, block: Array) -> None:
        if (missing := self._channels - len(block)) > 0:  # These are left for `amend`.
            block = np.vstack((block, np.full((missing, block.shape[1]), np.nan)))
        end = self._counts[1] = self._counts[0] + block.shape[1]
        block = block[:, -self.capacity :]
        start = (end - block.shape[1]) % self.capacity
        before_wrap = min(block.shape[1], self.capacity - start)
        samples = self._samples()
        samples[:, start : start + before_wrap] = block[:, :before_wrap]
        if before_wrap < block.shape[1]:
            samples[:, : block.shape[1] - before_wrap] = block[:, before_wrap:]
        self._counts[0] = end

    def amend(self, position: int, row: int, block: Array) -> None:
        """Fill in the rows from `row` on, at samples that were written without them and are still held.

        Parameters
        ----------
        position : int
            The position of the first sample.
        row : int
            The first row to fill.
        block : ndarray
            The values in SI.
        """
        places = np.arange(max(position, self.position - self.capacity), position + block.shape[1])
        self._samples()[row:, places % self.capacity] = block[: self._channels - row, places - position]

    def latest(self, count: int, since: int = 0, rows: slice | list[int] = slice(None)) -> tuple[int, Array]:
        """Copy the latest samples.

        Parameters
        ----------
        count : int
            The most samples to give.
        since : int
            The position before which no sample is wanted.
        rows : slice or list of int
            The channels to give, by their places in `Plan.channels`.

        Returns
        -------
        position : int
            The position of the first sample given.
        samples : ndarray
            The values in SI, with a row for each channel.
        """
        end = self.position
        first = min(max(end - min(count, self.capacity), since, 0), end)
        start, samples = first % self.capacity, self._samples()
        wrapped = max(start + end - first - self.capacity, 0)
        copy = np.hstack((samples[rows, start : start + end - first], samples[rows, :wrapped]))
        overwritten = min(max(self._counts[1] - self.capacity - first, 0), end - first)
        return first + overwritten, copy[:, overwritten:]
