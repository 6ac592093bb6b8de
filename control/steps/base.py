"""What a step is, what it needs of a rig, and what it can do with one. See docs/extend/own-step.md.

`Step` is the public base. It can play only the waveforms that it has declared to the check. The built-in steps derive
from `BaseStep` and get the engine's whole context, since some of them adapt their motion and check it themselves.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, NoReturn, Protocol, Self, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from ...analysis.commissioning.results import StageResult
from ...analysis.cycles.processing import Processing
from ...daq import Acquisition, Capabilities
from ...daq.interfaces import OutputLine
from ...models import Model
from ...signals import Channel, InputError
from ...signals.arrays import Array
from ...signals.schema import Frequency, Table
from ...signals.text import Quantity, Text, code_of
from ..messages import Mode, Prompt
from ..outputs.conditions import require_no_trip
from ..outputs.demands import Demand, Start, predict_demand, predict_sampled_demand, predicted_points, sampled_frequency
from ..outputs.preload import preloaded, shifted
from ..outputs.programs import Program, Requests, in_words, read_programs, well_formed
from ..outputs.setpoint_output import Steering
from ..outputs.waveforms import Sine, Waveform
from ..rig.kinds import ABILITIES
from ..rig.limits import Band
from ..rig.rig_file import Rig
from ..storage import STORAGE_KEYS
from .sizes import Size, numbers_of, require_ordinary_numbers, require_within_limits
from .trigger import Trigger

REST = 0.25
"""The seconds of rest that a run has on each side of its motion."""
NO_ACTUATOR = "needs-actuator"
"""The code of the problem that a rig has no actuator."""
_TRACE_SAMPLES_PER_CYCLE = 40
_MOST_TRACE_SAMPLES = 400_000
_AT_ZERO = 1e-9
_PROBED_SHARES = np.r_[0.0, np.sort(np.arange(1, 1024) * math.sqrt(2) % 1), 1.0]
"""The shares of its duration at which a waveform is recognised. They are uneven, so that no period fits them."""

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a kind of step needs of a rig.

    The check and the window's list of steps both follow from it.

    Parameters
    ----------
    roles : tuple of str
        The roles of the channels that the step cannot do without, such as "force".
    actuator : bool
        The step commands a motion.
    setpoints : bool
        The controller must take a stream of set points, and not only counted sines.
    abilities : tuple of str
        The properties that the rig's `RigKind` must have: "moves_base", "single_point", "drops" or "clamps".

    Raises
    ------
    InputError
        If an ability is unknown, or `roles` or `abilities` is a single string.
    """

    roles: tuple[str, ...] = ()
    actuator: bool = False
    setpoints: bool = False
    abilities: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.roles, str) or isinstance(self.abilities, str):
            raise InputError('Give roles and abilities as tuples, such as ("force",).')
        if unknown := set(self.abilities) - ABILITIES.keys():
            raise InputError(f"'{min(unknown)}' is no ability of a rig. Choose from: {', '.join(ABILITIES)}.")


def unmet_needs(needs: Needs, rig: Rig, capabilities: Capabilities | None) -> Iterator[Text]:
    """Give a problem for each need that the rig does not meet."""
    roles = {channel.role for channel in rig.channels.values()}
    for role in needs.roles:
        if role not in roles:
            yield Text("it needs a channel with the role {role}.", "needs-role", role=role)
    for ability in needs.abilities:
        if not getattr(rig.traits, ability):
            template = 'it needs a kind of rig that {does}, and {rig} has kind = "{kind}".'
            yield Text(template, "needs-ability", does=ABILITIES[ability], rig=rig.source, kind=rig.kind)
    if rig.actuator is None:
        if needs.actuator or needs.setpoints:
            yield Text("{rig} has no [actuator] table, but the campaign asks for motion.", NO_ACTUATOR, rig=rig.source)
    elif needs.setpoints and capabilities and not capabilities.setpoints:
        template = "the {driver} controller runs only counted sines. Use sine steps, or a driver that takes set points."
        yield Text(template, "needs-setpoints", driver=rig.actuator.driver)


class CheckContext(Protocol):
    """What a step can learn of the rig while the campaign is checked.

    No device is open then.
    """

    @property
    def rate(self) -> float:
        """The sample rate in the rig file, in Hz."""
        ...

    def limits(self, role: str) -> tuple[float, float]:
        """Give a channel's abort limits.

        Parameters
        ----------
        role : str
            The channel's role.

        Returns
        -------
        tuple of float
            The lower and the upper limit, in the role's SI unit. A side without a limit is infinite.
        """
        ...


class StepContext(Protocol):
    """What a step can do while it runs.

    The engine checks the limits and records the samples during each call.

    When the test is held, stopped or aborted, a call that takes time raises an exception, which the step must let pass.
    """

    @property
    def rate(self) -> float:
        """The rate that the device really samples at, in Hz."""
        ...

    def play(self, waveform: Waveform) -> None:
        """Move the actuator, and return when the motion has ended.

        Parameters
        ----------
        waveform : Waveform
            One of the step's `waveforms()`. Any other aborts the test without being played.
        """
        ...

    def wait(self, seconds: float) -> None:
        """Let time pass with the rig at rest.

        Parameters
        ----------
        seconds : float
            How long to wait, in s.
        """
        ...

    def read(self, role: str, seconds: float) -> Array:
        """Acquire a channel with the rig at rest.

        Parameters
        ----------
        role : str
            The channel's role. Velocities and predictions are calculated later, and cannot be read.
        seconds : float
            How long to acquire, in s.

        Returns
        -------
        ndarray
            At least one sample, in the role's SI unit.
        """
        ...

    def prompt(self, prompt: Prompt) -> dict[str, float]:
        """Wait for the operator to confirm.

        Parameters
        ----------
        prompt : Prompt
            The instruction, and any values to ask for.

        Returns
        -------
        dict
            The value of each `Ask` by its key, in SI.
        """
        ...

    def note(self, message: str) -> None:
        """Log an event of the kind `step`.

        Parameters
        ----------
        message : str
            A sentence for the operator.
        """
        ...

    def warn(self, message: str) -> None:
        """Log a warning of the kind `step`.

        The test goes on.

        Parameters
        ----------
        message : str
            A sentence for the operator.
        """
        ...

    def abort(self, cause: str, *, stay: bool = False) -> NoReturn:
        """Abort the campaign.

        This never returns.

        Parameters
        ----------
        cause : str
            A sentence that is stored as the cause.
        stay : bool
            Forbid the way back to the start position, because a sensor or the actuator cannot be trusted.
        """
        ...


class PlanView(Protocol):
    """What the checks and the built-in steps read of a plan."""

    @property
    def rig(self) -> Rig: ...
    @property
    def models(self) -> Mapping[str, Model]: ...
    @property
    def steps(self) -> "tuple[BaseStep, ...]": ...
    @property
    def capabilities(self) -> Capabilities | None: ...
    @cached_property
    def immediate_channels(self) -> tuple[Channel, ...]: ...
    @cached_property
    def channels(self) -> tuple[Channel, ...]: ...
    @cached_property
    def output_programs(self) -> tuple[Mapping[str, Program], ...]: ...
    @property
    def mode(self) -> Mode: ...
    @property
    def out(self) -> Path | None: ...


class BuiltInContext(Protocol):
    """What the engine offers to the built-in steps. `EngineContext` implements and describes each member."""

    is_loaded_by_hand: bool
    stages: dict[str, StageResult]

    @property
    def plan(self) -> PlanView: ...
    @property
    def rate(self) -> float: ...
    @property
    def step_index(self) -> int: ...
    @property
    def origin(self) -> float: ...
    @property
    def step_start(self) -> float: ...
    @property
    def lead(self) -> float: ...
    @property
    def acquisition(self) -> Acquisition: ...
    def read_block(self, count: int | None = None) -> Array: ...
    def stand_by(self) -> None: ...
    def acquire(self, samples: int) -> None: ...
    def wait(self, seconds: float) -> None: ...
    def count_from_now(self) -> None: ...
    def playing(self, waveform: Waveform) -> Iterator[Array]: ...
    def play(self, waveform: Waveform) -> None: ...
    def steer(self, steering: Steering) -> Iterator[Array]: ...
    def end_step_here(self) -> None: ...

    def driving(self, name: str | None) -> AbstractContextManager[None]: ...

    @property
    def is_paced(self) -> bool: ...
    def brake(self) -> None: ...
    def braking(self) -> Iterator[Array]: ...
    def disable(self) -> None: ...
    def enable(self) -> None: ...
    def interlock_closed(self) -> bool: ...
    def report_stage(self, result: StageResult) -> None: ...
    def row(self, role: str) -> int: ...
    def raw_weights(self, *roles: str) -> Array: ...
    def mark(self, kind: str, message: str, sample: int | None = None, **values: Any) -> None: ...
    def follow(self, on_block: Callable[[Array], None], on_rest: Callable[[], None]) -> None: ...
    def note(self, kind: str, message: str) -> None: ...
    def warn(self, kind: str, message: str) -> None: ...
    def abort(self, kind: str, cause: str, *, stay: bool = False) -> NoReturn: ...
    def set_line(self, line: OutputLine, level: bool) -> None: ...
    def compute(self, calculation: Callable[[], T]) -> T: ...
    def simulate_operator(self, **settings: float) -> None: ...
    def prompt(self, prompt: Prompt) -> dict[str, float]: ...
    def processing(self, bandwidth: float | None = None) -> Processing: ...
    def run(
        self,
        processing: Processing,
        title: str | None = None,
        details: Mapping[str, Any] | None = None,
        trigger: Trigger | None = None,
    ) -> AbstractContextManager[None]: ...


class History(NamedTuple):
    """The time history that previews a step: `values` in `si_unit`, sampled at `rate` Hz."""

    what: str
    si_unit: str
    rate: float
    values: Array
    remark: str = ""


def command_history(waveforms: Sequence[Waveform], highest_hz: float) -> History:
    """Sample waveforms one after another for a preview, cutting a very long one short."""
    rate = _TRACE_SAMPLES_PER_CYCLE * highest_hz
    counts = [min(math.ceil(part.duration * rate), _MOST_TRACE_SAMPLES) for part in waveforms]
    values = np.concatenate([part.position(np.arange(n) / rate) for part, n in zip(waveforms, counts, strict=True)])
    cut = f"the first {_MOST_TRACE_SAMPLES / rate:.0f} s" if counts[0] == _MOST_TRACE_SAMPLES else ""
    return History("Command", "m", rate, values, "without the pauses" if len(waveforms) > 1 else cut)


class BaseStep(Table):
    """One `[[steps]]` table of a campaign, as the checks, the engine and the forms see it."""

    needs: ClassVar[Needs] = Needs()
    example: ClassVar[Mapping[str, Any]] = {}
    """The keys of a new step in the window, as a campaign file would give them."""
    stores_run: ClassVar[bool] = True
    """Whether the step is recorded as a run. A step that is not recorded must not move the rig."""
    checks_own_motion: ClassVar[bool] = False
    """Whether the step judges the position sensor by itself, so that the engine's comparison must rest."""
    _size_keys: ClassVar[tuple[str, ...] | None] = None
    """The keys that set the step's duration and the work of checking it. By default, all that hold a number."""

    kind: str
    name: str = ""
    """The step's title, which also names the run's folder. By default it is a summary of the step."""
    storage_rate: Frequency | None = None
    """Samples are filtered and stored at this rate or a little above, in the kinds of step that can store less. Limits
    still see every sample."""
    outputs: dict[str, Any] = Field(default_factory=Requests, exclude=True)
    """A value or a waveform for each named output that this step sets. The others stay as in the step before."""
    _programs: Mapping[str, Program] = PrivateAttr(default_factory=dict)
    _driven: Mapping[str, tuple[float, float]] = PrivateAttr(default_factory=dict)
    """The levels between which a law switches an output."""

    @field_validator("outputs")
    @classmethod
    def _has_well_formed_outputs(cls, given: dict[str, Any]) -> Requests:
        return well_formed(given)

    def _load_outputs(self, rig: Rig, folder: Path) -> None:
        self._programs = read_programs(self.outputs, rig.outputs, folder)
        require_no_trip(self._programs, rig)

    @property
    def _summary_with_outputs(self) -> str:
        return Text.joined((self.summary, *in_words(self.outputs)), ", ") if self.outputs else self.summary

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """Give the step's keys, without those of storage that it does not use."""
        table = super().model_dump(**options)
        return {key: value for key, value in table.items() if value is not None or key not in STORAGE_KEYS}

    @model_validator(mode="after")
    def _has_ordinary_numbers(self) -> Self:
        if not isinstance(self, Step):  # A laboratory's own quantities may be of any size.
            require_ordinary_numbers(self)
        return self

    def _points(self, rig: Rig) -> float:
        """Estimate the work of checking the step, without doing any. Before `load`, a file counts as empty."""
        waveform, frequencies = self.check_waveform(), self.frequencies_hz
        return predicted_points(waveform.duration, frequencies[1]) if waveform and frequencies else 0.0

    def _fit_to(self, rig: Rig) -> None:
        """Shape the motion to the rig's limits. This is called before `load`, and again after it."""

    def _remarks(self) -> Iterable[str]:
        """Give what the operator should know of how the step was read and shaped."""
        return ()

    def _seconds_if_known(self) -> float:
        return self.seconds

    def _size(self, points: float) -> Size:
        return Size(points, self._size_keys or list(dict.fromkeys(key for key, _ in numbers_of(self))))

    @property
    def title(self) -> str:
        """The step's name, or its summary if it has none."""
        return self.name or self._summary_with_outputs

    @property
    def summary(self) -> str:
        """A few words that tell this step from others of its kind."""
        return self.kind

    @property
    def seconds(self) -> float:
        """The expected duration, in s."""
        raise NotImplementedError

    @property
    def frequencies_hz(self) -> tuple[float, float] | None:
        """The lowest and the highest frequency of the motion in Hz, or None for a step without one."""
        return None

    @property
    def period(self) -> float | None:
        """The longest period of the motion, in s."""
        return None if self.frequencies_hz is None else 1 / self.frequencies_hz[0]

    @property
    def periodic_motion(self) -> Sine | None:
        """The step's whole motion, if that is a counted number of equal cycles."""
        return None

    @property
    def floor_count(self) -> int:
        """The number of floors in the step's numerical structure, each of which is recorded as a channel."""
        return 0

    def _loop_channels(self) -> tuple[Channel, ...]:
        """Give the channels that the step's source of targets fills, beyond those of every hybrid loop."""
        return ()

    def load(self, folder: Path) -> None:
        """Read the files that the step names.

        This is called once, before the check.

        Parameters
        ----------
        folder : Path
            The folder of the campaign file.

        Raises
        ------
        InputError
            If a file cannot be used.
        """

    @property
    def file_digest(self) -> str:
        """A hash of what `load` read, by which a resumed campaign notices a changed file."""
        return ""

    def check_waveform(self) -> Waveform | None:
        """Give a motion with the same peak demands as the step's own."""
        return None

    def history(self) -> History | None:
        """Give the time history that the window previews."""
        return None

    def remainder(self, seconds: float, on_target: float | None) -> "BaseStep":
        """Give what is left to do after a run that was cut off at `seconds`. Most steps begin again."""
        return self

    def _cycles_ahead(self, seconds: float, on_target: float | None) -> int | None:
        """Give the counted cycles that have not begun at `seconds` into the run, or None if the step counts none."""
        return None

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        """Predict the extremes that the step will reach."""
        waveform, frequencies = self.check_waveform(), self.frequencies_hz
        return predict_demand(waveform, frequencies[1], rig, models.values()) if waveform and frequencies else None

    def _demand_from(self, start: Start, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        """Predict the extremes of the step when it begins away from the campaign's start."""
        if "single_point" in self.needs.abilities:
            words = 'it must begin at the campaign\'s start. End the segments before it with to = "0 mm".'
            raise InputError(Text(words, "must-begin-at-start"))
        demand = self.demand(rig, {name: preloaded(model, start.likely, rig) for name, model in models.items()})
        return demand and shifted(demand, start, rig)

    def problems(self, plan: PlanView) -> Iterable[str]:
        """Give the step's own reasons not to run. This is called only if the rig has the channels that it needs."""
        return ()

    def execute(self, context: BuiltInContext) -> None:
        """Carry out the step, opening and closing its runs."""
        raise NotImplementedError


def checked_points(step: BaseStep, rig: Rig) -> float:
    """Fit a step to a rig, and give the points that the check must predict. One too large raises `InputError`."""
    step._fit_to(rig)
    size = step._size(step._points(rig))
    require_within_limits(size, step._seconds_if_known())
    return size.points


def loop_channels_of(steps: Iterable[BaseStep]) -> tuple[Channel, ...]:
    """Give the channels that these steps add to the hybrid loop's own, each once."""
    return tuple(dict.fromkeys(channel for step in steps for channel in step._loop_channels()))


def remarks_on(step: BaseStep, number: int) -> Iterator[Text]:
    """Give a step's notices for the operator, each with the step's number and its own code."""
    for remark in step._remarks():
        yield Text(
            "Step {step} ({title}): {remark}", code_of(remark) or "step", step=number, title=step.title, remark=remark
        )


def demand_from(start: Start, step: BaseStep, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
    """Predict the extremes of a step that begins at `start`, with positions from the campaign's start."""
    return step.demand(rig, models) if start == Start() else step._demand_from(start, rig, models)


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
