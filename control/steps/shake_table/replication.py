"""Corrects a shake table's drive until it replicates an earthquake, and stores it.

The guards that a user meets are in docs/reference/safety-rules.md.

The first trial plays the target itself, and each trial updates the table's response from commanded to measured
acceleration. The final run follows once a trial meets the tolerance, or the iterations are used up. If a trial is no
better than the one before, but not bad enough to abort, the final run plays the best drive so far.

A stored drive from a rig of another name is refused. With both `reuse` and `replicate`, the iteration continues from
the stored drive.
"""

import json
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Protocol, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from ....analysis.by_step.replication import Comparison, TableResponse, compare
from ....records.files.versions import check_format
from ....records.files.whole_files import replacing
from ....signals import InputError
from ....signals.arrays import Array
from ....signals.channels import COMMAND
from ....signals.schema import Acceleration, Duration, Positive, Ratio, Table
from ....signals.text import Text
from ...outputs.demands import about, demand_problems, predict_demand, widest
from ...outputs.table_waveforms import Sampled, faded
from ...rig.limits import Band
from ..base import BuiltInContext, PlanView
from ..ground_motion import LONGEST_RECORD
from .shaking import shaking
from .witnesses import judge_table

DRIVE_FORMAT = 1


def drive_name(name: str) -> str:
    """Refuse a drive's name that cannot begin a file name on every system."""
    if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name):
        raise InputError(f"Windows keeps the name '{name}' for a device. Choose another.")
    return name


def drive_path(plan: PlanView, name: str) -> Path:
    """Give a stored drive's path. It names the mode, so that a simulated drive never reaches a real table."""
    if plan.out is None:
        raise InputError(f"the drive '{name}' needs a folder for the runs, and this test stores none.")
    return plan.out / f"{name}.{plan.mode}-drive.json"


@dataclass(frozen=True)
class StoredDrive:
    """A `drive` that makes the table follow `target`. `trials` holds each iteration's errors, in order."""

    target: Sampled
    drive: Sampled
    band: tuple[float, float]
    corrections: int = 0
    trials: tuple[dict[str, Any], ...] = ()

    def fitted_to(self, target: Sampled, band: tuple[float, float], name: str) -> "StoredDrive":
        """Scale the drive for the same motion at another amplitude. Any other motion raises `InputError`."""
        own, other = self.target.samples, target.samples
        if (band, target.rate, other.size) == (self.band, self.target.rate, own.size):
            factor = float(own @ other / (own @ own))
            if np.abs(factor * own - other).max() <= 1e-3 * np.abs(other).max():
                return replace(self, target=target, drive=self.drive.scaled(factor))
        raise InputError(f"the drive '{name}' is for another record, band or length_scale. Only its scale may differ.")

    def write(self, plan: PlanView, name: str) -> None:
        path = drive_path(plan, name)
        content = {"format": DRIVE_FORMAT, "rig": plan.rig.name, "rate": self.drive.rate, "band": self.band}
        content |= {"corrections": self.corrections, "trials": self.trials}
        content |= {"target": self.target.samples.tolist(), "drive": self.drive.samples.tolist()}
        try:
            with replacing(path) as temporary:
                temporary.write_text(json.dumps(content), encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None

    @classmethod
    def read(cls, plan: PlanView, name: str) -> "StoredDrive":
        path = drive_path(plan, name)
        remedy = f'Make it with replicate = {{ store = "{name}" }} in an earlier step.'
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            check_format(content["format"], DRIVE_FORMAT, path)
            rig, rate, (low, high) = content["rig"], float(content["rate"]), content["band"]
            target, drive = (Sampled(np.array(content[key], dtype=float).ravel(), rate) for key in ("target", "drive"))
            stored = cls(target, drive, (low, high), int(content["corrections"]), tuple(content["trials"]))
            whole = drive.samples.shape == target.samples.shape and np.abs(drive.samples[[0, -1]]).max() < 1e-9
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read the drive {path}: {error.strerror}. {remedy}") from None
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{path} is no stored drive. {remedy}") from None
        if not whole:
            raise InputError(f"{path} is damaged. {remedy}")
        if rig != plan.rig.name:
            raise InputError(f"{path} was made on the rig '{rig}', not on '{plan.rig.name}'. {remedy}")
        return stored


_NEARLY = 2
"""An error that stops falling within this many tolerances has met the table's repeatability, and is no divergence."""
_THINNING = 4
"""A run stores its target at four samples a cycle of the band's upper edge."""

T = TypeVar("T")


DriveName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"), AfterValidator(drive_name)]


class Replicate(Table):
    """An earthquake step's `replicate` table."""

    iterations: Annotated[int, Field(ge=1, le=20, strict=True)] = 4
    """The most trials, each of which is followed by a correction."""
    tolerance: Annotated[Ratio, Field(gt=0, lt=1)] = 0.04
    """The allowed NRMSE and error of the spectrum. A final run that misses it gives a warning."""
    level: Annotated[Ratio, Field(ge=0.05, le=1)] = 1.0
    """The size of the trials, as a share of the target."""
    gain: Annotated[Ratio, Field(gt=0, le=1)] = 1.0
    """The share of each correction that is applied."""
    noise: Annotated[Acceleration, Positive] = 0.3
    """The rms acceleration of the noise that identifies the table."""
    noise_duration: Annotated[Duration, Field(gt=0, le=LONGEST_RECORD)] = 20.0
    """The duration of that noise."""
    store: DriveName | None = None
    """A name under which to keep the corrected drive signal, for `reuse`."""


class Earthquake(Protocol):
    """What the replication reads of the step that it plays."""

    @property
    def title(self) -> str: ...
    @property
    def band(self) -> tuple[float, float]: ...
    @property
    def frequencies_hz(self) -> tuple[float, float]: ...
    @property
    def bandwidth(self) -> float | None: ...
    @property
    def rest(self) -> float: ...
    @property
    def replicate(self) -> Replicate | None: ...
    @property
    def reuse(self) -> str | None: ...
    @property
    def notices(self) -> tuple[str, ...]: ...
    def waveform(self) -> Sampled: ...
    def noise(self) -> Sampled: ...

    def _under_law(self, context: BuiltInContext) -> AbstractContextManager[None]: ...

    def _law_details(self) -> dict[str, Any]: ...


class Replication:
    """One execution of an earthquake step. The drive is kept at full scale, and trials play a fraction of it."""

    def __init__(self, step: Earthquake, context: BuiltInContext) -> None:
        self._step, self._context, self._plan = step, context, context.plan
        self._target = step.waveform()
        self._state = StoredDrive(self._target, self._target, step.band)
        self._identified: TableResponse | None = None
        self._table: TableResponse | None = None
        """The table's identified response, updated by the last trial."""
        self._has_doubted = False

    def perform(self) -> None:
        step, context, settings = self._step, self._context, self._step.replicate
        for notice in step.notices:
            context.warn("notice", notice)
        if name := step.reuse:
            stored = self._compute(lambda: StoredDrive.read(self._plan, name))
            self._state = self._compute(lambda: stored.fitted_to(self._target, step.band, name))
            self._compute(self._check_drive)
        if settings:
            self._identify()
            self._iterate(settings)
        found = self._shake(step.title, 1.0, final=True)
        if settings and max(found.nrmse, found.spectrum_error) > settings.tolerance:
            context.warn(
                "replication",
                Text(
                    "The table missed the tolerance of {tolerance:.1%}: {errors}",
                    "tolerance-missed",
                    tolerance=settings.tolerance,
                    errors=_errors(found),
                ),
            )
        if settings and (store := settings.store):
            self._compute(lambda: self._state.write(self._plan, store))

    def _compute(self, calculation: Callable[[], T]) -> T:
        try:
            return self._context.compute(calculation)
        except InputError as error:
            self._context.abort("replication", Text.joined((self._step.title, str(error)), ": "))

    def _record(self, waveform: Sampled) -> Array:
        """Play a drive and give the table's acceleration, unless the other signals contradict that."""
        context, step, rig = self._context, self._step, self._plan.rig
        has_position = any(channel.role == "base_displacement" for channel in rig.channels.values())
        rows = [context.row(role) for role in (COMMAND, "base_acceleration", "base_displacement")[: 2 + has_position]]
        with step._under_law(context):
            blocks = [block[rows] for _, block in shaking(context, waveform, step.rest)]
        signals = self._compute(lambda: np.hstack(blocks))
        position = signals[2] if has_position else None
        verdict = self._compute(lambda: judge_table(rig, context.rate, step.band, signals[0], signals[1], position))
        if verdict.fault:
            context.abort("replication", verdict.fault, stay=True)
        if verdict.doubt and (step.replicate or step.reuse) and not self._has_doubted:
            self._has_doubted = True
            context.warn("replication", verdict.doubt)
        return signals[1]

    def _identify(self) -> None:
        step, context = self._step, self._context
        noise = self._compute(step.noise)
        details = {"final": False, "stage": "identification"}
        with context.run(
            context.processing(step.bandwidth), Text.joined((step.title, "identification"), ", "), details
        ):
            measured = self._record(noise)
        self._identified = self._compute(
            lambda: TableResponse.identify(noise.samples, noise.rate, step.band, measured, context.rate)
        )

    def _iterate(self, settings: Replicate) -> None:
        best, least = self._state, np.inf
        for number in range(1, settings.iterations + 1):
            found = self._shake(Text.joined((self._step.title, f"trial {number}"), ", "), settings.level, final=False)
            ratio = (found.achieved_spectrum / found.target_spectrum).round(4).tolist()
            trial = {"nrmse": found.nrmse, "spectrum_error": found.spectrum_error, "spectrum_ratio": ratio}
            self._state = replace(self._state, trials=(*self._state.trials, trial))
            if max(found.nrmse, found.spectrum_error) <= settings.tolerance:
                return
            if not (found.nrmse < least or found.nrmse <= _NEARLY * settings.tolerance):
                self._context.abort(
                    "replication",
                    Text(
                        "{title}: the iteration diverges: the NRMSE rose from {least:.1%} to {nrmse:.1%}. "
                        "Lower replicate.gain or the scale, narrow the band, or raise the tolerance.",
                        "diverges",
                        title=self._step.title,
                        least=float(least),
                        nrmse=found.nrmse,
                    ),
                )
            if found.nrmse >= least:
                self._state = replace(best, trials=self._state.trials)
                return
            best, least = self._state, found.nrmse
            self._compute(lambda found=found: self._correct(found, settings))
            self._compute(self._check_drive)

    def _correct(self, found: Comparison, settings: Replicate) -> None:
        assert self._identified is not None
        state, rate = self._state, self._target.rate
        self._table = self._identified.updated(settings.level * state.drive.samples, rate, found)
        change = self._table.correction(self._target.acceleration - found.achieved / settings.level, rate, found.delay)
        drive = Sampled(state.drive.samples + settings.gain * faded(change, rate, 1 / state.band[0]), rate)
        self._state = replace(state, drive=drive, corrections=state.corrections + 1)

    def _check_drive(self) -> None:
        """Check the drive at full scale, so that no trial is spent on one that could not be played in the end."""
        drive, rig, origin = self._state.drive, self._plan.rig, self._context.origin
        demand = about(origin, predict_demand(drive, self._step.frequencies_hz[1], rig, self._plan.models.values()))
        if self._table:
            expected = self._table.expected(drive.samples, drive.rate)
            reach = widest([Band(float(expected.min()), float(expected.max())), demand.roles["base_acceleration"]])
            demand = replace(demand, roles={**demand.roles, "base_acceleration": reach})
        if problem := next(demand_problems(rig, demand), None):
            raise InputError(
                Text(
                    "the corrected drive was not played: {problem} Scale the record down or narrow the band.",
                    "drive-refused",
                    problem=problem,
                )
            )

    def _shake(self, title: str, level: float, final: bool) -> Comparison:
        step, context, state, rate = self._step, self._context, self._state, self._target.rate
        drive, target = self._compute(lambda: (state.drive.scaled(level), level * self._target.acceleration))
        details: dict[str, Any] = {"final": final, "stage": "final" if final else "trial", "level": level}
        details |= {"corrections": state.corrections, "trials": state.trials, "target_rate": rate / _THINNING}
        details |= step._law_details()
        details["target"] = target[::_THINNING].round(7).tolist()
        with context.run(context.processing(step.bandwidth), title, details):
            measured = self._record(drive)
            found = self._compute(lambda: compare(target, rate, step.band, measured, context.rate))
            context.mark("replication", Text("Against the target: {errors}", errors=_errors(found)), nrmse=found.nrmse)
        return found


def _errors(found: Comparison) -> str:
    return Text(
        "NRMSE {nrmse:.1%}, and the spectrum within {spectrum_error:.1%}.",
        nrmse=found.nrmse,
        spectrum_error=found.spectrum_error,
    )
