"""The kinds of step, by their names in a campaign file."""

from ...daq import Capabilities
from ..outputs.programs import Requests
from ..rig.plug_ins import PlugIns
from ..rig.rig_file import Rig
from ..steps.base import BaseStep
from ..steps.drop import DropStep
from ..steps.friction import ForcedFrictionStep, ForcedVibrationStep, FreeVibrationStep, StaticFrictionStep
from ..steps.hybrid import HybridStep
from ..steps.in_loop.external import ExternalStep
from ..steps.motion import BeatStep, RampAndHoldStep, SineStep, SweepStep, TriangleStep
from ..steps.needs import Needs, unmet_needs
from ..steps.pauses import CoolStep, PromptStep, WaitStep
from ..steps.plug_in import Step
from ..steps.protocols.cyclic import CyclicStep
from ..steps.protocols.history import HistoryStep
from ..steps.segments.step import SegmentsStep
from ..steps.shake_table.earthquake import EarthquakeStep
from ..steps.shake_table.shaking import NoiseStep, SteppedSineStep
from ..steps.soak import SoakStep

_BUILT_IN: dict[str, type[BaseStep]] = {
    "sine": SineStep,
    "triangle": TriangleStep,
    "ramp-and-hold": RampAndHoldStep,
    "segments": SegmentsStep,
    "sweep": SweepStep,
    "beat": BeatStep,
    "cyclic": CyclicStep,
    "history": HistoryStep,
    "stepped-sine": SteppedSineStep,
    "noise": NoiseStep,
    "earthquake": EarthquakeStep,
    "drop": DropStep,
    "free-vibration": FreeVibrationStep,
    "static-friction": StaticFrictionStep,
    "forced-vibration": ForcedVibrationStep,
    "forced-friction": ForcedFrictionStep,
    "hybrid": HybridStep,
    "external": ExternalStep,
    "wait": WaitStep,
    "cool": CoolStep,
    "soak": SoakStep,
    "prompt": PromptStep,
}
_ENGINES_OWN = (
    "check_waveform",
    "demand",
    "execute",
    "floor_count",
    "history",
    "periodic_motion",
    "problems",
    "remainder",
)
"""A plug-in that replaced one of these could move the rig unchecked."""
_SERIES_KEYS = ("matrix", "repeat", "then", "soak")


def _objection(_: str, kind: object) -> str | None:
    if not (isinstance(kind, type) and issubclass(kind, Step)):
        return "it must be a subclass of damperlab.control.Step."
    if not isinstance(kind.needs, Needs):
        return "its needs must be a damperlab.control.Needs."
    replaced = [name for name in _ENGINES_OWN if getattr(kind, name, None) is not getattr(Step, name)]
    replaced += ["outputs"] * (kind.model_fields["outputs"].default_factory is not Requests)
    if taken := replaced + [name for name in (*_ENGINES_OWN, *_SERIES_KEYS) if name in kind.model_fields]:
        return f"DamperLab itself uses the name '{taken[0]}'. Choose another."
    return None


STEP_KINDS = PlugIns("damperlab.steps", _BUILT_IN, _objection)


def kinds_for(rig: Rig, capabilities: Capabilities | None) -> tuple[str, ...]:
    """List the kinds of step whose needs a rig meets, with the most specialised first and the pauses last."""
    kinds = STEP_KINDS.usable()

    def rank(name: str) -> tuple[bool, bool, bool]:
        return (
            not kinds[name].stores_run,
            not kinds[name].needs.abilities,
            not (kinds[name].needs.roles and kinds[name].stores_run),
        )

    return tuple(sorted((n for n in kinds if not any(unmet_needs(kinds[n].needs, rig, capabilities))), key=rank))
