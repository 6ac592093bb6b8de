"""`damperlab analyze`: one run or file, or a folder of runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...signals.errors import InputError
from ..options.common import Json, Plot, Rules, make_room, quantity, with_import_options
from ..options.folders import for_each_data_file
from ..printing.output import findings_json, notice, print_findings, print_json, print_table
from ..printing.summaries import mean_columns
from ..printing.verdicts import lot_json, print_lot
from .data import check_force_sign, described, heading, note_reversed_force, open_file, origin, runs_under

if TYPE_CHECKING:
    from ...analysis import Cycle
    from ...analysis.acceptance.verdicts import Verdict
    from ...analysis.cycles.whole_record import WholeRecord, Yield
    from ...analysis.results.findings import Chart, Findings
    from ...control import Plan
    from ...control.messages import Outcome
    from ...records import ImportOptions, RunReader
    from ...signals import Recording

_MOST_CHARTS = 24


@with_import_options
@for_each_data_file
def analyze(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A run, a data file, or a folder of runs or its parent.")
    ],
    plot: Plot = None,
    yield_displacement: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Adds the cumulative inelastic deformation. Such as 4mm.")
    ] = None,
    yield_force: Annotated[
        str | None, typer.Option(metavar="FORCE", help="Adds a brace's omega and beta. Such as 1500kN.")
    ] = None,
    rules: Rules = None,
    *,
    options: "ImportOptions",
    as_json: Json = False,
) -> None:
    """Give each cycle's properties, each level's mean, and a run's findings.

    For a folder of runs, it adds what the series shows, and the acceptance verdict.
    """
    from ...analysis.cycles.whole_record import Yield
    from ...analysis.results.charts import check_chart_path, save_charts
    from ...records import ImportOptions

    yielding = Yield(
        _above_zero("--yield-displacement", yield_displacement, "m"), _above_zero("--yield-force", yield_force, "N")
    )
    if plot:
        check_chart_path(plot)
    if folders := runs_under(file):
        if options != ImportOptions():
            raise InputError(f"Options such as --map and --rate describe one file, but {file} is a folder of runs.")
        title, charts = _analyze_runs(file, folders, yielding, rules, as_json)
    elif rules:
        raise InputError(f"--rules judges a folder of runs, which {file} is not. Store a file with 'damperlab import'.")
    else:
        title, charts = _analyze_one(*open_file(file, options), options, yielding, as_json)
    if plot:
        if len(charts) > _MOST_CHARTS:
            notice(f"The first {_MOST_CHARTS} of {len(charts)} charts are saved. Plot single runs for the others.")
        if charts:
            make_room(plot, file)
        save_charts(charts[:_MOST_CHARTS], plot, title)
        notice(f"Wrote {plot}")


def _above_zero(option: str, text: str | None, unit: str) -> float | None:
    value = None if text is None else quantity(option, text, unit)
    if value is not None and not value > 0:
        raise InputError(f"{option} must be above zero, but is {text}.")
    return value


def judge_outcome(plan: "Plan", outcome: "Outcome | None") -> "Verdict":
    """Judge a campaign that has just run, together with the runs that it resumed."""
    from ...analysis.acceptance.campaign_runs import load_execution
    from ...analysis.acceptance.judging import judge
    from ...analysis.acceptance.verdicts import Check, Verdict

    if not plan.campaign.acceptance:
        return Verdict(None, [])
    paths = [run.path for run in outcome.runs if run.path] if outcome else []
    try:
        if plan.out is None or not (paths or plan.execution):
            raise InputError("No run was stored.")
        execution = load_execution(plan.out, containing=paths[-1] if paths else None, identity=plan.execution)
        for text in execution.notices:
            notice(text)
        # A resume with nothing left to do stores no run, and so none of its changes.
        if execution.description.acceptance != plan.settings["acceptance"]:
            raise InputError("The runs were stored with other acceptance rules. 'damperlab analyze' judges by those.")
        verdict = judge(execution)
        if verdict.passed and outcome and outcome.status != "completed":
            ending = Check(0, "", "campaign completed", None, f"The campaign was {outcome.status}. {outcome.cause}")
            return Verdict(False, [*verdict.checks, ending])
        return verdict
    except (InputError, OSError) as error:
        return Verdict(False, [Check(0, "", rule.title, None, str(error)) for rule in plan.campaign.acceptance])


def _cycles(recording: "Recording", reader: "RunReader | None", whole: "WholeRecord") -> Iterator["Cycle"]:
    """Go through one recording's cycles.

    A run may lack the channels that cycles need. Any other file must name them.
    """
    from ...analysis.cycles.streaming import iter_cycles

    return iter_cycles(reader, whole=whole) if reader else whole.cycles_of(recording)


def _findings(recording: "Recording", reader: "RunReader | None") -> "Findings | None":
    from ...analysis.by_step.step_findings import has_findings
    from ...analysis.by_step.stored_findings import findings_or_reason

    if reader is None:
        return findings_or_reason(recording)
    return findings_or_reason(reader.recording()) if has_findings(reader.info) else None


def _loop_chart(recording: "Recording", reader: "RunReader | None") -> Sequence["Chart"]:
    from ...analysis.by_step.stored_findings import loop_chart
    from ...analysis.cycles.streaming import loop_samples

    shown = loop_samples(reader) if reader else recording
    part = "\n(start, middle and end of the run)" if reader and shown.samples < reader.samples else ""
    return [replace(chart, title=chart.title + part) for chart in loop_chart(shown)]


def _title(path: Path, recordings_are_simulated: bool) -> str:
    return path.resolve().name + (" (SIMULATED)" if recordings_are_simulated else "")


def _analyze_one(
    recording: "Recording", reader: "RunReader | None", options: "ImportOptions", yielding: "Yield", as_json: bool
) -> tuple[str, Sequence["Chart"]]:
    from ...analysis.cycles.whole_record import WholeRecord
    from ..printing.cycles import cycles_json, first_and_last, print_record, record_json

    whole = WholeRecord(yielding)
    cycles = _cycles(recording, reader, whole)
    listed, shown = (cycles_json(cycles, whole), []) if as_json else ([], first_and_last(cycles))
    findings = _findings(recording, reader)
    if not whole.count and not findings:
        if not whole.left_out.spoiled:
            notice("No whole cycle was found in the displacement.")
        check_force_sign(recording, options)
    elif not findings and whole.energy_of_cycles < 0:
        note_reversed_force(recording, options)
    for text in whole.notices:
        notice(text)
    if as_json:
        results = {**record_json(whole), "findings": findings and findings_json(findings)}
        print_json({"cycles": listed, **results, **origin(recording)})
    else:
        print(heading(recording))
        print_record(shown, whole)
        if findings:
            print()
            print_findings(findings)
    title = _title(Path(recording.source), described(recording).is_simulated)
    return title, findings.charts if findings and findings.charts else _loop_chart(recording, reader)


def _analyze_runs(
    parent: Path, folders: Sequence[Path], yielding: "Yield", rules: Path | None, as_json: bool
) -> tuple[str, Sequence["Chart"]]:
    """Analyse a folder of runs.

    The charts are those of the series, or each run's own if there is no series.
    """
    from ...analysis.acceptance.lots import load_lot
    from ...analysis.by_step.stored_findings import findings_of_series
    from ...analysis.cycles.whole_record import WholeRecord
    from ...records import RunReader
    from ..printing.cycles import first_and_last, record_json

    lot = load_lot(parent, rules)
    runs: list[dict[str, Any]] = []
    rows, means, charts, readable = [], [], [], []
    for folder in folders:
        try:
            reader = RunReader(folder)
            recording = reader.recording(0, 0)
            whole = WholeRecord(yielding)
            first_and_last(_cycles(recording, reader, whole))
            findings = _findings(recording, reader)
        except InputError as error:
            notice(f"{folder.name} is left out: {error}")
            continue
        readable.append(folder)
        # A sine's tapers are left out by design, which need not be said of every run.
        for text in whole.notices if whole.left_out.spoiled or not whole.mean.has_one_amplitude else ():
            notice(f"{folder.name}: {text}")
        status = described(recording).status
        results = {**record_json(whole), "findings": findings and findings_json(findings)}
        runs.append({"path": folder, "status": status, **results, **origin(recording)})
        rows.append([folder.name, status, whole.count])
        means.append(whole.mean.cycle)
        own = findings.charts if findings else _loop_chart(recording, reader)
        charts += [replace(chart, title=f"{folder.name}\n{chart.title}") for chart in own]
        if findings and not as_json:
            print(folder.name)
            print_findings(findings)
            print()
    if not runs:
        raise InputError(f"None of the runs in {parent} can be read.")
    series = findings_of_series(readable)
    title = _title(parent, any(run.get("mode") == "simulated" for run in runs))
    tests = [test for unit in lot.units for test in unit.tests if test.is_current]
    for text in lot.notices + [text for test in tests for text in test.execution.notices] if lot.verdict.checks else ():
        notice(f"Acceptance: {text}")
    if as_json:
        print_json({"runs": runs, "series": [findings_json(f) for f in series], **lot_json(lot)})
    else:
        width = None if any(means) or any(run["levels"] for run in runs) else 2
        headers, cells = mean_columns(means)
        rows = [[*row, *more][:width] for row, more in zip(rows, cells, strict=True)]
        print(title)
        print_table(["Run", "Status", "Cycles", *headers][:width], rows, text_columns=2)
        for findings in series:
            print()
            print_findings(findings)
        print_lot(lot)
    return title, [chart for findings in series for chart in findings.charts] or charts
