"""The tables that open and close a campaign."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...signals.errors import DamperLabError
from .output import notice, print_findings, print_table

if TYPE_CHECKING:
    from ...analysis import Cycle
    from ...control import Outcome, Plan

_SUMMARY = (
    "frequency_hz",
    "amplitude",
    "storage_stiffness",
    "loss_stiffness",
    "effective_stiffness",
    "equivalent_damping",
)
_RESPONSE = {
    "base_acceleration": "Base",
    "acceleration": "Mass",
    "displacement": "Deformation",
    "velocity": "Velocity",
    "force": "Force",
}


def mean_columns(means: Sequence["Cycle | None"]) -> tuple[list[str], list[list[float | None]]]:
    """Give table headers, and a row for each run's mean cycle, with the main properties that suit the specimen."""
    from ...analysis.cycles.cycle import suited_properties
    from .cycles import property_columns

    suited = suited_properties(filter(None, means)) if any(means) else ()
    return property_columns(means, [each for each in suited if each.key in _SUMMARY])


def response_columns(peaks: Sequence[dict[str, float]]) -> tuple[list[str], list[list[float | None]]]:
    """Give table headers, and a row for each set of peaks by role, in display units."""
    from ...signals.channels import ROLE_UNITS
    from ...signals.display_units import display_unit

    headers, rows = [], [[] for _ in peaks]
    for role, label in _RESPONSE.items():
        if known := [each[role] for each in peaks if role in each]:
            unit, factor = display_unit(ROLE_UNITS[role], max(known))
            headers.append(f"{label}\n{unit}")
            for row, each in zip(rows, peaks, strict=True):
                row.append(each[role] * factor if role in each else None)
    return headers, rows


def measured_peaks(folder: Path) -> dict[str, float]:
    """Find the largest magnitude of each of the specimen's channels, by role."""
    from ...analysis.cycles.streaming import run_ranges
    from ...records import RunReader

    reader = RunReader(folder)
    ranges = zip(reader.channels, run_ranges(reader), strict=True) if reader.samples else ()
    return {each.role: max(abs(low or 0.0), abs(high or 0.0)) for each, (low, high) in ranges if each.role in _RESPONSE}


def print_outcome(plan: "Plan", outcome: "Outcome") -> None:
    from ...records.reading import run_folder_of

    if not outcome.runs:
        return
    folders = [result.path for result in outcome.runs if result.path]
    if plan.mode == "replay" and (replayed := run_folder_of(Path(plan.campaign.source))):
        folders = [replayed]
    headers, cells = mean_columns([result.steady_cycle for result in outcome.runs])
    caption = ""
    try:
        _print_all_findings(folders)
        if plan.rig.traits.measures_response and len(folders) == len(outcome.runs):
            headers, cells = response_columns([measured_peaks(folder) for folder in folders])
            caption = " (measured peaks)"
    except (DamperLabError, OSError) as error:
        notice(f"The runs could not be analysed: {error}")
    rows = [
        [
            result.path.name if result.path else result.name,
            result.status,
            *row,
            *(100 * result.nrmse[name] if name in result.nrmse else None for name in plan.model_names),
        ]
        for result, row in zip(outcome.runs, cells, strict=True)
    ]
    print(f"\n{plan.mode.upper()}: {plan.name}{caption}")
    print_table(["Run", "Status", *headers, *(f"{name}\nNRMSE %" for name in plan.model_names)], rows, text_columns=2)
    # A step's earlier runs are probes and trials.
    if path := [result.path for result in outcome.runs if result.step == outcome.runs[0].step][-1]:
        print(f'\nThe runs are in {plan.out}. Next:\n  damperlab analyze "{path}"\n  damperlab replay "{path}"')
        print(f'  damperlab report "{plan.out}"')


def _print_all_findings(folders: Sequence[Path]) -> None:
    from ...analysis.by_step.stored_findings import findings_of_run, findings_of_series

    for folder in folders:
        if findings := findings_of_run(folder):
            print(f"\n{folder.name}")
            print_findings(findings)
    for findings in findings_of_series(folders):
        print()
        print_findings(findings)
