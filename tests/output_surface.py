"""Lists the keys that commands print with --json and that runs store, by running each on a small case."""

import json
import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from external_rig import external_campaign

from support import cli, edit_toml, make_campaign, sine

SAMPLE = Path(__file__).with_name("samples") / "format-1"
NAMED_BY_USERS = {"rig", "step", "models", "structure", "tare", "nrmse", "devices", "extremes", "states", "sha256"}
NAMED_BY_USERS |= {"parameters"}
"""Tables of run.json that repeat a user's file, or whose keys are a user's names."""

_QUAKE = {"artificial": {"peak_acceleration": "0.1 g", "duration": "1.5 s"}}
_BAND = {"band": ["2 Hz", "10 Hz"]}
_DROP = {"kind": "drop", "pad": "150 mm", "known_pulse": {"pad": "100 mm", "duration": "21 ms", "rebound": 0.85}}
_STATIC = {"kind": "static-friction", "max_load": "5 N", "load_rate": "1.5 N/s"}
_FORCED = {"kind": "forced-friction", "frequency": "5 Hz", "amplitude": "2 mm", "max_amplitude": "7 mm", "cycles": 3}
CAMPAIGNS = {
    "actuator": [sine(5), sine(5, amplitude_control=True), sine(5, storage_rate="100 Hz", keep_cycles=[2])],
    "shake-table": [
        {"kind": "stepped-sine", "amplitude": "0.5 mm", "frequencies": ["2 Hz", "4 Hz", "8 Hz"], "cycles": 3},
        {"kind": "sweep", "amplitude": "0.5 mm", "start_frequency": "2 Hz", "end_frequency": "8 Hz", "duration": "3 s"},
        {"kind": "noise", "rms": "0.02 g", "duration": "3 s", **_BAND},
        {"kind": "earthquake", "replicate": {"iterations": 1, "noise_duration": "2 s"}, **_QUAKE, **_BAND},
    ],
    "drop-shock": [{**_DROP, "matrix": {"height": ["50 mm", "100 mm"]}}],
    "friction": [
        {"kind": "free-vibration", "displacement": "3 mm", "duration": "2 s"},
        {"kind": "forced-vibration", "amplitude": "0.4 mm", "frequencies": ["5 Hz", "6 Hz"], "ring_down": "2 s"},
        {**_STATIC, "matrix": {"normal_force": ["3 N", "6 N"]}},
        {**_FORCED, "growth": 0.3, "matrix": {"normal_force": ["4 N", "6 N"]}},
    ],
    "hybrid": [{"kind": "hybrid", "structure": "building.toml", "after": "0.2 s", "update": {}, **_QUAKE}],
}

DESIGNS = [
    "isolator --model makris-vertical --mass 60t --frequency 5Hz --count 382",
    "viscoelastic viscoelastic-frame --damping 15% --temperature 30degC --stroke 39mm --layers 4",
    "shock --mass 25t --stiffness 9869kN/mm --pulse 40g --pulse-duration 5ms --added-damping 30% --alpha 0.5",
    "friction suspended-floors --measure strain-energy",
]


def key_paths(content, prefix="", opaque=()):
    """Each key as a dotted path. The entries of a list share a path, except that a mark's keys go by its kind."""
    if isinstance(content, list):
        for item in content:
            kind = item.get("kind", "") if prefix.endswith("marks") else ""
            yield from key_paths(item, f"{prefix}[{kind}]", opaque)
    elif isinstance(content, dict):
        for key, value in content.items():
            yield (path := f"{prefix}.{key}" if prefix else key)
            if key not in opaque:
                yield from key_paths(value, path, opaque)


def _printed(*arguments):
    result = cli(*arguments, "--json")
    assert result.code in (0, 1), (arguments, result.err)
    name = " ".join(arguments[: 2 if arguments[0] == "design" else 1])
    return {
        f"json {name} {path}"
        for path in key_paths(result.json, opaque={"extremes", "intervals"} if name == "run" else {"extremes"})
    }


def _of_protocols_and_laws(folder):
    cyclic = {"kind": "cyclic", "amplitudes": ["2 mm", "4 mm"], "cycles": 1, "speed": "40 mm/s"}
    segments = [{"to": "2 mm", "rate": "10 mm/s"}, {"hold": "0.2 s"}, {"to": "0 mm", "rate": "10 mm/s"}]
    steps = [cyclic | {"yield_displacement": "1 mm"}, {"kind": "segments", "segments": segments}]
    make_campaign(folder / "protocols", steps, {"daq.rate": "512 Hz"})
    step = {"kind": "hybrid", "structure": "mr-building.toml", "after": "0.1 s", "length_scale": 25, **_QUAKE}
    step |= {"top_frequency": "30 Hz", "matrix": {"law": ["passive-off", "skyhook"]}}
    laws = make_campaign(folder / "laws", [step], kind="hybrid", models=["mr-damper.toml"])
    edit_toml(laws, {"rig": "mr-rig.toml"})
    lines = set()
    for name in ("protocols", "laws"):
        lines |= _printed("run", folder / name, "--simulate", "--headless", "--speed", "max")
        lines |= _printed("analyze", folder / name)
    files = laws.with_name("mr-building.toml"), "--model", laws.with_name("mr-damper.toml")
    load = "--artificial", "0.1g", "--duration", "1.5s", "--time-step", "1ms"
    return lines | _printed("respond", *files, *load, "--law", "uncontrolled", "--law", "skyhook")


def _of_campaigns(folder):
    lines = set()
    for kind, steps in CAMPAIGNS.items():
        rules = (
            {"acceptance": [{"kind": "mean", "tolerance": "15 %"}], "lot": {"name": "1"}} if kind == "actuator" else {}
        )
        make_campaign(folder / kind, steps, kind=kind, **rules)
        lines |= _printed("check", folder / kind)
        lines |= _printed("run", folder / kind, "--simulate", "--headless", "--speed", "max")
        lines |= _printed("analyze", folder / kind)
    external_campaign(folder / "external", connect_timeout="1 ms")
    lines |= _printed("run", folder / "external", "--simulate", "--headless", "--speed", "max")
    coil = {"driver": "nidaqmx", "unit": "A", "range": ["0 A", "2 A"], "max_rate": "4 A/s", "safe": "0 A"}
    make_campaign(folder / "coil", [sine(5, outputs={"coil": "1 A"})], {"outputs.coil": coil}, monitor={"adapt": True})
    lines |= _printed("run", folder / "coil", "--simulate", "--headless", "--speed", "max")
    make_campaign(folder / "learn", [sine(5), sine(3)], {"daq.rate": "512 Hz"}, models=["learn"], acceptance=[])
    lines |= _printed("run", folder / "learn", "--simulate", "--headless", "--speed", "max")
    lines |= _of_protocols_and_laws(folder)
    for path in folder.glob("*/runs/*/run.json"):
        description = json.loads(path.read_text(encoding="utf-8"))
        lines |= {f"run.json {key}" for key in key_paths(description, opaque=NAMED_BY_USERS)}
        events = map(json.loads, path.with_name("events.jsonl").read_text(encoding="utf-8").splitlines())
        lines |= {f"events.jsonl {key}" for event in events for key in event}
    return lines


def _of_other_commands(folder):
    run, time = SAMPLE / "run", np.arange(1000) / 10_000
    pulse = np.c_[time, np.where(abs(time - 0.05) < 0.005, 100 * np.cos(np.pi * (time - 0.05) / 0.01), 0)]
    np.savetxt(folder / "pulse.csv", pulse, delimiter=",", header="time (s),acceleration (m/s^2)", comments="")
    rows = [(t, f, (f * 10 ** (-t / 10)) ** 0.5, (f * 10 ** (-t / 10)) ** 0.5) for t in (10, 20) for f in (1, 100)]
    np.savetxt(folder / "isotherms.csv", rows, delimiter=",", header="T (degC),f (Hz),G' (MPa),G'' (MPa)", comments="")
    calls = [
        ["info", run],
        ["info", SAMPLE.with_name("imported-3"), "--mapping", SAMPLE.with_name("imported-3") / "mapping.toml"],
        ["analyze", folder / "actuator", "--rules", folder / "actuator" / "campaign.toml"],
        ["info", SAMPLE.with_name("format-2") / "run"],
        ["analyze", run, "--yield-displacement", "1mm", "--yield-force", "1kN"],
        ["replay", run, "--headless", "--speed", "max"],
        ["predict", run, "--model", "makris-vertical"],
        ["predict", run, "--model", "makris-vertical", "--adapt"],
        ["replay", run, "--headless", "--speed", "max", "--adapt"],
        ["fit", run, "--model", "maxwell"],
        ["master-curve", folder / "isotherms.csv", "--area", "1 m^2", "--thickness", "1 m"],
        ["report", folder / "actuator"],
        ["verify", folder / "actuator"],
        ["watch", folder / "actuator"],
        ["notify"],
        ["export", run, folder / "run.csv"],
        ["export", "makris-vertical", folder / "model.tcl"],
        ["spectrum", run, "--periods", "1"],
        ["pulse", folder / "pulse.csv"],
        ["import", folder / "pulse.csv", "--out", folder / "imported"],
        ["info", folder / "imported" / "001-pulse"],
        ["commission", folder / "drop-shock", "--simulate", "--headless", "--speed", "max"],
        ["devices"],
        ["models"],
        ["models", "maxwell"],
        ["models", "makris-vertical"],
        ["respond"],
        ["respond", "forging-hammer"],
        *(["design", *words.split()] for words in DESIGNS),
    ]
    with mock.patch.dict(os.environ, DAMPERLAB_NOTIFY="json://127.0.0.1"):  # It is listed, and nothing is sent.
        lines = set().union(*(_printed(*call) for call in calls))
    return {line for line in lines if not line.startswith(("json devices ni[", "json devices serial["))}


def outputs():
    with tempfile.TemporaryDirectory() as folder:
        return _of_campaigns(Path(folder)) | _of_other_commands(Path(folder))
