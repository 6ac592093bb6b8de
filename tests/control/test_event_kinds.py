"""The declared kinds of event and of mark, from which the manual is written, are those that the source gives."""

import ast
from importlib import import_module
from pathlib import Path

from damperlab.control.engine.supervisor import _CAUSES, _OPERATOR_MESSAGES
from damperlab.control.event_kinds import ALL_KINDS, MARK_KINDS

ROOT = Path(__file__).parents[2]
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(ROOT.glob("control/**/*.py"))}
del TREES[ROOT / "control/event_kinds.py"]
PLACE_OF_KIND = dict.fromkeys(("Event", "event", "Breach", "_move_by"), 1)
PLACE_OF_KIND |= dict.fromkeys(("mark", "note", "warn", "abort", "fault", "lose_device", "Tripped", "_stop"), 0)


def kinds_given_to(*functions):
    """Those that a call spells out or names by a constant. A message follows the kind."""
    for path, tree in TREES.items():
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            callee, *arguments = call.args if ast.unparse(call.func) == "partial" else (call.func, *call.args)
            name = ast.unparse(callee).rpartition(".")[2]
            match arguments[PLACE_OF_KIND[name] :] if name in functions else ():
                case ast.Constant(str(kind)), _, *_:
                    yield kind
                case ast.Name(constant), _, *_ if constant.isupper():
                    module = ".".join(("damperlab", *path.relative_to(ROOT).with_suffix("").parts))
                    yield getattr(import_module(module), constant)


def test_every_kind_that_the_source_gives_is_declared_and_no_other():
    given = {*kinds_given_to(*PLACE_OF_KIND), *_CAUSES, *_OPERATOR_MESSAGES}
    assert given - ALL_KINDS == set()
    named = {node.value for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert ALL_KINDS - given - named == set()


def test_the_declared_marks_are_those_that_the_source_gives():
    not_by_name = {"ending", "model-changed", "segment-start", "segment-end"}
    assert {*kinds_given_to("mark"), *not_by_name} == MARK_KINDS.keys()
