"""The command line's entry point, which registers the commands and turns errors into exit codes."""

import copy
import glob
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from ..signals.errors import DamperLabError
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
from .commands.starting import engine_ahead
from .printing.escaping import escaped, escaping_output
from .printing.output import show_warning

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


def _app_for(words: list[str]) -> typer.Typer:
    """Give the application with only the command that was named, if any, since Typer prepares all that it has."""
    part = copy.copy(app)
    part.registered_commands = [each for each in app.registered_commands if [each.name] == words[:1]]
    return part if part.registered_commands else app


def _typed_arguments() -> list[str]:
    """Give the arguments with wildcards such as runs/* expanded, since a Windows shell does not expand them."""
    if sys.platform != "win32":
        return sys.argv[1:]
    found = {word: sorted(glob.glob(word)) for word in sys.argv[1:] if "*" in word or "?" in word}  # noqa: PTH207
    return [name for word in sys.argv[1:] for name in found.get(word) or [word]]


def _prepare_output() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Under pythonw.
            setattr(sys, name, io.StringIO())
        # Windows would write to a file or a pipe in its ANSI code page. Its console takes UTF-8 already.
        encoding = "utf-8" if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING") else None
        if reconfigure := getattr(getattr(sys, name), "reconfigure", None):
            reconfigure(encoding=encoding, errors="backslashreplace")  # Not every name that a user typed encodes.


def main(arguments: list[str] | None = None) -> None:
    """Run the damperlab command.

    Parameters
    ----------
    arguments : list of str, optional
        The words after the command's name. The default is this process's command line.

    Raises
    ------
    SystemExit
        Always, with code 0 when done, 1 for an aborted run or failed acceptance, and 2 for bad input or unreachable
        hardware. With ``--debug``, the error behind a code 2 is raised instead.
    """
    arguments = _typed_arguments() if arguments is None else arguments
    _prepare_output()
    words = [argument for argument in arguments if argument != "--debug"]
    try:
        with engine_ahead(words), escaping_output(), warnings.catch_warnings():
            warnings.showwarning = show_warning
            _app_for(words)(words, prog_name="damperlab")
    except (DamperLabError, OSError) as error:
        if "--debug" in arguments:
            raise
        described = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        print(escaped(f"Error: {described}"), file=sys.stderr)
        sys.exit(2)
