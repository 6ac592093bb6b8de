"""Writes the manual's tables of keys, flags and arguments from the schemas, the commands and the docstrings.

A page asks for one with a line `<!-- generated: WHAT ARGUMENTS -->`, and ends it with `<!-- end -->`. WHAT is the name
of a function in `WRITERS`. A class or module is named without `damperlab.`, as in `control.rig.guards:Safety`.
"""

import datetime
import enum
import inspect
import json
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from scipy.constants import g as STANDARD_GRAVITY
from typer.main import get_command

from damperlab.analysis.acceptance.quantities import QUANTITIES
from damperlab.analysis.cycles.cycle import PROPERTIES
from damperlab.cli.app import app
from damperlab.control.event_kinds import EVENT_KINDS, MARK_KINDS
from damperlab.models.kinds import TINY, Parameter
from damperlab.models.library import BUILT_IN
from damperlab.signals.meanings import meaning_of
from damperlab.signals.schema import unit_read_by

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests"))
surface = import_module("public_surface")

BLOCK = re.compile(r"(?ms)^(<!-- generated: ([^\n]*) -->)\n.*?^<!-- end -->")
_QUANTITIES = {
    **{"m": "length", "m/s": "speed", "m/s^2": "acceleration", "N": "force", "N/m": "stiffness", "kg": "mass"},
    **{"s": "time", "Hz": "frequency", "V": "voltage", "A": "current", "degC": "temperature", "J": "energy"},
    **{"": "ratio", "rad": "angle", "ohm": "resistance"},
}
_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text", datetime.date: "date", dict: "table"}
_BOUNDS = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}


def named(name: str) -> Any:
    return resolve_name(f"damperlab.{name}")


def table(headings: str, rows: Iterable[Sequence[str]]) -> str:
    """Write a Markdown table without its empty columns. `headings` has a bar between one heading and the next."""
    columns = [column for column in zip(headings.split("|"), *rows, strict=True) if any(column[1:])]
    lines = [" | ".join(_cell(cell) for cell in row) for row in zip(*columns, strict=True)]
    return (
        "\n".join([f"| {lines[0]} |", "|---" * len(columns) + "|", *(f"| {line} |" for line in lines[1:])])
        if lines
        else ""
    )


def _cell(text: str) -> str:
    """Put text on one line. No escape hides a bar within code from every viewer, so there it is spelt out."""
    text = re.sub(r"`[^`]*`", lambda code: code[0].replace(" | ", " or "), " ".join(text.split()))
    return _outside_code(r"(?<!\\)([|*])", r"\\\1", text)


def _outside_code(pattern: str, replacement: str, text: str) -> str:
    pieces = re.split(r"(`[^`]*`)", text)
    return "".join(piece if piece.startswith("`") else re.sub(pattern, replacement, piece) for piece in pieces)


def _codes(words: Iterable[object]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _sections(item: Any) -> tuple[str, dict[str, str]]:
    """Split a docstring into its opening text and its NumPy sections."""
    text, *rest = re.split(r"(?m)^(\w.*)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""))
    return text.strip(), dict(zip(rest[::2], rest[1::2], strict=True))


def _amount(value: float, unit: str | None) -> str:
    """Write a value in SI with the prefix that suits it."""
    if unit == "":
        return f"{100 * value:.5g} %" if 0 < abs(value) < 1 else f"{value:g}"
    if unit == "m/s^2" and value and round(value / STANDARD_GRAVITY, 9).is_integer():
        return f"{value / STANDARD_GRAVITY:g} g"
    if unit == "s" and value >= 3600:
        return f"{value / 3600:g} h"
    if unit in ("m", "m/s", "s", "A") and 1e-5 <= abs(value) < 0.1:
        return f"{value * 1e3:.5g} m{unit}"
    if unit in ("N", "N/m", "Hz") and abs(value) >= 1e4:
        return f"{value / 1e6:.5g} M{unit}" if abs(value) >= 1e6 else f"{value / 1e3:.5g} k{unit}"
    return f"{value:g} {unit or ''}".strip()


def _parts(field: FieldInfo) -> list[Any]:
    parts = [*surface.leaves(field.annotation), *field.metadata]
    return [*parts, *(each for part in parts if isinstance(part, FieldInfo) for each in part.metadata)]


def _classes(parts: list[Any]) -> list[type]:
    return [each for part in parts if inspect.isclass(each := get_origin(part) or part)]


def _value_and_default(field: FieldInfo, meaning: str) -> tuple[str, str]:
    parts = _parts(field)
    classes = _classes(parts)
    unit = next((unit for unit in map(unit_read_by, parts) if unit is not None), None)
    choices = _codes(
        json.dumps(each).strip('"') for part in parts if get_origin(part) is Literal for each in get_args(part)
    )
    if dict in classes or any(issubclass(each, BaseModel) for each in classes):
        value = "text or table" if classes[1:3] == [str, dict] and classes[0] not in (list, dict) else "table"
    else:
        plain = " or ".join(word for kind, word in _TYPES.items() if kind in classes)
        value = choices or (plain or "any" if unit is None else _QUANTITIES.get(unit, f"in units of {unit}"))
        bounds = {word: getattr(part, key) for key, word in _BOUNDS.items() for part in parts if hasattr(part, key)}
        if "above" in bounds and bounds["above"] >= bounds.get("from", -1):
            bounds.pop("from", None)
        if "with its unit" in meaning and unit is None:
            value = "quantity"
        elif bounds.keys() - {"from", "above"} or {*bounds.values()} - {0, 1}:
            value += "".join(f", {word} {_amount(bound, unit or None)}" for word, bound in bounds.items())
    if {list, tuple} & set(classes) and get_origin(field.annotation) is not dict:
        value = f"list ({value})" if value != "any" else "list"
    default = field.default
    if field.is_required():
        return value, "required"
    if field.default_factory or isinstance(default, BaseModel) or default in (None, "", (), [], {}):
        return value, ""
    if isinstance(default, int | float) and not isinstance(default, bool):
        return value, _amount(default, unit)
    return value, f"`{json.dumps(default)}`"


def _key_rows(owner: type[BaseModel], skipped: Iterable[str], within: tuple[type, ...] = ()) -> Iterator[list[str]]:
    """Give a row for each key, followed by those of the table that it holds, unless "KEY." is skipped."""
    fields = {key: field for key, field in owner.model_fields.items() if key not in skipped}
    order = [key for base in owner.__mro__ for key in inspect.get_annotations(base)]
    for key in sorted(fields, key=lambda key: (not fields[key].is_required(), order.index(key))):
        if not (meaning := meaning_of(owner, key)):
            raise ValueError(f"The key '{key}' of {owner.__qualname__} needs a docstring after its field.")
        yield [f"`{key}`", *_value_and_default(fields[key], meaning), meaning]
        inner = next((each for each in _classes(_parts(fields[key])) if issubclass(each, BaseModel)), None)
        if inner and f"{key}." not in skipped and inner not in (*within, owner):
            place = f"{key}.NAME" if get_origin(fields[key].annotation) is dict else key
            yield from ([f"`{place}.{row[0][1:]}", *row[1:]] for row in _key_rows(inner, (), (*within, owner)))


def _skipped(owner: type[BaseModel], words: Sequence[str]) -> set[str]:
    """Give the keys that these words leave out. A class stands for the keys that `owner` has from it unchanged."""
    skipped = {word for word in words if ":" not in word}
    for base in (named(word) for word in words if ":" in word):
        own = {key for each in owner.__mro__ if each not in base.__mro__ for key in inspect.get_annotations(each)}
        skipped |= base.model_fields.keys() - own
    return skipped


def _key_table(owner: type[BaseModel], left_out: Sequence[str]) -> str:
    return table("Key|Value|Default|Meaning", _key_rows(owner, _skipped(owner, left_out)))


def keys(name: str, *left_out: str) -> list[str]:
    """Write the table of a schema's keys."""
    return [_key_table(named(name), left_out)]


def stored(name: str) -> list[str]:
    """Write the keys of `run.json`, without those of the tables that repeat a user's file."""
    copies = ("specimen.", "lot.", "monitor.", "rig.")
    return [
        table("Key|Value|Meaning", [(key, value, meaning) for key, value, _, meaning in _key_rows(named(name), copies)])
    ]


def kinds(name: str, *left_out: str) -> Iterator[str]:
    """Write a section for each schema that a `kind` key can choose."""
    for kind, owner in named(name).items():
        yield from (f"### `{kind}`", _sections(owner)[0], _key_table(owner, ("kind", *left_out)))


def kind_list(name: str) -> list[str]:
    rows = [(f"[`{kind}`](#{kind})", _sections(owner)[0].partition("\n")[0]) for kind, owner in named(name).items()]
    return [table("Kind|Description", rows)]


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        yield from _commands(command, f"{name} ") if hasattr(command, "commands") else [(prefix + name, command)]


def _option_row(option: Any) -> tuple[str, str, str]:
    is_argument = option.param_type_name == "argument"
    value = "" if getattr(option, "is_flag", False) else option.metavar or option.name.upper()
    written = (
        f"`{value}`"
        if is_argument
        else _codes(f"{flag} {value}".strip() for flag in option.opts + option.secondary_opts)
    )
    default = getattr(option.default, "value", option.default)
    default = "required" if option.required else "" if default in (None, False, "") else f"`{default}`"
    return written.replace("|", " or "), default, option.help or ""


def _json_keys(command: str) -> str:
    """List the keys that the command printed when the public surface was stored, three levels deep."""
    found, promised = defaultdict(list), surface.stored()
    for line in sorted(promised):
        if match := re.fullmatch(rf"output json {command} (?:(\S+)\.)?([^\s.]+)", line):
            found[match[1] or ""].append(match[2])
    shown = [
        place
        for place in sorted(found)
        if place.count(".") < 3
        and not re.search("parameters|intervals|extremes|units\\.", place)
        # A key such as `drift.LAW` has a dot of its own, and is no table.
        and (not place or f"output json {command} {place.removesuffix('[]')}" in promised)
    ]
    return table(
        "With `--json`, in|Keys", [(f"`{place}`" if place else "The object", _codes(found[place])) for place in shown]
    )


def commands() -> Iterator[str]:
    """Write a list of the commands, and a section for each. The import options are given once."""
    found = dict(_commands(get_command(app)))
    shared = [row for option in found["info"].params if (row := _option_row(option))[0] not in ("`FILE`", "`--json`")]
    yield table(
        "Command|Description",
        [(f"[`{name}`](#{name.replace(' ', '-')})", each.help.partition("\n")[0]) for name, each in found.items()],
    )
    for name, command in found.items():
        rows = [_option_row(option) for option in command.params if not option.hidden]
        if set(shared) <= set(rows):
            rows = [
                *(row for row in rows if row not in shared),
                ("[Import options](#import-options)", "", "How to read a data file."),
            ]
        yield from (f"### `{name}`", command.help, table("Argument or option|Default|Meaning", rows), _json_keys(name))
    yield from ("### Import options", table("Option|Default|Meaning", shared))


def _parameter_row(parameter: Parameter, is_repeated: bool) -> tuple[str, ...]:
    low = "any" if parameter.low == -float("inf") else "above 0" if parameter.low == TINY else f"from {parameter.low:g}"
    bounds = low + (f" up to {parameter.high:g}" if parameter.high < float("inf") else "")
    default = "required" if parameter.default is None else f"{parameter.default:g}"
    name = f"`{parameter.name}1`, `{parameter.name}2`, …" if is_repeated else f"`{parameter.name}`"
    return (
        name,
        re.sub("[{}]", "", parameter.unit),
        bounds,
        default,
        parameter.meaning + " (held in a fit)" * (not parameter.fitted),
    )


def models(*families: str) -> Iterator[str]:
    """Write a section for each kind of model that these modules define."""
    for family in (f"models.built_in.{name}" for name in families):
        defined = [
            each for value in vars(named(family)).values() for each in (value if isinstance(value, tuple) else [value])
        ]
        for kind in (kind for kind in BUILT_IN.values() if any(each is kind for each in defined)):
            rows = [_parameter_row(each, each in kind.term) for each in (*kind.parameters, *kind.term)]
            yield from (f"### `{kind.name}`", f"Equation: {_cell(kind.equation)}.")
            yield table("Parameter|Unit|Range|Default|Meaning", rows)


def quantities() -> list[str]:
    """List what an acceptance rule can judge besides the properties of a cycle."""
    per = {"cycle": "Each cycle", "step": "Each step", "rule": "All the rule's steps"}
    rows = [
        (f"`{key}`", each.label, f"Each `{each.kinds[0]}` step" if each.finding else per[each.per])
        for key, each in QUANTITIES.items()
        if key not in PROPERTIES
    ]
    return [table("Quantity|Meaning|One value for", rows)]


def events() -> list[str]:
    """List the kinds of event, and then those that are also marks."""
    return [
        table("About|`kind`", [(subject, _codes(names.split())) for subject, names in EVENT_KINDS.items()]),
        table("`kind` that is also in `marks`|Meaning", [(f"`{kind}`", text) for kind, text in MARK_KINDS.items()]),
    ]


def presets() -> list[str]:
    """List the presets, each with the comment that opens its file."""
    rows = []
    for path in sorted((DOCS.parent / "analysis/model_io/presets").glob("*.toml")):
        comment = takewhile(lambda line: line.startswith("#"), path.read_text(encoding="utf-8").splitlines())
        rows.append((f"`{path.stem}`", " ".join(line.lstrip("#") for line in comment)))
    return [table("Preset|Specimen, source and assumptions", rows)]


def summaries(module: str) -> list[str]:
    """List the public classes of a module, each with its members and its first line."""
    classes = [item for _, item in surface.exported() if getattr(item, "__module__", "") == f"damperlab.{module}"]
    rows = [
        (
            f"[`{each.__name__}`](../reference/python-api.md#{each.__name__.lower()})",
            _codes(surface.members(each)),
            _sections(each)[0].partition("\n")[0],
        )
        for each in classes
    ]
    return [table("Protocol|Members|Description", rows)]


def _signature(name: str, function: Any) -> str:
    given = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]

    def default(each: inspect.Parameter) -> Any:
        """Keep a default whose text is the same on every computer."""
        is_plain = isinstance(each.default, int | float | str | tuple | None) and not isinstance(
            each.default, enum.Enum
        )
        return each.default if is_plain or each.default is each.empty else ...

    plain = inspect.Signature([each.replace(annotation=each.empty, default=default(each)) for each in given])
    return name + str(plain).replace("=Ellipsis", "=...")


def _entries(section: str) -> list[tuple[str, str, str]]:
    """Give the names, the type and the meaning of each entry in a section of a NumPy docstring."""
    return re.findall(r"(?m)^(\S.*?)(?: : (.*))?\n((?: +.*\n?)+)", section)


def attributes(name: str) -> list[str]:
    """Write the table of a class's attributes, from its docstring."""
    entries = _entries(_sections(named(name))[1]["Attributes"])
    return [table("Key|Meaning", [(_codes(names.split(", ")), meaning) for names, _, meaning in entries])]


def _described(item: Any) -> Iterator[str]:
    text, sections = _sections(item)
    yield text
    rows = []
    for heading, body in sections.items():
        entries = _entries(body)
        if heading in ("Parameters", "Attributes"):
            rows += [
                (_codes(name.split(", ")), f"`{kind}`" if kind else "", meaning) for name, kind, meaning in entries
            ]
        elif heading in ("Returns", "Yields", "Raises"):
            rows += [(heading, f"`{kind or name}`", meaning) for name, kind, meaning in entries]
        else:
            yield body.strip()
    yield table("Name|Type|Meaning", rows)


def _class_members(name: str, owner: type) -> Iterator[str]:
    rows, methods = [], []
    listed = re.findall(r"\w+", "\n".join(re.findall(r"(?m)^(\w[\w, ]*) :", inspect.cleandoc(owner.__doc__ or ""))))
    for key, member in surface.members(owner).items():
        if inspect.isfunction(member):
            methods += [f"**`{_signature(f'{name}.{key}', member)}`**", *_described(member)]
        elif key in listed:
            continue
        elif isinstance(member, property | cached_property):
            rows.append((f"`{key}`", _sections(member)[0]))
        elif (meaning := meaning_of(owner, key)) or isinstance(member, enum.Enum):
            rows.append((f"`{key}`", meaning))
    yield from (table("Attribute|Meaning", rows), *methods)


def api() -> Iterator[str]:
    """Write every public name, with its arguments and members."""
    for package in sorted(surface.PACKAGES):
        module = named(package)
        yield f"## `damperlab.{package}`"
        for name in sorted(module.__all__, key=str.lower):
            item = getattr(module, name)
            yield f"### `{name}`"
            if inspect.isfunction(item) or name in surface.BUILT_BY_USERS:
                yield f"`{_signature(name, item)}`"
            if inspect.isfunction(item) or inspect.isclass(item):
                yield from _described(item)
                yield from _class_members(name, item) if inspect.isclass(item) else ()
            elif units := [unit for unit in map(unit_read_by, get_args(item)) if unit is not None]:
                yield f"The type of a step's key that is read as a float in {units[0] or 'fractions of 1'}."
            else:
                yield f"One of {_codes(each.__name__ for each in get_args(item))}."


_OF_DECLARATIONS = (attributes, events, keys, kind_list, kinds, quantities, stored)
WRITERS = {each.__name__: each for each in (api, commands, models, presets, summaries, *_OF_DECLARATIONS)}


def written(page: Path) -> str:
    """Give a page's text with every generated block written anew."""

    def link(path: re.Match[str]) -> str:
        title = (DOCS / path[1]).read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        return f"[{title}]({Path(os.path.relpath(DOCS / path[1], page.parent)).as_posix()})"

    def block(match: re.Match[str]) -> str:
        what, *arguments = match[2].split()
        text = re.sub(r"\bdocs/([\w/-]+\.md)", link, "\n\n".join(filter(None, WRITERS[what](*arguments))))
        return f"{match[1]}\n\n{_outside_code('<(?=[A-Za-z/])', '&lt;', text)}\n\n<!-- end -->"

    return BLOCK.sub(block, page.read_text(encoding="utf-8"))


def stale() -> dict[Path, str]:
    """Give the new text of each page that is out of date."""
    pages = {page: written(page) for page in sorted(DOCS.rglob("*.md"))}
    return {page: text for page, text in pages.items() if text != page.read_text(encoding="utf-8")}


if __name__ == "__main__":
    for path, content in stale().items():
        path.write_text(content, encoding="utf-8", newline="\n")
        print(f"Wrote {path.relative_to(DOCS.parent)}")
