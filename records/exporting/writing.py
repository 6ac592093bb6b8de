"""Exports recorded data, choosing the writer by the format.

docs/reference/formats.md has each layout. A run's channels are described with their sensor, sensitivity, capacity,
offset, serial number, calibration date and tare, which is in the exported unit. `damperlab_format` (1) is the version
of this description, and a `.mat` or `.h5` export of a later version is refused on reading. Exports to MATLAB, HDF5 and
UFF read back with their roles, units, pauses and SIMULATED mark.

- CSV has all digits.
- A workbook has 16 digits and at most 16,384 columns. Simulated data get a red tab and a page header.
- UFF has 13 digits, and 7 for the time step and the start. It needs a sample rate, and takes at most 2,147,483,647
  samples. ID lines 1 to 5 hold the description, cut to 80 ASCII characters with a notice, and line 2 the SIMULATED
  mark. A pause starts a new dataset.

Both ends of a range are included. A record without a rate gets a `segment` column. A run is read in blocks of 2 MB, and
any other file is loaded whole.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from ...signals import InputError, Recording
from ..files.bounds import Progress
from ..reading import read_recording, run_folder_of
from ..runs.run_reader import RunReader
from ..tables.options import ImportOptions
from .new_files import check_free, new_files
from .selection import select

FORMATS = {
    "csv": ("csv",),
    "xlsx": ("xlsx",),
    "matlab": ("mat",),
    "hdf5": ("h5", "hdf5", "hdf"),
    "uff": ("uff", "unv", "uff58"),
}
"""The formats and their suffixes. Each is written by the module `NAME_file`, which is imported only when needed."""


@dataclass(frozen=True)
class Exported:
    """The result of an export.

    Attributes
    ----------
    files : tuple[Path, ...]
        The files written: the one asked for and, beside a CSV file, its description in JSON.
    format : str
        One of "csv", "xlsx", "matlab", "hdf5" and "uff".
    samples : int
        The number of rows.
    channels : tuple[str, ...]
        The names that the exported channels have in the source.
    simulated : bool
        Whether the data are marked as simulated.
    notices : tuple[str, ...]
        What reading or writing had to decide, for the user.
    """

    files: tuple[Path, ...]
    format: str
    samples: int
    channels: tuple[str, ...]
    simulated: bool
    notices: tuple[str, ...]


def _format_of(out: Path, given: str | None) -> str:
    key = (given or out.suffix).lower().removeprefix(".")
    for name, suffixes in FORMATS.items():
        if key in (name, *suffixes):
            return name
    cause = f"There is no format '{given}'." if given else f"The name '{out.name}' does not say which format to write."
    raise InputError(f"{cause} End it in .csv, .xlsx, .mat, .h5 or .uff, or give --format {'|'.join(FORMATS)}.")


def export(
    source: str | Path | Recording,
    out: str | Path,
    *,
    format: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    channels: Sequence[str] = (),
    units: str = "si",
    channel_units: Mapping[str, str] | None = None,
    overwrite: bool = False,
    options: ImportOptions | None = None,
    progress: Progress | None = None,
) -> Exported:
    """Write a run, a data file or a recording as CSV, xlsx, MATLAB, HDF5 or UFF 58.

    Parameters
    ----------
    source : str or Path or Recording
        A run's folder, a data file or a recording. A run is read in blocks, however long it is.
    out : str or Path
        The file to write.
    format : str, optional
        "csv", "xlsx", "matlab", "hdf5" or "uff". By default the ending of `out` decides.
    start, stop : float, optional
        The first and the last time to export, in s and both included.
    channels : Sequence[str], optional
        The roles or names of the channels to export, by default all. Time is always written.
    units : str, default "si"
        "si" or "us".
    channel_units : Mapping[str, str], optional
        Units for single channels, by role or name, such as `{"force": "kN"}`.
    overwrite : bool, default False
        Whether to replace a file that exists. The source and the files of a run are never replaced.
    options : ImportOptions, optional
        What a data file leaves open.
    progress : callable, optional
        Called with the share that is done, from 0 to 1, and what is being done. It may raise to cancel, which leaves no
        file.

    Returns
    -------
    Exported
        What was written.

    Raises
    ------
    InputError
        If the source cannot be read, a choice does not fit it or the format, or `out` exists or cannot be written.
    """
    out, tell = Path(out), progress or (lambda share, what: None)
    name = _format_of(out, format)
    files = (out, out.with_name(f"{out.name}.json")) if name == "csv" and out.name else (out,)
    path = Path(source.source if isinstance(source, Recording) else source)
    check_free(files, path, overwrite)
    if isinstance(source, Recording):
        opened, read = source, 0.0
    elif (folder := run_folder_of(path)) and options in (None, ImportOptions()):
        opened, read = RunReader(folder), 0.0
    else:
        opened, read = read_recording(path, options, progress=lambda share, what: tell(0.3 * share, what)), 0.3

    def writing(share: float, what: str) -> None:
        tell(read + (1 - read) * share, what)

    wanted = [channels] if isinstance(channels, str) else channels
    table = select(opened, start, stop, wanted, units, channel_units or {}, writing)
    with new_files(files, path, overwrite) as temporaries:
        import_module(f".{name}_file", __package__).write(table, *temporaries)
        tell(1.0, "Writing")
    names = tuple(channel.name for channel in table.channels)
    notices = tuple(table.notices)
    if isinstance(opened, RunReader) and opened.damage and not any(opened.damage in text for text in notices):
        notices += (opened.damage,)  # A long run is checked only as it is read.
    return Exported(files, name, table.samples, names, table.simulated, notices)
