"""A measured cycle, and the one table that defines its properties for everything that shows or judges them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from ...signals.display_units import DisplayScale, display_scale
from .loop import Loop

Specimen = Literal["viscous", "yielding"]
"""A specimen whose force follows the rate of loading, or one that yields or slides."""


class Unsteady(IntEnum):
    """The reason why a cycle is not steady, which is NO for a steady one."""

    NO = 0
    FIRST = 1
    AMPLITUDE = 2
    CENTRE = 3
    TIMING = 4

    @property
    def words(self) -> str:
        """The reason as a clause, which is empty for a steady cycle."""
        return (
            "",
            "no full swing led into it",
            "the amplitude was changing",
            "the centre was moving",
            "the speed was changing, or the motion paused",
        )[self]


@dataclass(frozen=True, eq=False)
class Cycle:
    """One closed loop, from a crossing of its mid displacement to the next in the same direction.

    `cycle["energy"]` gives a property by its key. What the record cannot give is NaN, such as the frequency without a
    time column. docs/reference/methods.md says how cycles are found.

    Attributes
    ----------
    start_s : float
        The start in s from the first sample.
    frequency_hz : float
        The reciprocal of the duration, in Hz.
    amplitude : float
        Half the range of the displacement, U, in m.
    peak_force : float
        Half the range of the force, in N.
    energy : float
        The area of the loop, W, in J. It is positive for a passive damper.
    storage_stiffness : float
        The least-squares slope of force on displacement, in N/m.
    loss_stiffness : float
        W / (pi U^2), in N/m.
    damping_coefficient : float
        The loss stiffness over the circular frequency, in N s/m.
    phase_deg : float
        The angle by which the force leads the displacement, in degrees.
    steady : bool
        Whether it repeats the motion that led into it, as it does not in a taper or at the start of a level.
    max_force, min_force : float
        The highest and the lowest sample of the force, in N.
    max_displacement, min_displacement : float
        The displacements of the loop's tips, in m.
    force_at_max_displacement, force_at_min_displacement : float
        The forces at the loop's tips, in N.
    effective_stiffness : float
        The slope of the line between the tips, Keff, in N/m.
    equivalent_damping : float
        W / (2 pi Keff U^2), as a fraction of critical. It is NaN for a loop with next to no stiffness.
    force_at_zero : float
        Half the loop's height at zero displacement, Qd, in N.
    post_yield_stiffness : float
        Keff - Qd / U, in N/m.
    temperature : float
        The mean of the temperature channel, in degC.
    friction_coefficient : float
        W / (4 N U), where N is the mean of the normal force channel.
    start_sample : float
        The start, counted in samples from 0.
    unsteady_reason : int
        Why it is not steady, which `unsteady_reason.words` spells out. It is 0 for a steady cycle.
    """

    start_s: float
    frequency_hz: float
    amplitude: float
    peak_force: float
    energy: float
    storage_stiffness: float
    loss_stiffness: float
    damping_coefficient: float
    phase_deg: float
    steady: bool
    max_force: float = math.nan
    min_force: float = math.nan
    max_displacement: float = math.nan
    min_displacement: float = math.nan
    force_at_max_displacement: float = math.nan
    force_at_min_displacement: float = math.nan
    effective_stiffness: float = math.nan
    equivalent_damping: float = math.nan
    force_at_zero: float = math.nan
    post_yield_stiffness: float = math.nan
    temperature: float = math.nan
    friction_coefficient: float = math.nan
    start_sample: float = math.nan
    unsteady_reason: Unsteady = Unsteady.NO

    def __getitem__(self, key: str) -> float:
        return vars(self)[key]

    def _compared(self) -> tuple[float | None, ...]:
        # Two cycles that lack the same property are still equal.
        return tuple(None if math.isnan(value) else value for value in vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cycle) and self._compared() == other._compared()

    def __hash__(self) -> int:
        return hash(self._compared())


def cycle_json(cycle: Cycle) -> dict[str, Any]:
    """Give a cycle for JSON, with None for what is unknown, and the reason why it is not steady in words."""
    known = {key: value if math.isfinite(value) else None for key, value in vars(cycle).items()}
    return known | {"unsteady_reason": Unsteady(cycle.unsteady_reason).words or None}


@dataclass(frozen=True)
class CycleProperty:
    """The definition of one property of a cycle, which is the field `key` of `Cycle`.

    `unit` is in SI, with "%" for a fraction. Tables show it for the specimens that it `suits`, under its `heading` if
    they are narrow. Acceptance rules may name any of them.
    """

    key: str
    label: str
    heading: str
    unit: str
    compute: Callable[[Loop], float]
    suits: tuple[Specimen, ...] = ()

    @property
    def column(self) -> tuple[str, str]:
        return self.label, self.unit

    def scale(self, peak: float) -> DisplayScale:
        """Give the conversion with which tables show values up to `peak`."""
        scale = display_scale(self.unit, peak if math.isfinite(peak) else 0.0)
        return DisplayScale("N s/mm", 1e-3) if scale.unit == "N*s/m" else scale


def _equivalent_damping(loop: Loop) -> float:
    # A dashpot's effective stiffness is zero, apart from noise.
    has_stiffness = loop.effective_stiffness * loop.amplitude > 0.01 * (loop.max_force - loop.min_force)
    return loop.loss_stiffness / (2 * loop.effective_stiffness) if has_stiffness else math.nan


def _friction_coefficient(loop: Loop) -> float:
    normal_force = abs(loop.mean_of("normal_force"))
    return loop.energy / (4 * normal_force * loop.amplitude) if normal_force > 0 else math.nan


_VISCOUS: tuple[Specimen, ...] = ("viscous",)
_YIELDING: tuple[Specimen, ...] = ("yielding",)
_ANY = _VISCOUS + _YIELDING
# fmt: off
PROPERTIES = {each.key: each for each in (
    CycleProperty("frequency_hz", "Frequency", "Frequency", "Hz", lambda loop: loop.frequency, _ANY),
    CycleProperty("amplitude", "Amplitude", "Amplitude", "m", lambda loop: loop.amplitude, _ANY),
    CycleProperty("peak_force", "Peak force", "Peak force", "N", Loop.peak_force, _VISCOUS),
    CycleProperty("max_force", "Maximum force", "Max force", "N", lambda loop: loop.max_force, _YIELDING),
    CycleProperty("min_force", "Minimum force", "Min force", "N", lambda loop: loop.min_force, _YIELDING),
    CycleProperty("energy", "Energy per cycle", "Energy", "J", lambda loop: loop.energy, _ANY),
    CycleProperty("storage_stiffness", "Storage stiffness", "Storage", "N/m",
                  lambda loop: loop.storage_stiffness, _VISCOUS),
    CycleProperty("loss_stiffness", "Loss stiffness", "Loss", "N/m", lambda loop: loop.loss_stiffness, _VISCOUS),
    CycleProperty("damping_coefficient", "Damping coefficient", "Damping", "N*s/m",
                  lambda loop: loop.loss_stiffness / (math.tau * loop.frequency), _VISCOUS),
    CycleProperty("phase_deg", "Phase", "Phase", "deg",
                  lambda loop: math.degrees(math.atan2(loop.loss_stiffness, loop.storage_stiffness)), _VISCOUS),
    CycleProperty("effective_stiffness", "Effective stiffness", "Keff", "N/m",
                  lambda loop: loop.effective_stiffness, _YIELDING),
    CycleProperty("equivalent_damping", "Equivalent damping", "Damping", "%", _equivalent_damping, _YIELDING),
    CycleProperty("force_at_zero", "Force at zero displacement", "Qd", "N", lambda loop: loop.force_at_zero, _YIELDING),
    CycleProperty("post_yield_stiffness", "Post-yield stiffness", "Kd", "N/m",
                  lambda loop: loop.effective_stiffness - loop.force_at_zero / loop.amplitude, _YIELDING),
    CycleProperty("friction_coefficient", "Friction coefficient", "Friction", "", _friction_coefficient, _ANY),
    CycleProperty("temperature", "Temperature", "Temp.", "degC", lambda loop: loop.mean_of("temperature"), _ANY),
    CycleProperty("max_displacement", "Maximum displacement", "Max", "m", lambda loop: loop.max_displacement),
    CycleProperty("min_displacement", "Minimum displacement", "Min", "m", lambda loop: loop.min_displacement),
    CycleProperty("force_at_max_displacement", "Force at maximum displacement", "At max", "N",
                  lambda loop: loop.tip_forces[0]),
    CycleProperty("force_at_min_displacement", "Force at minimum displacement", "At min", "N",
                  lambda loop: loop.tip_forces[1]),
)}
# fmt: on
"""Every property of a cycle by its key, in the order in which tables show them."""


def specimen_of(cycle: Cycle) -> Specimen:
    """Tell from a loop's shape which properties suit the specimen.

    A loop that yields or slides has its peak force at its tips, and yet is fatter than an ellipse with such tips.
    """
    if math.isnan(cycle.frequency_hz):
        return "yielding"
    if not cycle.peak_force > 0:
        return "viscous"
    tips = min(cycle.effective_stiffness * cycle.amplitude / cycle.peak_force, 1.0)
    fatness = cycle.loss_stiffness * cycle.amplitude / cycle.peak_force
    return "yielding" if tips > 0.9 and tips**2 + fatness**2 > 1.1 else "viscous"


def suited_properties(cycles: Iterable[Cycle], specimen: Specimen | None = None) -> list[CycleProperty]:
    """Choose the properties to show: those that suit the specimen, as the largest loop reveals it, and are known."""
    cycles = list(cycles)
    if specimen is None:
        specimen = specimen_of(max(cycles, key=lambda cycle: cycle.amplitude)) if cycles else "viscous"
    suited = [each for each in PROPERTIES.values() if specimen in each.suits]
    if not cycles:
        return [each for each in suited if each.key not in ("friction_coefficient", "temperature")]
    return [each for each in suited if any(math.isfinite(cycle[each.key]) for cycle in cycles)]
