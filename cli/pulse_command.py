"""`damperlab pulse`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..signals.errors import InputError, suggest
from .options import File, Json, make_room, read, with_import_options
from .output import findings_json, print_findings, print_json

if TYPE_CHECKING:
    from ..records import ImportOptions
    from ..signals import Recording

_ACCELERATION = "m/s^2"


def _choose_row(recording: "Recording", wanted: str | None) -> int:
    rows = {}
    for row, channel in enumerate(recording.channels):
        if channel.unit == _ACCELERATION:
            rows |= {channel.name: row} | ({} if channel.role == "other" else {channel.role: row})
    if not rows:
        raise InputError(
            f"{recording.source} has no acceleration with a known unit. "
            "Say which column it is with --map acceleration=COLUMN:UNIT, such as acceleration=2:g."
        )
    if wanted is not None:
        if wanted not in rows:
            raise InputError(f"--channel: '{wanted}' is no acceleration of {recording.source}. {suggest(wanted, rows)}")
        return rows[wanted]
    usual = next((role for role in ("base_acceleration", "acceleration") if role in rows), None)
    if usual is None and len(rows) > 1:
        raise InputError(f"{recording.source} has several accelerations: {', '.join(rows)}. Choose with --channel.")
    return rows[usual or next(iter(rows))]


def _quantity(option: str, text: str, unit: str) -> float:
    from ..signals.units import parse_quantity

    try:
        return parse_quantity(text, unit, need_unit=True)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


@with_import_options
def pulse(
    file: File,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="An acceleration's name or role. By default the base's.")
    ] = None,
    cutoff: Annotated[
        float | None, typer.Option("--filter", metavar="HZ", help="Low-pass filter it, without phase error.")
    ] = None,
    peak: Annotated[str | None, typer.Option(metavar="A", help='The nominal peak, such as "30 g".')] = None,
    duration: Annotated[str | None, typer.Option(metavar="D", help='The nominal duration, such as "11 ms".')] = None,
    tolerance: Annotated[float, typer.Option(metavar="PERCENT", help="The band around the half-sine.")] = 20,
    velocity_tolerance: Annotated[float, typer.Option(metavar="PERCENT", help="On the velocity change.")] = 15,
    plot: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="Save the pulse and its shock spectrum as a chart.")
    ] = None,
    *,
    options: "ImportOptions",
    as_json: Json = False,
) -> None:
    """Peak, duration and velocity change of a shock pulse, against a half-sine."""
    from ..analysis.charts import check_chart_path, save_charts
    from ..analysis.shock import clipped_channels
    from ..analysis.shock_pulse import analyze_pulse, pulse_findings

    if plot:
        check_chart_path(plot)
    recording = read(file, options)
    row = _choose_row(recording, channel)
    name, samples = recording.channels[row].name, recording.data[row]
    found = analyze_pulse(
        samples,
        1 / recording.dt,
        cutoff=cutoff,
        zero=0.0 if recording.metadata.get("tare", {}).get(name) else None,
        nominal_peak=None if peak is None else _quantity("--peak", peak, _ACCELERATION),
        nominal_duration=None if duration is None else _quantity("--duration", duration, "s"),
        tolerance=tolerance / 100,
        velocity_tolerance=velocity_tolerance / 100,
    )
    gaps = ("The record has gaps. Figures that span one are wrong.",) if recording.breaks else ()
    found = replace(found, clipped=found.clipped or name in clipped_channels(recording), notices=found.notices + gaps)
    findings = pulse_findings(found, samples, f"Pulse in {name}")
    if plot:
        make_room(plot, file)
        save_charts(findings.charts, plot, f"{file.name}: {name}")
    if as_json:
        (spectrum,) = findings.charts[-1].series
        curve = {"frequencies_hz": spectrum.x.tolist(), "shock_spectrum": spectrum.y.tolist()}
        print_json(findings_json(findings) | curve)
    else:
        print_findings(findings)
