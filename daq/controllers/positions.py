"""Checks of a position that arrives with no checksum, where one wrong digit would otherwise move the origin."""

from collections.abc import Callable

from ...signals import HardwareError
from ...signals.text import Quantity, Text

STANDING_ERROR = 0.02
"""How far an axis at rest may be from where it was sent, as a share of the stroke."""
_JITTER = 0.002
"""How far two readings of an axis at rest may differ, as a share of the stroke."""
_MOST_READINGS = 12


class PositionInDoubt(HardwareError):
    """The controller answered, but the position that it gave is not plausible."""


def confirmed_position(
    read: Callable[[], float], port: str, stroke: float, reach: tuple[float, float] | None = None
) -> float:
    """Read a position in m until the readings agree and lie within `reach`, or raise `PositionInDoubt`.

    Two equal readings are accepted. Otherwise the median of the last three counts, since one wrong reply cannot put it
    outside the two good ones. `reach` is the lowest and the highest position that the last command could have left.
    """
    readings, position, margin = [read()], None, STANDING_ERROR * stroke
    while len(readings) < _MOST_READINGS:
        readings.append(read())
        if readings[-1] == readings[-2]:
            position = readings[-1]
        elif len(readings) > 2:
            low, middle, high = sorted(readings[-3:])
            position = middle if min(middle - low, high - middle) <= _JITTER * stroke else None
        if position is not None and (reach is None or reach[0] - margin <= position <= reach[1] + margin):
            return position
    if position is None or reach is None:
        raise PositionInDoubt(
            Text(
                "The controller on {port} gives positions that disagree: {first}, then {second}. "
                "Check the cable and its shield, and that the axis is at rest.",
                "positions-disagree",
                port=port,
                first=Quantity(readings[-2], "m"),
                second=Quantity(readings[-1], "m"),
            )
        )
    raise PositionInDoubt(
        Text(
            "The controller on {port} reports a position of {position}, but the axis was last commanded no nearer to "
            "that than {nearest}. Check that the actuator follows, and that nothing else has moved or zeroed it.",
            "position-unexpected",
            port=port,
            position=Quantity(position, "m"),
            nearest=Quantity(min(max(position, reach[0]), reach[1]), "m"),
        )
    )
