"""What a fit gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...models import Model
from .harmonics import Harmonics
from .histories import Histories
from .ranking import Candidate


@dataclass(frozen=True)
class FileFit:
    """`offset` (N) is what the force channel reads too much, if that was estimated."""

    source: str
    nrmse: float | None
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Fit:
    """`intervals` holds the 95 % confidence interval of each parameter that was fitted, and of the lag.

    `lag` (s, by which the force is late) and the offsets belong to the measurement: they count in `nrmse`, and are no
    part of `model`. `ranking` is filled by "auto", best first. `derived` holds further figures of an amplification fit.
    """

    model: Model
    nrmse: float
    intervals: Mapping[str, tuple[float, float]]
    warnings: tuple[str, ...]
    files: tuple[FileFit, ...]
    lag: float | None
    ranking: tuple[Candidate, ...]
    derived: Mapping[str, float]
    target: Histories | Harmonics = field(repr=False)

    @property
    def simulated(self) -> bool:
        """Whether any of the data came from a simulated rig."""
        return self.target.simulated
