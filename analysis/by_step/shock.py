"""The analysis of a drop, and of a series of drops.

docs/reference/findings.md defines the results. The shock spectra reach a tenth of the sample rate. Stroke and force are
shown beside each model's response, from rest, to the measured base acceleration alone. The law of a series is fitted to
the samples above 5 % of each drop's peak speed. Drops with another `[specimen]` than the last run's are left out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...daq import Sensor
from ...models.integrator import integrate
from ...models.structure import Structure
from ...records.runs.description import DropDetails, DropStep, RunDescription
from ...signals import InputError, Recording
from ...signals.advice import located
from ...signals.arrays import Array
from ...signals.filters import differentiate, noise_level
from ...signals.text import Quantity, Text
from ..cycles.prediction import nrmse_of
from ..cycles.processing import Processing
from ..model_io.model_files import stored_model
from ..motion.shock_pulse import Pulse, analyze_pulse, low_pass, pulse_findings, thinned
from ..results.findings import Axis, Chart, Findings, Series, Value

_FULL_SCALE = 0.998
_SLOWEST_FITTED = 0.05
"""A share of a drop's peak speed. Near rest a power law turns noise in the speed into large errors of force."""
_LEAST_FITTED = 10
_LEAST_STROKE_OVER_NOISE = 100
_TIME = Axis("Time from the pulse's start", "s")
_PULSE_KEYS = ("nominal_peak", "nominal_duration", "tolerance", "velocity_tolerance")


def clipped_channels(recording: Recording) -> list[str]:
    """List the sensors of a run that reached an end of their input range."""
    info, clipped = RunDescription.of(recording), []
    for channel, values in zip(recording.channels, recording.data, strict=True):
        if channel.name in info.rig.channels:
            low, high = info.sensor_as(Sensor, channel.name).span
            from_centre = np.abs(values + info.tare.get(channel.name, 0.0) - (low + high) / 2)
            if (from_centre >= _FULL_SCALE * (high - low) / 2).any():
                clipped.append(channel.name)
    return clipped


def _pulse_of(recording: Recording) -> Pulse:
    info = RunDescription.of(recording)
    if info.has("marks") and not info.marks_of("trigger"):
        raise InputError(f"{recording.source} holds no pulse: the run ended before anything triggered.")
    step = info.step_as(DropStep)
    keys = step.model_dump(include=set(_PULSE_KEYS), exclude_none=True)
    base = next((channel.name for channel in recording.channels if channel.role == "base_acceleration"), "")
    # A tared run knows its zero, even if its history begins in the fall.
    zero = 0.0 if info.tare.get(base) else None
    try:
        pulse = analyze_pulse(recording["base_acceleration"], 1 / recording.dt, cutoff=step.filter, zero=zero, **keys)
    except InputError as error:
        raise located(recording.source, error) from None
    return replace(pulse, clipped=pulse.clipped or base in clipped_channels(recording))


def _peak(values: Array) -> float:
    return float(np.abs(values).max())


def _force_label(recording: Recording) -> str:
    derived = RunDescription.of(recording).rig.derived
    name = next(channel.name for channel in recording.channels if channel.role == "force")
    return "Mass times acceleration" if derived.get(name, {}).get("kind") == "inertial-force" else "Measured"


def _predictions(recording: Recording, pulse: Pulse, notices: list[str]) -> Iterator[tuple[str, dict[str, Array]]]:
    """Yield each model's response to the measured base acceleration alone, by role."""
    info = RunDescription.of(recording)
    if not (mass := info.carried_mass):
        return
    for name in info.models:
        model = stored_model(info, name)
        if model.needs_normal_force:
            notices.append(f"{name} predicts nothing here, since it has no normal_force of its own.")
            continue
        structure = Structure.single_mass(mass, damper=model)
        motion = integrate(structure, recording["base_acceleration"] - pulse.zero, pulse.rate)
        yield name, {"displacement": motion.displacement[0], "force": motion.device_force[0]}


def drop_findings(recording: Recording) -> Findings:
    """Find a drop's pulse and shock spectra, and its stroke and force beside their predictions.

    The predicted figures are those of the first model.
    """
    info = RunDescription.of(recording)
    pulse, details = _pulse_of(recording), info.details_as(DropDetails)
    cutoff, time = info.step_as(DropStep).filter, pulse.time - pulse.start
    response = recording.get("acceleration")
    found = pulse_findings(pulse, recording["base_acceleration"], "Drop", response)
    clipped, charts, notices = clipped_channels(recording), list(found.charts), list(found.notices)
    notices += [f"{name} reached the end of its input range, so what follows from it is wrong." for name in clipped]
    values = {
        "height": Value("Drop height", details.height, "m"),
        "pad": Value("Pad thickness", details.pad, "m"),
        **found.values,
        "clipped": Value("A sensor clipped", pulse.clipped or bool(clipped)),
    }
    if response is not None:
        peak = _peak(low_pass(response, pulse.rate, cutoff))
        values["response_peak"] = Value("Peak acceleration of the mass", peak, "m/s^2")
        values["transmission"] = Value("Share of the pulse's peak passed on", peak / pulse.peak, "%")
    predictions = dict(_predictions(recording, pulse, notices))
    for role, key, unit in (("displacement", "stroke", "m"), ("force", "force", "N")):
        if (measured := recording.get(role)) is None:
            continue
        measured = low_pass(measured, pulse.rate, cutoff)
        label = _force_label(recording) if role == "force" else "Measured"
        if role == "displacement":
            measured = measured - measured[0]
        predicted = {name: low_pass(roles[role], pulse.rate, cutoff) for name, roles in predictions.items()}
        values[f"peak_{key}"] = Value(f"Peak {key} ({label.lower()})", _peak(measured), unit)
        for name, first in list(predicted.items())[:1]:
            values[f"predicted_peak_{key}"] = Value(f"Peak {key} ({name})", _peak(first), unit)
            values[f"{key}_nrmse"] = Value(f"NRMSE of the predicted {key}", nrmse_of(first, measured), "%")
        series = (thinned(label, time, measured), *(thinned(n, time, p, "model") for n, p in predicted.items()))
        charts.append(Chart(f"{key.title()}, predicted from the base's pulse", _TIME, Axis(key.title(), unit), series))
    return Findings("Drop", values, tuple(charts), tuple(notices))


def _speed_and_force(recording: Recording) -> Array:
    """Give the velocity and the force, as two rows, at the samples at which the piston moves."""
    displacement, rate, bandwidth = recording["displacement"], 1 / recording.dt, Processing.of(recording).bandwidth
    if not np.ptp(displacement) > _LEAST_STROKE_OVER_NOISE * noise_level(displacement):
        return np.empty((2, 0))
    velocity = differentiate(displacement, rate, bandwidth)[1]
    force = differentiate(recording["force"], rate, bandwidth)[0]
    return np.array((velocity, force))[:, np.abs(velocity) > _SLOWEST_FITTED * _peak(velocity)]


def _power_law(velocity: Array, c: float, alpha: float) -> Array:
    return c * np.sign(velocity) * np.abs(velocity) ** alpha


def _fit_power_law(drops: Sequence[Array]) -> tuple[float, float]:
    """Fit c and alpha by least squares in force.

    For each alpha the best c is known in closed form.
    """
    from scipy.optimize import minimize_scalar

    velocity, force = np.hstack(drops)

    def best_c(alpha: float) -> float:
        shape = _power_law(velocity, 1.0, alpha)
        return float(shape @ force / (shape @ shape))

    def misfit(alpha: float) -> float:
        return float(np.sum((_power_law(velocity, best_c(alpha), alpha) - force) ** 2))

    alpha = float(minimize_scalar(misfit, bounds=(0.02, 3.0), method="bounded").x)  # type: ignore
    return best_c(alpha), alpha


def drop_series_findings(recordings: Sequence[Recording]) -> Findings:
    """Fit F = c sgn(v) |v|^alpha to the drops of the last run's specimen in which no sensor clipped."""
    title, drops, notices = "Series of drops", [], []
    for recording in recordings:
        if RunDescription.of(recording).specimen != RunDescription.of(recordings[-1]).specimen:
            reason = "it is of another specimen"
        elif recording.get("displacement") is None or recording.get("force") is None:
            reason = "it lacks a displacement or a force"
        elif clipped := clipped_channels(recording):
            reason = f"{' and '.join(clipped)} clipped"
        elif (moving := _speed_and_force(recording)).shape[1] < _LEAST_FITTED:
            reason = "the piston hardly moved"
        else:
            drops.append(moving)
            continue
        notices.append(f"{recording.source} is left out: {reason}.")
    count = Value("Drops fitted", len(drops))
    if not drops:
        return Findings(title, {"drops": count}, notices=(*notices, "No drop is left to fit c and alpha to."))
    c, alpha = _fit_power_law(drops)
    if c <= 0:
        notices.append("The force helps the motion, which no damper does. Check the signs of the sensors.")
    errors = [None, None]
    if len(drops) > 2:  # The jackknife, by whole drops, since the errors within one are not independent.
        others = [_fit_power_law(drops[:n] + drops[n + 1 :]) for n in range(len(drops))]
        errors = (np.std(others, axis=0) * math.sqrt(len(drops) - 1)).tolist()
    velocity, force = np.hstack(drops)
    values = {
        "drops": count,
        "c": Value(Text("c, the force at {speed}", speed=Quantity(1.0, "m/s")), c, "N"),
        "c_error": Value("Standard error of c between drops", errors[0], "N"),
        "alpha": Value("alpha", alpha),
        "alpha_error": Value("Standard error of alpha between drops", errors[1]),
        "nrmse": Value("NRMSE of the fitted force", nrmse_of(_power_law(velocity, c, alpha), force), "%"),
        "peak_velocity": Value("Highest piston speed", _peak(velocity), "m/s"),
    }
    line, stride = np.linspace(velocity.min(), velocity.max(), 401), math.ceil(velocity.size / 400)
    series = (
        Series("Measured", velocity[::stride], force[::stride], "points"),
        Series("Fitted", line, _power_law(line, c, alpha), "model"),
    )
    chart = Chart("Force against velocity", Axis("Velocity", "m/s"), Axis("Force", "N"), series)
    return Findings(title, values, (chart,), tuple(notices))
