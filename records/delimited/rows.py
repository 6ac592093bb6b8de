"""Parses the numbers of a delimited file, in bulk where they are clean and line by line where not."""

import math
import re
from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...signals.advice import advice
from ...signals.arrays import Array
from ...signals.errors import InputError
from ...signals.parallel import each, in_parallel, two_threads
from ..files.bounds import Progress, check_columns, check_values
from ..files.text import split_lines
from ..tables.columns import is_unit, plain_unit
from .cells import (
    DAY,
    SPACES,
    find_day_first,
    has_open_date,
    is_clock,
    is_date,
    is_missing,
    is_value,
    parse_clock,
    parse_number,
    separate,
    split_cells,
)
from .layout import Layout, Lines, count_roles, header_cells, is_event, is_remark, is_unit_row
from .wrapped import is_wrapped

_INCOMPLETE = "Left out an incomplete last row"
LEAST_COMPILED = 6_000_000
"""The number of values from which the compiled parser repays loading Numba."""
_CHUNKS_AHEAD = 8
_CLOCK_COST = 20
"""How many times longer a value takes without that parser, in a table with clock times."""
_PLAIN_CLOCK = re.compile(r"([^:]*[T_ ]|)\d\d?:\d\d:\d\d(?:[.,]\d+)?([^\d.,:].*|)")


class LineNumbers:
    """The line of the file that each row of values came from, kept only where lines were skipped."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._offsets: list[int] = []

    def note(self, row: int, line: int) -> None:
        if not self._offsets or self._offsets[-1] != line - row:
            self._rows.append(row)
            self._offsets.append(line - row)

    def __call__(self, row: int) -> int:
        return row + self._offsets[bisect_right(self._rows, row) - 1]


def parse_rows(
    lines: Lines, layout: Layout, day_first: bool | None, progress: Progress
) -> tuple[Sequence[Array], Callable[[int], int], list[str]]:
    """Parse the values of each column, and give their lines and notices of what was skipped.

    One series that is wrapped over several values a line gives one column.
    """
    if day_first is None and layout.clocks and has_open_date(lines.head[layout.start]):
        day_first = find_day_first(line for *_, text in lines.chunks(layout.start) for line in split_lines(text))
    parser = _Parser(layout, lines.last, bool(day_first))
    check_columns(parser.width, "the table")
    most = lines.last - layout.start
    check_values(parser.width * most, "the table")
    is_long = parser.width * most * (_CLOCK_COST if layout.clocks else 1) >= LEAST_COMPILED
    # The first column is mostly the time. The others can then become the recording's array without a copy.
    values = [np.empty(most), *np.empty((parser.width - 1, most))]
    count, line_of = 0, LineNumbers()
    chunks = lines.chunks(layout.start)

    def scan(chunk: tuple[int, int, str]) -> tuple[int, str, _Scanned | None]:
        """Scan a chunk into the rows that it has if no line before it is skipped, which no earlier chunk can reach."""
        number, size, text = chunk
        place = [column[number - 1 - layout.start :][:size] for column in values]
        return number, text, parser.scan(text, place) if is_long else None

    with two_threads():
        for number, text, scanned in each(scan, chunks, ahead=_CHUNKS_AHEAD) if is_long else map(scan, chunks):
            progress(number / lines.last, "Reading rows")
            # An odd line costs the speed of only its own chunk.
            columns, numbers = parser.with_dates(scanned, number) if scanned else None, [number]
            if columns is None:
                rows, numbers = parser.parse(split_lines(text), number)
                columns = list(rows.T)
            for row, line in enumerate(numbers, count):
                line_of.note(row, line)
            for column, parsed in zip(values, columns, strict=True):
                column[count : count + parsed.size] = parsed  # NumPy copies nothing that is in its place already.
            count += columns[0].size
            if parser.ended:
                break
    if count == 0:
        raise InputError("no rows of numbers were found.")
    values = [column[:count] for column in values]
    for index in (layout.clocks - parser.dated) & set(range(parser.width)):
        _unwrap(values[index])
    if count_roles(list(layout.headings)) < 2 and not layout.units and is_wrapped(values):
        parser.oddities.pop(_INCOMPLETE, None)
        series, width = np.append(np.column_stack(values), parser.last_values), len(values)
        notice = f"The file is read as one series of {series.size} samples, written {width} to a line."
        return [series], lambda row: line_of(row // width), [notice, *parser.notices()]
    return values, line_of, parser.notices()


def _unwrap(clock: Array) -> None:
    """Make a clock without dates run on, in place.

    A clock without a date starts again at midnight, and one without AM or PM at one o'clock.
    """
    before, after = clock[:-1], clock[1:]
    back = np.flatnonzero(after < before)
    midnight = np.abs(after[back] - before[back] + DAY) < 3600
    one = (np.abs(before[back] - 13 * 3600) <= 60) & (np.abs(after[back] - 3600) <= 60)
    if midnight.any() or one.any():
        turns = np.zeros(after.size)
        turns[back] = DAY * midnight + DAY / 2 * one
        after += np.cumsum(turns, out=turns)


class _Scanned(NamedTuple):
    """The values of plain lines by column, with the first line's cells and the shift in s of each clock."""

    values: list[Array]
    cells: list[str]
    shifts: np.ndarray


class _Parser:
    def __init__(self, layout: Layout, last_line: int, day_first: bool) -> None:
        self._layout = layout
        self._needed = layout.numeric[-1] + 1
        self._last_line = last_line
        self._day_first = day_first
        self._first_day: int | None = None
        self.dated: set[int] = set()
        self._remarks: set[str] = set()
        self.width = max(self._needed, len(layout.headings), layout.width)
        self.last_values: list[float] = []
        self.ended = False
        self.oddities: dict[str, tuple[int, int]] = {}

    def notices(self) -> list[str]:
        return [f"{what}: {n} line(s), first line {first}." for what, (n, first) in self.oddities.items()]

    def scan(self, text: str, columns: list[Array]) -> _Scanned | None:
        """Fill `columns` from lines that are all plain and have the first one's form, or give None.

        This changes nothing in the parser, so chunks may be scanned in any order.
        """
        from .scanner import CLOCK, FIXED, NUMBER, scan

        layout, size = self._layout, columns[0].size
        cells = split_cells((text[: text.find("\n")] if size > 1 else text).rstrip("\r"), layout.delimiter)
        if not self._needed <= len(cells) <= self.width or layout.decimal == layout.delimiter:
            return None
        if layout.clocks and layout.delimiter == SPACES:
            return None
        forms, affixes = np.full((len(cells), 3), NUMBER, dtype=np.int64), ""
        for index, cell in enumerate(cells):
            if index in layout.clocks:
                if not (match := _PLAIN_CLOCK.fullmatch(cell)) or layout.delimiter in match[1] + match[2]:
                    return None
                # What the date, the zone and PM add is the same in every line, and is read from the hour zero.
                cells[index] = f"{match[1]}00:00:00{match[2]}"
                if not (zero := parse_clock(cells[index], self._day_first)):
                    return None
                forms[index] = CLOCK, 12 if "m" in match[2].lower() else 100, int(zero[1])
                affixes += f"{match[1]}\n{match[2]}\n"
            elif index not in layout.numeric and is_date(cell) and layout.delimiter not in cell:
                forms[index] = FIXED
                affixes += f"{cell}\n\n"
        values = np.empty((self.width, size))
        values[len(cells) :] = np.nan
        raw, around = (np.frombuffer(f"{part}\n".encode("utf-8", "replace"), np.uint8) for part in (text, affixes))
        with in_parallel():
            is_plain = scan(raw, ord(layout.delimiter), ord(layout.decimal), forms, around, values)
            for column, parsed in zip(columns, values, strict=True):
                column[:] = parsed  # The first touch of new memory is slow, so it too is shared between the threads.
        return _Scanned(columns, cells, forms[:, 2]) if is_plain else None

    def with_dates(self, scanned: _Scanned, number: int) -> list[Array] | None:
        """Give the columns of the next chunk, with its clocks counted from the first date, or None if a date is bad."""
        values, cells, shifts = scanned
        for index in sorted(self._layout.clocks & set(range(len(cells)))):
            try:
                values[index] += (self._clock(cells, index, number) or 0) - shifts[index]
            except InputError:
                return None
        return values

    def parse(self, lines: list[str], first_number: int) -> tuple[Array, list[int]]:
        """Parse any lines into rows, and give each row's line number, or only the first if none was skipped."""
        layout = self._layout
        rows = self.parse_clean(lines)
        if rows is None and layout.delimiter == SPACES:
            lines = [separate(line, layout.ends) for line in lines]
            rows = self.parse_clean(lines)
        if rows is None:
            rows, numbers = self.parse_each(lines, first_number)
        elif len(rows) < len(lines):
            numbers = [n for n, line in enumerate(lines, first_number) if line.strip(layout.delimiter + " \t")]
        else:
            numbers = [first_number]
        rows[np.isinf(rows)] = np.nan
        return rows, numbers

    def parse_clean(self, lines: list[str]) -> Array | None:
        delimiter = self._layout.delimiter
        lines = [line for text in lines if (line := text.rstrip(delimiter + " \t"))]
        if not lines or self._layout.clocks:
            return None
        if self._layout.decimal == ",":
            if delimiter == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if not lines[0].strip():
            return None
        try:
            rows = np.loadtxt(lines, delimiter=None if delimiter == SPACES else delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if not self._needed <= rows.shape[1] <= self.width:
            return None
        return np.pad(rows, ((0, 0), (0, self.width - rows.shape[1])), constant_values=np.nan)

    def parse_each(self, lines: list[str], first_number: int) -> tuple[Array, list[int]]:
        values, numbers = array("d"), []
        for number, line in enumerate(lines, first_number):
            cells = split_cells(line, self._layout.delimiter)
            if not any(cells):
                continue
            if is_remark(cells, self._layout.numeric):
                if line not in self._remarks and self._is_other_header(line):
                    self._end_table(number)
                    break
                self._remarks.add(line)
                self._note("Skipped text among the data", number)
            elif len(cells) < self._needed and self._is_last_row(number, lines, first_number):
                self._note(_INCOMPLETE, number)
                parsed = (parse_number(cell, self._layout.decimal) for cell in cells)
                self.last_values = [value for value in parsed if value is not None]
            else:
                try:
                    values.extend(self._row(cells, number))
                    numbers.append(number)
                except InputError:
                    if not is_event(cells, self._layout.numeric, self._layout.delimiter):
                        raise
                    self._note("Skipped text among the data", number)
        return np.array(values).reshape(-1, self.width), numbers

    def _is_last_row(self, number: int, lines: list[str], first_number: int) -> bool:
        """Tell whether no more than a few lines without figures follow, such as an end mark."""
        if not 0 <= self._last_line - number <= 3 or first_number + len(lines) <= self._last_line:
            return False
        return not re.search(r"\d", "".join(lines[number - first_number + 1 :]))

    def _row(self, cells: list[str], number: int) -> list[float]:
        layout = self._layout
        # Between spaces, nothing shows which of the cells is the missing one.
        if any(map(is_value, cells[self.width :])) or (len(cells) < self._needed and layout.delimiter == SPACES):
            raise InputError(
                f"line {number} has {len(cells)} values where the others have {self._needed}. "
                "If the file is a table, correct that line. If not, its format is not one that DamperLab reads."
            )
        row = [math.nan] * self.width
        for index, cell in enumerate(cells[: self.width]):
            value = self._clock(cells, index, number) if index in layout.clocks else parse_number(cell, layout.decimal)
            if value is not None:
                row[index] = value
                if index not in layout.clocks and ("," if layout.decimal == "." else ".") in cell:
                    self._check_grouping(cell, number)
            elif index in layout.numeric and not is_missing(cell):
                mark = "comma" if layout.decimal == "," else "point"
                cause = f"does not fit a file with a decimal {mark}" if is_value(cell) else "is not a number"
                raise InputError(f"line {number}, column {index + 1}: '{cell[:40]}' {cause}. Correct or empty it.")
        if any(math.isnan(row[index]) for index in layout.numeric):
            self._note("Cells without a value", number)
        return row

    def _clock(self, cells: list[str], index: int, number: int) -> float | None:
        """Parse a clock's cell into seconds since the midnight before the first date."""
        cell = cells[index]
        if not is_clock(cell):
            return None
        if (beside := self._layout.dates.get(index, len(cells))) < len(cells) and cells[beside]:
            cell = f"{cells[beside]} {cell}"
        if (parsed := parse_clock(cell, self._day_first)) is None:
            order = "day" if self._day_first else "month"
            template = (
                "line {line}: '{cell}' is no date with the year or the {order} first. "
                "Correct it, or give `--day-first or --month-first`."
            )
            raise InputError(advice("bad-date", template, line=number, cell=cell[:40], order=order))
        day, seconds = parsed
        if day is None:
            return seconds
        self.dated.add(index)
        self._first_day = self._first_day or day
        return (day - self._first_day) * DAY + seconds

    def _check_grouping(self, cell: str, number: int) -> None:
        if re.fullmatch(r"\D?\d+[.,]\d{3}", cell):
            mark = "comma" if "," in cell else "point"
            self._note(f"A {mark} before three digits is read as a thousands separator", number)

    def _is_other_header(self, line: str) -> bool:
        """Tell whether a line is a header that differs from the first, and so changes the meaning of the rows."""
        layout = self._layout
        cells = [" ".join(cell.split()) for cell in header_cells(line, layout.delimiter, self._needed)]
        if len(cells) < min(2, self._needed) or tuple(cells) == layout.headings:
            return False
        units = tuple(map(plain_unit, cells))
        if is_unit_row(cells) and sum(map(is_unit, cells)) >= min(2, self._needed):
            return units != layout.units
        return count_roles(cells) >= min(2, self._needed)

    def _end_table(self, number: int) -> None:
        """End the table at another header, or refuse the file if a long table follows.

        A short appendix, such as a list of peaks, is left out. With a second long table, neither is preferred.
        """
        if 10 * (self._last_line - number) > number - self._layout.start:
            raise InputError(f"line {number} starts a table with other columns or units. Put it in a file of its own.")
        self.oddities["Left out a table with other columns"] = (self._last_line - number + 1, number)
        self.ended = True

    def _note(self, what: str, number: int) -> None:
        count, first = self.oddities.get(what, (0, number))
        self.oddities[what] = (count + 1, first)
