"""The results of acceptance rules, as data that the terminal, the window and a report all show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """One measured value beside its limits.

    Of several cycles it is the worst, or the nearest to a limit.

    Attributes
    ----------
    quantity : str
        The quantity's key, as rules name it.
    label : str
        The quantity's name for people.
    unit : str
        The SI unit of the values, with "%" for a fraction.
    measured : float
        The measured value. Forces in compression are given by their size.
    required : float or None
        The design value or the mean that it is compared with. None for plain limits.
    low, high : float or None
        The ends of the tolerance band. None means that this side has no limit.
    deviation : float or None
        The distance from `required`, or else from the nearer limit, as a fraction of that.
    passed : bool
        Whether the value lies in the band.
    cycle : int or None
        The cycle's number in its step. None for a mean, or a figure of the whole step.
    level : int or None
        The level's number, in a step that has several.
    """

    quantity: str
    label: str
    unit: str
    measured: float
    required: float | None
    low: float | None
    high: float | None
    deviation: float | None
    passed: bool
    cycle: int | None = None
    level: int | None = None


@dataclass(frozen=True)
class Check:
    """The result of one acceptance rule on one step.

    Attributes
    ----------
    step_number : int
        The step's number from 1, or 0 for a check that is not about one step.
    step_title : str
        The step's title.
    rule : str
        The rule's name, or a summary of it.
    passed : bool or None
        Whether the step meets the rule, or None if that cannot be judged.
    reason : str
        The cycles and the limits that decided it, or why it cannot be judged.
    measurements : tuple[Measurement, ...]
        The figures behind it: one for each quantity at each level.
    serial_number : str
        The unit that it is about. It is empty for the whole lot, or a specimen without a serial number.
    """

    step_number: int
    step_title: str
    rule: str
    passed: bool | None
    reason: str
    measurements: tuple[Measurement, ...] = ()
    serial_number: str = ""

    def __str__(self) -> str:
        return f"{f'Step {self.step_number}, ' if self.step_number else ''}{self.rule}: {self.reason}"


@dataclass(frozen=True)
class Verdict:
    """The result of all acceptance rules on a campaign.

    Attributes
    ----------
    passed : bool or None
        True only if every check passed, and None if there are no rules.
    checks : list[Check]
        Each rule on each of its steps, and each step that was not completed.
    """

    passed: bool | None
    checks: list[Check]


def verdict_of(checks: list[Check]) -> Verdict:
    return Verdict(all(check.passed for check in checks) if checks else None, checks)


def has_failure(verdict: Verdict) -> bool:
    """Tell whether a value was measured outside its limits, as against a test that was only left unfinished."""
    return any(check.passed is False for check in verdict.checks)


def outcome_of(verdict: Verdict) -> str:
    """Put a verdict in a sentence or two, with the first check that did not pass."""
    if verdict.passed is None:
        return "Not judged: the campaign has no acceptance rules."
    if verdict.passed:
        return f"PASS: {len(verdict.checks)} of {len(verdict.checks)} checks passed."
    failed, unjudged = ([c for c in verdict.checks if c.passed is state] for state in (False, None))
    counts = f"of {len(verdict.checks)} checks, {len(failed)} failed and {len(unjudged)} could not be judged"
    return f"{'FAIL' if failed else 'INCOMPLETE'}: {counts}. {(failed or unjudged)[0]}"
