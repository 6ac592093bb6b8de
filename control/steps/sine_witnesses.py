"""Tells a wrongly scaled position sensor from an actuator that honestly falls short of a sine.

The guards that a user meets are in docs/reference/safety-rules.md.

Settling takes at most 20 cycles or 2 s. With set points, the gain keeps tracking afterwards. An accelerometer that
agrees with the position sensor lets a correction go ahead. The force speaks for a flexible fixture if it is nearer to
the model's at the measured motion than at the commanded one. It cannot tell with friction, or without a model.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...signals.arrays import Array
from ...signals.text import Text
from ..rig.rig_file import Rig

AGREEMENT = 1.1
"""Two measurements of one motion agree if neither exceeds the other by this factor."""
_CLEAR_OF_NOISE = 30
_LOWEST_ACCELEROMETER_HZ = 2.0
"""Below this an AC-coupled accelerometer reads low, so it can show that there is more motion, but not less."""
_MOST_UNPROVEN_YIELD = 1.5
_LEAST_TELLING_FORCE_RATIO = 1.25


@dataclass(frozen=True)
class Harmonic:
    """A signal's complex amplitude at one frequency, with its standard error."""

    value: complex
    error: float

    @classmethod
    def fit(cls, values: Array, turns_per_sample: float) -> "Harmonic":
        angle = math.tau * turns_per_sample * np.arange(values.size)
        basis = np.array((np.sin(angle), np.cos(angle), np.ones(values.size)))
        found = np.linalg.solve(basis @ basis.T, basis @ values)
        return cls(complex(*found[:2]), float((values - found @ basis).std()) * math.sqrt(2 / values.size))


def unexplained_shortfall(response: complex) -> float:
    """Give the factor by which a response to a command is smaller than its phase lag accounts for.

    A first-order loop has a gain of cos(lag), and further lags and delays only add phase, so the real part of the
    inverse is at most 1. A flow limit or backlash adds up to half of sin(lag) to that.
    """
    return (1 / response).real / (1 + 0.5 * abs(math.sin(cmath.phase(response))))


def shortfall_at_rest(share: float, slow_share: float, slower: float) -> float:
    """Give the factor by which the motion would fall short at 0 Hz, from its shares of the command at two frequencies.

    `slow_share` was measured at a frequency `slower` times lower. The roll-off is taken as of first order, and a
    steeper one gives a smaller factor.
    """
    return math.sqrt(max((slower**2 / slow_share**2 - 1 / share**2) / (slower**2 - 1), 0.0))


@dataclass(frozen=True)
class SineReading:
    """What the sensors showed of some cycles, in SI. `command` has a phase only if the engine streams it."""

    command: complex | float
    position: complex
    acceleration: Harmonic | None
    force: complex | None
    peak_force: float


@dataclass(frozen=True)
class Witnesses:
    """Judges the position sensor by the accelerometer, the phase lag and the specimen's force.

    `model_forces` holds the peak force in N that the models predict at each of two amplitudes in m.
    """

    rig: Rig
    frequency: float
    model_forces: tuple[tuple[float, float], tuple[float, float]]

    def share(self, reading: SineReading) -> float:
        """Give the measured motion as a share of what a perfect actuator would show on this sensor."""
        return abs(reading.position) / abs(reading.command) / self.rig.safety.position_ratio

    def is_settled_by_accelerometer(self, reading: SineReading) -> bool:
        """Whether the accelerometer shows the same motion as the position sensor."""
        return (factor := self._by_accelerometer(reading)) is not None and 1 / AGREEMENT <= factor <= AGREEMENT

    def objection(self, reading: SineReading, shortfall: float | None = None) -> Text | None:
        """Say why the position sensor cannot be trusted with a correction, if so.

        `shortfall` is the factor that roll-off does not explain, for a command without a phase.
        """
        share, factor = self.share(reading), self._by_accelerometer(reading)
        if 1 / AGREEMENT <= share <= AGREEMENT or self.is_settled_by_accelerometer(reading):
            return None
        name = self._name(self.rig.position_role)
        if factor and (factor > 1) == (share < 1) and (factor > 1 or self.frequency >= _LOWEST_ACCELEROMETER_HZ):
            return Text(
                "{channel} shows {share:.0%} of the command, but {witness} shows {factor:.3g} times that motion, so "
                "the command was not corrected. Check the sensitivity of {channel}, and then that of {witness}.",
                "sensors-disagree",
                channel=name,
                share=share,
                witness=self._name(accelerometer_role(self.rig)),
                factor=factor,
            )
        lag = None
        if isinstance(reading.command, complex):
            response = reading.position / reading.command / self.rig.safety.position_ratio
            shortfall, lag = unexplained_shortfall(response), -cmath.phase(response)
        if shortfall is None or shortfall <= AGREEMENT or self._fixture_may_yield(reading, shortfall, lag):
            return None
        return Text(
            "{channel} shows only {share:.0%} of the command, which the actuator's roll-off does not explain, so the "
            "command was not raised. The sensor probably reads low: check its sensitivity. If it is meant to "
            "measure only part of the motion, give that share as position_ratio under [safety].",
            "sensor-reads-low",
            channel=name,
            share=share * self.rig.safety.position_ratio,
        )

    def _name(self, role: str | None) -> str:
        return next(name for name, channel in self.rig.channels.items() if channel.role == role)

    def _by_accelerometer(self, reading: SineReading) -> float | None:
        """Give the accelerometer's motion over the position sensor's, or None if it is absent or lost in noise."""
        found = reading.acceleration
        if found is None or not abs(found.value) > _CLEAR_OF_NOISE * found.error:
            return None
        factor = abs(found.value) / (math.tau * self.frequency) ** 2 / abs(reading.position)
        return nearest_to_one(factor, self.rig.safety.position_ratio)

    def _fixture_may_yield(self, reading: SineReading, shortfall: float, lag: float | None) -> bool:
        """Whether a fixture that yields under the specimen's force could take up the missing motion."""
        if reading.force is None or self.rig.traits.moves_base:
            return False
        loss_angle = abs(cmath.phase(reading.force / reading.position))
        if lag is not None and lag < loss_angle:
            # A spring in series with a lossy specimen makes a lag too, and the measured lag bounds how soft it is.
            most = max(math.sin(loss_angle) / math.sin(loss_angle - max(lag, 0.0)), 1 / math.cos(lag))
            if self.share(reading) * most * AGREEMENT < 1:
                return False
        (small, small_force), (large, large_force) = self.model_forces
        if small_force > 0 and large_force > 0:
            exponent = math.log(large_force / small_force) / math.log(large / small)
            if (if_misread := shortfall**exponent) > _LEAST_TELLING_FORCE_RATIO:
                expected = large_force * (abs(reading.position) / large) ** exponent
                return reading.peak_force < expected * math.sqrt(if_misread)
        return shortfall <= _MOST_UNPROVEN_YIELD


def nearest_to_one(factor: float, position_ratio: float) -> float:
    """Allow for an accelerometer that moves with the position sensor, with the actuator, or anywhere between."""
    low, high = sorted((factor, factor * position_ratio))
    return min(max(1.0, low), high)


def accelerometer_role(rig: Rig) -> str:
    """Give the role of an accelerometer that moves with the actuator."""
    return "base_acceleration" if rig.traits.moves_base else "acceleration"
