"""What a campaign has learned, as it is stored beside the runs. See docs/guide/live-models.md."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from ...models import Model
from ...records import RunReader
from ...records.files.text import read_text
from ...records.files.versions import without_format
from ...records.files.whole_files import replacing
from ...signals import InputError
from ..cycles.streaming import run_ranges
from ..model_io.model_files import save_model

LEARNED_FORMAT = 1
LEARN = "learn"
"""The word that asks for learning under `models`, and the name of the live model."""
UNTIL_LEARNED = (
    "The model is learned during the test, so the first step's force is not checked. Begin with a small one."
)


class Suggestion(BaseModel):
    """The further test that is expected to narrow the parameters' intervals most."""

    steps: list[dict[str, Any]]
    """The tables to add to the campaign file: a sine, after a soak if it needs another temperature."""
    least_certain: str
    narrowing: float
    """The expected width of the intervals afterwards, as a fraction of their width now."""

    @property
    def toml(self) -> str:
        return tomlkit.dumps({"steps": self.steps}).strip()

    @property
    def summary(self) -> str:
        *soaks, sine = self.steps
        at = "".join(f", after a soak at {value}" for soak in soaks for value in soak["outputs"].values())
        return f"{sine['cycles']} cycles of a sine of {sine['amplitude']} at {sine['frequency']}{at}"

    @property
    def reason(self) -> str:
        return (
            f"The least certain parameter is {self.least_certain}. This further test is expected to narrow the "
            f"intervals by {1 - self.narrowing:.0%}:"
        )


class Learned(BaseModel):
    """The content of `learned-NNN.json`, which describes the model file of the same name."""

    format: int = LEARNED_FORMAT
    kind: str
    nrmse: float
    """The error over the runs that it was fitted to."""
    runs: list[str]
    """The folders of those runs."""
    intervals: dict[str, tuple[float | None, float | None]]
    """The 95 % interval of each parameter, with None for an open end."""
    warnings: list[str]
    suggestion: Suggestion | None = None


def model_file(first_run: Path) -> Path:
    """Give the path of the model that is learned in the campaign which began with this run."""
    return first_run.with_name(f"learned-{first_run.name.partition('-')[0]}.toml")


def save(first_run: Path, model: Model, learned: Learned, is_simulated: bool) -> None:
    """Replace the campaign's learned model and its description."""
    origin = "simulated runs" if is_simulated else "runs"
    heading = (
        f"Learned from the {origin} {learned.runs[0]} to {learned.runs[-1]}, with an NRMSE of {learned.nrmse:.2%}."
    )
    with replacing(path := model_file(first_run)) as temporary:
        save_model(model, temporary, "\n".join((heading, *learned.warnings)))
    with replacing(path.with_suffix(".json")) as temporary:
        temporary.write_text(learned.model_dump_json(indent=1), encoding="utf-8")


@dataclass(frozen=True)
class Trial:
    """One run against what was predicted before it, with forces in N. Without a model at that time they are None."""

    step: int | None
    run: str
    kind: str | None
    learned_from: int
    """How many runs the model had been fitted to."""
    nrmse: float | None
    predicted_peak_force: float | None
    low: float | None
    high: float | None
    measured_peak_force: float | None


@dataclass(frozen=True)
class Learning:
    """How a campaign's predictions did, and the model that it has ended with, if any."""

    trials: list[Trial]
    model_file: Path | None
    learned: Learned | None

    def to_json(self) -> dict[str, Any]:
        described = self.learned.model_dump(exclude={"format"}) if self.learned else dict.fromkeys(_DESCRIBED)
        path = self.model_file and str(self.model_file)
        return {"steps": [vars(trial) for trial in self.trials], "model_file": path, **described}


_DESCRIBED = [key for key in Learned.model_fields if key != "format"]


def learning_of(runs: Sequence[RunReader]) -> Learning | None:
    """Gather what the runs of one campaign have learned, or give None if it did not learn.

    Raises `InputError` if the description of the model is damaged, or of a newer format.
    """
    trials = []
    for run in runs:
        if forecast := run.info.forecast:
            ranges = zip(run.channels, run_ranges(run), strict=True)
            ends = next((ends for channel, ends in ranges if channel.role == "force"), (None, None))
            peak = max((abs(end) for end in ends if end is not None and math.isfinite(end)), default=None)
            model = forecast.kind, forecast.learned_from, run.info.nrmse.get(LEARN)
            forces = forecast.peak_force, forecast.low, forecast.high, peak
            trials.append(Trial(run.info.campaign.step_number, run.folder.name, *model, *forces))
    if not trials:
        return None
    path = model_file(runs[0].folder)
    if not (description := path.with_suffix(".json")).is_file():
        return Learning(trials, None, None)
    try:
        table = without_format(json.loads(read_text(description)), LEARNED_FORMAT, description)
        return Learning(trials, path, Learned.model_validate(table))
    except InputError:
        raise
    except (ValueError, AttributeError):
        raise InputError(f"{description} is damaged.") from None
