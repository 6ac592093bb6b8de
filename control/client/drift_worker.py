"""Estimates parameters cycle by cycle, in a background process of the client."""

from dataclasses import dataclass
from functools import partial

from ...analysis.cycles.drift import CycleEstimate, drifting_parameters, estimate_cycle, samples_of
from ...analysis.cycles.processing import Processing
from ...analysis.cycles.slow_motion import model_motion
from ...models import Model
from ...models.inputs import input_rows
from ...signals.filters import half_width
from ..background import Background
from ..campaign.plan import Plan, temperature_channel
from ..engine.ring import LiveRing
from ..messages import CycleFound, Message, RunStarted, Status

_ENOUGH_SAMPLES_PER_CYCLE = 2048


@dataclass(frozen=True)
class DriftPoint:
    cycle: int
    """The cycle's number from 1, through all the steps."""
    estimate: CycleEstimate


@dataclass(frozen=True)
class _Job:
    cycle: int
    start_s: float
    rate: float
    processing: Processing
    positions: tuple[int, ...]
    """The ring positions at which the run-in begins, and the cycle begins and ends."""


def followed_parameters(plan: Plan) -> dict[str, float]:
    """Give the parameters whose drift is estimated, if any, with their values in the model."""
    monitor = plan.campaign.monitor
    name = monitor.watched(plan.models)
    if name is None or not monitor.drift or not {"displacement", "force"} <= {c.role for c in plan.channels}:
        return {}
    return {key: plan.models[name].parameters[key] for key in drifting_parameters(plan.models[name])}


def _estimate(model: Model, rows: dict[str, int], ring: LiveRing, job: _Job) -> DriftPoint | None:
    first, start, end = job.positions
    wanted = sorted(set(rows.values()))
    position, data = ring.latest(ring.capacity, since=first, rows=wanted)
    if position != first:  # Overwritten already.
        return None
    # A long cycle is averaged down before it is filtered, so that the work does not grow with the sample rate.
    stride = max((end - start) // _ENOUGH_SAMPLES_PER_CYCLE, 1)
    rate, begins, ends = job.rate / stride, (start - first) // stride, (end - first) // stride
    count = min(data.shape[1] // stride, ends + half_width(rate, job.processing.bandwidth))
    data = data[:, : count * stride].reshape(len(wanted), count, stride).mean(axis=2)
    series = {name: data[wanted.index(row)] for name, row in rows.items()}
    motion = [values[:ends] for values in model_motion(series["displacement"], rate, job.processing)]
    inputs = {each.name: series[each.name][:ends] for each in model.inputs if each.name in series}
    cycle_force = series["force"][begins:ends]
    estimate = estimate_cycle(model, drifting_parameters(model), rate, motion, inputs, cycle_force, job.start_s)
    return DriftPoint(job.cycle, estimate) if estimate else None


class DriftWorker(Background):
    """Estimates one cycle at a time, and then takes the newest. It must be given every message, and be polled."""

    def __init__(self, plan: Plan, ring: LiveRing) -> None:
        name = plan.campaign.monitor.watched(plan.models)
        assert name is not None
        model, roles = plan.models[name], {channel.role: row for row, channel in enumerate(plan.channels)}
        rows = input_rows(model.inputs, plan.immediate_channels, plan.rig.source)
        rows |= {role: roles[role] for role in ("displacement", "force")}
        if model.valid_temperatures:
            rows["temperature"] = plan.channels.index(temperature_channel(name))
        self._ring, self._rate = ring, plan.rig.daq.rate
        self._run: RunStarted | None = None
        self._cycles = 0
        self._waiting: _Job | None = None
        super().__init__("drift", partial(_estimate, model, rows), ring)

    def notice(self, message: Message) -> None:
        if isinstance(message, Status):
            self._rate = message.rate or self._rate
        elif isinstance(message, RunStarted):
            self._run = message
        elif isinstance(message, CycleFound) and self._run:
            self._cycles += 1
            positions = tuple(self._run.ring_position + sample for sample in samples_of(message.cycle, self._rate))
            processing = Processing(self._run.bandwidth, reversal=0.0, noise=self._run.noise)
            self._waiting = _Job(self._cycles, message.cycle.start_s, self._rate, processing, positions)

    def poll(self) -> DriftPoint | None:
        point = self.result()
        if not self.working and self._waiting and self._waiting.positions[-1] <= self._ring.position:
            if self._waiting.positions[0] >= self._ring.position - self._ring.capacity:
                self.give(self._waiting)
            self._waiting = None
        return point
