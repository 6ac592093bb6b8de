"""Chooses one of a file's tables, since channels with another length or rate cannot share a recording.

docs/reference/formats.md says which is chosen. TDMS channels of one group and rate are aligned by `wf_start_time` and
`wf_start_offset`, with linear interpolation if needed. They stay separate parts if they share half of their time or
less, or if their lengths differ by more than about 2 % beyond the delay.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...signals import InputError, Recording
from ...signals.advice import advice
from ...signals.units import conversion
from ..files.bounds import check_columns
from ..tables.assembly import assemble
from ..tables.columns import Column, is_unit, plain_unit, split_heading
from ..tables.options import ImportOptions
from ..tables.roles import SI_UNITS, named_role, si_unit_for


@dataclass
class Part:
    """One table of a file, whose columns share a length and a rate.

    `roles` holds the column, counted from 0, of each role that the file itself states. `start` is the time of
    the first sample in s, on any clock that the file's parts share.
    """

    name: str
    columns: list[Column] = field(default_factory=list)
    rate: float | None = None
    roles: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    unnamed_hint: str = ""
    start: float | None = None

    def add(self, column: Column, role: object = None) -> None:
        if isinstance(role, str) and role in SI_UNITS:
            self.roles.setdefault(role, len(self.columns))
        self.columns.append(column)

    @property
    def samples(self) -> int:
        return self.columns[0].values.size if self.columns else 0


def marked_simulated(recording: Recording) -> Recording:
    """Mark a recording as simulated, so that an exported simulation does not come back as a measurement."""
    notices = (*recording.notices, "This file is marked SIMULATED: it is not a measurement.")
    return replace(recording, notices=notices, metadata={**recording.metadata, "mode": "simulated"})


def name_and_unit(heading: str, stated: str = "") -> tuple[str, str]:
    """Split a heading into its name and its unit.

    A stated unit wins over one in the heading. Brackets that hold no unit belong to the name.
    """
    heading, stated = " ".join(heading.split()), plain_unit(stated)
    name, unit = split_heading(heading)
    return (name, unit) if unit and is_unit(unit) and stated in ("", unit) else (heading, stated)


def rate_of(step: float) -> float | None:
    """Convert a stated time step to a rate in Hz.

    A rate that is whole to within single precision or six digits is made whole.
    """
    if not 1e-15 < step < math.inf:
        return None
    rate = 1 / step
    return float(round(rate)) if abs(round(rate) - rate) <= 5e-6 * rate else rate


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever error a library raises on a damaged file into an InputError.

    Keep `progress` outside, so that it can cancel.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind} ({cause}). Copy or save it again.") from None


def read_part(parts: Sequence[Part], path: Path, options: ImportOptions, notices: Sequence[str] = ()) -> Recording:
    """Read the part that --part names or, with a notice, the likeliest."""
    parts = [part for part in parts if part.samples]
    if not parts:
        raise InputError(" ".join([f"{path} holds no series of numbers.", *notices]))
    if options.part is not None:
        part = _named(parts, options.part.strip(), path)
    else:
        part = max(parts, key=lambda part: _promise(part, options))
        if len(parts) > 1:
            chosen = next(n for n, other in enumerate(parts, 1) if other is part)
            template = "Read part {part} of: {parts}. For another, give `--part NAME or NUMBER`."
            notices = [*notices, advice("part-chosen", template, part=chosen, parts=_listed(parts))]
    if part.unnamed_hint and not options.mapping:
        notices = [*notices, part.unnamed_hint]
    check_columns(len(part.columns), path)
    options = replace(options, mapping=(*options.mapping, *_stated_roles(part, options)), part=None)
    return assemble(part.columns, options, str(path), [*notices, *part.notices], rate=part.rate)


def _named(parts: Sequence[Part], key: str, path: Path) -> Part:
    if key.isdecimal() and len(key) < 9 and 1 <= int(key) <= len(parts):
        return parts[int(key) - 1]
    wanted = key.strip("/").lower()
    found = (
        [part for part in parts if part.name.lower() == wanted]
        or [part for part in parts if wanted in part.name.lower().split("/")]
        or [part for part in parts if any(column.name.lower() == wanted for column in part.columns)]
    )
    if len(found) != 1:
        cause = "several parts" if found else "no part"
        template = "{path} has {_cause} '{part}'. Give `--part` one of these numbers: {parts}."
        raise InputError(advice("part-needed", template, path=path, _cause=cause, part=key, parts=_listed(parts)))
    return found[0]


def _listed(parts: Sequence[Part]) -> str:
    shown = [
        f"{number} '{part.name}' ({part.samples} rows of {', '.join(column.name for column in part.columns[:4])}"
        f"{', ...' if len(part.columns) > 4 else ''})"
        for number, part in enumerate(parts[:12], 1)
    ]
    return "; ".join(shown) + (f"; and {len(parts) - 12} more" if len(parts) > 12 else "")


def _mapped(options: ImportOptions) -> dict[str, str]:
    entries = (entry.lower().partition("=") for entry in options.mapping)
    return {role.strip().replace(" ", "_").replace("-", "_"): key.split(":")[0].strip() for role, _, key in entries}


def _promise(part: Part, options: ImportOptions) -> tuple[int, bool, int]:
    """Rate a part: columns that --map names count most, then a force with a displacement, then size."""
    names = {column.name.lower() for column in part.columns}
    roles = {*part.roles, *map(named_role, names)}
    loop = {"force", "displacement"} <= roles
    return len(names & set(_mapped(options).values())), loop, part.samples * len(part.columns)


def _stated_roles(part: Part, options: ImportOptions) -> Iterator[str]:
    mapped = _mapped(options)
    for role, index in part.roles.items():
        column = part.columns[index]
        if role in mapped or {str(index + 1), column.name.lower()} & set(mapped.values()):
            continue
        try:
            conversion(column.unit, si_unit_for(role, column.unit))
        except InputError:
            continue
        yield f"{role}={index + 1}"
