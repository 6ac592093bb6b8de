"""Checks a shake table's accelerometer against its position sensor and its command.

Without a position sensor, the accelerometer is compared with the command in the lowest octave of the band. It must not
read over 10 % less than the table's lag explains. If that octave ends by 3 Hz, it must not read over 40 % more than the
command either. If the table lags by over 50° there, a warning says that the sensitivity could not be checked.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....analysis.motion.transfer import second_derivative, transfer_function
from ....signals.arrays import Array
from ....signals.text import Text
from ...outputs.table_waveforms import faded
from ...rig.rig_file import Rig
from ..sine_witnesses import AGREEMENT, nearest_to_one, unexplained_shortfall

_COHERENT, _LEAST_COHERENT_SHARE = 0.9, 0.25
_RIGID_UP_TO = 10.0
"""Above this many Hz a table may flex between its sensors, and a position sensor's filter begins to act."""
_UNAMPLIFIED_UP_TO, _MOST_AMPLIFICATION = 3.0, 1.4
_MOST_TELLING_LAG = math.radians(50)
_DEAD_SHARE = 0.2


@dataclass(frozen=True)
class Verdict:
    """A reason to abort, or else a statement of what could not be checked. Both are None if all is well."""

    fault: Text | None = None
    doubt: Text | None = None


def _response(cause: Array, effect: Array, rate: float, band: tuple[float, float]) -> complex | None:
    """Give the median gain in a band with the phase at its lower end, or None if the signals are not coherent."""
    transfer = transfer_function(cause, effect, rate, lines=3).within(band)
    found = transfer.response[transfer.coherence > _COHERENT]
    if found.size < max(_LEAST_COHERENT_SHARE * transfer.frequency.size, 1):
        return None
    lowest = found[: math.ceil(found.size / 4)]
    return complex(np.median(np.abs(found)) * np.exp(1j * np.angle(np.sum(lowest / np.abs(lowest)))))


def _size(values: Array, rate: float, band: tuple[float, float]) -> float:
    frequency = np.fft.rfftfreq(values.size, 1 / rate)
    return float(np.linalg.norm(np.fft.rfft(values)[(frequency >= band[0]) & (frequency <= band[1])]))


def judge_table(
    rig: Rig, rate: float, band: tuple[float, float], command: Array, acceleration: Array, position: Array | None
) -> Verdict:
    """Compare the table's sensors over one run, which ends at rest. The signals are in SI, at `rate` Hz."""
    names = {channel.role: name for name, channel in rig.channels.items()}
    accelerometer, lvdt = names["base_acceleration"], names.get("base_displacement", "")

    def whole(values: Array) -> Array:
        return faded(values - values.mean(), rate, min(0.5 / band[0], values.size / rate / 8))

    def differentiated(values: Array) -> Array:
        return whole(second_derivative(values - np.linspace(values[0], values[-1], values.size), rate))

    commanded, measured = differentiated(command), whole(acceleration)
    low = band[0], 2 * band[0]
    follows = _response(commanded, measured, rate, low)
    if position is None:
        return _by_command(accelerometer, follows, low[1])
    seen, rigid = differentiated(position), (band[0], min(band[1], max(_RIGID_UP_TO, 3 * band[0])))
    if (between := _response(seen, measured, rate, rigid)) is None:
        for name, own, witness, other in ((accelerometer, measured, lvdt, seen), (lvdt, seen, accelerometer, measured)):
            is_faint = _size(own, rate, rigid) < _DEAD_SHARE * _size(other, rate, rigid)
            if is_faint and _response(commanded, other, rate, rigid):
                words = "{channel} hardly follows the motion that {witness} shows. Check its cable and its supply."
                return Verdict(Text(words, "sensor-dead", channel=name, witness=witness))
        return _by_command(accelerometer, follows, low[1])
    ratio = rig.safety.position_ratio
    lvdt_follows = _response(commanded, seen, rate, low)
    if between.real < -0.5 * abs(between):
        wrong, right = (lvdt, accelerometer) if lvdt_follows and lvdt_follows.real < 0 else (accelerometer, lvdt)
        words = "{channel} opposes the command and {witness}. Reverse the sign of its sensitivity."
        return Verdict(Text(words, "sensor-reversed", channel=wrong, witness=right))
    if 1 / AGREEMENT <= (factor := nearest_to_one(abs(between), ratio)) <= AGREEMENT:
        return Verdict()
    # At its lowest frequencies a table follows its command closely, so the sensor that is further from that is wrong.
    blames_lvdt = follows and lvdt_follows and abs(math.log(abs(lvdt_follows) / ratio)) > abs(math.log(abs(follows)))
    wrong, right, factor = (lvdt, accelerometer, 1 / factor) if blames_lvdt else (accelerometer, lvdt, factor)
    return Verdict(
        Text(
            "{channel} shows {share:.0%} of the motion that {witness} shows. Check the sensitivity of {channel}, "
            "which is the further from the command, and then that of {witness}.",
            "sensors-disagree",
            channel=wrong,
            share=factor,
            witness=right,
        )
    )


def _by_command(name: str, response: complex | None, up_to: float) -> Verdict:
    """Judge the accelerometer by the command alone, which is sound only where the table lags little."""
    if response is None or abs(np.angle(response)) > _MOST_TELLING_LAG:
        words = (
            "The sensitivity of {channel} could not be checked: no position sensor shows the table's motion clearly, "
            "and the table does not follow the lowest octave of the band closely enough. If it reads low, a "
            "corrected drive shakes too hard."
        )
        return Verdict(doubt=Text(words, "sensor-unchecked", channel=name))
    is_high = up_to <= _UNAMPLIFIED_UP_TO and abs(response) > _MOST_AMPLIFICATION
    if is_high or unexplained_shortfall(response) > AGREEMENT:
        words = (
            "{channel} shows {share:.0%} of the command below {frequency:.3g} Hz, where the table lags too little "
            "to explain that. Check its sensitivity."
        )
        return Verdict(Text(words, "sensor-scale", channel=name, share=abs(response), frequency=up_to))
    return Verdict()
