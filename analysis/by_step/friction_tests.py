"""The analysis of the four groups of tests on a friction rig.

docs/reference/findings.md defines the results. A decay is measured by lines through the times of the turning points and
the logarithms of the swings, and one that is not exponential gets a notice. The starting transient of a burst is fitted
and removed, so short bursts give the steady state.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...records.runs.description import BurstMark, ClampedStep, RunDescription
from ...signals import InputError, Recording
from ...signals.arrays import Array
from ...signals.filters import differentiate, noise_level
from ...signals.text import Quantity, Text
from ..cycles.processing import Processing
from ..results.charts import extremes
from ..results.findings import Axis, Chart, Findings, Series, Style, Value

_LEAST_TURNS = 6


def normal_tolerance(target: float, given: float | None) -> float:
    """Give the tolerance of a normal force in N, which by default is 5 % and no less than 0.1 N."""
    return given or max(0.05 * target, 0.1)


def steady_part(base: Array, rate: float, frequency: float) -> slice:
    """Find the steady samples of a burst, which are all but its first and last cycle.

    It is found from the base, since a generator starts late.
    """
    size = np.abs(base - np.median(base))
    moving, period = np.flatnonzero(size >= size.max() / 2), round(rate / frequency)
    return slice(int(moving[0]) + period, max(int(moving[-1]) - period // 2, int(moving[0]) + period))


def last_swing(base: Array, displacement: Array, rate: float, frequency: float) -> float:
    """Measure how far the specimen goes, and comes back, in a burst's last steady cycles.

    A slip at the start is left out.
    """
    period = round(rate / frequency)
    late = differentiate(displacement, rate, 10 * frequency)[0][steady_part(base, rate, frequency)][-2 * period :]
    if not late.size:
        return 0.0
    return float(min((late - np.minimum.accumulate(late)).max(), (np.maximum.accumulate(late) - late).max()))


@dataclass(frozen=True, eq=False)
class Decay:
    """The measured ring-down of a free vibration.

    `amplitudes` are half the travel from each turning point to the next, at `times` midway between them.
    """

    damped_frequency: float
    log_decrement: float
    times: Array
    amplitudes: Array

    @property
    def damping_ratio(self) -> float:
        """The damping ratio, zeta = delta / sqrt(4 pi^2 + delta^2)."""
        return self.log_decrement / math.hypot(math.tau, self.log_decrement)

    @property
    def natural_frequency(self) -> float:
        return self.damped_frequency / math.sqrt(1 - self.damping_ratio**2)

    @property
    def decay_rate(self) -> float:
        return self.log_decrement * self.damped_frequency

    @property
    def envelope(self) -> Array:
        logs = -self.decay_rate * self.times
        return np.exp(logs + np.mean(np.log(self.amplitudes) - logs))


def measure_decay(displacement: Array, rate: float, bandwidth: float | None) -> Decay:
    """Measure a ring-down by fitting lines to the times of its turning points and the logarithms of its swings.

    An offset of the displacement changes nothing.
    """
    from scipy.signal import find_peaks

    if displacement.size < 32 or not np.isfinite(displacement).all():
        raise InputError("The ring-down is missing or has gaps. Repeat the run.")
    u = differentiate(displacement, rate, bandwidth)[0]
    least = max(0.05 * float(np.ptp(u)), 20 * noise_level(displacement))
    turns = np.sort(np.concatenate([find_peaks(sign * u, prominence=least)[0] for sign in (1, -1)]))
    if turns.size < _LEAST_TURNS:
        raise InputError(
            f"The ring-down has {turns.size} turning points above the noise, and needs {_LEAST_TURNS}. "
            "Unclamp the strip, swing the mass further, or record for longer."
        )
    halves, amplitudes = np.arange(turns.size), np.abs(np.diff(u[turns])) / 2
    half_period = np.polyfit(halves, turns / rate, 1)[0]
    decrement = -2 * np.polyfit(halves[1:], np.log(amplitudes), 1, w=amplitudes)[0]
    return Decay(float(0.5 / half_period), float(decrement), (turns[1:] + turns[:-1]) / (2 * rate), amplitudes)


def steady_amplitude(values: Array, rate: float, frequency: float, decay: Decay | None = None) -> complex:
    """Fit the complex amplitude at `frequency`.

    With a decay, the free vibration that has yet to die away is left out.
    """
    t = np.arange(values.size) / rate
    waves = [np.exp(1j * math.tau * frequency * t)]
    if decay is not None:
        waves.append(np.exp((1j * math.tau * decay.damped_frequency - decay.decay_rate) * t))
    basis = np.column_stack([part for wave in waves for part in (np.real(wave), -np.imag(wave))] + [np.ones(t.size)])
    return complex(*np.linalg.lstsq(basis, values)[0][:2])


_TIME, _DISPLACEMENT, _FREQUENCY = Axis("Time", "s"), Axis("Displacement", "m"), Axis("Frequency", "Hz")
_SLIDING_ABOVE = 0.25
"""A share of the peak speed. Slower samples may belong to sticking."""
_EXPONENTIAL_WITHIN = 0.05
_MOST_POINTS = 3000


def _motion(recording: Recording, role: str = "displacement") -> tuple[Array, Array]:
    if recording.samples < 32:
        raise InputError(f"{recording.source} is too short to analyse. Repeat the run.")
    return differentiate(recording[role], 1 / recording.dt, Processing.of(recording).bandwidth)


def _history(label: str, time: Array, values: Array, style: Style = "measured") -> Series:
    shown = extremes(values)
    return Series(label, time[shown], values[shown], style)


def _path(label: str, x: Array, y: Array) -> Series:
    stride = max(math.ceil(x.size / _MOST_POINTS), 1)
    return Series(label, x[::stride], y[::stride])


def _phase_plane(u: Array, v: Array) -> Chart:
    return Chart("Phase plane", _DISPLACEMENT, Axis("Velocity", "m/s"), (_path("Measured", u, v),))


def _clamp_notices(recording: Recording) -> tuple[str, ...]:
    step, measured = RunDescription.of(recording).step_as(ClampedStep), recording.get("normal_force")
    if measured is None or step.normal_force is None:
        return ()
    target, found = step.normal_force, float(measured.mean())
    if abs(found - target) <= normal_tolerance(target, step.normal_tolerance):
        return ()
    forces = {"found": Quantity(found, "N"), "planned": Quantity(target, "N")}
    return (Text("The normal force was {found}, and not the {planned} planned.", "normal-force-off", **forces),)


def _ring_down(recording: Recording) -> tuple[Decay, Findings]:
    if not (releases := RunDescription.of(recording).marks_of("release")):
        raise InputError(f"{recording.source} ended before the mass swung freely. Repeat the run.")
    free = slice(releases[0].sample, None)
    decay = measure_decay(recording["displacement"][free], 1 / recording.dt, Processing.of(recording).bandwidth)
    u, v = (values[free] for values in _motion(recording))
    values = {
        "natural_frequency_hz": Value("Natural frequency", decay.natural_frequency, "Hz"),
        "log_decrement": Value("Logarithmic decrement", decay.log_decrement),
        "damping_ratio": Value("Damping ratio", decay.damping_ratio, "%"),
        "cycles_used": Value("Cycles used", decay.amplitudes.size / 2),
    }
    measured = _history("Measured", recording.time[: u.size], u)
    envelope = Series("Viscous decay", decay.times, decay.envelope + float(u.mean()), "model")
    charts = (Chart("Ring-down", _TIME, _DISPLACEMENT, (measured, envelope)), _phase_plane(u, v))
    notices = _clamp_notices(recording)
    if np.abs(decay.amplitudes / decay.envelope - 1).max() > _EXPONENTIAL_WITHIN:
        notices += ("The decay is not exponential, so the damping depends on the amplitude. Does the strip drag?",)
    return decay, Findings("Free vibration", values, charts, notices)


def free_vibration_findings(recording: Recording) -> Findings:
    """Find the natural frequency and the damping of a ring-down."""
    return _ring_down(recording)[1]


def _bursts(recording: Recording) -> list[tuple[BurstMark, slice]]:
    """List the mark and the steady samples of each whole burst."""
    found = []
    for mark in RunDescription.of(recording).marks_of("burst", BurstMark):
        first, rate = mark.sample - mark.length, 1 / recording.dt
        base = recording["base_displacement"][first : mark.sample]
        if base.size == mark.length:
            part = steady_part(base, rate, mark.frequency)
            if part.stop - part.start >= rate / mark.frequency:
                found.append((mark, slice(first + part.start, first + part.stop)))
    if not found:
        raise InputError(f"{recording.source} holds no whole burst. Repeat the run.")
    return found


def forced_vibration_findings(recording: Recording) -> Findings:
    """Find the amplification at the frequency of each burst.

    Amplification is the mass's absolute motion over the base's, in the steady state.
    """
    bursts, rate = sorted(_bursts(recording), key=lambda burst: burst[0].frequency), 1 / recording.dt
    try:
        decay, free = _ring_down(recording)
    except InputError as error:
        caution = f"{error} Without it, the amplification includes what is left of the starting transient."
        decay, free = None, Findings("", notices=(*_clamp_notices(recording), caution))
    frequencies, ratios = np.array([mark.frequency for mark, _ in bursts]), []
    for mark, part in bursts:
        relative = steady_amplitude(recording["displacement"][part], rate, mark.frequency, decay)
        ratios.append(1 + relative / steady_amplitude(recording["base_displacement"][part], rate, mark.frequency))
    gains = np.abs(ratios)
    series = [Series("Measured", frequencies, gains, "points")]
    if decay is not None:
        grid = np.linspace(0.9 * frequencies[0], 1.1 * frequencies[-1], 600)
        r = grid / decay.natural_frequency
        held = 1 + 2j * decay.damping_ratio * r
        series.append(Series("From the ring-down", grid, np.abs(held / (held - r**2)), "model"))
    values = {
        "peak_amplification": Value("Largest amplification", float(gains.max())),
        "peak_frequency_hz": Value("Frequency of the largest", float(frequencies[gains.argmax()]), "Hz"),
    }
    curve = Chart("Amplification", _FREQUENCY, Axis("Mass over base", log=True), tuple(series))
    return Findings("Forced vibration", {**values, **free.values}, (curve, *free.charts), free.notices)


def _slip_values(normal: float, slip_force: float | None, kind: str) -> dict[str, Value]:
    coefficient = slip_force / normal if slip_force is not None and normal > 0 else None
    return {
        "slipped": Value("Slipped", slip_force is not None),
        "normal_force": Value("Normal force", normal, "N"),
        "slip_force": Value("Slip force", slip_force, "N"),
        "friction_coefficient": Value(f"{kind} friction coefficient", coefficient),
    }


def static_friction_findings(recording: Recording) -> Findings:
    """Find the load at which a slowly loaded specimen slips.

    The slip force is the load at the knee: where load against displacement lies furthest above its chord.
    """
    u, load, normal = (_motion(recording, role)[0] for role in ("displacement", "applied_force", "normal_force"))
    series, notices = [_path("Measured", u, load)], _clamp_notices(recording)
    if slips := RunDescription.of(recording).marks_of("slip"):
        end = min(slips[0].sample, u.size - 1)
        travel = np.abs(u[: end + 1] - np.median(u[: max(end // 10, 1)]))
        knee = int(np.argmax(np.abs(load[: end + 1]) - abs(load[end]) * travel / travel.max()))
        values = _slip_values(float(normal[knee]), abs(float(load[knee])), "Static")
        series.append(Series("Slip", u[[knee]], load[[knee]], "points"))
    else:
        values = _slip_values(float(normal.mean()), None, "Static")
        notices += (Text("It held {load} without slipping.", "no-slip", load=Quantity(float(np.abs(load).max()), "N")),)
    charts = (
        Chart("Load against displacement", _DISPLACEMENT, Axis("Applied load", "N"), tuple(series)),
        Chart("Displacement", _TIME, _DISPLACEMENT, (_history("Measured", recording.time, u),)),
    )
    return Findings("Static friction", values, charts, notices)


def forced_friction_findings(recording: Recording) -> Findings:
    """Find the sliding force under base motion.

    P = F sgn(v) + k u + c v + P0 is fitted to the last burst while it slides, so the suspension is not taken for F.
    """
    bursts, rate, (u, v) = _bursts(recording), 1 / recording.dt, _motion(recording)
    base = recording["base_displacement"]
    sizes = np.array([abs(steady_amplitude(base[part], rate, mark.frequency)) for mark, part in bursts])
    swings = np.array([np.ptp(u[part][-round(rate / mark.frequency) :]) / 2 for mark, part in bursts])
    last, force, notices = bursts[-1][1], recording["force"], _clamp_notices(recording)
    slip_force = None
    if RunDescription.of(recording).marks_of("slip"):
        sliding = last.start + np.flatnonzero(np.abs(v[last]) > _SLIDING_ABOVE * np.abs(v[last]).max())
        basis = np.column_stack((np.sign(v[sliding]), u[sliding], v[sliding], np.ones(sliding.size)))
        slip_force = float(np.linalg.lstsq(basis, force[sliding])[0][0])
    else:
        largest = Quantity(float(sizes.max()), "m")
        notices += (Text("It did not slip, up to a base amplitude of {amplitude}.", "no-slip", amplitude=largest),)
    values = _slip_values(float(recording["normal_force"][last].mean()), slip_force, "Sliding")
    values["slip_amplitude"] = Value("Base amplitude at slip", None if slip_force is None else float(sizes[-1]), "m")
    values["bursts"] = Value("Bursts", len(bursts))
    rising = Series("Measured", sizes, swings, "points")
    charts = (
        _phase_plane(u[last], v[last]),
        Chart("Last burst", _DISPLACEMENT, Axis("Force", "N"), (_path("Measured", u[last], force[last]),)),
        Chart("Onset of slip", Axis("Base amplitude", "m"), Axis("Relative amplitude", "m"), (rising,)),
    )
    return Findings("Forced vibration with friction", values, charts, notices)


def _series(recordings: Sequence[Recording], of_a_run: Callable[[Recording], Findings], kind: str) -> Findings:
    """Fit one friction coefficient to runs at several normal forces.

    The coefficient is the least-squares slope, through zero, of slip force on normal force.
    """
    slipped = [found for found in map(of_a_run, recordings) if found["friction_coefficient"] is not None]
    if not slipped:
        raise InputError("None of the runs slipped. Allow a larger load or amplitude, or lower the normal force.")
    normal, force = np.array([[found["normal_force"], found["slip_force"]] for found in slipped]).T
    coefficient, ends = float(normal @ force / (normal @ normal)), np.array([0.0, normal.max()])
    values = {
        "friction_coefficient": Value(f"{kind} friction coefficient", coefficient),
        "largest_deviation": Value("Largest deviation", float(np.abs(force / normal / coefficient - 1).max()), "%"),
        "runs": Value("Runs that slipped", len(slipped)),
    }
    series = (Series("Measured", normal, force, "points"), Series("Fitted", ends, coefficient * ends, "model"))
    chart = Chart("Slip force against normal force", Axis("Normal force", "N"), Axis("Slip force", "N"), series)
    held = len(recordings) - len(slipped)
    notices = (f"{held} of {len(recordings)} runs did not slip, and are left out.",) if held else ()
    return Findings(f"{kind} friction across normal forces", values, (chart,), notices)


def static_series_findings(recordings: Sequence[Recording]) -> Findings:
    return _series(recordings, static_friction_findings, "Static")


def forced_series_findings(recordings: Sequence[Recording]) -> Findings:
    return _series(recordings, forced_friction_findings, "Sliding")
