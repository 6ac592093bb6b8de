"""Makes the set points of a list of segments block by block, from the latest readings.

Segments change between the engine's blocks, so one can last up to a block longer than stated. A condition is noticed in
the block that shows the crossing.

The check takes the worst case of the position: a move with `until` or `timeout` may end anywhere on its way, and force
control anywhere in its window. Forces are predicted along the path that the models make likely. The recorded `command`
and the limits count from the campaign's start.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....signals.arrays import Array
from ....signals.text import Text
from ...outputs.waveforms import Brake, Waveform
from ...rig.limits import Breach
from ..base import BuiltInContext
from .conditions import Condition
from .force_control import ForceLaw, ResponseWatch, Tuning, loop_delay, window_problem
from .prediction import ramp
from .tables import Move

START, END = "segment-start", "segment-end"
_ARRIVED = 0.01
"""The error within which a force has reached its target, as a share of the step's largest force."""
_LONGEST_ARRIVAL = 30.0
"""How long a force may take to reach its target after its ramp, in s, unless the segment has a time-out."""
_MOST_GAIN, _MOST_GAIN_STEP = 4.0, 1.5
_SAMPLES_AVERAGED = 16

Motion = Generator[Array, None, str]
"""Yields the set points of one block after another, and returns the reason why it ended."""


@dataclass
class Moment:
    """A segment's start or end, at a sample of the run. The readings join `values` once that has been read."""

    kind: str
    sample: int
    number: int
    move: Move
    values: dict[str, Any] = field(default_factory=dict)


class Player:
    """The `Steering` of a segments step. Its positions are in m from where the step began."""

    def __init__(
        self, moves: Sequence[Move], conditions: Mapping[str, Condition], tuning: Tuning | None, context: BuiltInContext
    ) -> None:
        rig = context.plan.rig
        assert rig.actuator is not None
        self._moves, self._conditions, self._tuning = moves, conditions, tuning
        self._spec, self._ratio = rig.actuator, rig.safety.position_ratio
        self._rate, self._start, self._lag = context.rate, context.step_start, rig.safety.following_lag
        self._channels = context.plan.channels
        self._rows = {channel.role: row for row, channel in enumerate(context.plan.immediate_channels)}
        self._position_role = rig.traits.position_role
        self._delay = loop_delay(context.lead, rig)
        self._law: ForceLaw | None = None
        self.duration = math.inf
        self.moments: list[Moment] = []
        """The starts and ends that have been read, for the step to take."""
        self._coming: deque[Moment] = deque()
        self._command = self._speed = self._force = self._error = 0.0
        self._count = self._read = self._written = 0
        self._zero: float | None = None
        self._reference = 0.0
        self._references: deque[tuple[int, float]] = deque()
        """The mean reference of each block that has been written and not read, after the block's middle sample."""
        self._watch: ResponseWatch | None = None
        """This exists during force control only."""
        self._until: Condition | None = None
        self._began, self._is_met = 0, False
        self._found: dict[str, float] = {}
        self._program = self._play()

    def position(self, t: Array) -> Array:
        self._count = t.size
        setpoints = next(self._program)
        before = float(setpoints[-2]) if t.size > 1 else self._command
        self._command = float(setpoints[-1])
        self._speed = (self._command - before) * self._rate
        return setpoints

    def observe(self, block: Array, first: int, ahead: int) -> list[Breach]:
        count, rows = block.shape[1], self._rows
        if not count:
            return []
        self._read, self._written = first + count, first + count + ahead
        self.observe_filtered(block, first)
        while self._coming and self._coming[0].sample <= self._read:
            moment = self._coming.popleft()
            end = max(moment.sample - first, 1)
            for key, role in (("position", self._position_role), ("force", "force")):
                value = block[rows[role], max(end - _SAMPLES_AVERAGED, 0) : end].mean() if role in rows else math.nan
                moment.values[key] = float(value) if math.isfinite(value) else None
            self.moments.append(moment)
        if self._tuning is None:
            return []
        self._force = float(block[rows["force"]].mean())
        row = rows.get(self._position_role)
        position = float(block[-1].mean() if row is None else block[row].mean() / self._ratio)
        self._zero = position if self._zero is None else self._zero
        if self._watch is None:
            return []
        middle = first + count // 2
        while len(self._references) > 1 and self._references[1][0] <= middle:
            self._references.popleft()
        samples, forces = zip(*self._references, strict=True)
        reference = float(np.interp(middle, samples, forces))
        self._error = reference - self._force
        if not math.isfinite(self._error):
            problem = Text("The force is not a number, so it cannot be controlled.", "force-lost")
        else:
            problem = window_problem(self._tuning, self._command, self._speed, position - self._zero)
            if not (problem or self._is_met):
                problem = self._watch.problem(position, self._force, reference)
        return [Breach(count - 1, "force-control", "", problem, True)] if problem else []

    def observe_filtered(self, rows: Array, first: int) -> None:
        if self._until and (row := self._channels.index(self._until.channel)) < len(rows):
            self._is_met |= self._until.is_met(rows[row, max(self._began - first, 0) :])

    def _play(self) -> Iterator[Array]:
        for number, move in enumerate(self._moves, 1):
            if move.in_force and self._watch is None:
                yield from self._enter_force_control()
            self._coming.append(Moment(START, self._written, number, move))
            self._until = self._conditions.get(move.segment.until or "")
            self._began, self._is_met, self._found = self._written, False, {}
            following = self._moves[number] if number < len(self._moves) else None
            is_held_next = following is not None and following.action == "hold"
            reason = yield from (self._load(move, is_held_next) if move.in_force else self._move(move))
            if self._until and reason != "until":  # What is still in the queue may yet meet the condition.
                yield from self._catch_up(self._rest)
                reason = "until" if self._is_met else reason
            self._until = None
            self._coming.append(Moment(END, self._written, number, move, {"reason": reason, **self._found}))
            has_failed = move.segment.if_not_met == "abort" and reason != "until"
            if has_failed or not (move.in_force and following and following.in_force):
                self._watch = None
                yield from self._brake()
            if has_failed:
                break
        while self._coming:
            yield self._rest()
        self.duration = 0.0
        yield self._rest()

    def _rest(self) -> Array:
        """Hold the position, or in force control the force, for a block."""
        return self._track(self._reference) if self._watch else np.full(self._count, self._command)

    def _catch_up(self, rest: Callable[[], Array]) -> Iterator[Array]:
        """Rest until the readings show all that has been commanded so far."""
        due = self._written + self._lag * self._rate
        while self._read < due:
            yield rest()

    def _ending(self, move: Move) -> str:
        """Give the reason for which a move must end early, or an empty string."""
        is_late = self._seconds >= (move.segment.timeout or math.inf)
        return "until" if self._is_met else "timeout" if is_late else ""

    @property
    def _seconds(self) -> float:
        """The time from the segment's start to the next set point."""
        return (self._written - self._began) / self._rate

    def _blocks_of(self, waveform: Waveform) -> Iterator[Array]:
        base, played = self._command, 0
        while played < waveform.duration * self._rate:
            times = np.arange(played + 1, played + self._count + 1) / self._rate
            played += self._count
            yield base + waveform.position(np.minimum(times, waveform.duration))

    def _brake(self) -> Iterator[Array]:
        blend = ramp(0.0, abs(self._speed), self._spec).blend
        gentlest = min(self._spec.stop_deceleration, self._spec.max_acceleration)
        yield from self._blocks_of(Brake(self._speed, max(gentlest, abs(self._speed) / blend)))

    def _move(self, move: Move) -> Motion:
        if move.action == "hold":
            while self._seconds < move.seconds and not self._is_met:
                yield self._rest()
            return self._ending(move) or "time"
        here = self._start + self._command
        for setpoints in self._blocks_of(ramp(move.target(here) - here, move.rate, self._spec)):
            yield setpoints
            if reason := self._ending(move):
                yield from self._brake()
                return reason
        return "target"

    def _enter_force_control(self) -> Iterator[Array]:
        """Take over from the last command and the measured force, so that neither jumps."""
        assert self._tuning
        yield from self._catch_up(self._rest)
        self._reference, self._error = self._force, 0.0
        self._law = ForceLaw(self._tuning, self._delay, self._rate)
        self._references = deque([(self._read, self._force)])
        self._watch = ResponseWatch(self._tuning, self._channels[self._rows["force"]].name)
        while window_problem(self._tuning, self._command, 0.0, 0.0):  # The next block's watch aborts.
            yield np.full(self._count, self._command)

    def _track(self, reference: float) -> Array:
        """Give a block of set points, over which the reference moves to this force."""
        assert self._law
        change, self._reference = reference - self._reference, reference
        self._references.append((self._written + self._count // 2, reference - change / 2))
        return self._command + self._law.travel(change, self._error, self._count)

    def _load(self, move: Move, is_held_next: bool) -> Motion:
        if move.action == "amplitude":
            return (yield from self._cycle(move))
        assert self._tuning
        present, target = self._reference, move.target(self._reference)
        seconds = move.seconds or abs(target - present) / move.rate
        sign = float(np.sign(target - present))
        while self._seconds < seconds and not self._ending(move):
            if sign * (self._force - target) > 0:  # On a stiffer specimen than stated the force runs ahead.
                self._reference = target
                break
            share = min((self._seconds + self._count / self._rate) / seconds, 1.0)
            yield self._track(present + share * (target - present))
        if move.action == "hold":
            return self._ending(move) or "time"
        # A hold brings the force in by itself. Anything else would leave it off the target.
        latest, last_off = move.segment.timeout or seconds + _LONGEST_ARRIVAL, self._seconds
        while not (reason := self._ending(move)):
            if abs(target - self._force) > _ARRIVED * self._tuning.scale:
                last_off = self._seconds
            if is_held_next or self._seconds - last_off >= self._delay:
                return "target"
            if self._seconds >= latest:
                reason = "timeout"
                break
            yield self._rest()
        self._reference = self._force  # What follows goes on from the force that was reached.
        return reason

    def _cycle(self, move: Move) -> Motion:
        """Cycle about the present reference, correcting its amplitude after each cycle by the measured one."""
        mean, gain, frequency = self._reference, 1.0, move.segment.frequency or 0.0
        cycle, forces = 0, []
        while self._seconds < move.seconds and not self._ending(move):
            turns = min(self._seconds + self._count / self._rate, move.seconds) * frequency
            forces.append(self._force)
            if math.floor(turns + 1e-9) > cycle:
                measured = self._found["amplitude"] = max((max(forces) - min(forces)) / 2, 1e-9)
                change = min(max((move.value / measured) ** 0.8, 1 / _MOST_GAIN_STEP), _MOST_GAIN_STEP)
                gain, cycle, forces = min(max(gain * change, 1 / _MOST_GAIN), _MOST_GAIN), cycle + 1, []
            yield self._track(mean + gain * move.value * math.sin(math.tau * turns))
        self._found["cycles"] = cycle
        return (self._ending(move) if self._seconds < move.seconds else "") or "cycles"
