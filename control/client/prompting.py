"""The handling of prompts that the terminal and the window share."""

import math
from dataclasses import dataclass
from typing import Literal

from ...signals.display_units import display_scale, in_display_units
from ...signals.text import Quantity, Text
from ...signals.units import parse_quantity
from ..messages import Ask, Watch
from .process import EngineProcess

_AVERAGED_SECONDS = 0.1


def default_text(ask: Ask) -> str:
    return in_display_units(Text("{default}", default=Quantity(ask.default, ask.unit)))


def parse_answer(ask: Ask, text: str) -> float:
    """Parse the operator's answer to SI.

    An empty answer, or the default as it was offered, gives the default. A number without a unit raises InputError.
    """
    if text.strip() in ("", default_text(ask)):
        return ask.default
    return parse_quantity(text, ask.unit, need_unit=True)


@dataclass(frozen=True)
class Reading:
    """A watched channel, as text."""

    value: str
    target: str
    verdict: Literal["on target", "too low", "too high", "no reading"]


def read_watched(engine: EngineProcess, watch: Watch) -> Reading:
    """Read a prompt's watched channel, by name or else by role, averaged so that its digits hold still."""
    channels = engine.plan.channels
    names = [channel.name for channel in channels]
    row = names.index(watch.channel) if watch.channel in names else [c.role for c in channels].index(watch.channel)
    values = engine.ring.latest(math.ceil(_AVERAGED_SECONDS * (engine.status.rate or engine.plan.rig.daq.rate)))[1][row]
    scale = display_scale(channels[row].unit, watch.target)
    unit, factor = scale.unit, scale.factor
    decimals = min(max(1 - math.floor(math.log10(watch.tolerance * factor)), 0), 6) if watch.tolerance > 0 else 3
    target = f"{scale(watch.target):z.{decimals}f} ± {watch.tolerance * factor:.{decimals}f} {unit}"
    value = float(values.mean()) if values.size else math.nan
    if not math.isfinite(value):
        return Reading("-", target, "no reading")
    error = value - watch.target
    verdict = "on target" if abs(error) <= watch.tolerance else "too low" if error < 0 else "too high"
    return Reading(f"{scale(value):z.{decimals}f} {unit}", target, verdict)
