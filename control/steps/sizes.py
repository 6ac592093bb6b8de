"""The size limits of a step and of a campaign, which keep the check short. See docs/reference/campaign-file.md.

- Any number of a built-in step, except a seed, is zero or lies from 1e-12 to 1e12 in SI units.
- A `beat` has at most 500 terms, a `cyclic` step 1000 levels and 1e6 cycles, a `history` 2e6 targets, and a `segments`
  step 5000 segments with their repeats.
- A campaign has at most 4e8 points. A `repeat` adds none.

A point counts twice with a carried mass, three times for noise and earthquakes, once for each ten terms of a beat, and
ten times for drops, bursts and hybrid tests. A user's own step has at least one point for each sample of the rig.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import BaseModel

from ...signals import InputError
from ...signals.advice import wrong
from ...signals.text import Text

LONGEST_STEP = 366 * 86400.0
MOST_POINTS = 1e8
"""The most points that the check predicts for one step."""
MOST_CAMPAIGN_POINTS = 4e8
HELD_AT_ONCE = 10
"""The weight of a point of a motion that is held in memory whole, or is solved as a structure's response."""
_SMALLEST, _LARGEST = 1e-12, 1e12


@dataclass(frozen=True)
class Size:
    """The points that the check must predict for a step, and the keys that set them and the step's duration."""

    points: float
    keys: Sequence[str]


def numbers_of(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, float]]:
    """Give each number of a table with its dotted key, also from lists and inner tables."""
    for key in type(table).model_fields:
        value = getattr(table, key)
        for item in value if isinstance(value, tuple | list) else (value,):
            if isinstance(item, BaseModel):
                yield from numbers_of(item, f"{prefix}{key}.")
            elif isinstance(item, int | float) and not isinstance(item, bool):
                yield prefix + key, item


def require_ordinary_numbers(table: BaseModel) -> None:
    """Refuse a number that no test has, and whose powers could overflow."""
    for key, value in numbers_of(table):
        if value and not _SMALLEST <= abs(value) <= _LARGEST and not key.endswith(("seed", "law_settings.r")):
            raise wrong(key, f"in SI units, a number must be zero or from {_SMALLEST:g} to {_LARGEST:g} in size.")


def require_within_limits(size: Size, seconds: float = 0.0) -> None:
    """Refuse a step that lasts too long, or that would take too long to check."""
    keys = ", ".join(size.keys) or "its keys"
    if not seconds <= LONGEST_STEP:
        words = "it would last {days:.3g} days, and a step may last a year. Check {keys}."
        raise InputError(Text(words, "step-too-long", days=seconds / 86400, keys=keys))
    if not size.points <= MOST_POINTS:
        words = "it is {factor:.3g} times as large as a step that can be checked. Check {keys}, or split the step."
        raise InputError(Text(words, "step-too-large", factor=size.points / MOST_POINTS, keys=keys))
