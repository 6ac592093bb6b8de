"""The units that results are shown in: one choice for the terminal, the window and saved charts."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from .arrays import Array
from .text import Quantity, Text
from .units import GRAVITY, force_length_time

# For each SI unit: (the least peak, the unit shown, the factor from SI), largest first.
_CHOICES = {
    "m": ((0.0, "mm", 1e3),),
    "m/s": ((0.0, "mm/s", 1e3),),
    "m/s^2": ((0.0, "g", 1 / GRAVITY),),
    "N": ((1e4, "kN", 1e-3), (0.0, "N", 1.0)),
    "N/m": ((1e7, "kN/mm", 1e-6), (0.0, "N/mm", 1e-3)),
    "J": ((1e4, "kJ", 1e-3), (0.0, "J", 1.0)),
    "s": ((1.0, "s", 1.0), (1e-12, "ms", 1e3), (0.0, "s", 1.0)),
    "%": ((0.0, "%", 100.0),),
    "m^2": ((0.0, "cm^2", 1e4),),
    "Pa": ((1e5, "MPa", 1e-6), (0.0, "Pa", 1.0)),
    "strain": ((0.0, "microstrain", 1e6),),
    "rad": ((0.0, "deg", 180 / math.pi),),
    "degC": ((0.0, "°C", 1.0),),
}
_INCH, _POUND = 0.0254, 4.4482216152605
_US_CHOICES = {
    "m": ((0.0, "in", 1 / _INCH),),
    "m/s": ((0.0, "in/s", 1 / _INCH),),
    "m^2": ((0.0, "in^2", _INCH**-2),),
    "N": ((1e4, "kip", 1e-3 / _POUND), (0.0, "lbf", 1 / _POUND)),
    "N/m": ((1e6, "kip/in", 1e-3 * _INCH / _POUND), (0.0, "lbf/in", _INCH / _POUND)),
    "N*s/m": ((0.0, "lbf*s/in", _INCH / _POUND),),
    "J": ((1e3, "kip*in", 1e-3 / (_INCH * _POUND)), (0.0, "lbf*in", 1 / (_INCH * _POUND))),
    "Pa": ((0.0, "psi", _INCH**2 / _POUND),),
    "kg": ((0.0, "lb", GRAVITY / _POUND),),
    "J/m^3/K": ((0.0, "psi/degF", _INCH**2 / _POUND / 1.8),),
}
_OF_NEWTONS_METRES_SECONDS = re.compile(r"(?:\b[Nms]\b|[-\d.*/^() ])+")
_Values = TypeVar("_Values", float, Array)
_system = "si"
_KILO_FROM = 1e4
_document: ContextVar[tuple[str, float | None] | None] = ContextVar("document", default=None)
"""The system of units and the largest force of the document that this thread is writing."""
_wording: Mapping[str, str | Callable[[Text], str]] = {}


@dataclass(frozen=True)
class DisplayScale:
    """A conversion from SI to a display unit, which is applied by calling it.

    A difference of two values takes the factor alone.
    """

    unit: str
    factor: float
    zero: float = 0.0

    def __call__(self, values: _Values) -> _Values:
        return values * self.factor + self.zero

    def to_si(self, shown: float) -> float:
        """Convert a displayed value back to SI."""
        return (shown - self.zero) / self.factor


def use_units(system: str) -> None:
    """Choose "si" or "us" units for all that this process shows."""
    global _system
    _system = system


@contextmanager
def document_units(system: str | None, largest_force: float | None = None) -> Iterator[None]:
    """Show "si" or "us" units in this thread only, by default those of the process.

    Given the `largest_force` in N, all quantities are written with one unit of force and one of length.
    """
    token = _document.set((system or _system, largest_force))
    try:
        yield
    finally:
        _document.reset(token)


def _chosen() -> tuple[str, float | None]:
    return _document.get() or (_system, None)


def is_us() -> bool:
    """Tell whether US units are chosen."""
    return _chosen()[0] == "us"


def _coherent(si_unit: str, in_us: bool, is_large: bool) -> tuple[str, float] | None:
    """Write a unit with the document's force and length, or give None for one that is not made of those."""
    length, metres = ("in", _INCH) if in_us else ("mm", 1e-3)
    force, newtons = (("lbf", _POUND), ("kip", 1e3 * _POUND))[is_large] if in_us else (("N", 1), ("kN", 1e3))[is_large]
    if si_unit == "J":
        return (f"{force}*in", 1 / (newtons * metres)) if in_us else ("kJ" if is_large else "J", 1 / newtons)
    if si_unit == "K" and in_us:
        return "°F", 1.8  # It is a difference, since temperatures themselves are in degC.
    if si_unit in ("s", "m/s^2") or not _OF_NEWTONS_METRES_SECONDS.fullmatch(si_unit):
        return None
    of_force, of_length, _ = force_length_time(si_unit)
    return si_unit.replace("m", length).replace("N", force), newtons**-of_force * metres**-of_length


def display_unit(si_unit: str, peak: float = 0.0) -> tuple[str, float]:
    """Give the unit in which to show values up to `peak`, and the factor from SI.

    "%" marks a fraction.

    No factor gives degF, so what may be a temperature needs `display_scale`.
    """
    system, largest = _chosen()
    if largest is not None and (coherent := _coherent(si_unit, system == "us", largest >= _KILO_FROM)):
        return coherent
    choices = (_US_CHOICES.get(si_unit) if system == "us" else None) or _CHOICES.get(si_unit)
    if choices:
        return next((choice for choice in choices if abs(peak) >= choice[0]), choices[-1])[1:]
    if system == "us" and _OF_NEWTONS_METRES_SECONDS.fullmatch(si_unit):
        force, length, _ = force_length_time(si_unit)
        return si_unit.replace("N", "lbf").replace("m", "in"), _POUND**-force * _INCH**-length
    return si_unit, 1.0


def display_scale(si_unit: str, peak: float = 0.0) -> DisplayScale:
    """Give the conversion with which to show values up to `peak`, temperatures included."""
    if _chosen()[0] == "us" and si_unit == "degC":
        return DisplayScale("°F", 1.8, 32.0)
    return DisplayScale(*display_unit(si_unit, peak))


def parameter_scale(si_unit: str) -> DisplayScale:
    """Give the conversion for a model's parameter, which in SI reads as it does in the model file."""
    return display_scale(si_unit) if _system == "us" and si_unit != "rad" else DisplayScale(si_unit, 1.0)


def use_wording(templates: Mapping[str, str | Callable[[Text], str]]) -> None:
    """Choose other words, by their codes, for the messages that this process shows through `in_display_units`."""
    global _wording
    _wording = templates


def _as_displayed(quantity: Quantity) -> str:
    scale = display_scale(quantity.unit, quantity.value)
    return f"{float(f'{scale(quantity.value):.{quantity.digits}g}'):zg} {scale.unit}".rstrip()


def in_display_units(text: str) -> str:
    """Write a `Text` in the chosen units and wording. A plain string, such as a user's note, stays as it is."""
    text = text.reworded(_wording) if isinstance(text, Text) and _wording else text
    return text.written_with(_as_displayed) if isinstance(text, Text) and _chosen() != ("si", None) else text
