"""Lists what users may rely on, one promise a line. `python tests/public_surface.py` stores the list anew."""

import dataclasses
import inspect
import re
import typing
from functools import cached_property
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

from output_surface import outputs
from pydantic import BaseModel
from typer.main import get_command

from damperlab.analysis.acceptance import rules as acceptance_rules
from damperlab.analysis.by_step import segments
from damperlab.analysis.cycles.cycle import PROPERTIES
from damperlab.analysis.learning.results import Learned
from damperlab.analysis.model_io import model_files, service, structure_files, targets
from damperlab.analysis.response import cases, loads
from damperlab.cli.app import app
from damperlab.control.campaign import campaign_file as campaign
from damperlab.control.campaign import matrix, step_kinds
from damperlab.control.editing import rig_forms
from damperlab.control.event_kinds import ALL_KINDS
from damperlab.control.outputs.programs import SHAPES
from damperlab.control.overnight import addresses, snapshot
from damperlab.control.rig import derived
from damperlab.control.rig import rig_file as rig
from damperlab.control.rig.kinds import RIG_KINDS
from damperlab.daq.controllers import command_table, galil, hp33120a, keysight33000, rmc
from damperlab.daq.controllers.modbus_output import ModbusOutputSettings
from damperlab.daq.ni import settings as ni
from damperlab.daq.ni.named_output import NamedOutputSettings
from damperlab.models.laws import BUILT_IN_LAWS
from damperlab.models.library import BUILT_IN, USER_FILES
from damperlab.records.exporting.writing import FORMATS
from damperlab.records.runs import commissioning, description, protocols
from damperlab.records.tables import saved_mapping
from damperlab.signals.schema import Table
from damperlab.sim.core import rig as simulated
from damperlab.sim.plants import actuator_rig, benchmark_rig

STORED = Path(__file__).with_name("samples") / "public-surface.txt"
PACKAGES = (
    *("analysis", "analysis.design", "analysis.fitting", "analysis.report", "analysis.response"),
    "analysis.model_export",
    *("cli", "control", "daq", "gui", "models", "records", "signals"),
)
BUILT_BY_USERS = {
    *("Capabilities", "Channel", "FrictionDesign", "GroundMotion", "HarmonicTable", "ImportOptions", "Isolator"),
    *("Load", "Parameter", "Recording", "ShockDesign", "SineCommand", "Spectrum", "ViscoelasticDesign"),
    *("EngineProcess", "Model", "Needs", "RigKind", "RunReader"),
}
"""Of other classes only the members are promised, so that they may gain fields."""
INTERNAL = {
    "Fit": "target",
    "GroundMotion": "lead_time",
    "LiveRing": "write",
    "Load": "pattern start",
    "Model": "elements",
    "ModelRunner": "follow restore state",
    "Parameter": "parse unit_for",
    "Plan": "campaign demands done execution floors is_paced origin immediate_channels remainders rig settings steps "
    "streams_setpoints tare commissioning is_commissioning earlier_runs load_history resumed_mode "
    "output_programs",
    "Response": "motion",
    "RunReader": "info",
    "Sensor": "usual_role",
    "Step": "check_waveform demand execute floor_count history period periodic_motion problems remainder",
    "Structure": "counts devices links require_numerical",
}
"""Members that the packages need of each other, and that may change."""


def exported():
    for package in PACKAGES:
        module = import_module(f"damperlab.{package}")
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)


def members(cls):
    """Each public one with what it is: a function, a property, or a field's annotation."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("damperlab") and base is not Table:
            annotated = inspect.get_annotations(base)
            if not dataclasses.is_dataclass(base) and inspect.isfunction(vars(base).get("__init__")):
                found |= dict.fromkeys(re.findall(r"self\.(\w+)(?=[^=\n()]* = )", inspect.getsource(base.__init__)))
            found |= {
                name: item.__func__ if isinstance(item, classmethod | staticmethod) else item
                for name, item in vars(base).items()
            } | annotated
    hidden = INTERNAL.get(cls.__name__, "").split()
    return {name: item for name, item in found.items() if not name.startswith(("_", "model_")) and name not in hidden}


def annotations_of(item):
    item = item.fget if isinstance(item, property) else item.func if isinstance(item, cached_property) else item
    return list(inspect.get_annotations(item).values()) if inspect.isfunction(item) else [item]


def _arguments(name, function):
    given = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]
    for place, each in enumerate(given, 1):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name}({each.name}) at {place}"
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        yield f"{name}({stars}{each.name})" + " required" * (each.default is each.empty and not stars)


def _python():
    for name, item in exported():
        yield name
        if inspect.isfunction(item) or getattr(item, "__name__", "") in BUILT_BY_USERS:
            yield from _arguments(name, item)
        for key, member in members(item).items() if inspect.isclass(item) else ():
            yield f"{name}.{key}"
            if inspect.isfunction(member):
                yield from _arguments(f"{name}.{key}", member)


def _commands(name, command):
    yield name
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        words = [f"argument-{positional.index(each) + 1}"] if each in positional else each.opts + each.secondary_opts
        yield from (f"{name}({word})" + " required" * each.required for word in words)
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def leaves(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for inner in annotation if isinstance(annotation, list) else typing.get_args(annotation):
            yield from leaves(inner)


def _keys(name, table, within=()):
    yield name
    if table in within:  # A table may hold others of its own kind.
        return
    for key, field in table.model_fields.items():
        yield f"{name}({key})" + " required" * field.is_required()
        for leaf in leaves(field.annotation):
            if typing.get_origin(leaf) is typing.Literal:
                yield from (f"{name}({key}) = {value}" for value in typing.get_args(leaf))
            elif typing.get_origin(leaf) is None and inspect.isclass(leaf) and issubclass(leaf, BaseModel):
                yield from _keys(f"{name}.{key}", leaf, (*within, table))


def _files():
    kinds = {
        "rig.derived": derived.DERIVED_KINDS,
        "rig.simulation": {
            **simulated._PLANTS,
            "benchmark": benchmark_rig.BenchmarkSettings,
            "with-outputs": actuator_rig.LoadedRigSettings,
        },
        "rig.daq.settings": {"nidaqmx": ni.InputSettings},
        "rig.actuator.settings": {
            "command-table": command_table.CommandTableSettings,
            "galil": galil.GalilSettings,
            "hp33120a": hp33120a.Hp33120aSettings,
            "keysight33000": keysight33000.Keysight33000Settings,
            "nidaqmx": ni.OutputSettings,
            "rmc-tcp": rmc.RmcTcpSettings,
            "rmc75": rmc.RmcSettings,
        },
        "rig.outputs.settings": {"modbus": ModbusOutputSettings, "nidaqmx": NamedOutputSettings},
        "campaign.steps.outputs": SHAPES,
        "campaign.steps": {**step_kinds.STEP_KINDS.built_in, "any": matrix._Series},
        "campaign.acceptance": acceptance_rules.RULE_KINDS,
        "structure": structure_files._KINDS,
    }
    tables = {"rig": rig._RigFile, "campaign": campaign._CampaignFile, "structure.load": loads.LoadTable}
    tables |= {"mapping": saved_mapping._MappingFile}
    tables |= {f"{place}[{kind}]": table for place, each in kinds.items() for kind, table in each.items()}
    for name, table in tables.items():
        yield from _keys(name, table)
    yield from (f"rig(kind) = {name}" for name in RIG_KINDS.built_in)
    for name, kind in BUILT_IN.items():
        yield f"model[{name}]"
        yield from (f"model[{name}]({p.name})" + " required" * (p.default is None) for p in kind.with_terms(1))


def _stored():
    """The keys of what DamperLab writes, including those that the small cases of output_surface.py do not reach."""
    tables = {
        "run.json": description.RunDescription,
        "run.json.details[earthquake]": description.EarthquakeDetails,
        "run.json.details[hybrid]": description.HybridDetails,
        "run.json.details[sine]": description.PeriodicDetails,
        "run.json.marks[progress]": protocols.ProgressHolder,
        "run.json.marks[segment]": segments._SegmentMark,
        "commissioning.json": commissioning.CommissioningRecord,
        "learned.json": Learned,
        "live.json": snapshot.Snapshot,
    }
    for name, table in tables.items():
        yield from _keys(name, table)
    yield from (f"model.fitted_range({field.name})" for field in dataclasses.fields(service.Service))
    yield from (f"cycles.csv({key})" for key in PROPERTIES)


def _names():
    groups = (step_kinds.STEP_KINDS._group, RIG_KINDS._group, *rig_forms._DRIVER_GROUPS.values())
    yield from (f"entry-point-group {name}" for name in groups)
    yield from (f"variable {name}" for name in (USER_FILES, addresses.ADDRESSES_VARIABLE))
    yield from (f"law {name}" for name in BUILT_IN_LAWS)
    yield from (f"export-target {name}" for name in targets.TARGETS)
    yield from (f"export-format {name} .{suffix}" for name, suffixes in FORMATS.items() for suffix in suffixes)
    yield from (f"preset {name}" for name in model_files.presets())
    yield from (f"example {name}" for name in cases.examples())
    yield from (f"template {name}" for name in RIG_KINDS.built_in)
    yield from (f"{entry.group} {entry.name}" for entry in distribution("damperlab").entry_points)


def surface():
    groups = {"python": _python(), "command": _commands("damperlab", get_command(app)), "file": _files()}
    groups |= {"name": _names(), "event": ALL_KINDS, "output": outputs(), "stored": _stored()}
    return {f"{group} {line}" for group, lines in groups.items() for line in lines}


def broken(before, now):
    """What is gone, and what has become required of something that was there. To become optional breaks nothing."""
    gone = before - now - {f"{line} required" for line in now}
    demanded = {line for line in now - before if line.endswith(" required") and line.partition("(")[0] in before}
    return sorted({f"gone: {line}" for line in gone} | {f"new: {line}" for line in demanded})


def stored():
    return set(STORED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    lines = surface()
    print("\n".join(broken(stored(), lines)) or "Nothing that was promised has changed.")
    STORED.write_text("\n".join(sorted(lines)) + "\n", encoding="utf-8", newline="\n")
