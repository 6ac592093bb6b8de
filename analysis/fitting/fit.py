"""Identifies a model from measurements."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from ...models import Model
from ...records import HarmonicTable, RunReader
from ...signals import InputError, Recording
from ...signals.arrays import Array
from ...signals.parallel import two_threads
from ..cycles.prediction import nrmse_of
from ..model_io.targets import find_target
from .excerpts import Excerpt, Source, within_bounds
from .harmonics import Harmonics
from .histories import Histories
from .pruning import without_undetermined
from .ranking import Candidate, rank
from .result import FileFit, Fit
from .search import Problem, escape, search
from .space import Bounds, Choices, Quantity, Space, parts_of
from .temperatures import temperature_warnings
from .uncertainty import assess

AUTO = "auto"
_MOST_TERMS = 12
_POOR = 0.5

Data = Recording | RunReader | HarmonicTable


def fit(
    data: Data | Sequence[Data],
    model: "str | Model" = AUTO,
    *,
    fixed: Mapping[str, Quantity] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    free: Collection[str] = (),
    terms: int = 3,
    offset: bool = False,
    lag: bool = False,
    mass: float | None = None,
    natural_frequency_hz: float | None = None,
    target: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Fit:
    """Identify a model's parameters from measurements, with no starting guess needed.

    See docs/guide/fitting.md.

    Parameters
    ----------
    data : Data or Sequence[Data]
        One or more time histories of displacement and force, or one or more tables of harmonic results. Beyond
        400,000 samples, parts are chosen and named in a warning. A `RunReader` is read only in those parts.
    model : str or Model, optional
        A kind ("maxwell"), a sum of kinds ("bouc-wen+kelvin"), or "auto", the default, for the best of the library. A
        `Model` supplies the values that are held, and one of the starting points.
    fixed : Mapping[str, Quantity], optional
        Parameters to hold, each as a bare SI number or as text with a unit.
    bounds : Mapping[str, Bounds], optional
        The lowest and the highest value of parameters to fit, given likewise. None leaves that end as it is.
    free : Collection[str], optional
        The names of parameters to fit that are otherwise held.
    terms : int, default 3
        The number of branches of a Prony series, from 1 to 12.
    offset : bool, default False
        Whether to estimate an offset of each recording's force.
    lag : bool, default False
        Whether to estimate a delay of the force channel.
    mass : float, optional
        For a table of amplification, the carried mass in kg. Without it the parameters are for each kilogram.
    natural_frequency_hz : float, optional
        For a table of amplification, a known natural frequency in Hz, which fixes `k`.
    target : str, optional
        The program that the model is for, such as "sap2000". Only laws that it has are then considered.
    progress : callable, optional
        Called with the share that is done, from 0 to 1, and what is being done. It may raise to cancel.

    Returns
    -------
    Fit
        The model, with its error, confidence intervals and warnings.

    Raises
    ------
    InputError
        If the data are too few, never change or are of mixed sorts, or if a kind, a parameter or an option does not fit
        them.
    """
    items = loaded([data] if isinstance(data, Data) else data)
    if not 1 <= terms <= _MOST_TERMS:
        raise InputError(f"The number of terms must be from 1 to {_MOST_TERMS}, not {terms}.")
    measured = _target(items, offset, lag, mass, natural_frequency_hz)
    held = dict(fixed or {})
    if natural_frequency_hz:
        held["k"] = (mass or 1.0) * (math.tau * natural_frequency_hz) ** 2
    only = ()
    if target:
        only, kept = find_target(target).restrict(None if model == AUTO else parts_of(model))
        held = kept | held
    choices = Choices(held, bounds or {}, free, terms)
    report = progress or (lambda share, what: None)
    is_long = model == AUTO and isinstance(measured, Histories)  # A second thread slows down a quick fit.
    # The matrices are thin, so threads of the linear algebra would only wait on each other.
    with threadpool_limits(1), two_threads() if is_long else nullcontext():
        coarse = measured.coarse()
        if model == AUTO:
            ranked = rank(
                coarse, choices, isinstance(measured, Harmonics), lambda share, what: report(0.7 * share, what), only
            )
            ranking, (_, space, x) = tuple(entry[0] for entry in ranked), ranked[0]
        else:
            ranking, space = (), Space(model, choices, measured.scales)
            if len(space.variables) > measured.measured.size:
                raise InputError(f"{measured.measured.size} values cannot determine {len(space.variables)} parameters.")
            x = search(Problem(space, coarse), lambda share: report(0.7 * share, "searching")).x
        rough = Problem(space, coarse)
        x = escape(rough, rough.descend(x, 10, 1e-4), lambda share: report(0.7 + 0.2 * share, "searching")).x
        report(0.9, "refining")
        problem = Problem(space, measured)
        x = problem.settle(x, *((25, 1e-6) if isinstance(measured, Histories) else (300, 1e-12))).x
        if model == AUTO:
            problem, x = without_undetermined(problem, x, choices)
        if isinstance(measured, Histories):
            problem, x = _clear_of_rest(problem, measured, x)
        x = problem.space.with_terms_in_order(x)
        result = _conclude(problem, measured, x, items, ranking, mass is None)
    if target and not find_target(target).takes(result.model):
        lacking = f"{find_target(target).title} lacks the law with these values, so an export will fit the nearest."
        result = replace(result, warnings=(*result.warnings, lacking))
    report(1.0, "done")
    return result


def loaded(data: Sequence[Data]) -> list[Recording | HarmonicTable]:
    """Give the data as a fit uses them, with only parts of long records. Doing so twice changes nothing."""
    is_new = [not isinstance(item, HarmonicTable | Excerpt) for item in data]
    records = iter(within_bounds([Source(cast(Recording, item)) for item in compress(data, is_new)]))
    return [next(records) if new else cast(Recording, item) for item, new in zip(data, is_new, strict=True)]


def _clear_of_rest(problem: Problem, target: Histories, x: Array) -> tuple[Problem, Array]:
    """Fit again without the samples at which rest cannot be told from motion, since they bias a law of velocity.

    The result is kept if those samples hold most of the error, or if it does about as well on the whole.
    """
    if not any(stretch.doubtful.any() for stretch in target.stretches):
        return problem, x
    clear = Problem(problem.space, target.without_doubtful())
    found = clear.descend(x, 25, 1e-6)
    before, after = (float(np.linalg.norm(problem.residual(each))) for each in (x, found.x))
    return (clear, found.x) if found.error < 0.7 * before or after < 1.005 * before else (problem, x)


def _target(
    items: list[Recording | HarmonicTable], offset: bool, lag: bool, mass: float | None, natural_frequency: float | None
) -> Histories | Harmonics:
    tables = [item for item in items if isinstance(item, HarmonicTable)]
    if not items or 0 < len(tables) < len(items):
        raise InputError("Give either time histories or tables of harmonic results to fit.")
    for value in (mass, natural_frequency):
        if value is not None and not (tables and tables[0].amplification is not None):
            raise InputError("A mass and a natural frequency belong only to a table of amplification.")
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The mass and the natural frequency must be above zero, not {value:g}.")
    if not tables:
        return Histories(cast(list[Recording], items), offset, lag)
    if offset or lag:
        raise InputError("An offset and a lag can be estimated only from time histories.")
    return Harmonics(tables, mass or 1.0)


def _conclude(
    problem: Problem,
    target: Histories | Harmonics,
    x: Array,
    items: list[Recording | HarmonicTable],
    ranking: tuple[Candidate, ...],
    per_kilogram: bool,
) -> Fit:
    model, extras = problem.space.model(x), problem.extras(x)
    intervals, warnings, _ = assess(problem, x)
    held = [name for name in model.parameters if name not in intervals]
    warnings += temperature_warnings(model, target.temperatures, held, isinstance(target, Histories))
    warnings += target.scales.control.warnings(model) if target.scales.control else []
    warnings += [item.note for item in items if isinstance(item, Excerpt)]
    derived: dict[str, float] = {}
    files: list[FileFit] = []
    if isinstance(target, Histories):
        predicted = target.predicted(model, extras)
        for item, part, offset in zip(items, target.slices, target.offsets(predicted), strict=True):
            predicted[part] += offset
            used = item.spans if isinstance(item, Excerpt) else ()
            files.append(FileFit(item.source, nrmse_of(predicted[part], target.force[part]), offset, used))
        nrmse = nrmse_of(predicted, target.force) or 0.0
        warnings += [
            f"In {items[n].source} the loop area is negative: is the force's sign reversed?" for n in target.active()
        ]
    else:
        nrmse = float(np.linalg.norm(problem.residual(x)))
        if target.amplification is not None:
            derived = _oscillator(model, target)
            if per_kilogram:
                warnings.append("No mass was given, so the parameters are those for each kilogram carried.")
    if nrmse > _POOR:
        warnings.append("The model explains little of the measurement. Check the channels, or try another kind.")
    return Fit(model, nrmse, intervals, tuple(warnings), tuple(files), extras.get("lag"), ranking, derived, target)


def _oscillator(model: Model, target: Harmonics) -> dict[str, float]:
    """Derive the natural frequency and Koh and Kelly's xi, from K / m = w0^2 (1 + 2 xi (i w / w0)^q)."""
    figures = {"sum_of_squares": float(np.sum((target.predicted(model) - target.amplification) ** 2))}
    if model.kind in ("kelvin", "fractional-kelvin", "hysteretic") and (k := model.parameters["k"]):
        frequency = math.sqrt(k / target.mass) / math.tau
        figures |= {
            "natural_frequency_hz": frequency,
            "xi": float(abs(model.complex_stiffness(frequency) - k)) / (2 * k),
        }
    return figures
