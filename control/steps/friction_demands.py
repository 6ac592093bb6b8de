"""Predicts the response of a clamped mass to a shaker's bursts.

For `forced-friction`, the shaker is checked up to `max_amplitude`. A burst in which the base moves by less than a tenth
of its amplitude aborts the run.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...models import Model
from ...models.integrator import Integrator, Motion
from ...models.structure import Structure
from ...signals.arrays import Array
from ..outputs.cycle_output import untapered
from ..outputs.demands import NOTHING, Demand, peak
from ..outputs.waveforms import Sine
from ..rig.limits import Band

_SAMPLES_PER_CYCLE = 100
_STEPS_PER_RADIAN = 10
_MOST_SUBSTEPS = 1000


def either_way(size: float) -> Band:
    """Give the band from `-size` to `size`."""
    return Band(-size, size)


def clamped(model: Model, normal_force: float) -> Model:
    """Give a model whose normal force is fixed at this value, in N."""
    return model.with_parameters({n: normal_force for n in model.parameters if n.endswith("normal_force")})


def prediction_rate(bursts: Sequence[Sine]) -> float:
    """Give the sample rate at which bursts are predicted, in Hz."""
    return _SAMPLES_PER_CYCLE * max(burst.frequency for burst in bursts)


def responses(bursts: Sequence[Sine], gap: float, mass: float, model: Model) -> Iterator[Motion]:
    """Predict the response to each burst and the gap after it. Tapers are left out, which is the harsher case."""
    rate, units = prediction_rate(bursts), model.units
    # Stick and slip never converge peak by peak, so the step is set by the stiffest spring instead.
    stiffest = max((value for name, value in model.parameters.items() if units[name] == "N/m"), default=0.0)
    substeps = min(math.ceil(_STEPS_PER_RADIAN * math.sqrt(stiffest / mass) / rate) + 1, _MOST_SUBSTEPS)
    integrator = Integrator(Structure.single_mass(mass, damper=model), rate, substeps)
    for burst in bursts:
        waveform = untapered(burst)
        times = np.arange(-2, math.ceil((waveform.duration + gap) * rate) + 2) / rate
        yield integrator.push(np.diff(waveform.position(np.clip(times, 0, waveform.duration)), 2) * rate**2)


def _largest(series: Iterable[Array]) -> float:
    return float(np.max([0.0, *(np.abs(values).max() for values in series)]))


def burst_demand(bursts: Sequence[Sine], motions: Sequence[Motion], mass: float | None, normal_force: float) -> Demand:
    """Combine the bursts and their predicted responses into one demand."""
    x, v, a = (either_way(max(b.amplitude * (math.tau * b.frequency) ** n for b in bursts)) for n in range(3))
    roles = {"base_displacement": x, "base_acceleration": a, "normal_force": Band(0.0, normal_force)}
    if not (mass and motions):
        return Demand(x, v, a, NOTHING, roles)
    # Should the strip hold longer than predicted, the mass rides with the base up to the last burst.
    force = max(_largest(motion.device_force for motion in motions), mass * peak(a) if normal_force else 0.0)
    roles |= {
        "displacement": either_way(_largest(motion.displacement for motion in motions)),
        "velocity": either_way(_largest(motion.velocity for motion in motions)),
        "force": either_way(force),
        "acceleration": either_way(force / mass),
    }
    return Demand(x, v, a, roles["force"], roles)
