"""Runs a plan from the opening of its devices to their closing."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pickle import PicklingError
from typing import Any, cast

import numpy as np

from ...analysis.cycles.processing import Processing
from ...daq import CycleActuator, OutputDevice, SetpointActuator
from ...daq.interfaces import Actuator, QueuedActuator
from ...daq.registry import acquisition_driver, actuator_driver, likely_and_highest_rate, output_driver
from ...signals import DamperLabError, HardwareError, InputError
from ...signals.text import Text
from ..campaign.checks import reach_problem, space_problems
from ..campaign.plan import Plan
from ..learning.learner import LEARNING, Learner
from ..messages import Event, Message, Outcome, Status
from ..outputs.cycle_output import CycleOutput
from ..outputs.output import Output
from ..outputs.setpoint_output import SetpointOutput
from ..realtime.loop_process import HybridLoop, open_loop
from ..realtime.point_output import OutputInTheLoop, PointOutput
from ..rig.computer import kept_awake, prompt_scheduling
from ..rig.device_lock import exclusive_use
from ..rig.motion_guard import compile_motion_guard
from ..steps.base import loop_channels_of
from .acquisition_loop import ENDING_COMMANDS, AcquisitionLoop, block_size
from .conductor import run_steps
from .link import Answerer, Link, LocalLink
from .pipeline import Pipeline
from .ring import LiveRing
from .states import Report
from .step_context import EngineContext

_LAST_MODEL_SECONDS = 600.0
_STEPS_WITHOUT_SCIPY = ("sine", "sweep", "beat", "triangle", "ramp-and-hold")


def run_plan(
    plan: Plan,
    on_message: Callable[[Message], None] | None = None,
    on_prompt: Answerer | None = None,
    *,
    arm: bool = False,
) -> Outcome:
    """Run a plan in this thread, and return when its devices are closed.

    Both callbacks run inside the acquisition loop, and so must be quick. `EngineProcess` has no such condition.

    Parameters
    ----------
    plan : Plan
        What to run, from `load_plan`, `demo_plan`, `replay_plan` or `resumed`.
    on_message : callable, optional
        Called with each of the engine's messages.
    on_prompt : callable, optional
        Called with each `Prompt`. It gives the values asked for, in SI, or None for the defaults.
    arm : bool
        Must be True for a plan that moves real hardware.

    Returns
    -------
    Outcome
        How the campaign ended. A fault or an unreachable device is reported here, and is not raised.

    Raises
    ------
    InputError
        If the plan is live and `arm` is False.
    """
    if plan.mode == "live" and not arm:
        raise InputError("This plan moves real hardware. Confirm that with arm=True, once the rig is clear.")
    return run_engine(plan, LocalLink(on_message, on_prompt), LiveRing(plan.ring_rows, 1))


def run_engine(plan: Plan, link: Link, ring: LiveRing, *, stay_connected: bool = False) -> Outcome:
    """Open the devices, obey the link's commands until the campaign has ended, and close the devices."""
    link.send(Status("starting"))
    unconfirmed: list[str] = []
    loop = None
    with ExitStack() as helpers:
        with ExitStack() as devices:
            try:
                loop, context = _open(plan, link, ring, devices, unconfirmed, helpers, stay_connected)
            except DamperLabError as error:
                outcome = Outcome("aborted", cause=str(error), started=False)
            else:
                run_steps(loop, context)
                cause = loop.state.request.message if loop.state.request else ""
                outcome = Outcome(loop.state.status, tuple(context.store.results), cause)
                if stay_connected and _disk_answers(outcome):
                    outcome = _stay_connected(loop, context, outcome)
        if loop and not unconfirmed:
            _finish_learning(loop, outcome)
    for cause in unconfirmed:
        loop.event("error", "unconfirmed", cause) if loop else link.send(Event("error", "unconfirmed", cause))
        outcome = _also_aborted(outcome, cause)
    if loop:
        loop.supervisor.report(Report.CLOSED)
        if _disk_answers(outcome):
            loop.log.close()
    link.send(outcome)
    return outcome


def _finish_learning(loop: AcquisitionLoop, outcome: Outcome) -> None:
    """With the devices closed, wait for the last model of a completed campaign, unless the operator will not."""
    learner = loop.learner
    if not (learner and learner.is_busy):
        return
    if outcome.status == "completed" and not loop.state.must_close:
        words = "The devices are closed, and the last model is being learned. A stop leaves it out."
        loop.event("info", LEARNING, Text(words, "learning-last"))
        deadline = time.monotonic() + _LAST_MODEL_SECONDS
        while learner.is_busy and time.monotonic() < deadline:
            if (command := loop.link.receive(0.02)) and command.action in ENDING_COMMANDS:
                break
            learner.poll()
            time.sleep(0.01)  # A local link does not wait.
    if learner.is_busy:
        loop.event("warning", LEARNING, Text("The last runs were not learned from.", "learning-unfinished"))


def _disk_answers(outcome: Outcome) -> bool:
    return all(run.status != "interrupted" for run in outcome.runs)


def _also_aborted(outcome: Outcome, cause: str) -> Outcome:
    return replace(outcome, status="aborted", cause=Text.joined([outcome.cause, cause]))


def _stay_connected(loop: AcquisitionLoop, context: EngineContext, outcome: Outcome) -> Outcome:
    """Keep the readings live after the campaign, and let the operator arm and jog, until the client leaves."""
    if not loop.supervisor.disarm():
        return outcome
    loop.log.flush()
    loop.link.send(replace(outcome, connected=True))
    loop.step, loop.supervisor.checks.compares_motion = None, True
    while True:
        loop.supervisor.report(Report.DISARMED)
        run_steps(loop, context)
        if not loop.supervisor.disarm():
            break
        loop.log.flush()
    request = loop.state.request
    return _also_aborted(outcome, request.message) if request and loop.state.unconfirmed else outcome


def _open(
    plan: Plan,
    link: Link,
    ring: LiveRing,
    devices: ExitStack,
    unconfirmed: list[str],
    helpers: ExitStack,
    is_shown: bool,
) -> tuple[AcquisitionLoop, EngineContext]:
    def close(device_close: Callable[[], None]) -> None:
        try:
            device_close()
        except HardwareError as error:
            unconfirmed.append(str(error))

    plan.require_safe()
    devices.enter_context(exclusive_use(plan.hardware))
    _warm_up(plan)
    may_sleep = devices.enter_context(kept_awake(plan.hardware))
    devices.enter_context(prompt_scheduling(plan.hardware))
    if plan.rig.traits.single_point and plan.mode != "replay":
        columns = plan.floors + len(loop_channels_of(plan.steps))
        acquisition: Any = open_loop(plan.hardware, columns, plan.rig.safety.missed_deadlines)
    else:
        acquisition = acquisition_driver(plan.hardware)(plan.hardware)
    devices.callback(close, acquisition.close)
    _require_space(plan, acquisition.rate)
    loop = AcquisitionLoop(plan, acquisition, link, ring)
    if is_shown and plan.hardware.speed <= 1 and not plan.rig.traits.single_point:  # A paced loop needs the CPU more.
        loop.block = block_size(loop.rate, is_shown=True)
    if plan.resumed_mode not in (None, loop.mode):
        words = "The campaign was begun on {before} devices, and these are {now}. Start it again from step 1."
        raise InputError(Text(words, "other-devices", before=plan.resumed_mode, now=loop.mode))
    context = EngineContext(loop)
    for name, spec in plan.hardware.outputs.items():  # First, since reading one back would trigger the actuator's.
        if isinstance(acquisition, HybridLoop) and name in acquisition.found_at:
            device = cast(OutputDevice, OutputInTheLoop(acquisition, name))
        else:
            device = output_driver(plan.hardware, name)(plan.hardware, name, cast(Any, acquisition))
        devices.callback(close, device.close)
        loop.supervisor.named_outputs.add(name, spec, device)
    if isinstance(acquisition, HybridLoop):
        loop.supervisor.output = _output_for(cast(Actuator, acquisition), loop)
    elif plan.hardware.actuator:
        actuator = actuator_driver(plan.hardware)(plan.hardware, acquisition)
        devices.callback(close, actuator.close)
        if isinstance(actuator, QueuedActuator):  # Its line has been checked for one exchange in each usual block.
            loop.block = block_size(loop.rate)
        loop.supervisor.output = _output_for(actuator, loop)
    for notice in (*plan.campaign.notices, *may_sleep):
        loop.event("warning", "notice", notice)
    loop.log_notices()
    loop.supervisor.warn_of_outputs_left_on()
    if plan.campaign.learns:
        try:
            loop.learner = Learner(plan, loop.event)
            helpers.callback(loop.learner.close)
        except (OSError, AssertionError, PicklingError, AttributeError) as error:
            words = "Learning has failed: its process did not start ({reason}). The test goes on."
            loop.event("warning", LEARNING, Text(words, "learning-failed", reason=str(error)))
    loop.acquisition.start()
    loop.supervisor.report(Report.OPENED)
    return loop, context


def _require_space(plan: Plan, rate: float) -> None:
    """Check the disk again if the device runs faster than the plan's estimate allowed for."""
    excess = rate / likely_and_highest_rate(plan.hardware)[0]
    for problem in space_problems(plan.out, excess * plan.stored_bytes) if plan.out and excess > 1.01 else ():
        words = "The device runs at {rate:.6g} Hz. {problem}"
        raise InputError(Text(words, problem.code, rate=rate, problem=problem))


def _warm_up(plan: Plan) -> None:
    """Import and compile everything now, so that none of it happens while a device is waiting."""
    import nptdms  # noqa: F401

    if any(step.kind not in _STEPS_WITHOUT_SCIPY for step in plan.steps):
        import scipy.interpolate  # noqa: F401  # With it come the solvers and linear algebra.
    if plan.streams_setpoints:
        compile_motion_guard()
    pipeline = Pipeline(plan, plan.rig.daq.rate, Processing(None, 1.0), analyse=True)
    pipeline.push(np.zeros((len(plan.immediate_channels), 8)))


def _output_for(actuator: Actuator, loop: AcquisitionLoop) -> Output:
    plan, spec = loop.plan, loop.plan.rig.actuator
    assert spec is not None
    if problem := reach_problem(plan, actuator.position() if plan.origin is None else plan.origin):
        loop.event("warning", "stroke", problem)
    if isinstance(actuator, HybridLoop):
        return PointOutput(
            actuator, spec, loop.block, len(plan.immediate_channels) - loop.conditioning.rows - len(plan.rig.outputs)
        )
    if plan.streams_setpoints:
        return SetpointOutput(cast(SetpointActuator, actuator), spec, loop.rate, loop.block)
    return CycleOutput(cast(CycleActuator, actuator), spec, loop.rate, time.monotonic if plan.is_paced else None)
