"""A model's force for a measured motion, and its error.

The smoothing filter of docs/reference/methods.md gives the model both a value and a slope. It looks ahead, so every
other channel is delayed equally. The least bandwidth of a test keeps that delay within 40 ms. A run stores its
bandwidth, so a replay repeats its prediction. Clean data from another file is not filtered.

At rest, the velocity that a model is given is exactly zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...models import Model, scheme_force
from ...models.inputs import input_rows
from ...signals import InputError, Recording
from ...signals.arrays import Array
from .memory import start_as_recorded
from .processing import RUN_IN_NOTICE, Processing, run_ins
from .slow_motion import model_motion
from .without_time import NOMINAL_RATE, refusal_without_time


class RunningError:
    """The NRMSE, rms(predicted - measured) / std(measured), of the finite samples so far."""

    def __init__(self) -> None:
        self._count = 0
        self._reference = self._sum = self._sum_of_squares = self._squared_error = 0.0

    def push(self, predicted: Array, measured: Array) -> None:
        error = predicted - measured
        squared_error = float(error @ error)
        if not math.isfinite(squared_error):
            finite = np.isfinite(error)
            error, measured = error[finite], measured[finite]
            squared_error = float(error @ error)
        if not error.size:
            return
        if not self._count:
            self._reference = float(measured[0])  # Keeps a large offset from cancelling the variance.
        shifted = measured - self._reference
        self._count += error.size
        self._sum += float(shifted.sum())
        self._sum_of_squares += float(shifted @ shifted)
        self._squared_error += squared_error

    @property
    def nrmse(self) -> float | None:
        spread = self._sum_of_squares - self._sum**2 / max(self._count, 1)
        return math.sqrt(self._squared_error / spread) if spread > 0 else None


def nrmse_of(predicted: Array, measured: Array | None) -> float | None:
    """Compute the NRMSE of a prediction, or give None if the measurement is missing or constant."""
    error = RunningError()
    if measured is not None:
        error.push(predicted, measured)
    return error.nrmse


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's force for a measured motion.

    Attributes
    ----------
    force : ndarray
        The force in N at each sample, with NaN where an input was not a number.
    nrmse : float or None
        rms(predicted - measured) / std(measured), as a fraction. It is None where no varying force was measured.
    temperature : ndarray or None
        The temperature in degC at each sample, if the model predicts one.
    notices : tuple[str, ...]
        What limits the prediction, for the user.
    """

    force: Array
    nrmse: float | None
    temperature: Array | None = None
    notices: tuple[str, ...] = ()

    @property
    def peak_force(self) -> float:
        """The largest size of the predicted force, in N."""
        return float(np.abs(self.force[np.isfinite(self.force)]).max(initial=0.0))


def recorded_inputs(recording: Recording, model: Model) -> dict[str, Array]:
    """Give the samples of each of a model's inputs that a recording has, or raise InputError for one that it needs."""
    if model.needs_normal_force:
        recording["normal_force"]  # Raises, with the remedy, if there is none.
    rows = input_rows(model.inputs, recording.channels, recording.source)
    return {name: recording.data[row] for name, row in rows.items()}


def predict(
    recording: Recording, model: Model, *, scheme: str | None = None, window: float | None = None
) -> Prediction:
    """Drive a model with a recording's displacement, smoothed as it is during a test.

    In a campaign's run, the model starts as the earlier steps have left it. Otherwise it starts at rest, as it also
    does after each break.

    Parameters
    ----------
    recording : Recording
        The displacement, and any force and inputs of the model, such as a normal force or a control.
    model : Model
        The model to drive.
    scheme : str, optional
        A published scheme to use in place of the model's own step, as in `models.scheme_force`.
    window : float, optional
        The memory of the scheme "l1-windowed", in s.

    Returns
    -------
    Prediction
        The predicted force and its error.

    Raises
    ------
    InputError
        If the recording lacks the time or a channel that the model needs, or the scheme or the window does not fit.
    """
    if window is not None and scheme is None:
        raise InputError("A window belongs to the scheme l1-windowed.")
    if refusal := refusal_without_time(recording, model):
        raise refusal
    displacement, rate = recording["displacement"], recording.rate or NOMINAL_RATE
    processing = Processing.of(recording)
    inputs = recorded_inputs(recording, model)
    force = np.empty(recording.samples)
    temperature = np.empty(recording.samples) if model.valid_temperatures else None
    skipped, notices = 0, set()
    for segment in recording.segments():
        motion = model_motion(displacement[segment], rate, processing)
        if scheme is not None:
            force[segment] = scheme_force(model, motion[0], rate, scheme, window=window)
            continue
        runner = model.start(rate) if segment.start else start_as_recorded(recording, model, rate)
        force[segment] = runner.push(*motion, inputs={name: values[segment] for name, values in inputs.items()})
        if temperature is not None:
            temperature[segment] = runner.temperature
        skipped += runner.skipped
        notices |= {runner.warning} if runner.warning else set()
    for part in run_ins(recording):
        force[part] = np.nan
        notices.add(RUN_IN_NOTICE)
    if skipped:
        notices.add(f"{skipped} samples have no prediction, since an input there or nearby is not a number.")
    return Prediction(force, nrmse_of(force, recording.get("force")), temperature, tuple(sorted(notices)))
