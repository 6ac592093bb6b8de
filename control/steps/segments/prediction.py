"""Predicts a list of segments for the check: the worst case of the position, and the force by each model."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....daq.hardware import ActuatorSpec
from ....models import Model
from ....signals.arrays import Array
from ...outputs.demands import widest
from ...outputs.preload import added
from ...outputs.waveforms import Ramp, ease
from ...rig.limits import Band
from .conditions import Condition
from .tables import Move

HEADROOM = 0.9
"""The share of the actuator's speed and acceleration that a move may use."""
_BLEND_SECONDS = 0.05
_PARTS = 20
_MOST_POINTS, _HIGHEST_RATE, _LOWEST_RATE = 2e6, 200.0, 1.0
_PROBE_SAMPLES = 100


def ramp(distance: float, speed: float, spec: ActuatorSpec) -> Ramp:
    """Give the move by `distance` m at `speed` m/s, within the actuator's acceleration."""
    return Ramp(distance, speed, max(_BLEND_SECONDS, speed / (HEADROOM * spec.max_acceleration)))


def outline(moves: Sequence[Move], start: float, stiffness: float) -> Iterator[tuple[Move, float, float]]:
    """Give each move with its duration and its end position, for a spring and with no condition met."""
    position = start
    for move in moves:
        unit = stiffness if move.in_force else 1.0
        target = move.target(position * unit) / unit
        seconds = move.seconds or abs(target - position) * unit / move.rate + _BLEND_SECONDS
        share = min((move.segment.timeout or math.inf) / seconds, 1.0)
        position += share * (target - position)
        yield move, share * seconds, position


def worst_places(moves: Sequence[Move], start: Band, window: float) -> Iterator[Band]:
    """Give the band in which each move may end, in m from the campaign's start."""
    place = start
    for move in moves:
        if move.in_force:
            place = added(start, Band(-window, window))
        else:
            target = Band(move.target(place.low), move.target(place.high))
            place = widest([place, target]) if move.segment.until or move.segment.timeout else target
        yield place


def prediction_rate(seconds: float) -> float:
    """Give the rate in Hz at which segments of this duration are predicted."""
    return min(max(_MOST_POINTS / seconds, _LOWEST_RATE), _HIGHEST_RATE)


def probe(model: Model, distance: float, seconds: float) -> tuple[float, bool]:
    """Move a model by up to `distance` m in `seconds`. Give its greatest stiffness, and whether it keeps any force."""
    rate, stiffest, keeps_force = _PROBE_SAMPLES / seconds, 0.0, False
    for size in (distance / 100, distance / 10, distance, -distance):
        motion = size * ease(np.arange(_PROBE_SAMPLES + 5) / _PROBE_SAMPLES)
        force = np.abs(model.force(motion, rate))
        stiffest = max(stiffest, float(force.max() / abs(size)))
        keeps_force |= bool(force[-1] >= 1e-3 * force.max())
    return stiffest, keeps_force


class SegmentsPrediction:
    """One model's way through the segments. Positions are in m from where the step begins."""

    def __init__(self, model: Model, rate: float, stiffness: float, window: float, latency: float) -> None:
        self._runner, self._rate, self._window, self._latency = model.start(rate), rate, window, latency
        self._stiffness = stiffness
        self.position = self.force = 0.0
        self.force = float(self._push(np.zeros(1), np.zeros(1))[-1])
        self.forces, self.positions = Band(min(self.force, 0.0), max(self.force, 0.0)), Band(0.0, 0.0)

    def _push(self, positions: Array, speeds: Array) -> Array:
        forces = self._runner.push(positions, speeds)
        self.position, self.force = float(positions[-1]), float(forces[-1])
        return forces

    def _reach(self, *forces: float) -> None:
        self.forces = widest([self.forces, Band(min(forces), max(forces))])
        self.positions = widest([self.positions, Band(self.position, self.position)])

    def follow(self, moves: Sequence[Move], conditions: Mapping[str, Condition], start: float) -> None:
        """Go through the moves of a step that begins `start` m from the campaign's start."""
        reference = None
        for move in moves:
            until = conditions.get(move.segment.until or "")
            until = until if until and until.channel.role == "force" else None
            if not move.in_force:
                self._move(move, move.target(start + self.position) - start, until)
                reference = None
                continue
            present = self.force if reference is None else reference
            reference = move.target(present)
            seconds = move.seconds or abs(reference - present) / move.rate
            self._load(present, reference, seconds)
            swing = move.value if move.action == "amplitude" else 0.0
            self._reach(reference - swing, reference + swing)

    def _move(self, move: Move, target: float, until: Condition | None) -> None:
        begin, speed = self.position, math.copysign(move.rate, target - self.position) * (target != self.position)
        seconds = move.seconds or (abs(target - begin) / move.rate)
        count, done = max(math.ceil(seconds * self._rate), 2), 0
        last, part = count, math.ceil(count / (10 * _PARTS if until else _PARTS))
        while done < last:
            shares = np.arange(done + 1, min(done + part, last) + 1) / count
            forces = self._push(begin + (target - begin) * shares, np.full(shares.size, speed))
            self._reach(float(forces.min()), float(forces.max()))
            done += shares.size
            if until and until.is_met(forces):
                last, until = min(done + math.ceil(self._latency * self._rate), last), None
        self._push(np.full(1, self.position), np.zeros(1))

    def _load(self, present: float, target: float, seconds: float) -> None:
        """Find roughly where a ramp or a hold of the force leaves the specimen, by secant steps."""
        count, slope = math.ceil(max(seconds * self._rate, 1) / _PARTS), self._stiffness
        for wanted in np.linspace(present, target, _PARTS + 1)[1:].tolist():
            position, force = self.position, self.force
            step = min(max(position + (wanted - force) / slope, -self._window), self._window) - position
            self._push(position + step * np.arange(1, count + 1) / count, np.full(count, step * self._rate / count))
            if step and (secant := (self.force - force) / step) > 0:
                slope = max(secant, slope / 2)
