"""Force control over the actuator's position servo, and the watch that stops it when the loop is broken.

The control law and the guards are in docs/reference/safety-rules.md.

Force control begins from the last command and the measured force, and ends by braking, so neither jumps. Its commands
pass the same last check as all others. In a hold, the speed of creep is estimated once the force is within 10 %. Unless
a hold follows, a ramp waits up to 30 s for the force to come within 1 % of the step's largest. The force counts as
stalled if travel that should bring 100 % of that brings under 2 %.

The check also refuses force control without `stiffness`, `window` or a force channel, if a stop from `max_speed` needs
over half of the window, or if a move would leave the window before force control begins.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....daq.interfaces import BLOCK_SECONDS
from ....signals.arrays import Array
from ....signals.text import Quantity, Text
from ...rig.rig_file import Rig

LONGEST_LEAD = 0.12
"""The longest queue of set points that the check accepts, in s."""
_GAIN_TIMES_DELAY = 0.25
"""The loop is stable while this times the true over the stated stiffness is below pi / 2."""
_SOFTEST_SPRING, _NEAR = 0.25, 0.1
"""Creep is what the softest spring, as a share of the stated stiffness, does not explain of an error within `_NEAR`."""
_WINDOW_USED = 0.98
"""The rest is left for the servo's overshoot, and for the fixture that springs back at a break."""
_ON_TARGET, _FAR_OFF = 0.02, 0.2
"""Errors of the force, as shares of the step's largest force."""
_LEAST_STIFFNESS = 0.02
"""The share of the stated stiffness below which travel counts as bringing no force."""


def loop_delay(lead: float, rig: Rig) -> float:
    """Give the longest time from a reading to the motion that answers it: a block, the queue and the servo's lag."""
    return BLOCK_SECONDS + lead + rig.safety.following_lag


@dataclass(frozen=True)
class Tuning:
    """The settings of force control, in SI. `scale` is the largest force that the step asks for."""

    stiffness: float
    window: float
    speed: float
    acceleration: float
    deceleration: float
    """The gentlest braking of a stop."""
    scale: float


class ForceLaw:
    """The incremental law: speed = (the reference's rate + gain * error) / stiffness + creep.

    The command's speed is kept as it was limited, and the creep is learnt only below the limit, so nothing winds up.
    """

    def __init__(self, tuning: Tuning, delay: float, rate: float) -> None:
        self._tuning, self._gain, self._rate = tuning, _GAIN_TIMES_DELAY / delay, rate
        self.speed = self._creep = self._error = 0.0

    def travel(self, change: float, error: float, count: int) -> Array:
        """Give the next `count` set points from the last one, while the reference moves by `change` N."""
        tuning, seconds = self._tuning, count / self._rate
        self._learn_creep(change, error, seconds)
        wanted = (change / seconds + self._gain * error) / tuning.stiffness + self._creep
        wanted = min(max(wanted, -tuning.speed), tuning.speed)
        most = tuning.acceleration * seconds
        speeds = np.linspace(self.speed, min(max(wanted, self.speed - most), self.speed + most), count + 1)[1:]
        self.speed = float(speeds[-1])
        return np.cumsum(speeds) / self._rate

    def _learn_creep(self, change: float, error: float, seconds: float) -> None:
        """In a hold, take over the speed that only an error would otherwise keep up.

        An error that shrinks as it would on a spring adds nothing, since a plain integral would overshoot there.
        """
        tuning, pull = self._tuning, self._gain * error
        unexplained, self._error = pull + (error - self._error) / seconds / _SOFTEST_SPRING, error
        if change or abs(error) > _NEAR * tuning.scale:
            self._creep = 0.0
        elif abs(self.speed) < tuning.speed:
            unexplained = min(max(unexplained, min(pull, 0.0)), max(pull, 0.0))
            self._creep += self._gain * seconds * unexplained / tuning.stiffness


def window_problem(tuning: Tuning, command: float, speed: float, measured: float) -> Text | None:
    """Tell when one more block and the braking after it could leave the window. Places count from its middle."""
    fastest = min(abs(speed) + tuning.acceleration * BLOCK_SECONDS, tuning.speed)
    reach = abs(command) + fastest * BLOCK_SECONDS + fastest**2 / (2 * tuning.deceleration)
    if max(reach, abs(measured)) < _WINDOW_USED * tuning.window:
        return None
    words = (
        "Force control has reached the end of its window of {window}. The specimen may be slipping, creeping or broken."
    )
    return Text(words, "force-window", window=Quantity(tuning.window, "m"))


class ResponseWatch:
    """Judges how the force has answered the actuator's travel, since it was last on its reference."""

    def __init__(self, tuning: Tuning, channel: str) -> None:
        self._tuning, self._channel = tuning, channel
        self._since: tuple[float, float, float] | None = None

    def problem(self, position: float, force: float, reference: float) -> Text | None:
        """Take the means of one block, and give the reason to stop, if there is one."""
        scale, error = self._tuning.scale, reference - force
        has_crossed = self._since is not None and error * (self._since[2] - self._since[1]) < 0
        if self._since is None or abs(error) < (_FAR_OFF if has_crossed else _ON_TARGET) * scale:
            self._since = position, force, reference
            return None
        # Each is positive in the direction that would mend the error. The travel is given as the force it should bring.
        travel, gained, asked = (
            math.copysign(1.0, error) * (now - then)
            for now, then in zip((position, force, reference), self._since, strict=True)
        )
        travel *= self._tuning.stiffness
        parts = {"channel": self._channel, "force": Quantity(force, "N"), "reference": Quantity(reference, "N")}
        if travel > _ON_TARGET / 2 * scale and max(gained, gained - asked) < -_FAR_OFF * scale:
            words = (
                "{channel} went away to {force} while the actuator moved to bring it to {reference}. "
                "The specimen may have broken, or the load cell may be unplugged or reversed."
            )
            return Text(words, "force-lost", **parts)
        if travel > scale:
            if gained < _LEAST_STIFFNESS * travel and abs(error) > _FAR_OFF * scale:
                words = (
                    "{channel} stays at {force} while the actuator moves to bring it to {reference}. "
                    "The specimen may be slack, slipping or broken, or the load cell may be dead or unplugged."
                )
                return Text(words, "force-stalled", **parts)
            self._since = position, force, reference
        return None
