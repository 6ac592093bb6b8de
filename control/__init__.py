"""Rig and campaign files, and the engine that runs them."""

from typing import TYPE_CHECKING

from ..signals.lazy import on_first_use

if TYPE_CHECKING:
    from .engine import run_plan
    from .messages import (
        Ask,
        CycleFound,
        Event,
        Message,
        Outcome,
        Prompt,
        PromptClosed,
        RunResult,
        RunStarted,
        Status,
        StepEnded,
        Watch,
    )
    from .plan import Plan, load_plan
    from .process import EngineProcess
    from .replay import replay_plan
    from .resume import resumed
    from .ring import LiveRing
    from .starter import demo_plan, write_template

__all__ = [
    "Ask",
    "CycleFound",
    "EngineProcess",
    "Event",
    "LiveRing",
    "Message",
    "Outcome",
    "Plan",
    "Prompt",
    "PromptClosed",
    "RunResult",
    "RunStarted",
    "Status",
    "StepEnded",
    "Watch",
    "demo_plan",
    "load_plan",
    "replay_plan",
    "resumed",
    "run_plan",
    "write_template",
]

if not TYPE_CHECKING:  # So that a command can start the engine's process before it imports anything heavy.
    _MODULES = ("messages", "ring", "plan", "starter", "engine", "process", "replay", "resume")
    __getattr__ = on_first_use(__name__, __all__, _MODULES)
