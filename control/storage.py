"""The choices by which a step stores less than every sample.

docs/reference/methods.md has their effects on the analysis. The sample rate is divided by the largest whole number that
leaves at least `storage_rate`. The filter leaves at most 0.02 % above half of the stored rate. `check` needs 10 stored
samples a cycle, and `analyze` needs 32 for travel and a rainflow count.

`keep_cycles` stores the chosen cycles and their neighbours. With gaps between them:

- A `design-law` rule takes a power law, but no model.
- `predict` and `fit` leave out the first cycle after each gap.
- Exports and the Review page keep the true time, and `replay` plays one stretch after another.
- `RunReader.read` gives NaN in a gap, and a `Recording` has `breaks`.

A cycle of over four million acquired samples is measured from the stored ones, and cannot have `keep_cycles`. A crash
loses the last 13 stored samples, which are still in the filter.
"""

import math
from bisect import bisect_left
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from ..signals.schema import Table

STORAGE_KEYS = ("storage_rate", "keep_cycles")
_Count = Annotated[int, Field(ge=1, strict=True)]


def storage_factor(rate: float, storage_rate: float | None) -> int:
    """Give the largest whole divisor of the sample rate that leaves at least the storage rate. Both are in Hz."""
    return max(math.floor(rate / storage_rate * (1 + 1e-6)), 1) if storage_rate else 1


class KeepCycles(Table):
    """The counted cycles whose samples an endurance step stores. A plain list stands for `numbers`."""

    first: _Count = 1
    """The number of first cycles to keep."""
    every: _Count | None = None
    """Keeps each cycle whose number is a multiple of this."""
    per_decade: Annotated[_Count, Field(le=1000)] | None = None
    """The number of cycles to keep in each decade. With 3 they are 1, 2, 5, 10, 22, 46, 100 and so on."""
    numbers: tuple[_Count, ...] = ()
    """Further cycles to keep, by number."""
    last: _Count = 1
    """The number of last cycles to keep."""
    around: Annotated[_Count, Field(le=100)] = 5
    """The cycles that are kept on each side of an event, such as an alarm or a stop."""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return {"numbers": given} if isinstance(given, list | tuple) else given

    @field_validator("numbers")
    @classmethod
    def _in_order(cls, numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(numbers)))

    def next_from(self, number: int, total: int) -> int:
        """Give the first chosen cycle from `number` on. All before cycle 1 and after cycle `total` count as chosen."""
        if number <= self.first:
            return number
        place = bisect_left(self.numbers, number)
        chosen = [max(total - self.last + 1, number), *self.numbers[place : place + 1]]
        if self.every:
            chosen.append(number + -number % self.every)
        if self.per_decade:
            power = math.ceil(self.per_decade * math.log10(number - 0.5))
            chosen.append(max(round(10 ** (power / self.per_decade)), number))
        return min(chosen)

    def most_stored(self, total: int) -> int:
        """Give an upper bound of the cycles stored out of `total`, with their neighbours but without any event."""
        singles = len(self.numbers) + total // (self.every or math.inf) + (self.per_decade or 0) * math.log10(total)
        return min(self.first + self.last + 3 * math.ceil(singles + 1), total)
