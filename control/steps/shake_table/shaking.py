"""Stepped sines and noise on a shake table. See docs/guide/shake-table.md."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ....signals import InputError
from ....signals.advice import wrong
from ....signals.arrays import Array
from ....signals.channels import COMMAND
from ....signals.schema import Acceleration, Duration, Frequency, Positive
from ...outputs.demands import predicted_points
from ...outputs.table_waveforms import Sampled, SteppedSine, band_limited_noise
from ...outputs.waveforms import Waveform
from ...rig.rig_file import Rig
from ..base import BuiltInContext
from ..ground_motion import LONGEST_RECORD, Seed
from ..motion import Amplitude, MotionStep
from ..needs import Needs


def _spans_an_octave(band: tuple[float, float]) -> tuple[float, float]:
    if band[1] < 2 * band[0]:
        raise InputError("give the lower frequency first, and an upper one that is at least twice as high.")
    if band[1] > 500:
        raise InputError("the upper frequency may be at most 500 Hz.")
    return band


FrequencyBand = Annotated[tuple[Frequency, Frequency], AfterValidator(_spans_an_octave)]


def sampled_points(seconds: float, highest_hz: float) -> float:
    """Estimate the work of making and checking a motion that is held as samples."""
    return 3 * predicted_points(seconds, highest_hz)


def shaking(context: BuiltInContext, waveform: Waveform, rest: float) -> Iterator[tuple[int, Array]]:
    """Rest, play and rest at the start of a run. Yield the onset's sample with each block from the onset on.

    A controller with a queue starts late, so the onset is read from the command. It is marked as "onset".
    """
    row, count = context.row(COMMAND), round(rest * context.rate)
    context.acquire(count - 1)
    resting, onset = context.read_block(1)[row, 0], None
    for block in context.playing(waveform):
        if onset is None and (moved := np.flatnonzero(block[row] != resting)).size:
            onset = count + int(moved[0]) - 1
            context.mark("onset", "The motion began.", onset)
            yield onset, block[:, moved[0] :]
        elif onset is not None:
            yield onset, block
        count += block.shape[1]
    left = round(rest * context.rate)
    while left > 0 and onset is not None:
        block = context.read_block()
        left -= block.shape[1]
        yield onset, block


class SteppedSineStep(MotionStep):
    """A sine that dwells at each of several frequencies."""

    needs: ClassVar[Needs] = Needs(roles=("base_displacement", "displacement"), actuator=True, setpoints=True)
    example: ClassVar[Mapping[str, Any]] = {"amplitude": "1 mm", "frequencies": ["1 Hz", "2 Hz"]}
    _size_keys: ClassVar[tuple[str, ...] | None] = ("frequencies", "cycles", "settle_cycles", "rest")

    amplitude: Amplitude
    """The amplitude of the table."""
    frequencies: Annotated[tuple[Frequency, ...], Field(min_length=2, max_length=500)]
    """The frequency of each dwell. The frequency glides from one to the next in half a cycle."""
    cycles: Annotated[int, Field(ge=2, le=1000, strict=True)] = 5
    """The number of cycles that are measured in each dwell."""
    settle_cycles: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """The number of cycles that are run before those."""

    @property
    def summary(self) -> str:
        return f"stepped sine {self.frequencies[0]:.4g} to {self.frequencies[-1]:.4g} Hz"

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return min(self.frequencies), max(self.frequencies)

    def waveform(self) -> SteppedSine:
        return SteppedSine(self.amplitude, self.frequencies, self.settle_cycles + self.cycles)

    def execute(self, context: BuiltInContext) -> None:
        waveform, rate = self.waveform(), context.rate
        ahead, played = list(zip(self.frequencies, waveform.dwells[:, 1].tolist(), strict=True)), 0
        with context.run(context.processing(self.bandwidth)):
            for onset, block in shaking(context, waveform, self.rest):
                played += block.shape[1]
                while ahead and played >= (start := round((ahead[0][1] - self.cycles / ahead[0][0]) * rate)):
                    frequency, end = ahead.pop(0)
                    values = {"frequency": frequency, "end": onset + round(end * rate)}
                    context.mark("dwell", f"Dwelling at {frequency:.4g} Hz.", onset + start, **values)


class NoiseStep(MotionStep):
    """Band-limited noise with a flat acceleration spectrum."""

    needs: ClassVar[Needs] = Needs(roles=("base_acceleration",), actuator=True, setpoints=True)
    example: ClassVar[Mapping[str, Any]] = {"rms": "0.01 g", "band": ["0.5 Hz", "15 Hz"], "duration": "10 s"}
    _size_keys: ClassVar[tuple[str, ...] | None] = ("duration", "band", "rest")

    rms: Annotated[Acceleration, Positive]
    """The rms of the commanded acceleration, whose spectrum is flat over the band."""
    band: FrequencyBand
    """The lower and the upper frequency."""
    duration: Annotated[Duration, Field(gt=0, le=LONGEST_RECORD)]
    """The duration. The frequency resolution is 5 / duration, or 4 % of the frequency if that is coarser."""
    seed: Seed = 1
    """The seed of the noise. The same seed gives the same motion."""

    @model_validator(mode="after")
    def _holds_its_band(self) -> Self:
        if self.duration < (least := max(1 / self.band[0], 20 / self.band[1])):
            raise wrong("duration", f"this band needs at least {least:.3g} s.")
        return self

    @property
    def summary(self) -> str:
        return f"noise {self.band[0]:.4g} to {self.band[1]:.4g} Hz"

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return self.band

    def _points(self, rig: Rig) -> float:
        return sampled_points(self.duration, self.band[1])

    def _seconds_if_known(self) -> float:
        return self.duration + 2 * self.rest

    @cached_property
    def _noise(self) -> Sampled:
        return band_limited_noise(self.rms, self.band, self.duration, self.seed)

    def waveform(self) -> Sampled:
        return self._noise
