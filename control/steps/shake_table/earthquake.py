"""An earthquake on a shake table. See docs/guide/shake-table.md."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from ....analysis.by_step.replication import with_skirts
from ....analysis.motion.ground_motion import GroundMotion
from ....signals import InputError
from ....signals.advice import wrong
from ....signals.schema import Length, Positive
from ....signals.text import Text
from ...outputs.demands import demand_problems, predict_demand
from ...outputs.table_waveforms import SAMPLES_PER_CYCLE, Sampled, band_limited_noise
from ..base import BuiltInContext, PlanView
from ..ground_motion import RecordStep
from ..in_loop.semi_active import TableLawStep
from ..needs import Needs
from .replication import DriveName, Replicate, Replication, StoredDrive, drive_path
from .shaking import FrequencyBand, sampled_points

_LEAST_NOISE_CYCLES = 2


class EarthquakeStep(TableLawStep, RecordStep):
    """A ground motion on a shake table, optionally with a drive that is corrected by iteration."""

    needs: ClassVar[Needs] = Needs(roles=("base_acceleration",), actuator=True, setpoints=True)
    example: ClassVar[Mapping[str, Any]] = {
        "artificial": {"duration": "10 s", "peak_acceleration": "0.05 g"},
        "band": ["0.5 Hz", "15 Hz"],
    }
    _size_keys: ClassVar[tuple[str, ...] | None] = (
        "band",
        "the record's duration",
        "length_scale",
        "replicate.noise_duration",
        "rest",
    )

    band: FrequencyBand
    """The lower and the upper frequency of the target. The record fades out at half the lower and 1.25 times the upper
    frequency, which adds 1.5 periods of the lower one at each end."""
    span: Annotated[Length, Positive] | None = None
    """The target's peak displacement, in place of `scale` or `peak`."""
    replicate: Replicate | None = None
    """Corrects the drive signal by iteration. Without it the target is played as it is."""
    reuse: DriveName | None = None
    """The name of a stored drive signal to play."""

    _target: Sampled = PrivateAttr()

    @model_validator(mode="after")
    def _is_one_motion(self) -> Self:
        if sum(key is not None for key in (self.scale, self.peak, self.span)) > 1:
            raise InputError("give only one of scale, peak and span.")
        least = max(_LEAST_NOISE_CYCLES / self.band[0], 20 / self.band[1])
        if self.replicate and self.replicate.noise_duration < least:
            raise wrong("replicate.noise_duration", f"this band needs at least {least:.3g} s.")
        return self

    @property
    def summary(self) -> str:
        return self._with_law(f"earthquake {self.record_name}")

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return self.band[0], with_skirts(self.band)[1]

    @property
    def seconds(self) -> float:
        """The duration if every iteration is needed, in s."""
        if self.replicate is None:
            return super().seconds
        return (self.replicate.iterations + 1) * super().seconds + self.replicate.noise_duration + 2 * self.rest

    @property
    def file_digest(self) -> str:
        return hashlib.sha256(self._target.samples.round(9).tobytes()).hexdigest() if self.file else ""

    def _motion_points(self) -> float:
        noise = self.replicate.noise_duration if self.replicate else 0.0
        seconds = self._record_seconds + 2 * GroundMotion.lead_time(self.band) + noise
        return sampled_points(seconds, self.frequencies_hz[1])

    def load(self, folder: Path) -> None:
        motion = self.read_record(folder, self.band)
        rate = SAMPLES_PER_CYCLE * self.band[1]
        target = Sampled(motion.table_displacement(self.band, rate), rate)
        peak, span = float(np.abs(target.acceleration).max()), float(np.abs(target.samples).max())
        if not peak > 1e-6 * motion.peak:
            raise InputError(f"{motion.name} holds no motion from {self.band[0]:g} to {self.band[1]:g} Hz.")
        factor = self.peak / peak if self.peak else self.span / span if self.span else self.scale or 1.0
        self._target = target.scaled(factor)

    def waveform(self) -> Sampled:
        """Give the target displacement, which is also the uncorrected drive."""
        return self._target

    def noise(self) -> Sampled:
        """Make the noise that identifies the table's frequency response."""
        assert self.replicate is not None
        return band_limited_noise(self.replicate.noise, with_skirts(self.band), self.replicate.noise_duration, 1)

    def problems(self, plan: PlanView) -> Iterator[str]:
        if self.replicate:
            demand = predict_demand(self.noise(), self.frequencies_hz[1], plan.rig, plan.models.values())
            for problem in demand_problems(plan.rig, demand):
                yield Text(
                    "in the noise that identifies the table, {problem} Lower replicate.noise.", "noise", problem=problem
                )
        try:
            if self.replicate and self.replicate.store:
                drive_path(plan, self.replicate.store)
            if self.reuse:
                self._check_reuse(plan, self.reuse)
        except InputError as error:
            yield str(error)

    def _check_reuse(self, plan: PlanView, name: str) -> None:
        own = next(index for index, step in enumerate(plan.steps) if step is self)
        for step in reversed(plan.steps[:own]):
            if isinstance(step, EarthquakeStep) and step.replicate and step.replicate.store == name:
                StoredDrive(step.waveform(), step.waveform(), step.band).fitted_to(self.waveform(), self.band, name)
                return
        drive = StoredDrive.read(plan, name).fitted_to(self.waveform(), self.band, name).drive
        demand = predict_demand(drive, self.frequencies_hz[1], plan.rig, plan.models.values())
        if problem := next(demand_problems(plan.rig, demand), None):
            raise InputError(Text("with the drive '{name}', {problem}", "drive-refused", name=name, problem=problem))

    def execute(self, context: BuiltInContext) -> None:
        Replication(self, context).perform()
