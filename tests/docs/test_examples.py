"""The manual's own code and commands, run as written. Those of own-model.md are in tests/models/test_own_model.py."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

from damperlab.analysis import find_cycles, load_model, mean_cycle
from damperlab.daq import registry
from damperlab.records import read_recording
from support import cli, edit_toml, fractional_maxwell_stiffness

DOCS = Path(__file__).resolve().parents[2] / "docs"
SPECIMEN = {"c0": 14100, "lam": 0.28, "r": 0.62}
"""Of the actuator template's simulated rig."""

SERVOBOX = """
import numpy as np

class open:
    "A spring of 100 N/mm on a perfect axis, with the sensitivities of the actuator template."

    def __init__(self, device, terminals, rate):
        self.rate, self.queue, self.noise = rate, np.zeros(0), np.random.default_rng(1)

    def queue_mm(self, positions):
        self.queue = np.append(self.queue, positions)

    def read_volts(self, count):
        mm, self.queue = self.queue[:count], self.queue[count:]
        return np.array([0.4 * mm, 0.2 * mm, 0 * mm, 0 * mm + 2]) + self.noise.normal(0, 1e-4, (4, count))

    def position_mm(self):
        return 0.0

    start = stop = close = raise_if_tripped = lambda self: None
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def commands_of(page):
    return [shlex.split(line)[1:] for block in blocks(page, "sh") for line in block.splitlines()]


def succeed(*arguments):
    result = cli(*arguments)
    assert result.code == 0, result.err
    return result.out


def test_the_segments_example_runs_in_the_campaign_that_its_page_names():
    (example,) = (block for block in blocks("guide/protocols.md", "toml") if 'kind = "segments"' in block)
    succeed("init", "my-test")
    edit_toml(Path("my-test/creep.toml"), tomllib.loads(example))
    printed = succeed("run", "my-test/creep.toml", "--simulate", "--headless", "--speed", "max")
    assert "condition met" in printed and "NRMSE" in printed


def test_the_first_test():
    init, *others = commands_of("start/first-test.md")
    succeed(*init)
    Path("my-test/campaign.toml").write_text(blocks("start/first-test.md", "toml")[0], encoding="utf-8")
    printed = {}
    for command in others:
        without_a_window = ["--headless", "--speed", "max"] if command[0] == "run" else []
        printed.setdefault(command[0], []).append(json.loads(succeed(*command, *without_a_window, "--json")))
    assert printed["run"][0]["acceptance"]["passed"] and printed["analyze"][0]["acceptance"]["passed"]
    assert load_model("my-test/fitted.toml").parameters == pytest.approx(SPECIMEN | {"q": 1}, rel=0.02)
    assert "My first test" in Path("my-test/report.html").read_text(encoding="utf-8")
    assert Path("loop.png").read_bytes().startswith(b"\x89PNG")
    assert read_recording("sine.csv")["displacement"].max() == pytest.approx(0.005, rel=0.01)
    assert "(mm)" in Path("sine.csv").read_text(encoding="utf-8").partition("\n")[0]


@pytest.mark.parametrize(
    ("command", "file", "words"),
    [
        ("check", "rig.toml", "Give a campaign"),
        ("emulate", "campaign.toml", "Give the rig"),
        ("info", "rig.toml", "no samples"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named_as_such(command, file, words):
    succeed("init", ".")
    result = cli(command, file)
    assert result.code == 2 and words in result.err


def test_the_python_api(capsys):
    *in_order, steering = blocks("reference/python-api.md", "python")
    names = {}
    exec("\n".join(in_order), names)
    cycle, stiffness = names["cycle"], fractional_maxwell_stiffness(2, **SPECIMEN)
    assert complex(cycle.storage_stiffness, cycle.loss_stiffness) == pytest.approx(stiffness, rel=0.01)
    assert names["peak"] == pytest.approx(0.005, rel=0.01)
    assert load_model("damper.toml").parameters == pytest.approx(SPECIMEN | {"q": 1}, rel=0.02)
    assert names["stiffness"] == pytest.approx(fractional_maxwell_stiffness(np.array([1, 10]), 14000, 0.3, 0.6))
    assert names["first"] == pytest.approx(names["whole"][:64], rel=0.01)
    with h5py.File("sine.h5") as exported:
        assert exported["force"][:] == pytest.approx(names["force"][4096:8193] / 1000)

    exec(steering, {"__name__": "__main__"})
    assert capsys.readouterr().out.splitlines()[-1] == "completed"


@pytest.mark.spawned
def test_a_driver_of_your_own(tmp_path, monkeypatch, request):
    project, rig = map(tomllib.loads, blocks("extend/own-driver.md", "toml"))
    Path("my_driver.py").write_text(blocks("extend/own-driver.md", "python")[0], encoding="utf-8")
    Path("servobox.py").write_text(SERVOBOX, encoding="utf-8")
    # What pip would make of the project's file.
    Path("my_driver-1.0.dist-info").mkdir()
    Path("my_driver-1.0.dist-info/METADATA").write_text("Name: my-driver\nVersion: 1.0\n", encoding="utf-8")
    groups = project["project"]["entry-points"].items()
    entries = [f"[{group}]\n{name} = {target}\n" for group, named in groups for name, target in named.items()]
    Path("my_driver-1.0.dist-info/entry_points.txt").write_text("".join(entries), encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    registry._installed.cache_clear()
    request.addfinalizer(registry._installed.cache_clear)

    succeed("init", "lab")
    edit_toml(Path("lab/rig.toml"), rig)
    edit_toml(Path("lab/production.toml"), {"acceptance": None})  # The mock's specimen is no damper.
    check, run = commands_of("extend/own-driver.md")
    succeed(*check)
    outcome = json.loads(succeed(*run, "--json"))
    assert (outcome["mode"], outcome["status"]) == ("live", "completed")
    cycle = mean_cycle(find_cycles(read_recording(outcome["runs"][0]["path"])))
    assert (cycle.amplitude, cycle.storage_stiffness) == pytest.approx((0.005, 1e5), rel=0.002)


@pytest.mark.parametrize(
    ("page", "block", "campaign", "steps"),
    [
        ("protocols", 0, "campaign", 12),
        ("protocols", 1, "campaign", 1),
        ("protocols", 2, "campaign", 1),
        ("protocols", 3, "creep", 1),
        ("outputs", 1, "chamber-campaign", 6),
        ("long-tests", 0, "campaign", 1),
    ],
)
def test_the_steps_of_the_guides_pass_the_check(page, block, campaign, steps):
    succeed("init", ".")
    Path("drift.csv").write_text(
        "time (s),displacement (mm)\n" + "".join(f"{t / 100},{np.sin(t / 20)}\n" for t in range(200)), encoding="utf-8"
    )
    edit_toml(Path(f"{campaign}.toml"), tomllib.loads(blocks(f"guide/{page}.md", "toml")[block]))
    assert len(json.loads(succeed("check", f"{campaign}.toml", "--json"))["steps"]) == steps
