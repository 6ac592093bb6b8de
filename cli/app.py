"""The Typer application, with all the commands."""

import copy
from typing import Annotated

import typer

from .commands import (
    analyze,
    commission,
    data,
    design,
    devices,
    export,
    fit,
    importing,
    master_curve,
    models,
    overnight,
    pulse,
    report,
    respond,
    rig,
    spectrum,
)

app = typer.Typer(
    help="Test structural dampers, with the model's force drawn live over the measured one.",
    epilog="Add --debug to any command to see a traceback with an error.",
    no_args_is_help=True,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    rig.demo,
    rig.init,
    rig.check,
    rig.run,
    rig.gui,
    rig.replay,
    overnight.watch,
    overnight.notify,
    devices.devices,
    devices.emulate,
    commission.commission,
    data.info,
    analyze.analyze,
    data.predict,
    fit.fit,
    master_curve.master_curve,
    report.report,
    report.verify,
    export.export,
    pulse.pulse,
    spectrum.spectrum,
    models.models,
):
    app.command(command.__name__.replace("_", "-"))(command)
app.command("import")(importing.import_data)
app.command("respond")(respond.respond)
app.add_typer(design.design, name="design")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"damperlab {version('damperlab')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def app_for(words: list[str]) -> typer.Typer:
    """Give the application with only the command that was named, if any, since Typer prepares all that it has."""
    part = copy.copy(app)
    part.registered_commands = [each for each in app.registered_commands if [each.name] == words[:1]]
    return part if part.registered_commands else app
