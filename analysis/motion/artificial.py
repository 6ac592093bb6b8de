"""Artificial earthquakes that match a target spectrum.

docs/reference/methods.md has the default target, which is given at 5 % damping and falls as 1/T and 1/T^2 after its
plateau. A target is interpolated on log-log axes, and a miss of over 10 % at any matched period gives a notice.

The record builds up over its first 15 %, stays strong until 55 % and then decays. Its velocity and displacement end at
zero. It needs a duration of twice the longest period, and four samples in the shortest.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...signals import InputError
from ...signals.arrays import Array
from .ground_motion import GroundMotion
from .spectra import modal_response, oscillator_pole, response_spectrum

_PERIODS_AN_OCTAVE = 14
_POINTS_A_CYCLE = 16
_FOURIER_PASSES, _WAVELET_PASSES = 5, 20
_CLOSE_ENOUGH, _WORTH_A_NOTICE = 0.03, 0.10
_REGULARISATION = 0.03
_MOST_SAMPLES = 200_000


def design_spectrum(
    peak_acceleration: float,
    periods: ArrayLike | None = None,
    *,
    damping: float = 0.05,
    corners: tuple[float, float, float] = (0.15, 0.5, 2.0),
) -> tuple[Array, Array]:
    """Compute an acceleration spectrum in the shape that building codes use.

    From the peak ground acceleration it rises to a plateau 2.5 eta times as high at the first corner period, falls as 1
    / T after the second and as 1 / T^2 after the third. eta = sqrt(0.10 / (0.05 + damping)), and at least 0.55.

    Parameters
    ----------
    peak_acceleration : float
        The peak ground acceleration in m/s^2.
    periods : array_like, optional
        The periods in s, by default from 0.05 to 4.
    damping : float, default 0.05
        The damping as a fraction of critical.
    corners : tuple[float, float, float], default (0.15, 0.5, 2.0)
        The three corner periods in s, rising.

    Returns
    -------
    tuple[ndarray, ndarray]
        The periods in s, and the spectral acceleration at each in m/s^2.

    Raises
    ------
    InputError
        If the peak is not above zero, the corners do not rise, a period is negative, or the damping is not from 0 to
        below 1.
    """
    start, end, tail = corners
    if not (0 < peak_acceleration < math.inf and 0 < start <= end <= tail and 0 <= damping < 1):
        raise InputError(
            "A design spectrum needs a peak above zero, rising corner periods, and damping from 0 to below 1."
        )
    if periods is None:
        periods = np.union1d(np.geomspace(0.05, 4.0, 40), [corner for corner in corners if 0.05 < corner < 4])
    periods = np.array(periods, dtype=np.float64, ndmin=1)
    if not (periods >= 0).all():
        raise InputError("The periods of a design spectrum must be numbers of seconds, from zero up.")
    plateau = 2.5 * max(math.sqrt(0.10 / (0.05 + damping)), 0.55)
    shape = (
        np.interp(periods, (0, start), (1, plateau)) * end / np.maximum(periods, end) * tail / np.maximum(periods, tail)
    )
    return periods, peak_acceleration * shape


def artificial_motion(
    target_periods: ArrayLike,
    target_accelerations: ArrayLike,
    *,
    duration: float,
    rate: float,
    seed: int,
    damping: float = 0.05,
) -> GroundMotion:
    """Generate an earthquake whose absolute acceleration spectrum follows a target.

    Seeded noise under an envelope is shaped in frequency, and then each oscillator's peak is corrected with a wavelet.
    Velocity and displacement end at zero. A miss of over 10 % is reported in the result's `notices`.

    Parameters
    ----------
    target_periods : array_like
        Two or more different periods in s, each above zero.
    target_accelerations : array_like
        The spectral acceleration at each, in m/s^2. The target is straight between them on log-log axes.
    duration : float
        The length of the record in s, at least twice the longest period.
    rate : float
        The sample rate in Hz, at least four samples to the shortest period.
    seed : int
        The seed of the noise, from 0. The same seed gives the same record.
    damping : float, default 0.05
        The damping of the target, as a fraction of critical.

    Returns
    -------
    GroundMotion
        The record.

    Raises
    ------
    InputError
        If an argument is outside these ranges, or the record is too long to match.
    """
    from scipy.interpolate import CubicSpline

    periods, target = _target(target_periods, target_accelerations)
    _check(periods, duration, rate, seed, damping)
    # Matching at no more than the rate it needs is quicker, and gives the same motion at every higher rate.
    work_rate = min(rate, _POINTS_A_CYCLE / periods[0])
    time = np.arange(math.ceil(duration * work_rate) + 1) / work_rate
    envelope = _envelope(time / time[-1])
    samples = _shaped_noise(periods, target, envelope, work_rate, seed, damping)
    samples = _corrected(samples, periods, target, envelope, work_rate, damping)
    if work_rate < rate:
        fraction = np.linspace(0, 1, round(duration * rate) + 1)
        samples = _without_drift(CubicSpline(time / time[-1], samples)(fraction), _envelope(fraction))
    miss = response_spectrum(samples, rate, periods, damping=damping).acceleration / target - 1
    worst = int(np.abs(miss).argmax())
    notice = (
        f"The artificial record misses its target by {miss[worst]:+.0%} at {periods[worst]:.3g} s. "
        "Try another seed, a longer duration or a smoother target."
    )
    notices = (notice,) if abs(miss[worst]) > _WORTH_A_NOTICE else ()
    return GroundMotion(samples, rate, f"artificial, seed {seed}", notices)


def _target(target_periods: ArrayLike, target_accelerations: ArrayLike) -> tuple[Array, Array]:
    """Resample the target finer than an oscillator's bandwidth, so that the match holds between its points too."""
    given, values = np.asarray(target_periods, dtype=np.float64), np.asarray(target_accelerations, dtype=np.float64)
    if given.ndim != 1 or given.shape != values.shape or given.size < 2 or np.unique(given).size < given.size:
        raise InputError("A target spectrum needs two or more different periods, and one acceleration for each.")
    if not (np.isfinite(given) & np.isfinite(values) & (given > 0) & (values > 0)).all():
        raise InputError("Each period and acceleration of a target spectrum must be above zero. Leave out period 0.")
    order = np.argsort(given)
    count = 1 + math.ceil(_PERIODS_AN_OCTAVE * math.log2(given.max() / given.min()))
    periods = np.geomspace(given.min(), given.max(), count)
    return periods, np.exp(np.interp(np.log(periods), np.log(given[order]), np.log(values[order])))


def _check(periods: Array, duration: float, rate: float, seed: int, damping: float) -> None:
    if not 4 / periods[0] <= rate * (1 + 1e-9) < math.inf:
        raise InputError(f"A period of {periods[0]:g} s needs a rate of {4 / periods[0]:g} Hz or more, not {rate:g}.")
    if not 2 * periods[-1] <= duration < math.inf:
        raise InputError(
            f"A period of {periods[-1]:g} s needs a duration of {2 * periods[-1]:g} s or more, not {duration:g}. "
            "Lengthen the record, or end the target at a shorter period."
        )
    if duration * min(rate, _POINTS_A_CYCLE / periods[0]) > _MOST_SAMPLES:
        raise InputError(f"{duration:g} s is too long to match down to {periods[0]:g} s. Shorten the record.")
    if seed < 0:
        raise InputError(f"The seed must be a whole number from zero up, not {seed}.")
    if not 0 <= damping < 1:
        raise InputError(f"Damping is a fraction of critical, from 0 to below 1, not {damping:g}. For 5 % give 0.05.")


def _envelope(fraction: Array) -> Array:
    """Compute a quadratic rise, a strong phase from 15 to 55 % of the record, and an exponential decay to zero."""
    decay = np.exp(-2.5 * np.maximum(fraction - 0.55, 0) / 0.45)
    closing = np.sin(np.pi / 2 * np.minimum((1 - fraction) / 0.05, 1)) ** 2
    return np.minimum(fraction / 0.15, 1) ** 2 * decay * closing


def _without_drift(samples: Array, envelope: Array) -> Array:
    """Remove the final velocity and displacement, and any slow bow or tilt of the displacement in between."""
    moments = np.polynomial.legendre.legvander(np.linspace(-1, 1, envelope.size), 3).T
    shapes = moments * envelope
    return samples - np.linalg.solve(moments @ shapes.T, moments @ samples.T).T @ shapes


def _shaped_noise(periods: Array, target: Array, envelope: Array, rate: float, seed: int, damping: float) -> Array:
    size = 2 * envelope.size
    frequency = np.fft.rfftfreq(size, 1 / rate)[1:]

    def spread(values: Array) -> Array:
        return np.interp(-np.log(frequency), np.log(periods), values)

    skirts = 1 / ((1 + (0.7 / (frequency * periods[-1])) ** 6) * (1 + (frequency * periods[0] / 1.1) ** 12))
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(frequency.size))
    content = spread(target) / np.sqrt(frequency) * skirts * phases
    samples = envelope
    for _ in range(_FOURIER_PASSES):
        samples = _without_drift(np.fft.irfft(np.append(0, content), size)[: envelope.size] * envelope, envelope)
        content *= spread(target / response_spectrum(samples, rate, periods, damping=damping).acceleration)
    return samples


def _corrected(samples: Array, periods: Array, target: Array, envelope: Array, rate: float, damping: float) -> Array:
    """Add wavelets that bring each oscillator's peak to the target.

    A peak is linear in the samples while it keeps its time, so the least change that fixes all is one solve.
    """
    poles = [oscillator_pole(period, damping) for period in periods]
    impulse = np.zeros(samples.size + 1)
    impulse[1] = 1.0
    impulse_responses = [(pole**2 * modal_response(impulse, 1 / rate, pole)).imag[1:] / pole.imag for pole in poles]
    best, least = samples, math.inf
    for _ in range(_WAVELET_PASSES):
        miss = response_spectrum(samples, rate, periods, damping=damping).acceleration / target - 1
        if (worst := float(np.abs(miss).max())) < least:
            best, least = samples, worst
        if least < _CLOSE_ENOUGH:
            break
        influence = np.zeros((periods.size, samples.size))
        for row, pole in enumerate(poles):
            response = (pole**2 * modal_response(samples, 1 / rate, pole)).imag
            at = int(np.abs(response).argmax())
            influence[row, : at + 1] = np.sign(response[at]) * impulse_responses[row][at::-1] / target[row]
        wavelets = _without_drift(influence * envelope, envelope)
        coupling = influence @ wavelets.T
        coupling += _REGULARISATION * np.diag(np.diag(coupling))
        samples = samples - np.linalg.solve(coupling, miss) @ wavelets
    return best
