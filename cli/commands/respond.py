"""The respond command."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...signals.errors import InputError
from ..options.common import Json, Plot, Window, make_room, quantity, seconds, with_import_options
from ..options.studies import draw, with_load_options
from ..printing.output import findings_json, notice, print_findings, print_json, print_table

if TYPE_CHECKING:
    from ...analysis.response import Response
    from ...analysis.results.law_comparison import LawResponse
    from ...records import ImportOptions

_METHODS = "time, fft, l1, l1-quadratic, l1-windowed; for rigid friction exact, predictor-corrector, switching, ramped"
_LAWS = "uncontrolled, passive-off, passive-on, skyhook, clipped-lqr, clipped-lqg, homogeneous-friction"


@with_import_options
@with_load_options
def respond(
    structure: Annotated[
        str | None, typer.Argument(metavar="[STRUCTURE]", help="A structure file or an example. Without it, a list.")
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(metavar="[DAMPER=]MODEL", help="A model file or preset for the dampers.")
    ] = None,
    *,
    load: dict[str, Any],
    method: Annotated[list[str] | None, typer.Option(help=f"{_METHODS}. Repeat it to compare.")] = None,
    temperature: Annotated[list[str] | None, typer.Option(help="Of viscoelastic dampers: 20degC. Repeat it.")] = None,
    law: Annotated[list[str] | None, typer.Option(help=f"Of semi-active dampers: {_LAWS}. Repeat it.")] = None,
    law_setting: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="Such as gain=470kN/m.")] = None,
    time_step: Annotated[str | None, typer.Option(metavar="TIME", help="By default, halved until converged.")] = None,
    window: Window = None,
    ramp_speed: Annotated[str | None, typer.Option(metavar="SPEED", help="Of the method ramped.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the time histories.")] = None,
    plot: Plot = None,
    options: "ImportOptions",
    as_json: Json = False,
) -> None:
    """Give the response of a structure with dampers.

    The load is an earthquake, a pulse, a step, a sine or a release.
    """
    from ...analysis import load_model, response
    from ...analysis.response.cases import at_temperature
    from ...analysis.response.findings import comparison_charts, difference, response_tables
    from ...analysis.results.law_comparison import LawResponse, compare_laws

    if structure is None:
        _list_examples(as_json)
        return
    methods, temperatures = method or ["time"], temperature or [None]
    if out and len(methods) * len(temperatures) * len(law or [None]) > 1:
        raise InputError("--out takes one method and one temperature, and at most one law.")
    if law_setting and not law:
        raise InputError("--law-setting needs --law.")
    built, loading = response.load_case(structure, load, options, has_law=bool(law))
    for entry in model or ():
        name, _, file = ("", "", entry) if Path(entry).exists() else entry.rpartition("=")
        built = response.with_model(built, load_model(file), name or None)
    if built.physical is not None:
        raise InputError(f"{structure} has a physical damper. Give --model MODEL to replace it.")
    step = quantity("--time-step", time_step, "s") if time_step else None
    if step is not None and not step > 0:
        raise InputError("--time-step must be above zero.")
    own = {
        "l1-windowed": {"window": seconds("--window", window)} if window else {},
        "ramped": {"ramp_speed": quantity("--ramp-speed", ramp_speed, "m/s")} if ramp_speed else {},
    }
    if unused := [name for name, keys in own.items() if keys and name not in methods]:
        raise InputError(f"That option needs --method {unused[0]}.")
    results: dict[str, Response] = {}
    for degrees in temperatures:
        case = built if degrees is None else at_temperature(built, quantity("--temperature", degrees, "degC"))
        for name in methods:
            label = name if degrees is None else f"{degrees}, {name}" if len(methods) > 1 else degrees
            for each in law or [""]:
                driven = response.with_law(case, each, _law_settings(law_setting or [])) if each else case
                key = label if not each else f"{degrees}, {each}" if degrees else each
                results[key] = response.respond(driven, loading, name, rate=step and 1 / step, **own.get(name, {}))
    first = next(iter(results.values()))
    findings = {label: response.response_findings(each, Path(structure).stem) for label, each in results.items()}
    laws = {
        label: LawResponse(r.time, r.displacement, r.acceleration, r.device_force)
        for label, r in results.items()
        if law
    }
    if as_json:
        cases = [
            findings_json(findings[label])
            | response_tables(each)
            | {"case": label, "difference": difference(each, first)}
            for label, each in results.items()
        ]
        print_json(cases[0] | {"cases": cases, "laws": findings_json(compare_laws(laws)) if laws else None})
    elif len(laws) > 1:
        _print_laws(laws)
    else:
        for label, each in results.items():
            print_findings(
                replace(findings[label], title=findings[label].title + (f", {label}" if temperature or law else ""))
            )
            if each is not first:
                print(f"  It differs from the first by {difference(each, first):.3%} of the peak displacement.")
            _print_tables(response_tables(each))
    if out:
        _write_histories(first, out)
        notice(f"Wrote {out}")
    only = next(iter(findings.values()))
    draw(only.charts if len(results) == 1 else comparison_charts(results), plot, only.title, as_json)


def _law_settings(entries: list[str]) -> dict[str, Any]:
    """Read KEY=VALUE entries. The key of a parameter of one's own law is parameters.NAME."""
    table: dict[str, Any] = {"parameters": {}}
    for entry in entries:
        key, _, text = (part.strip() for part in entry.partition("="))
        if not text or key == "parameters":
            raise InputError(f"--law-setting takes KEY=VALUE or parameters.NAME=VALUE, not '{entry}'.")
        try:
            value = float(text)
        except ValueError:
            value = text
        (table["parameters"] if key.startswith("parameters.") else table)[key.removeprefix("parameters.")] = value
    return table


def _print_laws(laws: "dict[str, LawResponse]") -> None:
    from ...signals.units import GRAVITY

    factors = (1e3, 1e3, 1 / GRAVITY, 1.0)
    rows = [
        [name, *(float(p.value or 0) * f for p, f in zip(r.peaks.values(), factors, strict=True))]
        for name, r in laws.items()
    ]
    print_table(["Peaks under the law", "Top floor\nmm", "Drift\nmm", "Acceleration\ng", "Damper force\nN"], rows)


def _list_examples(as_json: bool) -> None:
    from ...analysis.model_io.model_files import heading_of
    from ...analysis.response.cases import examples

    rows = [{"name": name, "about": heading_of(path)[0], "file": path} for name, path in examples().items()]
    if as_json:
        print_json({"examples": rows})
        return
    print_table(["Example", "About"], [[row["name"], row["about"]] for row in rows], text_columns=2)
    print(f"\nRun one with 'damperlab respond NAME', or copy its file from {Path(rows[0]['file']).parent}")


def _print_tables(tables: dict[str, Any]) -> None:
    from ...signals.units import GRAVITY

    print()
    print_table(
        ["Floor", "Displacement\nmm", "Drift\nmm", "Acceleration\ng", "Permanent\nmm"],
        [
            [n, f["displacement"] * 1e3, f["drift"] * 1e3, f["acceleration"] / GRAVITY, round(f["permanent"] * 1e3, 3)]
            for n, f in enumerate(tables["floors"], 1)
        ],
    )
    if devices := tables["devices"]:
        columns = 4 + any(device["temperature"] for device in devices)
        rows = [[d["name"], d["extension"] * 1e3, d["velocity"] * 1e3, d["force"], d["temperature"]] for d in devices]
        print()
        headers = ["Damper", "Stroke\nmm", "Speed\nmm/s", "Force in each\nN", "Temperature\ndegC"]
        print_table(headers[:columns], [row[:columns] for row in rows])
    for key, words in (("sticks_at", "Sticks at"), ("slips_at", "Slips again at")):
        if times := tables[key]:
            print(f"{words} {', '.join(f'{time:.5f}' for time in times[:8])}{' ...' * (len(times) > 8)} s")
    print()


def _write_histories(result: "Response", out: Path) -> None:
    import csv

    from ...analysis.response.findings import histories
    from ...records.files.whole_files import naming

    columns = histories(result)
    make_room(out)
    with naming(out), out.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([f"{value:.9g}" for value in row] for row in zip(*columns.values(), strict=True))
