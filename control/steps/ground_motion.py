"""The base of the steps that use a ground motion: its source and its scale."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from ...analysis.motion.artificial import artificial_motion, design_spectrum
from ...analysis.motion.ground_motion import GroundMotion, load_ground_motion
from ...records import ImportOptions
from ...signals import InputError
from ...signals.advice import wrong
from ...signals.schema import Acceleration, Duration, Frequency, Positive, Ratio, Table
from ..outputs.table_waveforms import SAMPLES_PER_CYCLE
from ..rig.rig_file import Rig
from .motion import MotionStep
from .sizes import require_within_limits

LONGEST_RECORD = 3600
Seed = Annotated[int, Field(ge=0, strict=True)]
_POINTS_TO_MATCH_A_SECOND, _POINTS_TO_READ = 1e5, 2e5


class Artificial(Table):
    """An artificial record that matches the design spectrum for `peak_acceleration`, or the points given."""

    duration: Annotated[Duration, Field(gt=0, le=LONGEST_RECORD)]
    """The duration of the artificial record."""
    peak_acceleration: Annotated[Acceleration, Positive] | None = None
    """The peak ground acceleration of the generic design spectrum."""
    periods: Annotated[tuple[Duration, ...], Field(max_length=1000)] = ()
    """The periods of a target spectrum of your own, in place of `peak_acceleration`."""
    accelerations: tuple[Acceleration, ...] = ()
    """The spectral acceleration at each of these periods, at 5 % damping."""
    seed: Seed = 1
    """The seed of the random phases. The same seed gives the same record."""

    @model_validator(mode="after")
    def _has_one_spectrum(self) -> Self:
        if (self.peak_acceleration is None) != bool(self.periods or self.accelerations):
            raise InputError("give either peak_acceleration, or periods and accelerations.")
        return self

    def motion(self, band: tuple[float, float]) -> GroundMotion:
        motion = _matched(self, *band)  # type: ignore  # Pyright does not see that a table is hashable.
        return replace(motion, acceleration=motion.acceleration.copy())


@lru_cache(maxsize=16)
def _matched(record: Artificial, low: float, high: float) -> GroundMotion:
    """Make the record once, since matching is slow and the window reads a campaign after each edit."""
    spectrum = record.periods, record.accelerations
    if record.peak_acceleration is not None:
        periods = np.geomspace(1 / high, min(1 / low, record.duration / 2), 40)
        spectrum = design_spectrum(record.peak_acceleration, periods)
    return artificial_motion(*spectrum, duration=record.duration, rate=SAMPLES_PER_CYCLE * high, seed=record.seed)


class RecordStep(MotionStep):
    """A step whose ground motion is read from a file or is artificial."""

    file: str | None = None
    """The ground motion: an agency's record, a text file with columns, or a run."""
    map: tuple[str, ...] = ()
    """Says what the file's columns are, such as "time=1:s" and "acceleration=2:g"."""
    rate: Frequency | None = None
    """The sample rate of a file without a time column."""
    part: str | Annotated[int, Field(ge=1, strict=True)] | None = None
    """The component, sheet or other part of the file to read."""
    scales: tuple[str, ...] = ()
    """The factors of raw columns, such as "acceleration=0.5 g"."""
    artificial: Artificial | None = None
    """An artificial earthquake, in place of `file`."""
    scale: Ratio | None = None
    """A factor on the record."""
    peak: Annotated[Acceleration, Positive] | None = None
    """The peak acceleration to scale to, in place of `scale`."""
    length_scale: Annotated[Ratio, Field(ge=0.01, le=1000)] = 1.0
    """The prototype's size over the model's. With 4, time is halved and accelerations stay the same."""

    _notices: tuple[str, ...] = PrivateAttr(())
    _file_seconds: float = PrivateAttr(0.0)

    @model_validator(mode="after")
    def _is_one_record(self) -> Self:
        if (self.file is None) == (self.artificial is None):
            raise InputError("give either file or artificial.")
        if self.artificial and (self.map or self.rate or self.part or self.scales):
            raise InputError("part, scales, map and rate belong to a file.")
        if self.scale is not None and self.peak is not None:
            raise InputError("give only one of scale, peak and span.")
        if self.scale == 0:
            raise wrong("scale", "must not be zero.")
        return self

    @property
    def record_name(self) -> str:
        return Path(self.file).stem if self.file else "artificial"

    @property
    def notices(self) -> tuple[str, ...]:
        return self._notices

    @property
    def _record_seconds(self) -> float:
        """The record's duration as it is played, in s. That of a file is zero until it has been read."""
        return (self.artificial.duration if self.artificial else self._file_seconds) / self.length_scale**0.5

    def _motion_points(self) -> float:
        """Estimate the work of checking the motion, apart from that of making the record."""
        raise NotImplementedError

    def _points(self, rig: Rig) -> float:
        matching = _POINTS_TO_MATCH_A_SECOND * min(self.artificial.duration, 100) if self.artificial else 0.0
        return _POINTS_TO_READ + matching + self._motion_points()

    def _seconds_if_known(self) -> float:
        return self._record_seconds + 2 * self.rest

    def read_record(self, folder: Path, band: tuple[float, float]) -> GroundMotion:
        """Read the ground motion and compress it in time. Its amplitude is not scaled yet."""
        if self.artificial:
            squeeze = self.length_scale**0.5
            motion = self.artificial.motion((band[0] / squeeze, band[1] / squeeze))
        else:
            part = str(self.part) if self.part else None
            options = ImportOptions(self.map, rate=self.rate, scales=self.scales, part=part)
            motion = load_ground_motion(folder / str(self.file), options)
            self._file_seconds = motion.duration
            require_within_limits(self._size(self._motion_points()))
        self._notices = motion.notices
        return motion.compressed(self.length_scale)
