"""The temperatures of a fit's data, and what follows from them."""

from collections.abc import Sequence

import numpy as np

from ...models import Model
from ...models.inputs import TEMPERATURE
from ...signals.arrays import Array

LEAST_SPAN = 3.0
"""Temperatures within this many K count as one."""


def span_of(temperatures: Sequence[Array]) -> tuple[float, float] | None:
    """Give the lowest and the highest of these temperatures in degC, or None if they count as one."""
    values = np.concatenate([np.empty(0), *temperatures])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size and np.ptp(values) >= LEAST_SPAN else None


def levels(series: Array) -> Array:
    """Reduce a measured temperature to the medians of up to 20 pieces, which are free of noise and spikes."""
    series = series[np.isfinite(series)]
    return np.array([np.median(piece) for piece in np.array_split(series, min(series.size, 20) or 1) if piece.size])


def temperature_warnings(model: Model, span: tuple[float, float] | None, held: Sequence[str], timed: bool) -> list[str]:
    """Warn where the data's temperatures differ, and the fit has not accounted for it."""
    if span is None:
        return []
    spread = f"The data's temperatures run from {span[0]:.1f} to {span[1]:.1f} degC"
    if not (timed and any(each.name == TEMPERATURE.name for each in model.inputs)):
        remedy = "Fit each temperature alone, take a kind that follows temperature, or use 'damperlab master-curve'."
        return [f"{spread}, but the fit takes no account of temperature, so it gives an average. {remedy}"]
    names = [name for name in held if name.endswith("temperature_exponent")]
    return [
        f"{spread}, but {name} is held at {model.parameters[name]:.4g}. If that is not this material's, heat_capacity "
        "is wrong too. Tests that start at different temperatures can separate the two."
        for name in names
    ]
