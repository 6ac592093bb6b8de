"""The checksums of a run's segments, in a file of their own that TDMS readers never see."""

import struct
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

CHECKSUM_FILE = "segments.crc"
_FIRST_ROW, _OWN_SUM = struct.Struct("<q"), struct.Struct("<I")


def checksum_record(first_row: int, columns: Iterable[memoryview]) -> bytes:
    """Make a segment's record: its first row, the CRC-32 of each channel's bytes, and that of the record itself."""
    body = _FIRST_ROW.pack(first_row) + b"".join(_OWN_SUM.pack(crc32(column)) for column in columns)
    return body + _OWN_SUM.pack(crc32(body))


class Checksums:
    """Reads the records of one run. A record that is missing or damaged says nothing about the data."""

    def __init__(self, folder: Path, channels: int) -> None:
        self.path, self._layout = folder / CHECKSUM_FILE, struct.Struct(f"<q{channels + 1}I")

    def of(self, file: BinaryIO, segment: int, first_row: int) -> tuple[int, ...] | None:
        """Give the checksum of each channel in the segment that begins at this row."""
        if (found := self._record(file, segment)) is None or found[0] != first_row:
            found = self._record(file, self._places[first_row]) if first_row in self._places else None
        return found and found[1:-1]

    def _record(self, file: BinaryIO, place: int) -> tuple[int, ...] | None:
        file.seek(place * self._layout.size)
        record = file.read(self._layout.size)
        if len(record) < self._layout.size:
            return None
        values = self._layout.unpack(record)
        return values if crc32(record[: -_OWN_SUM.size]) == values[-1] else None

    @cached_property
    def _places(self) -> dict[int, int]:
        """Each record's place by its first row, since segments that were lost whole upset the count."""
        content, size = self.path.read_bytes(), self._layout.size
        return {_FIRST_ROW.unpack_from(content, n * size)[0]: n for n in reversed(range(len(content) // size))}
