"""The campaign file, with its alarm and its acceptance rules. See docs/reference/campaign-file.md."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ...analysis.acceptance.chosen_steps import StepOutline, with_model, with_steps
from ...analysis.acceptance.quantities import QUANTITIES
from ...analysis.acceptance.rules import RULE_KINDS, Rule
from ...analysis.learning.results import LEARN
from ...analysis.model_io.model_files import load_models
from ...models import Model
from ...records.files.text import read_toml
from ...records.files.versions import without_format
from ...signals import InputError
from ...signals.advice import lines_of
from ...signals.errors import suggest
from ...signals.schema import Frequency, Positive, Ratio, Table, parse_kind, parse_table
from ...signals.text import Text, code_of
from ..outputs.conditions import load_of
from ..outputs.model_inputs import at_highest_inputs
from ..rig.rig_file import Rig, load_rig
from ..steps.base import BaseStep, checked_points, remarks_on
from ..steps.plug_in import Step
from ..steps.sizes import MOST_CAMPAIGN_POINTS
from .matrix import MOST_STEPS, expand
from .overrides import overridden
from .storage_plan import with_storage_rate

CAMPAIGN_FORMAT = 1
_LONGEST_SERIAL = 100
DEPARTURE = "departure"
"""The kind of the alarm's event."""


class Monitor(Table):
    """The `[monitor]` table, which sets the departure alarm. See docs/guide/live-models.md."""

    enabled: Annotated[bool, Field(strict=True)] = True
    """Whether the departure alarm is on."""
    model: str | None = None
    """The model whose prediction is compared with the force, by its file's name without `.toml`. By default it is the
    first."""
    tolerance: Annotated[Ratio, Field(gt=0, lt=1)] = 0.1
    """The change of force, relative to the prediction, that raises the alarm."""
    gross: Annotated[Ratio, Positive] = 0.4
    """The standing misfit that raises the alarm, even if it was there from the start."""
    action: Literal["warn", "abort"] = "warn"
    """What follows the alarm. An abort stops the rig as a limit does."""
    drift: Annotated[bool, Field(strict=True)] = True
    """Whether the window estimates the model's parameters anew for each cycle."""
    adapt: Annotated[bool, Field(strict=True)] = False
    """Also runs a copy of the model that adapts to the specimen, with a 90 % band. The alarm does not use it."""

    def watched(self, models: Mapping[str, object]) -> str | None:
        """Give the name of the model that the alarm and the drift follow, and that adapts."""
        return self.model or next(iter(models), None)


class CampaignError(InputError):
    """The reasons why a campaign cannot run, one on each line of the message and each kept in `problems`."""

    def __init__(self, *problems: str) -> None:
        super().__init__(Text.joined(problems, "\n"))
        self.problems = problems


def located(problem: str, source: object, table: Literal["step", "acceptance"], number: int, title: str = "") -> Text:
    """Put a problem's place in the file before it, keeping its code. The values gain `table` and `number`."""
    template = "{source}: {table} {number}" + " ({title})" * bool(title) + ": {problem}"
    code = code_of(problem) or "bad-input"
    return Text(template, code, source=str(source), table=table, number=number, title=title, problem=problem)


@contextmanager
def reading(source: object, table: Literal["step", "acceptance"], number: int) -> Iterator[None]:
    """Say in which step or rule an `InputError` arose. The schema's own place for it must be empty."""
    try:
        yield
    except InputError as error:
        message = str(error)
        problems = lines_of(message) or (message.splitlines() if "\n" in message else [message])
        raise CampaignError(*(located(problem, source, table, number) for problem in problems)) from error.__cause__


class Specimen(Table):
    """The `[specimen]` table."""

    name: str = ""
    """The specimen's name."""
    serial_number: str = ""
    """The specimen's serial number. `run --serial` replaces it."""
    notes: str = ""
    """Free text, which is stored with each run."""


class Lot(Table):
    """The `[lot]` table, which describes the units that are tested with one campaign. See docs/guide/acceptance.md."""

    name: str = ""
    """The lot's name or number."""
    client: str = ""
    """The client, as printed in the report."""
    order: str = ""
    """The order number."""
    drawing: str = ""
    """The drawing number."""
    serial_numbers: Annotated[tuple[str, ...], Field(max_length=10_000)] = ()
    """The units of the lot. If they are listed, any other serial number is refused before anything moves."""

    @field_validator("serial_numbers")
    @classmethod
    def _are_distinct(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        serials = tuple(map(checked_serial, given))
        if twice := [serial for serial, count in Counter(serials).items() if count > 1]:
            raise InputError(f"'{twice[0]}' is listed twice.")
        return serials


def checked_serial(text: str) -> str:
    """Give a serial number without the spaces around it, or raise InputError if it is none."""
    if not (serial := text.strip()) or not serial.isprintable() or len(serial) > _LONGEST_SERIAL:
        raise InputError(f"A serial number is one line of 1 to {_LONGEST_SERIAL} characters, and not {text[:40]!r}.")
    return serial


class _CampaignFile(Table):
    name: str = ""
    """The campaign's title."""
    operator: str = ""
    """The operator's name, which is stored with each run."""
    rig: str = "rig.toml"
    """The rig file. All paths are relative to the campaign file."""
    models: list[str] = Field(default_factory=list)
    """The model files or presets to predict live, each under its file's name. The entry "learn" identifies a model
    during the test."""
    storage_rate: Frequency | None = None
    """The storage rate of each step that gives none and can store less."""
    specimen: Specimen = Field(default_factory=Specimen)
    """The specimen under test."""
    lot: Lot | None = None
    """The production lot, if several units are tested with this campaign."""
    monitor: Monitor = Field(default_factory=Monitor)
    """The departure alarm and the drift estimate."""
    steps: Annotated[list[dict[str, Any]], Field(min_length=1)]
    """One table for each step, in order."""
    acceptance: list[dict[str, Any]] = Field(default_factory=list)
    """One table for each acceptance rule."""


@dataclass(frozen=True)
class Campaign:
    """A campaign file with its rig, its models and its expanded steps."""

    source: str
    name: str
    rig: Rig
    models: Mapping[str, Model]
    steps: tuple[BaseStep, ...]
    specimen: Specimen = field(default_factory=Specimen)
    operator: str = ""
    notices: tuple[str, ...] = ()
    """What the operator should know before the campaign runs."""
    monitor: Monitor = field(default_factory=Monitor)
    acceptance: tuple[Rule, ...] = ()
    lot: Lot | None = None
    retest: str = ""
    """The reason why the unit is tested again."""
    learns: bool = False
    """Whether a further live model is identified from the runs as they are made."""


def load_campaign(
    path: Path,
    rig_file: str | Path | None = None,
    text: str | Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Campaign:
    """Read a campaign and the files that it names, which are found beside it.

    `text` replaces the file's content, as TOML or as tables. `overrides` then sets dotted keys.
    """
    given = read_toml(path) if text is None else tomllib.loads(text) if isinstance(text, str) else text
    content = without_format(overridden(given, overrides or {}), CAMPAIGN_FORMAT, path)
    if "kind" in content and "steps" not in content:
        raise InputError(f"{path} is a rig, model or structure file. Give a campaign, which has [[steps]].")
    file = parse_table(_CampaignFile, content, str(path))
    expanded: list[BaseStep] = []
    for number, table in enumerate(file.steps, 1):
        with reading(path, "step", number):
            expanded += expand(table, "")
        if len(expanded) > MOST_STEPS:
            raise InputError(f"{path} makes {len(expanded)} steps or more, and a campaign holds at most {MOST_STEPS}.")
    steps = tuple(with_storage_rate(expanded, file.storage_rate))
    rig = load_rig(rig_file or path.parent / file.rig)
    load_steps(steps, rig, path)
    models = load_models(path.parent / name for name in file.models if name != LEARN)
    if learns := LEARN in file.models:
        _require_learnable(models, rig, file.monitor, path)
    levels = [{**{name: p.extremes for name, p in step._programs.items()}, **step._driven} for step in steps]
    models = {name: at_highest_inputs(name, model, rig, levels) for name, model in models.items()}
    if (watched := file.monitor.model) is not None and watched not in models:
        remedy = suggest(watched, models) if models else "List its file under 'models'."
        raise InputError(f"{path}: monitor.model: there is no model '{watched}'. {remedy}")
    notices = tuple(
        Text(
            "The model {model} has no normal_force of its own, so the force check leaves out the friction that follows "
            "it. Give it the largest that you expect; the measured one is still used live.",
            "no-normal-force",
            model=name,
        )
        for name, model in models.items()
        if model.needs_normal_force and not (rig.traits.clamps or load_of(rig))  # Those are checked at their own load.
    )
    notices += tuple(text for number, step in distinct_steps(steps).items() for text in remarks_on(step, number))
    notices += tuple(rig.overdue_calibrations())
    if (rig.actuator or rig.traits.drops) and not rig.has_force_limit:
        words = (
            "{rig} has no force limit, so nothing refuses or stops an overload of the specimen. Give the force channel "
            "an abort level under [limits], or the actuator a max_force."
        )
        notices += (Text(words, "no-force-limit", rig=rig.source),)
    notices += tuple(_output_notices(steps, rig))
    title = file.name or path.stem
    rules = _load_rules(file.acceptance, steps, rig, path)
    campaign = Campaign(
        str(path), title, rig, models, steps, file.specimen, file.operator, notices, file.monitor, rules, file.lot
    )
    return replace(campaign, learns=learns)


def _require_learnable(models: Mapping[str, Model], rig: Rig, monitor: Monitor, path: Path) -> None:
    if missing := {"displacement", "force"} - {channel.role for channel in rig.channels.values()}:
        raise InputError(f"{path}: models: learning needs a {min(missing)} channel, which {rig.source} lacks.")
    if LEARN in models:
        raise InputError(f"{path}: models: a file would have the name of the learned model, '{LEARN}'. Rename it.")
    if monitor.model == LEARN:
        raise InputError(f"{path}: monitor.model: the alarm needs a fixed model, and '{LEARN}' changes at each step.")


def _output_notices(steps: Sequence[BaseStep], rig: Rig) -> Iterator[Text]:
    first_run = next((number for number, step in enumerate(steps, 1) if step.stores_run), 0)
    for name, spec in rig.outputs.items():
        if spec.unit == "N" and spec.measured is None:
            words = (
                "Nothing measures the output {name}, so a lost load would go unnoticed. Add a channel with the role "
                "normal_force, or name one as its measured."
            )
            yield Text(words, "output-not-measured", name=name)
        if first_run and not any(name in step.outputs or name in step._driven for step in steps[:first_run]):
            words = "Step {step} runs before any step has set the output {name}, which stays as it is found."
            yield Text(words, "output-not-set", step=first_run, name=name)


def distinct_steps(steps: Sequence[BaseStep]) -> dict[int, BaseStep]:
    """Give each step by its first number. The repetitions of a step are one object, which is checked once."""
    first = {id(step): number for number, step in reversed(list(enumerate(steps, 1)))}
    return {number: steps[number - 1] for number in sorted(first.values())}


def load_steps(steps: Sequence[BaseStep], rig: Rig, path: Path) -> None:
    """Read the steps' files, and refuse what is too large to check as soon as that is known."""
    points: dict[int, float] = {}
    total, distinct = 0.0, distinct_steps(steps)
    # A plug-in may need its files to tell its motion.
    early = [(number, step, False) for number, step in distinct.items() if not isinstance(step, Step)]
    for number, step, loads in early + [(number, step, True) for number, step in distinct.items()]:
        with reading(path, "step", number):
            if loads:
                step.load(path.parent)
                step._load_outputs(rig, path.parent)
            total -= points.get(number, 0.0)
            points[number] = checked_points(step, rig)
            if (total := total + points[number]) > MOST_CAMPAIGN_POINTS:
                words = "with this step the campaign is too large to check. Shorten its matrix or steps, or split it."
                raise InputError(Text(words, "campaign-too-large"))


def _load_rules(
    tables: Sequence[Mapping[str, Any]], steps: Sequence[BaseStep], rig: Rig, path: Path
) -> tuple[Rule, ...]:
    """Read the rules, with step numbers and model tables filled in, so that a run can be judged without the files."""
    rules, outlines = [], [_outline(step) for step in steps] if tables else []
    for place, table in enumerate(tables, 1):
        with reading(path, "acceptance", place):
            rules.append(_resolved(parse_kind(RULE_KINDS, table, ""), outlines, rig, path.parent))
    return tuple(rules)


def _outline(step: BaseStep) -> StepOutline:
    # A matrix adds each step's summary to the name.
    name = step.title.partition(f", {step.summary}")[0]
    return (
        StepOutline.of(step.title, name, step.model_dump()) if step.stores_run else StepOutline(step.title, name, None)
    )


def _resolved(rule: Rule, steps: Sequence[StepOutline], rig: Rig, folder: Path) -> Rule:
    roles = {channel.role for channel in rig.channels.values()}
    if missing := {role for key in rule.judged for role in QUANTITIES[key].roles} - roles:
        raise InputError(f"it needs a channel with the role {min(missing)}, which {rig.source} lacks.")
    rule, model = with_model(with_steps(rule, steps), folder)
    if model:
        model.elements(1 / rig.daq.rate)  # Refuses one that cannot run in time.
        if model.needs_normal_force and "normal_force" not in roles:
            raise InputError("its model needs a normal_force channel. Add one, or give the model a normal_force.")
    return rule
