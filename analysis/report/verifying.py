"""Checks that stored runs are unchanged since they were closed, or since a report was made of them."""

from dataclasses import replace
from pathlib import Path

from ...records.files.versions import check_format
from ...records.runs.description import DATA_FILE
from ...records.runs.hashes import FileHash, check_hashes
from ...records.runs.run_reader import read_description
from ...signals import InputError
from ..acceptance.campaign_runs import run_folders
from .tables import HASH_COLUMNS, HASHES
from .workbook import WORKBOOK_FORMAT


def _reported(report: Path) -> dict[str, str]:
    """Read each run's hash from the workbook of a report."""
    from openpyxl import load_workbook

    path = report.with_suffix(".xlsx")
    try:
        with path.open("rb") as file:
            book = load_workbook(file, read_only=True)
            version = book.properties.version or ""  # A spreadsheet program may drop it, or write its own.
            check_format(int(version) if version.isdecimal() else 1, WORKBOOK_FORMAT, path)
            _, labels, *rows = book[HASHES].values
        run, digest = map(labels.index, HASH_COLUMNS[:2])
        return {str(row[run]): str(row[digest]) for row in rows if row[digest]}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook gives errors of many kinds.
        reason = getattr(error, "strerror", None) or f"it is no report's workbook with a sheet '{HASHES}'"
        raise InputError(f"Cannot read the hashes in {path}: {reason}.") from None


def verify(folder: Path, report: Path | None = None) -> list[FileHash]:
    """Hash the files of each run anew. With a `report`, its runs are checked, and their samples against its hashes."""
    runs = {run.resolve().name: run.resolve() for run in run_folders(folder)}
    parent, found = next(iter(runs.values())).parent, []
    if report is None and folder.resolve() not in runs.values():  # A run that has lost its run.json is still one.
        runs |= {path.parent.name: path.parent for path in sorted(parent.glob(f"[0-9]*/{DATA_FILE}"))}
    for name, reported in (dict.fromkeys(runs, "") if report is None else _reported(report)).items():
        if name not in runs:
            found.append(FileHash(name, DATA_FILE, "", reported))
            continue
        try:
            stored = read_description(runs[name]).sha256
        except InputError:
            stored = {}
        data, *others = check_hashes(runs[name], stored)
        found += [replace(data, expected=reported) if reported and data.status != "changed" else data, *others]
    return found
