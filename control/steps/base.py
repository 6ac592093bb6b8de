"""The base of the built-in steps, with what they read of a plan and what the engine offers to them.

They get the engine's whole context, since some of them adapt their motion and check it themselves.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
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
from ...signals.text import Text, code_of
from ..messages import Mode, Prompt
from ..outputs.conditions import require_no_trip
from ..outputs.demands import Demand, Start, predict_demand, predicted_points
from ..outputs.preload import preloaded, shifted
from ..outputs.programs import Program, Requests, in_words, read_programs, well_formed
from ..outputs.setpoint_output import Steering
from ..outputs.waveforms import Sine, Waveform
from ..rig.rig_file import Rig
from ..storage import STORAGE_KEYS
from .needs import Needs
from .sizes import Size, numbers_of, require_ordinary_numbers, require_within_limits
from .trigger import Trigger

REST = 0.25
"""The seconds of rest that a run has on each side of its motion."""
_TRACE_SAMPLES_PER_CYCLE = 40
_MOST_TRACE_SAMPLES = 400_000
T = TypeVar("T")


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
    _takes_any_number: ClassVar[bool] = False
    """Whether the step's quantities may be of any size, as a laboratory's own may."""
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
        if not self._takes_any_number:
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
