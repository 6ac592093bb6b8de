"""Reads recorded data, choosing the reader by the file's content."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ..signals import InputError, Recording
from ..signals.advice import advice
from ..signals.text import Text
from .delimited import xlsx
from .delimited.reader import read_delimited, read_text_columns
from .files.bounds import Progress, check_file_size, no_progress
from .files.text import unreadable
from .runs.description import DATA_FILE, DESCRIPTION_FILE
from .runs.run_reader import RunReader, is_run, runs_in
from .tables.columns import Column
from .tables.options import ImportOptions
from .tables.saved_mapping import save_mapping

HEAD_BYTES = 8192
FORMATS = (
    # Binary signatures come first, then text with a header of its own.
    ".formats.tdms",
    ".formats.hdf5",
    ".formats.matlab",
    ".formats.numpy",
    ".delimited.xlsx",
    ".formats.refused",
    ".formats.lvm",
    ".formats.mts",
    ".formats.uff",
    ".formats.json",
    ".motions.cosmos",
    ".motions.smc",
    ".motions.geonet",
    ".motions.csmip",
    ".motions.esm",
    ".motions.knet",
    ".motions.peer",
)
"""Modules with `recognises(head, path)` and `read(path, options, progress)`. What none claims is delimited text."""


def run_folder_of(path: Path) -> Path | None:
    """Give the folder of the run that this path is or is a part of, or None."""
    folder = path.parent if path.name in (DATA_FILE, DESCRIPTION_FILE) else path
    return folder if is_run(folder) else None


def read_recording(
    path: str | Path, options: ImportOptions | None = None, *, progress: Progress | None = None
) -> Recording:
    """Load a run or a data file, in SI.

    The format is recognised from the file's content. To go through a long run in blocks, use `RunReader`.

    Parameters
    ----------
    path : str or Path
        A run's folder, or a file of delimited text, Excel, TDMS, HDF5, MATLAB, NumPy, JSON, LabVIEW, MTS, UFF or
        strong-motion data.
    options : ImportOptions, optional
        What a data file leaves open, such as its columns, units or rate. A run takes none.
    progress : callable, optional
        Called with the share that is done, from 0 to 1, and what is being done. It may raise to cancel.

    Returns
    -------
    Recording
        The channels, with notices of what reading had to decide.

    Raises
    ------
    InputError
        If the file is missing, damaged, too large or ambiguous, or the options do not fit it.
    """
    path, options = Path(path), options or ImportOptions()
    if folder := run_folder_of(path):
        if options != ImportOptions():
            raise InputError(f"{folder} is a run, which stores its channels and rate. Leave out the import options.")
        return RunReader(folder).recording()
    if path.is_dir():
        runs = runs_in(path)
        hint = f"Name one of the runs in it, such as {runs[0]}." if runs else f"It has no {DESCRIPTION_FILE}."
        more = "" if runs or options.layout else "A folder of data files is read with `--mapping FILE`."
        raise InputError(Text.joined((f"{path} is not a run.", hint, advice("", more))))
    recording = _read_file(path, options, progress or no_progress)
    if options.save_as is None:
        return recording
    return replace(
        recording, notices=(*recording.notices, save_mapping(options.save_as, options, recording.headings, path))
    )


def _read_file(path: Path, options: ImportOptions, progress: Progress) -> Recording:
    head = head_of(path)
    for name in FORMATS:
        module = import_module(name, __package__)
        if module.recognises(head, path):
            # Stored bit patterns can be any float at all. What is not finite is dealt with as a missing value.
            with np.errstate(invalid="ignore", over="ignore"):
                return module.read(path, options, progress)
    return read_delimited(path, options, progress)


def read_table(path: Path, options: ImportOptions | None = None) -> list[Column]:
    """Read the columns of a text file or a workbook, in its own order and units.

    A column of labels is all NaN.
    """
    reader = xlsx.read_columns if xlsx.is_workbook(path) else read_text_columns
    return reader(path, options or ImportOptions(), no_progress)[0]


def head_of(path: Path) -> bytes:
    try:
        check_file_size(path)
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise unreadable(path, error) from error
