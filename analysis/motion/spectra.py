"""Peak responses of linear oscillators on a moving base.

The solution is exact for an acceleration that is linear between samples, as are those of Nigam and Jennings and of
Smallwood's ramp-invariant filter. It is written for the complex mode z' = s z - a(t), with
s = w (-zeta + i sqrt(1 - zeta^2)), which keeps its precision at long periods. Im(s^k z) / Im(s) is the relative
displacement for k = 0, the relative velocity for k = 1 and the absolute acceleration for k = 2.

Each oscillator is at rest at the first sample, and peaks between samples count. The default periods are 0, which gives
the record's peak, and 100 periods from 0.02 to 10 s. A shock spectrum has 12 frequencies to the octave up to a tenth of
the sample rate, over 2 to 4 decades as the record's length allows.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...signals import InputError
from ...signals.arrays import Array, ComplexArray

_PERIOD_RANGE = (1e-9, 1e4)
_SEARCH_STEP = 0.03
"""The phase in radians between trial points, which misses a crest by at most 0.012 %."""
_NEGLIGIBLE = 1e-5
_INTERVALS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The peak responses of linear oscillators, which are true peaks and not pseudo-values.

    Attributes
    ----------
    periods : ndarray
        The natural periods in s.
    displacement : ndarray
        The peak relative displacement at each, in m.
    velocity : ndarray
        The peak relative velocity, in m/s.
    acceleration : ndarray
        The peak absolute acceleration, in m/s^2.
    """

    periods: Array
    displacement: Array
    velocity: Array
    acceleration: Array


def response_spectrum(acceleration: ArrayLike, rate: float, periods: ArrayLike, *, damping: float = 0.05) -> Spectrum:
    """Compute the peak responses of linear oscillators to a base acceleration.

    Each oscillator is at rest at the first sample. Peaks between samples count, and so does the free vibration after
    the last one.

    Parameters
    ----------
    acceleration : array_like
        The base acceleration in m/s^2, linear between samples.
    rate : float
        The sample rate in Hz.
    periods : array_like
        The natural periods in s, from 1e-9 to 1e4. A period of 0 is a rigid body.
    damping : float, default 0.05
        The damping as a fraction of critical, from 0 to below 1.

    Returns
    -------
    Spectrum
        The peaks at each period.

    Raises
    ------
    InputError
        If there are fewer than two samples, one is not finite, or the rate, a period or the damping is out of range.
    """
    periods = np.array(periods, dtype=np.float64, ndmin=1)
    return Spectrum(periods, *_peaks(acceleration, rate, periods, damping, (0, 1, 2)))


def shock_spectrum(acceleration: ArrayLike, rate: float, frequencies: ArrayLike, *, q: float = 10) -> Array:
    """Compute the maximax shock response spectrum of a base acceleration.

    Parameters
    ----------
    acceleration : array_like
        The base acceleration in m/s^2, linear between samples.
    rate : float
        The sample rate in Hz.
    frequencies : array_like
        The natural frequencies in Hz.
    q : float, default 10
        The quality factor, above 0.5. The damping ratio is 1 / (2 q).

    Returns
    -------
    ndarray
        The peak absolute acceleration at each frequency, in m/s^2.

    Raises
    ------
    InputError
        If there are fewer than two samples, one is not finite, or the rate, a frequency or `q` is out of range.
    """
    frequencies = np.array(frequencies, dtype=np.float64, ndmin=1)
    if not (np.isfinite(frequencies) & (frequencies > 0)).all():
        raise InputError("The frequencies of a shock spectrum must be numbers of Hz above zero.")
    if not q > 0.5:
        raise InputError(f"Q must be above 0.5, which is critical damping, not {q:g}. The usual value is 10.")
    return _peaks(acceleration, rate, 1 / frequencies, 0.5 / q, (2,))[0]


def earthquake_periods() -> Array:
    """Give the usual periods: 0, and a hundred from 0.02 to 10 s, rounded to three figures."""
    return np.array([0.0, *(float(f"{period:.3g}") for period in np.geomspace(0.02, 10, 100))])


def shock_frequencies(rate: float, samples: int) -> Array:
    """Give twelve frequencies to the octave up to a tenth of the rate.

    They start at one cycle in the record, and cover two to four decades.
    """
    highest = rate / 10
    lowest = max(min(rate / max(samples, 1), highest / 100), highest / 1e4)
    return 2 ** (np.arange(math.ceil(12 * math.log2(lowest)), math.floor(12 * math.log2(highest)) + 1) / 12)


def checked_samples(acceleration: ArrayLike, rate: float) -> Array:
    samples = np.asarray(acceleration, dtype=np.float64)
    if not (math.isfinite(rate) and rate > 0):
        raise InputError(f"The sample rate must be a positive number of Hz, not {rate:g}.")
    if samples.ndim != 1 or samples.size < 2:
        raise InputError("An acceleration record must be one series of at least two samples.")
    if (bad := np.flatnonzero(~np.isfinite(samples))).size:
        raise InputError(f"Sample {bad[0] + 1} of the acceleration is not a number. Fill the gap or cut it out.")
    return samples


def oscillator_pole(period: float, damping: float) -> complex:
    return 2 * math.pi / period * complex(-damping, math.sqrt(1 - damping**2))


def modal_response(samples: Array, dt: float, pole: complex) -> ComplexArray:
    """Compute the complex mode z at every sample, starting from rest."""
    from scipy.signal import lfilter

    x = pole * dt
    step = np.expm1(x) / x
    ramp = (step - 1) / x if abs(x) > 1e-3 else 1 / 2 + x / 6 + x**2 / 24 + x**3 / 120
    forcing = np.zeros(samples.size, dtype=np.complex128)
    forcing[1:] = -dt * (step - ramp) * samples[:-1] - dt * ramp * samples[1:]
    return np.asarray(lfilter([1.0], [1.0, -np.exp(x)], forcing))


def _peaks(acceleration: ArrayLike, rate: float, periods: Array, damping: float, orders: tuple[int, ...]) -> Array:
    samples, (shortest, longest) = checked_samples(acceleration, rate), _PERIOD_RANGE
    if not 0 <= damping < 1:
        raise InputError(f"Damping is a fraction of critical, from 0 to below 1, not {damping:g}. For 5 % give 0.05.")
    if periods.ndim != 1 or not ((periods == 0) | ((periods >= shortest) & (periods <= longest))).all():
        raise InputError(f"Each period must be 0, or from {shortest:g} to {longest:g} s.")
    dt, slope = 1 / rate, np.diff(samples) * rate
    peaks = np.zeros((len(orders), periods.size))
    for column, period in enumerate(periods):
        if period == 0:
            peaks[:, column] = [np.abs(samples).max() if order == 2 else 0.0 for order in orders]
            continue
        pole = oscillator_pole(period, damping)
        z = modal_response(samples, dt, pole)
        # Within an interval, z(t) = z[n] + drift[n] t + ringing[n] (exp(s t) - 1).
        drift = slope / pole
        ringing = z[:-1] - (samples[:-1] + drift) / pole
        for row, order in enumerate(orders):
            gain = pole**order / pole.imag
            peak = _forced_peak((gain * z).imag, (gain * drift).imag, gain * ringing, pole, dt)
            peaks[row, column] = max(peak, _free_peak(gain * z[-1], pole))
    return peaks


def _forced_peak(response: Array, drift: Array, ringing: ComplexArray, pole: complex, dt: float) -> float:
    """Find the peak between samples, looking only in intervals that could exceed the largest value so far."""
    size = np.abs(response)
    peak = float(size.max())
    if abs(pole) * dt < 2:
        bound = np.maximum(size[:-1], size[1:]) + np.abs(ringing) * (abs(pole) * dt) ** 2 / 8
    else:
        centre = response[:-1] - ringing.imag
        bound = np.maximum(np.abs(centre), np.abs(centre + drift * dt)) + np.abs(ringing)
    # A line plus a decaying sine has a convex envelope, so its peak lies in the first or the last cycle.
    span = min(dt, 2 * math.pi / pole.imag, 20 / -pole.real if pole.real else math.inf)
    times = np.linspace(0, span, 33 + int(abs(pole) * span / _SEARCH_STEP))
    if span < dt:
        times = np.concatenate((times, dt - times))
    growth = np.expm1(pole * times)
    suspects = np.flatnonzero(bound > peak * (1 + _NEGLIGIBLE))
    suspects = suspects[np.argsort(-bound[suspects])]
    for start in range(0, suspects.size, _INTERVALS_AT_ONCE):
        if bound[suspects[start]] <= peak * (1 + _NEGLIGIBLE):
            break
        n = suspects[start : start + _INTERVALS_AT_ONCE, None]
        peak = max(peak, float(np.abs(response[n] + drift[n] * times + (ringing[n] * growth).imag).max()))
    return peak


def _free_peak(amplitude: complex, pole: complex) -> float:
    """Compute the first crest of Im(amplitude exp(s t)), which is its largest."""
    time = (-np.angle(amplitude * pole) % math.pi) / pole.imag
    return float(abs((amplitude * np.exp(pole * time)).imag))
