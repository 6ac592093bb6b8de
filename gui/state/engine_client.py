"""The window's link to the engine: commands go out, and messages come back as Qt signals."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from ...control import EngineProcess, Plan, for_unit, resumed
from ...control.campaign.resume import unfinished
from ...control.client.drift_worker import DriftPoint
from ...control.client.meters import Meters
from ...control.client.process import ENGINE_LOST
from ...control.client.progress import Progress
from ...control.client.prompting import Reading, read_watched
from ...control.messages import (
    CycleFound,
    Event,
    Intent,
    Message,
    Outcome,
    Phase,
    Prompt,
    PromptClosed,
    RunResult,
    RunStarted,
    Status,
    StepEnded,
)
from ...models import Model
from ...signals import DamperLabError, HardwareError, InputError
from ...signals.arrays import Array
from ...signals.display_units import in_display_units
from ...signals.text import Text, code_of
from ..plotting.traces import Frame
from .findings_worker import Found
from .frames import Frames, beside_the_sensor
from .opened_files import OpenedFiles
from .workers import Workers, has_findings

ScreenCheck = Callable[[Plan, bool], str | None]
"""Says how the screen differs from a plan, if it does. With True, only the rig's limits count."""

_DISARMED = (Phase.OPENING, Phase.IDLE, Phase.ENDED)
_RESUME_NOTICES = ("resuming", "changes-accepted")
_LONGEST_SILENCE = 2.0
"""How long a paced engine may bring no sample, in s, before its last readings no longer count as live."""


def _from_step_one(plan: Plan) -> Plan:
    """Remove from a plan all that `resumed` has added."""
    notices = tuple(text for text in plan.campaign.notices if code_of(text) not in _RESUME_NOTICES)
    campaign = replace(plan.campaign, notices=notices)
    plan = replace(plan, campaign=campaign, execution=None, resumed_mode=None, done=frozenset(), remainders={})
    return replace(plan, origin=None, step_start=0.0, tare={}, earlier_runs=())


def _is_new_failure(last: Outcome, earlier: Outcome | None) -> bool:
    """Tell whether an engine's last outcome reports a failure, rather than repeating its earlier one."""
    is_repeat = earlier is not None and (last.status, last.cause) == (earlier.status, earlier.cause)
    return last.started and last.status in ("aborted", "interrupted") and not is_repeat


class EngineClient(QObject):
    """One plan and its engine.

    The engine stays connected after the campaign's outcome, for readings and for unloading the specimen. It runs one
    campaign only, so starting again opens a new engine.
    """

    opened = Signal()
    changed = Signal()
    noticed = Signal(str, str)
    """Text for the operator, and its level."""
    message_received = Signal(object)
    """Each of the engine's messages but the outcome."""
    status_received = Signal(Status)
    event_received = Signal(Event)
    run_started = Signal(RunStarted)
    cycle_found = Signal(CycleFound)
    run_ended = Signal(RunResult)
    step_ended = Signal(StepEnded)
    drift_found = Signal(DriftPoint)
    findings_found = Signal(Found)
    finished = Signal(Outcome)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.plan: Plan | None = None
        self.last_outcome: Outcome | None = None
        """The outcome of the last test that was armed, started or could not reach its rig. It outlives the plan."""
        self.screen_checks: list[ScreenCheck] = []
        """Each page that can edit a test adds a check, which Arm and Start must pass."""
        self._engine: EngineProcess | None = None
        self._workers: Workers | None = None
        self._frames: Frames | None = None
        self._files: OpenedFiles | None = None
        self._reset()

    def _reset(self) -> None:
        self.status = Status("starting")
        self.outcome: Outcome | None = None
        self.prompt: Prompt | None = None
        """The prompt that the operator has yet to answer."""
        self.progress = Progress(self.plan) if self.plan else None
        self.meters = Meters(self.plan, self._engine.ring) if self.plan and self._engine else None
        self.models: dict[str, Model] = dict(self.plan.models) if self.plan else {}
        """The models as the engine has them now."""
        self._asked_model: dict[str, Model] = {}
        self._in_flight: str | None = None
        """An arm or a start that has been sent, and that no status or refusal has answered yet."""
        self._is_lost = self._has_reopened = self._is_silent = False
        self._last_sample = (-1, time.monotonic())
        """The ring's latest position, and when it was first seen."""
        self.unfinished: str | None = None
        """How an earlier start of this campaign ended, until the operator has chosen whether to resume it."""
        self.has_failed = False
        """Whether a check that ran to its end, such as a commissioning, has found a fault."""

    @property
    def has_readings(self) -> bool:
        """Whether the latest readings are those of the rig as it is now."""
        return self.phase not in (Phase.OPENING, Phase.ENDED) and not (self._is_lost or self._is_silent)

    @property
    def connected(self) -> bool:
        """Whether an engine has the devices, or is opening them."""
        return self._engine is not None and (self.outcome is None or self._engine.connected)

    @property
    def phase(self) -> Phase:
        return self.status.phase if self.connected else Phase.ENDED

    def allows(self, command: str) -> bool:
        """Tell whether the engine's latest status lists this command."""
        return self.connected and command in self.status.allowed

    @property
    def _is_disarmed(self) -> bool:
        # A connected engine sends its outcome while it is still closing the campaign.
        return self.phase in _DISARMED or (self.phase == Phase.CLOSING and self.outcome is not None)

    @property
    def busy(self) -> bool:
        """Whether the rig is enabled or may be moving, or has just been told to be."""
        return self.connected and (self._in_flight is not None or not self._is_disarmed)

    @property
    def is_untouched(self) -> bool:
        """Whether a test is open that has been neither armed, started nor stopped."""
        return self._engine is not None and not (self.busy or self.outcome or self._engine.stop_requested)

    @property
    def is_stopping(self) -> bool:
        """Whether a stop is under way, which a second press would turn into an abort."""
        return self.busy and self.status.intent is Intent.STOP

    @property
    def is_live(self) -> bool:
        return self.plan is not None and self.plan.mode == "live"

    @property
    def is_paused_replay(self) -> bool:
        return self.plan is not None and self.plan.mode == "replay" and self.phase == Phase.HELD

    @property
    def can_start(self) -> bool:
        """Whether the engine allows a start or, after the outcome, is at rest so that a new one can take its place."""
        if self.outcome is not None:
            return self._is_disarmed or self.phase == Phase.ARMED
        return self.allows("start")

    @property
    def can_resume(self) -> bool:
        """Whether the campaign has ended early, with runs to go on from."""
        if self.unfinished:
            return True
        plan, outcome = self.plan, self.outcome
        if (
            plan is None
            or plan.out is None
            or plan.is_commissioning
            or outcome is None
            or outcome.status == "completed"
        ):
            return False
        return bool(plan.execution) or any(run.path for run in outcome.runs)

    @property
    def has_actuator(self) -> bool:
        return self.plan is not None and self.plan.mode != "replay" and self.plan.rig.actuator is not None

    @property
    def can_change_model(self) -> bool:
        """Whether a model may be changed. One change is sent at a time, so that each answer is known to be about it."""
        return bool(self.models) and self.outcome is None and self.allows("model") and not self._asked_model

    @property
    def has_findings(self) -> bool:
        return self.plan is not None and has_findings(self.plan)

    @property
    def analysing(self) -> bool:
        return self._workers is not None and self._workers.analysing

    @property
    def state(self) -> str:
        """The word on the badge: the engine's phase, or the outcome while the rig is disarmed after a campaign."""
        if self.plan is None:
            return "no test"
        if self._is_lost and self.connected:
            return "engine lost"
        if self.outcome is not None and self._is_disarmed:
            if self.has_failed and self.outcome.status == "completed":
                return "failed"
            return self.outcome.status if self.outcome.started else "fault"
        return self.phase

    def moment_of(self, event: Event) -> str:
        """Say when an event of the present run happened."""
        return self._frames.moment_of(event) if self._frames else "between steps"

    @property
    def is_stale(self) -> bool:
        """Whether one of the plan's files has changed on disk since the plan was opened."""
        return self._files is not None and self._files.changed() is not None

    def require_as_shown(self, *, limits_only: bool = False) -> None:
        """Raise InputError, with the remedy, unless the open plan is what the screen and the files now hold."""
        assert self.plan is not None and self._files is not None
        if self.plan.mode == "replay":
            return
        for check in self.screen_checks:
            if problem := check(self.plan, limits_only):
                raise InputError(problem)
        if not limits_only and (path := self._files.changed()):
            raise InputError(f"{path.name} has changed since this test was opened. To use it, {self.how_to_reopen}.")

    @property
    def how_to_reopen(self) -> str:
        """The steps that put edited files in force, as the end of a sentence."""
        button = "Open on the rig" if self.is_live else "Rehearse"
        page = "Commission" if self.plan is not None and self.plan.is_commissioning else "Set up"
        return f"press {'STOP, and then ' * self.busy}{button} in {page}"

    def open(self, plan: Plan, *, may_resume: bool = False) -> None:
        """Close the present test, and open the devices for this plan. Nothing moves.

        With `may_resume`, look whether an earlier start of the campaign is unfinished.
        """
        if unconfirmed := self.close():
            raise HardwareError(unconfirmed.cause)
        earlier = unfinished(plan) if may_resume else None
        self._engine = EngineProcess(plan, stay_connected=plan.mode != "replay")
        self._workers, self._frames = Workers(plan, self._engine.ring), Frames(plan, self._engine.ring)
        self.plan, self._files = plan, OpenedFiles(plan)
        self._reset()
        self.unfinished = earlier
        self.opened.emit()
        self.changed.emit()

    def open_for_unit(self, serial_number: str, retest: str | None) -> None:
        """Open the same test anew, from its first step, for a unit of its lot. Nothing moves."""
        assert self.plan is not None and self._files is not None
        if path := self._files.changed():
            raise InputError(f"{path.name} has changed since this test was opened. To use it, {self.how_to_reopen}.")
        self.open(for_unit(_from_step_one(self.plan), serial_number, retest), may_resume=not retest)

    def start(self, resume: bool = False) -> None:
        """Start the campaign. After an outcome the devices are opened anew, and a live rig must be armed again."""
        if self.plan is None:
            return
        self.require_as_shown()
        if self._engine is None or self.outcome is not None or resume:
            plan = _from_step_one(self.plan)
            # The files are not read again, and the offer to resume has named any change.
            plan = resumed(plan, accept_changes=True) if resume else plan
            if len(plan.done) == len(plan.steps):
                raise InputError("Nothing is left to resume: every step is done.")
            self.open(plan)
            if self.is_live:
                self.noticed.emit("The test is open again. Press Arm, and then Start.", "info")
                return
        elif self.unfinished:
            self.unfinished = None
            if self.is_live and not self.allows("start"):
                self.noticed.emit("The test will begin at step 1. Press Arm, and then Start.", "info")
                self.changed.emit()
                return
        self._enable("start", EngineProcess.start)

    def arm(self) -> None:
        """Arm the rig. After the outcome this is for unloading the specimen, so only the limits must be as shown."""
        if self.connected:
            self.require_as_shown(limits_only=self.outcome is not None)
            self._enable("arm", EngineProcess.arm)

    def _enable(self, name: str, command: Callable[[EngineProcess], None]) -> None:
        if self._in_flight != name:  # A double click would otherwise be answered with a refusal.
            self._send(command)
        self._in_flight = name
        self.changed.emit()

    def stop(self) -> None:
        """Ask for a stop, whatever the latest status says. Asking again changes nothing."""
        self._send(EngineProcess.stop)

    def stop_or_abort(self) -> None:
        """Ask for a stop, or for an abort if a stop is under way. Call it once for each separate press."""
        self._send(EngineProcess.stop_or_abort)

    def abort(self) -> None:
        self._send(EngineProcess.abort)

    def hold(self) -> None:
        self._send(EngineProcess.hold)

    def resume(self) -> None:
        self._send(EngineProcess.resume)

    def skip(self) -> None:
        self._send(EngineProcess.skip)

    def repeat(self) -> None:
        self._send(EngineProcess.repeat)

    def note(self, text: str) -> None:
        self._send(lambda engine: engine.note(text))

    def jog(self, distance: float, speed: float | None = None) -> None:
        self._send(lambda engine: engine.jog(distance, speed))

    def go_to(self, position: float, speed: float | None = None) -> None:
        self._send(lambda engine: engine.go_to(position, speed))

    def tare(self) -> None:
        self._send(EngineProcess.tare)

    def set_model(self, name: str, model: Model) -> None:
        if not self.can_change_model:
            raise InputError("A model can be changed only while its test is open, and one at a time.")
        self._asked_model = {name: model}
        self._send(lambda engine: engine.set_model(name, model))
        self.changed.emit()

    def _send(self, command: Callable[[EngineProcess], None]) -> None:
        if self._engine is not None:
            command(self._engine)

    def answer(self, values: Mapping[str, float]) -> None:
        if self._engine is not None and self.prompt is not None:
            self._engine.answer(self.prompt, values)
            self.prompt = None
            self.changed.emit()

    def watched(self) -> Reading | None:
        """Read the channel that the open prompt watches."""
        if self._engine is None or self.prompt is None or self.prompt.watch is None:
            return None
        return read_watched(self._engine, self.prompt.watch)

    def release_devices(self) -> Outcome | None:
        """Stop the rig if it moves, and wait for the engine to end. The outcome, plots and findings stay.

        Returns
        -------
        Outcome or None
            The engine's last outcome if closing went wrong, as when a device did not confirm its stop.
        """
        was_busy, engine = self.busy, self._engine
        self._engine = None
        if engine is None:
            return None
        before = engine.outcome
        engine.close()
        last = engine.outcome
        has_failed = last is not None and _is_new_failure(last, before)
        if last is not None and (has_failed or (was_busy and self.outcome is None)):
            self._finish(replace(last, runs=self.outcome.runs) if self.outcome else last)
        self.changed.emit()
        return last if has_failed else None

    def close(self) -> Outcome | None:
        """Do as `release_devices` does, and end the analysis too."""
        failure = self.release_devices()
        if self._workers is not None:
            self._workers.close()
        self._workers = self._frames = None
        return failure

    def poll(self) -> None:
        """Take what the engine and the workers have sent, and emit it."""
        signals = {DriftPoint: self.drift_found, Found: self.findings_found, Event: self.event_received}
        for result in self._workers.poll() if self._workers else ():
            signals[type(result)].emit(result)
        if self._engine is None:
            return
        if not self.connected:
            self._reopen()
            return
        earlier, messages = self._engine.outcome, self._engine.messages()
        for message in messages:
            if isinstance(message, Outcome):
                self._receive_outcome(message, earlier)
                earlier = message
            else:
                self._receive(message)
        if self.meters is not None:
            self.meters.update()
        if self._note_silence() or messages or not self.connected:
            self.changed.emit()

    def _note_silence(self) -> bool:
        """Note whether samples have stopped coming, and tell whether that has changed."""
        if self._engine is None or self.plan is None:
            return False
        now, position, was_silent = time.monotonic(), self._engine.ring.position, self._is_silent
        if position != self._last_sample[0]:
            self._last_sample = position, now
        self._is_silent = self.plan.is_paced and now - self._last_sample[1] > _LONGEST_SILENCE
        return self._is_silent != was_silent

    def _reopen(self) -> None:
        """Open the devices again for readings, once, after the engine has ended by itself."""
        plan, outcome = self.plan, self.outcome
        assert plan is not None and outcome is not None
        self.release_devices()
        if plan.mode == "replay" or not outcome.started:
            return
        if self._has_reopened:
            self._warn("The rig is no longer connected, so there are no readings. Start opens the devices again.")
            return
        self._has_reopened, self._is_lost, self._in_flight = True, False, None
        self.status = Status("starting")
        try:
            self._engine = EngineProcess(_from_step_one(plan), stay_connected=True)
        except (DamperLabError, OSError) as error:
            self._warn_of_no_readings(str(error))
            return
        if self.meters is not None:
            self.meters.follow(self._engine.ring)
        self._warn("The devices are being opened again, for readings. Nothing moves, and the test's tare is lost.")
        self.changed.emit()

    def _warn(self, text: str) -> None:
        self.event_received.emit(Event("warning", "connection", text))
        self.noticed.emit(in_display_units(text), "warning")

    def _warn_of_no_readings(self, cause: str) -> None:
        self._warn(Text("The devices could not be opened again, so there are no readings. {cause}", cause=cause))

    def _receive(self, message: Message) -> None:
        self.message_received.emit(message)
        is_first_run = self._frames is not None and self._frames.run is None
        for follower in (self._workers, self._frames, self.progress) if self.outcome is None else ():
            if follower is not None:
                follower.notice(message)
        match message:
            case Status():
                self.status = message
                if message.phase not in _DISARMED:
                    self._in_flight = None
                if self.outcome is None:
                    self.status_received.emit(message)
            case StepEnded():
                self.step_ended.emit(message)
            case Event():
                self._receive_event(message)
            case RunStarted():
                if is_first_run and self.meters is not None:
                    # What came before was read against another tare.
                    self.meters.reset(message.ring_position)
                self.run_started.emit(message)
            case CycleFound():
                self.cycle_found.emit(message)
            case Prompt():
                self.prompt = message
            case PromptClosed():
                self.prompt = None
            case RunResult():
                self.run_ended.emit(message)

    def _receive_event(self, event: Event) -> None:
        refused = event.values.get("command") if event.kind == "refused" else None
        if event.kind == ENGINE_LOST:
            self._is_lost = event.level == "error"
        elif event.kind == "model-changed":
            self.models, self._asked_model = self.models | self._asked_model, {}
        elif refused == "model":
            self._asked_model = {}
        elif refused == self._in_flight or event.level == "error":
            self._in_flight = None
        self.event_received.emit(event)

    def _receive_outcome(self, outcome: Outcome, earlier: Outcome | None) -> None:
        """Keep the campaign's own outcome, unless the connection has failed since."""
        self._in_flight = None
        if self.outcome is None:
            if self._frames is not None:
                self._frames.notice(outcome)
            self._finish(outcome)
        elif not outcome.started:
            self.release_devices()
            self._warn_of_no_readings(outcome.cause)
        elif not outcome.connected and _is_new_failure(outcome, earlier):
            self._finish(replace(outcome, runs=self.outcome.runs))

    def _finish(self, outcome: Outcome) -> None:
        self.outcome = self.last_outcome = outcome
        self.prompt = None
        self.finished.emit(outcome)

    def capture(self, result: RunResult) -> Frame | None:
        return self._frames.capture(result) if self._frames else None

    def new_frame(self) -> Frame | None:
        return self._frames.new_frame() if self._frames else None

    def latest_sample(self) -> Array | None:
        """Give each channel's latest value in SI, as one column, or None if the rig is not connected."""
        if self._engine is None or self.plan is None or not self.connected:
            return None
        return beside_the_sensor(self.plan, self._engine.ring.latest(1)[1], self.status.origin_reading)
