"""A campaign file that is being edited."""

import copy
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...analysis.acceptance.rules import RULE_KINDS
from ...analysis.learning.results import LEARN
from ...analysis.model_io.model_files import load_model
from ...daq.registry import check_drivers
from ...records.files.text import read_text, read_toml
from ...records.files.whole_files import replacing
from ...signals import InputError
from ...signals.schema import parse_kind
from ...signals.text import Text
from ..campaign.matrix import expand
from ..campaign.step_kinds import STEP_KINDS, kinds_for
from ..rig.rig_file import load_rig
from .form_settings import find, put
from .rule_steps import RuleSteps
from .safety_changes import changes
from .toml_pieces import Piece, new_entry, split_campaign


class CampaignDraft:
    """An editable campaign, which keeps the file's comments and need not be valid."""

    def __init__(self, path: Path) -> None:
        self.path = path
        table = read_toml(path)
        self._on_disk = path.read_bytes()
        try:
            self._head, self.steps, self._tail, self.rules = split_campaign(read_text(path))
            self._saved = self.text
            empty = {"steps": [], "acceptance": []}
            is_intact = empty | tomllib.loads(self._saved) == empty | table
        except tomllib.TOMLDecodeError:
            is_intact = False
        is_intact = is_intact and not {"steps", "acceptance"} & self._head.values.keys()
        if not (is_intact and isinstance(self.get("models") or [], list) and isinstance(self.monitor, dict)):
            raise InputError(f"{path} is not laid out as a campaign. 'damperlab check' shows what to correct.")
        self._rule_steps = RuleSteps()

    @property
    def text(self) -> str:
        pieces = (self._head, *self.steps, self._tail, *self.rules)
        return "\n\n".join(filter(None, (piece.text for piece in pieces))) + "\n"

    @property
    def is_changed(self) -> bool:
        return self.text != self._saved

    @property
    def is_stale(self) -> bool:
        """Whether another program has written the file since it was read or saved."""
        return self.path.is_file() and self.path.read_bytes() != self._on_disk

    def snapshot(self) -> Any:
        """Copy all that an edit can change, for `restore`."""
        return copy.deepcopy((self._head, self.steps, self._tail, self.rules, self._rule_steps))

    def restore(self, snapshot: Any) -> None:
        self._head, self.steps, self._tail, self.rules, self._rule_steps = copy.deepcopy(snapshot)

    def _holder(self, key: str) -> dict[str, Any]:
        return (self._tail if key.partition(".")[0] in self._tail.values else self._head).values

    def get(self, key: str) -> Any:
        """Give the value of a dotted key, such as "specimen.name"."""
        return find(self._holder(key), key)

    def set(self, key: str, value: Any) -> None:
        put(self._holder(key), key, value or None)

    @property
    def monitor(self) -> dict[str, Any]:
        """The `[monitor]` table, which may be changed in place."""
        return self._holder("monitor").setdefault("monitor", {})

    def safety_changes(self) -> list[str]:
        """Describe the unsaved changes to the departure alarm, which may be what stops the rig."""
        return changes({"alarm": tomllib.loads(self._saved).get("monitor", {})}, {"alarm": self.monitor})

    @property
    def models(self) -> list[str]:
        return [str(name) for name in self.get("models") or []]

    def add_model(self, path: Path) -> None:
        """Add a model file, a preset or "learn". A file within the campaign's folder gets a relative path."""
        if not (learns := path == Path(LEARN)):
            load_model(path)
        name, folder = path.name, self.path.parent.resolve()
        if path.is_file() and not learns:
            path = path.resolve()
            name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        if name not in self.models:
            self.set("models", [*self.models, name])

    def remove_model(self, index: int) -> None:
        models = self.models
        if Path(models.pop(index)).stem == self.get("monitor.model"):
            del self.monitor["model"]
        self.set("models", models)

    def put_model_first(self, index: int) -> None:
        models = self.models
        self.set("models", [models.pop(index), *models])

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of step whose needs the rig meets, or all of them if the rig file cannot be read."""
        try:
            rig = load_rig(self.path.parent / str(self.get("rig") or "rig.toml"))
            return kinds_for(rig, check_drivers(rig.hardware()))
        except InputError:
            return tuple(STEP_KINDS.usable())

    def add_step(self, kind: str, index: int) -> None:
        """Insert a new step. A required key that its example cannot guess is copied from another step of the kind."""
        like = next((step.values for step in self.steps if step.values.get("kind") == kind), {})
        example, fields = STEP_KINDS[kind].example, STEP_KINDS[kind].model_fields
        taken = {key: like[key] for key in like if key in fields and fields[key].is_required() and key not in example}
        self.steps.insert(index, new_entry("steps", copy.deepcopy({"kind": kind, **example, **taken})))

    def duplicate_step(self, index: int) -> None:
        self.steps.insert(index + 1, Piece(self.steps[index].text, "steps"))

    def move_step(self, index: int, to: int) -> None:
        self.steps.insert(to, self.steps.pop(index))

    def describe_step(self, index: int) -> tuple[str, int]:
        """Give an entry's title and the number of steps that it expands to, which is zero while it is invalid."""
        values = self.steps[index].values
        try:
            steps = expand(values, "")
        except InputError:
            return str(values.get("name") or values.get("kind", "step")), 0
        first = next((step for step in steps if step.kind == values["kind"]), steps[0])  # A soak may precede it.
        return Text.joined((first.title, f"and {len(steps) - 1} more" if len(steps) > 1 else ""), ", "), len(steps)

    def add_rule(self, kind: str) -> None:
        """Append a rule without limits, since only the test's specification can give those."""
        self.rules.append(new_entry("acceptance", {"kind": kind}))

    def describe_rule(self, index: int) -> tuple[str, bool]:
        """Give a rule's title, and whether the rule is valid by itself."""
        values = self.rules[index].values
        try:
            return parse_kind(RULE_KINDS, values, "").title, True
        except InputError:
            return str(values.get("name") or values.get("kind", "rule")), False

    def keep_rules_on_their_steps(self, counts: Sequence[int]) -> None:
        """Update the rules' choices of steps after a change. `counts` has each entry's number of steps."""
        self._rule_steps.follow(self.rules, self.steps, counts)

    def save(self) -> None:
        """Replace the file atomically, keeping its line endings."""
        text, target = self.text, self.path.resolve()
        content = (text.replace("\n", "\r\n") if b"\r\n" in self._on_disk else text).encode("utf-8")
        try:
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError(0, "it is read-only")
            with replacing(target) as temporary:
                temporary.write_bytes(content)
        except OSError as error:
            raise InputError(f"{self.path} cannot be saved: {error.strerror}. Your changes are still here.") from None
        self._saved, self._on_disk = text, content
