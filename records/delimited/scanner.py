"""A compiled parser for the plain rows of a long table.

It gives exactly the numbers that `float` would, and gives up on anything else. Only a long file imports it.
"""

from fractions import Fraction
from typing import Any

import numba
import numpy as np

from ...signals.compile_cache import cached_njit

NUMBER, CLOCK, FIXED = range(3)
"""The kinds of cell. A fixed one repeats the same text in every row, and has no value."""

_MOST_EXPONENT = 99
_EXACT = [Fraction(10) ** exponent for exponent in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)]
_POWERS: Any = np.array([float(power) for power in _EXACT])
_REMAINDERS: Any = np.array([float(power - Fraction(float(power))) for power in _EXACT])
_TAB, _FEED, _RETURN, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON, _E = b"\t\n\r +,-.0:e"
_ONE, _TEN = np.uint64(1), np.uint64(10)  # Unsigned indices spare the test for negative ones.
_FULL = np.uint64(10**19)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_shared: Any = numba.njit(**_OPTIONS, **_INLINED)


@_shared
def _digits(text: Any, at: Any, number: Any) -> tuple[Any, Any]:
    """Append a run of digits to a number, or give `_FULL` if it grows too long."""
    while _ZERO <= text[at] <= _ZERO + 9:
        if number >= _FULL // _TEN:
            return at, _FULL
        number = number * _TEN + np.uint64(text[at] - _ZERO)
        at += _ONE
    return at, number


@_shared
def _halves(value: float) -> tuple[float, float]:
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@_shared
def _nearest(number: Any, exponent: Any) -> Any:
    """Round `number * 10**exponent` correctly, or give NaN where that is not certain."""
    if number <= np.uint64(2**53) and -22 <= exponent <= 22:  # Both factors are exact, so there is one rounding.
        power = _POWERS[_MOST_EXPONENT + abs(exponent)]
        return np.int64(number) / power if exponent < 0 else np.int64(number) * power
    if number == _FULL or abs(exponent) > _MOST_EXPONENT:
        return np.nan
    # Dekker's product is good to about 100 bits, which settles the rounding unless it is all but a tie.
    high, power = float(number), _POWERS[_MOST_EXPONENT + exponent]
    low = float(np.int64(number - np.uint64(high)))
    a, b = _halves(high)
    c, d = _halves(power)
    product = high * power
    rest = (((a * c - product) + a * d + b * c) + b * d) + (high * _REMAINDERS[_MOST_EXPONENT + exponent] + low * power)
    doubt = product * 2.0**-90
    value = product + (rest + doubt)
    return value if value == product + (rest - doubt) else np.nan


@_shared
def _number(text: Any, at: Any, mark: int) -> tuple[Any, float]:
    negative = text[at] == _MINUS
    start = at + np.uint64(negative | (text[at] == _PLUS))
    at, number = _digits(text, start, np.uint64(0))
    whole, exponent = np.int64(at - start), 0
    if text[at] == mark:
        start = at + _ONE
        at, number = _digits(text, start, number)
        exponent = -np.int64(at - start)
    if whole == 0 and exponent == 0:
        return at, np.nan
    if text[at] | 32 == _E:
        sign = text[at + _ONE]
        start = at + _ONE + np.uint64((sign == _MINUS) | (sign == _PLUS))
        at, stated = _digits(text, start, np.uint64(0))
        if at == start or stated > np.uint64(999):
            return at, np.nan
        exponent += -np.int64(stated) if sign == _MINUS else np.int64(stated)
    return at, _nearest(number, exponent) * (1 - 2 * negative)


@_shared
def _clock(text: Any, at: Any, delimiter: int, hours: int, shift: int) -> tuple[Any, float]:
    """Parse H:MM:SS with any fraction into seconds, with the hour modulo `hours`, and `shift` seconds added."""
    end, hour = _digits(text, at, np.uint64(0))
    if not at < end <= at + _ONE + _ONE:
        return at, np.nan
    whole = np.int64(hour) % hours
    for _ in range(2):
        if text[end] != _COLON:
            return at, np.nan
        at = end + _ONE
        end, part = _digits(text, at, np.uint64(0))
        if end != at + _ONE + _ONE or part > np.uint64(59):
            return at, np.nan
        whole = whole * 60 + np.int64(part)
    if text[end] == delimiter or (text[end] != _POINT and text[end] != _COMMA):
        return end, float(whole + shift)
    at = end + _ONE
    end, part = _digits(text, at, np.uint64(0))
    return end, (whole + shift) + _nearest(part, -np.int64(end - at)) if end > at else np.nan


@cached_njit(nogil=True, **_OPTIONS)
def scan(text: Any, delimiter: int, mark: int, forms: Any, affixes: Any, values: Any) -> bool:
    """Fill `values`, of shape (columns, lines), and tell whether every line of the bytes in `text` was plain.

    Each line ends in a line feed. A row of `forms` gives a column's kind, and a clock's hours and shift.
    `affixes` holds the text before and after each cell that is no number, each ended by a line feed.
    """
    at, blank = np.uint64(0), _TAB if delimiter == _SPACE else _SPACE
    for row in range(values.shape[1]):
        affix = 0
        for column in range(len(forms)):
            if column:
                if text[at] != delimiter and not (delimiter == _SPACE and text[at] == _TAB):
                    return False
                at += _ONE
            while text[at] == _SPACE or text[at] == blank:
                at += _ONE
            value = np.nan
            if forms[column, 0] == NUMBER:
                at, value = _number(text, at, mark)
            else:
                for side in range(2):
                    while affixes[affix] != _FEED:
                        if text[at] != affixes[affix]:
                            return False
                        at, affix = at + _ONE, affix + 1
                    affix += 1
                    if side == 0 and forms[column, 0] == CLOCK:
                        at, value = _clock(text, at, delimiter, forms[column, 1], forms[column, 2])
            if value != value and forms[column, 0] != FIXED:
                return False
            values[column, row] = value
            while text[at] == _SPACE and delimiter != _SPACE:
                at += _ONE
        while text[at] != _FEED:
            if text[at] != _RETURN and text[at] != delimiter and text[at] != _SPACE and text[at] != _TAB:
                return False
            at += _ONE
        at += _ONE
    return True
