"""Reads Excel workbooks.

A sheet's rows become tab-separated lines, so that headers are understood as in text.

Numbers may be stored as text, and dates are read to the millisecond. Sheets of notes are skipped, and several sheets of
data need `--part`. A workbook is refused if it has a password, if it unpacks to over 16 MiB and over 100 times its
size, or if its parts other than sheets and pictures exceed 512 MiB.
"""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ...signals.advice import advice, located
from ...signals.errors import InputError
from ...signals.recording import Recording
from ..files.bounds import Progress, check_unpacked, check_values, no_progress
from ..tables.assembly import assemble
from ..tables.options import ImportOptions
from ..tables.roles import named_role
from .cells import decimal_mark, is_value, stated_mark
from .layout import Lines, find_layout
from .reader import Table, narrow, parse_table

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 1 << 20
_MOST_PACKING = 100
"""Sheets of numbers pack to a fifth or a tenth, and a zip bomb to a thousandth."""
_SMALL_BYTES = 16 << 20
_MOST_HELD_BYTES = 512 << 20
"""The limit on the parts other than sheets, which openpyxl holds whole."""
_GLANCE_ROWS = 1000
_BLOCK_ROWS = 2000
_MARK = "\x01"
"""Stands for the decimal mark of true numbers until the numbers stored as text have shown theirs. No XML holds it."""


def recognises(head: bytes, path: Path) -> bool:
    if head.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/") for name in archive.namelist())
        return b"[Content_Types].xml" in head or b"docProps/" in head or b"xl/" in head
    return head.startswith(_OLD_EXCEL)


def is_workbook(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return recognises(file.read(8192), path)
    return False


def read(path: Path, options: ImportOptions, progress: Progress = no_progress) -> Recording:
    columns, notices = read_columns(path, options, progress)
    return assemble(columns, options, str(path), notices)


def read_columns(path: Path, options: ImportOptions, progress: Progress) -> Table:
    import openpyxl

    try:
        # Given a name and not an open file, openpyxl would go by the suffix.
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.filterwarnings("ignore", module="openpyxl")
            if file.read(4) == _OLD_EXCEL:
                raise InputError("this is an xls file, or has a password. Save it as xlsx without one, or as CSV.")
            with _unpacking():
                _check_sizes(path)
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                notices: list[str] = []
                sheet = _choose(book.worksheets, options, notices)
                try:
                    columns, parsed = _parse(sheet, options, progress)
                except InputError as error:
                    raise located(f"sheet '{sheet.title}'", error) from None
                return columns, notices + parsed
    except InputError as error:
        raise located(path, error) from None


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The zip, XML and openpyxl layers raise many unrelated types.
        raise InputError(f"the workbook is damaged ({str(error)[:100]}). Save it again as xlsx, or as CSV.") from error


def _check_sizes(path: Path) -> None:
    """Refuse a workbook that would unpack to too much.

    zipfile gives no more of a part than its stated size, so the statements can be trusted.
    """
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    check_unpacked(size, "the workbook")
    held = sum(part.file_size for part in parts if not re.match("xl/(worksheets|media)/", part.filename))
    if held > _MOST_HELD_BYTES or size > max(_SMALL_BYTES, _MOST_PACKING * path.stat().st_size):
        raise InputError(f"the workbook unpacks to {size >> 20} MiB, far more than its size suggests. Save it as CSV.")


def _choose(sheets: list[Any], options: ImportOptions, notices: list[str]) -> Any:
    listed = ", ".join(f"{number} '{sheet.title}'" for number, sheet in enumerate(sheets, 1))
    if options.part is not None:
        named = {str(n): sheet for n, sheet in enumerate(sheets, 1)} | {s.title.strip().lower(): s for s in sheets}
        if (sheet := named.get(options.part.strip().lower())) is None:
            raise InputError(f"there is no sheet '{options.part}'. The sheets are: {listed}.")
        return sheet
    if len(sheets) == 1:
        return sheets[0]
    ranks = [_rank(sheet) for sheet in sheets]
    if not any(ranks):
        raise InputError(f"no sheet holds a table of numbers. The sheets are: {listed}.")
    if ranks.count(max(ranks)) > 1:
        raise InputError(
            advice("part-needed", "several sheets hold data. Choose with `--part`: {parts}.", parts=listed)
        )
    sheet = sheets[ranks.index(max(ranks))]
    if sum(map(bool, ranks)) > 1:
        template = "Sheet '{part}' is read. For another, give `--part`: {parts}."
        notices.append(advice("part-chosen", template, part=sheet.title, parts=listed))
    return sheet


def _rank(sheet: Any) -> int:
    """Rate how likely a sheet is to hold the data.

    It has 0 without numbers, 1 for a few, 2 for a table, and 3 for one that is long or names its quantities.
    """
    try:
        columns = _parse(sheet, ImportOptions(decimal=".", day_first=True), no_progress, _GLANCE_ROWS)[0]
    except InputError:
        # A table with a flaw must not give way to another in silence.
        rows = sum(sum(map(is_value, cells)) > 0 for cells in islice(_rows(sheet, []), _GLANCE_ROWS))
        return 3 if rows > 2 else 0
    roles = sum(column.is_clock or named_role(column.name) is not None for column in columns)
    if roles > 1 or columns[0].values.size > 100:
        return 3
    return 2 if any(column.unit for column in columns) else 1


def _parse(sheet: Any, options: ImportOptions, progress: Progress, most: int | None = None) -> Table:
    stated_rows = sheet.max_row or _MOST_ROWS
    typed: list[tuple[int, list[str]]] = []
    rows = islice(_rows(sheet, typed), most)
    blocks: list[str] = []
    while block := ["\t".join(cells) for cells in islice(rows, _BLOCK_ROWS)]:
        progress(0.9 * min(len(blocks) * _BLOCK_ROWS / stated_rows, 1), "Reading rows")
        blocks.append("\n".join(block))
    mark = stated_mark(options.decimal) or decimal_mark(typed, "\t")
    lines = Lines(lambda: (block.replace(_MARK, mark) for block in blocks))
    layout = find_layout(lines, mark, "\t")
    return parse_table(lines, layout, options, lambda share, what: progress(0.9 + 0.1 * share, what))


def _rows(sheet: Any, typed: list[tuple[int, list[str]]]) -> Iterator[list[str]]:
    """Yield the cells of each row as text.

    The first numbers that are stored as text, with a mark, are added to `typed`.
    """
    # Many programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    count = 0
    with _unpacking():
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _MOST_ROWS:
                raise InputError(f"it has over {_MOST_ROWS:,} rows, which no sheet can. Save it again.")
            check_values(count := count + len(row), "it")
            cells = [_text(cell) for cell in row]
            if len(typed) < _GLANCE_ROWS and (marked := [c for c in cells if ("," in c or "." in c) and is_value(c)]):
                typed.append((number, marked))
            yield cells


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float):
        return repr(value + 0).replace(".", _MARK)
    if isinstance(value, datetime.datetime):
        if value.time() == datetime.time() and not re.search("[hHsS]", cell.number_format):
            return value.date().isoformat()
        return value.isoformat(" ")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(narrow(str(value)).replace('"', "''").split())
