"""Steps a structure through time.

The linear part is advanced exactly, for loads that are linear over a step. A step is predicted with the devices'
forces held, each device is called once at the predicted motion, and the step is corrected for the change in its force.
That is of second order, and explicit: a device may as well be a real one.
"""

from typing import Any, NamedTuple

import numpy as np

from ..signals import InputError
from ..signals.arrays import Array
from ..signals.channels import CONTROL_UNITS
from .law_controller import Controller, level_of, run_laws
from .step import MOTION, Program, inlined, input_places, lean, total_force
from .structure import Structure

_CONVERGED = 1e-3
_MOST_STEPS = 1 << 27
_STEPS_A_DECISION, _LEAST_RATE_WITH_LAWS = 4, 16e3


@inlined
def predict(transition: Array, x: Array, inputs: Array, load: float, predicted: Array) -> None:
    """Predict the state at the end of a step, with the devices' forces held.

    `inputs` holds the last load and device forces, which are followed by the same for the end of the step.
    """
    half = inputs.size // 2
    for j in range(half):
        inputs[half + j] = inputs[j]
    inputs[half] = load
    for i in range(x.size):
        total = 0.0
        for j in range(x.size):
            total += transition[i, j] * x[j]
        for j in range(inputs.size):
            total += transition[i, x.size + j] * inputs[j]
        predicted[i] = total


@inlined
def step_device(program: Any, rows: Any, links: Array, motions: Any, device: int, x: Array) -> float:
    """Advance one device to the motion in the state `x`, and give its force."""
    table, coefficients, state = program
    size = links.shape[1]
    extension = velocity = 0.0
    for j in range(size):
        extension += links[device, j] * x[j]
        velocity += links[device, j] * x[size + j]
    motion = motions[device]
    motion["increment"] = extension - motion["displacement"]
    motion["displacement"], motion["velocity"] = extension, velocity
    return total_force(table, coefficients, state, motion, rows[device], rows[device + 1])


@inlined
def correct(transition: Array, x: Array, inputs: Array, predicted: Array) -> None:
    """Correct the predicted state, once the second half of `inputs` holds the devices' new forces."""
    half = inputs.size // 2
    for i in range(x.size):
        total = predicted[i]
        for j in range(1, half):
            total += transition[i, x.size + half + j] * (inputs[half + j] - inputs[j])
        x[i] = total
    for j in range(half):
        inputs[j] = inputs[half + j]


@lean
def _run(program: Any, arrays: Any, laws: Any, loads: Array, substeps: int, first: int, out: Array) -> None:
    transition, rows, links, motions, x, inputs, predicted = arrays
    half, controlled = inputs.size // 2, laws[0].shape[0]
    for sample in range(loads.size):
        if sample < first:
            inputs[0] = loads[0]
            for device in range(half - 1):
                inputs[1 + device] = step_device(program, rows, links, motions, device, x)
            if controlled:
                run_laws(laws, links, x, inputs, program[2])
        else:
            for left in range(substeps, 0, -1):
                predict(transition, x, inputs, inputs[0] + (loads[sample] - inputs[0]) / left, predicted)
                for device in range(half - 1):
                    inputs[half + 1 + device] = step_device(program, rows, links, motions, device, predicted)
                correct(transition, x, inputs, predicted)
                if controlled:
                    run_laws(laws, links, x, inputs, program[2])
        for i in range(x.size):
            out[i, sample] = x[i]
        for device in range(half - 1):
            out[x.size + device, sample] = inputs[1 + device]
        for n in range(controlled):
            out[x.size + half - 1 + n, sample] = level_of(laws, n)


@lean
def _run_one_mass(program: Any, arrays: Any, laws: Any, loads: Array, substeps: int, first: int, out: Array) -> None:
    """Run one mass with one device and no law as `_run` would, but without its short loops, which take longer."""
    table, coefficients, state = program
    t, _, links, motions, x, inputs, _ = arrays
    motion, link, u, v, load, force = motions[0], links[0, 0], x[0], x[1], inputs[0], inputs[1]
    for sample in range(loads.size):
        for left in range(1 if sample < first else substeps, 0, -1):
            if sample < first:
                load, u_force, v_force = loads[0], 0.0, 0.0
            else:
                last, load = load, load + (loads[sample] - load) / left
                u_force, v_force = t[0, 5], t[1, 5]
                u, v = (
                    t[0, 2] * last + t[0, 4] * load + (t[0, 3] + u_force) * force + (t[0, 0] * u + t[0, 1] * v),
                    t[1, 2] * last + t[1, 4] * load + (t[1, 3] + v_force) * force + (t[1, 0] * u + t[1, 1] * v),
                )
            motion["increment"] = link * u - motion["displacement"]
            motion["displacement"], motion["velocity"] = link * u, link * v
            held, force = force, total_force(table, coefficients, state, motion, 0, table.shape[0])
            u, v = u + u_force * (force - held), v + v_force * (force - held)
        out[0, sample], out[1, sample], out[2, sample] = u, v, force
    x[0], x[1], inputs[0], inputs[1] = u, v, load, force


class Motion(NamedTuple):
    """The histories of a structure, relative to the ground, with a row for each degree of freedom or device."""

    displacement: Array
    velocity: Array
    device_force: Array


def _transition(structure: Structure, dt: float) -> Array:
    """Compute the matrix that gives the next state from this state and the inputs at both ends of the step."""
    from scipy.linalg import expm

    n, count = structure.size, 1 + len(structure.devices)
    system = np.zeros((2 * n + 2 * count,) * 2)
    system[:n, n : 2 * n] = np.eye(n) * dt
    forces = np.hstack((structure.stiffness, structure.damping, structure.links.T * structure.counts))
    system[n : 2 * n, np.r_[: 2 * n, 2 * n + 1 : 2 * n + count]] = -np.linalg.solve(structure.mass, forces) * dt
    system[n : 2 * n, 2 * n] = -structure.influence * dt
    system[2 * n : 2 * n + count, 2 * n + count :] = np.eye(count)
    transition = np.array(expm(system)[: 2 * n])
    transition[:, 2 * n : 2 * n + count] -= transition[:, 2 * n + count :]
    return transition


class Integrator:
    """A structure with its state, which takes the ground's acceleration in blocks.

    `start` holds the displacements and velocities, if not zero. Laws must know whether the load is a `ground` motion.
    """

    def __init__(
        self, structure: Structure, rate: float, substeps: int = 1, start: Array | None = None, ground: bool = True
    ) -> None:
        dt, n, count = 1 / (rate * substeps), structure.size, len(structure.devices)
        elements = [device.model.elements(dt) if device.model else [] for device in structure.devices]
        driven = (input_places(own) for own, device in zip(elements, structure.devices, strict=True) if device.law)
        supplied = [wanted.name for places in driven for wanted, _ in places if wanted.unit in CONTROL_UNITS]
        self.program = Program.pack([element for own in elements for element in own], supplied)
        self.controller = Controller(structure, elements, dt, ground)
        self.control: Array = np.empty((0, 0))
        """The level of each law in V or A, at the samples of the last `push`."""
        rows = np.cumsum([0, *map(len, elements)], dtype=np.int64)
        motions = np.zeros(count, dtype=MOTION)
        motions["dt"], motions["normal_force"], motions["temperature"] = dt, np.nan, np.nan
        x = np.zeros(2 * n) if start is None else np.array(start, dtype=np.float64)
        motions["displacement"] = structure.links @ x[:n]
        work = (x, np.zeros(2 + 2 * count), np.zeros(2 * n))
        self.arrays = (_transition(structure, dt), rows, structure.links, motions, *work)
        self._size, self._count, self._substeps = n, count, substeps
        self._started = False

    def push(self, ground_acceleration: Array) -> Motion:
        """Advance through the next samples of ground acceleration, in m/s^2."""
        loads, n = np.require(ground_acceleration, np.float64, ["C", "W"]), self._size
        out = np.empty((2 * n + self._count + len(self.controller.devices), loads.size))
        run = _run_one_mass if out.shape[0] == 3 else _run
        run(
            tuple(self.program), self.arrays, self.controller.arrays, loads, self._substeps, int(not self._started), out
        )
        self._started |= loads.size > 0
        self.control = out[2 * n + self._count :]
        failed = np.flatnonzero(np.isnan(self.control).any(axis=0))
        if failed.size and np.abs(out[: 2 * n, failed[0]]).max() < 1e6:  # Otherwise the step was too coarse.
            self.controller.require_numbers()
        return Motion(out[:n], out[n : 2 * n], out[2 * n : 2 * n + self._count])


def resolves_laws(structure: Structure, rate: float) -> bool:
    """Tell whether a structure has laws and a rate in Hz is fine enough, since switching never quite converges."""
    periods = [device.law.period for device in structure.devices if device.law]
    return bool(periods) and rate >= max(_STEPS_A_DECISION / min(periods), _LEAST_RATE_WITH_LAWS)


def integrate(structure: Structure, ground_acceleration: Array, rate: float) -> Motion:
    """Compute a structure's response, halving the step until the displacements change by under 0.1 % of their peak."""
    structure.require_numerical()
    motion, substeps = Integrator(structure, rate).push(ground_acceleration), 2
    while structure.devices:
        if substeps * ground_acceleration.size > _MOST_STEPS:
            raise InputError("The response does not converge: a damper is far too stiff for the mass that it moves.")
        coarse, motion = motion, Integrator(structure, rate, substeps).push(ground_acceleration)
        with np.errstate(all="ignore"):
            change = np.abs(motion.displacement - coarse.displacement).max(initial=0.0)
        # A specimen that sticks moves by next to nothing, and needs no finer step than a micrometre asks.
        if np.isfinite(change) and change <= max(_CONVERGED * np.abs(motion.displacement).max(initial=0.0), 1e-8):
            break
        if np.isfinite(change) and resolves_laws(structure, rate * substeps):
            break
        substeps *= 2
    return motion
