"""Runs a model over blocks of samples."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..signals import InputError
from ..signals.arrays import Array
from ..signals.errors import suggest
from ..signals.text import Quantity, Text
from .inputs import IN_MOTION, missing
from .maxwell_bank import bank_force, bank_step
from .step import Element, Program, inlined, input_places, lean, new_motion, pointer_to, total_force

_NONE = np.empty(0)
_NO_ROWS = np.empty((0, 0))


def as_samples(values: ArrayLike) -> Array:
    """Convert values to the one array layout that the loop is compiled for."""
    try:
        samples = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The inputs of a model must be arrays of numbers: {error}.") from None
    if samples.ndim != 1:
        raise InputError(f"The inputs of a model must be one-dimensional, not of shape {samples.shape}.")
    return samples if samples.flags.carray else samples.copy()


@inlined
def _is_usable(u: Array, v: Array, normal_force: Array, i: int) -> bool:
    return math.isfinite(u[i] + v[i] + (normal_force[i] if normal_force.size else 0.0))


@lean
def _run(program: Any, motions: Any, inputs: Any, force: Array, watched: int, predicted: Array) -> int:
    table, coefficients, state = program
    u, v, normal_force, temperature, named, places = inputs
    motion = motions[0]
    previous = motion["displacement"]
    skipped = 0
    for i in range(u.size):
        total = 0.0
        for j in range(places.size):
            total += named[j, i]
        if _is_usable(u, v, normal_force, i) and math.isfinite(total):
            for j in range(places.size):
                state[places[j]] = named[j, i]
            motion["increment"] = 0.0 if math.isnan(previous) else u[i] - previous
            motion["displacement"] = previous = u[i]
            motion["velocity"] = v[i]
            if normal_force.size:
                motion["normal_force"] = normal_force[i]
            if temperature.size:
                motion["temperature"] = temperature[i]
            force[i] = total_force(table, coefficients, state, motion, 0, table.shape[0])
        else:
            force[i] = np.nan
            skipped += 1
        if predicted.size:
            predicted[i] = state[watched]
    return skipped


@lean
def _run_bank(program: Any, motions: Any, inputs: Any, force: Array, watched: int, predicted: Array) -> int:
    """Run a lone bank as `_run` would, but without the call through its address, which takes twice as long."""
    c, state = pointer_to(program[1]), pointer_to(program[2])  # type: ignore
    u, v, normal_force = inputs[:3]
    previous, dt = motions[0]["displacement"], motions[0]["dt"]
    skipped = 0
    for i in range(u.size):
        if _is_usable(u, v, normal_force, i):
            force[i] = bank_force(c, state, u[i], 0.0 if math.isnan(previous) else u[i] - previous, v[i], dt)
            previous = u[i]
        else:
            force[i] = np.nan
            skipped += 1
    motions[0]["displacement"] = previous
    return skipped


class RunnerState(NamedTuple):
    """All that a running model remembers. It has a meaning only for the same model at the same rate."""

    values: list[float]
    displacement: float


class ModelRunner:
    """A model with its state, as `Model.start` gives it.

    The result does not depend on how the motion is cut into blocks.

    Attributes
    ----------
    skipped : int
        How many samples so far had a motion, a normal force or a declared input that was not finite. Each gave NaN,
        and left the state as it was.
    temperature : ndarray or None
        The predicted temperature in degC at the samples of the last `push`, if the model has one.
    warning : str or None
        A message if the temperature has left the range of the material law, or a measurement is missing.
    """

    def __init__(
        self,
        elements: list[Element],
        dt: float,
        valid_temperatures: tuple[float, float] | None,
        *,
        model: Any = None,
    ) -> None:
        places = input_places(elements)
        self._inputs = [wanted for wanted, _ in places]
        self._places = np.array([place for _, place in places], dtype=np.int64)
        self._program = Program.pack(elements, [wanted.name for wanted in self._inputs])
        self._model, self._dt = model, dt  # A Model, whose module imports this one.
        self._motions = new_motion.py_func(dt)  # Called as it is, it would be compiled in each process.
        self._motions["displacement"] = math.nan
        self._at_rest = self._program.state.copy(), self._motions.copy()
        self._run = _run_bank if [element.step for element in elements] == [bank_step] else _run
        self._valid = valid_temperatures
        firsts = self._program.table[:, 2]
        watched = (first + e.temperature_at for first, e in zip(firsts, elements, strict=True) if e.temperature_at)
        self._watched = int(next(watched, -1))
        self._needs_normal_force = any(element.needs_normal_force for element in elements)
        self._warnings: dict[str, str] = {}
        self._reads_temperature = False
        self.skipped = 0
        self.temperature: Array | None = None
        self.warning: str | None = None
        # Compiled now, since the first block may come while a device is waiting.
        nothing = (_NONE, _NONE, _NONE, _NONE, _NO_ROWS, self._places)
        self._run(tuple(self._program), self._motions, nothing, _NONE, self._watched, _NONE)

    def push(
        self,
        displacement: ArrayLike,
        velocity: ArrayLike,
        normal_force: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
        *,
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> Array:
        """Advance the model through the next samples, and give its force.

        Parameters
        ----------
        displacement : array_like
            The displacement in m.
        velocity : array_like
            The velocity in m/s.
        normal_force : array_like, optional
            The measured normal force in N. Without it, a friction model uses its parameter `normal_force`.
        temperature : array_like, optional
            The measured temperature in degC. A viscoelastic model starts from its first sample.
        inputs : Mapping[str, array_like], optional
            The samples of any of `Model.inputs` by name, in SI. One number stands for a constant.

        Returns
        -------
        ndarray
            The force in N at each sample.

        Raises
        ------
        InputError
            If the inputs are not equally long rows of numbers, or one is unknown, or required and not given.
        """
        u, v = as_samples(displacement), _NONE if velocity is None else as_samples(velocity)
        given = self._by_name(inputs, u.size) if inputs else {}
        for name, values in zip(IN_MOTION, (normal_force, temperature), strict=True):
            if values is not None:
                given[name] = as_samples(values)
        if v.size != u.size or any(values.size != u.size for values in given.values()):
            raise InputError("Displacement, velocity and other inputs must be equally long.")
        normal, measured = given.get("normal_force", _NONE), given.get("temperature", _NONE)
        if self._needs_normal_force and normal is _NONE:
            message = "mu has no effect without a normal force. Measure one, or give normal_force."
            self._warn(Text(message, "no-normal-force"))
        starts_from_measurement = self._watched >= 0 and measured.size and math.isnan(self._motions[0]["displacement"])
        if self._reads_temperature and u.size:
            self._correct_temperature(measured)
        force = np.empty(u.size)
        predicted = np.empty(force.size) if self._watched >= 0 else _NONE
        rows = (u, v, normal, measured, self._rows(given, u.size) if self._inputs else _NO_ROWS, self._places)
        self.skipped += self._run(tuple(self._program), self._motions, rows, force, self._watched, predicted)
        if starts_from_measurement and not np.isfinite(measured[~np.isnan(force)][:1]).all():
            message = "The first measured temperature is not a number, so the model starts from ambient."
            self._warn(Text(message, "no-start-temperature"))
        if self._watched >= 0:
            self.temperature = predicted
            self._check_range(predicted, force)
        return force

    def state(self) -> RunnerState | None:
        """Copy the state, or give None if the model has not moved or has failed.

        This is no part of the public API.
        """
        values, displacement = self._program.state, float(self._motions[0]["displacement"])
        return RunnerState(values.tolist(), displacement) if np.isfinite(values + displacement).all() else None

    def restore(self, state: RunnerState) -> bool:
        """Go on from a state, and tell whether that fits this model.

        This is no part of the public API.
        """
        if len(state.values) != self._program.state.size:
            return False
        self._program.state[:], self._motions["displacement"] = state
        self._reads_temperature = self._watched >= 0
        return True

    def follow(self, motion: Iterable[tuple[Array, Array]]) -> None:
        """Advance through displacements and velocities, with the inputs held.

        This is no part of the public API.
        """
        for u, v in motion:
            rows = (u, v, _NONE, _NONE, _NO_ROWS, self._places[:0])
            self._run(tuple(self._program), self._motions, rows, np.empty(u.size), self._watched, _NONE)
            self._reads_temperature = self._watched >= 0

    def _correct_temperature(self, measured: Array) -> None:
        """Take up a measured temperature after a pause. The surroundings, as in a chamber, have changed as much."""
        self._reads_temperature, state = False, self._program.state
        if measured.size and math.isfinite(measured[0]):
            state[self._watched : self._watched + 2] += measured[0] - state[self._watched]

    def retune(self, parameters: Mapping[str, float | str]) -> None:
        """Change some parameters and keep the state, so that the model goes on from where it is.

        Parameters
        ----------
        parameters : Mapping[str, float or str]
            The new values by name, as bare SI numbers or as text with a unit.

        Raises
        ------
        InputError
            If a name is unknown, a value is out of bounds, or the state would lose its meaning. Nothing then changes.
        """
        if self._model is None:
            raise InputError("Only a runner that Model.start gave can be retuned.")
        model = self._model.with_parameters(parameters)
        elements = model.elements(self._dt)
        program = Program.pack(elements, [wanted.name for wanted in self._inputs])
        is_alike = np.array_equal(program.table, self._program.table) and program.state.size == self._program.state.size
        if not is_alike or [each.unit for each in model.inputs] != [each.unit for each in self._model.inputs]:
            raise InputError("With these values the model has other states or inputs, so it must be started again.")
        self._program = self._program._replace(coefficients=program.coefficients)
        self._model, self._valid = model, model.valid_temperatures
        self._needs_normal_force = any(element.needs_normal_force for element in elements)

    def _by_name(self, inputs: Mapping[str, ArrayLike], size: int) -> dict[str, Array]:
        known = [*(wanted.name for wanted in self._inputs), *IN_MOTION]
        for name in inputs:
            if name not in known:
                raise InputError(f"The model has no input '{name}'. {suggest(name, known)}")
        return {name: as_samples(np.full(size, v) if np.isscalar(v) else v) for name, v in inputs.items()}

    def _rows(self, given: Mapping[str, Array], size: int) -> Array:
        if len(self._inputs) == 1 and self._inputs[0].name in given:  # A copy would make a fit's threads change turns.
            return given[self._inputs[0].name].reshape(1, size)
        rows = np.empty((len(self._inputs), size))
        for row, wanted in zip(rows, self._inputs, strict=True):
            if (values := given.get(wanted.name, wanted.default)) is None:
                raise missing(wanted, "this motion")
            row[:] = values
        return rows

    def _check_range(self, temperature: Array, force: Array) -> None:
        if self._valid and temperature.size and "temperature-range" not in self._warnings:
            low, high = self._valid
            if temperature.min() < low or temperature.max() > high:
                # Until the first good sample it holds the ambient value, which a measurement may yet replace.
                reached = temperature[~np.isnan(force)]
                if (below := (reached < low).any()) or (reached > high).any():
                    template = (
                        "The predicted temperature is {side} the {low} to {high} in which the material law holds."
                    )
                    limits = {"low": Quantity(low, "degC"), "high": Quantity(high, "degC")}
                    self._warn(Text(template, "temperature-range", side="below" if below else "above", **limits))

    def _warn(self, text: Text) -> None:
        self._warnings[text.code] = text
        self.warning = Text.joined(self._warnings.values())


def rewound(runner: ModelRunner) -> ModelRunner:
    """Put a runner back at rest, which is quicker than starting another."""
    runner._program.state[:], runner._motions[:] = runner._at_rest
    runner._reads_temperature = False
    return runner
