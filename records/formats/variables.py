"""Turns the named arrays of a MATLAB, HDF5, NumPy or JSON file into tables, with their names, units and rate.

docs/reference/formats.md has the usual names. A unit may also come from `units.force` beside the vector. In JSON, a
matrix's names and units may be its first rows. The rate may stand on the array or above it, and may state its unit.
Columns without names are never guessed.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...signals import InputError, Recording
from ...signals.advice import advice
from ...signals.units import conversion
from ..files.bounds import check_columns, check_nesting
from ..files.versions import EXPORT_FORMAT, EXPORT_KEY, check_format
from ..tables.columns import Column, plain_unit
from ..tables.options import ImportOptions
from ..tables.roles import TIME, named_role
from .parts import Part, marked_simulated, name_and_unit, rate_of, read_part

Tree = dict[str, Any]
"""Holds trees, arrays, `Described` arrays, numbers, text and lists of text."""

_RATE = re.compile(r"(fs|sr|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_STEP = re.compile(r"(dt|deltat|timestep|wfincrement|sampl(e|ing)(interval|period|time))(s|sec|ms|us)?")
_NAMES = ("columns", "columnnames", "colheaders", "channelnames", "names", "channels", "labels", "header", "headers")
_UNITS = ("units", "unit", "unitstring", "columnunits", "channelunits")
_ABOUT = ("about", "meta", "metadata", "info", "header", "attrs")
_VALUES = ("values", "value", "data", "samples")


@dataclass
class Described:
    """An array with attributes of its own."""

    values: np.ndarray
    attributes: Tree = field(default_factory=dict)


def read_variables(tree: Tree, path: Path, options: ImportOptions, left_out: list[str]) -> Recording:
    """Read a tree of named arrays as a recording.

    `left_out` names what the file's reader could not take, each with the reason.
    """
    if isinstance(version := _facts(tree).get(_key(EXPORT_KEY)), int):
        check_format(version, EXPORT_FORMAT, path)
    parts = list(_parts(tree, (), {}, path, left_out))
    more = f", and {len(left_out) - 8} more" if len(left_out) > 8 else ""
    recording = read_part(parts, path, options, [f"Left out: {', '.join(left_out[:8])}{more}."] if left_out else [])
    return marked_simulated(recording) if "SIMULATED" in tree else recording


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _fact(value: Any) -> Any:
    """Convert a value to a number, a text, a list of texts or a tree of these, or else to None."""
    if isinstance(value, Described):
        value = value.values
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind not in "SUO" and value.size != 1:
            return None
        value = value.ravel().tolist()
    if isinstance(value, list):
        items = [item.decode("utf-8", "replace") if isinstance(item, bytes) else item for item in value]
        if len(items) != 1:
            return items if items and all(isinstance(item, str) for item in items) else None
        value = items[0]
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return value if isinstance(value, str | int | float | dict) and not isinstance(value, bool) else None


def _facts(tree: Tree) -> Tree:
    facts = {_key(name): fact for name, value in tree.items() if (fact := _fact(value)) is not None}
    for name in _ABOUT:
        if isinstance(facts.get(name), dict):
            facts = {_key(key): _fact(value) for key, value in facts[name].items()} | facts
    return facts


def _stated(what: tuple[str, ...], name: str, own: Tree, facts: Tree) -> str:
    """Find an array's unit or role in its attributes, in `force_unit` beside it, or in `units.force`."""
    found = [own.get(word) for word in what] + [facts.get(_key(name) + word) for word in what]
    found += [_fact(facts[word].get(name)) for word in what if isinstance(facts.get(word), dict)]
    return next((text.strip() for text in found if isinstance(text, str)), "")


def _rate(facts: Tree) -> tuple[float, str] | None:
    """Find the sample rate, and the name that it is stored under."""
    for key, value in facts.items():
        step = _STEP.fullmatch(key)
        if not (step or _RATE.fullmatch(key)) or not isinstance(value, int | float) or not 0 < value < 1e15:
            continue
        unit = plain_unit(_stated(_UNITS, key, {}, facts))
        try:
            if not step:
                return value * conversion(unit or "Hz", "Hz")[0], key
            unit = unit or step[4] or plain_unit(_stated(_UNITS, TIME, {}, facts)) or "s"
            if rate := rate_of(value * conversion(unit, "s")[0]):
                return rate, key
        except InputError:
            continue  # A `rate` in mm/s is no sample rate.
    return None


def _series(value: Any) -> Described | None:
    """Give a value as an array of more than one number, or None if it is not one.

    A tree of one array called `values` or the like is that array.
    """
    if isinstance(value, dict):
        arrays = [name for name, item in value.items() if not isinstance(item, dict) and _series(item)]
        nested = any(isinstance(item, dict) and _key(name) != "units" for name, item in value.items())
        if len(arrays) != 1 or _key(arrays[0]) not in _VALUES or nested or not (inner := _series(value[arrays[0]])):
            return None
        return Described(inner.values, value | inner.attributes)
    described = value if isinstance(value, Described) else Described(value)
    values = described.values
    return described if isinstance(values, np.ndarray) and values.size > 1 and values.dtype.kind not in "SUO" else None


def _parts(tree: Tree, place: tuple[str, ...], above: Tree, path: Path, left_out: list[str]) -> Iterator[Part]:
    check_nesting(len(place), path)
    check_columns(len(tree), path)
    here = _facts(tree)
    facts = here | {key: value for key, value in above.items() if key not in here}
    vectors: dict[tuple[int, float | None], Part] = {}
    matrices: list[Part] = []
    branches: Tree = {}
    for name, value in tree.items():
        if (series := _series(value)) is None:
            if isinstance(value, dict) and name != "about":
                branches[name] = value
            continue
        values, own = series.values.squeeze(), _facts(series.attributes)
        if isinstance(channels := facts.get("channels"), dict) and isinstance(channels.get(name), dict):
            own = _facts(channels[name]) | own
        rate, rate_key = _rate(own) or _rate(facts) or (None, "")
        notices = [f"'{rate_key}' is taken for the sample rate, {rate:g} Hz."] if rate_key in ("rate", "sr") else []
        if values.dtype.names:
            fields = {key: values[key] for key in values.dtype.names}
            units = _texts(_UNITS, len(fields), own)
            listed = {"units": dict(zip(fields, units, strict=True))} if units else {}
            branches[name] = series.attributes | fields | listed
        elif values.dtype.kind not in "biufmM" or values.ndim > 2:
            left_out.append(f"'{name}' ({'complex' if values.dtype.kind == 'c' else 'not a vector or a table'})")
        elif values.ndim == 2:
            label = "/".join((*place, name))
            matrices.append(_matrix(Part(label, rate=rate, notices=notices), values, own, facts, path))
        else:
            part = vectors.setdefault((values.size, rate), Part("/".join(place) or name, rate=rate, notices=notices))
            heading = next((own[key] for key in ("name", "label") if isinstance(own.get(key), str) and own[key]), name)
            column = _column(heading, _stated(_UNITS, name, own, facts), values)
            part.add(column, _stated(("role", "roles"), name, own, facts))
    _share_time(vectors, matrices)
    yield from vectors.values()
    yield from matrices
    for name, branch in branches.items():
        for part in _parts(branch, (*place, name), facts, path, left_out):
            _share_time(dict(vectors), [part])
            yield part


def _share_time(vectors: dict[tuple[int, float | None], Part], tables: list[Part]) -> None:
    """Add a vector of times that stands alone to the tables of its length."""
    for key, part in list(vectors.items()):
        if len(part.columns) == 1 and named_role(part.columns[0].name) == TIME:
            for table in tables:
                if table.samples == part.samples and all(named_role(c.name) != TIME for c in table.columns):
                    table.add(part.columns[0])
                    vectors.pop(key, None)


def _column(heading: str, unit: str, values: np.ndarray) -> Column:
    if values.dtype.kind in "mM":
        return Column(heading, "s", (values - values[0]) / np.timedelta64(1, "s"), heading, is_clock=True)
    return Column(*name_and_unit(heading, unit), values.astype(np.float64), heading)


def _texts(keys: tuple[str, ...], count: int, *sources: Mapping[str, Any]) -> list[str]:
    for found in (source.get(key) for source in sources for key in keys):
        texts = re.split(r"[,;\t]", found) if isinstance(found, str) else found
        if isinstance(texts, list) and len(texts) == count:
            return [text.strip() for text in texts]
    return []


def _matrix(part: Part, values: np.ndarray, own: Tree, facts: Tree, path: Path) -> Part:
    """Add a matrix to a part as columns.

    Samples run along the longer side, unless the names fit only that side.
    """
    short, long = sorted(values.shape)
    count = long if not _texts(_NAMES, short, own, facts) and _texts(_NAMES, long, own, facts) else short
    check_columns(count, path)
    if values.shape[1] != count:
        part.notices.append(f"'{part.name}' is read as {count} channels, one to a row.")
    names = _texts(_NAMES, count, own, facts) or [f"column {n}" for n in range(1, count + 1)]
    units, roles = _texts(_UNITS, count, own, facts), _texts(("roles",), count, own, facts)
    for index, row in enumerate(values.T if values.shape[1] == count else values):
        unit = units[index] if units else _stated(_UNITS, names[index], own, facts)
        part.add(_column(names[index], unit, row), roles[index] if roles else None)
    if names[0] == "column 1" and not units:
        stated = [(re.sub("units?$", "", key), unit) for key, unit in facts.items() if re.search(".units?$", key)]
        part.unnamed_hint = _map_hint(part, [(what, unit) for what, unit in stated if isinstance(unit, str)])
    return part


def _map_hint(part: Part, stated: list[tuple[str, str]]) -> str:
    """Write the --map options for a matrix without names, with the units that the file states."""
    entries = [
        f"{role}=COLUMN:{next((unit for what, unit in stated if role in what), 'UNIT')}"
        for role in ("displacement", "force")
    ]
    units = f" It states these units: {', '.join(f'{what} in {unit}' for what, unit in stated)}." if stated else ""
    template = "'{part}' does not name its {count} columns.{_units} Give `--map {_entries}`."
    values = {"part": part.name, "count": len(part.columns), "_units": units, "_entries": " --map ".join(entries)}
    return advice("unnamed-columns", template, **values)
