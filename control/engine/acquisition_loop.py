"""The way of each block of samples: read, calibrate, check, command, predict, record and show."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analysis.cycles.departure import Baseline, new_baseline
from ...analysis.cycles.levels import RunningMean
from ...analysis.cycles.processing import Processing
from ...daq import Acquisition
from ...daq.abilities import HasDetails, HasNotices
from ...daq.interfaces import BLOCK_SECONDS
from ...models.load_history import LoadHistory
from ...signals import HardwareError
from ...signals.arrays import Array
from ...signals.filters import bandwidth_for_delay
from ...signals.text import Text
from ..campaign.campaign_file import DEPARTURE
from ..campaign.plan import Plan
from ..campaign.resume import ENDED, has_simulated_device
from ..learning.learner import Learner
from ..messages import CycleFound, Event, Level, Mode, Phase, Status
from ..messages import State as ShownState
from ..outputs.setpoint_output import SetpointOutput, Steering
from ..rig.limits import Breach
from .conditioning import Conditioning
from .event_log import EventLog
from .link import Command, Link
from .memory import SpecimenMemory
from .model_swap import ModelSwaps, describe_change
from .pipeline import Pipeline
from .recorder import Recorder
from .ring import LiveRing
from .states import STOPPING, State, allowed
from .supervisor import Supervisor

LEAST_BANDWIDTH = bandwidth_for_delay(0.04)
"""A narrower filter would hold samples back from the disk and the screen for too long."""
ADAPTED_FIGURES = ("model", "nrmse", "coverage")
_STATUS_SECONDS = 0.1
_SHOWN_BLOCK_SECONDS = 0.015
_IDLE = Processing(LEAST_BANDWIDTH, 1.0)
_MOST_COMMANDS_IN_A_BLOCK = 10_000
ENDING_COMMANDS = ("stop", "abort", "disconnect", "signal")
_MOVING_COMMANDS = ("start", "jog", "resume", "skip", "repeat", "answer")
_SHOWN_STATES: dict[Phase, ShownState] = {
    Phase.OPENING: "starting",
    Phase.IDLE: "idle",
    Phase.ARMED: "armed",
    Phase.HELD: "holding",
    **dict.fromkeys((Phase.PREPARING, Phase.RUNNING, Phase.PROMPTING), "running"),
    **dict.fromkeys(STOPPING, "stopping"),
    **dict.fromkeys((Phase.CLOSING, Phase.ENDED), "closing"),
}


def block_size(rate: float, *, is_shown: bool = False) -> int:
    """Give the samples in a block. One that `is_shown` is shorter, so that a 60 Hz screen always has new samples."""
    return max(int((_SHOWN_BLOCK_SECONDS if is_shown else BLOCK_SECONDS) * rate), 1)


@dataclass
class ActiveRun:
    """A run while it is being recorded."""

    recorder: Recorder | None
    title: str
    finished_its_step: bool
    """While the run is open, whether it is its step's last. Once it is closed, whether it also completed."""
    acquired: int = 0
    completed: int = 0
    """The samples that have left the pipeline."""
    mean: RunningMean = field(default_factory=RunningMean)
    nrmse: dict[str, float] = field(default_factory=dict)
    adapted: dict[str, Any] | None = None
    """The results of the adapting model, once the run has ended."""
    marks: list[dict[str, Any]] = field(default_factory=list)
    on_block: Callable[[Array], None] | None = None
    """The step's own reader of every block of the run, those of a stop included."""
    on_rest: Callable[[], None] | None = None
    """What the step does last in the run, however that has ended."""


class AcquisitionLoop:
    """Serves the devices block by block, from their opening to their closing, in runs and between them."""

    def __init__(self, plan: Plan, acquisition: Acquisition, link: Link, ring: LiveRing) -> None:
        self.plan, self.link, self.ring = plan, link, ring
        self.acquisition = acquisition
        self.rate = acquisition.rate
        self.block = block_size(self.rate)
        self.supervisor = Supervisor(plan, acquisition, link, self)
        self.conditioning = Conditioning(plan.rig, plan.tare)
        self.swaps = ModelSwaps(plan, self.rate)
        self.memory = SpecimenMemory(plan, self.rate)
        self.learner: Learner | None = None
        self._new_adapter = None
        if plan.campaign.monitor.adapt:  # Its libraries are loaded now, before anything is armed.
            from ..adapting import LiveAdapter

            self._new_adapter = LiveAdapter
        self.answer: Command | None = None
        self.step: int | None = None
        self.step_samples = self.samples = 0
        self.step_waited = 0
        """The step's samples that were spent waiting, and are no part of its planned duration."""
        is_simulated = isinstance(acquisition, HasDetails) and has_simulated_device(acquisition.details)
        is_unmarked = is_simulated and plan.mode == "live" and not plan.hardware.emulated
        self.mode: Mode = "simulated" if is_unmarked else plan.mode
        """What the runs are stored as. The plan's own mode decides how the rig is armed."""
        self.run: ActiveRun | None = None
        self.steering: Steering | None = None
        self.log = EventLog()
        self._pipeline = Pipeline(plan, self.rate, _IDLE, analyse=False)
        self._status_due = 0.0
        self._notices = acquisition.notices if isinstance(acquisition, HasNotices) else []
        self._notices_logged = 0
        self._baselines: dict[str, Baseline] = defaultdict(new_baseline)
        """By kind of step, since a model's misfit depends on the waveform."""

    @property
    def state(self) -> State:
        return self.supervisor.state

    def read_block(self, count: int | None = None) -> Array | None:
        """Handle one block, and give its immediate channels, or None once the input has failed."""
        supervisor, wanted = self.supervisor, count or self.block
        while self.state.phase is Phase.HELD and self.plan.mode == "replay":
            self.take_commands(_STATUS_SECONDS)
        raw = self._read(wanted)
        if raw is None:
            supervisor.pass_time(wanted)
            return None
        commands = supervisor.output.commanded(raw.shape[1])
        if self.plan.rig.outputs:
            commands = np.vstack((supervisor.named_outputs.commanded(raw.shape[1]), commands))
        block = self.conditioning.convert(raw, commands)
        run, samples = self.run, block.shape[1]
        first = run.acquired if run else None
        if run:
            run.acquired += samples
        self.samples += samples
        self.step_samples += samples
        if self.state.phase is Phase.PROMPTING:
            self.step_waited += samples
        supervisor.checks.observe(block, supervisor.output.position)
        supervisor.hand_over.observe(raw, supervisor.output)
        # The command goes out before anything slower happens, but the block is kept whatever that brings.
        try:
            if self.state.armed:
                motion = supervisor.checks.of_motion(block, self.state.phase not in (Phase.BRAKING, Phase.SETTLING))
                supervisor.act_on(supervisor.checks.of_block(raw, block) + motion, first)
                if self.state.started or self.state.phase is Phase.PREPARING:
                    supervisor.act_on(supervisor.named_outputs.breaches(block), first)
                supervisor.check_interlock()
            if run and run.recorder and run.recorder.problem:
                supervisor.act_on([Breach(0, "disk", "", run.recorder.problem, True)], None)
            if self.steering and first is not None and self.state.phase is Phase.RUNNING:
                assert isinstance(supervisor.output, SetpointOutput)
                supervisor.act_on(self.steering.observe(block, first, supervisor.output.ahead), first)
            self.take_commands()
            supervisor.serve_output(samples)
        finally:
            self._publish(self._pipeline.push(block))
        supervisor.pass_time(samples)
        self.memory.between_runs(block)
        if run and (on_block := run.on_block):
            run.on_block = None  # One that fails must not fail the stop as well.
            on_block(block)
            run.on_block = on_block
        self.log_notices()
        self._change_model(self._swap_in_model)
        if time.monotonic() >= self._status_due:
            self.send_status()
        return block

    def log_notices(self) -> None:
        """Log the notices that the acquisition's driver has added since the last call."""
        for notice in self._notices[self._notices_logged :]:
            self._notices_logged += 1
            self.event("warning", "notice", notice)

    def settle(self) -> None:
        """If a stop has begun, read blocks until the rig has braked, gone back if it may, and settled."""
        while self.state.phase in STOPPING and not self.supervisor.has_settled:
            self.read_block()

    def take_commands(self, timeout: float = 0.0) -> None:
        """Act on every command that is waiting. One that would move the rig yields to a stop that came after it."""
        commands: list[Command] = []
        while len(commands) < _MOST_COMMANDS_IN_A_BLOCK and (
            command := self.link.receive(0.0 if commands else timeout)
        ):
            commands.append(command)
        last_stop = max((place for place, each in enumerate(commands) if each.action in ENDING_COMMANDS), default=-1)
        for place, command in enumerate(commands):
            if place < last_stop and command.action in allowed(self.state).intersection(_MOVING_COMMANDS):
                reason = Text("'{name}' was not taken, since a stop followed it.", "overtaken", name=command.action)
                self.supervisor.refuse(command.action, reason)
            elif self.supervisor.handle_command(command):
                self._take_values(command)
        if self.learner and self.run is None and self.state.phase not in STOPPING:
            self.learner.poll()

    def _take_values(self, command: Command) -> None:
        match command.action:
            case "model":
                self._change_model(lambda: self.swaps.request(command.reason, command.values))
            case "answer":
                self.answer = command
            case "note":
                self.event("info", "note", command.reason)

    def _change_model(self, change: Callable[[], None]) -> None:
        try:
            change()
        except Exception as error:
            reason = Text("The model was not changed: {error}", "model-not-changed", error=str(error))
            self.supervisor.refuse("model", reason)

    def _swap_in_model(self) -> None:
        if ready := self.swaps.ready():
            name, model, _ = ready
            self.memory.adopt(*ready)
            self._pipeline.swap(*ready)
            self._baselines.clear()
            sample, change = self.run.completed if self.run else None, describe_change(self.swaps.models[name], model)
            self.event("info", "model-changed", Text("Changed {model}: {change}.", model=name, change=change), sample)
            self.swaps.models[name] = model
            if self.run:
                self.run.marks.append(
                    {"kind": "model-changed", "sample": sample, "name": name, "model": model.to_table()}
                )

    def event(self, level: Level, kind: str, message: str, sample: int | None = None) -> None:
        """Log an event and send it to the client. Without `sample`, it is placed at the latest one of the run."""
        event = Event(level, kind, message, self.run.acquired if self.run and sample is None else sample)
        self.log.add(event, self.samples)
        self.link.send(event)

    def state_changed(self) -> None:
        """Mark in the open run where a stop began, and tell the client the new state."""
        if self.run and self.state.request and not any(mark["kind"] == ENDED for mark in self.run.marks):
            self.run.marks.append({"kind": ENDED, "sample": self.run.acquired})
            self.log.add(Event("info", ENDED, "Braking.", self.run.acquired), self.samples)
        self.send_status()

    def send_status(self) -> None:
        state = self.state
        shown = _SHOWN_STATES.get(state.phase) or ("holding" if state.started else "armed")  # A jog keeps its state.
        self._status_due = time.monotonic() + _STATUS_SECONDS
        progress = self.rate, self.step, self.step_samples / self.rate, self._pipeline.nrmse
        limits = {name: (band.low, band.high) for name, band in self.supervisor.checks.limits.items()}
        checks, has_actuator = self.supervisor.checks, self.plan.rig.actuator is not None
        status = Status(
            shown,
            *progress,
            state.phase,
            allowed(state),
            state.intent,
            state.armed,
            limits,
            position=checks.position if has_actuator and math.isfinite(checks.position) else None,
            origin_reading=checks.reading_at(self.supervisor.output.origin) if has_actuator else 0.0,
            step_counted=max(self.step_samples - self.step_waited, 0) / self.rate,
            run_elapsed=self.run.acquired / self.rate if self.run else None,
            mode=self.mode,
        )
        self.link.send(status)

    def begin_run(self, run: ActiveRun, processing: Processing, history: int = 0) -> None:
        """Send the samples that follow to this run. `history` counts those that `prepend` will bring."""
        self._publish(self._pipeline.finish())
        baseline = self._baselines[self.plan.steps[self.step or 0].kind]
        self._pipeline = Pipeline(self.plan, self.rate, processing, True, baseline, self.swaps.models, self.memory)
        if self._new_adapter and (name := self.plan.campaign.monitor.watched(self.swaps.models)):
            legs = self.memory.history.to_table() or (() if self.step else self.plan.replayed_history)
            model, before = self.swaps.models[name], LoadHistory(legs)
            self._pipeline.adapter = self._new_adapter(name, model, self.rate, before, self.plan.is_paced)
        self.run = run
        if self.state.request is None:
            self.supervisor.checks.forget()
        self.log.begin_run(run.recorder, self.samples - history)

    def prepend(self, history: Array) -> None:
        """Open the run with immediate channels that were read, and checked, before it began."""
        assert self.run is not None
        self.run.acquired += history.shape[1]
        self._publish(self._pipeline.push(history))

    def end_run(self) -> None:
        """Give the run the samples that the filter still holds, and detach it."""
        assert self.run is not None
        try:
            self._publish(self._pipeline.finish())
            self.run.nrmse = self._pipeline.nrmse
            if self._pipeline.adapter:
                self.run.adapted = found = self._pipeline.adapter.to_table()
                if found["nrmse"] is not None:
                    template = "Adapted {model}: NRMSE {nrmse:.1%}, with {coverage:.0%} of the samples inside its band."
                    figures = {key: found[key] for key in ADAPTED_FIGURES}
                    self.event("info", "adapted", Text(template, "adapted", **figures))
        finally:
            self.run = None
            self.memory.run_ended()
            self.log.end_run()
            self._pipeline = Pipeline(self.plan, self.rate, _IDLE, analyse=False)

    def _read(self, count: int) -> Array | None:
        if self.supervisor.input_failed:
            return None
        try:
            return self.acquisition.read(count)
        except HardwareError as error:
            self.supervisor.lose_device("input", error)
            return None

    def _publish(self, rows: Array) -> None:
        run = self.run
        if run and run.recorder:
            run.recorder.append(rows)
        if self.state.armed:
            self.supervisor.act_on(self.supervisor.checks.of_filtered(rows), run.completed if run else None)
        if run:
            if self.steering:
                self.steering.observe_filtered(rows, run.completed)
            run.completed += rows.shape[1]
            for cycle in self._pipeline.cycles:
                run.mean.push(cycle)
                if run.recorder:
                    run.recorder.add_cycle(cycle)
                self.link.send(CycleFound(self.step or 0, cycle))
            self._pipeline.cycles.clear()
            while self._pipeline.events:
                self._pass_on(self._pipeline.events.pop(0))
        self.ring.write(rows)
        if run and (adapter := self._pipeline.adapter):
            while adapter.ready:
                first, band = adapter.ready.popleft()
                self.ring.amend(self.ring.position - run.completed + first, len(self.plan.channels), band)
            for event in adapter.take_events():
                self._pass_on(event)

    def _pass_on(self, event: Event) -> None:
        # The models are not meant to follow a stop, so a departure during one is no new fault.
        if event.kind == DEPARTURE and self.plan.campaign.monitor.action == "abort" and self.state.request is None:
            self.supervisor.fault(event.kind, event.message, event.sample)
        else:
            self.event(event.level, event.kind, event.message, event.sample)
