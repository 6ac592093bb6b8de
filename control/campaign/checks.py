"""Finds the reasons not to run a plan, before anything moves."""

import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from ...daq import SineCommand
from ...records.runs.run_writer import LONGEST_RUN_NAME
from ...signals.advice import advice
from ...signals.text import Quantity, Text
from ..outputs.cycle_output import counted_cycles, untapered
from ..outputs.demands import ROUNDING, Demand, demand_problems, predict_demand
from ..outputs.waveforms import Sine
from ..rig.rig_file import Rig
from ..steps.base import BaseStep, PlanView
from ..steps.needs import NO_ACTUATOR, unmet_needs
from .campaign_file import Campaign, located
from .storage_plan import storage_problems

_LEAST_SAMPLES_PER_CYCLE = 10
_LONGEST_FILE_NAME = 140
"""Some encrypted file systems allow no more."""
_DISK_MARGIN = 50e6


class CheckedPlan(PlanView, Protocol):
    """What the checks read of a plan."""

    @property
    def campaign(self) -> Campaign: ...
    @property
    def demands(self) -> tuple[Demand | None, ...]: ...
    @property
    def stored_bytes(self) -> float: ...


def find_problems(plan: CheckedPlan) -> list[str]:
    """List every reason not to run. Each is a `Text` with a code, and a step's problem has the step's number."""
    problems: list[str] = list(_rig_problems(plan))
    known: dict[tuple[int, int], list[str]] = {}  # A step that is repeated from the same place is checked once.
    for number, (step, demand) in enumerate(zip(plan.steps, plan.demands, strict=True), 1):
        if (key := (id(step), id(demand))) in known:
            problems += [located(each, plan.campaign.source, "step", number, step.title) for each in known[key]]
            continue
        unmet = list(unmet_needs(step.needs, plan.rig, plan.capabilities))
        problems += [need for need in unmet if need.code == NO_ACTUATOR and need not in problems]
        found: list[str] = [need for need in unmet if need.code != NO_ACTUATOR]
        found = found or list(step.problems(plan))
        if step.needs.actuator and step.frequencies_hz and plan.rig.actuator:
            found += _controller_problems(plan, step)
        if demand is not None:
            found += list(demand_problems(plan.rig, demand)) or _counted_sine_problems(plan, step)
        found += storage_problems(step, plan.rig)
        known[key] = found
        problems += [located(problem, plan.campaign.source, "step", number, step.title) for problem in found]
    return problems + list(_disk_problems(plan))


def reach_problem(plan: CheckedPlan, origin: float) -> str | None:
    """Check the stroke again about `origin` (m), which is known only once the actuator has been opened."""
    stroke = plan.rig.actuator.stroke if plan.rig.actuator else float("inf")
    for step, demand in zip(plan.steps, plan.demands, strict=True):
        if demand and max(origin + demand.displacement.high, -origin - demand.displacement.low) > stroke * ROUNDING:
            return Text(
                "The actuator stands at {position}, from where {title} would pass its stroke of {stroke}. "
                "Centre it first.",
                "stroke",
                position=Quantity(origin, "m"),
                title=step.title,
                stroke=Quantity(stroke, "m"),
            )
    return None


def _rig_problems(plan: CheckedPlan) -> Iterator[str]:
    rig, monitor = plan.rig, plan.campaign.monitor
    roles = {channel.role for channel in rig.channels.values()}
    if plan.models and "displacement" not in roles:
        template = "{rig} has no {role} channel, which the models follow."
        yield Text(template, "needs-role", rig=rig.source, role="displacement")
    for name, model in plan.models.items():
        if model.needs_normal_force and "normal_force" not in roles:
            template = (
                "{rig} has no {role} channel, which the model {model} needs. Add one, or give the model a {role}."
            )
            yield Text(template, "needs-role", rig=rig.source, role="normal_force", model=name)
    if monitor.enabled and monitor.action == "abort" and not (plan.models and "force" in roles):
        template = "{source}: the monitor can never abort, since it needs a model and a force channel."
        yield Text(template, "monitor-cannot-abort", source=plan.campaign.source)
    if monitor.adapt and not (plan.models and "force" in roles):
        template = "{source}: monitor.adapt needs a model and a force channel."
        yield Text(template, "cannot-adapt", source=plan.campaign.source)
    if rig.safety.following_error and not (plan.capabilities and plan.capabilities.setpoints and rig.position_role):
        yield Text(
            "{rig}: following_error needs a sensor of the actuator's position, and a driver that takes set points. "
            "Set it in the controller instead.",
            "following-not-watched",
            rig=rig.source,
        )
    for problem in unreachable_limits(rig).values():
        yield Text("{rig}: {problem}", "limit-unreachable", rig=rig.source, problem=problem)


def unreachable_limits(rig: Rig, *, capitalised: bool = False) -> dict[str, str]:
    """Give a problem, by channel, for each limit that lies beyond the range of its input, or of its sensors."""
    found = {}
    for name, band in rig.limits.items():
        if span := rig.span(name):
            low, high = span
            # A 4-20 mA sensor often reads one sign only, and below its range it trips as a broken loop.
            has_low_end = band.low > -float("inf") and not (_is_from_current_loop(rig, name) and band.low == -band.high)
            if band.high >= high or (has_low_end and low >= band.low):
                source = "input reads" if name in rig.sensors else "sensors give"
                template = f"limit on {{channel}} can never trip, since its {source} only {{low}} to {{high}}."
                unit = rig.channels[name].unit
                found[name] = Text(
                    ("The " if capitalised else "the ") + template,
                    "limit-unreachable",
                    channel=name,
                    low=Quantity(low, unit),
                    high=Quantity(high, unit),
                )
    return found


def _is_from_current_loop(rig: Rig, name: str) -> bool:
    if name in rig.sensors:
        return rig.sensors[name].is_current_loop
    return any(_is_from_current_loop(rig, source) for source in rig.derived[name].sources())


def _controller_problems(plan: CheckedPlan, step: BaseStep) -> Iterator[str]:
    assert step.frequencies_hz is not None and plan.capabilities is not None and plan.rig.actuator is not None
    driver, highest = plan.rig.actuator.driver, step.frequencies_hz[1]
    if plan.capabilities.objection and (sine := step.periodic_motion):
        command = SineCommand(0.0, sine.amplitude, sine.frequency, counted_cycles(sine))
        if objection := plan.capabilities.objection(command):
            yield objection
    if highest > plan.capabilities.max_frequency:
        template = "{frequency:.4g} Hz is more than the {driver} controller can run ({most:g} Hz)."
        yield Text(template, "too-fast", frequency=highest, driver=driver, most=plan.capabilities.max_frequency)
    if highest * _LEAST_SAMPLES_PER_CYCLE > plan.rig.daq.rate:
        template = "{frequency:.4g} Hz needs a sample rate of at least {rate:.4g} Hz."
        yield Text(template, "sample-rate", frequency=highest, rate=highest * _LEAST_SAMPLES_PER_CYCLE)


def _counted_sine_problems(plan: CheckedPlan, step: BaseStep) -> Iterator[str]:
    capabilities, sine = plan.capabilities, step.check_waveform()
    if capabilities is None or capabilities.setpoints or type(sine) is not Sine or step.periodic_motion is None:
        return
    if (cycles := counted_cycles(step.periodic_motion)) > capabilities.max_cycles:
        template = "with its lead-in and lead-out it has {cycles} cycles, but the controller counts only to {most:.0f}."
        yield Text(template, "too-many-cycles", cycles=cycles, most=capabilities.max_cycles)
    for problem in demand_problems(
        plan.rig, predict_demand(untapered(sine), sine.frequency, plan.rig, plan.models.values())
    ):
        yield Text("this controller starts without a taper, so {problem}", "untapered", problem=problem)


def _why_not_writable(folder: Path, out: Path) -> str | None:
    """Try to write in a folder, since permissions do not tell on Windows or on a network share.

    The probe's path is as long as a run's under `out` may be, since Windows often allows only 260 characters.
    """
    length = min(len(str(out)) - len(str(folder)) + LONGEST_RUN_NAME, _LONGEST_FILE_NAME)
    probe = folder / f".damperlab-{uuid.uuid4().hex[:8]}".ljust(length, "-")
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        return error.strerror or repr(error)
    return None


def _disk_problems(plan: CheckedPlan) -> Iterator[str]:
    if plan.out is None:
        return
    existing = next(folder for folder in (plan.out.absolute(), *plan.out.absolute().parents) if folder.exists())
    if not existing.is_dir():
        yield Text("Runs cannot be stored under {out}: {file} is a file.", "out", out=str(plan.out), file=str(existing))
    elif reason := _why_not_writable(existing, plan.out.absolute()):
        yield advice(
            "out",
            "Runs cannot be stored under {out}: {reason}. `Choose another --out`.",
            out=str(plan.out),
            reason=reason,
        )
    else:
        yield from space_problems(plan.out, plan.stored_bytes)


def space_problems(out: Path, stored_bytes: float) -> Iterator[Text]:
    """Give the reason why runs of this size do not fit on the disk of this folder, if they do not."""
    existing = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if (free := shutil.disk_usage(existing).free) < stored_bytes + _DISK_MARGIN:
        needed = (stored_bytes + _DISK_MARGIN) / 1e6
        template = "The runs need {needed_mb:.0f} MB, but {folder} has {free_mb:.0f} MB free. `Choose another --out`."
        yield advice("disk-full", template, needed_mb=needed, folder=str(existing), free_mb=free / 1e6)
