"""The command that checks a rig before its first test."""

import shutil
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...signals.errors import HardwareError, InputError
from ..options.common import Headless, Json, Out, Speed, parse_speed, quantity
from ..printing.output import notice, print_json
from .starting import compiling_noticed, needs_terminal

if TYPE_CHECKING:
    from ...records.runs.commissioning import CommissioningRecord


@compiling_noticed()
def commission(
    rig: Annotated[Path, typer.Argument(metavar="RIG", help="A rig file, or a folder that holds rig.toml.")],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the simulated rig.")] = False,
    model: Annotated[
        Path | None, typer.Option(metavar="MODEL.toml", help="The specimen's model, to judge the force by.")
    ] = None,
    no_specimen: Annotated[bool, typer.Option("--no-specimen", help="No specimen is mounted.")] = False,
    amplitude: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Of the slowest sine. By default a fortieth of the travel.")
    ] = None,
    ask: Annotated[bool, typer.Option("--ask", help="Wait for your consent, also in simulation.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Consent to every stage of a simulated or emulated rig.")] = False,
    arm: Annotated[bool, typer.Option("--arm", help="With --headless: arm real hardware without asking.")] = False,
    headless: Headless = False,
    speed: Speed = "1",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Check a rig's sensors, actuator and stop with small motions."""
    from ...control.commissioning.plan import commissioning_plan
    from ...control.commissioning.record import Commissioning
    from ...gui import show_dashboard
    from ...records.runs.commissioning import read_record, record_paths
    from ..terminal.follow import run_in_terminal
    from ..terminal.questions import INPUT_CLOSED

    if ask and yes:
        raise InputError("--ask waits for your consent, and --yes gives it. Choose one.")
    plan = commissioning_plan(
        rig,
        simulate=simulate,
        speed=parse_speed(speed),
        out=out,
        model=model,
        amplitude=None if amplitude is None else quantity("--amplitude", amplitude, "m"),
        has_specimen=not no_specimen,
    )
    if yes and plan.mode == "live":
        raise InputError("On real hardware a person must consent to each stage. Leave out --yes, or add --simulate.")
    if arm and plan.mode == "live" and not headless:
        raise InputError("--arm needs --headless. In the window, press Arm.")
    plan = replace(plan, attended=True) if ask else plan
    record = path = None
    if needs_terminal(plan, headless):
        progress = Commissioning(plan)
        outcome = run_in_terminal(plan, arm, progress.notice)
        if outcome.started:
            record, path = progress.finish(outcome)
    else:
        earlier = record_paths(Path(plan.rig.source))
        outcome = show_dashboard(plan, autostart=plan.mode != "live")
        if written := [path for path in record_paths(Path(plan.rig.source)) if path not in earlier]:
            record, path = read_record(written[-1]), written[-1]
    if record is None and outcome is not None and not outcome.started:
        raise HardwareError(outcome.cause)
    if as_json:
        content = record.model_dump(exclude={"format", "settings"}) if record else {}
        print_json({"passed": False, "record": path, "stages": [], "problems": [], "measured": {}} | content)
    elif record is None:
        notice("Nothing was checked, so there is no record.")
    else:
        _print_record(record, path)
    if outcome is not None and outcome.cause == INPUT_CLOSED:
        raise InputError(INPUT_CLOSED)
    if record is None or not record.passed:
        raise typer.Exit(1)


def _print_record(record: "CommissioningRecord", path: Path | None) -> None:
    from ...control.commissioning.record import conclusion

    def paragraph(text: str, indent: str = "    ") -> None:
        width = max(shutil.get_terminal_size().columns - 1, 40)
        print(textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False))

    print()
    for stage in record.stages:
        print(f"{stage.title}: {'FAILED' if stage.status == 'failed' else stage.status.replace('-', ' ')}")
        if stage.notes:
            paragraph(" ".join(stage.notes))
    for number, problem in enumerate(record.problems, 1):
        print(f"\nProblem {number}")
        paragraph(problem.message)
        if problem.remedy:
            print(f"    {problem.remedy}")
    print()
    paragraph(conclusion(record), "")
    print(f"The record is {path}" if path else "Nothing was checked, so there is no record.")
