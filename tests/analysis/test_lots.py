"""Lots: no failure is hidden behind a pass, whatever else the folder holds."""

import json
import math
import re

import pytest
import tomlkit
from openpyxl import load_workbook
from pypdf import PdfReader

from damperlab.analysis import judge_runs
from damperlab.analysis.acceptance.lots import load_lot
from damperlab.analysis.report import page, write_report
from damperlab.control import for_unit, load_plan, resumed, run_plan
from damperlab.records import RunReader
from damperlab.records.runs.run_writer import RunWriter, new_run_folder
from damperlab.signals import InputError
from support import Operator, cli, edit_toml, make_campaign, sine

BOTH = ["max_force", "min_force"]
DESIGN = {"kind": "design-value", "quantities": BOTH, "design": "100 N", "tolerance": "15 %"}
LOT = {"name": "L7", "client": "<b>Bridges</b>", "order": "PO 1", "drawing": "D-2"}


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr(page, "picture", lambda chart: "")


def campaign(folder, **keys):
    return make_campaign(folder, [sine(4)], {"daq.rate": "1000 Hz"}, models=[], acceptance=[DESIGN], **keys)


def plan_of(path):
    return load_plan(path, simulate=True, speed=math.inf)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = campaign(tmp_path_factory.mktemp("sound"), lot=LOT)
    return RunReader(run_plan(for_unit(plan_of(path), "S")).runs[0].path)


@pytest.fixture
def add(sound, tmp_path):
    """Stores a copy of the sound run as a test of a unit, with these peak forces in N."""

    def added(serial, tension=100, compression=None, *, status="completed", retest="", name="Lot", **keys):
        data, row = sound.read(), [channel.role for channel in sound.channels].index("force")
        steady = data[row, sound.samples // 3 : 2 * sound.samples // 3]
        up, down = tension / steady.max(), (compression or tension) / -steady.min()
        data[row] *= (data[row] > 0) * up + (data[row] <= 0) * down
        folder = new_run_folder(tmp_path, "unit")
        own = {"name": name, "execution": folder.name, "retest": retest}
        description = sound.description | {"specimen": {"serial_number": serial}} | keys
        description["campaign"] = description["campaign"] | own
        writer = RunWriter(folder, sound.rate, sound.channels, {k: v for k, v in description.items() if v is not None})
        writer.append(data)
        writer.close({"status": status})
        return folder

    return added


def statuses(folder):
    return {unit.serial_number: unit.status for unit in load_lot(folder).units}


def rules_file(folder, *rules):
    (folder / "rules.toml").write_text(tomlkit.dumps({"acceptance": list(rules)}), encoding="utf-8")
    return folder / "rules.toml"


def rows(book, sheet):
    _, labels, *values = book[sheet].values
    return [dict(zip(labels, row, strict=True)) for row in values]


@pytest.mark.parametrize("order", ["ABCDEF", "EBFDCA"])
def test_the_weak_and_the_lopsided_unit_fail_everywhere(add, tmp_path, order):
    for serial in order:
        add(serial, *{"B": (80,), "E": (121.5, 72.5)}.get(serial, (100,)))
    units = [{"serial_number": serial, "passed": serial not in "BE"} for serial in "ABCDEF"]
    result, analysed = cli("report", tmp_path, "--pdf", "--json"), cli("analyze", tmp_path, "--json").json
    assert (result.code, result.json["passed"], result.json["units"]) == (1, False, units)
    assert (analysed["acceptance"]["passed"], analysed["units"]) == (False, units)
    assert "FAIL: 4 of 6 units passed. Failed: B, E." in cli("analyze", tmp_path).out
    html, book = (tmp_path / "report.html").read_text(encoding="utf-8"), load_workbook(tmp_path / "report.xlsx")
    certificates = html.split('<section class="certificate">')[1:]
    assert ["outcome failed" in text for text in certificates] == [not unit["passed"] for unit in units]
    summary, *printed = re.split(
        "^Certificate: ", "\n".join(p.extract_text() for p in PdfReader(result.json["pdf"]).pages), flags=re.MULTILINE
    )
    assert "Failed: B, E." in summary and [text[0] for text in printed if text[2:6] == "FAIL"] == ["B", "E"]
    assert all("&lt;b&gt;Bridges" in text for text in certificates)
    assert [row["Serial number"] for row in rows(book, "Units") if row["Result"] == "FAIL"] == ["B", "E"]
    lopsided = [row for row in rows(book, "Verdicts") if row["Unit's serial number"] == "E"]
    figures = [[row[key] for key in ("Measured", "Required", "From", "To", "Deviation (fraction)")] for row in lopsided]
    assert figures[0] == pytest.approx([121.5, 100, 85, 115, 0.215], abs=1.0, rel=0) and figures[0][4] > 0.2
    assert figures[1][0] == pytest.approx(72.5, abs=1) and figures[1][4] == pytest.approx(-0.275, abs=0.01)


def test_the_worked_lot_gives_its_four_verdicts(add, tmp_path):
    for force in (82, 116, 118, 119):
        add(f"U{force:03}", force)

    def judged(rule):
        rules = rules_file(tmp_path, {"quantities": ["max_force"], **rule})
        return [check for check in judge_runs(tmp_path, rules=rules).checks if check.measurements]

    design = {"kind": "design-value", "design": "100 N", "average": True}
    assert [check.passed for check in judged(design | {"tolerance": "20 %"})] == [True] * 4
    assert [check.passed for check in judged(design | {"tolerance": "15 %"})] == [False] * 4
    (mean,) = judged({"kind": "lot-mean", "design": "100 N", "tolerance": "15 %"})
    assert mean.passed and mean.measurements[0].measured == pytest.approx(108.75, rel=0.005)
    scatter = judged({"kind": "lot-scatter", "tolerance": "15 %"})
    assert [check.passed for check in scatter] == [False, True, True, True]
    assert scatter[0].measurements[0].deviation == pytest.approx(-0.246, abs=0.001)


def test_a_lot_whose_mean_is_out_fails_although_each_unit_passes(add, tmp_path):
    rules = [DESIGN | {"design": 100, "steps": [1]}, DESIGN | {"kind": "lot-mean", "design": 100, "tolerance": 0.05}]
    for serial in "AB":
        add(serial, 110, acceptance=[rule | {"steps": [1]} for rule in rules])
    written = write_report(tmp_path)
    assert written.passed is False and all(unit.passed for unit in written.units) and "lot's mean" in written.outcome


def test_a_unit_that_cannot_be_compared_with_its_lot_does_not_pass_against_itself(add, tmp_path):
    scatter = {"kind": "lot-scatter", "tolerance": 0.15, "steps": [1]}
    for serial, quantity in (("A", "max_force"), ("B", "max_force"), ("C", "energy")):
        add(serial, acceptance=[scatter | {"quantities": [quantity]}])
    assert statuses(tmp_path) == {"A": "passed", "B": "passed", "C": "incomplete"}
    assert judge_runs(min(tmp_path.iterdir())).passed is False


def test_only_a_retest_with_a_reason_sets_a_failure_aside_and_it_stays_in_view(add, tmp_path):
    add("A", 70), add("A")
    assert statuses(tmp_path) == {"A": "failed"}
    add("A", retest="A loose pin")
    written = write_report(tmp_path, fit_kind="none")
    assert written.passed and "FAILED is set aside (retest: A loose pin)" in written.outcome
    assert [row["Result"] for row in rows(load_workbook(written.xlsx), "Tests")] == ["FAIL", "pass", "pass"]
    add("A", status="aborted")
    assert statuses(tmp_path) == {"A": "incomplete"}


def test_without_a_lot_the_latest_start_counts_and_an_earlier_failure_is_named(add, tmp_path):
    add("", 70, lot=None), add("", lot=None)
    lot = load_lot(tmp_path)
    assert lot.verdict.passed and "FAILED is set aside" in lot.outcome
    add("", 70, lot=None, name="Another campaign"), add("", lot=None)
    assert judge_runs(tmp_path).passed is False


def test_a_rehearsal_neither_passes_nor_replaces_a_real_unit(add, tmp_path):
    add("A", 70, mode="live"), add("A", retest="rehearsed"), add("B"), add("C", 70), add("C", mode="live")
    assert statuses(tmp_path) == {"A": "failed", "B": "to do", "C": "passed"}
    assert not write_report(tmp_path).simulated


@pytest.mark.parametrize("fault", ["to do", "aborted", "no rules", "damaged", "lost", "other campaign"])
def test_a_lot_with_a_unit_that_is_not_done_is_no_pass(add, tmp_path, fault):
    listed = LOT | {"serial_numbers": ["A", "B"]} if fault in ("to do", "other campaign") else LOT
    add("A", lot=listed)
    changes = {"aborted": {"status": "aborted"}, "no rules": {"acceptance": []}, "other campaign": {"name": "Short"}}
    if fault != "to do":
        stored = add("B", **changes.get(fault, {})) / "run.json"
        if fault == "damaged":
            stored.write_text("{", encoding="utf-8")
        elif fault == "lost":
            stored.unlink()
    result = cli("report", tmp_path, "--fit", "none", "--json")
    assert (result.code, result.json["passed"]) == (1, False)
    assert not any(unit["passed"] for unit in result.json["units"] if unit["serial_number"] == "B")


def test_the_certificate_of_an_aborted_unit_says_incomplete_as_the_lot_does(add, tmp_path):
    add("A", status="aborted"), add("B", 70), add("C")
    assert "Failed: B. Incomplete: A." in write_report(tmp_path, fit_kind="none").outcome
    words = re.findall(r'class="outcome \w+">(\w+)', (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert words == ["FAIL", "INCOMPLETE", "FAIL", "PASS"]


def test_judging_again_says_so_and_keeps_the_original(add, tmp_path):
    add("A"), add("B", 80)
    before = [path.read_bytes() for path in sorted(tmp_path.glob("*/run.json"))]
    rules = rules_file(tmp_path, DESIGN | {"tolerance": "25 %"})
    result = cli("report", tmp_path, "--rules", rules, "--json")
    assert result.code == 0 and "JUDGED AGAIN by rules.toml" in result.json["outcome"]
    assert "original verdict: FAIL" in result.json["outcome"]
    assert [row["Original result"] for row in rows(load_workbook(result.json["xlsx"]), "Units")] == ["pass", "FAIL"]
    analysed = cli("analyze", tmp_path, "--rules", rules, "--json").json
    assert (analysed["passed"], analysed["original"]["passed"]) == (True, False)
    assert before == [path.read_bytes() for path in sorted(tmp_path.glob("*/run.json"))]
    assert cli("report", tmp_path, "--rules", rules_file(tmp_path, DESIGN | {"steps": [2]})).code == 2
    one = cli("report", tmp_path, "--serial", "B", "--fit", "none", "--json")
    assert one.code == 1 and one.json["html"].endswith("report-B.html")


def test_each_unit_is_run_and_resumed_under_its_own_serial_number(tmp_path):
    path = campaign(tmp_path, lot=LOT | {"serial_numbers": ["A1", "A2", "A3"]})
    edit_toml(path, {"acceptance": [{"kind": "mean", "tolerance": "15 %"}]})
    run = ("run", path, "--simulate", "--headless", "--speed", "max")
    for wrong in ((), ("--serial", "A4"), ("--serial", " "), ("--serial", "A1", "--retest", "why")):
        assert cli(*run, *wrong).code == 2 and not (tmp_path / "runs").exists()
    Operator((0.8, "abort")).run(for_unit(plan_of(path), "A1"))
    with pytest.raises(InputError, match="on the unit 'A2'"):
        resumed(for_unit(plan_of(path), "A2"), accept_changes=True)
    assert "Incomplete: A1. To do: A3." in cli(*run, "--serial", "A2").out
    run_plan(resumed(for_unit(plan_of(path), "A1")))
    assert statuses(tmp_path) == {"A1": "passed", "A2": "passed", "A3": "to do"}
    last = run_plan(for_unit(plan_of(path), "A2", "The client asked")).runs[0].path
    assert json.loads((last / "run.json").read_text(encoding="utf-8"))["campaign"]["retest"] == "The client asked"
