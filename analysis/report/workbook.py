"""Writes a report's results as a workbook, in SI and with no text taken for a formula."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np

from ..cycles.cycle import PROPERTIES
from .content import CYCLE_COLUMNS, SIMULATED, Figure, Report, SiUnit, Table, printable

WORKBOOK_FORMAT = 1
"""The version in the workbook's document properties. `verify` reads its hashes back."""
_SERIAL = "Unit's serial number"
_ROWS_PER_SHEET = 1_000_000
_LONGEST_TEXT = 16_000  # A cell holds 32,767 UTF-16 units, and a character may take two.
_FURTHER_COLUMNS = {key: each.column for key, each in PROPERTIES.items() if key not in CYCLE_COLUMNS}
_CUT = " [cut here: the run's folder has the rest]"


def _cell(sheet: Any, value: Any, font: Any = None) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, Figure):
        value = value.value
    elif isinstance(value, SiUnit):
        value = value.unit.replace("%", "fraction")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value == "":
        return None
    if isinstance(value, int | float):
        return value if math.isfinite(value) else None
    text = printable(value)
    cell = WriteOnlyCell(sheet, text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + _CUT)
    cell.data_type = "s"
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # So that it is still text once someone has edited the cell.
    if font:
        cell.font = font
    return cell


def _add_sheets(book: Any, report: Report, title: str, table: Table, more: Iterable[Sequence[Any]] = ()) -> None:
    """Write a table to a sheet, going on in further sheets where it has no room."""
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    labels = [f"{label} ({'fraction' if unit == '%' else unit})" if unit else label for label, unit in table.headings]
    rows = chain(table.rows, more)
    for part in count(1):
        if (first := next(rows, None)) is None:
            return
        sheet = book.create_sheet(title if part == 1 else f"{title} {part}")
        for place, label in enumerate(labels):
            texts = [label, *(row[place] for row in table.rows[:200] if isinstance(row[place], str))]
            sheet.column_dimensions[get_column_letter(place + 1)].width = min(max(10, *map(len, texts)) + 3, 90)
        sheet.freeze_panes = "A3"
        if report.simulated:
            sheet.oddHeader.center.text = SIMULATED
        banner = f"{SIMULATED}. {report.name}" if report.simulated else report.name
        sheet.append([_cell(sheet, banner, Font(bold=True, color="B71C1C" if report.simulated else "000000"))])
        sheet.append([_cell(sheet, label, Font(bold=True)) for label in labels])
        for row in chain([first], islice(rows, _ROWS_PER_SHEET - 1)):
            sheet.append([_cell(sheet, value) for value in row])


def _findings(report: Report) -> Table:
    found = [(step.number, each) for step in report.steps for each in step.findings]
    found += [(None, each) for each in (*report.overall, report.fit) if each]
    rows = []
    for number, each in found:
        rows += [(number, each.title, v.label, v.value, v.unit.replace("%", "fraction")) for v in each.values.values()]
        rows += [(number, each.title, "Note", notice, "") for notice in each.notices if each.values]
    return Table(["Step", "Analysis", "Quantity", "Value", "Unit"], rows)


def _cycle_rows(report: Report, progress: Callable[[float, str], None]) -> Iterator[Sequence[Any]]:
    steps = [(step.number, step.cycles) for step in report.steps if step.cycles]
    total, done = sum(cycles.numbers.size for _, cycles in steps), count()
    for step, cycles in steps:
        first, further = cycles.values[["start_s", *CYCLE_COLUMNS, "steady"]], cycles.values[list(_FURTHER_COLUMNS)]
        for number, cycle, more in zip(cycles.numbers, first, further, strict=True):
            if (place := next(done)) % 2000 == 0:
                progress(place / total, "writing the workbook")
            yield step, number, *cycle.item(), cycles.are_counted, *more.item()


def _of_units(units: Sequence[Report], title: str) -> Table:
    """Join the tables of this title from all certificates."""
    own = [(unit.serial_number, unit.tables[title]) for unit in units if title in unit.tables]
    columns = list(dict.fromkeys(column for _, table in own for column in table.columns))
    cells = ((serial, dict(zip(table.columns, row, strict=True))) for serial, table in own for row in table.rows)
    return Table([_SERIAL, *columns], [(serial, *map(row.get, columns)) for serial, row in cells])


def _unit_cycle_rows(units: Sequence[Report], progress: Callable[[float, str], None]) -> Iterator[Sequence[Any]]:
    for place, unit in enumerate(units):
        for row in _cycle_rows(unit, lambda share, what, done=place: progress((done + share) / len(units), what)):
            yield unit.serial_number, *row


def write_workbook(
    report: Report, path: Path, progress: Callable[[float, str], None], more_facts: Sequence[tuple[str, str]] = ()
) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    book.properties.version = str(WORKBOOK_FORMAT)
    summary = [("Acceptance", report.outcome), *report.facts, *more_facts]
    summary += [("Note", note) for note in report.all_notes]
    tables = {"Summary": Table(["Item", "Value"], summary), **report.tables, "Findings": _findings(report)}
    cycles = Table(
        [
            "Step",
            "Cycle",
            ("Start in its run", "s"),
            *CYCLE_COLUMNS.values(),
            "Steady",
            "Counted",
            *_FURTHER_COLUMNS.values(),
        ],
        [],
    )
    rows = _cycle_rows(report, progress)
    if units := report.certificates:
        for title in dict.fromkeys(title for unit in units for title in unit.tables if title not in tables):
            tables[title] = _of_units(units, title)
        cycles = Table([_SERIAL, *cycles.columns], [])
        rows = _unit_cycle_rows(units, progress)
    try:
        for title, table in tables.items():
            _add_sheets(book, report, title, table)
        _add_sheets(book, report, "Cycles", cycles, rows)
    finally:
        book.save(path)  # Also when cancelled, since only saving clears openpyxl's temporary files.
