"""Puts channels that are late by different times on one time base.

One millisecond between force and displacement is 18 degrees of false phase at 50 Hz. A 12-point filter shifts each
channel to the edge of the sample clock, by the sum of these delays:

- A delta-sigma device has the delay that it reports, or none if it removes that itself. Otherwise the delay is (40 +
  5/512) / rate, plus 4.5 us on a 9237, 3.3 us on a 9229 or 9239, and 2.6 us on a 9234. For any other device a notice
  asks for `delay`.
- On a multiplexed device, a channel is off by one conversion for each channel before it. If the device does not report
  that time, a notice says so.
- A signal conditioner adds the channel's `delay`.

An older manual of the 9234 is quoted as 38.4 / rate + 3.2 us. The emulator uses the same figures as the driver.

A thermocouple module repeats its last conversion, and is not shifted. Voltage inputs are DC-coupled. If the input
fails, the samples that are still in the filter are not recorded.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...signals.arrays import Array

_HALF_WIDTH = 6


def _interpolator(lateness: float) -> tuple[int, Array]:
    """Give the offset of the first tap, and Lagrange's weights for the value `lateness` samples ahead."""
    if abs(lateness - round(lateness)) < 1e-9:
        return round(lateness), np.ones(1)
    nodes = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1) + math.floor(lateness)
    weights = [np.prod([(lateness - other) / (node - other) for other in nodes if other != node]) for node in nodes]
    return int(nodes[0]), np.array(weights)


class Aligner:
    """A fractional delay for each channel: output sample j is the input at j + lateness, whatever the block size."""

    def __init__(self, lateness: Sequence[float]) -> None:
        self._filters = [_interpolator(samples) for samples in lateness]
        self._behind = max(0, *(-first for first, _ in self._filters))
        self.lookahead = max(0, *(first + weights.size - 1 for first, weights in self._filters))
        """How many samples the output trails the input by."""
        self._kept: Array | None = None

    def needed(self, count: int) -> int:
        """Give the number of input samples that yields `count` output samples."""
        return count + self.lookahead - (0 if self._kept is None else self._kept.shape[1] - self._behind)

    def push(self, block: Array) -> Array:
        """Take a block with a row for each channel, and give the aligned samples that are complete."""
        if not block.shape[1]:
            return block
        before = np.repeat(block[:, :1], self._behind, axis=1) if self._kept is None else self._kept
        samples = np.hstack((before, block))
        count = max(samples.shape[1] - self._behind - self.lookahead, 0)
        self._kept = samples[:, count:]
        aligned = np.empty((len(block), count))
        for row, (first, weights) in enumerate(self._filters if count else ()):
            start = self._behind + first
            aligned[row] = np.correlate(samples[row, start : start + count + weights.size - 1], weights)
        return aligned
