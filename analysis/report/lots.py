"""A lot's summary, and the certificate of each of its units."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..acceptance.campaign_runs import Execution
from ..acceptance.lots import Lot, Unit, UnitTest
from ..acceptance.verdicts import has_failure, outcome_of
from ..results.charts import extremes
from ..results.findings import Findings, Series
from . import tables
from .content import Alert, Report, StepResults, Table, is_wide, noting
from .excerpts import has_loops
from .properties import force_velocity
from .step_results import loops_of, step_results
from .verdict_tables import reasons, verdicts

_DRAWN_POINTS = 5000
_STATUS = {"passed": "pass", "failed": Alert("FAIL")}


def _result(of: Unit | UnitTest) -> str:
    return _STATUS.get(of.status) or Alert(of.status)


def _original(lot: Lot, unit: Unit) -> Unit | None:
    """Find a unit as its stored rules judged it, if the lot was judged again."""
    return next((each for each in lot.original.units if each.name == unit.name), None) if lot.original else None


def _tests(unit: Unit) -> Table:
    rows = [
        (
            test.execution.first_run,
            test.execution.name,
            test.execution.runs[0].info.started.replace("T", " "),
            _result(test),
            Alert(f"no ({test.set_aside})") if test.set_aside else "yes",
            test.execution.retest,
        )
        for test in unit.tests
    ]
    return Table(["First run", "Campaign", "Started", "Result", "Counts", "Reason for the retest"], rows)


def judged_unit(lot: Lot, unit: Unit, test: UnitTest) -> Report:
    """Begin the report of a unit with its verdicts, and with all its tests if it has more than the one shown."""
    execution, original = test.execution, _original(lot, unit)
    verdict, outcome = (lot.verdict, lot.outcome) if lot.is_one_unit else (unit.verdict, unit.outcome)
    if original and not lot.is_one_unit:
        outcome += f" {lot.rules_note(original)}"
    if test.set_aside:
        # A test that no longer counts can pass neither by a later one, nor in its place.
        word = "FAIL. " if has_failure(verdict) or has_failure(test.verdict) else "INCOMPLETE. "
        verdict = replace(test.verdict, passed=False) if verdict.passed is False else test.verdict
        outcome = f"SET ASIDE ({test.set_aside}). This test: {outcome_of(test.verdict)} The unit: {outcome}"
        outcome = word * (verdict.passed is False) + outcome
    simulated = execution.is_simulated or lot.is_simulated
    name = (execution.description.imported and execution.description.specimen.name) or execution.name
    report = Report(name, simulated, verdict.passed, outcome, serial_number=unit.name)
    report.notes += execution.notices
    report.tables["Verdicts"], report.tables["Acceptance"] = verdicts(verdict.checks), reasons(verdict.checks)
    report.tables["Not passed"] = reasons([check for check in verdict.checks if not check.passed])
    if len(unit.tests) > 1 or execution.retest:
        report.tables["Tests"] = _tests(unit)
        earlier = [
            replace(check, rule=f"{check.rule} ({each.execution.first_run})")
            for each in unit.tests
            for check in each.verdict.checks
            if each.set_aside and each is not test
        ]
        report.tables["Earlier results"] = verdicts(earlier)
    if len(unit.tests) > 1:
        report.notes.append(
            f"The unit has {len(unit.tests)} tests. The data shown first begin with {execution.first_run}."
        )
    if original:
        report.tables["Original verdicts"] = verdicts(original.verdict.checks)
    return report


def add_tables(report: Report, execution: Execution) -> None:
    """Add the facts and the tables that every report of a test has, once its steps have been analysed."""
    notes = report.notes
    with noting(notes, "No summary"):
        report.facts = tables.facts(execution)
    for title, make in {
        "Channels": lambda: tables.channels(execution, notes),
        "Steps": lambda: tables.steps(execution),
        "Results": lambda: tables.results(report.steps),
        "Levels": lambda: tables.levels(report.steps),
        "Temperatures": lambda: tables.temperatures(report.steps),
        "Events": lambda: tables.events(execution, notes),
        "Operator notes": lambda: tables.operator_notes(report.tables["Events"]),
    }.items():
        with noting(notes, f"No table of {title.lower()}"):
            report.tables[title] = make()


def add_other_tests(report: Report, unit: Unit, shown: UnitTest, tick: Callable[[], object]) -> None:
    """Add the unit's further tests that count in brief, and the hashes of all its runs.

    An earlier test that was asked for stands alone.
    """
    tests = unit.tests if shown is unit.shown else [shown]
    for test in tests:
        if test is not shown and not test.set_aside:
            tick()
            other = Report(test.execution.name, report.simulated, test.verdict.passed, outcome_of(test.verdict))
            report.other_tests.append(_in_brief(other, test))
    runs = [run for test in tests for run in test.execution.runs]
    report.tables["Imported files"] = tables.imported_files(runs)
    report.tables[tables.HASHES] = tables.hashes(runs, report.notes, tick)


def _in_brief(report: Report, test: UnitTest) -> Report:
    """Fill in a test with the loops and histories of one step only, so that a large lot stays quick and small."""
    execution, notes = test.execution, report.notes
    report.steps = [step_results(step, with_findings=False) for step in execution.steps]
    add_tables(report, execution)
    failed = {check.step_number for check in test.verdict.checks if check.passed is False}
    pairs = [pair for pair in zip(execution.steps, report.steps, strict=True) if any(map(has_loops, pair[0].runs[-1:]))]
    if pairs:
        step, results = max(pairs, key=lambda pair: (pair[0].number in failed, _largest_force(pair[1])))
        with noting(notes, "No charts"):
            loops = loops_of(step.runs[-1], results.span)
            loop = loops.charts[0]
            charts = force_velocity(report.steps, execution.description.acceptance, test.verdict.checks)
            own = [replace(loop, series=tuple(map(_thinned, loop.series)))]
            own += [
                c for c in (results.histories or loops).charts if c.y.label in ("Force", "Temperature") and is_wide(c)
            ]
            charts += [replace(chart, title=f"Step {step.number}: {chart.title.lower()}") for chart in own]
            report.overall = [Findings("Charts", charts=tuple(charts), notices=loops.notices)]
    for results in report.steps:
        results.histories = None
    return report


def _largest_force(step: StepResults) -> float:
    return max([step.mean.get("peak_force", 0.0), *(level.values["peak_force"].max() for level in step.levels)])


def _thinned(series: Series) -> Series:
    """Copy the points of a loop that a drawing needs, so that the run's samples can be freed."""
    shown = np.union1d(extremes(series.x, _DRAWN_POINTS), extremes(series.y, _DRAWN_POINTS))
    return replace(series, x=series.x[shown], y=series.y[shown])


def _units(lot: Lot) -> Table:
    rows = []
    for unit in lot.units:
        first = next((check for state in (False, None) for check in unit.verdict.checks if check.passed is state), "")
        earlier = (f"{test.status}, set aside ({test.set_aside})" for test in unit.tests if test.set_aside)
        original = [_result(each) if (each := _original(lot, unit)) else ""] if lot.original else []
        rows.append((unit.name, _result(unit), *original, len(unit.tests), str(first), Alert("\n".join(earlier))))
    columns = ["Serial number", "Result", *["Original result"] * bool(lot.original), "Tests", "Reason", "Other tests"]
    return Table(columns, rows)


def lot_report(lot: Lot, progress: Callable[[float, str], None]) -> Report:
    tested = [(unit, test) for unit in lot.units if (test := unit.shown)]
    campaigns = ", ".join(dict.fromkeys(test.execution.name for _, test in tested))
    name = f"Lot {lot.details.name}" if lot.details.name else f"Lot: {tested[-1][1].execution.name}"
    report = Report(name, lot.is_simulated, lot.verdict.passed, lot.outcome, notes=list(lot.notices))
    report.facts = [
        *tables.lot_facts(lot.details),
        ("Campaign", campaigns),
        ("Units tested", f"{len(tested)} of {len(lot.units)}"),
        *([("Judged again by", Alert(lot.rules_file))] if lot.original else []),
        tables.report_made(),
    ]
    report.tables = {"Units": _units(lot), "Lot verdicts": verdicts(lot.checks)}
    for place, (unit, test) in enumerate(tested):
        tick = partial(progress, place / len(tested), f"analysing {unit.name}")
        tick()
        report.certificates.append(certificate := _in_brief(judged_unit(lot, unit, test), test))
        add_other_tests(certificate, unit, test, tick)
    if noted := [each.serial_number for each in report.certificates if each.all_notes]:
        report.notes.append(f"These certificates have notes of their own: {', '.join(noted)}.")
    return report
