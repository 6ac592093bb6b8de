"""Finds samples that are no measurement: overload codes, dropouts to zero, and a clipped force.

An overload code is a value of 1e30 or more, or one such as -9999 or 32767 that lies off the curve. A dropout is up to
20 exact zeros off the curve of a displacement or a force. A clipped force is a flat extreme that has no noise, or that
ends in a corner away from a reversal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...signals.arrays import Array
from ...signals.text import Text
from .columns import Column, rows_where

_Run = tuple[int, int]
"""The first index of a run of samples, and the index after its last."""

_HUGE = 1e30
_NINES = (999, 9999, 99999, 999999, 9999999, 999.9, 9999.9, 99999.9, 999.99, 9999.99, 999.999, 9999.999)
_CODES = (*_NINES, *(-code for code in _NINES), -999.25, 32767, -32767, -32768, 65535)
_LONGEST_DROPOUT = 20
_NEIGHBOURS = 4
_MOST_PLATEAUS = 200
_LEAST_CUT = 0.002
"""A plateau's length times the slope at its end, as a share of the range, below which it is a rounded crest."""
_FORCES = ("force", "normal_force", "applied_force")
_FAULTS = {
    "overload-code": "holds the overload code {value:g}",
    "dropout": "drops out to zero",
    "clipped": "is clipped at {value:g}",
}


def without_bad_samples(columns: Sequence[Column], roles: Mapping[int, str], notices: list[str]) -> list[Column]:
    """Replace the bad samples of the columns that have a role with NaN, and add a notice for each kind.

    The columns hold the file's own numbers, before any scaling.
    """
    columns = list(columns)
    displacement = None
    # The displacement comes first, since it tells a force's true zeros and plateaus from false ones.
    for index, role in sorted(roles.items(), key=lambda entry: entry[1] != "displacement"):
        limits = _limits(columns[index].values)
        column = _blanked(columns[index], "overload-code", _overloads(columns[index].values, *limits), notices)
        if role in ("displacement", *_FORCES):
            limits = limits if column is columns[index] else _limits(column.values)
            column = _blanked(
                column, "dropout", _dropouts(column.values, *limits, role in _FORCES, displacement), notices
            )
        if role == "force":
            limits = limits if column is columns[index] else _limits(column.values)
            column = _blanked(column, "clipped", _clipped(column.values, *limits, displacement), notices)
        if role == "displacement":
            displacement = column.values
        columns[index] = column
    return columns


def _blanked(column: Column, code: str, runs: list[_Run], notices: list[str]) -> Column:
    if not runs:
        return column
    values = column.values.copy()
    for start, stop in runs:
        values[start:stop] = np.nan
    first, word = runs[0][0], "line" if column.line_of else "sample"
    number = column.line_of or (lambda row: column.first_sample + row + 1)
    places = [f"{number(a)}" if b == a + 1 else f"{number(a)} to {number(b - 1)}" for a, b in runs[:5]]
    count = sum(stop - start for start, stop in runs)
    where = f"{word}{'s' * (count > 1)} {', '.join(places)}"
    where += f" and {len(runs) - 5} more places" if len(runs) > 5 else ""
    outcome = "That sample is" if count == 1 else "Those {count} samples are"
    template = f"'{{channel}}' {_FAULTS[code]} at {{_where}}. {outcome} treated as missing."
    value = float(column.values[first])
    notices.append(
        Text(template, code, channel=column.name, value=value, count=count, _where=where, **{word: number(first)})
    )
    return replace(column, values=values)


def _runs_at(level: float, values: Array) -> list[_Run]:
    return _runs(rows_where(lambda part: part == level, values))


def _runs(rows: np.ndarray) -> list[_Run]:
    if rows.size == 0:
        return []
    cuts = np.flatnonzero(np.diff(rows) > 1)
    return list(zip(rows[np.r_[0, cuts + 1]].tolist(), (rows[np.r_[cuts, -1]] + 1).tolist(), strict=True))


def _limits(values: Array) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def _off_the_curve(values: Array, runs: list[_Run], level: float, span: float) -> list[_Run]:
    """Keep the short runs at `level` that the curve can reach from neither side at its own slope and curvature."""
    edges = np.array(runs, dtype=np.intp).reshape(-1, 2)
    keep = edges[:, 1] - edges[:, 0] <= _LONGEST_DROPOUT
    reach = np.arange(_NEIGHBOURS)
    for rows in (edges[:, :1] - 1 - reach, edges[:, 1:] + reach):
        near = values[rows.clip(0, values.size - 1)]
        allowed = 1.5 * np.abs(near[:, 0] - near[:, 1]) + 6 * np.abs(np.diff(near, 2)).max(axis=1)
        keep &= np.abs(near[:, 0] - level) > np.maximum(allowed, 0.02 * span)
    return [run for run, kept in zip(runs, keep, strict=True) if kept]


def _overloads(values: Array, low: float, high: float) -> list[_Run]:
    codes = [code for code in _CODES if low <= code <= high and _runs_at(code, values)]
    if not codes and max(-low, high) < _HUGE:
        return []
    bad = np.abs(values) >= _HUGE
    others = values[~bad & ~np.isin(values, codes) & np.isfinite(values)]
    # Where nearly every sample is such a number, it is the level of a square wave.
    if others.size > 0.25 * values.size:
        low, high = _limits(others)
        for code in codes:
            if not low - (high - low) <= code <= high + (high - low):
                bad |= values == code
                continue
            for start, stop in _off_the_curve(values, _runs_at(code, values), code, high - low):
                bad[start:stop] = True
    return _runs(np.flatnonzero(bad))


def _dropouts(values: Array, low: float, high: float, is_force: bool, displacement: Array | None) -> list[_Run]:
    if not (zeros := _runs_at(0, values)):
        return []
    runs = _off_the_curve(values, zeros, 0.0, high - low)
    if not is_force:
        return runs
    # Friction truly jumps to zero where the motion stops, and passes through zero where it turns.
    runs = [(start, stop) for start, stop in runs if values[start - 1] * values[stop] > 0]
    if displacement is None:
        return runs
    return [(start, stop) for start, stop in runs if np.all(np.diff(displacement[start - 1 : stop + 1]) != 0)]


def _clipped(force: Array, low: float, high: float, displacement: Array | None) -> list[_Run]:
    """Find the samples at the force's highest or lowest value, if that value is the limit of the instrument."""
    found: list[_Run] = []
    least_cut = _LEAST_CUT * (high - low)
    for level in (low, high):
        # A force that rests at zero is slack, not clipped.
        runs = _runs_at(level, force) if abs(level) > 0.1 * (high - low) else []
        flat = [(a, b) for a, b in runs if b - a >= 3 and a >= 3 and b + 3 <= force.size][:_MOST_PLATEAUS]
        if not flat:
            continue
        steps = np.diff(np.unique(force[max(flat[0][0] - 5000, 0) : flat[0][1] + 5000]))
        resolution = max(float(np.fmin.reduce(steps, initial=high - low)), 1e-5 * (high - low))
        votes = [
            _silences_noise(force, displacement, run, resolution)
            or _cuts_a_peak(force, displacement, run, max(5 * resolution, least_cut / (run[1] - run[0])))
            for run in flat
        ]
        if 2 * sum(votes) > len(votes):
            found += runs
    return sorted(found)


def _silences_noise(force: Array, displacement: Array | None, run: _Run, resolution: float) -> bool:
    """Tell whether a force that is noisy before a plateau has no noise on it, as no real specimen's has."""
    before = slice(run[0] - 24, run[0])
    if before.start < 0 or run[1] - run[0] < 5:
        return False
    bends = np.diff(force[before], 2)
    if not (np.median(np.abs(bends)) > 4 * resolution and np.mean(bends[1:] * bends[:-1] < 0) > 0.5):
        return False
    if np.count_nonzero(force[before] == force[run[0]]) > 8:  # These are whole cycles of a few points each.
        return False
    if displacement is None:
        return True
    # A force computed from a noisy displacement has that noise only until it yields.
    moved = np.diff(displacement[before], 2)
    return not abs(moved @ bends) > 0.8 * np.linalg.norm(moved) * np.linalg.norm(bends)


def _cuts_a_peak(force: Array, displacement: Array | None, run: _Run, least_slope: float) -> bool:
    """Tell whether a plateau ends in a corner away from a reversal, where slip or yielding would end."""
    start, stop = run
    first, second = np.abs(np.diff(force[stop : stop + 3]))
    if displacement is None or not (first > least_slope and 0.5 * first < second < 2 * first):
        return False
    margin = max(2, (stop - start) // 10)
    steps = np.diff(displacement[max(stop - 1 - margin, 0) : stop + margin + 1])
    return bool(np.all(steps > 0) or np.all(steps < 0))
