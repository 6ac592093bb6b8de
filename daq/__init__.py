"""Device interfaces, sensors and drivers. The names here are what a driver of your own needs."""

from .hardware import ActuatorSpec, DaqSpec, Hardware, Lines
from .interfaces import (
    Acquisition,
    Actuator,
    Capabilities,
    CycleActuator,
    DigitalLines,
    QueuedActuator,
    SetpointActuator,
    SineCommand,
    SinglePoint,
)
from .sensors import Sensor

__all__ = [
    "Acquisition",
    "Actuator",
    "ActuatorSpec",
    "Capabilities",
    "CycleActuator",
    "DaqSpec",
    "DigitalLines",
    "Hardware",
    "Lines",
    "QueuedActuator",
    "Sensor",
    "SetpointActuator",
    "SineCommand",
    "SinglePoint",
]
