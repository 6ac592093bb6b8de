"""Gives columns their roles, from their usual names or from `--map`.

docs/reference/formats.md has the main rules. A column in engineering units is preferred to one in volts. A time column
without a unit is not read as seconds if it could count dates in days. In `--map`, `kg` means 1000 g for an
acceleration, but never in a file's own header.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...signals.advice import advice, located
from ...signals.channels import CONTROL, ROLE_UNITS
from ...signals.errors import InputError, suggest
from ...signals.role_words import ROLE_OF_WORD, words_of
from ...signals.text import Text
from ...signals.units import conversion
from .columns import Column, plain_unit

TIME = "time"
SI_UNITS = {TIME: "s", **ROLE_UNITS}

_LETTERS = {"t": TIME, "f": "force", "p": "force", "v": "velocity", "a": "acceleration"} | dict.fromkeys(
    "xud", "displacement"
)
_NOT_MEASURED = re.compile(
    r"(predict|command|setp|soll|target|desired|demand|model|simulat|calculat|comput|estimat|theor|error|residual"
    r"|limit|amplitude|offset|ambient|inertia|fehler|berechn|analytic|numeric|expect)\w*"
    r"|pred|cmd|com|set|sp|ref|reference|sim|calc|est|fit|fitted|err|max|min|maximum|minimum|peak|valley|mean|rms"
    r"|rate|step|delta|drive|room"
)
# A symbol with a subscript, such as Fh, F_1 or ux. Fn is a normal force, and dt a step.
_SUBSCRIPTED = {
    "force": re.compile(r"[FPf][_ ]?(?![nN]$)[A-Za-z0-9]\d?"),
    "displacement": re.compile(r"[uUdDxX][_ ]?[A-Za-z0-9]\d?"),
}
_NEUTRAL = re.compile(r"measured|meas|actual|ist|istwert|feedback|damper|specimen|axial|cell|running|normal")


@dataclass(frozen=True)
class Assignment:
    """The column that has a role, counted from 0, and the unit of its values."""

    index: int
    unit: str


def named_role(name: str) -> str | None:
    """Give the role that a name suggests, or None.

    A command, a prediction or a statistic of a quantity has none.
    """
    words = words_of(name)
    if len(words) == 1 and words[0] in _LETTERS:
        return _LETTERS[words[0]]
    if "_".join(words) in ROLE_UNITS:
        return "_".join(words)
    if any(_NOT_MEASURED.fullmatch(word) for word in words):
        return None
    roles = {ROLE_OF_WORD[word] for word in words if word in ROLE_OF_WORD}
    if roles == {"force"} and {"normal", "clamp", "clamping"} & set(words):
        return "normal_force"
    return roles.pop() if len(roles) == 1 else None


def _is_plain(name: str) -> bool:
    words = words_of(name)
    return len(words) == 1 or all(word in ROLE_OF_WORD or _NEUTRAL.fullmatch(word) for word in words)


def si_unit_for(role: str, unit: str) -> str:
    """Give the SI unit to which a column with this role and unit is converted."""
    with suppress(InputError):
        if role == CONTROL and conversion(unit, "A"):
            return "A"
    return SI_UNITS[role]


def fits(unit: str, role: str) -> bool:
    try:
        conversion(unit, si_unit_for(role, unit))
    except InputError:
        return False
    return True


def _is_seconds(column: Column) -> bool:
    """Tell whether a time column without a unit must be in seconds.

    Steps this small would be no usual rate in any other unit of time. Larger ones could be milliseconds.
    """
    first = column.values[:1000][np.isfinite(column.values[:1000])]
    if column.unit or first.size < 2:
        return False
    # Spreadsheets and MATLAB count dates in days, which also advance by small steps.
    could_be_date = 30_000 < first[0] < 60_000 or 720_000 < first[0] < 760_000
    return not could_be_date and 0 < np.diff(first).mean() < 0.0501


def assign_roles(columns: Sequence[Column], mapping: Sequence[str], notices: list[str]) -> dict[str, Assignment]:
    """Assign a column to each role that can be settled, and add to `notices` why another cannot."""
    assigned: dict[str, Assignment] = {}
    for entry in mapping:
        try:
            role, assignment = _parse_entry(entry, columns)
            if role in assigned:
                raise InputError(f"{role} is mapped twice.")
            if any(other.index == assignment.index for other in assigned.values()):
                raise InputError(f"column {assignment.index + 1} is mapped to two roles.")
        except InputError as error:
            role, _, column = entry.partition("=")
            place = Text("--map {entry}", "map-entry", entry=entry, role=role, column=column.partition(":")[0])
            raise located(place, error) from None
        assigned[role] = assignment
        column = columns[assignment.index]
        if column.unit not in ("", assignment.unit):
            notices.append(f"'{column.name}' is read in {assignment.unit}, though the file says {column.unit}.")

    taken = {assignment.index for assignment in assigned.values()}
    suggested = {i: TIME if c.is_clock else named_role(c.name) for i, c in enumerate(columns) if i not in taken}
    paired = _lone_pair(columns)
    suggested |= {i: None for role, i in paired.items() if i in suggested and suggested[i] != role}
    for role in SI_UNITS:
        named = [i for i in suggested if suggested[i] == role and (role != CONTROL or fits(columns[i].unit, role))]
        if not named and role in _SUBSCRIPTED:
            named = [
                i for i in suggested if _SUBSCRIPTED[role].fullmatch(columns[i].name) and fits(columns[i].unit, role)
            ]
        if not named and role in paired and paired[role] in suggested:
            named = [paired[role]]
        if role not in assigned and named and (index := _choose(role, named, columns, notices)) is not None:
            assigned[role] = Assignment(index, columns[index].unit or "s")
    return assigned


def _lone_pair(columns: Sequence[Column]) -> dict[str, int]:
    """Find a table's only length and only force, which make its loop if their names do not speak against it."""
    found = {role: [i for i, c in enumerate(columns) if fits(c.unit, role)] for role in ("displacement", "force")}
    if any(len(indices) != 1 for indices in found.values()):
        return {}

    def is_open(name: str) -> bool:
        words = [word for word in words_of(name) if len(name) > 1 and name.lower() != "delta"]
        return not any(word in ROLE_OF_WORD or word == "normal" or _NOT_MEASURED.fullmatch(word) for word in words)

    return {role: i for role, (i,) in found.items() if is_open(columns[i].name) and columns[i].name.lower() != "fn"}


def _choose(role: str, named: list[int], columns: Sequence[Column], notices: list[str]) -> int | None:
    candidates = [i for i in named if columns[i].has_values()]
    if not candidates:
        notices.append(f"'{columns[named[0]].name}' is left out: its cells are empty, or are not plain numbers.")
        return None
    # One value at the head of a column is a setting of the test. As a channel it would leave no other row whole.
    if role != "temperature" and columns[0].values.size > 2:
        candidates = [i for i in candidates if columns[i].has_values(2)]
        if not candidates:
            notices.append(f"'{columns[named[0]].name}' has only one value, so it is not taken as the {role}.")
            return None
    fitting = [i for i in candidates if fits(columns[i].unit, role)]
    if role == TIME and len(candidates) == 1 and _is_seconds(columns[candidates[0]]):
        template = "'{channel}' has no unit and is read as seconds. If it is not, give `--map time={channel}:UNIT`."
        notices.append(advice("time-in-seconds", template, channel=columns[candidates[0]].name))
        return candidates[0]
    if not fitting:
        column = columns[candidates[0]]
        cause = "is in '{unit}', which is no unit of {role}" if column.unit else "has no unit"
        remedy = "`--map {role}={column}:UNIT`"
        if column.unit in ("V", "mV"):
            remedy = '`--scale "{role}=FACTOR UNIT"`, with the UNIT that one {unit} stands for'
        values = {"channel": column.name, "unit": column.unit, "role": role, "column": candidates[0] + 1}
        notices.append(advice("unit-needed", f"'{{channel}}' {cause}. To use it, give {remedy}.", **values))
        return None
    # Elapsed time is finer than the clock beside it.
    fitting = [i for i in fitting if not columns[i].is_clock] or fitting
    running = _running_times(fitting, columns) if role == TIME and len(fitting) > 1 else fitting
    best = [i for i in running if _is_plain(columns[i].name)] or running
    first = columns[best[0]]
    if any(columns[i].unit != first.unit or not np.array_equal(columns[i].values, first.values) for i in best[1:]):
        names = " or ".join(f"'{columns[i].name}' (column {i + 1})" for i in best)
        template = "The {role} could be {_names}. Choose with `--map {role}=COLUMN`."
        notices.append(advice("role-ambiguous", template, role=role, _names=names))
        return None
    if len(fitting) > 1 or not (first.is_clock or (named_role(first.name) == role and _is_plain(first.name))):
        template = "'{channel}' is taken as the {role}. For another column, give `--map {role}=COLUMN`."
        notices.append(advice("role-taken", template, channel=first.name, role=role))
    return best[0]


def _running_times(indices: list[int], columns: Sequence[Column]) -> list[int]:
    """Keep the time columns that start again least often, and only the first of those that differ just by an offset."""
    steps = {i: np.diff(columns[i].values) for i in indices}
    resets = {i: np.count_nonzero(steps[i] < 0) if (steps[i] > 0).any() else np.inf for i in indices}
    first, *others = (i for i in indices if resets[i] == min(resets.values()))
    alike = (columns[i].unit == columns[first].unit and np.allclose(steps[i], steps[first], 1e-4, 0) for i in others)
    return [first] if all(alike) else [first, *others]


def role_key(text: str) -> str:
    return re.sub(r"[ -]", "_", text.strip().lower())


def split_entry(entry: str, columns: Sequence[Column]) -> tuple[str, int, str]:
    """Split a `--map` entry into its role, its column's index and any unit."""
    role, _, key = (part.strip() for part in entry.partition("="))
    role = role_key(role)
    if not key:
        raise InputError("write ROLE=COLUMN or ROLE=COLUMN:UNIT, such as force=2:kN.")
    if role not in SI_UNITS:
        raise InputError(f"unknown role '{role}'. {suggest(role, SI_UNITS)}")
    unit = ""
    # A name may itself hold a colon.
    if ":" in key and not _find(key, columns):
        key, _, unit = (part.strip() for part in key.rpartition(":"))
    return role, find_column(key, columns), unit


def find_column(key: str, columns: Sequence[Column]) -> int:
    found = _find(key, columns)
    if not found:
        listed = ", ".join(f"{i + 1} '{column.name}'" for i, column in enumerate(columns))
        raise InputError(f"there is no column '{key}'. The columns are: {listed}.")
    if len(found) > 1:
        raise InputError(f"columns {' and '.join(str(i + 1) for i in found)} have that name. Give the number.")
    return found[0]


def _parse_entry(entry: str, columns: Sequence[Column]) -> tuple[str, Assignment]:
    role, index, unit = split_entry(entry, columns)
    column = columns[index]
    if not column.has_values():
        raise InputError(f"column {index + 1} holds no numbers.")
    if column.is_clock and role != TIME:
        raise InputError(f"column {index + 1} holds clock times.")
    # Shock laboratories write thousands of g so. Only a user may say it: in a file it could be a mislabelled mass.
    if SI_UNITS[role] == "m/s^2" and plain_unit(unit).lower() == "kg":
        unit = "1000*g"
    unit = plain_unit(unit) or column.unit
    if not unit:
        template = "the file gives no unit for this column. Add it: `--map {role}={column}:UNIT`."
        raise InputError(advice("column-unit-needed", template, role=role, column=index + 1))
    conversion(unit, si_unit_for(role, unit))
    return role, Assignment(index, unit)


def _find(key: str, columns: Sequence[Column]) -> list[int]:
    if re.fullmatch(r"[0-9]{1,6}", key) and 1 <= int(key) <= len(columns):
        return [int(key) - 1]
    key = " ".join(key.split())
    exact = [i for i, column in enumerate(columns) if key == (column.heading or column.name)]
    return exact or [i for i, c in enumerate(columns) if key and key.lower() in (c.name.lower(), c.heading.lower())]
