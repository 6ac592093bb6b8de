"""Puts the commands together, and turns errors into messages and exit codes."""

import glob
import io
import sys
from typing import Annotated

import typer

from ..signals.errors import DamperLabError
from . import (
    analyze_command,
    data_commands,
    design_commands,
    device_commands,
    export_command,
    fit_command,
    model_commands,
    pulse_command,
    report_command,
    respond_command,
    rig_commands,
    spectrum_command,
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
    rig_commands.demo,
    rig_commands.init,
    rig_commands.check,
    rig_commands.run,
    rig_commands.gui,
    rig_commands.replay,
    device_commands.devices,
    device_commands.emulate,
    data_commands.info,
    analyze_command.analyze,
    data_commands.predict,
    fit_command.fit,
    report_command.report,
    export_command.export,
    pulse_command.pulse,
    spectrum_command.spectrum,
    model_commands.models,
):
    app.command()(command)
app.command()(respond_command.respond)
app.add_typer(design_commands.design, name="design")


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


def _typed_arguments() -> list[str]:
    """A Windows shell leaves wildcards, as in runs/*, to the program."""
    if sys.platform != "win32":
        return sys.argv[1:]
    found = {word: sorted(glob.glob(word)) for word in sys.argv[1:] if "*" in word or "?" in word}  # noqa: PTH207
    return [name for word in sys.argv[1:] for name in found.get(word) or [word]]


def _prepare_output() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Under pythonw.
            setattr(sys, name, io.StringIO())
        # A Windows console or pipe may not encode every name that a user typed.
        if reconfigure := getattr(getattr(sys, name), "reconfigure", None):
            reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    arguments = _typed_arguments() if arguments is None else arguments
    _prepare_output()
    try:
        app([argument for argument in arguments if argument != "--debug"], prog_name="damperlab")
    except (DamperLabError, OSError) as error:
        if "--debug" in arguments:
            raise
        described = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        print(f"Error: {described}", file=sys.stderr)
        sys.exit(2)
