"""Parses and converts units as people write them.

Inside, everything is SI, with temperature in degC and frequency in Hz.
"""

import math
import re
from functools import cache
from typing import Any

import numpy as np

from .errors import InputError
from .text import Text

GRAVITY = 9.80665
TEMPERATURE_DIFFERENCE = "delta_degC"

QUANTITY_NAMES = {
    "m": "length",
    "m/s": "speed",
    "m/s^2": "acceleration",
    "N": "force",
    "kg": "mass",
    "s": "time",
    "Hz": "frequency",
    "V": "voltage",
    "degC": "temperature",
    "Pa": "stress",
    "N/m": "stiffness",
    "N*s/m": "damping coefficient",
    "J": "energy",
    "m^2": "area",
    "m^3": "volume",
    "A": "current",
    "strain": "strain",
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
# Pint evaluates arithmetic, so numbers are let through only as single exponents.
_EXPONENT = re.compile(r"\^\s*(?:-?\d{1,2}(?:\.\d+)?|\(-?\d{1,2}(?:\.\d+)?\))(?![\d.]|\s*\^)")
_SCALED = re.compile(r"(\d{1,12}(?:\.\d{1,12})?(?:[eE][-+]?\d{1,2})?)\s*\*\s*([^\d\s*].*)")
_SPELLINGS = {
    "²": "^2",
    "³": "^3",
    "·": "*",
    "**": "^",
    "\u00b5": "u",
    "\u03bc": "u",
    "\u00ba": "°",
    "\u03b5": "strain",
    "\u03f5": "strain",
}
_TEMPERATURES = {
    "c": (1.0, 0.0),
    "celsius": (1.0, 0.0),
    "f": (5 / 9, -160 / 9),
    "fahrenheit": (5 / 9, -160 / 9),
    "k": (1.0, -273.15),
    "kelvin": (1.0, -273.15),
}
# Pint takes the radian as 1, which would read 1 rad/s as 1 Hz.
_FREQUENCIES = {"rad/s": 1 / (2 * math.pi), "rad/sec": 1 / (2 * math.pi), "rpm": 1 / 60, "cps": 1.0, "hz": 1.0}
_STRAIN = "gaugestrain"
_BASE_UNITS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[current]": "A", "[temperature]": "K", "[strain]": ""}


@cache
def _registry() -> Any:
    import pint

    try:
        registry = pint.UnitRegistry(cache_folder=":auto:")  # Parsing its definitions would take a third of a second.
    except Exception:  # The user's cache folder cannot be written to, or a file there is damaged.
        registry = pint.UnitRegistry()
    # A strain has a dimension of its own, so that no plain number is taken for one. Pint's `strain` has none, and
    # defining that name again takes effect only if the definitions came from Pint's cache.
    registry.define(f"{_STRAIN} = [strain]")
    return registry


def _base(unit: str, is_mass: bool) -> tuple[float, dict[str, float]]:
    """Give the size of a unit in SI base units, and its dimensions."""
    text = unit
    for written, plain in _SPELLINGS.items():
        text = text.replace(written, plain)
    text = re.sub(r"(?<=[A-Za-z])([23])\b", r"^\1", text)
    text = re.sub(r"(?<=[A-Za-z])[-.](?=[A-Za-z])", "*", text)
    text = re.sub(r"^/", "1/", text)
    text = re.sub(r"\bkips\b", "kip", text)
    if not is_mass:
        text = re.sub(r"\blbs?\b", "lbf", re.sub(r"\b[gG]\b", "standard_gravity", text))
        text = re.sub(r"\b[gG]al\b", "(cm/s^2)", text)
    if len(text) > 80 or re.search(r"[\d^]", _EXPONENT.sub("", text).removeprefix("1/")):
        raise InputError(f"'{unit}' is not a unit.")
    text = text.replace("strain", _STRAIN)
    try:
        quantity = _registry().Quantity(1.0, _registry().parse_units(text)).to_base_units()
    except Exception as error:  # Pint's parser raises many unrelated types.
        raise InputError(f"'{unit}' is not a known unit.") from error
    powers = {name: round(float(power), 9) for name, power in quantity.dimensionality.items()}
    return float(quantity.magnitude), {name: power for name, power in powers.items() if power}


@cache
def conversion(unit: str, si_unit: str) -> tuple[float, float]:
    """Give the scale and the offset that turn a value in `unit` into one in `si_unit`.

    A unit may have one factor in front, as in `1000*g`.
    """
    unit = unit.strip()
    if (scaled := _SCALED.fullmatch(unit)) and float(scaled[1]) > 0:
        scale, offset = conversion(scaled[2], si_unit)
        return float(scaled[1]) * scale, offset
    if unit == si_unit:
        return 1.0, 0.0
    name = re.sub(r"^(°|\u00ba|deg(rees?)?)[ _]?", "", unit.lower())
    if si_unit == TEMPERATURE_DIFFERENCE and name in _TEMPERATURES:
        return _TEMPERATURES[name][0], 0.0
    if si_unit == "degC":
        if name not in _TEMPERATURES:
            raise InputError(f"'{unit}' is not a unit of temperature. Use degC, degF or K.")
        return _TEMPERATURES[name]
    if si_unit == "Hz" and unit.lower() in _FREQUENCIES:
        return _FREQUENCIES[unit.lower()], 0.0
    is_mass = "kg" in si_unit
    size, dimensions = _base(unit, is_mass)
    si_size, si_dimensions = _base(si_unit, is_mass)
    if si_unit == "strain" and not dimensions and re.fullmatch(r"%|\S*(m|in)/(\S?m|in)", unit):
        return size, 0.0
    if dimensions != si_dimensions or (si_unit == "Hz" and re.search(r"rad|deg|rev|cycle|turn", unit)):
        if not si_unit:
            raise InputError(f"'{unit}' does not fit: this is a plain number or a percentage.")
        if si_unit in QUANTITY_NAMES:
            raise InputError(f"'{unit}' is not a unit of {QUANTITY_NAMES[si_unit]}, such as {si_unit}.")
        raise InputError(f"'{unit}' cannot be converted to {si_unit}.")
    return size / si_size, 0.0


@cache
def force_length_time(si_unit: str) -> tuple[float, float, float]:
    """Give the powers of N, m and s in a unit."""
    powers = _base(si_unit, "kg" in si_unit)[1] if si_unit else {}
    mass, length, time = (powers.get(f"[{name}]", 0.0) for name in ("mass", "length", "time"))
    return mass, length - mass, time + 2 * mass


def as_pint(number: float, unit: str) -> Any:
    """Give a value as a pint quantity in SI base units. A strain or an angle becomes a plain number."""
    size, dimensions = _base(unit, False) if unit else (1.0, {})
    quantity = _registry().Quantity(np.float64(number * size))
    for dimension, power in dimensions.items():
        if dimension not in _BASE_UNITS:
            raise InputError(f"'{unit}' is not a mechanical, electrical or thermal unit.")
        quantity = quantity * _registry().Unit(_BASE_UNITS[dimension]) ** power
    return quantity


def si_name_of(quantity: Any) -> str:
    """Write the SI unit of a pint quantity: by its usual name, or else in N, m, s, A and delta_degC."""
    powers = {name: rounded for name, power in quantity.dimensionality.items() if (rounded := round(float(power), 9))}
    for unit in (*QUANTITY_NAMES, "W"):
        if unit != "degC" and _base(unit, "kg" in unit)[1] == powers:
            return unit
    mass, length, time, current, heat = (powers.get(name, 0.0) for name in list(_BASE_UNITS)[:5])
    parts = {"N": mass, "m": length - mass, "s": time + 2 * mass, "A": current, TEMPERATURE_DIFFERENCE: heat}
    above, below = (
        [name + f"^{abs(power):.9g}" * (abs(power) != 1) for name, power in parts.items() if sign * power > 1e-9]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below]) if above or below else ""


def si_unit_of(unit: str) -> str | None:
    """Give the SI unit of the everyday quantity that `unit` measures, or None."""
    for si_unit in QUANTITY_NAMES:
        try:
            conversion(unit, si_unit)
        except InputError:
            continue
        if si_unit != "strain" or _base(unit, False)[1]:  # A percentage or a ratio of lengths need not be a strain.
            return si_unit
    return None


def split_quantity(text: str) -> tuple[float, str]:
    """Split a text such as '0.2 in' into its number and its unit."""
    match = _QUANTITY.fullmatch(text.replace("\u2212", "-").replace("\u00a0", " "))
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f"'{text}' is not a number with a unit, such as \"5 mm\".")
    if match[2].startswith(","):
        raise InputError(f"'{text}' has a comma. Write a decimal point, and no thousands separator.")
    return float(match[1]), match[2]


def parse_quantity(value: object, si_unit: str, *, need_unit: bool = False) -> float:
    """Convert a quantity as people write it, such as "0.2 in", to SI.

    Parameters
    ----------
    value : object
        Text with a unit, or a bare number that is in `si_unit` already.
    si_unit : str
        The unit of the result, such as "m", "N*s/m" or "degC". It is empty for a plain number or a percentage.
    need_unit : bool, default False
        Whether to refuse a bare number. Zero needs no unit, unless it is a temperature.

    Returns
    -------
    float
        The value in `si_unit`.

    Raises
    ------
    InputError
        If the value is not a finite number, or its unit is unknown, of another quantity, or needed and missing.
    """
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{value!r} is not a number.")
    number, unit = split_quantity(value) if isinstance(value, str) else (float(value), "")
    if not math.isfinite(number):
        raise InputError(f"{value} is not a finite number.")
    if not unit:
        if need_unit and si_unit and (number != 0 or si_unit == "degC"):
            template = '{_given} needs a unit, in quotes: for example "{_number:g} {unit}".'
            raise InputError(Text(template, "bare-number", _given=value, _number=number, unit=si_unit))
        return number
    if _SCALED.fullmatch(unit):  # "1 500*mm" is more likely a slip than a product.
        raise InputError(f"'{unit}' is not a unit.")
    scale, offset = conversion(unit, si_unit)
    return number * scale + offset
