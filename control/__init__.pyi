from .campaign.plan import Plan, load_plan
from .campaign.replay import replay_plan
from .campaign.resume import resumed
from .campaign.templates import demo_plan, write_template
from .campaign.units import for_unit
from .client.process import EngineProcess
from .engine.engine import run_plan
from .engine.ring import LiveRing
from .messages import (
    Ask,
    CycleFound,
    Event,
    Intent,
    Message,
    Outcome,
    Phase,
    Prompt,
    PromptClosed,
    RunResult,
    RunStarted,
    Status,
    StepEnded,
    Watch,
)
from .outputs.waveforms import Waveform
from .realtime.specimen_client import SpecimenClient
from .rig.kinds import RigKind
from .steps.contexts import CheckContext, StepContext
from .steps.fields import Acceleration, Duration, Force, Frequency, Length, Ratio, Speed, Temperature
from .steps.needs import Needs
from .steps.plug_in import Step

__all__ = [
    "Acceleration",
    "Ask",
    "CheckContext",
    "CycleFound",
    "Duration",
    "EngineProcess",
    "Event",
    "Force",
    "Frequency",
    "Intent",
    "Length",
    "LiveRing",
    "Message",
    "Needs",
    "Outcome",
    "Phase",
    "Plan",
    "Prompt",
    "PromptClosed",
    "Ratio",
    "RigKind",
    "RunResult",
    "RunStarted",
    "SpecimenClient",
    "Speed",
    "Status",
    "Step",
    "StepContext",
    "StepEnded",
    "Temperature",
    "Watch",
    "Waveform",
    "demo_plan",
    "for_unit",
    "load_plan",
    "replay_plan",
    "resumed",
    "run_plan",
    "write_template",
]
