"""Files that a released DamperLab wrote still open, and those of a later one are refused. Never edit the samples."""

import json
import math
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from nptdms import TdmsFile
from openpyxl import load_workbook
from scipy.io import loadmat, savemat

from damperlab.analysis import judge_runs, load_model
from damperlab.analysis.cycles.streaming import cycle_array
from damperlab.analysis.report.verifying import verify
from damperlab.analysis.response import load_structure
from damperlab.control import load_plan, resumed, run_plan
from damperlab.control.campaign.plan import draft_plan
from damperlab.control.overnight.addresses import stored_addresses
from damperlab.control.steps.shake_table.replication import StoredDrive
from damperlab.records import RunReader, export, load_mapping, read_recording
from damperlab.signals import InputError
from support import cli, edit_toml

SAMPLES = Path(__file__).with_name("samples") / "format-1"
EXTENDED = SAMPLES.with_name("format-1-extended")
"""Files of format 1 with the optional keys and the kinds that the second release added."""


@pytest.fixture
def copies(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "samples")


def plan_in(folder, campaign="campaign.toml"):
    return load_plan(folder / campaign, simulate=True, speed=math.inf, out=folder / "stopped")


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def keys_of(table, depth=2):
    inner = [(key, value) for key, value in table.items() if isinstance(value, dict) and depth > 1]
    return {*table, *(f"{key}.{name}" for key, value in inner for name in keys_of(value, depth - 1))}


def test_a_run_a_model_a_rig_and_a_campaign(copies):
    recording = read_recording(copies / "run")
    np.testing.assert_array_equal(recording["force"], TdmsFile.read(copies / "run" / "data.tdms")["data"]["force"][:])
    assert recording.metadata["status"] == "completed"
    assert [event["kind"] for event in RunReader(copies / "run").events()] == ["start", "end"]
    assert load_model(copies / "fractional-maxwell.toml").parameters["c0"] == 15000
    plan = plan_in(copies)
    assert (plan.steps[0].frequency, plan.rig.daq.rate) == (10, 200)


def test_a_stopped_campaign_is_judged_and_resumes_with_every_key_still_written(copies):
    assert [check.passed for check in judge_runs(copies / "stopped").checks] == [True, None]
    old = RunReader(next(copies.glob("stopped/001-*")))
    (run,) = run_plan(resumed(plan_in(copies, "two-steps.toml"))).runs
    assert (run.step, judge_runs(copies / "stopped").passed) == (1, True)
    new = RunReader(run.path)
    assert keys_of(old.description) <= keys_of(new.description)
    assert old.events()[0].keys() <= new.events()[0].keys()


def test_a_run_that_keeps_only_chosen_cycles():
    folder = SAMPLES.with_name("format-2") / "run"
    recording, tdms = read_recording(folder), TdmsFile.read(folder / "data.tdms")["data"]
    np.testing.assert_array_equal(recording["force"], tdms["force"][:])
    np.testing.assert_allclose(recording.time, tdms["time"][:])
    assert (recording.rate, len(recording.breaks)) == (100, 2)
    table = np.genfromtxt(folder / "cycles.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(cycle_array(RunReader(folder))["energy"], table["energy"])
    assert table.size >= 40


def test_a_run_with_a_lot_a_named_output_a_memory_and_an_adapted_model():
    run, stored = RunReader(EXTENDED / "run"), read_json(EXTENDED / "run" / "run.json")
    tdms = TdmsFile.read(EXTENDED / "run" / "data.tdms")["data"]
    np.testing.assert_array_equal(read_recording(run.folder)["coil"], tdms["coil"][:])
    assert (run.info.status, run.info.lot.name, run.info.outputs["coil"].varies) == ("completed", "L1", True)
    described = run.info.model_dump(mode="json")
    assert (described["memory"], described["adapted"]) == (stored["memory"], stored["adapted"])


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("brace-lot", {"cyclic"}),
        ("chamber-campaign", {"soak", "sine"}),
        ("coil-campaign", {"sine"}),
        ("creep", {"segments"}),
        ("mr-campaign", {"hybrid"}),
        ("opensees-campaign", {"external"}),
    ],
)
def test_a_campaign_with_the_added_keys_and_its_rig_models_and_structure(name, kinds):
    assert {step.kind for step in draft_plan(EXTENDED / f"{name}.toml", simulate=True).steps} == kinds


def test_the_workbook_of_a_report_vouches_for_its_run(tmp_path):
    (name,) = {row[0] for row in list(load_workbook(EXTENDED / "report.xlsx")["Data hashes"].values)[2:]}
    run = shutil.copytree(EXTENDED / "run", tmp_path / name)
    assert cli("verify", run, "--report", EXTENDED / "report.xlsx", "--json").json["verified"]


def test_the_windows_preferences_open_and_newer_ones_are_left_alone(tmp_path, monkeypatch):
    preferences = pytest.importorskip("damperlab.gui.widgets.preferences", exc_type=ImportError)
    monkeypatch.setenv("DAMPERLAB_SETTINGS", str(shutil.copy(EXTENDED / "window.ini", tmp_path)))
    stored = preferences.Preferences()
    assert (stored.text("units"), stored.names("plots/actuator")) == ("us", [("force", "displacement")])
    newer = (EXTENDED / "window.ini").read_bytes().replace(b"format=1", b"format=99")
    (path := tmp_path / "newer.ini").write_bytes(newer)
    monkeypatch.setenv("DAMPERLAB_SETTINGS", str(path))
    preferences.Preferences().set("theme", "dark")
    assert [preferences.Preferences().text(key) for key in ("theme", "units")] == ["dark", ""]
    assert path.read_bytes() == newer


def test_a_stored_drive(copies):
    stored = StoredDrive.read(plan_in(copies), "sample")
    assert (stored.band, stored.corrections, stored.drive.rate) == ((0.5, 5), 1, 80)
    assert stored.drive.samples.tolist() == [0, 0.0012, 0, -0.0012, 0]


@pytest.mark.parametrize("suffix", ["csv", "h5", "mat", "xlsx", "uff"])
def test_an_export(suffix):
    folder, rounding = (EXTENDED, 1e-11) if suffix in ("xlsx", "uff") else (SAMPLES, 0)
    whole, exported = read_recording(SAMPLES / "run"), read_recording(folder / f"export.{suffix}")
    assert (exported.rate, exported.metadata["mode"]) == (pytest.approx(200), "simulated")
    np.testing.assert_allclose(exported["force"], whole["force"][60:71], rtol=rounding)


def test_the_description_of_an_export_keeps_its_keys(tmp_path):
    old, new = read_json(SAMPLES / "export.csv.json"), read_json(export(SAMPLES / "run", tmp_path / "a.csv").files[1])
    assert old.keys() <= new.keys() and old["damperlab_format"] == 1
    assert old["columns"][1].keys() <= new["columns"][1].keys()


def make_newer(path):
    if path.suffix == ".toml":
        edit_toml(path, {"format": 99})
    elif path.suffix == ".json":
        path.write_text(json.dumps({"format": 99}), encoding="utf-8")
    elif path.suffix == ".xlsx":
        book = load_workbook(path)
        book.properties.version = "99"
        book.save(path)
    elif path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file.attrs["damperlab_format"] = 99
    else:
        content = loadmat(path, simplify_cells=True)
        savemat(path, {"force": content["force"], "about": content["about"] | {"damperlab_format": 99}})


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("run/run.json", read_recording),
        ("fractional-maxwell.toml", load_model),
        ("structure.toml", load_structure),
        ("rig.toml", lambda path: plan_in(path.parent)),
        ("campaign.toml", lambda path: plan_in(path.parent)),
        ("stopped/sample.simulated-drive.json", lambda path: StoredDrive.read(plan_in(path.parents[1]), "sample")),
        ("export.h5", read_recording),
        ("export.mat", read_recording),
    ],
)
def test_a_newer_format_is_refused_as_such(copies, name, read):
    make_newer(copies / name)
    with pytest.raises(InputError, match="has format 99, of a newer DamperLab.*upgrade"):
        read(copies / name)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("imported-3/mapping.toml", load_mapping),
        ("live-1/user.notifications.json", lambda path: stored_addresses()),
        ("format-1-extended/report.xlsx", lambda path: verify(EXTENDED / "run", path)),
    ],
)
def test_a_newer_format_of_an_added_file_is_refused_as_such(tmp_path, monkeypatch, name, read):
    monkeypatch.setenv("DAMPERLAB_SETTINGS", str(tmp_path / "user.ini"))
    make_newer(path := Path(shutil.copy(SAMPLES.parent / name, tmp_path)))
    with pytest.raises(InputError, match="has format 99, of a newer DamperLab.*upgrade"):
        read(path)
