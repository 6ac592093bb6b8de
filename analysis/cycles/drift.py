"""Estimates a model's parameters again for each cycle.

docs/reference/methods.md says which parameters. The three previous cycles initialise the state. The window makes the
estimates from the live buffer, in a process of the lowest priority. A long cycle is averaged to between 2048 and 4096
samples. If the process falls behind, it skips to the newest cycle.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model
from ...signals import InputError, Recording
from ...signals.arrays import Array
from ...signals.errors import suggest
from .cycle import Cycle
from .prediction import predict, recorded_inputs
from .processing import Processing
from .properties import find_cycles
from .slow_motion import model_motion

RUN_IN_CYCLES = 3
_PULL = 0.01
"""A parameter that moves by a factor of e costs as much as this NRMSE, so an unidentifiable one stays put."""
_MOST_FACTOR = 100.0
_MOST_PARTS = 3
_MOST_EVALUATIONS = 25
_WARMING_ROUNDS = 4


@dataclass(frozen=True)
class CycleEstimate:
    """The parameters of a model as estimated from one cycle.

    Attributes
    ----------
    start_s : float
        The start of the cycle in s.
    parameters : dict[str, float]
        The estimate of each parameter that was followed, in SI.
    nrmse : float
        The error that is left over the cycle, apart from an offset of the force, as a fraction.
    """

    start_s: float
    parameters: dict[str, float]
    nrmse: float


def drifting_parameters(model: Model) -> list[str]:
    """Choose a model's first two parameters of size, or the first of each part of a sum.

    One cycle of a sine determines little more.
    """
    if model.parts:
        firsts = [f"{name}.{first}" for name, part in model.parts.items() for first in drifting_parameters(part)[:1]]
        return firsts[:_MOST_PARTS]
    values = model.parameters
    # A heat capacity shows only over many cycles.
    free = {n: p for n, p in model.definitions.items() if (p.fitted or n == "mu") and n != "heat_capacity"}
    positive = [name for name in free if values[name] > 0 and free[name].low < free[name].high]
    return ([name for name in positive if free[name].unit or name == "mu"] or positive)[:2]


def samples_of(cycle: Cycle, rate: float) -> tuple[int, int, int]:
    """Give the samples at which a cycle's run-in begins, the cycle begins, and the cycle ends."""
    start, period = cycle.start_s * rate, rate / cycle.frequency_hz
    return max(round(start - RUN_IN_CYCLES * period), 0), round(start), round(start + period)


def estimate_cycle(
    model: Model,
    names: Sequence[str],
    rate: float,
    motion: Sequence[Array],
    inputs: Mapping[str, Array],
    force: Array,
    start_s: float,
) -> CycleEstimate | None:
    """Fit the named parameters to one cycle, or give None if its samples cannot be used.

    `motion` and `inputs` are those of `ModelRunner.push`. `force` covers their end, and the state runs in before it.
    """
    from scipy.optimize import least_squares

    spread = float(force.std()) * math.sqrt(force.size)
    if not spread > 0:
        return None
    nominal = np.array([model.parameters[name] for name in names])
    low, high = np.array([(model.definitions[name].low, model.definitions[name].high) for name in names]).T
    low, high = np.maximum(low, nominal / _MOST_FACTOR), np.minimum(high, nominal * _MOST_FACTOR)
    (u, v), inputs = motion, dict(inputs)
    if model.valid_temperatures and "temperature" in inputs:
        # A run-in from rest makes a little less heat. Start it so that it reaches the cycle as warm as predicted.
        target = inputs["temperature"][-force.size]
        for _ in range(_WARMING_ROUNDS):
            trial = model.start(rate)
            trial.push(u, v, inputs=inputs)
            assert trial.temperature is not None
            inputs["temperature"] = inputs["temperature"] + (target - trial.temperature[-force.size])

    def values(logs: Array) -> dict[str, float]:
        return dict(zip(names, np.clip(nominal * np.exp(logs), low, high).tolist(), strict=True))

    def residuals(logs: Array) -> Array:
        try:
            runner = model.with_parameters(values(logs)).start(rate)
        except InputError:  # Each is within bounds, but together they are no model.
            return np.ones(force.size + logs.size)
        error = runner.push(u, v, inputs=inputs)[-force.size :] - force
        return np.concatenate(((error - error.mean()) / spread, _PULL * logs))

    # Not zeros: the solver takes the size of its first step from the size of its start.
    start, bounds = np.ones(nominal.size), 1 + np.log(np.array([low, high]) / nominal)
    if not np.isfinite(residuals(start - 1)).all():
        return None
    found = least_squares(
        lambda x: residuals(x - 1), start, bounds=tuple(bounds), diff_step=1e-3, xtol=1e-4, max_nfev=_MOST_EVALUATIONS
    )
    return CycleEstimate(start_s, values(found.x - 1), float(np.linalg.norm(found.fun[: force.size])))


def parameter_drift(recording: Recording, model: Model, parameters: Sequence[str] | None = None) -> list[CycleEstimate]:
    """Estimate some of a model's parameters again for each cycle of a recording.

    Parameters
    ----------
    recording : Recording
        The displacement and the force, and the normal force if the model needs one.
    model : Model
        The model, which gives the starting values and keeps its other parameters.
    parameters : Sequence[str], optional
        The names of the parameters to follow. By default they are the first two that set the size of the force, or the
        first of each of up to three parts of a sum.

    Returns
    -------
    list[CycleEstimate]
        An estimate for each cycle whose samples are all numbers.

    Raises
    ------
    InputError
        If a parameter is unknown or not above zero, or the recording lacks a channel or a time base.
    """
    names = drifting_parameters(model) if parameters is None else list(dict.fromkeys(parameters))
    if not names:
        raise InputError("There is no parameter to follow. Name at least one that is above zero.")
    for name in names:
        if name not in model.parameters:
            raise InputError(f"{model.kind} has no parameter '{name}'. {suggest(name, model.parameters)}")
        if not model.parameters[name] > 0:
            raise InputError(f"Drift is relative, so '{name}' needs a value above zero in the model.")
    rate, processing = 1 / recording.dt, Processing.of(recording)
    segments, force = recording.segments(), recording["force"]
    u, v = np.hstack([model_motion(recording["displacement"][segment], rate, processing) for segment in segments])
    inputs = recorded_inputs(recording, model)
    # A run-in starts as warm as the model had become by then.
    if model.valid_temperatures and (temperature := predict(recording, model).temperature) is not None:
        inputs["temperature"] = temperature
    estimates = []
    rows = replace(recording, starts=())  # Its cycles are placed by row, and the recording's by the true time.
    cycles = find_cycles(rows)
    for cycle, timed in zip(cycles, find_cycles(recording) if recording.starts else cycles, strict=True):
        first, start, end = samples_of(cycle, rate)
        segment = next(segment for segment in segments if (start + end) // 2 < segment.stop)
        first, start, end = max(first, segment.start), max(start, segment.start), min(end, segment.stop)
        motion, own = (u[first:end], v[first:end]), {name: values[first:end] for name, values in inputs.items()}
        if estimate := estimate_cycle(model, names, rate, motion, own, force[start:end], timed.start_s):
            estimates.append(estimate)
    return estimates
