"""The quantities of a whole force-displacement record, gathered block by block.

docs/reference/methods.md defines them. These rules cover irregular records:

- A lone reversal of under a tenth of its stroke, such as backlash in a pause, makes no cycle.
- A protocol that goes negative first is mirrored.
- If no cycle of a level is steady, the level's mean is that of the cycles at its frequency. No mean spans levels.
- A lone missing sample in a file's displacement is interpolated, with a notice.
- Without a time column, the results that need time are null.
- Only a sine's peaks and area are corrected for what falls between its samples.
- The cumulative travel is the sum of the strokes, so that noise adds nothing.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...signals import Recording
from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from ..results.findings import Value
from .cycle import Cycle
from .levels import Level, LevelFinder, RunningMean
from .loop import without_rounding
from .processing import Processing
from .properties import CycleFinder, LeftOut
from .stretches import Stretch, bridged, processing_for_cycles, stretches_of
from .turning_points import TurningPoints

_NEW_AMPLITUDE = 1.05
_NOTABLE_DRIFT = 2.0
"""In percent of the amplitude a cycle."""
_BIN = 0.01
"""The width of a rainflow bin, as a share of its range."""


class RainflowBin(NamedTuple):
    """The rainflow cycles of one range and mean, in m. A half cycle counts 0.5."""

    range: float
    mean: float
    count: float  # pyright: ignore[reportIncompatibleMethodOverride]


class Rainflow:
    """A three-point rainflow counter, which keeps only its bins and the ranges that are still open."""

    def __init__(self) -> None:
        self._stack: list[float] = []
        self._bins: dict[tuple[int, int], list[float]] = {}

    def push(self, turning_point: float) -> None:
        stack = self._stack
        stack.append(turning_point)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            if len(stack) == 3:
                self._count(stack.pop(0), stack[0], 0.5)
            else:
                self._count(stack[-3], stack[-2], 1.0)
                del stack[-3:-1]

    def finish(self) -> None:
        """Count the ranges that are still open as half cycles."""
        for one, other in zip(self._stack, self._stack[1:], strict=False):
            self._count(one, other, 0.5)
        self._stack = []

    def _count(self, one: float, other: float, count: float) -> None:
        size, mean = abs(one - other), (one + other) / 2
        place = round(math.log(size) / _BIN)
        sums = self._bins.setdefault((place, round(mean / (_BIN * math.exp(place * _BIN)))), [0.0, 0.0, 0.0])
        sums[:] = sums[0] + count * size, sums[1] + count * mean, sums[2] + count

    @property
    def bins(self) -> list[RainflowBin]:
        """The bins from the smallest range up, each with the mean range of its cycles."""
        return sorted(RainflowBin(size / count, mean / count, count) for size, mean, count in self._bins.values())


def inelastic_deformation(peak: float, yield_displacement: float) -> float:
    """Give the inelastic deformation of the way out to one peak and back, in yield displacements."""
    return 2 * max(peak / yield_displacement - 1, 0.0)


@dataclass(frozen=True)
class Yield:
    """A specimen's yield displacement in m and yield force in N, where they are given."""

    displacement: float | None = None
    force: float | None = None

    def factors(self, cycle: Cycle) -> dict[str, float]:
        """Give a brace's omega (tension over yield force) and beta (compression over tension), with a yield force."""
        if self.force is None:
            return {}
        beta = -cycle.min_force / cycle.max_force if cycle.max_force > 0 else math.nan
        return {"omega": cycle.max_force / self.force, "beta": beta}


class WholeRecord:
    """The levels, totals, backbone and rainflow count of a record, which are complete once its cycles have been read.

    Energies are in J, forces in N and lengths in m. The cycles themselves are not kept.
    """

    def __init__(self, yielding: Yield | None = None) -> None:
        self.yielding = yielding or Yield()
        self.count = 0
        self.has_totals = False
        """Whether the samples were read. The sums, extremes and rainflow count need them all."""
        self.left_out, self.mean = LeftOut(), RunningMean()
        self.cumulative_energy = self.cumulative_travel = self.energy_of_cycles = 0.0
        self.cumulative_inelastic = 0.0 if self.yielding.displacement else None
        self.max_force = self.min_force = self.max_displacement = self.min_displacement = math.nan
        self.largest: Cycle | None = None
        self.strongest: Cycle | None = None
        self._levels, self._rainflow = LevelFinder(), Rainflow()
        self._tips: tuple[list[tuple[float, float]], list[tuple[float, float]]] = [], []
        self._backbone_amplitude = 0.0
        self._turns = self._filled = self._missing = 0
        self._rate: float | None = None
        self._direction, self._centre = 0.0, math.nan
        self._drift, self._steady = 0.0, 0

    def cycles_of(self, recording: Recording) -> Iterator[Cycle]:
        """Yield the cycles of a recording, and gather the rest."""
        processing = processing_for_cycles(recording)
        self._filled += bridged(recording)[1]
        for first, stretch in stretches_of(recording, processing):
            yield from self.cycles_in([stretch], recording.rate, processing, first)

    def cycles_in(
        self,
        stretches: Iterable[Stretch],
        rate: float | None,
        processing: Processing,
        first_sample: int = 0,
        adds_cycles: bool = True,
    ) -> Iterator[Cycle]:
        """Yield the cycles of one unbroken series of blocks, and gather the rest.

        Without `adds_cycles` it gathers only the totals, for a caller that has better cycles to `add`.
        """
        add = self.add if adds_cycles else lambda cycle: cycle
        self._rate, self.mean.has_one_amplitude, self.has_totals = rate, processing.has_one_amplitude, True
        finder = CycleFinder.of(rate, processing, first_sample, self.left_out, self._direction)
        scanner = TurningPoints(processing.floor)
        last, turn = np.empty((2, 0)), None
        for smoothed, u, force, conditions in stretches:
            if not u.size:
                continue
            last = self._integrate(last, u, force)
            for _, value in scanner.push(smoothed):
                self._turns += turn is not None
                turn = self._travel(turn, value)
            yield from map(add, finder.push(smoothed, force, conditions))
        if furthest := scanner.furthest:
            self._travel(turn, furthest[1])
        self._rainflow.finish()
        yield from map(add, finder.finish())
        self._direction = finder.direction

    def _integrate(self, last: Array, u: Array, force: Array) -> Array:
        """Add a block to the energy and the extremes, going on from the `last` known point, and give the new one."""
        x, f = np.concatenate((last[0], u)), np.concatenate((last[1], force))
        if not math.isfinite(x.sum() + f.sum()):
            is_known = np.isfinite(x + f)
            self._missing += int(np.count_nonzero(~is_known))
            x, f = x[is_known], f[is_known]
        self.cumulative_energy += float(((x[1:] - x[:-1]) * (f[1:] + f[:-1])).sum()) / 2
        self.max_force = float(np.fmax.reduce(force, initial=self.max_force))
        self.min_force = float(np.fmin.reduce(force, initial=self.min_force))
        self.max_displacement = float(np.fmax.reduce(u, initial=self.max_displacement))
        self.min_displacement = float(np.fmin.reduce(u, initial=self.min_displacement))
        return np.array((x[-1:], f[-1:]))

    def _travel(self, start: float | None, end: float) -> float:
        """Add a stroke. Travel is summed from reversal to reversal, so noise adds none."""
        self.cumulative_travel += 0.0 if start is None else abs(end - start)
        self._rainflow.push(end)
        return end

    def add(self, cycle: Cycle) -> Cycle:
        """Take in one cycle, and give it back."""
        self.count += 1
        self.energy_of_cycles += cycle.energy
        self.mean.push(cycle)
        self._levels.push(cycle)
        centre = (cycle.max_displacement + cycle.min_displacement) / 2
        if cycle.steady and math.isfinite(shift := (centre - self._centre) / cycle.amplitude):
            self._drift, self._steady = self._drift + shift, self._steady + 1
        self._centre = centre if cycle.steady else math.nan
        if self.cumulative_inelastic is not None and self.yielding.displacement:
            self.cumulative_inelastic += 2 * inelastic_deformation(cycle.amplitude, self.yielding.displacement)
        if self.largest is None or cycle.amplitude > self.largest.amplitude:
            self.largest = cycle
        if self.strongest is None or cycle.max_force > self.strongest.max_force:
            self.strongest = cycle
        if cycle.amplitude > _NEW_AMPLITUDE * self._backbone_amplitude:
            self._backbone_amplitude = cycle.amplitude
            positive, negative = self._tips
            margin = (_NEW_AMPLITUDE - 1) / 2 * cycle.amplitude
            if not positive or cycle.max_displacement > positive[-1][0] + margin:
                positive.append((cycle.max_displacement, cycle.force_at_max_displacement))
            if not negative or cycle.min_displacement < negative[-1][0] - margin:
                negative.append((cycle.min_displacement, cycle.force_at_min_displacement))
        return cycle

    @property
    def levels(self) -> list[Level]:
        return self._levels.levels

    @property
    def backbone(self) -> list[tuple[float, float]]:
        """The displacement and force at the tips of the first cycle of each larger amplitude, from negative up."""
        return sorted(self._tips[0] + self._tips[1])

    @property
    def rainflow(self) -> list[RainflowBin]:
        return self._rainflow.bins

    @property
    def _box(self) -> float:
        return (self.max_force - self.min_force) * (self.max_displacement - self.min_displacement)

    @property
    def remainder_energy(self) -> float:
        """The integral of force over displacement, less the energies of the cycles."""
        return without_rounding(self.cumulative_energy - self.energy_of_cycles, self._box)

    @property
    def small_reversals(self) -> int:
        """The number of reversals that stand out of the noise, but are too small to end a stroke."""
        return max(self._turns - self.left_out.turns, 0)

    @property
    def notices(self) -> list[str]:
        """Say what is in no cycle, and what was filled in."""
        left_out, notices = self.left_out, []
        if left_out.strokes:
            template = (
                "Peaks and troughs that belong to no closed cycle, as in a taper or an unfinished cycle: {count}. "
                "The energy outside the cycles is {remainder}, of {total} in all."
            )
            remainder, total = Quantity(self.remainder_energy, "J"), Quantity(self.cumulative_energy, "J")
            notices.append(Text(template, "open-strokes", count=left_out.strokes, remainder=remainder, total=total))
        if left_out.spoiled:
            places = [f"{n / self._rate:.6g} s" if self._rate else f"sample {n + 1}" for n in left_out.spoiled_at]
            where = ", ".join(places) + (" and later" if left_out.spoiled > len(places) else "")
            template = "Cycles left out because a sample is missing or invalid: {count} (at {where})."
            notices.append(Text(template, "spoiled-cycles", count=left_out.spoiled, where=where))
        if self._missing:
            template = (
                "Missing samples, which the cumulative energy crosses in a straight line: {count}. "
                "The true totals and extremes may be larger."
            )
            notices.append(Text(template, "totals-incomplete", count=self._missing))
        if self.small_reversals:
            template = "Small reversals within a longer stroke, which only the rainflow count includes: {count}."
            notices.append(Text(template, "small-reversals", count=self.small_reversals))
        if self._steady > 1 and (drift := 100 * abs(self._drift) / self._steady) > _NOTABLE_DRIFT:
            template = (
                "The centre drifts by {drift:.1f} % of the amplitude a cycle. "
                "Amplitudes and energies include that, and so differ from the oscillation's by about {error:.1f} %."
            )
            notices.append(Text(template, "centre-drifts", drift=drift, error=drift / 4))
        if self._filled:
            template = "Lone missing samples of the displacement, filled in from their neighbours: {count}."
            notices.append(Text(template, "samples-filled", count=self._filled))
        return notices


def totals_of(whole: WholeRecord) -> dict[str, Value]:
    """Label the extremes and the sums of a record whose cycles have been read."""
    values = {
        "max_force": Value("Maximum force", whole.max_force, "N"),
        "min_force": Value("Minimum force", whole.min_force, "N"),
        "max_displacement": Value("Maximum displacement", whole.max_displacement, "m"),
        "min_displacement": Value("Minimum displacement", whole.min_displacement, "m"),
        "cumulative_energy": Value("Cumulative energy", whole.cumulative_energy, "J"),
        "remainder_energy": Value("Of that, outside the cycles", whole.remainder_energy, "J"),
        "cumulative_travel": Value("Cumulative travel", whole.cumulative_travel, "m"),
    }
    if not whole.has_totals:  # A run that stores less has gathered some of them during the test, if it was closed.
        known = [key for key in values if math.isfinite(whole.max_force + getattr(whole, key))]
        values = {key: each if key in known else Value(each.label, None, each.unit) for key, each in values.items()}
    values["energy_of_cycles"] = Value("Energy of the cycles", whole.energy_of_cycles if whole.count else None, "J")
    if whole.cumulative_inelastic is not None:
        label = "Cumulative inelastic deformation, in yield displacements"
        values["cumulative_inelastic"] = Value(label, whole.cumulative_inelastic)
    for key, factor in (whole.yielding.factors(whole.strongest) if whole.strongest else {}).items():
        values[key] = Value(f"{key.capitalize()} of the cycle with the most tension", factor)
    return values
