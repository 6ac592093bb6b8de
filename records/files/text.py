"""Reads text files as editors, spreadsheets and instruments save them."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...signals.advice import advice
from ...signals.errors import InputError
from ...signals.role_words import count_role_words
from .whole_files import patiently

# The UTF-32 mark begins with the UTF-16 one, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = bytes([*range(0x01, 0x09), *range(0x0E, 0x1A)])
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950")
_BLOCK_BYTES = 1 << 18
_LONGEST_LINE = 1 << 24
_BACKSLASHES = "Write a Windows path with forward slashes, or in single quotes: 'C:\\tests\\rig.toml'."


@contextmanager
def _reading(path: Path, encoding: str | None = None) -> Iterator[None]:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file was expected.")
        yield
    except OSError as error:
        raise unreadable(path, error) from error
    except UnicodeError:
        cause = f"is not {encoding} text" if encoding else "is not a text file"
        raise InputError(f"{path} is damaged, or {cause}. Save it again as UTF-8 text.") from None


def unreadable(path: Path, error: OSError) -> InputError:
    if re.search(r"[\b\t\n\f\r]", str(path)):  # In TOML's double quotes, "data\test.csv" holds a tab.
        return InputError(f"{str(path)!r} does not exist. {_BACKSLASHES}")
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check its name and its folder.")
    remedy = " Check that you may read it, and that no other program has it open." * isinstance(error, PermissionError)
    return InputError(f"{path} cannot be read: {error.strerror or error}.{remedy}")


def _open(path: Path) -> BinaryIO:
    # Once it has freed this much in one piece, glibc keeps each block's memory for the next, which saves page faults.
    np.empty(32 * _BLOCK_BYTES, np.uint8)
    return patiently(lambda: path.open("rb"))


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a file in UTF-8, UTF-16, a Windows code page or `encoding`, with every line end as a line feed."""
    chosen = find_encoding(path, encoding)[0]
    with _reading(path, encoding), _open(path) as file:
        return _tidy(_decoder(chosen).decode(file.read(), True).rstrip("\x00\x1a"), path).replace("\r", "")


def split_lines(block: str) -> list[str]:
    """Split a piece from `read_blocks` into its lines, without their ends."""
    return block.replace("\r", "").split("\n")


def read_blocks(path: Path, encoding: str) -> Iterator[str]:
    """Yield a file's text in pieces of whole lines, each without its last line feed.

    Lines may keep the carriage return of Windows at their end, and have none elsewhere: see `split_lines`.
    `encoding` is from `find_encoding`.
    """
    decoder, rest = _decoder(encoding), ""
    with _reading(path, encoding), _open(path) as file:
        while raw := file.read(_BLOCK_BYTES):
            text = rest + decoder.decode(raw)
            # A line end may go on in the next block, and zeros are harmless only if nothing follows them.
            whole = text.rstrip("\r\x00\x1a")
            cut = max(whole.rfind("\n"), whole.rfind("\r")) + 1
            rest = text[cut:] if not text.endswith("\x00") else text[cut:].rstrip("\x00") + "\x00"
            if cut:
                yield _tidy(text[:cut], path)[:-1]
            elif len(rest) > _LONGEST_LINE:
                raise InputError(f"{path} is not a table: it has a line of over {_LONGEST_LINE:,} characters.")
        yield _tidy((rest + decoder.decode(b"", True)).rstrip("\x00\x1a"), path)


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    # Windows-1252 is the last resort, and has five bytes without a meaning.
    return codecs.getincrementaldecoder(encoding)("replace" if encoding == "cp1252" else "strict")


def _tidy(text: str, path: Path) -> str:
    """Remove byte-order marks, end every line with a line feed, and refuse binary data.

    Joined files have a byte-order mark each. The callers strip the zeros that a power cut leaves at the end, and the
    end-of-file mark of DOS.
    """
    text = text.replace("\ufeff", "")
    opening = text[:4096].encode("utf-8", "replace")
    if "\x00" in text or opening.translate(None, _CONTROL) != opening:
        raise InputError(f"{path} is not a text file: it holds binary data.")
    if "\r" not in text:
        return text
    codes = np.frombuffer(text.encode("utf-8", "replace"), np.uint8)
    if text.endswith("\r") or np.any((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))):
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text  # Taking out the carriage returns of Windows would take longer than parsing the numbers.


def find_encoding(path: Path, stated: str | None = None) -> tuple[str, bool]:
    """Find a file's encoding, and whether it is certain.

    A byte-order mark wins over the `stated` one.
    """
    if stated:
        try:
            "a".encode(stated)
        except (LookupError, ValueError):
            template = "`--encoding` {name} is not known. Give one such as utf-8, cp1250 or cp932."
            raise InputError(advice("bad-encoding", template, name=stated)) from None
    with _reading(path), _open(path) as file:
        raw = file.read(_BLOCK_BYTES)
        if known := next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), stated):
            return known, True
        # UTF-16 without a mark shows as a zero in every other byte.
        start = raw[:4096].rstrip(b"\x00")
        even, odd = start[0::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be", True
        decoder = _decoder("utf-8")
        try:
            while raw:
                decoder.decode(raw)
                raw = file.read(_BLOCK_BYTES)
            decoder.decode(b"", True)
        except UnicodeDecodeError:
            # Nothing in a file names its code page, but the right one turns the headings into known words.
            return max(_CODE_PAGES, key=lambda page: count_role_words(raw[:16384].decode(page, "replace"))), False
    return "utf-8", True


def read_toml(path: Path) -> dict[str, Any]:
    """Read the tables of a TOML file.

    An error names the line and, for the usual slips, the remedy.
    """
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        reason = re.sub(r" \(at [^()]*\)$", "", str(error))
        line = lines[number - 1].strip()
        is_guessed = not (line.isascii() or find_encoding(path)[1])
        hint = "\nThe file is not UTF-8, so its letters may be misread. Save it as UTF-8." * is_guessed + _hint(line)
        raise InputError(f"{path}, line {number}: {reason}: {line[:100]}{hint}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply, or holds a number that is too long.") from None


def _hint(line: str) -> str:
    if re.search("[\u2018\u2019\u201a\u201c\u201d\u201e]", line):
        return '\nReplace the typographic quotes with straight ones (").'
    if re.search(r'"[^"]*\\', line):
        return f"\n{_BACKSLASHES}"
    if "\u00a0" in line:
        return "\nThe line holds a no-break space. Type its spaces again."
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "\nWrite a decimal point, and no thousands separator."
    if re.search(r"=\s*[-+]?[\d.]+\s*[^\d\s.#,\]}]", line):
        return '\nA quantity with a unit goes in quotes: "5 mm".'
    return ""
