"""Everything that a rule can judge: each property of a cycle, and the figures of a step or of several steps.

docs/reference/findings.md lists them. The figures of a drop also serve an imported pulse, and those of an earthquake
come from its final run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...signals.arrays import Array
from ..cycles.cycle import PROPERTIES
from ..cycles.streaming import CycleArray

CYCLIC_KINDS = ("sine", "triangle", "cyclic", "history", "segments", "sweep", "stepped-sine", "forced-friction")


@dataclass(frozen=True)
class JudgedQuantity:
    """A quantity that rules may name. `unit` is in SI, with "%" for a fraction.

    It has a value for each cycle, for each step, or for all the rule's steps together. `kinds` are the kinds of step
    that give it, or None for all. A figure from a step's findings names its key there as `finding`.
    """

    key: str
    label: str
    unit: str
    per: Literal["cycle", "step", "rule"] = "cycle"
    kinds: tuple[str, ...] | None = CYCLIC_KINDS
    roles: tuple[str, ...] = ("displacement", "force")
    derive: Callable[[CycleArray], Array] | None = None
    finding: str = ""

    @property
    def words(self) -> str:
        """The quantity's name within a sentence."""
        return self.key.replace("_", " ") + " (its size)" * (self.key in _IN_COMPRESSION)

    @property
    def has_ratio(self) -> bool:
        """Whether a share of it means anything, as it does not on a temperature scale."""
        return self.unit != "degC"

    def of(self, cycles: CycleArray) -> Array:
        """Give the value in each cycle. Compression is given by its size, so that one limit suits both directions."""
        if self.derive:
            with np.errstate(divide="ignore", invalid="ignore"):
                return self.derive(cycles)
        return -cycles[self.key] if self.key in _IN_COMPRESSION else cycles[self.key]


def _finding(key: str, label: str, unit: str, kind: str, finding: str) -> JudgedQuantity:
    return JudgedQuantity(key, label, unit, "step", (kind,), (), finding=finding)


_IN_COMPRESSION = ("min_force", "force_at_min_displacement")
_LABELS = {"max_force": "Maximum force (tension)", "min_force": "Minimum force (compression)"}
_ROLES = {"temperature": ("temperature",), "friction_coefficient": ("normal_force",)}
_ALL = (
    *(
        JudgedQuantity(k, _LABELS.get(k, each.label), each.unit, roles=("displacement", "force", *_ROLES.get(k, ())))
        for k, each in PROPERTIES.items()
    ),
    JudgedQuantity("seal_friction", "Seal friction", "N", derive=lambda c: c["energy"] / (4 * c["amplitude"])),
    JudgedQuantity(
        "compression_ratio", "Compression over tension", "", derive=lambda c: -c["min_force"] / c["max_force"]
    ),
    JudgedQuantity("max_temperature", "Highest temperature", "degC", "step", None, ("temperature",)),
    JudgedQuantity("temperature_rise", "Temperature rise", "K", "step", None, ("temperature",)),
    JudgedQuantity("velocity_exponent", "Exponent of the force-velocity law", "", "rule"),
    JudgedQuantity("cumulative_inelastic_deformation", "Cumulative inelastic deformation", "", "rule"),
    _finding("pulse_peak", "Pulse peak", "m/s^2", "drop", "peak"),
    _finding("pulse_duration", "Pulse duration", "s", "drop", "duration"),
    _finding("pulse_velocity_change", "Velocity change of the pulse", "m/s", "drop", "velocity_change"),
    _finding("pulse_deviation", "Distance of the pulse from the half-sine", "%", "drop", "deviation"),
    _finding("replication_error", "NRMSE of the table's acceleration", "%", "earthquake", "nrmse"),
    _finding("spectrum_error", "Largest error of the table's spectrum", "%", "earthquake", "spectrum_error"),
    _finding("table_peak", "Peak acceleration of the table", "m/s^2", "earthquake", "achieved_peak"),
)
QUANTITIES = {each.key: each for each in _ALL}
