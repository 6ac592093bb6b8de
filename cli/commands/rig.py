"""Commands that prepare or run the engine."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...signals.errors import HardwareError, InputError
from ..options.common import (
    Adapt,
    CampaignFile,
    File,
    Headless,
    Json,
    Out,
    RigFile,
    Speed,
    parse_speed,
    with_import_options,
)
from ..printing.learning import gathered_learning, print_learning
from ..printing.output import notice, print_json, progress_bar
from ..printing.plan_table import planned_peaks, predicted_figures, print_plan
from ..printing.summaries import print_outcome
from .starting import compiling_noticed, needs_terminal, window_problem

if TYPE_CHECKING:
    from ...control import Outcome, Plan
    from ...records import ImportOptions

_RIG_HELP = "The kind of rig: actuator, shake-table, drop-shock, friction or hybrid."


@compiling_noticed()
def demo(
    rig: Annotated[str, typer.Argument(help=_RIG_HELP)] = "actuator",
    headless: Headless = False,
    speed: Speed = "1",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run a campaign on a simulated rig."""
    from ...control import demo_plan

    _execute(demo_plan(rig, speed=parse_speed(speed), out=out), headless, as_json)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write them in.")],
    rig: Annotated[str, typer.Option(help=_RIG_HELP)] = "actuator",
) -> None:
    """Write commented rig, campaign and model files."""
    from ...control import write_template

    campaign = write_template(folder, rig)
    print(f'Wrote {campaign}, with its rig and model files. Try it:\n  damperlab run "{campaign}" --simulate')


@compiling_noticed()
def check(campaign: CampaignFile, rig_file: RigFile = None, as_json: Json = False) -> None:
    """Validate a campaign, and print its plan. Nothing moves."""
    from ...analysis.learning.results import UNTIL_LEARNED
    from ...control.campaign.plan import draft_plan

    plan = draft_plan(campaign, rig_file=rig_file)
    if as_json:
        peaks, responses = planned_peaks(plan)
        steps = [
            {"name": step.title, "seconds": step.seconds, "peaks": own, "response": response, "figures": figures}
            for step, own, response, figures in zip(plan.steps, peaks, responses, predicted_figures(plan), strict=True)
        ]
        print_json({"steps": steps, "seconds": plan.seconds, "problems": plan.problems()})
    else:
        print_plan(plan)
    for text in plan.campaign.notices:
        notice(text)
    if not plan.models:
        unchecked = "The campaign has no model, so the specimen's force is not checked."
        notice(UNTIL_LEARNED if plan.campaign.learns else unchecked)
    plan.require_safe()
    if not as_json:
        print("Every step is within the limits.")


@compiling_noticed()
def run(
    campaign: CampaignFile,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the simulated rig.")] = False,
    ask: Annotated[bool, typer.Option("--ask", help="Wait for your answers to prompts, also in simulation.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after a stop, an abort or a crash.")] = False,
    accept_changes: Annotated[bool, typer.Option("--accept-changes", help="Resume although files changed.")] = False,
    arm: Annotated[bool, typer.Option("--arm", help="With --headless: move real hardware without asking.")] = False,
    headless: Headless = False,
    speed: Speed = "1",
    out: Out = None,
    rig_file: RigFile = None,
    serial: Annotated[str | None, typer.Option(metavar="S", help="The serial number of this unit of a lot.")] = None,
    retest: Annotated[str | None, typer.Option(metavar="REASON", help="Why the unit is tested again.")] = None,
    as_json: Json = False,
) -> None:
    """Run a campaign."""
    from ...control import resumed
    from ...control.campaign.plan import draft_plan
    from ...control.campaign.units import for_unit

    if accept_changes and not resume:
        raise InputError("--accept-changes applies only to a resumed campaign. Add --resume, or leave it out.")
    plan = draft_plan(campaign, simulate=simulate, speed=parse_speed(speed), out=out, rig_file=rig_file)
    if serial is not None or retest is not None:
        plan = for_unit(plan, serial, retest)
    if arm and plan.mode == "live" and not headless:
        raise InputError("--arm needs --headless. In the window, press Arm.")
    if resume:
        plan = resumed(plan, accept_changes=accept_changes)
        if len(plan.done) == len(plan.steps):
            notice(f"Nothing is left to resume: every step of {plan.name} is done. Leave out --resume to run it again.")
            if as_json:
                print_json({"runs": [], "mode": plan.mode, "status": "completed", "cause": ""})
            return
    plan.require_safe()  # Only now, since what has been done needs no disk space.
    _execute(replace(plan, attended=True) if ask else plan, headless, as_json, arm)


def gui() -> None:
    """Open the window."""
    from ...gui import show_dashboard

    if problem := window_problem():
        raise InputError(problem)
    _exit_if_aborted(show_dashboard())


@with_import_options
@compiling_noticed()
def replay(
    file: File,
    model: Annotated[list[Path] | None, typer.Option(help="A model file to predict with. Repeat it.")] = None,
    headless: Headless = False,
    speed: Speed = "1",
    *,
    adapt: Adapt = False,
    options: "ImportOptions",
    as_json: Json = False,
) -> None:
    """Play a run or a data file through the engine."""
    from ...control import replay_plan

    with progress_bar() as progress:
        plan = replay_plan(file, model or (), options=options, speed=parse_speed(speed), progress=progress, adapt=adapt)
    _execute(plan, headless, as_json)


def _execute(plan: "Plan", headless: bool, as_json: bool, arm: bool = False) -> None:
    from ...control.campaign.units import require_unit
    from ...gui import show_dashboard
    from ..printing.verdicts import print_lot_progress, print_verdict
    from ..terminal.questions import INPUT_CLOSED
    from .analyze import judge_outcome

    headless = needs_terminal(plan, headless)
    if headless:
        from ..terminal.follow import run_in_terminal

        require_unit(plan)  # The window has a field for it.
        outcome = run_in_terminal(plan, arm)
    else:
        outcome = show_dashboard(plan, autostart=plan.mode != "live")
    if outcome is not None and not outcome.started:
        raise HardwareError(outcome.cause)
    verdict, learning = judge_outcome(plan, outcome), gathered_learning(plan, outcome)
    if as_json:
        from ...analysis.cycles.cycle import cycle_json

        runs = [
            asdict(result) | {"steady_cycle": result.steady_cycle and cycle_json(result.steady_cycle)}
            for result in (outcome.runs if outcome else ())
        ]
        ending = {"status": outcome.status, "cause": outcome.cause} if outcome else {"status": "stopped", "cause": ""}
        ending |= {"learning": learning.to_json()} if learning else {}
        print_json({"runs": runs, "mode": plan.mode, **ending, "acceptance": asdict(verdict)})
    elif outcome is not None:
        print_outcome(plan, outcome)
        if learning:
            print_learning(learning)
    if not as_json:
        print_verdict(verdict, plan.mode == "simulated")
        if plan.campaign.lot and plan.out and outcome and any(result.path for result in outcome.runs):
            print_lot_progress(plan.out)
    if outcome is not None and outcome.cause == INPUT_CLOSED:
        raise InputError(INPUT_CLOSED)
    _exit_if_aborted(outcome)
    if verdict.passed is False:
        raise typer.Exit(1)


def _exit_if_aborted(outcome: "Outcome | None") -> None:
    if outcome is not None and outcome.status in ("aborted", "interrupted"):
        print(f"The test was {outcome.status}: {outcome.cause}", file=sys.stderr)
        raise typer.Exit(1)
