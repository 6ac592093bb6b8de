"""Turns the raw columns of any file format into a recording in SI."""

import math
from collections.abc import Sequence

import numpy as np

from ...signals.advice import advice, located
from ...signals.arrays import Array
from ...signals.channels import CONTROL, OTHER, Channel
from ...signals.errors import InputError
from ...signals.recording import Recording
from ...signals.units import conversion, si_unit_of
from .bad_samples import without_bad_samples
from .columns import Column, rows_where
from .options import ImportOptions
from .roles import SI_UNITS, TIME, Assignment, assign_roles, named_role, si_unit_for
from .saved_mapping import check_layout, headings_of
from .scaling import apply_scales
from .timebase import sample_evenly


def assemble(
    columns: Sequence[Column],
    options: ImportOptions,
    source: str,
    notices: Sequence[str] = (),
    rate: float | None = None,
    *,
    in_place: bool = False,
) -> Recording:
    """Settle roles, units and the time base of columns of equal length.

    `notices` are those of the file's parser. `rate` is the one that the file states; --rate and a time column win.
    With `in_place`, the recording may take over the columns' memory, and they must not be used again.
    """
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        rate = None
    if options.rate is not None and not (math.isfinite(options.rate) and options.rate > 0):
        raise InputError(
            advice("bad-rate", "`--rate` must be a positive number of Hz, not {rate:g}.", rate=options.rate)
        )
    try:
        return _assemble(columns, options, source, list(notices), rate, in_place)
    except InputError as error:
        raise located(source, error) from None


def _assemble(
    columns: Sequence[Column],
    options: ImportOptions,
    source: str,
    notices: list[str],
    stated_rate: float | None,
    in_place: bool,
) -> Recording:
    check_layout(written := columns, options.layout)
    columns, mapping = apply_scales(written, options.scales, options.mapping)
    assigned = assign_roles(columns, mapping, notices)
    if options.flip_force and "force" not in assigned:
        raise InputError(
            advice("no-force", "`--flip-force` needs a force. Say which column it is with `--map force=COLUMN:UNIT`.")
        )
    time = assigned.get(TIME)
    kept = [i for i, c in enumerate(columns) if not (time and time.index == i) and c.has_values()]
    if not kept:
        raise InputError("there is no column of numbers other than time.")
    rows, breaks = _complete_rows(columns, assigned, notices)
    measured = {assignment.index: role for role, assignment in assigned.items() if role != TIME}
    columns = apply_scales(without_bad_samples(written, measured, notices), options.scales, options.mapping)[0]
    rate = options.rate
    # The time base is settled on the file's own arrays, so that its work space is free before the result is made.
    series: Sequence[Array] | Array = [columns[index].values[rows] for index in kept]
    if time and rate is not None:
        template = "The time column '{channel}' is not used, because `--rate` is given."
        notices.append(advice("time-not-used", template, channel=columns[time.index].name))
    elif time and series[0].size > 1:
        sampled = sample_evenly(columns[time.index].values[rows], conversion(time.unit, "s")[0], series)
        # Coarse stamps can hide a row that was left out, so those breaks stay unless the rows have moved.
        breaks = tuple(sorted({*breaks, *sampled.breaks})) if sampled.data is series else sampled.breaks
        rate, series = sampled.rate, sampled.data
        notices.extend(sampled.notices)
    data = np.asarray(_whole_array(series) if in_place else series, dtype=np.float64)
    channels = _convert(data, columns, kept, assigned, options.flip_force)
    is_marked = any(channel.name == "SIMULATED" and not channel.unit for channel in channels)  # As `export` writes.
    metadata = {"mode": "simulated"} if is_marked else {}
    return Recording(
        rate or stated_rate,
        channels,
        data,
        source,
        notices=tuple(notices),
        breaks=breaks,
        metadata=metadata,
        headings=headings_of(written),
    )


def _whole_array(series: Sequence[Array] | Array) -> Sequence[Array] | Array:
    """Give the array whose rows these are, if they are all of it, and otherwise the rows themselves."""
    base = series[0].base
    if base is None or base.shape != (len(series), series[0].size):
        return series
    is_same = all(a.__array_interface__ == b.__array_interface__ for a, b in zip(base, series, strict=True))
    return base if is_same else series


def _convert(
    data: Array, columns: Sequence[Column], kept: list[int], assigned: dict[str, Assignment], flip_force: bool
) -> tuple[Channel, ...]:
    """Turn `data`, which holds the `kept` columns, into SI in place, and describe its rows."""
    roles = {assignment.index: role for role, assignment in assigned.items()}
    channels: list[Channel] = []
    names: set[str] = set()
    # Of a quantity in volts and in engineering units, the one in use keeps the plain name.
    in_use = {columns[index].name: index for index in roles if index in kept}
    for values, index in zip(data, kept, strict=True):
        column, role = columns[index], roles.get(index, OTHER)
        unit = assigned[role].unit if index in roles else column.unit
        si_unit = si_unit_for(role, unit) if index in roles else _other_unit(column)
        scale, offset = conversion(unit, si_unit) if si_unit else (1.0, 0.0)
        values *= -scale if flip_force and role == "force" else scale
        values += offset
        repeated = column.name in names or in_use.get(column.name, index) != index
        channels.append(Channel(f"{column.name} (column {index + 1})" if repeated else column.name, role, si_unit))
        names.add(channels[-1].name)
    return tuple(channels)


def _other_unit(column: Column) -> str:
    """Give the SI unit of a column without a role, or an empty string if its values must stay as they are."""
    si_unit = si_unit_of(column.unit) if column.unit else None
    role = None if (named := named_role(column.name)) == CONTROL else named  # An actuator's control has any unit.
    # 'kg' on an acceleration is not a mass, whatever else it may be.
    if si_unit is None or (role and len(column.name) > 1 and si_unit not in (SI_UNITS[role], "V", "A")):
        return ""
    return si_unit


def _complete_rows(
    columns: Sequence[Column], assigned: dict[str, Assignment], notices: list[str]
) -> tuple[np.ndarray | slice, tuple[int, ...]]:
    """Find the rows in which time, motion and forces all have values, and the breaks that the others leave.

    A temperature may be missing, since it is often logged more slowly.
    """
    gaps = []
    for role, assignment in assigned.items():
        column = columns[assignment.index]
        if role != "temperature" and (missing := rows_where(lambda part: ~np.isfinite(part), column.values)).size:
            gaps.append(missing)
            notices.append(
                f"Left out {missing.size} row(s) without a value of '{column.name}', first data row {missing[0] + 1}."
            )
    if not gaps and columns[0].values.size:
        return slice(None), ()
    complete = np.ones(columns[0].values.size, dtype=bool)
    for missing in gaps:
        complete[missing] = False
    if not complete.any():
        raise InputError(f"no row has a value for each of {', '.join(assigned)}.")
    rows = np.flatnonzero(complete)
    return rows, tuple((np.flatnonzero(np.diff(rows) > 1) + 1).tolist())
