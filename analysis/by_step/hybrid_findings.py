"""The analysis of the runs of a hybrid test.

docs/reference/findings.md defines the main results. The probe gives the actuator's gain and delay at its lowest and
highest tone. The six storeys that drift most are listed, and the chart has all.

The critical delay is the least lag at which a root of the delay equation becomes unstable, or null if no bound is
found. A nonlinear damper counts as the spring and dashpot that fit its predicted force. The lateness is zero in
simulated time. The loop's other channels are zero while it is open. An `external` step adds `solver_time` and
`slowed_steps`.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...models.integrator import integrate
from ...models.laws import Law, all_laws
from ...models.structure import with_specimen_law
from ...records.runs.description import HybridDetails, RunDescription, SolverMark, StoredLaw
from ...signals import InputError, Recording
from ...signals.arrays import Array
from ...signals.channels import COMMAND, SLOWED_STEPS, SOLVER_TIME
from ..model_io.law_settings import at_recorded_control
from ..model_io.model_files import stored_model
from ..model_io.structure_files import structure_of
from ..motion.transfer import transfer_function
from ..results.charts import extremes
from ..results.findings import Axis, Chart, Findings, Series, Style, Value
from .semi_active import law_findings, update_findings

_MOST_POINTS = 3000
_MOST_STOREYS_LISTED = 6
_EXCITED = 0.01
"""The least energy of a line that a probe has moved, as a share of the strongest."""
_TIME = Axis("Time", "s")
_DISPLACEMENT = Axis("Displacement", "m")


def hybrid_findings(recording: Recording) -> Findings:
    """Analyse a run of a hybrid step, which is either the probe of the actuator or the test itself."""
    if not np.isfinite(recording["displacement"]).all():
        raise InputError(f"{recording.source}: the displacement holds samples that are not numbers.")
    # Only the probe is followed by a further run of the step.
    return _test_findings(recording) if RunDescription.of(recording).details.final else _probe_findings(recording)


def external_findings(recording: Recording) -> Findings:
    """Analyse a run of an external step. The structure's own response is in the other solver's output."""
    info = RunDescription.of(recording)
    if not info.details.final:
        return hybrid_findings(recording)
    stepping = np.flatnonzero(recording[SOLVER_TIME])
    if stepping.size < 3:
        raise InputError(f"{recording.source} ended before the solver's first step.")
    closed, counts = slice(int(stepping[0]), int(stepping[-1]) + 1), info.marks_of("solver-steps", SolverMark)
    time, measured, force = recording.time[closed], recording["displacement"][closed], recording["force"][closed]
    if not (counts and np.isfinite(measured + force).all()):
        raise InputError(f"{recording.source} was cut short, or holds samples that are not numbers.")
    steps, slowed, target = counts[0].steps, counts[0].slowed, recording["target"][closed]
    values = {
        "steps": Value("Steps of the solver", steps),
        "slowed_steps": Value("Slowed steps", slowed),
        "slowed_share": Value("Share of slowed steps", slowed / max(steps, slowed, 1), "%"),
        "peak_displacement": Value("Peak stroke of the specimen", _peak(measured), "m"),
        "peak_force": Value("Peak force of the specimen", _peak(force), "N"),
        "energy": Value("Work done on the specimen", float(np.trapezoid(force, measured)), "J"),
    } | _loop_values(recording, closed, None)
    del values["critical_delay"]
    notices = [f"The run is {info.status}. These figures cover its {steps} steps."] * (info.status != "completed")
    notices += [f"{slowed} steps were slowed. In those, a rate-dependent specimen gave too little force."] * (
        slowed > 0
    )
    if counts[0].time_scale != 1:
        notices.append(
            f"The specimen moved {counts[0].time_scale:g} times as slowly as in the model. The result holds only if "
            "its force does not depend on the rate."
        )
    shown = np.union1d(extremes(measured, _MOST_POINTS), extremes(force, _MOST_POINTS))
    loop = Series("Measured", measured[shown], force[shown], "measured")
    charts = [
        _history("Stroke", _DISPLACEMENT, time, ("Measured", measured, "measured"), ("Target", target, "model")),
        Chart("Force against displacement", _DISPLACEMENT, Axis("Force", "N"), (loop,)),
        *_loop_charts(recording, closed),
    ]
    if slowed:
        count = recording[SLOWED_STEPS][closed]
        charts.append(_history("Slowed steps", Axis("Count"), time, ("Slowed steps", count, "measured")))
    return Findings("Hybrid simulation with an external solver", values, tuple(charts), tuple(notices))


def _probe_findings(recording: Recording) -> Findings:
    from scipy.signal import find_peaks

    status, command = RunDescription.of(recording).status, recording[COMMAND]
    if status != "completed" or not np.ptp(command):
        raise InputError(f"{recording.source} is {status}, and this analysis needs the whole motion.")
    transfer = transfer_function(command, recording["displacement"], 1 / recording.dt, lines=0, share=0.0)
    # Only at the probe's own tones: between them there is little but leakage.
    excited = find_peaks(np.pad(transfer.energy, 1), height=_EXCITED * transfer.energy.max())[0] - 1
    frequency, response = transfer.frequency[excited], transfer.response[excited]
    gain, delay = np.abs(response), -np.unwrap(np.angle(response)) / (math.tau * frequency)
    low, high = (f"{frequency[end]:.2g} Hz" for end in (0, -1))
    values = {
        "low_gain": Value(f"Gain at {low}", float(gain[0]), "%"),
        "low_delay": Value(f"Delay at {low}", float(delay[0]), "s"),
        "high_gain": Value(f"Gain at {high}", float(gain[-1]), "%"),
        "high_delay": Value(f"Delay at {high}", float(delay[-1]), "s"),
    }
    across = Axis("Frequency", "Hz")
    charts = (
        Chart("Actuator gain", across, Axis("Gain", "%"), (Series("Measured", frequency, gain),)),
        Chart("Actuator delay", across, Axis("Delay", "s"), (Series("Measured", frequency, delay),)),
    )
    return Findings("Probe of the actuator", values, charts)


def _closed(recording: Recording) -> slice:
    """Find the samples of the closed loop, from the last one at rest.

    The loop's channels are zero while it is open.
    """
    moving = np.flatnonzero((recording["ground_acceleration"] != 0) | (recording["target"] != 0))
    if moving.size < 3:
        raise InputError(f"{recording.source} ended before the loop was closed.")
    return slice(max(int(moving[0]) - 1, 0), int(moving[-1]) + 1)


def _peak(values: Array) -> float:
    return float(np.abs(values).max())


def _nrmse(values: Array, reference: Array) -> float | None:
    return float(np.sqrt(np.mean((values - reference) ** 2)) / spread) if (spread := reference.std()) else None


def _lag(behind: Array, ahead: Array, dt: float) -> float | None:
    """Estimate by least squares a lag in s that is small against the motion's periods."""
    velocity = np.gradient((ahead + behind) / 2, dt)
    return float((ahead - behind) @ velocity / power) if (power := velocity @ velocity) else None


def _history(title: str, axis: Axis, time: Array, *curves: tuple[str, Array, Style]) -> Chart:
    picks = (extremes(values, _MOST_POINTS) for _, values, _ in curves)
    series = (Series(label, time[i], y[i], style) for (label, y, style), i in zip(curves, picks, strict=True))
    return Chart(title, _TIME, axis, tuple(series))


def _drifts(floors: Array) -> Array:
    return np.abs(np.diff(floors, axis=0, prepend=0.0)).max(axis=1)


def _storey_values(floors: Array) -> dict[str, Value]:
    drifts = _drifts(floors)
    values = {"peak_top_displacement": Value("Peak displacement of the top floor", _peak(floors[-1]), "m")}
    for storey in sorted(np.argsort(-drifts)[:_MOST_STOREYS_LISTED] + 1):
        values[f"peak_drift_{storey}"] = Value(f"Peak drift of storey {storey}", float(drifts[storey - 1]), "m")
    return values


def _drift_chart(curves: Sequence[tuple[str, Array, Style]]) -> Chart:
    """Chart the peak drifts, with each storey as a vertical line between its two floors."""
    levels = np.repeat(np.arange(len(curves[0][1]) + 1.0), 2)[1:-1]
    series = (Series(label, np.repeat(_drifts(floors), 2), levels, style) for label, floors, style in curves)
    return Chart("Peak storey drift", Axis("Drift", "m"), Axis("Floor"), tuple(series))


def _loop_values(recording: Recording, closed: slice, critical: float | None) -> dict[str, Value]:
    names = ("target", "displacement", COMMAND, "energy_error", "lateness")
    target, measured, command, energy, lateness = (recording[name][closed] for name in names)
    return {
        "tracking_error": Value("Tracking error, NRMSE", _nrmse(measured, target), "%"),
        "peak_tracking_error": Value("Largest tracking error", _peak(measured - target), "m"),
        "actuator_delay": Value("Delay behind the command", _lag(measured, command, recording.dt), "s"),
        "residual_delay": Value("Delay behind the target", _lag(measured, target, recording.dt), "s"),
        "critical_delay": Value("Critical delay, as predicted", critical, "s"),
        "energy_error": Value("Largest energy error", float(energy[np.abs(energy).argmax()]), "%"),
        "lateness_99": Value("Lateness, 99th percentile", float(np.percentile(lateness, 99)), "s"),
        "worst_lateness": Value("Worst lateness", float(lateness.max()), "s"),
        "misses": Value("Missed deadlines", int(np.count_nonzero(lateness >= recording.dt))),
    }


def _test_findings(recording: Recording) -> Findings:
    info = RunDescription.of(recording)
    details, closed = info.details_as(HybridDetails), _closed(recording)
    structure = structure_of(details.structure, f"{info.source}: details.structure")
    if not structure.devices:
        raise info.damaged("'details.structure.dampers' is missing.")
    time, measured, force = recording.time[closed], recording["displacement"][closed], recording["force"][closed]
    floors = np.array([recording[f"floor_{n}"][closed] for n in range(1, len(structure.floors) + 1)])
    responses: list[tuple[str, Array, Style]] = [("Hybrid", floors, "measured")]
    loops: list[tuple[str, Array, Array, Style]] = [("Measured", measured, force, "measured")]
    values, notices = _storey_values(floors), []
    if (status := info.status) != "completed":
        notices.append(f"The run is {status}. These figures cover the {time[-1] - time[0]:.1f} s of closed loop.")

    name, index = details.model, structure.physical or 0
    law = details.law and Law(**details.law.model_dump(include=set(StoredLaw.model_fields)))
    if law and law.name not in all_laws():
        notices.append(f"There is no numerical solution to compare with, since the law '{law.name}' is not loaded.")
    elif name in info.models:
        model = at_recorded_control(stored_model(info, name), recording.channels, recording.data[:, closed])
        numerical = with_specimen_law(structure, law).with_specimen(model)
        motion = integrate(numerical, recording["ground_acceleration"][closed], 1 / recording.dt)
        extension, computed = structure.links[index] @ motion.displacement, structure.floors @ motion.displacement
        responses.append((f"Numerical, {name}", computed, "model"))
        loops.append((f"Numerical, {name}", extension, motion.device_force[index], "model"))
        values["top_nrmse"] = Value("Top floor vs numerical, NRMSE", _nrmse(computed[-1], floors[-1]), "%")
        values["specimen_nrmse"] = Value("Specimen vs numerical, NRMSE", _nrmse(extension, measured), "%")
    values["peak_displacement"] = Value("Peak stroke of the specimen", _peak(measured), "m")
    values["peak_force"] = Value("Peak force of the specimen", _peak(force), "N")
    values |= _loop_values(recording, closed, details.critical_delay_s)
    for mark in recording.metadata.get("marks", ()):
        if mark.get("kind") == "loop-opened" and isinstance(clipped := mark.get("clipped"), int):
            values["clipped_commands"] = Value("Clipped commands", clipped)

    hysteresis = []
    for label, x, y, style in loops:
        shown = np.union1d(extremes(x, _MOST_POINTS), extremes(y, _MOST_POINTS))
        hysteresis.append(Series(label, x[shown], y[shown], style))
    tops: list[tuple[str, Array, Style]] = [(label, each[-1], style) for label, each, style in responses]
    charts = [
        _history("Top floor", _DISPLACEMENT, time, *tops),
        _drift_chart(responses),
        Chart("Force against displacement", _DISPLACEMENT, Axis("Force", "N"), tuple(hysteresis)),
    ]
    for more in (law_findings(recording, closed), update_findings(recording)):
        values, charts = values | dict(more.values), [*charts, *more.charts]
    return Findings("Hybrid simulation", values, (*charts, *_loop_charts(recording, closed)), tuple(notices))


def _loop_charts(recording: Recording, closed: slice) -> list[Chart]:
    time, measured, charts = recording.time[closed], recording["displacement"][closed], []
    for title, axis, series in (
        ("Tracking error", Axis("Error", "m"), measured - recording["target"][closed]),
        ("Compensated delay", Axis("Delay", "s"), recording["delay"][closed]),
        ("Energy error", Axis("Energy error", "%"), recording["energy_error"][closed]),
        ("Loop timing", Axis("Lateness", "s"), recording["lateness"][closed]),
    ):
        # Without compensation there is no delay to show, and in simulated time no lateness.
        if series.any():
            charts.append(_history(title, axis, time, (title, series, "measured")))
    return charts
