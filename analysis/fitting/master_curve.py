"""Builds a viscoelastic material's master curve from sine tests at several temperatures.

docs/reference/methods.md has the method. A shift minimises the mean square gap between two isotherms. From runs, the
first three steady cycles at each frequency are used. The NRMSE is over all rows, each at its own temperature. The
geometry gives G = K thickness / (layers area).

The temperatures of the result ascend, and `c2` is in K.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.optimize import nnls

from ...models import Model
from ...models.built_in.thermal import wlf_shift
from ...records.harmonic_table import STIFFNESS, TENSILE, ThermalTable
from ...signals import InputError, Recording
from ...signals.advice import advice
from ...signals.arrays import Array, ComplexArray
from ..cycles.properties import find_cycles
from ..results.findings import Axis, Chart, Series
from .shifts import Arrhenius, Isotherm, Wlf, fit_arrhenius, fit_wlf, shift_between
from .target import Mask

_SAME_TEMPERATURE, _WIDEST_ISOTHERM = 1.5, 3.0
_SAME_FREQUENCY = 0.01
_MOST_ISOTHERMS, _MOST_ROWS, _MOST_TERMS = 200, 20_000, 48
MOST_SAMPLES = 1 << 21
"""How much of a run is read. Only the first steady cycles at each frequency count."""
_CYCLES_USED = 3
_FLAT = 0.02
"""The slope of log storage against log frequency below which a shift is poorly determined."""
_POOR_LAW, _POOR_MODEL, _POOR_LOSS = 0.2, 0.1, 0.2


@dataclass(frozen=True, eq=False)
class MasterCurve:
    """A material's results at several temperatures, shifted along frequency onto one curve.

    Temperatures are in degC.
    """

    reference: float
    temperatures: Array
    """The temperature of each isotherm, ascending."""
    log10_shifts: Array
    wlf: Wlf
    arrhenius: Arrhenius
    table: ThermalTable
    """The results that were used."""
    isotherms: NDArray[Any]
    """The index in `temperatures` of each row of the table."""
    shape: float | None
    """Stiffness over modulus in m, where the geometry is known."""
    model: Model
    """A Prony series with the WLF law. For moduli without a geometry, its stiffness is that for a shape of 1 m."""
    nrmse: float
    """The rms relative error of the model's complex stiffness, over all rows at their own temperatures."""
    warnings: tuple[str, ...]

    @property
    def reduced_frequency(self) -> Array:
        """The frequency at which each row would be measured at the reference temperature, in Hz."""
        return self.table.frequency_hz * 10 ** self.log10_shifts[self.isotherms]

    @property
    def stiffness(self) -> ComplexArray | None:
        """The complex stiffness of each row in N/m, if it is known."""
        if self.table.quantity == STIFFNESS:
            return self.table.values
        return self.table.values * self.shape if self.shape else None

    @property
    def modulus(self) -> ComplexArray | None:
        """The complex modulus of each row in Pa, if it is known."""
        if self.table.quantity != STIFFNESS:
            return self.table.values
        return self.table.values / self.shape if self.shape else None

    def charts(self) -> list[Chart]:
        """Chart the storage part, the loss part and the loss factor against reduced frequency, and the shifts."""
        reduced, modulus = self.reduced_frequency, self.modulus
        values, name, unit = (self.table.values, STIFFNESS, "N/m") if modulus is None else (modulus, "modulus", "Pa")
        frequency = np.geomspace(reduced.min(), reduced.max(), 400)
        fitted = self.model.with_parameters({"ambient": self.reference}).complex_stiffness(frequency)
        fitted /= 1.0 if modulus is None else self.shape or 1.0
        charts = []
        for axis, part in (
            (Axis(f"Storage {name}", unit, log=True), np.real),
            (Axis(f"Loss {name}", unit, log=True), np.imag),
            (Axis("Loss factor"), lambda z: z.imag / z.real),
        ):
            series = (
                Series("Measured", reduced, part(values), "points"),
                Series("Model", frequency, part(fitted), "model"),
            )
            charts.append(Chart(axis.label, Axis("Reduced frequency", "Hz", log=True), axis, series))
        t = np.linspace(self.temperatures[0], self.temperatures[-1], 100)
        laws = (
            Series("Measured", self.temperatures, self.log10_shifts, "points"),
            Series("WLF", t, wlf_shift(t, self.reference, self.wlf.c1, self.wlf.c2), "model"),
            Series("Arrhenius", t, self.arrhenius.shift(t, self.reference), "model"),
        )
        return [*charts, Chart("Shift factors", Axis("Temperature", "degC"), Axis("log10 of the shift factor"), laws)]


def table_of_test(recording: Recording) -> ThermalTable:
    """Reduce a sine test to one row for each frequency, from its first steady cycles, before it has warmed much."""
    temperature, time = recording["temperature"], recording.time
    cycles = [cycle for cycle in find_cycles(recording) if cycle.steady]
    groups = []
    for cycle in cycles:
        if not groups or abs(cycle.frequency_hz / groups[-1][0].frequency_hz - 1) > 0.05:
            groups.append([])
        groups[-1].append(cycle)
    rows = []
    for group in (group[:_CYCLES_USED] for group in groups):
        during = temperature[(time >= group[0].start_s) & (time <= group[-1].start_s + 1 / group[-1].frequency_hz)]
        if np.isfinite(during).any():
            figures = [(c.frequency_hz, c.storage_stiffness, c.loss_stiffness) for c in group]
            rows.append((np.nanmean(during), *np.median(figures, axis=0)))
    if not rows:
        raise InputError(f"{recording.source} has no steady sine cycle with a temperature.")
    temperatures, frequency, storage, loss = np.array(rows).T
    return ThermalTable(temperatures, frequency, storage + 1j * loss, STIFFNESS)


def _groups(values: Array, gap: float, widest: float) -> Array:
    """Number the values by clusters, in ascending order."""
    numbers, number = np.empty(values.size, dtype=int), -1
    first = last = -math.inf
    for row in np.argsort(values):
        if values[row] - last > gap or values[row] - first > widest:
            number, first = number + 1, values[row]
        numbers[row], last = number, values[row]
    return numbers


def _means(values: Array, groups: Array) -> Array:
    return np.bincount(groups, values) / np.bincount(groups)


def _rows(table: ThermalTable, kept: Mask) -> ThermalTable:
    columns = {name: getattr(table, name)[kept] for name in ("temperature", "frequency_hz", "values")}
    return replace(table, **columns)


def _isotherms(table: ThermalTable, warnings: list[str]) -> tuple[ThermalTable, Array, list[Isotherm]]:
    """Sort the rows into isotherms, without those that have a single frequency."""
    groups, isotherms = _groups(table.temperature, _SAME_TEMPERATURE, _WIDEST_ISOTHERM), []
    numbers = np.full(groups.size, -1)
    for rows in (groups == n for n in range(groups.max(initial=-1) + 1)):
        temperature, x = float(table.temperature[rows].mean()), np.log10(table.frequency_hz[rows])
        repeats = _groups(x, _SAME_FREQUENCY, _SAME_FREQUENCY)
        if repeats.max() == 0:
            warnings.append(f"{temperature:.1f} degC is left out, since it has only one frequency.")
            continue
        numbers[rows] = len(isotherms)
        isotherms.append(Isotherm(temperature, _means(x, repeats), _means(np.log10(table.values.real[rows]), repeats)))
    if not 2 <= len(isotherms) <= _MOST_ISOTHERMS:
        raise InputError(
            f"A master curve needs from 2 to {_MOST_ISOTHERMS} temperatures, more than {_SAME_TEMPERATURE:g} K apart "
            f"and each with two or more frequencies. These data have {len(isotherms)}."
        )
    return _rows(table, numbers >= 0), numbers[numbers >= 0], isotherms


def _shifts(isotherms: list[Isotherm], reference: float, warnings: list[str]) -> Array:
    steps, overlaps = np.array([shift_between(*pair) for pair in pairwise(isotherms)]).T
    t, shifts = np.array([each.temperature for each in isotherms]), np.append(0.0, np.cumsum(steps))
    slopes = np.array([np.polyfit(each.log_frequency, each.log_storage, 1)[0] for each in isotherms])
    for doubtful, reason in (
        (t[1:][overlaps <= 0], "its curve does not overlap the next colder one"),
        (t[slopes < _FLAT], "the storage part hardly rises with frequency"),
        (t[1:][steps >= 0], "the material seems no softer than at the next colder temperature"),
    ):
        if doubtful.size:
            warnings.append(f"Distrust the shift at {', '.join(f'{v:.1f}' for v in doubtful)} degC: {reason}.")
    nearest = float(np.clip(reference, t[0], t[-1]))
    shifts -= PchipInterpolator(t, shifts)(nearest)
    if nearest != reference:
        law = fit_wlf(t, shifts, nearest)
        beyond = float(wlf_shift(reference, nearest, law.c1, law.c2))
        if law.c2 + reference - nearest < 5 or abs(beyond) > 30:
            raise InputError(f"The reference is too far from the data. Choose one from {t[0]:.1f} to {t[-1]:.1f} degC.")
        if abs(nearest - reference) > _SAME_TEMPERATURE:
            warnings.append(f"The reference lies outside {t[0]:.1f} to {t[-1]:.1f} degC, so its place is extrapolated.")
        shifts -= beyond
    return shifts


def _prony(reduced: Array, stiffness: ComplexArray) -> tuple[dict[str, float], ComplexArray]:
    """Fit a Prony series with weights that are not negative, and give its parameters and its value at each row."""
    s = 1j * math.tau * reduced[:, None]
    slowest, fastest = -np.log10(math.tau * np.array([reduced.min(), reduced.max()])) + np.array([1, -1])
    taus = np.logspace(slowest, max(fastest, -29), min(math.ceil(2 * (slowest - fastest)) + 1, _MOST_TERMS))
    basis = np.hstack((np.ones_like(s), taus * s / (1 + taus * s)))
    relative = basis / np.abs(stiffness)[:, None]
    matrix, wanted = np.vstack((relative.real, relative.imag)), stiffness / np.abs(stiffness)
    norms = np.linalg.norm(matrix, axis=0)
    weights = nnls(matrix / norms, np.append(wanted.real, wanted.imag), maxiter=100 * taus.size)[0] / norms
    parameters = {"k": float(weights[0])}
    for n, term in enumerate(np.flatnonzero(weights[1:]) if weights[1:].any() else [0], 1):
        parameters |= {f"k{n}": float(weights[1 + term]), f"tau{n}": float(taus[term])}
    return parameters, basis @ weights


def master_curve(
    tables: Sequence[ThermalTable],
    reference: float,
    *,
    shape: float | None = None,
    coldest: float = -math.inf,
    warmest: float = math.inf,
) -> MasterCurve:
    """Shift isotherms onto one curve, and fit the shift laws and a model that follows temperature.

    Parameters
    ----------
    tables : Sequence[ThermalTable]
        The results, either all stiffnesses or all moduli.
    reference : float
        The temperature in degC at which the shift factor is 1.
    shape : float, optional
        The number of layers times the area of one over its thickness, in m.
    coldest, warmest : float, optional
        The range of temperatures to use, in degC. Each end is widened by half of an isotherm's allowed spread.

    Returns
    -------
    MasterCurve
        The shifts, the laws, the model and any warnings.

    Raises
    ------
    InputError
        If there are too few temperatures or frequencies, the tables are of mixed sorts, or the material does not
        soften as it warms.
    """
    if len({table.quantity for table in tables}) != 1:
        raise InputError("Give only stiffnesses, only shear moduli or only tensile moduli.")
    columns = (np.concatenate([getattr(t, name) for t in tables]) for name in ("temperature", "frequency_hz", "values"))
    table, warnings, margin = ThermalTable(*columns, quantity=tables[0].quantity), [], _SAME_TEMPERATURE / 2
    if table.values.size > _MOST_ROWS:
        raise InputError(f"A master curve takes at most {_MOST_ROWS} rows, not {table.values.size}.")
    table = _rows(table, (table.temperature >= coldest - margin) & (table.temperature <= warmest + margin))
    if not (passive := (table.values.real > 0) & (table.values.imag >= 0)).all():
        warnings.append(f"Left out {np.sum(~passive)} row(s) with a negative storage or loss part. Check the signs.")
        if not passive.any():
            raise InputError("Every result has a negative storage or loss part. Is the force's sign reversed?")
    table, numbers, isotherms = _isotherms(_rows(table, passive), warnings)
    t, shifts = np.array([each.temperature for each in isotherms]), _shifts(isotherms, reference, warnings)
    wlf = fit_wlf(t, shifts, reference)
    if not 0 < wlf.c1 <= 1e4 or np.ptp(shifts) < 0.01:
        raise InputError("The material does not soften as it warms, so it has no master curve. Check the columns.")
    stiffness = table.values * (1.0 if table.quantity == STIFFNESS else shape or 1.0)
    # The series is fitted where the law puts each row, so that its error is that of the model as it will run.
    reduced = table.frequency_hz * 10 ** wlf_shift(table.temperature, reference, wlf.c1, wlf.c2)
    series, fitted = _prony(reduced, stiffness)
    law = {"reference": reference, "ambient": reference, "wlf_decades": wlf.c1, "wlf_offset": wlf.c2}
    valid = {"valid_from": math.floor(t[0] - margin), "valid_to": math.ceil(t[-1] + margin)}
    nrmse = float(np.sqrt(np.mean(np.abs(fitted / stiffness - 1) ** 2)))
    remedy = "Narrow the range with `--coldest and --warmest`."
    if wlf.rms > _POOR_LAW:
        warnings.append(
            advice("", f"The WLF law misses the shifts by {wlf.rms:.2f} decades rms, as it does in a glass. {remedy}")
        )
    loss_error = np.linalg.norm((fitted - stiffness).imag / np.abs(stiffness)) / np.linalg.norm(np.angle(stiffness))
    if nrmse > _POOR_MODEL or loss_error > _POOR_LOSS:
        misses = f"The model misses the data by {nrmse:.0%}, and the loss part by {loss_error:.0%}"
        warnings.append(advice("", f"{misses}: the material may not superpose over these temperatures. {remedy}"))
    if shape and table.quantity == TENSILE:
        warnings.append("The table holds tensile moduli, so the geometry is taken as loaded along its thickness.")
    model = Model("thermal-maxwell", **series, **law, **valid)
    arrhenius = fit_arrhenius(t, shifts, reference)
    return MasterCurve(reference, t, shifts, wlf, arrhenius, table, numbers, shape, model, nrmse, tuple(warnings))
