"""JSON that holds rows or columns of numbers, at the top or under a key."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...signals import InputError, Recording
from ..files.bounds import (
    MAX_JSON_BYTES,
    MAX_NESTING,
    Progress,
    check_columns,
    check_file_size,
    check_nesting,
    check_values,
)
from ..tables.options import ImportOptions
from .lines import head_text, read_lines
from .variables import read_variables


def recognises(head: bytes, path: Path) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[{]|"[^"\n]*"\s*,|-?\d[\d.eE+-]*\s*,))', head_text(head)))


def read(path: Path, options: ImportOptions, progress: Progress) -> Recording:
    check_file_size(path, MAX_JSON_BYTES)
    progress(0.0, "Reading JSON")
    content = _parse(read_lines(path, options), path)
    progress(0.7, "Reading JSON")
    return read_variables(
        _tree(content if isinstance(content, dict) else {"data": content}, 0, path), path, options, []
    )


def _parse(lines: list[str], path: Path) -> Any:
    try:
        try:
            return json.loads("\n".join(lines), parse_int=float)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.lineno == 1:
                raise
            return json.loads("[" + "\n".join(_with_commas(lines)) + "]", parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Save it again.") from None
    except RecursionError:
        raise InputError(
            f"{path} is nested more than {MAX_NESTING} levels deep. Save the data nearer the top."
        ) from None


def _with_commas(lines: list[str]) -> list[str]:
    """Put commas between the rows of JSON Lines, which has a row to a line."""
    first = next(number for number, line in enumerate(lines) if line.strip())
    return [f",{line}" if number > first and line.strip() else line for number, line in enumerate(lines)]


def _numbers(cells: list[Any]) -> np.ndarray | None:
    """Convert cells to an array, with null as a missing value and numbers in quotes counted, or give None."""
    try:
        values = np.array([None if cell == "" else cell for cell in cells], dtype=np.float64)
    except (ValueError, TypeError):
        return None
    return values if values.ndim == 1 and np.isfinite(values).any() else None


def _tree(value: Any, depth: int, path: Path) -> Any:
    check_nesting(depth, path)
    if isinstance(value, dict):
        check_columns(len(value), path)
        return {key: _tree(item, depth + 1, path) for key, item in value.items()}
    if not isinstance(value, list) or not value:
        return value
    if all(isinstance(row, list) for row in value):
        return _rows(value, depth, path)
    if all(isinstance(row, dict) for row in value):
        return _objects(value, depth, path)
    numbers = _numbers(value)
    if numbers is None and sum(isinstance(cell, float) for cell in value) > max(1, len(value) / 2):
        odd = next((cell for cell in value if cell is not None and not isinstance(cell, float)), None)
        raise InputError(f"{path}: {str(odd)[:40]!r} stands among numbers. Write null for a missing value.")
    return value if numbers is None else numbers


def _objects(rows: list[dict[str, Any]], depth: int, path: Path) -> dict[str, Any]:
    """Convert a list of objects, which are a sample each or, where they hold lists, a channel or a test each."""
    if any(isinstance(item, list) for item in rows[0].values()):
        names = [str(row.get("name", number)) for number, row in enumerate(rows, 1)]
        names = names if len(set(names)) == len(names) else [str(n) for n in range(1, len(rows) + 1)]
        return _tree(dict(zip(names, rows, strict=True)), depth + 1, path)
    keys = dict.fromkeys(key for row in rows for key in row)
    check_columns(len(keys), path)
    check_values(len(keys) * len(rows), path)
    return {key: _tree([row.get(key) for row in rows], depth + 1, path) for key in keys}


def _rows(rows: list[list[Any]], depth: int, path: Path) -> Any:
    if (odd := next((n for n, row in enumerate(rows) if len(row) != len(rows[0])), None)) is not None:
        if _numbers(rows[odd]) is None and _numbers(rows[0]) is None:
            return None
        raise InputError(
            f"{path}: row {odd + 1} has {len(rows[odd])} values, but the first has {len(rows[0])}. Correct it."
        )
    table: dict[str, Any] = {}
    for key in ("columns", "units"):
        if len(rows) > 1 and all(isinstance(cell, str) for cell in rows[0]) and _numbers(rows[0]) is None:
            table[key], rows = rows[0], rows[1:]
    try:
        values = np.array(rows, dtype=np.float64)
    except (ValueError, TypeError):
        columns = [_tree(list(cells), depth + 1, path) for cells in zip(*rows, strict=True)]
        blank = np.full(len(rows), np.nan)
        values = np.column_stack([c if isinstance(c, np.ndarray) and c.ndim == 1 else blank for c in columns])
    return table | {"data": values} if table else values
