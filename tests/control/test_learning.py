"""A campaign that starts with no model."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from damperlab.analysis import load_model, predict
from damperlab.analysis.learning.results import Learned, learning_of
from damperlab.control import load_plan, resumed
from damperlab.control.editing.campaign_editing import CampaignDraft
from damperlab.control.learning import learner
from damperlab.control.learning.forecast import Knowledge, Lesson, forecast
from damperlab.control.messages import Phase, Status
from damperlab.models import Model
from damperlab.models.load_history import LoadHistory
from damperlab.records import RunReader, read_recording
from damperlab.signals import InputError
from support import Operator, cli, edit_toml, make_campaign, sine

TRUE = Model("kelvin", k=4e4, c=6e3)
RIG = {"daq.rate": "1024 Hz", "simulation.specimen": TRUE.to_table(), "limits.force": {"abort": "1.5 kN"}}
STEPS = [sine(1, "4 mm", 2), sine(3, "5 mm", 2), sine(4, "11 mm", 2)]
SAMPLE = Path(__file__).parents[1] / "samples" / "learned-1" / "learned-001.json"


def peak(hertz, metres):
    return metres * np.hypot(4e4, 6e3 * 2 * np.pi * hertz)


def campaign_in(folder, steps=STEPS):
    return make_campaign(folder, steps, RIG, models=["learn"], acceptance=[])


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    campaign = campaign_in(tmp_path_factory.mktemp("learned"))
    result = cli("run", campaign, "--simulate", "--headless", "--speed", "max", "--json")
    return campaign, result


def test_it_predicts_the_next_step_and_holds_before_an_overload(learned):
    result = learned[1]
    found = result.json["learning"]
    first, second = found["steps"]
    assert peak(4, 0.011) > 1500
    assert (result.json["status"], len(result.json["runs"])) == ("stopped", 2)
    assert "Held before sine 4 Hz 11 mm" in result.err
    assert (first["nrmse"], first["predicted_peak_force"], second["learned_from"]) == (None, None, 1)
    assert second["low"] < peak(3, 0.005) < second["high"] < 2 * peak(3, 0.005)
    recording = read_recording(result.json["runs"][1]["path"])
    assert second["nrmse"] < 2 * predict(recording, TRUE).nrmse + 0.03
    assert predict(recording, load_model(found["model_file"])).nrmse < 0.02
    assert cli("replay", recording.source, "--headless", "--speed", "max", "--json").json["runs"][0]["nrmse"] == (
        pytest.approx({"learn": second["nrmse"]}, rel=1e-3)
    )


def test_no_force_is_predicted_for_the_first_change_of_an_output(tmp_path):
    coil = {"driver": "nidaqmx", "unit": "A", "range": ["0 A", "2 A"], "max_rate": "4 A/s", "safe": "0 A"}
    steps = [sine(1, "4 mm", 2, outputs={"coil": f"{amperes} A"}) for amperes in (0, 0, 0.5, 1)]
    steps.insert(2, sine(4, "11 mm", 2, outputs={"coil": "0 A"}))
    path = make_campaign(tmp_path, steps, RIG | {"outputs.coil": coil}, models=["learn"], acceptance=[])
    campaign, knowledge = load_plan(path, simulate=True).campaign, Knowledge((TRUE,), "kelvin", 0.0, 1e3, 1)
    found = [forecast(knowledge, campaign, n, campaign.steps[n], LoadHistory(), 0.0) for n in (1, 2, 3, 4)]
    same, overload, changed, changed_again = found
    assert same.low < peak(1, 0.004) < same.high and changed_again == same
    assert overload.problem and changed is None


def test_the_suggested_step_passes_the_check_with_the_true_model(learned, tmp_path):
    campaign = campaign_in(tmp_path, learned[1].json["learning"]["suggestion"]["steps"])
    edit_toml(campaign, {"models": ["true.toml"]})
    (tmp_path / "true.toml").write_text('kind = "kelvin"\nparameters = { k = 4e4, c = 6e3 }', encoding="utf-8")
    assert cli("check", campaign).code == 0


def test_the_report_has_the_table_and_the_further_test(learned, tmp_path):
    assert cli("report", learned[0].parent / "runs", "--fit", "none", "--out", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Each step as predicted before it was run" in page
    assert "The least certain parameter is" in page


class Scripted:
    """Stands in for the background process: it knows the true model, fails, dies or never answers."""

    behaviour = "knows"

    def __init__(self, *_, **__):
        self.working = self.failed = False

    def give(self, runs, legs):
        self.working, self.runs = True, list(runs)

    def result(self):
        if not self.working or self.behaviour == "hangs":
            return None
        self.working, self.failed = False, self.behaviour == "dies"
        described = Learned(kind="kelvin", nrmse=0.01, runs=[run.name for run in self.runs], intervals={}, warnings=[])
        lesson = Lesson(Knowledge((TRUE,), "kelvin", 0.01, 600.0, len(self.runs)), described, Path("learned.toml"))
        return {"knows": lesson, "fails": "No reason."}.get(self.behaviour)

    def close(self):
        pass


@pytest.fixture
def scripted(monkeypatch):
    monkeypatch.setattr(learner, "Background", Scripted)
    return lambda behaviour: monkeypatch.setattr(Scripted, "behaviour", behaviour)


class Deciding(Operator):
    def __init__(self, decision):
        super().__init__()
        self.decision = decision

    def send(self, message):
        super().send(message)
        if isinstance(message, Status) and message.phase is Phase.HELD and self.decision:
            self._script, self.decision = [(0, self.decision)], None


@pytest.mark.parametrize(
    ("decision", "steps", "status"), [("skip", [0, 2], "completed"), ("resume", [0, 1], "aborted")]
)
def test_the_operator_decides_on_a_held_step(tmp_path, scripted, decision, steps, status):
    plan = load_plan(campaign_in(tmp_path, [STEPS[0], STEPS[2], STEPS[1]]), simulate=True, speed=np.inf)
    operator = Deciding(decision)
    outcome = operator.run(replace(plan, attended=True))
    assert ([run.step for run in outcome.runs], outcome.status) == (steps, status)
    assert [event.code for event in operator.events("hold")] == ["forecast-at-limit"]
    assert operator.events("forecast")[1].values["peak_force"] == pytest.approx(peak(4, 0.011), rel=0.01)


@pytest.mark.parametrize(
    ("behaviour", "code"), [("fails", "learning-failed"), ("dies", "learning-failed"), ("hangs", "learning-behind")]
)
def test_the_test_goes_on_without_learning_and_says_so(tmp_path, scripted, monkeypatch, behaviour, code):
    scripted(behaviour)
    monkeypatch.setattr("damperlab.control.engine.conductor._LEARNING_SECONDS", 1.0)
    monkeypatch.setattr("damperlab.control.engine.engine._LAST_MODEL_SECONDS", 0.0)
    operator = Operator()
    outcome = operator.run(load_plan(campaign_in(tmp_path, STEPS[:2]), simulate=True, speed=1000))
    assert [run.status for run in outcome.runs] == ["completed"] * 2
    assert code in [event.code for event in operator.events("learning") if event.level == "warning"]


def test_a_resumed_campaign_learns_from_its_earlier_runs_first(learned, tmp_path, scripted):
    shutil.copytree(learned[0].parent, tmp_path, dirs_exist_ok=True)
    operator = Operator()
    outcome = operator.run(resumed(load_plan(tmp_path, simulate=True, speed=np.inf)))
    assert (outcome.status, outcome.runs, len(operator.events("hold"))) == ("stopped", (), 1)


def test_the_stored_description_opens_and_a_damaged_one_is_named(learned, tmp_path):
    runs = shutil.copytree(learned[0].parent / "runs", tmp_path / "runs")
    readers = [RunReader(folder) for folder in sorted(runs.glob("0*"))]
    shutil.copy(SAMPLE, runs)
    assert learning_of(readers).learned.suggestion.summary == "3 cycles of a sine of 20 mm at 0.2 Hz"
    (runs / SAMPLE.name).write_text("{", encoding="utf-8")
    with pytest.raises(InputError, match=r"learned-001\.json is damaged"):
        learning_of(readers)
    (runs / SAMPLE.name).write_text('{"format": 99}', encoding="utf-8")
    with pytest.raises(InputError, match="has format 99, of a newer DamperLab"):
        learning_of(readers)


def test_the_editor_adds_it_and_the_alarm_cannot_use_it(tmp_path):
    campaign = make_campaign(tmp_path, STEPS[:1], models=[], acceptance=[])
    draft = CampaignDraft(campaign)
    draft.add_model(Path("learn"))
    assert draft.models == ["learn"]
    edit_toml(campaign, {"models": draft.models, "monitor.model": "learn"})
    with pytest.raises(InputError, match="the alarm needs a fixed model"):
        load_plan(campaign, simulate=True)
