"""Ranks kinds of model by their error on data that their fit did not see."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...signals import InputError
from ...signals.arrays import Array
from ...signals.parallel import each
from .candidates import first_candidates, terms_for
from .search import Point, Problem, glance, search
from .space import Choices, Space
from .target import Target

_COST_OF_A_PARAMETER = 0.004
"""Each must lower the error by this share, or the simpler model wins."""
_NEGLIGIBLE_ERROR = 0.002
_CONTENDERS = 5
"""How many kinds get a full search, after a glance at all."""
_CLOSE = 1.6
"""A kind whose error is within this many times the best has its costlier relatives tried."""
_MOST_SEARCHED = 12
"""A full search of more parameters costs too much to rank a kind. It is only refined from its glance."""


@dataclass(frozen=True)
class Candidate:
    """A kind of model that an automatic fit tried.

    Attributes
    ----------
    kind : str
        The kind or the sum of kinds, as `fit` takes it.
    nrmse : float
        The error on data that were left out of its fit, as a fraction.
    parameters : int
        The number of parameters that were fitted.
    """

    kind: str
    nrmse: float
    parameters: int

    @property
    def score(self) -> float:
        """The error with a penalty for each parameter, by which candidates are ranked from the lowest."""
        return math.hypot(self.nrmse, _NEGLIGIBLE_ERROR) * (1 + _COST_OF_A_PARAMETER * self.parameters)


def _spaces(names: Iterable[str], target: Target, choices: Choices) -> dict[str, Space]:
    """Give the search space of each kind that the data and the user's fixed values allow."""
    spaces = {}
    for name in dict.fromkeys(names):
        with contextlib.suppress(InputError):
            spaces[name] = Space(
                name, replace(choices, terms=terms_for(name, choices.terms)), target.scales, strict=False
            )
    for name in (*choices.fixed, *choices.bounds, *choices.free):
        if not any(name in space.named for space in spaces.values()):
            raise InputError(f"No model that auto can try takes '{name}' as it is given. See 'damperlab models'.")
    return spaces


def rank(
    target: Target, choices: Choices, is_table: bool, progress: Callable[[float, str], None], only: Iterable[str] = ()
) -> list[tuple[Candidate, Space, Array]]:
    """Fit each candidate and list them with their parameters, the best first. `only` replaces the usual ones."""
    names, follow_ups = (list(only), {}) if only else first_candidates(target.scales, is_table)
    folds, spaces = target.folds(), _spaces(chain(names, *follow_ups.values()), target, choices)

    def tried(name: str, points: list[Point]) -> tuple[Candidate, Space, Array]:
        whole = Problem(spaces[name], target)
        errors = np.concatenate([whole.residual(p.x)[left_out] for p, left_out in zip(points, folds, strict=True)])
        nrmse = math.sqrt(float(np.mean(errors**2)) * target.measured.size)
        return Candidate(name, nrmse, len(whole.space.variables)), whole.space, points[0].x

    problems = {name: [Problem(space, target, ~left_out) for left_out in folds] for name, space in spaces.items()}

    def glances(name: str) -> list[Point]:
        try:
            return [glance(problem) for problem in problems[name]]
        except InputError:
            return []

    found: dict[str, list[Point]] = {}
    scores: dict[str, float] = {}
    waiting = set(spaces)
    while names := [name for name in dict.fromkeys(names) if name in waiting]:
        glanced = each(glances, names)
        for name in names:
            progress(0.5 * (1 - len(waiting) / len(spaces)), name)
            waiting.remove(name)
            if points := next(glanced):
                found[name], scores[name] = points, tried(name, points)[0].score
        best = min(scores.values(), default=0.0)
        names = [later for name in scores if scores[name] < _CLOSE * best for later in follow_ups.get(name, ())]
    # A glance can be far from a kind's best, so two get a full search however they did.
    order = sorted(scores, key=scores.__getitem__)[:_CONTENDERS]
    contenders = order[:2] + [name for name in order[2:] if scores[name] < _CLOSE * scores[order[0]]]
    for number, name in enumerate(contenders):

        def advance(share: float, number: int = number, name: str = name) -> None:
            progress(0.5 + 0.5 * (number + share) / len(contenders), name)

        pairs = zip(problems[name], found[name], strict=True)
        if len(spaces[name].variables) > _MOST_SEARCHED:
            found[name] = [problem.descend(seen.x, 25, 1e-4) for problem, seen in pairs]
            continue
        found[name] = [min(seen, search(problem, advance), key=lambda p: p.error) for problem, seen in pairs]
    ranked = [tried(name, points) for name, points in found.items()]
    if not ranked:
        raise InputError("No model in the library can be fitted to these data.")
    return sorted(ranked, key=lambda entry: entry[0].score)
