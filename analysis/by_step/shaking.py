"""The analysis of shake-table runs: stepped sines, sweeps, noise and earthquakes.

docs/reference/findings.md defines the results. In a stepped sine, a linear specimen's ringing is fitted beside the sine
and removed. A sweep and noise transform the whole run, faded over its last 15 %, and the models' curves are blurred as
the measured ones are. An earthquake's first trial gives the uncorrected error. The measurement is aligned with the
target by cross-correlation, and its spectrum is taken unfiltered.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model
from ...models.integrator import integrate
from ...models.structure import Structure
from ...records import HarmonicTable
from ...records.runs.description import (
    BandStep,
    DwellMark,
    EarthquakeDetails,
    LawDetails,
    RunDescription,
    StageDetails,
    SweepStep,
)
from ...signals import InputError, Recording
from ...signals.arrays import Array, ComplexArray
from ...signals.channels import COMMAND
from ..model_io.law_settings import at_recorded_control
from ..model_io.model_files import stored_model
from ..motion.transfer import Transfer, second_derivative, transfer_function
from ..results.charts import extremes
from ..results.findings import Axis, Chart, Findings, Series, Style, Value
from .replication import compare, with_skirts
from .semi_active import law_findings

_POINTS_A_CYCLE = 64
_UNEXPLAINED = 0.05
"""The most that ringing may leave of what the sines alone leave, in power. A nonlinear specimen leaves more."""


@dataclass(frozen=True)
class Dwell:
    frequency: float
    start: int
    end: int


class Dwells:
    """The dwells that a stepped sine completed, and the steady state of each.

    A lightly damped specimen rings on for many cycles after each change of frequency. That ringing has the same pole in
    every dwell, so it is fitted beside the sine and left out, and dwells need not wait for it to die away.
    """

    def __init__(self, recording: Recording) -> None:
        info = RunDescription.of(recording)
        marks = info.marks_of("dwell", DwellMark)
        self._dt = recording.dt
        self._dwells = [Dwell(m.frequency, m.sample, m.end) for m in marks if m.end <= recording.samples]
        if info.status != "completed":
            self._dwells = self._dwells[:-1]  # The stop may have fallen within it.
        if len(self._dwells) < 2:
            raise InputError(f"{recording.source} ended before its second dwell did, so it shows no curve.")
        self.frequency = np.array([dwell.frequency for dwell in self._dwells])

    def _thinned(self, samples: Array) -> list[Array]:
        """Reduce each dwell to means of neighbouring samples, which scale and delay all channels alike."""
        pieces = []
        for dwell in self._dwells:
            width = self._width(dwell)
            piece = samples[dwell.start : dwell.end - (dwell.end - dwell.start) % width]
            pieces.append(piece.reshape(-1, width).mean(axis=1))
        if not all(np.isfinite(piece).all() for piece in pieces):
            raise InputError("A dwell holds samples that are not numbers. Check the sensors.")
        return pieces

    def _width(self, dwell: Dwell) -> int:
        return max(int(1 / (_POINTS_A_CYCLE * dwell.frequency * self._dt)), 1)

    def _solve(self, pieces: list[Array], pole: complex | None) -> tuple[ComplexArray, Array]:
        amplitudes, residuals = [], []
        for dwell, piece in zip(self._dwells, pieces, strict=True):
            t = np.arange(piece.size) * self._width(dwell) * self._dt
            waves = [np.exp(1j * math.tau * dwell.frequency * t)] + ([] if pole is None else [np.exp(pole * t)])
            parts = [part for wave in waves for part in (np.real(wave), -np.imag(wave))]
            basis = np.column_stack([*parts, np.ones(t.size)])
            weights = np.linalg.lstsq(basis, piece)[0]
            amplitudes.append(complex(weights[0], weights[1]))
            residuals.append(piece - basis @ weights)
        return np.array(amplitudes), np.concatenate(residuals)

    def ringing(self, displacement: Array) -> complex | None:
        """Fit the pole (1/s) of the specimen's free vibration, or give None if that is not what disturbs the dwells."""
        from scipy.optimize import least_squares

        pieces = self._thinned(displacement)

        def pole(x: Array) -> complex:
            return math.exp(x[0]) * complex(-x[1], math.sqrt(1 - x[1] ** 2))

        def residual(x: Array) -> Array:
            return self._solve(pieces, pole(x))[1] / scale

        scale = float(np.linalg.norm(self._solve(pieces, None)[1])) or 1.0
        low, high = math.log(math.tau * self.frequency.min() / 4), math.log(math.tau * self.frequency.max() * 4)
        starts = [np.array((omega, 0.05)) for omega in np.linspace(low, high, 26)[1:-1]]
        start = min(starts, key=lambda x: float(np.linalg.norm(residual(x))))
        found = least_squares(residual, start, bounds=((low, 0.0), (high, 0.7)), max_nfev=40)
        return pole(found.x) if 2 * found.cost < _UNEXPLAINED else None

    def amplitudes(self, samples: Array, pole: complex | None) -> ComplexArray:
        """Fit the complex amplitude of a channel in each dwell, leaving out any ringing at `pole`."""
        return self._solve(self._thinned(samples), pole)[0]


_MOST_POINTS = 3000
_POOR_FIT = 0.05
_STILL_RINGING = 0.2
_FADED = 0.15
_FREQUENCY = Axis("Frequency", "Hz", log=True)
_AMPLIFICATION = Axis("Specimen over table displacement")
_TIME = Axis("Time", "s")


def _models(recording: Recording) -> Iterator[tuple[str, Model, float]]:
    """Yield each model that the run predicted with, with its name and the mass that it carries."""
    info = RunDescription.of(recording)
    # The specimen's model holds its support too, so a law cannot be given the damper's own force here.
    if (mass := info.carried_mass) and not info.details_as(LawDetails).law:
        for name in info.models:
            if not (model := stored_model(info, name)).needs_normal_force:
                yield name, at_recorded_control(model, recording.channels, recording.data), mass


def _shaken(recording: Recording, model: Model, mass: float) -> tuple[Array, Array]:
    """Compute the displacement and the absolute acceleration that the model would have had on this table."""
    motion = integrate(Structure.single_mass(mass, damper=model), recording["base_acceleration"], 1 / recording.dt)
    return motion.displacement[0], -motion.device_force[0] / mass


def _amplification(model: Model, mass: float, frequency: Array) -> ComplexArray:
    inertia = mass * (math.tau * frequency) ** 2
    return inertia / (model.complex_stiffness(frequency) - inertia)


def _series(label: str, x: Array, y: Array, style: Style = "measured") -> Series:
    shown = extremes(y, _MOST_POINTS)
    return Series(label, x[shown], y[shown], style)


def _peak_of_curve(frequency: Array, size: Array, what: str) -> dict[str, Value]:
    return {
        f"peak_{what}": Value(f"Largest {what}", float(size.max())),
        "peak_frequency_hz": Value(f"Frequency of the largest {what}", float(frequency[size.argmax()]), "Hz"),
    }


def _require_whole(recording: Recording) -> None:
    if (status := RunDescription.of(recording).status) != "completed":
        raise InputError(f"{recording.source} is {status}, and this analysis needs the whole motion.")
    if not np.isfinite(recording["base_acceleration"]).all():
        raise InputError(f"{recording.source}: the table's acceleration holds samples that are not numbers.")


def stepped_sine_findings(recording: Recording) -> Findings:
    """Find the amplification at each dwell, and the oscillator that fits it."""
    dwells = Dwells(recording)
    frequency, pole = dwells.frequency, dwells.ringing(recording["displacement"])
    base, relative = (dwells.amplitudes(recording[role], pole) for role in ("base_displacement", "displacement"))
    if not (np.abs(base * relative) > 0).all():
        raise InputError(f"{recording.source}: a displacement reads nothing during a dwell. Check its sensor.")
    amplification = np.abs(relative / base)
    curves = [Series("Measured", frequency, amplification, "points")]
    fine = np.geomspace(frequency.min(), frequency.max(), 300)
    for name, model, mass in _models(recording):
        if model.is_linear:
            curves.append(Series(name, fine, np.abs(_amplification(model, mass, fine)), "model"))
        elif recording.get("base_acceleration") is not None:
            predicted = np.abs(dwells.amplitudes(_shaken(recording, model, mass)[0], pole) / base)
            curves.append(Series(name, np.sort(frequency), predicted[frequency.argsort()], "model"))

    # For each kilogram carried, the force is minus the absolute acceleration.
    if (acceleration := recording.get("acceleration")) is not None:
        stiffness = -dwells.amplitudes(acceleration, pole) / relative
    else:
        stiffness = (math.tau * frequency) ** 2 * (1 + base / relative)
    values = _peak_of_curve(frequency, amplification, "amplification")
    figures, notices = _oscillator(HarmonicTable(frequency, stiffness, source=recording.source))
    chart = Chart("Amplification", _FREQUENCY, _AMPLIFICATION, tuple(curves))
    return Findings("Stepped sine", values | figures, (chart,), notices)


def _oscillator(table: HarmonicTable) -> tuple[dict[str, Value], tuple[str, ...]]:
    """Fit K / m = w0^2 (1 + 2 xi (i w / w0)^q), after Koh and Kelly (1985)."""
    from ..fitting import fit

    fitted = fit(table, "fractional-kelvin")
    k, c, q = (fitted.model.parameters[name] for name in ("k", "c", "q"))
    suits = fitted.nrmse <= _POOR_FIT and k > 0
    values = {
        "natural_frequency_hz": Value("Natural frequency", math.sqrt(k) / math.tau if suits else None, "Hz"),
        "xi": Value("Damping xi", c * k ** (q / 2 - 1) / 2 if suits else None, "%"),
        "q": Value("Fractional order q", q if suits else None),
        "fit_error": Value("Error of the fractional Kelvin fit", fitted.nrmse, "%"),
    }
    unsuited = "A fractional Kelvin model does not describe this specimen, so there is no xi or q."
    return values, () if suits else (unsuited,)


def _transfer(recording: Recording, cause: Array, effect: Array, band: tuple[float, float], lines: int) -> Transfer:
    # Ringing that is cut off at the end of the run would leak into every line.
    fade = np.sin(math.pi / 2 * np.minimum(np.linspace(1 / _FADED, 0, cause.size), 1)) ** 2
    transfer = transfer_function(fade * cause, fade * effect, 1 / recording.dt, lines, 0.01 * lines).within(band)
    if transfer.frequency.size < 3:
        raise InputError(f"{recording.source} is too short to resolve {band[0]:g} to {band[1]:g} Hz. Lengthen it.")
    return transfer


def _ringing_notices(recording: Recording) -> tuple[str, ...]:
    displacement = recording.get("displacement")
    if displacement is None or np.ptp(displacement[-round(1 / recording.dt) :]) < _STILL_RINGING * np.ptp(displacement):
        return ()
    return ("The specimen was still moving when the run ended, which blurs its resonance. Lengthen the step's rest.",)


def sweep_findings(recording: Recording) -> Findings:
    """Find the amplification against frequency from a sweep."""
    _require_whole(recording)
    step = RunDescription.of(recording).step_as(SweepStep)
    low, high = sorted((step.start_frequency, step.end_frequency))

    def amplification(displacement: Array) -> tuple[Array, Array]:
        transfer = _transfer(recording, recording["base_acceleration"], displacement, (low, high), 0)
        return transfer.frequency, np.abs(transfer.response) * (math.tau * transfer.frequency) ** 2

    frequency, measured = amplification(recording["displacement"])
    curves = [_series("Measured", frequency, measured)]
    for name, model, mass in _models(recording):
        curves.append(_series(name, *amplification(_shaken(recording, model, mass)[0]), "model"))
    values = _peak_of_curve(frequency, measured, "amplification")
    values["resolution_hz"] = Value("Spacing of the lines", float(frequency[1] - frequency[0]), "Hz")
    chart = Chart("Amplification", _FREQUENCY, _AMPLIFICATION, tuple(curves))
    return Findings("Sweep", values, (chart,), _ringing_notices(recording))


def noise_findings(recording: Recording) -> Findings:
    """Find the transfer functions of the table and the specimen from a run of noise."""
    return _noise_findings(recording, "Noise", RunDescription.of(recording).step_as(BandStep).band)


def _noise_findings(recording: Recording, title: str, band: tuple[float, float]) -> Findings:
    _require_whole(recording)
    base, carried = recording["base_acceleration"], recording.get("acceleration")
    table = _transfer(recording, second_derivative(recording[COMMAND], 1 / recording.dt), base, band, 2)
    frequency, transfers = table.frequency, {"Table over command": table}
    values = {
        "rms": Value("Table acceleration, rms", float(base.std()), "m/s^2"),
        "resolution_hz": Value("Finest resolution", 5 * float(frequency[1] - frequency[0]), "Hz"),
        "table_coherence": Value("Median coherence of the table", float(np.median(table.coherence))),
    }
    predictions = []
    if carried is not None:
        specimen = transfers["Mass over table"] = _transfer(recording, base, carried, band, 2)
        values |= _peak_of_curve(frequency, np.abs(specimen.response), "transmissibility")
        values["coherence"] = Value("Median coherence of the specimen", float(np.median(specimen.coherence)))
        for name, model, mass in _models(recording):
            predicted = _transfer(recording, base, _shaken(recording, model, mass)[1], band, 2)
            predictions.append(_series(name, frequency, np.abs(predicted.response), "model"))
    gains, phases, coherences = [], [], []
    for label, transfer in transfers.items():
        style = "other" if transfer is table and carried is not None else "measured"
        gains.append(_series(label, frequency, np.abs(transfer.response), style))
        phases.append(_series(label, frequency, np.unwrap(np.angle(transfer.response)), style))
        coherences.append(_series(label, frequency, transfer.coherence, style))
    charts = (
        Chart("Transfer function", _FREQUENCY, Axis("Ratio of accelerations", log=True), (*gains, *predictions)),
        Chart("Phase", _FREQUENCY, Axis("Phase", "rad"), tuple(phases)),
        Chart("Coherence", _FREQUENCY, Axis("Coherence"), tuple(coherences)),
    )
    return Findings(title, values, charts, _ringing_notices(recording))


def earthquake_findings(recording: Recording) -> Findings:
    """Find how near the table came to the target record, and how the specimen moved."""
    from scipy.signal import resample

    info = RunDescription.of(recording)
    band = info.step_as(BandStep).band
    if info.details_as(StageDetails).stage == "identification":
        # The specimen is not what this run is about, so its ringing needs no notice.
        return replace(_noise_findings(recording, "Identification of the table", with_skirts(band)), notices=())
    _require_whole(recording)
    details, onset = info.details_as(EarthquakeDetails), next((mark.sample for mark in info.marks_of("onset")), 0)
    rate = 4 * details.target_rate
    target = np.asarray(resample(np.array(details.target), 4 * len(details.target)))
    found = compare(target, rate, band, recording["base_acceleration"][onset:], 1 / recording.dt)
    earlier = details.trials
    uncorrected = earlier[0] if earlier else found
    values = {
        "nrmse": Value(f"Acceleration NRMSE, {band[0]:g} to {band[1]:g} Hz", found.nrmse, "%"),
        "uncorrected_nrmse": Value("NRMSE without correction", uncorrected.nrmse, "%"),
        "spectrum_error": Value("Largest error of the 5 % spectrum", found.spectrum_error, "%"),
        "uncorrected_spectrum_error": Value("Spectrum error without correction", uncorrected.spectrum_error, "%"),
        "unfiltered_nrmse": Value("NRMSE with what lies outside the band", found.unfiltered_nrmse, "%"),
        "iterations": Value("Corrections of the drive", details.corrections),
        "level": Value("Level", details.level, "%"),
        "delay": Value("Delay taken out", found.delay, "s"),
        "target_peak": Value("Target peak acceleration", float(np.abs(target).max()), "m/s^2"),
        "achieved_peak": Value("Achieved peak acceleration", float(np.abs(found.achieved).max()), "m/s^2"),
    }
    time = np.arange(target.size) / rate
    histories = (_series("Target", time, target, "target"), _series("Achieved", time, found.achieved))
    spectra = [
        Series("Target", found.periods, found.target_spectrum, "target"),
        Series("Achieved", found.periods, found.achieved_spectrum),
    ]
    if earlier:
        if len(earlier[0].spectrum_ratio) != found.periods.size:
            raise info.damaged(f"details.trials.1.spectrum_ratio: should have {found.periods.size} values.")
        before = found.target_spectrum * np.array(earlier[0].spectrum_ratio)
        spectra.append(Series("Uncorrected", found.periods, before, "other"))
    acceleration = Axis("Acceleration", "m/s^2")
    charts = [
        Chart("Table acceleration", _TIME, acceleration, histories),
        Chart("Response spectrum, 5 % damping", Axis("Period", "s", log=True), acceleration, tuple(spectra)),
    ]
    if earlier:
        errors = np.array([trial.nrmse for trial in earlier] + [found.nrmse])
        progress = Series("NRMSE", np.arange(1.0, errors.size + 1), errors, "points")
        charts.append(Chart("Convergence", Axis("Run"), Axis("Acceleration NRMSE", "%"), (progress,)))
    if (displacement := recording.get("displacement")) is not None:
        values["peak_displacement"] = Value("Peak displacement of the specimen", float(np.abs(displacement).max()), "m")
        curves = [_series("Measured", recording.time, displacement)]
        for name, model, mass in _models(recording):
            curves.append(_series(name, recording.time, _shaken(recording, model, mass)[0], "model"))
        charts.append(Chart("Specimen displacement", _TIME, Axis("Displacement", "m"), tuple(curves)))
    control = law_findings(recording, slice(onset, None))
    values, charts = values | dict(control.values), [*charts, *control.charts]
    return Findings("Earthquake" if info.details.final else "Earthquake, trial", values, tuple(charts))
