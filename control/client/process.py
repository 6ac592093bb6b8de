"""The handle that a client holds to an engine in a process of its own."""

import contextlib
import pickle
from collections.abc import Mapping
from dataclasses import replace
from types import TracebackType
from typing import Self

from ...daq.registry import likely_and_highest_rate
from ...models import Model
from ...signals.text import Text
from ..campaign.plan import Plan
from ..engine.link import Command
from ..engine.ring import LiveRing
from ..messages import Event, Intent, Message, Outcome, Phase, Prompt, RunResult, RunStarted, Status
from ..realtime.own_core import core_left_free
from ..rig.rescue import Rescue
from .engine_host import MOST_RING_VALUES, take_host
from .heartbeat import Heartbeat, has_devices, patience
from .relay import Relay

_RING_SECONDS = 120
_WARNING_SHARE = 0.4
_EXIT_SECONDS = 5.0
_ALIVE_SECONDS = 1.0

ENGINE_LOST = "engine-lost"
"""The kind of the event that says that the engine has died, or does not answer."""


class EngineProcess:
    """An engine in a process of its own, which opens the devices and shows live readings.

    Nothing moves until `start` or `jog`. A command returns at once; one that is not in `status.allowed` when it
    arrives gives an event of the kind `refused`. The process is spawned, so a script that makes one needs the
    `if __name__ == "__main__":` guard. An engine that dies or hangs is noticed, and the rig rescued, only while
    `messages`, `wait` or `close` is being called.

    Parameters
    ----------
    plan : Plan
        What to run.
    stay_connected : bool
        Keep the devices open after the campaign, until `close`. The readings stay live, and after a new `arm` the
        actuator can be jogged. An engine whose devices have failed closes them all the same. For the sake of a
        live display, such an engine reads most rigs in blocks of 15 ms instead of 20.

    Attributes
    ----------
    ring : LiveRing
        The latest samples, with a row for each of `plan.channels`, and then those of an adapting model.
    status : Status
        The latest status that `messages` has received.
    outcome : Outcome or None
        How the campaign ended, once it has.
    stop_requested : bool
        Whether a stop or an abort has been sent since the engine was last idle.
    """

    def __init__(self, plan: Plan, *, stay_connected: bool = False) -> None:
        self.plan = plan
        self.outcome: Outcome | None = None
        self.status = Status("starting")
        rows = plan.ring_rows
        capacity = max(min(int(_RING_SECONDS * likely_and_highest_rate(plan.hardware)[1]), MOST_RING_VALUES // rows), 1)
        order = pickle.dumps((plan, capacity, stay_connected))
        host = self._host = take_host(rows * capacity)
        self._process, self._commands, self._messages = host.process, host.commands, host.messages
        self.ring = LiveRing(rows, capacity, (host.memory.ring_values, host.memory.ring_counts))
        self._results: list[RunResult] = []
        self._open_run: RunStarted | None = None
        self.stop_requested = False
        self._heartbeat = Heartbeat(host.memory.beats)
        self._may_move = self._warned = False
        self._loss = "The engine process ended unexpectedly."
        self._rescue: Rescue | None = None
        self._relay = Relay(plan, plan.out, self.ring) if plan.out else None
        self._free_core = contextlib.ExitStack()
        if plan.rig.traits.single_point and plan.mode != "replay" and plan.hardware.speed <= 1:
            self._free_core.enter_context(core_left_free())
        with contextlib.suppress(OSError):  # Its death is told by `messages`.
            self._commands.send_bytes(order)

    @property
    def pid(self) -> int | None:
        """The identifier of the engine's process."""
        return self._process.pid

    @property
    def connected(self) -> bool:
        """Whether the engine still has the devices, or is opening them."""
        return self.outcome is None or self.outcome.connected

    def arm(self) -> None:
        """Raise the enable line and watch the limits.

        Real hardware refuses to start without this.
        """
        self._command(Command("arm"))

    def start(self) -> None:
        """Tare the channels and run the steps.

        This moves the rig.
        """
        self._command(Command("start"))

    def stop(self) -> None:
        """Brake, go back to the start position, and end the campaign.

        A held rig stays where it is.
        """
        self._command(Command("stop"))

    def abort(self) -> None:
        """Brake and end the campaign.

        The rig stays where it comes to rest, unless it was running a step and its file has `after_abort = "return"`.
        """
        self._command(Command("abort"))

    def stop_or_abort(self) -> None:
        """Stop, or abort if a stop is under way already, as a second press of a stop key should."""
        self.abort() if self.stop_requested or self.status.intent in (Intent.STOP, Intent.ABORT) else self.stop()

    def hold(self) -> None:
        """Brake, close the run, and wait there for `resume`, `skip`, `repeat`, `jog`, `stop` or `abort`."""
        self._command(Command("hold"))

    def resume(self) -> None:
        """Go back to the start position, and do what is left of the step.

        This moves the rig.
        """
        self._command(Command("resume"))

    def skip(self) -> None:
        """Go back to the start position, and go on with the next step.

        This moves the rig.
        """
        self._command(Command("skip"))

    def repeat(self) -> None:
        """Go back to the start position, and begin the step again as a new run.

        This moves the rig.
        """
        self._command(Command("repeat"))

    def jog(self, distance: float, speed: float | None = None) -> None:
        """Move the actuator by a distance, once armed and before the start, or during a hold.

        A move that would pass the stroke or the position's abort limit is refused.

        Parameters
        ----------
        distance : float
            How far to move, in m. A positive distance extends the specimen.
        speed : float, optional
            In m/s. The rig's `return_speed` is the default, and the most that is taken.
        """
        self._jog(speed, distance=float(distance))

    def go_to(self, position: float, speed: float | None = None) -> None:
        """Jog the actuator to a position, under the same conditions as `jog`.

        Parameters
        ----------
        position : float
            The target in m from the centre of the stroke, whatever has been tared.
        speed : float, optional
            In m/s. The rig's `return_speed` is the default, and the most that is taken.
        """
        self._jog(speed, position=float(position))

    def _jog(self, speed: float | None, **move: float) -> None:
        self._command(Command("jog", values=move if speed is None else move | {"speed": float(speed)}))

    def tare(self) -> None:
        """Zero the readings before the start.

        Starting tares them again.
        """
        self._command(Command("tare"))

    def set_model(self, name: str, model: Model) -> None:
        """Put another model in the place of a live one.

        It starts from rest, and the change is logged.

        Parameters
        ----------
        name : str
            The live model's name, a key of `plan.models`.
        model : Model
            The model that takes over.
        """
        self._command(Command("model", name, values=model.to_table()))

    def note(self, text: str) -> None:
        """Store a note among the run's events.

        Parameters
        ----------
        text : str
            The note, which is stored as it is.
        """
        self._command(Command("note", text))

    def answer(self, prompt: Prompt, values: Mapping[str, float] | None = None) -> None:
        """Confirm a prompt, so that the step goes on.

        This may move the rig.

        Parameters
        ----------
        prompt : Prompt
            The open prompt. An answer to an earlier one is refused.
        values : mapping of str to float, optional
            Values in SI, by the keys of `prompt.asks`. One that is left out takes its default.
        """
        self._command(Command("answer", number=prompt.number, values=dict(values or {})))

    def _command(self, command: Command) -> None:
        self._may_move |= command.action in ("arm", "start")
        self.stop_requested |= command.action in ("stop", "abort", "disconnect")
        with contextlib.suppress(OSError):  # It has ended already.
            self._commands.send(command)

    def messages(self, timeout: float = 0.0) -> list[Message]:
        """Take the messages that have arrived.

        Parameters
        ----------
        timeout : float
            How long to wait for the first one, in s.

        Returns
        -------
        list of Message
            The messages in the order in which they were sent. There are none once the engine has ended.
        """
        received: list[Message] = []
        while self.connected and len(received) < 1000:
            if (message := self._next_message(0.0 if received else timeout)) is None:
                break
            received.append(message)
            if isinstance(message, Status):
                if (self.status.phase, message.phase) == (Phase.CLOSING, Phase.IDLE):
                    self.stop_requested = False
                self.status = message
            elif isinstance(message, RunStarted):
                self._open_run = message
            elif isinstance(message, RunResult):
                self._results.append(message)
                self._open_run = None
            elif isinstance(message, Outcome):
                self.outcome, self._may_move = message, False
                self.status = self.status if message.connected else _ended(self.status)
        if self._relay:
            received[:0] = self._relay.pass_on(received, self._heartbeat.silence() < _ALIVE_SECONDS)
        return received

    def _next_message(self, timeout: float) -> Message | None:
        if self._rescue is not None:
            report = self._rescue.report(timeout)
            return report and self._outcome_of_death(Text.joined([self._loss, report.message]))
        try:
            return self._messages.recv() if self._messages.poll(timeout) else self._check_heartbeat()
        except InterruptedError:  # On Windows, by a Ctrl-C that the caller handles itself.
            return None
        except (EOFError, OSError):
            return self._face_death()

    def _check_heartbeat(self) -> Event | None:
        """Kill an engine that has hung, since it holds the devices and might wake up and move the rig."""
        if self.status.state == "starting" and not self.stop_requested:
            return None
        silence, limit = self._heartbeat.silence(), patience(self.plan, self.status.state)
        if silence > limit:
            self._loss = f"The engine did not answer for {limit:.0f} s, and was ended."
            self._process.kill()
        was_warned, self._warned = self._warned, silence > _WARNING_SHARE * limit
        if self._warned == was_warned:
            return None
        if was_warned:
            return Event("warning", ENGINE_LOST, "The engine answers again.", code="engine-back")
        advice = " If the rig moves, use the wired emergency stop." * has_devices(self.plan)
        return Event("error", ENGINE_LOST, f"The engine does not answer, so no limit is being watched.{advice}")

    def _face_death(self) -> Message:
        if not self._heartbeat.has_begun:  # A signal may end an engine that is still importing.
            return Outcome("stopped") if self.stop_requested else Outcome("interrupted", (), self._loss, started=False)
        if self.outcome and not (self._may_move or self.status.armed):  # The campaign's outcome stands.
            return replace(self.outcome, connected=False)
        if not ((self._may_move or self.status.armed) and has_devices(self.plan)):
            return self._outcome_of_death(self._loss)
        self._process.join(0.5)  # Its pipe may close a moment before its ports do.
        self._rescue = Rescue(self.plan.hardware, self.plan.outputs_set)
        advice = "Trying to stop the rig. If it moves, use the wired emergency stop."
        return Event("error", ENGINE_LOST, f"{self._loss} {advice}")

    def _outcome_of_death(self, cause: str) -> Outcome:
        if run := self._open_run:
            self._results.append(RunResult(run.step, self.plan.steps[run.step].title, run.path, "interrupted", cause))
        return Outcome("interrupted", tuple(self._results), cause)

    def wait(self) -> Outcome:
        """Wait for the campaign to end, dropping the messages that arrive meanwhile.

        Returns
        -------
        Outcome
            How the campaign ended.
        """
        while self.outcome is None:
            self.messages(timeout=0.2)
        return self.outcome

    def close(self) -> None:
        """Stop the rig as `stop` does, and wait for the engine to end.

        An engine that hangs is killed.
        """
        if self.connected:
            self._command(Command("disconnect"))
        while self.connected:
            self.messages(timeout=0.2)
        self._free_core.close()
        self._host.close(_EXIT_SECONDS)
        if self._relay:
            self._relay.close()

    def await_notifications(self, seconds: float) -> list[Event]:
        """Wait, after `close`, until each notification has been tried.

        They are delivered without this too.

        Parameters
        ----------
        seconds : float
            The longest wait, in s.

        Returns
        -------
        list of Event
            A warning for each address that has failed.
        """
        return self._relay.await_notifications(seconds) if self._relay else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()


def _ended(status: Status) -> Status:
    """Give the status of an engine that is gone, which a dead one cannot send."""
    return replace(status, state="closing", phase=Phase.ENDED, allowed=frozenset(), armed=False)
