"""The frames that the plots draw, cut from the live ring. No Qt."""

import numpy as np

from ...control import Plan
from ...control.engine.ring import LiveRing
from ...control.messages import CycleFound, Event, Message, Outcome, Phase, RunResult, RunStarted, Status
from ...signals.arrays import Array
from ...signals.channels import COMMAND
from ..plotting.traces import Frame, history_span

_NOTHING = (-1, -1)
_LOOP_CYCLES = 1.03
"""The cycles that a loop shows. More would lay one lap's dashes over the gaps of the last."""


def beside_the_sensor(plan: Plan, data: Array, origin_reading: float) -> Array:
    """Count the commanded positions in `data` from the same zero as the measured one, in place.

    They are recorded from the campaign's start, which an untared sensor does not read as zero.
    """
    for row, channel in enumerate(plan.channels) if origin_reading else ():
        if channel.role in (COMMAND, "target") and channel.unit == "m":
            data[row] += origin_reading
    return data


class Frames:
    """The source of frames. It follows the engine's messages for the present run's start and period."""

    def __init__(self, plan: Plan, ring: LiveRing) -> None:
        self._plan, self._ring = plan, ring
        self._rate = plan.rig.daq.rate
        self.run: RunStarted | None = None
        self._period: float | None = None
        self._drawn: int | None = None
        self._origin_reading = 0.0
        self._has_ended = self._is_final = False
        self._copy: Array = np.empty((0, 0))
        self._copied = _NOTHING
        """The ring's positions at which the samples in `_copy` begin and end."""

    def notice(self, message: Message) -> None:
        match message:
            case Status():
                if message.origin_reading != self._origin_reading:
                    self._copied = _NOTHING
                self._rate, self._origin_reading = message.rate or self._rate, message.origin_reading
                if message.phase == Phase.HELD:  # A paused replay brings no more samples, and its readouts lag.
                    self._drawn = None
            case RunStarted():
                self.run, self._period, self._drawn = message, None, None
            case CycleFound():
                self._period = 1 / message.cycle.frequency_hz
            case Outcome():
                self._has_ended, self._drawn, self._copied = True, None, _NOTHING

    def moment_of(self, event: Event) -> str:
        if self.run is None or event.sample is None:
            return "between steps"
        return f"{event.sample / self._rate:.2f} s into step {self.run.step + 1}"

    def capture(self, result: RunResult) -> Frame | None:
        """Cut out the whole run that has just ended, or give None if the ring no longer holds it."""
        if self.run is None:
            return None
        origin, rate = self.run.ring_position, self._rate
        first, data = self._ring.latest(self._ring.capacity, since=origin)
        data = data[:, : max(origin + result.samples - first, 0)]
        span = data.shape[1] / rate
        return Frame(data, rate, (first - origin) / rate, span, span) if data.size else None

    def new_frame(self) -> Frame | None:
        """Cut the next frame, or give None if nothing has changed. The final frame is the whole of the last run."""
        ring, rate = self._ring, self._rate
        position = ring.position
        if position == self._drawn or self._is_final:
            return None
        self._drawn, self._is_final = position, self._has_ended and self.run is not None
        origin = self.run.ring_position if self.run else 0
        if self.run is None:
            span = loop_span = history_span(None, None)
        elif self._has_ended:
            span = loop_span = max(position - origin, 2) / rate
        else:
            step = self._plan.steps[self.run.step]
            span = history_span(step.seconds, step.period)
            # An earthquake's last cycle says nothing of its next.
            period = None if self._plan.rig.traits.single_point else self._period or step.period
            loop_span = _LOOP_CYCLES * period if period else span
        count = min(round(span * rate), ring.capacity)
        first, data = self._latest(count, origin)
        return Frame(data, rate, (first - origin) / rate, count / rate, loop_span)

    def _latest(self, count: int, since: int) -> tuple[int, Array]:
        """Do as the ring's `latest`, but copy only the new samples. They go after those that earlier frames show."""
        begins, ends = self._copied
        first, new = self._ring.latest(count, since=max(since, ends))
        end = first + new.shape[1]
        wanted = max(end - count, since)
        if first != ends or wanted < begins or end - begins > self._copy.shape[1]:
            first, new = self._ring.latest(count, since=since)
            begins, wanted, end = first, first, first + new.shape[1]
            # The rows of an adapting model are filled in later, so with those each frame is copied whole.
            spare = count // 4 if len(new) == len(self._plan.channels) else 0
            self._copy = np.empty((len(new), new.shape[1] + spare))
        self._copy[:, first - begins : end - begins] = beside_the_sensor(self._plan, new, self._origin_reading)
        self._copied = begins, end
        return wanted, self._copy[:, wanted - begins : end - begins]
