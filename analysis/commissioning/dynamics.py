"""Measures noise and drift, the actuator's response, the moving mass and a stop."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares, nnls

from ...signals import Channel
from ...signals.advice import advice
from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from .dwells import Dwell
from .results import Evidence, Problem
from .sensors import MODEL_FACTOR, Layout, likely_slip, no_signal, wrong_gain

MOST_NOISE, MOST_DRIFT, MASS_TOLERANCE, LONGEST_STOP = 0.005, 0.002, 0.1, 2.0
_SMALL_PHASE = 0.3
"""Up to this phase lag in rad, a first-order loop's delay is within 3 % of its time constant."""
_MOST_MISFIT = 0.02


def judge_rest(series: Mapping[Channel, Array], rate: float, ranges: Mapping[str, float]) -> Evidence:
    """Judge each sensor's noise and drift against its working range, which is in the channel's unit."""
    found, noises, drifts = Evidence(), {}, {}
    for channel, values in series.items():
        name, times, reach = channel.name, np.arange(values.size) / rate, ranges[channel.name]
        line = np.polyfit(times, values, 1)
        noise = noises[name] = float((values - np.polyval(line, times)).std())
        drifts[name] = float(line[0])
        unit = "K" if channel.unit == "degC" else channel.unit
        for code, size, most, words in (
            ("noisy", noise, MOST_NOISE, "has a noise of {size} rms, {share:.2%} of its range. Check its shield"),
            (
                "drifting",
                abs(drifts[name]) * times[-1],
                MOST_DRIFT,
                "drifts by {size} in {seconds:.0f} s, {share:.2%} of its range. Let it warm up, and check its supply",
            ),
        ):
            if size > most * reach:
                parts = {"size": Quantity(size, unit, 2), "share": size / reach, "seconds": times[-1]}
                text = Text("{channel} " + words + " and its ground.", code, channel=name, **parts)
                found.problems.append(Problem(code, name, text, ("channels", name, "input")))
    worst = max(noises, key=lambda name: noises[name] / ranges[name])
    template = "The noisiest sensor is {channel}, with {share:.3%} of its range."
    found.notes.append(Text(template, "noise", channel=worst, share=noises[worst] / ranges[worst]))
    found.measured = {"noise": noises, "drift_per_s": drifts}
    return found


def judge_response(dwells: Sequence[Dwell], position: str) -> Evidence:
    """Find the actuator's lag and its -3 dB bandwidth, from dwells of rising frequency."""
    found = Evidence()
    dwells = [dwells[0], *itertools.takewhile(lambda dwell: dwell.responds(position), dwells[1:])]
    hertz = np.array([dwell.frequency for dwell in dwells])
    ratios = np.array([dwell.values[position] / dwell.command for dwell in dwells])
    gains, lags = np.abs(ratios), -np.unwrap(np.angle(ratios))
    has_phase = dwells[0].has_phase
    found.measured["response"] = [
        {"frequency_hz": f, "gain": gain, "phase_lag_rad": lag if has_phase else None}
        for f, gain, lag in zip(hertz.tolist(), gains.tolist(), lags.tolist(), strict=True)
    ]
    if has_phase:
        # The specimen's own load on the fixture counts for least at the highest such frequency.
        at = max(int(np.cumprod(lags < _SMALL_PHASE).sum()) - 1, 0)
        lag = float(lags[at] / (math.tau * hertz[at]))
        found.measured |= {"lag_s": lag, "lag_frequency_hz": float(hertz[at])}
        found.notes.append(Text("The lag is {lag_ms:.2f} ms at {at:g} Hz.", "lag", lag_ms=1e3 * lag, at=hertz[at]))
    else:
        found.notes.append("The lag cannot be measured, since a controller of counted sines has no command channel.")
    half_power = gains[0] / math.sqrt(2)
    if below := int(np.argmax(gains < half_power)):
        pair = [below, below - 1]
        bandwidth = math.exp(np.interp(math.log(half_power), np.log(gains[pair]), np.log(hertz[pair])))
        found.measured["bandwidth_hz"] = bandwidth
        found.notes.append(Text("The bandwidth (-3 dB) is {bandwidth:.3g} Hz.", "bandwidth", bandwidth=bandwidth))
    else:
        template = "The bandwidth is above {highest:g} Hz, the highest frequency measured."
        found.notes.append(Text(template, "bandwidth-above", highest=hertz[-1]))
    return found


def separate_mass(omega: Array, stiffness: np.ndarray, errors: Array) -> tuple[float, float]:
    """Fit k + c s^q / (1 + (tau s)^r) + m s^2 to a dynamic stiffness in N/m, and give m in kg and the rms misfit.

    The specimen's storage stiffness rises with frequency and so hides part of the inertia. Its loss stiffness, which
    the mass does not touch, tells how much.
    """
    s, size = 1j * omega, np.abs(stiffness)
    weights = 1 / np.hypot(errors, 0.002 * size)

    def solve(shape: Array) -> tuple[float, np.ndarray]:
        q, log_tau, share = shape
        basis = np.column_stack((np.ones(s.size), s**q / (1 + (math.exp(log_tau) * s) ** (share * q)), s**2))
        scales = np.linalg.norm(basis * weights[:, None], axis=0)
        weighted, target = basis * weights[:, None] / scales, stiffness * weights
        amounts = nnls(np.vstack((weighted.real, weighted.imag)), np.r_[target.real, target.imag])[0] / scales
        return float(amounts[2]), basis @ amounts - stiffness

    def residuals(shape: Array) -> Array:
        misfit = solve(shape)[1] * weights
        return np.r_[misfit.real, misfit.imag]

    bounds = ([0.05, -math.log(omega[-1]), 0.0], [1.0, 3.0, 1.0])
    starts = ([0.9, log_tau, share] for log_tau in (-0.9 * math.log(omega[-1]), 0.0) for share in (0.1, 0.8))
    mass, misfit = solve(min((least_squares(residuals, x, bounds=bounds) for x in starts), key=lambda fit: fit.cost).x)
    return mass, float(np.sqrt(np.mean((np.maximum(np.abs(misfit) - 2 * errors, 0) / size) ** 2)))


def judge_mass(
    dwells: Sequence[Dwell], layout: Layout, derived: str, stated: float, force_over_model: float | None
) -> Evidence:
    """Set the mass that the load cell feels against `stated`, the one in kg of the channel `derived`."""
    found, cell, accelerometer = Evidence(), layout.load_cell, layout.accelerometer
    if not any(dwell.responds(cell) for dwell in dwells):
        found.problems.append(no_signal(cell, "It should feel the inertia of the moving mass."))
        return found
    dwells = [dwell for dwell in dwells if dwell.responds(accelerometer)]
    omega = np.array([dwell.omega for dwell in dwells])
    stiffness = np.array([dwell.values[cell] / dwell.travel(accelerometer) for dwell in dwells])
    errors = np.array(
        [
            math.hypot(d.errors[cell], abs(d.values[cell] / d.values[accelerometer]) * d.errors[accelerometer])
            / abs(d.travel(accelerometer))
            for d in dwells
        ]
    )
    mass = 0.0
    for sign in (1, -1) if len(dwells) >= 4 else ():
        fitted, misfit = separate_mass(omega, sign * stiffness, errors)
        inertia = fitted * omega[-1] ** 2
        if misfit < _MOST_MISFIT and inertia > abs(sign * stiffness[-1] + inertia):
            mass = sign * fitted
            break
    if not mass:
        found.applies = False
        found.notes.append(
            advice(
                "",
                "The mass cannot be separated from the specimen's force at these frequencies, so neither it nor the "
                "load cell's gain is confirmed here. Take the specimen out, and commission again` (--no-specimen)`.",
            )
        )
        return found
    found.measured["moving_mass_kg"] = abs(mass)
    ratio, parts = mass / stated, {"mass": Quantity(abs(mass), "kg", 3), "stated": Quantity(stated, "kg")}
    compared = Text("The moving mass measures {mass}, and the rig file gives {stated}.", "moving-mass", **parts)
    cell_is_right = force_over_model is not None and abs(math.log(abs(ratio))) > 2 * math.log(MODEL_FACTOR)
    if abs(ratio - 1) <= MASS_TOLERANCE:
        found.notes.append(compared)
    elif ratio < 0 or (likely_slip(ratio, "N")[1] and not cell_is_right):
        doubt = Text.joined((compared, "If that mass was not weighed, it may be the wrong one instead." * (ratio > 0)))
        found.problems.append(wrong_gain(cell, "N", ratio, "the moving mass", doubt, certain=ratio < 0))
    else:
        doubt = Text("Either that mass or the gain of {cell} is wrong: weigh the moving parts.", cell=cell)
        text = Text.joined((compared, "" if cell_is_right else doubt))
        found.problems.append(Problem("moving-mass", derived, text, ("derived", derived, "mass"), ratio, cell_is_right))
    return found


def judge_stop(position: Array, asked_at: int, rate: float, amplitude: float, speed: float) -> Evidence:
    """Measure a stop that was asked for at a sample of `position`, in a sine of this amplitude (m) and speed (m/s)."""
    found = Evidence()
    smooth = uniform_filter1d(position, max(round(0.005 * rate), 1), mode="nearest")[asked_at:]
    tail = smooth[-round(0.2 * rate) :]
    noise = float(np.diff(position[-tail.size :]).std())
    away = np.flatnonzero(np.abs(smooth - np.median(tail)) > max(0.02 * amplitude, 2 * noise))
    seconds, distance = float(away[-1] + 1) / rate if away.size else 0.0, float(np.abs(smooth - smooth[0]).max())
    if seconds > min(LONGEST_STOP, (smooth.size - tail.size) / rate):
        template = (
            "The actuator still moved {seconds:.1f} s after the stop. Check the controller's halt and its tuning, "
            "and rely on the wired emergency stop."
        )
        text = Text(template, "no-stop", seconds=seconds)
        found.problems.append(Problem(text.code, "", text, ("actuator", "stop_deceleration"), ends_motion=True))
        return found
    found.measured = {"stop_time_s": seconds, "stop_distance_m": distance, "stop_speed_m_s": speed}
    template = "From {speed} it came to rest in {time_ms:.0f} ms and {distance}. A faster motion goes further."
    parts = {"speed": Quantity(speed, "m/s", 2), "distance": Quantity(distance, "m", 2)}
    found.notes.append(Text(template, "stopped", time_ms=1e3 * seconds, **parts))
    return found
