"""The worked examples and the notebook, run from their own text."""

import importlib.util
import json
import re
import runpy
import shutil
from pathlib import Path

import matplotlib as mpl
import pytest
from pypdf import PdfReader

from damperlab.analysis import load_model
from support import cli, fractional_maxwell_stiffness

DOCS = Path(__file__).resolve().parents[2] / "docs"
follow = runpy.run_path(str(DOCS / "worked_examples.py"))["follow"]
KIP, INCH = 4448.2216, 0.0254


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text_of(pdf):
    return " ".join(word for page in PdfReader(pdf).pages for word in page.extract_text().split())


def test_a_lot_of_viscous_dampers():
    printed = follow("viscous-lot")
    assert "max force, min force and energy within 15 % of the mean" in printed
    report = text_of("lot/report.pdf")
    assert report.count("Approved by") == 3 and report.count("Refilled with oil") >= 2
    assert "Harbour Bridge Authority" in report and "SIMULATED" in report


def test_an_imported_brace():
    follow("imported-brace")
    fitted = load_model("fitted.toml").parameters
    assert (fitted["yield_force"], fitted["k"]) == pytest.approx((250 * KIP, 900 * KIP / INCH), rel=0.005)
    assert float(re.search(r"'Steel02', 1, ([\d.]+)", Path("brace.py").read_text(encoding="utf-8"))[1]) == (
        pytest.approx(250, rel=0.005)
    )
    report = text_of("runs/report.pdf")
    inelastic = sum(2 * 4 * (amplitude / 0.28 - 1) for amplitude in (0.4, 0.8, 1.6, 2.4, 3.2))
    assert f"{inelastic:.1f}" in report and "Approved by" in report and "JUDGED AGAIN" not in report
    assert "Samples fitted from its start" in report  # The run has no time, and the model needs none.
    assert "damperlab import" in cli("report", "brace.csv").err


def test_the_measured_brace_that_the_page_names_is_read_alike(shared):
    shutil.copy(shared / "data/measured/brb/PC250.csv", "brace.csv")
    page = (DOCS / "examples/imported-brace.md").read_text(encoding="utf-8")
    Path("rules.toml").write_text(re.findall("```toml\n(.*?)```", page, re.DOTALL)[0], encoding="utf-8")
    assert cli("import", "brace.csv", "--out", "runs").code == 0
    assert cli("analyze", "runs", "--rules", "rules.toml", "--json").json["passed"]


@pytest.mark.skipif(importlib.util.find_spec("openseespy") is None, reason="openseespy is not installed")
def test_a_hybrid_test_with_opensees():
    printed = follow("hybrid-opensees")
    numerical, hybrid = map(float, re.findall(r"(?m)^0\.\d{6}$", printed))
    assert hybrid == pytest.approx(numerical, rel=0.02)
    assert re.search(r'damperlab analyze "frame.runs.002-', printed)  # The test, and not its probe.
    assert "Probe of the actuator" in text_of("frame/report.pdf")


def test_the_notebook():
    mpl.use("agg")
    cells = json.loads((DOCS / "examples/python-api.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close(names["figure"])
    stiffness = fractional_maxwell_stiffness(2, c0=14100, lam=0.28, r=0.62)  # The simulated specimen's.
    assert names["cycle"].loss_stiffness == pytest.approx(stiffness.imag, rel=0.01)
    assert names["fitted"].nrmse < 0.01 < names["published"].nrmse
    assert names["verdict"].passed and names["report"].html.exists()
