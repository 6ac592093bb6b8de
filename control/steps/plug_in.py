"""The base of a laboratory's own step. See docs/extend/own-step.md.

It can play only the waveforms that it has declared to the check.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, NoReturn, TypeVar

import numpy as np
from pydantic import PrivateAttr

from ...models import Model
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from ..messages import Prompt
from ..outputs.demands import Demand, predict_sampled_demand, predicted_points, sampled_frequency
from ..outputs.waveforms import Waveform
from ..rig.limits import Band
from ..rig.rig_file import Rig
from .base import REST, BaseStep, BuiltInContext, History, PlanView, command_history
from .contexts import CheckContext, StepContext

_AT_ZERO = 1e-9
_PROBED_SHARES = np.r_[0.0, np.sort(np.arange(1, 1024) * math.sqrt(2) % 1), 1.0]
"""The shares of its duration at which a waveform is recognised. They are uneven, so that no period fits them."""

T = TypeVar("T")


class Step(BaseStep):
    """The base of a laboratory's own kind of step.

    Its annotated fields are the keys of its `[[steps]]` table.

    A step declares each motion in `waveforms`. All are checked against the rig's stroke, speed, acceleration and force
    before anything moves, and no other can be played. By default they are played in order, as one run.

    Attributes
    ----------
    needs : Needs
        What this kind of step needs of a rig. One that moves needs `actuator` and `setpoints`.
    example : dict
        The keys of a new step in the window, as a campaign file would give them.
    stores_run : bool
        Whether the step is recorded as a run. A step that moves must be.
    kind, name : str
        The keys that every step has.
    """

    _takes_any_number: ClassVar[bool] = True
    _checked: tuple[bytes, ...] = PrivateAttr(())

    def waveforms(self) -> Sequence[Waveform]:
        """Declare every motion that the step may play.

        Returns
        -------
        sequence of Waveform
            The same motions at every call. Each starts and ends at rest at zero.
        """
        return ()

    def check(self, context: CheckContext) -> Iterable[str]:
        """Give reasons not to run, beyond those that `needs` and `waveforms` give.

        Parameters
        ----------
        context : CheckContext
            What is known of the rig.

        Returns
        -------
        iterable of str
            A sentence for each problem, with its remedy.
        """
        return ()

    def perform(self, context: StepContext) -> None:
        """Carry out the step.

        After a hold, a repeat or a resume it is called again, and begins anew.

        Parameters
        ----------
        context : StepContext
            The rig. Take no time between its calls, since the limits are watched only during them.
        """
        for waveform in self.waveforms():
            context.play(waveform)

    @property
    def seconds(self) -> float:
        """The expected duration in s, for the progress bar and the check of disk space."""
        return sum(waveform.duration for waveform in self.waveforms()) + 2 * REST

    def history(self) -> History | None:
        waveforms, frequencies = self.waveforms(), self.frequencies_hz
        return command_history(waveforms, frequencies[1]) if waveforms and frequencies else None

    def _points(self, rig: Rig) -> float:
        seconds, frequencies = self._own(lambda: (sum(w.duration for w in self.waveforms()), self.frequencies_hz))
        highest = self._own(lambda: sampled_frequency(float(frequencies[1]) if frequencies else 0.0, rig))
        # `demand` says what is wrong with one that is no finite number.
        return predicted_points(seconds, highest) if math.isfinite(seconds) and math.isfinite(highest) else 0.0

    def _seconds_if_known(self) -> float:
        return seconds if math.isfinite(seconds := self._own(lambda: float(self.seconds))) else 0.0

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        waveforms, frequencies = self._own(lambda: (tuple(self.waveforms()), self.frequencies_hz))
        self._own(lambda: (self.title, float(self.seconds)))
        if not waveforms:
            return None
        if not (self.needs.actuator and self.needs.setpoints and self.stores_run):
            raise InputError("a step with waveforms must have Needs(actuator=True, setpoints=True) and store a run.")
        if not (frequencies and 0 < frequencies[0] <= frequencies[1] < math.inf):
            raise InputError("a step with waveforms must give frequencies_hz: the lowest and the highest, above zero.")
        for waveform in waveforms:
            self._own(lambda waveform=waveform: _require_whole(waveform))
        self._checked = tuple(map(_signature, waveforms))
        return self._own(lambda: predict_sampled_demand(waveforms, frequencies[1], rig, models.values()))

    def problems(self, plan: PlanView) -> Iterable[str]:
        try:
            return self._own(lambda: list(self.check(_RigFacts(plan.rig))))
        except InputError as error:
            return [str(error)]

    def execute(self, context: BuiltInContext) -> None:
        checked = _CheckedContext(context, self._checked)
        if not self.stores_run:
            self.perform(checked)
            return
        with context.run(context.processing()):
            context.wait(REST)
            self.perform(checked)
            context.wait(REST)

    def _own(self, call: Callable[[], T]) -> T:
        """Call the plug-in's own code, so that a fault in it is reported with its name."""
        try:
            return call()
        except InputError:
            raise
        except Exception as error:
            name, reason = f"{type(self).__module__}.{type(self).__name__}", f"{type(error).__name__}: {error}"
            text = Text("the plug-in {name} failed with {reason}", "plug-in-broken", name=name, reason=reason)
            raise InputError(text) from error


def _signature(waveform: Waveform) -> bytes:
    positions = waveform.position(_PROBED_SHARES * waveform.duration)
    return np.r_[waveform.duration, positions].astype(np.float64).tobytes()


def _require_whole(waveform: Waveform) -> None:
    """Refuse a waveform that would make the command jump at either end."""
    if not 0 < waveform.duration < math.inf:
        raise InputError(f"a waveform's duration must be finite and above zero, not {waveform.duration}.")
    positions = waveform.position(_PROBED_SHARES * waveform.duration)
    if np.shape(positions) != _PROBED_SHARES.shape:
        raise InputError("a waveform's position must give one value for each time.")
    if (end := max(float(positions[0]), float(positions[-1]), key=abs)) > _AT_ZERO or end < -_AT_ZERO:
        raise InputError(Text("a waveform must start and end at zero, not at {end}.", "jump", end=Quantity(end, "m")))


class _RigFacts:
    """The `CheckContext` that a plug-in gets."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self.rate = rig, rig.daq.rate

    def limits(self, role: str) -> tuple[float, float]:
        name = next((name for name, channel in self._rig.channels.items() if channel.role == role), "")
        band = self._rig.limits.get(name, Band())
        return band.low, band.high


class _CheckedContext:
    """The `StepContext` that a plug-in gets. It plays only the waveforms that were checked."""

    def __init__(self, context: BuiltInContext, checked: tuple[bytes, ...]) -> None:
        self._context, self._checked, self.rate = context, checked, context.rate

    def play(self, waveform: Waveform) -> None:
        self._context.acquire(1)  # Raises again if the step has caught the exception of a stop.
        if _signature(waveform) not in self._checked:
            cause = "The step asked for a motion that its waveforms() had not declared to the check. It was not played."
            self.abort(Text(cause, "undeclared-motion"))
        self._context.play(waveform)

    def wait(self, seconds: float) -> None:
        self._context.wait(seconds)

    def read(self, role: str, seconds: float) -> Array:
        context, rig = self._context, self._context.plan.rig
        if not any(c.role == role and not rig.is_delayed(n) for n, c in rig.channels.items()):
            self.abort(Text("The step cannot read a channel with the role {role}.", "needs-role", role=role))
        row, wanted, blocks = context.row(role), max(round(seconds * self.rate), 1), []
        left = wanted
        while left > 0:
            blocks.append(context.read_block()[row].copy())
            left -= blocks[-1].size
        return np.concatenate(blocks)[:wanted]

    def prompt(self, prompt: Prompt) -> dict[str, float]:
        return self._context.prompt(prompt)

    def note(self, message: str) -> None:
        self._context.note("step", message)

    def warn(self, message: str) -> None:
        self._context.warn("step", message)

    def abort(self, cause: str, *, stay: bool = False) -> NoReturn:
        self._context.abort("step", cause, stay=stay)
