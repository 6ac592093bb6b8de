"""One shock pulse, measured against a half-sine. See docs/reference/methods.md.

The peak is the largest magnitude after filtering, measured from the reading at rest. The velocity change runs from the
lowest to the highest velocity in its window, which leaves out the fall, and its nominal value is 2 A D / pi. The shape
is judged from 0.4 durations before the pulse to one after it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...signals import InputError
from ...signals.arrays import Array
from ..results.charts import extremes
from ..results.findings import Axis, Chart, Findings, Series, Style, Value
from .spectra import checked_samples, shock_frequencies, shock_spectrum

Q = 10
_EDGE = 0.1
"""A share of the peak. A pulse is timed between its crossings of this level, since its feet are lost in noise."""
_SHARE_ABOVE_EDGE = 1 - 2 * math.asin(_EDGE) / math.pi
_LEAD, _INTEGRATED_TAIL, _WATCHED_TAIL = 0.4, 0.1, 1.0
"""The margins, in pulse durations, before and after the pulse."""
_LEAST_PEAK_OVER_NOISE = 8
_FEW_SAMPLES = 10
_LEAST_PLATEAU = 3
_ROUNDED_CREST_STEPS = 20
_MOST_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Pulse:
    """A shock pulse, measured against a half-sine.

    Attributes
    ----------
    acceleration : ndarray
        The whole record in m/s^2, filtered and less `zero`.
    rate : float
        The sample rate in Hz.
    zero : float
        The reading that was taken as rest, in m/s^2.
    direction : int
        The sign of the pulse, 1 or -1.
    peak : float
        The size of the peak, in m/s^2.
    start : float
        The start in s from the first sample.
    duration : float
        The duration in s of the half-sine that crosses a tenth of its peak when the pulse does.
    velocity_change : float
        The size of the change of velocity, in m/s.
    nominal_peak : float
        The peak of the half-sine that it is judged against, in m/s^2.
    nominal_duration : float
        The duration of that half-sine, in s.
    tolerance : float
        The band on each side of the half-sine, as a fraction of its peak.
    velocity_tolerance : float
        The error allowed in the velocity change, as a fraction.
    clipped : bool
        Whether the top is cut off, as by a sensor's range.
    notices : tuple[str, ...]
        What makes the figures doubtful, for the user.
    """

    acceleration: Array
    rate: float
    zero: float
    direction: int
    peak: float
    start: float
    duration: float
    velocity_change: float
    nominal_peak: float
    nominal_duration: float
    tolerance: float
    velocity_tolerance: float
    clipped: bool
    notices: tuple[str, ...] = ()

    @property
    def time(self) -> Array:
        """The time of each sample, in s from the first."""
        return np.arange(self.acceleration.size) / self.rate

    @property
    def _phase(self) -> Array:
        """The phase from 0 to 1 through the nominal pulse, which is centred on the measured one."""
        return (self.time - self.start - self.duration / 2) / self.nominal_duration + 0.5

    @property
    def half_sine(self) -> Array:
        """The nominal pulse in m/s^2 at each sample, with NaN outside the time in which the band applies."""
        phase = self._phase
        ideal = self.direction * self.nominal_peak * np.sin(np.pi * np.clip(phase, 0, 1))
        return np.where((phase >= -_LEAD) & (phase <= 1 + _WATCHED_TAIL), ideal, np.nan)

    @property
    def deviation(self) -> float:
        """The largest distance from the half-sine, as a fraction of its peak."""
        return float(np.nanmax(np.abs(self.acceleration - self.half_sine))) / self.nominal_peak

    @property
    def nominal_velocity_change(self) -> float:
        """The velocity change of the half-sine, in m/s."""
        return 2 / math.pi * self.nominal_peak * self.nominal_duration

    @property
    def velocity_error(self) -> float:
        """The measured velocity change over the nominal one, less 1."""
        return self.velocity_change / self.nominal_velocity_change - 1

    @property
    def within_tolerance(self) -> bool:
        """Whether the shape and the velocity change are both within tolerance, and the pulse is not clipped."""
        fits = self.deviation <= self.tolerance and abs(self.velocity_error) <= self.velocity_tolerance
        return fits and not self.clipped


def low_pass(samples: Array, rate: float, cutoff: float | None) -> Array:
    """Apply a fourth-order Butterworth filter both ways, with no phase error and half the amplitude at `cutoff` Hz."""
    from scipy.signal import butter, sosfiltfilt

    if cutoff is None:
        return samples
    if not rate / samples.size <= cutoff < rate / 2:
        span = f"{rate / samples.size:.4g} Hz, one cycle in the record, and half the sample rate, {rate / 2:g} Hz"
        raise InputError(f"The filter must lie between {span}, not at {cutoff:g} Hz.")
    padding = min(samples.size - 1, math.ceil(3 * rate / cutoff))
    return np.asarray(sosfiltfilt(butter(4, cutoff, fs=rate, output="sos"), samples, padlen=padding))


def has_flat_top(samples: Array) -> bool:
    """Tell whether the largest magnitude is held, with sides too steep for a coarsely quantised crest."""
    centred = samples - np.median(samples)
    signed = centred * np.sign(centred[np.abs(centred).argmax()])
    edges = np.flatnonzero(np.diff(signed == signed.max(), prepend=False, append=False)).reshape(-1, 2)
    first, end = edges[np.diff(edges).argmax()]
    width, levels = end - first, np.unique(signed)
    if width < _LEAST_PLATEAU or levels.size < 2:
        return False
    fall = signed.max() - signed[max(first - width, 0) : end + width].min()
    return bool(fall > _ROUNDED_CREST_STEPS * np.diff(levels).min())


def _crossings(size: Array, crest: int) -> tuple[float, float]:
    """Find, in samples, where the pulse rises through a tenth of its peak and where it falls through it."""
    level = _EDGE * size[crest]
    earlier, later = np.flatnonzero(size[:crest] < level), crest + np.flatnonzero(size[crest:] < level)
    if not (earlier.size and later.size):
        raise InputError("The record holds no whole pulse. It needs some quiet before and after its largest peak.")
    rise, fall = earlier[-1], later[0]
    return (
        float(rise + (level - size[rise]) / (size[rise + 1] - size[rise])),
        float(fall - (level - size[fall]) / (size[fall - 1] - size[fall])),
    )


def analyze_pulse(
    acceleration: ArrayLike,
    rate: float,
    *,
    cutoff: float | None = None,
    zero: float | None = None,
    nominal_peak: float | None = None,
    nominal_duration: float | None = None,
    tolerance: float = 0.2,
    velocity_tolerance: float = 0.15,
) -> Pulse:
    """Measure the largest pulse of a record, of either sign, against a half-sine.

    Parameters
    ----------
    acceleration : array_like
        The record in m/s^2, with some quiet before and after the pulse. It is not changed.
    rate : float
        The sample rate in Hz.
    cutoff : float, optional
        The cutoff in Hz of a low-pass filter without phase error. By default there is no filter.
    zero : float, optional
        The reading at rest in m/s^2, by default that at the start of the record.
    nominal_peak : float, optional
        The peak of the half-sine in m/s^2, by default the measured one.
    nominal_duration : float, optional
        The duration of the half-sine in s, by default the measured one.
    tolerance : float, default 0.2
        The band on each side of the half-sine, as a fraction of its peak.
    velocity_tolerance : float, default 0.15
        The error allowed in the velocity change, as a fraction.

    Returns
    -------
    Pulse
        The pulse and its figures.

    Raises
    ------
    InputError
        If no whole pulse stands out from the noise, a sample is not finite, or an argument is out of range.
    """
    from scipy.integrate import cumulative_trapezoid

    raw = checked_samples(acceleration, rate)
    limits = {"tolerance": tolerance, "velocity tolerance": velocity_tolerance}
    for name, value in {"nominal peak": nominal_peak, "nominal duration": nominal_duration, **limits}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The {name} must be a number above zero, not {value:g}.")
    if nominal_duration is not None and nominal_duration * rate < 1:
        raise InputError(f"The nominal duration of {nominal_duration:g} s is shorter than one sample.")
    filtered = low_pass(raw, rate, cutoff)
    opening = filtered[: max(int(np.abs(filtered - np.median(filtered)).argmax()) // 4, 1)]
    rest = float(np.median(opening))
    zero = rest if zero is None else zero
    filtered = filtered - zero
    crest = int(np.abs(filtered).argmax())
    direction, peak = (1 if filtered[crest] > 0 else -1), float(abs(filtered[crest]))
    noise = 1.4826 * float(np.median(np.abs(opening - rest)))
    if not peak > _LEAST_PEAK_OVER_NOISE * noise or np.ptp(raw) == 0:
        raise InputError("No pulse stands out from the start of the record. Check the channel, or filter the noise.")
    rise, fall = _crossings(direction * filtered, crest)
    width = (fall - rise) / _SHARE_ABOVE_EDGE
    start = (rise + fall - width) / 2
    first, last = math.floor(start - _LEAD * width), math.ceil(start + (1 + _INTEGRATED_TAIL) * width)
    velocity = cumulative_trapezoid(direction * filtered[max(first, 0) : last + 1], dx=1 / rate, initial=0)
    # From the lowest to the highest velocity, so that the 1 g of the fall and of the rebound is left out.
    split = crest - max(first, 0)
    velocity_change = float(velocity[split:].max() - velocity[: split + 1].min())

    duration, notices = width / rate, []
    if first < 0 or start + (1 + _WATCHED_TAIL) * width > raw.size:
        notices.append("The record is too short to check the band all the way before and after the pulse.")
    if width < _FEW_SAMPLES:
        notices.append(f"The pulse has only {width:.0f} samples, so its figures are rough. Sample faster.")
    if cutoff is not None and cutoff * duration < 3:
        notices.append(f"A filter at {cutoff:g} Hz lowers and widens a pulse as short as this one.")
    measured = (peak, start / rate, duration, velocity_change)
    nominal = (nominal_peak or peak, nominal_duration or duration, tolerance, velocity_tolerance)
    return Pulse(filtered, rate, zero, direction, *measured, *nominal, has_flat_top(raw), tuple(notices))


def thinned(label: str, x: Array, y: Array, style: Style = "measured") -> Series:
    kept = extremes(y, _MOST_POINTS)
    return Series(label, x[kept], y[kept], style)


def _pulse_chart(pulse: Pulse, raw: Array) -> Chart:
    time, ideal = pulse.time - pulse.start, pulse.half_sine
    watched, band = np.isfinite(ideal), pulse.tolerance * pulse.nominal_peak
    shown = watched | ((time > -pulse.duration) & (time < 3 * pulse.duration))
    series = [
        thinned("Measured", time[shown], pulse.acceleration[shown]),
        thinned("Half-sine", time[watched], ideal[watched], "target"),
        *(thinned("Tolerance", time[watched], ideal[watched] + side, "limit") for side in (-band, band)),
    ]
    if not np.array_equal(unfiltered := raw - pulse.zero, pulse.acceleration):
        series.append(thinned("Unfiltered", time[shown], unfiltered[shown], "other"))
    return Chart("Pulse", Axis("Time from the pulse's start", "s"), Axis("Acceleration", "m/s^2"), tuple(series))


def pulse_findings(pulse: Pulse, raw: Array, title: str, response: Array | None = None) -> Findings:
    """Give a pulse's figures, with the shock spectra of the unfiltered `raw` record and of any `response`."""
    frequencies = shock_frequencies(pulse.rate, raw.size)
    spectrum = shock_spectrum(raw - pulse.zero, pulse.rate, frequencies, q=Q)
    spectra = [Series("Input", frequencies, spectrum)]
    if response is not None:
        spectra.append(Series("Output", frequencies, shock_spectrum(response, pulse.rate, frequencies, q=Q)))
    axes = Axis("Natural frequency", "Hz", log=True), Axis("Peak acceleration", "m/s^2", log=True)
    values = {
        "peak": Value("Pulse peak", pulse.peak, "m/s^2"),
        "direction": Value("Direction", "positive" if pulse.direction > 0 else "negative"),
        "duration": Value("Pulse duration", pulse.duration, "s"),
        "velocity_change": Value("Velocity change", pulse.velocity_change, "m/s"),
        "zero": Value("Reading taken as rest", pulse.zero, "m/s^2"),
        "nominal_velocity_change": Value("Velocity change of the half-sine", pulse.nominal_velocity_change, "m/s"),
        "velocity_error": Value(
            f"Velocity error (allowed: {100 * pulse.velocity_tolerance:g} %)", pulse.velocity_error, "%"
        ),
        "deviation": Value(f"Distance from the half-sine (allowed: {100 * pulse.tolerance:g} %)", pulse.deviation, "%"),
        "within_tolerance": Value("Within tolerance", pulse.within_tolerance),
        "clipped": Value("Clipped", pulse.clipped),
        "shock_spectrum_peak": Value(f"Shock spectrum's peak (Q = {Q})", float(spectrum.max()), "m/s^2"),
        "shock_spectrum_peak_hz": Value("Shock spectrum peaks at", float(frequencies[spectrum.argmax()]), "Hz"),
    }
    clipping = ("The pulse is clipped, so the true one is higher. Use a sensor or an input with more range.",)
    charts = (_pulse_chart(pulse, raw), Chart(f"Shock response spectrum, Q = {Q}", *axes, tuple(spectra)))
    return Findings(title, values, charts, (*pulse.notices, *(clipping if pulse.clipped else ())))
