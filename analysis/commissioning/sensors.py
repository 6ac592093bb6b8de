"""Finds which sensor is wrong, by setting each against the command and against the others."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model
from ...signals.advice import advice
from ...signals.text import Quantity, Text
from .dwells import Dwell
from .results import Evidence, Problem

POSITION_TOLERANCE, ACCELEROMETER_TOLERANCE, MODEL_FACTOR = 0.1, 0.05, 1.5
_SLIPS = {
    25.4: "inches for millimetres",
    2.54: "inches for centimetres",
    10.0: "a slipped decimal point or an amplifier's range",
    1000.0: "a wrong prefix, such as mV for V or kN for N",
    9.81: "g for m/s^2, or kgf for N",
    4.448: "lbf for N",
}
_SLIPS_BY_UNIT = {"m": (25.4, 2.54, 10.0, 1000.0), "m/s^2": (9.81, 10.0, 1000.0), "N": (4.448, 9.81, 10.0, 1000.0)}
_MODEL_ERROR = 0.25
"""The share by which a fair model may miss the force of so small a motion."""
_LEAST_LOSS = 0.02
"""The share of a force that must lead or lag the motion for its energy to have a sign."""


@dataclass(frozen=True)
class Layout:
    """The names of a rig's channels by what they witness. A name is empty where the rig has no such channel."""

    position: str
    accelerometer: str = ""
    """The one that moves with the actuator."""
    load_cell: str = ""
    carried_position: str = ""
    carried_is_absolute: bool = False
    carried_accelerometer: str = ""
    others: tuple[str, ...] = ()
    """Every sensor of motion or force, apart from the position."""
    drive_key: tuple[str, ...] = ("actuator",)
    """The key of the rig file that scales the command."""
    share: float = 1.0
    """The share of the actuator's motion that the position sensor is meant to measure."""


def likely_slip(ratio: float, unit: str, within: float = 0.04) -> tuple[float, str]:
    """Give a ratio, made exact if it is near a known slip of units or to -1, and a sentence that names the slip."""
    factor = max(abs(ratio), 1 / abs(ratio))
    near = sorted((abs(factor / slip - 1), slip) for slip in (1.0, *_SLIPS_BY_UNIT[unit]))
    slips = [slip for distance, slip in near if distance <= within]
    if not slips:
        return ratio, ""
    words = ", or ".join(f"{slip:g} suggests {_SLIPS[slip]}" for slip in slips if slip != 1)
    return math.copysign(slips[0] ** (1 if abs(ratio) > 1 else -1), ratio), words and f"A factor of {words}."


def wrong_gain(
    channel: str, unit: str, ratio: float, against: str, rest: str, *, certain: bool = True, within: float = 0.04
) -> Problem:
    """Describe a sensor that reads `ratio` times what it should. A wrong position or force ends all motion."""
    exact, slip = likely_slip(ratio, unit, within)
    code = "sensor-reversed" if ratio < 0 else "reads-low" if ratio < 1 else "reads-high"
    size = "reads {factor:.3g} times too " + ("low" if abs(ratio) < 1 else "high")
    words = size if ratio > 0 else "is reversed" if exact == -1 else f"is reversed, and {size},"
    factor = max(abs(ratio), 1 / abs(ratio))
    first = Text("{channel} " + words + " against {against}.", code, channel=channel, factor=factor, against=against)
    key = ("channels", channel, "sensitivity")
    return Problem(code, channel, Text.joined((first, rest, slip)), key, exact, certain, unit != "m/s^2")


def no_signal(channel: str, rest: str, *, certain: bool = True, ends_motion: bool = True) -> Problem:
    template = "{channel} shows no response to the motion. {rest} Check its cable, its supply and its input."
    text = Text(template, "no-signal", channel=channel, rest=rest)
    return Problem("no-signal", channel, text, ("channels", channel, "input"), None, certain, ends_motion)


def _signed(ratio: complex) -> float:
    return math.copysign(abs(ratio), ratio.real)


def _follows(ratio: complex) -> bool:
    """Tell whether motion over command is near one. A first-order loop loses the cosine of its phase lag."""
    least = (1 - POSITION_TOLERANCE) * max(math.cos(cmath.phase(ratio)), 0.7)
    return ratio.real > 0 and least <= abs(ratio) <= 1 + POSITION_TOLERANCE


def _loss(force: complex, motion: complex) -> float:
    """Give the sine of the angle by which a force leads a motion, which is positive for a passive specimen."""
    return math.sin(cmath.phase(force / motion))


def _force_over_model(dwell: Dwell, load_cell: str, motion: complex, model: Model, mass: float) -> float:
    angles = math.tau * np.arange(1200) / 200
    size = abs(motion)
    force = model.start(200 * dwell.frequency).push(size * np.sin(angles), size * dwell.omega * np.cos(angles))
    harmonic = 2j * np.mean((force * np.exp(-1j * angles))[-400:])
    return abs(dwell.values[load_cell]) / (float(abs(harmonic - mass * dwell.omega**2 * size)) or math.nan)


def _wrong_drive(layout: Layout, ratio: float, witness: str) -> Problem:
    exact, slip = likely_slip(ratio, "m")
    code = "actuator-reversed" if ratio < 0 else "actuator-gain"
    template = (
        "The actuator moves {ratio:.3g} times its command: {channel} and {witness} agree on that. "
        "Check the scale and the sign of the command, and the controller's span and tuning."
    )
    text = Text(template, code, ratio=ratio, channel=layout.position, witness=witness)
    return Problem(code, "", Text.joined((text, slip)), layout.drive_key, exact, ends_motion=True)


def _no_motion(slow: Dwell, fast: Dwell, layout: Layout) -> Problem:
    if moving := [name for name in layout.others if slow.responds(name) or fast.responds(name)]:
        return no_signal(layout.position, Text("The actuator did move, as {others} showed.", others=", ".join(moving)))
    template = "The actuator did not move: no sensor responded. Check its power or pressure, its enable and its cable."
    doubt = "" if layout.accelerometer else "Without an accelerometer on it, dead sensors would look the same."
    text = Text.joined((Text(template, "no-motion"), doubt))
    return Problem("no-motion", "", text, ("actuator", "driver"), None, not doubt, True)


def _position_problem(slow: Dwell, fast: Dwell, layout: Layout, model: Model | None, mass: float) -> Problem | None:
    name, accelerometer, load_cell = layout.position, layout.accelerometer, layout.load_cell
    if not slow.responds(name):
        return _no_motion(slow, fast, layout)
    expected = slow.command * layout.share
    if _follows(ratio := slow.values[name] / expected):
        return None
    gain = _signed(ratio)

    def the_sensor(witness: str, gain: float = gain) -> Problem:
        return wrong_gain(name, "m", gain, "the command", Text("{witness} agrees with the command.", witness=witness))

    if accelerometer and fast.responds(accelerometer):
        against = _signed(fast.values[name] / fast.travel(accelerometer))
        if abs(against - 1) <= ACCELEROMETER_TOLERANCE:
            return _wrong_drive(layout, gain, accelerometer)
        if _follows(ratio / against):
            return the_sensor(accelerometer, against)
    elif load_cell and slow.responds(load_cell):
        loss = _loss(slow.values[load_cell], slow.values[name])
        if _follows(-ratio) and abs(loss) > _LEAST_LOSS:
            return the_sensor(load_cell) if loss < 0 else _wrong_drive(layout, gain, load_cell)
        if model is not None and gain > 0:
            as_commanded, as_read = (
                abs(_force_over_model(slow, load_cell, motion, model, mass) - 1) < _MODEL_ERROR
                for motion in (expected, slow.values[name])
            )
            if as_commanded != as_read:
                return the_sensor(load_cell) if as_commanded else _wrong_drive(layout, gain, load_cell)
    doubt = Text(
        "No other sensor shows whether this sensor or the scale of the command ({key}) is wrong. "
        "Measure a jog with a dial gauge before you change either. If the sensor is meant to measure only part of "
        "the motion, set safety.position_ratio.",
        key=".".join(layout.drive_key),
    )
    return wrong_gain(name, "m", gain, "the command", doubt, certain=False)


def _judge_load_cell(found: Evidence, slow: Dwell, layout: Layout, model: Model | None, mass: float) -> None:
    name, motion = layout.load_cell, slow.values[layout.position]
    if not slow.responds(name):
        doubt = "Either it is not connected, or no specimen loads it: if none is mounted, say so` (--no-specimen)`."
        found.problems.append(no_signal(name, advice("", doubt), certain=False))
        return
    stiffness = slow.values[name] / motion + mass * slow.omega**2
    loss = _loss(stiffness, 1)
    # A spring absorbs too little to tell by, but then its stiffness must be positive.
    sign = math.copysign(1.0, loss if abs(loss) > 5 * _LEAST_LOSS else stiffness.real)
    ratio = _force_over_model(slow, name, motion, model, mass) if model is not None else math.nan
    is_off = abs(math.log(ratio)) > math.log(MODEL_FACTOR)
    if math.isfinite(ratio):
        found.measured["force_over_model"] = ratio
    if is_off:
        doubt = "Either its gain is wrong, or the model does not describe the specimen. Check it with a known weight."
        problem = wrong_gain(name, "N", sign * ratio, "the model", doubt, certain=False, within=_MODEL_ERROR)
        # A model is no calibration, so it gives a new value only where it points to a slip of units.
        found.problems.append(problem if likely_slip(ratio, "N", _MODEL_ERROR)[1] else replace(problem, ratio=None))
    elif sign < 0:
        found.problems.append(wrong_gain(name, "N", -1.0, "the motion", "The specimen would be giving out energy."))
    elif math.isfinite(ratio):
        template = "{channel} has the right sign, and reads {ratio:.3g} times the model's force."
        found.notes.append(Text(template, "force-gain", channel=name, ratio=ratio))
    else:
        template = "{channel} has the right sign. Its gain can be judged only by a moving mass or a model` (--model)`."
        found.notes.append(advice("force-sign", template, channel=name))


def judge_sensors(
    slow: Dwell, fast: Dwell, layout: Layout, model: Model | None, mass: float, has_specimen: bool
) -> Evidence:
    """Judge the position sensor and the load cell from two small sines. `mass` is the moving mass, in kg."""
    found = Evidence()
    gain = _signed(slow.values[layout.position] / slow.command)
    found.measured["position_over_command"] = gain
    if problem := _position_problem(slow, fast, layout, model, mass):
        found.problems.append(problem)
        return found
    template = "{channel} reads {gain:.3f} times a command of {amplitude}."
    amplitude = Quantity(abs(slow.command), "m", 2)
    found.notes.append(Text(template, "position-gain", channel=layout.position, gain=gain, amplitude=amplitude))
    if layout.load_cell and has_specimen:
        _judge_load_cell(found, slow, layout, model, mass)
    elif layout.load_cell:
        found.notes.append(Text("{channel} is not judged here, without a specimen.", channel=layout.load_cell))
    return found


def _gain(read: np.ndarray, expected: np.ndarray, error: float) -> tuple[float, bool]:
    """Give the real gain that best turns the expected amplitudes into those read, and whether it explains them."""
    gain = float(np.vdot(expected, read).real / (np.vdot(expected, expected).real or math.inf))
    return gain, bool(np.linalg.norm(read - gain * expected) <= ACCELEROMETER_TOLERANCE * np.linalg.norm(read) + error)


def _judge_carried(found: Evidence, dwells: Sequence[Dwell], layout: Layout) -> None:
    """Check that the carried mass's acceleration is that of the base's motion plus its own."""
    lvdt, accelerometer = layout.carried_position, layout.carried_accelerometer
    base = np.array([0 if layout.carried_is_absolute else dwell.values[layout.position] for dwell in dwells])
    own, travel = np.array([d.values[lvdt] for d in dwells]), np.array([d.travel(accelerometer) for d in dwells])
    error = 5 * max(dwell.errors[lvdt] + dwell.errors[accelerometer] / dwell.omega**2 for dwell in dwells)
    size = max(np.linalg.norm(own), np.linalg.norm(travel))
    silent = [name for name in (lvdt, accelerometer) if not any(dwell.responds(name) for dwell in dwells)]
    if np.linalg.norm(base + own - travel) <= ACCELEROMETER_TOLERANCE * size + error:
        parts = {lvdt: own, accelerometer: travel}
        small = [name for name, part in parts.items() if name in silent or np.linalg.norm(part) < 0.2 * size]
        words = "{accelerometer} agrees with {lvdt}." + " {small} moved too little for its gain to show." * bool(small)
        found.notes.append(Text(words, "carried", accelerometer=accelerometer, lvdt=lvdt, small=" and ".join(small)))
        if accelerometer not in silent:
            return
    if accelerometer in silent:
        found.problems.append(no_signal(accelerometer, "The base under its mass did move.", ends_motion=False))
        return
    # An isolated mass hardly moves, so its motion is the small difference of two large ones.
    error += 0.002 * float(np.linalg.norm(base))
    fits = {accelerometer: _gain(travel, base + own, error), lvdt: _gain(own, travel - base, error)}
    suspects = [name for name, (_, explains) in fits.items() if explains]
    name = suspects[0] if suspects else accelerometer
    other = lvdt if name == accelerometer else accelerometer
    certain = len(suspects) == 1
    if lvdt in silent and (name == lvdt or layout.carried_is_absolute):
        found.problems.append(no_signal(lvdt, Text("The mass did move, as {other} showed.", other=accelerometer)))
    elif suspects:
        doubt = "" if certain else Text("The data do not show whether it or {other} is the wrong one.", other=other)
        unit = "m" if name == lvdt else "m/s^2"
        found.problems.append(wrong_gain(name, unit, fits[name][0], other, doubt, certain=certain))
    else:
        template = "{channel} and {other} disagree, and no single gain explains it. Check their mounting and filters."
        text = Text(template, "sensors-disagree", channel=name, other=other)
        found.problems.append(Problem(text.code, name, text, ("channels", name, "sensitivity"), certain=False))


def judge_accelerometers(dwells: Sequence[Dwell], layout: Layout) -> Evidence:
    """Set each accelerometer against the displacement sensors, once the position is known to follow the command."""
    found, fast = Evidence(), dwells[-1]
    if (name := layout.accelerometer) and not fast.responds(name):
        rest = Text("{position} did follow the command.", position=layout.position)
        found.problems.append(no_signal(name, rest, ends_motion=False))
    elif name:
        ratio = _signed(fast.travel(name) / fast.values[layout.position])
        # The accelerometer may see the whole motion, or the same share of it.
        ratio = min(ratio, ratio * layout.share, key=lambda each: abs(each - 1))
        found.measured["accelerometer_over_position"] = ratio
        if abs(ratio - 1) <= ACCELEROMETER_TOLERANCE + 3 * fast.errors[name] / abs(fast.values[name]):
            template = "{channel} reads {ratio:.3f} times the acceleration of {position}."
            found.notes.append(Text(template, "accelerometer", channel=name, ratio=ratio, position=layout.position))
        else:
            # The position was held to the command only so closely.
            certain = abs(ratio - 1) > 1.5 * POSITION_TOLERANCE
            rest = "That sensor agrees with the command." if certain else "Either of the two may be the wrong one."
            found.problems.append(wrong_gain(name, "m/s^2", ratio, layout.position, rest, certain=certain))
    if layout.carried_position and layout.carried_accelerometer:
        _judge_carried(found, dwells, layout)
    return found
