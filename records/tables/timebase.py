"""Turns time stamps into a sample rate, seeing through rounding, marking gaps and resampling uneven steps.

Of several time columns, the one that never restarts is used. A row that lacks its time, motion or force also splits the
record. A clock time's date may be in the same cell or the one beside it. The order of day and month follows from a day
above 12, or from a clock that runs through midnight.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...signals.advice import advice
from ...signals.arrays import Array
from ...signals.errors import InputError

_JITTER = 0.02
"""Stamps that stray from an even grid by less than this part of a step count as even."""
_MOST_GROWTH = 20
_BLOCK = 1 << 16
_SHARES = (0.5, 0.9)
_REMEDY = "Choose the time column with `--map time=COLUMN:UNIT`, or give `--rate HZ` to ignore it."


@dataclass(frozen=True, eq=False)
class Sampled:
    rate: float
    data: Sequence[Array] | Array
    breaks: tuple[int, ...]
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Steps:
    """The steps between stamps, in s, worked out in blocks so that those of a long record take no memory."""

    stamps: Array
    unit: float

    def blocks(self) -> Iterator[Array]:
        for first in range(0, self.stamps.size - 1, _BLOCK):
            steps = np.diff(self.stamps[first : first + _BLOCK + 1])
            steps *= self.unit
            yield steps

    def where(self, test: Callable[[Array], np.ndarray]) -> np.ndarray:
        flags = np.empty(self.stamps.size - 1, dtype=bool)
        for index, steps in enumerate(self.blocks()):
            flags[index * _BLOCK : (index + 1) * _BLOCK] = test(steps)
        return flags


def sample_evenly(stamps: Array, seconds_per_unit: float, data: Sequence[Array] | Array) -> Sampled:
    """Put the channels of `data` on an even grid, or give them back if they are on one.

    `stamps` are finite and as the file wrote them.
    """
    largest = float(max(stamps.max(), -stamps.min()))
    if largest > 1e30:
        raise _unusable(f"the time column holds {largest:g}, which is no time.")
    steps = _Steps(stamps, seconds_per_unit)
    usual, slow = _usual_steps(steps)
    pauses = _lone(steps.where(lambda step: step > 2.5 * slow))
    pauses |= steps.where(lambda step: step < 0)
    rounding = _rounding(stamps) * seconds_per_unit
    precision = float(np.spacing(largest)) * seconds_per_unit

    # A double step is either rounding or a lost sample. Rounding comes back regularly, and so is tried first.
    for has_lost_rows in (False, True):
        cuts = pauses | _lone(steps.where(lambda step: step > 1.5 * usual)) if has_lost_rows else pauses
        if has_lost_rows and np.count_nonzero(cuts) > max(3, cuts.size / 10):
            break
        if rate := _even_rate(steps, cuts, usual, rounding, precision):
            breaks = tuple((np.flatnonzero(cuts) + 1).tolist())
            return Sampled(rate, data, breaks, _gap_notices(stamps, seconds_per_unit, cuts))
    steps = (np.diff(stamps) * seconds_per_unit)[~pauses]
    rate, data, breaks = _resample((stamps - stamps[0]) * seconds_per_unit, steps, data, pauses, usual)
    notice = f"Time steps are uneven ({steps.min():.4g} to {steps.max():.4g} s): resampled linearly at {rate:g} Hz."
    return Sampled(rate, data, breaks, (*_gap_notices(stamps, seconds_per_unit, pauses), notice))


def _unusable(cause: str) -> InputError:
    return InputError(advice("bad-time-column", "{_cause} " + _REMEDY, _cause=cause))


def _usual_steps(steps: _Steps) -> tuple[float, float]:
    """Find the median of the forward steps, and the step that nine in ten do not exceed."""
    count = back = 0
    samples = []
    for block in steps.blocks():
        is_forward = block > 1e-15
        count += np.count_nonzero(is_forward)
        back += np.count_nonzero(block < 0)
        samples.append(block[::61][is_forward[::61]])
    if count == 0 or back > max(1, count / 10):
        raise _unusable("the time column does not increase from row to row. Sort the rows by time.")
    # Written stamps have few different steps, so a sample mostly finds the very values, and counting proves them.
    if (sample := np.concatenate(samples)).size:
        usual, slow = guesses = np.quantile(sample, _SHARES, method="lower")
        above = np.sum(
            [[(np.count_nonzero(b >= g), np.count_nonzero(b > g)) for g in guesses] for b in steps.blocks()], axis=0
        )
        ranks = np.floor((count - 1) * np.array(_SHARES))
        if np.all((count - above[:, 0] <= ranks) & (ranks < count - above[:, 1])):
            return float(usual), float(slow)
    forward, filled = np.empty(count), 0
    for block in steps.blocks():
        block = block[block > 1e-15]
        forward[filled : filled + block.size] = block
        filled += block.size
    usual, slow = np.quantile(forward, _SHARES, method="lower", overwrite_input=True)
    return float(usual), float(slow)


def _lone(flags: np.ndarray) -> np.ndarray:
    """Clear the flags of long steps that come three or more in a row, which are a slower rate and not gaps."""
    firsts = flags[:-2] & flags[1:-1]
    firsts &= flags[2:]
    for offset in range(3):
        flags[offset : offset + firsts.size][firsts] = False
    return flags


def _rounding(stamps: Array) -> float:
    """Find the last decimal place of the latest stamps, which is the coarsest where significant digits are fixed."""
    latest = stamps[-64:]
    for places in range(10):
        if np.all(np.abs(latest - np.round(latest, places)) <= 4 * np.spacing(np.abs(latest))):
            return 10.0**-places
    return 0.0


def _stretches(cuts: np.ndarray) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), cuts.size + 1]))


def _even_rate(steps: _Steps, cuts: np.ndarray, usual: float, rounding: float, precision: float) -> float | None:
    """Fit the one rate that explains the stamps of every stretch, or give None if there is none."""
    stamps, unit = steps.stamps, steps.unit
    inside = cuts.size - np.count_nonzero(cuts)
    odd = np.count_nonzero(steps.where(lambda step: (step > 1.75 * usual) | (step < 0.25 * usual)) & ~cuts)
    if inside == 0 or 0 < odd < min(3, inside / 5):
        return None
    # Where many rows share a stamp, only the rows at which it changes say when they were taken.
    repeats = steps.where(lambda step: step == 0)
    coarse = np.count_nonzero(repeats) > 0.6 * inside

    def blocks(start: int, stop: int) -> Iterator[tuple[Array, Array]]:
        middle = (start + stop) // 2
        for first in range(start + int(coarse), stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            kept = ~repeats[first - 1 : last - 1] if coarse else slice(None)
            if (rows := np.arange(first - middle, last - middle, dtype=np.float64)[kept]).size:
                yield rows, (stamps[first:last][kept] - stamps[middle]) * unit

    covariance = variance = 0.0
    fitted: list[tuple[int, int]] = []
    for stretch in _stretches(cuts):
        sums = [(r.size, r.sum(), t.sum(), (r * r).sum(), (r * t).sum()) for r, t in blocks(*stretch)]
        count, rows, times, squares, products = np.sum(sums, axis=0) if sums else np.zeros(5)
        if count > 1:
            covariance += products - rows * times / count
            variance += squares - rows * rows / count
            fitted.append(stretch)
    if not fitted:
        return None
    dt = float(covariance / variance)
    scatter = span = 0.0
    for stretch in fitted:
        residuals = ((r, t - dt * r) for r, t in blocks(*stretch))
        edges = np.array([(r[0], r[-1], off.min(), off.max()) for r, off in residuals])
        scatter, span = max(scatter, float(np.ptp(edges[:, 2:]))), max(span, dt * float(np.ptp(edges[:, :2])))
    if dt <= 0 or scatter > max(_JITTER * dt, 1.3 * min(rounding, usual)):
        return None
    return _simplest(1 / dt, (0.5 * scatter + precision) / span + 1e-7)


def _simplest(rate: float, tolerance: float) -> float:
    """Find the roundest rate, or rate of a round interval, that the stamps allow."""
    for digits in range(12):
        for candidate in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{min(digits, 1)}e}")):
            if abs(candidate - rate) <= tolerance * rate:
                return candidate
    return rate


def _resample(
    time: Array, steps: Array, data: Sequence[Array] | Array, cuts: np.ndarray, usual: float
) -> tuple[float, Array, tuple[int, ...]]:
    mean = float(steps.mean())
    shared_stamps = np.mean(steps == 0) > 0.2
    rate = _simplest(1 / (mean if shared_stamps or abs(mean / usual - 1) < 0.2 else usual), 0.005)
    if steps.sum() * rate > _MOST_GROWTH * time.size:
        raise _unusable(f"the time steps are too uneven to resample ({usual:g} to {steps.max():g} s).")
    pieces: list[Array] = []
    for start, stop in _stretches(cuts):
        times, rows = np.unique(time[start:stop], return_index=True)
        if shared_stamps:
            # Rows that share a stamp are spread up to the next one; a stray repeat is a duplicate, and is dropped.
            every = np.arange(stop - start)
            times = np.interp(every, np.append(rows, every.size), np.append(times, times[-1] + usual))
            rows = every
        grid = times[0] + np.arange(int((times[-1] - times[0]) * rate + 1e-6) + 1) / rate
        pieces.append(np.array([np.interp(grid, times, values[start + rows]) for values in data]))
    breaks = np.cumsum([piece.shape[1] for piece in pieces[:-1]], dtype=int)
    return rate, np.concatenate(pieces, axis=1), tuple(breaks.tolist())


def _gap_notices(stamps: Array, unit: float, cuts: np.ndarray) -> tuple[str, ...]:
    rows = np.flatnonzero(cuts)
    if rows.size == 0:
        return ()
    jumps = ", ".join(f"from {stamps[row] * unit:.12g} to {stamps[row + 1] * unit:.12g} s" for row in rows[:3])
    more = f", and {rows.size - 3} more times" if rows.size > 3 else ""
    return (f"Time jumps {jumps}{more}. The record is split at each gap.",)
