import functools
import math

import pint
import pytest

from damperlab.signals import InputError, units
from damperlab.signals.units import parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("0.2 in", "m", 0.00508),
        ("5\u00b5m", "m", 5e-6),
        ("2 g", "m/s^2", 19.6133),
        ("981 gal", "m/s^2", 9.81),
        ("3 cm/s²", "m/s^2", 0.03),
        ("2 lb", "N", 8.8964432),
        ("2 kip", "N", 8896.4432),
        ("2 lb", "kg", 0.90718474),
        ("500 g", "kg", 0.5),
        ("212 °F", "degC", 100),
        ("300 K", "degC", 26.85),
        ("1 rad/s", "Hz", 1 / math.tau),
        ("120 rpm", "Hz", 2),
        ("330 kN*(s/m)^0.36", "N*(s/m)^0.36", 330e3),
        ("1 N*(s/mm)^0.5", "N*(s/m)^0.5", 1000**0.5),
        ("5 %", "", 0.05),
    ],
)
def test_quantities_become_si(text, unit, expected):
    assert parse_quantity(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("5 N", "m", "not a unit of length"),
        ("5 smoot", "m", "not a known unit"),
        ("0,5 mm", "m", "comma"),
        ("mm", "m", "not a number"),
        (5, "m", "needs a unit"),
        (True, "m", "not a number"),
        ("1e999 mm", "m", "not a number"),
        ("5 mm*9^9^9^9", "m", "not a unit"),
        ("1 deg/s", "Hz", "not a unit of frequency"),
    ],
)
def test_bad_quantities_name_their_cause(value, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(value, unit, need_unit=True)


def test_a_strain_has_its_dimension_before_pint_has_a_cache(monkeypatch):
    """This is the state of a computer's first run, and of one whose cache folder cannot be written to."""
    fresh = pint.UnitRegistry()
    monkeypatch.setattr(pint, "UnitRegistry", lambda **_: fresh)
    monkeypatch.setattr(units, "_registry", functools.cache(units._registry.__wrapped__))
    assert units.conversion.__wrapped__("microstrain", "strain") == (pytest.approx(1e-6), 0)
    assert units.si_name_of(units.as_pint(1, "")) == ""
    with pytest.raises(InputError):
        units.conversion.__wrapped__("strain", "")
