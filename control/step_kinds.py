"""The kinds of step, by their names in a campaign file."""

from .burst_steps import ForcedFrictionStep, ForcedVibrationStep
from .drop_steps import DropStep
from .earthquake_step import EarthquakeStep
from .friction_steps import FreeVibrationStep, StaticFrictionStep
from .hybrid.step import HybridStep
from .pause_steps import CoolStep, PromptStep, WaitStep
from .steps import BeatStep, RampAndHoldStep, SineStep, Step, SweepStep, TriangleStep
from .table_steps import NoiseStep, SteppedSineStep

STEP_KINDS: dict[str, type[Step]] = {
    "sine": SineStep,
    "triangle": TriangleStep,
    "ramp-and-hold": RampAndHoldStep,
    "sweep": SweepStep,
    "beat": BeatStep,
    "stepped-sine": SteppedSineStep,
    "noise": NoiseStep,
    "earthquake": EarthquakeStep,
    "drop": DropStep,
    "free-vibration": FreeVibrationStep,
    "static-friction": StaticFrictionStep,
    "forced-vibration": ForcedVibrationStep,
    "forced-friction": ForcedFrictionStep,
    "hybrid": HybridStep,
    "wait": WaitStep,
    "cool": CoolStep,
    "prompt": PromptStep,
}
