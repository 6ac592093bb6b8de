"""Evenly sampled channels held in memory."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .channels import OTHER, ROLE_UNITS, Channel
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Recording:
    """`data[i]` holds the samples of `channels[i]`, in SI.

    `rate` is in Hz, and is None where a file has no time base. `notices` tell a user what reading had to decide.
    `breaks` are the samples that follow a pause or gap. For a run, `metadata` is its `run.json`.
    """

    rate: float | None
    channels: tuple[Channel, ...]
    data: Array
    source: str = "the recording"
    _: KW_ONLY
    notices: tuple[str, ...] = ()
    breaks: tuple[int, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_arrays(cls, rate: float, **series: ArrayLike) -> "Recording":
        """Build one from SI arrays named by role: `Recording.from_arrays(1000, displacement=u, force=f)`."""
        rows = [np.asarray(values, dtype=np.float64) for values in series.values()]
        if len({row.shape for row in rows}) != 1 or rows[0].ndim != 1:
            raise InputError("A recording needs one-dimensional arrays of equal length.")
        channels = tuple(Channel(n, n if n in ROLE_UNITS else OTHER, ROLE_UNITS.get(n, "")) for n in series)
        return cls(float(rate), channels, np.array(rows))

    @property
    def samples(self) -> int:
        return self.data.shape[1]

    @property
    def dt(self) -> float:
        """The sample interval in s."""
        if self.rate is None:
            raise InputError(f"{self.source} has no time column. Give --rate HZ, or --map time=COLUMN:UNIT.")
        return 1.0 / self.rate

    @property
    def time(self) -> Array:
        return np.arange(self.samples) * self.dt

    def get(self, key: str) -> Array | None:
        """The samples of the channel with this role or, failing that, this name."""
        for attribute in ("role", "name"):
            for channel, values in zip(self.channels, self.data, strict=True):
                # A column merely named like a role may be in an unknown unit.
                if getattr(channel, attribute) == key and (attribute == "role" or key not in ROLE_UNITS):
                    return values
        return None

    def __getitem__(self, key: str) -> Array:
        values = self.get(key)
        if values is None:
            names = ", ".join(channel.name for channel in self.channels)
            remedy = f" Say which it is, and its unit, with --map {key}=COLUMN:UNIT." if key in ROLE_UNITS else ""
            raise InputError(f"{self.source} has no {key} channel with a known unit (it has: {names}).{remedy}")
        return values

    def segments(self) -> list[slice]:
        """The stretches of samples between breaks."""
        edges = [0, *self.breaks, self.samples]
        return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]
