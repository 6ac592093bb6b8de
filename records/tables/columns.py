"""Columns as a file gives them, before roles and units are settled, and the headings that name them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...signals.arrays import Array
from ...signals.units import si_unit_of

_BLOCK = 1 << 17


@dataclass(frozen=True, eq=False)
class Column:
    """One column as a file gives it.

    `values` are in `unit`, which is empty where the file states none. A cell without a number is NaN.

    `heading` is the name as written, with any unit. `is_clock` marks times of day, turned into seconds.
    `line_of` gives the file's line, counted from 1, for the index of a value. `first_sample` is the number
    of the file's samples that come before the first value.
    """

    name: str
    unit: str
    values: Array
    heading: str = ""
    is_clock: bool = False
    line_of: Callable[[int], int] | None = None
    first_sample: int = 0

    def has_values(self, least: int = 1) -> bool:
        """Tell whether at least so many values are finite. The first few mostly settle it."""
        return any(np.count_nonzero(np.isfinite(part)) >= least for part in (self.values[:100], self.values))


def rows_where(test: Callable[[Array], np.ndarray], values: Array) -> np.ndarray:
    """Find the values that pass a test, in blocks, since fresh memory for all the flags costs more than the test."""
    firsts = range(0, max(values.size, 1), _BLOCK)
    return np.concatenate([np.flatnonzero(test(values[first : first + _BLOCK])) + first for first in firsts])


# Symbols that mean one thing at a test rig in any letter case. mN and MN do not, so they stay as written.
_SYMBOLS = {
    symbol.lower(): symbol
    for symbol in re.findall(
        r"\w+",
        "m cm mm um in inch inches ft N daN kN lb lbs lbf kip kips kgf s ms us sec min g gal V mV Hz kHz "
        "Pa kPa MPa psi ksi bar J kJ degC degF deg rad seconds milliseconds",
    )
} | {"sek": "s", "secs": "s", "msec": "ms", "volt": "V", "volts": "V", "newton": "N", "newtons": "N", "zoll": "in"}
# Russian s, ms, m, mm, cm, N, kN, kgf and V.
_CYRILLIC = {"с": "s", "сек": "s", "мс": "ms", "м": "m", "мм": "mm", "см": "cm"}  # noqa: RUF001
_CYRILLIC |= {"н": "N", "кн": "kN", "кгс": "kgf", "в": "V"}
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\}")
_NO_UNIT = ("", "-", "--", "+", "1", "none", "n/a")
_LONGEST_HEADING = 200
# The S of N-S is south, not seconds, and the V of P-V is no volt.
_DIRECTIONS = re.compile(r"(?:.*[^A-Za-z])?(?:N[-_/ ]S|S[-_/ ]N)|n[-_/]s|[A-Z]-[A-Z]")


def plain_unit(text: str) -> str:
    """Give a unit without its brackets and in its proper letter case, so that '[KN]' gives 'kN'."""
    text = text.strip()
    if match := _BRACKETS.fullmatch(text):
        text = match[match.lastindex or 0].strip()
    if text.lower() in _NO_UNIT:
        return ""
    text = re.sub("(?i)^g['\u2019]s$", "g", text)
    text = re.sub("[\u0410-\u044f]+", lambda word: _CYRILLIC.get(word[0].lower(), word[0]), text)
    text = text.replace("\u2103", "°C").replace("\u79d2", "s")
    text = re.sub("[\u00b5\u03bc\u039c](?=[A-Za-z])", "u", text)
    return re.sub(r"[A-Za-z]+", lambda word: _SYMBOLS.get(word[0].lower(), word[0]), text)


def is_unit(text: str) -> bool:
    unit = plain_unit(text)
    return unit in ("%", "°", "deg", "rad") or (bool(unit) and si_unit_of(unit) is not None)


def split_heading(heading: str) -> tuple[str, str]:
    """Split `Force (kN)`, `Force [kN]`, `force_kN`, `Force / kN` or `Force in kN` into name and unit."""
    heading = " ".join(heading.split())
    if len(heading) > _LONGEST_HEADING:
        return heading, ""
    brackets = list(_BRACKETS.finditer(heading))
    # A lone bracket is taken for the unit even if it is unknown; among several, the others belong to the name.
    units = [match for match in brackets if len(brackets) == 1 or is_unit(match[0])]
    if units and (len(brackets) > 1 or units[0].end() == len(heading) or is_unit(units[0][0])):
        match = units[-1]
        name = f"{heading[: match.start()].strip(' _,/')} {heading[match.end() :].strip()}".strip()
        return name or heading, plain_unit(match[0])
    if _DIRECTIONS.fullmatch(heading):
        return heading, ""
    for separator in re.finditer(r"(?i) in (?=\w)|[ _,/:-]+", heading):
        if separator.start() and (unit := _suffix_unit(heading[separator.end() :])):
            return heading[: separator.start()], unit
    return heading, "s" if heading.lower() == "seconds" else ""


def _suffix_unit(text: str) -> str:
    """Read the end of a heading as a unit, or give an empty string.

    Only everyday symbols count without brackets, since nearly every letter is a unit of something.
    """
    if text in ("MN", "mN", "°C", "°F"):
        return text
    match = re.fullmatch(r"(?i)([a-z\u00b5\u03bc\u0430-\u044f]+)(?:(?:_per_|[_/])(?:s|sec)(\^?2|²|[_/]s)?)?", text)
    if not match or (symbol := plain_unit(match[1])) not in _SYMBOLS.values():
        return ""
    return symbol if match[1] == text else f"{symbol}/s^2" if match[2] else f"{symbol}/s"
