"""Finds the best parameters without a starting guess."""

import contextlib
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.stats import qmc

from ...models import Model
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.parallel import each
from .space import Space
from .target import Mask, Target

_INADMISSIBLE = 1e3
_MOST_EXTRA = 10.0
"""The bound on an extra unknown, as a multiple of its size."""
_SAME = 1.002
"""Errors within this factor belong to one minimum."""


class Point(NamedTuple):
    error: float
    x: Array


class Problem:
    """A least-squares problem in x, which holds the model's variables and then the target's extras.

    Only the entries of the target that are in `used` count.
    """

    def __init__(self, space: Space, target: Target, used: Mask | None = None) -> None:
        self.space, self.target = space, target
        self._used = slice(None) if used is None else used
        self._measured = target.measured[self._used]
        extras = [(-_MOST_EXTRA, _MOST_EXTRA)] * len(target.extras)
        self.low, self.high = np.array([variable.x_bounds for variable in space.variables] + extras).reshape(-1, 2).T

    def extras(self, x: Array) -> dict[str, float]:
        coordinates = x[len(self.space.variables) :].tolist()
        return {name: size * c for (name, size), c in zip(self.target.extras.items(), coordinates, strict=True)}

    def _response(self, model: Model, x: Array) -> Array:
        with np.errstate(all="ignore"):
            response = self.target.response(model, self.extras(x))[self._used]
        if not np.abs(response).max() < 1e100:
            raise InputError("The model's force is not finite.")
        return response

    def _residual(self, x: Array) -> Array:
        return self._response(self.space.model(x), x) - self._measured

    def residual(self, x: Array) -> Array:
        try:
            return self._residual(x)
        except InputError:
            return np.full(self._measured.size, _INADMISSIBLE)

    def jacobian(self, x: Array) -> Array:
        """Differentiate the residual by forward differences, or backward ones where a bound is in the way."""
        here = self.residual(x)
        rows = np.zeros((x.size, here.size))

        def differentiate(i: int) -> None:
            step = min(self.target.step, (self.high[i] - self.low[i]) / 2)
            for change in (step, -step):
                moved = x.copy()
                moved[i] += change
                if self.low[i] <= moved[i] <= self.high[i]:
                    with contextlib.suppress(InputError):
                        rows[i] = (self._residual(moved) - here) / change
                        break

        list(each(differentiate, range(x.size)))
        return rows.T

    def descend(self, x: Array, steps: int, tolerance: float) -> Point:
        if x.size:
            bounds = (self.low, self.high)
            # The first trust region is as wide as the start is far from the origin, so the origin is put at 1.
            shift = np.clip(x, *bounds) - 1 / math.sqrt(x.size)
            result = least_squares(
                lambda y: self.residual(y + shift),
                np.clip(x, *bounds) - shift,
                lambda y: self.jacobian(y + shift),  # type: ignore
                (self.low - shift, self.high - shift),
                ftol=tolerance,
                xtol=tolerance,
                gtol=1e-14,
                max_nfev=steps,
            )
            x = np.clip(result.x + shift, *bounds)
        return Point(float(np.linalg.norm(self.residual(x))), x)

    def hop(self, point: Point) -> Point:
        """Try each variable a stride away.

        A threshold such as breakaway changes the error in stairs, with no slope.
        """
        for stride, i, sign in itertools.product((0.1, 0.03, 0.01), range(point.x.size), (1, -1)):
            for _ in range(4):
                x = point.x.copy()
                x[i] = np.clip(x[i] + sign * stride, self.low[i], self.high[i])
                error = float(np.linalg.norm(self.residual(x)))
                if not error < point.error * (1 - 1e-4):
                    break
                point = Point(error, x)
        return point

    def settle(self, x: Array, steps: int, tolerance: float) -> Point:
        point = self.descend(x, steps, tolerance)
        hopped = self.hop(point)
        return point if hopped is point else self.descend(hopped.x, steps, tolerance)

    def rescaled(self, x: Array) -> Point:
        """Scale each part's force to its best size.

        Scaling every parameter that has N in its unit scales the force.
        """
        model, variables = self.space.model(x), self.space.variables
        if refusal := self.target.refusal(model):
            raise InputError(refusal)
        if not self.target.is_additive:
            return Point(float(np.linalg.norm(self._residual(x))), x)
        parts = dict(zip(self.space.part_names(), model.parts.values() or [model], strict=True))
        responses = {name: self._response(part, x) for name, part in parts.items()}
        scalable = [name for name in parts if any(v.part == name and v.force_power for v in variables)]
        wanted = self._measured - sum(response for name, response in responses.items() if name not in scalable)
        if not scalable:
            return Point(float(np.linalg.norm(wanted)), x)
        gains, error = nnls(np.column_stack([responses[name] for name in scalable]), wanted)
        x = x.copy()
        for i, variable in enumerate(variables):
            if variable.part in scalable:
                # A part that is not wanted yet stays large enough for the optimiser to feel it.
                factor = max(gains[scalable.index(variable.part)], 0.02) ** variable.force_power
                x[i] = x[i] + math.log(factor) if variable.is_logarithmic else x[i] * factor
        return Point(float(error), np.clip(x, self.low, self.high))


def _scattered(problem: Problem, density: int = 16) -> list[Point]:
    """Try quasi-random points within the usual ranges, and list them with the best first."""
    variables, extras = problem.space.variables, np.zeros(len(problem.target.extras))
    low, high = np.array([variable.x_usual for variable in variables]).reshape(-1, 2).T
    shares = qmc.Halton(len(variables), seed=0).random(density * len(variables)) if variables else np.empty((1, 0))  # type: ignore

    def tried(share: Array) -> Point | str:
        try:
            return problem.rescaled(np.append(low + share * (high - low), extras))
        except InputError as error:
            return str(error)

    outcomes = list(each(tried, shares))
    if not (points := [point for point in outcomes if isinstance(point, Point)]):
        raise InputError(str(outcomes[-1]))
    return sorted(points, key=lambda point: point.error)


def _error(point: Point) -> float:
    return point.error


def glance(problem: Problem) -> Point:
    """Search briefly, to tell whether a kind of model deserves a full search."""
    points = [problem.descend(point.x, 6, 1e-2) for point in _scattered(problem, 8)[:2]]
    return problem.descend(min(points, key=_error).x, 12, 1e-3)


def search(problem: Problem, advance: Callable[[float], None]) -> Point:
    """Take a few steps from many starts, and go on from the best of them.

    `advance` is told the share that is done.
    """
    starts = [point.x for point in _scattered(problem)[: 2 + problem.low.size]]
    if (given := problem.space.given_start()) is not None:
        starts.append(np.append(given, np.zeros(len(problem.target.extras))))
    points = []
    for point in each(lambda start: problem.descend(start, 8, 1e-3), starts):
        points.append(point)
        advance(len(points) / (len(starts) + 3))
    points.sort(key=_error)
    return min(each(lambda point: problem.settle(point.x, 40, 1e-4), points[:3]), key=_error)


def escape(problem: Problem, point: Point, advance: Callable[[float], None]) -> Point:
    """Leave a local minimum by drawing some variables anew and descending again (basin hopping).

    It ends when each variable has had a turn or two without gain, and sooner if every turn leads back.
    """
    variables, random = problem.space.variables, np.random.default_rng(0)
    count, turn, idle, is_rugged = len(variables), 0, 0, False
    chosen = ({n % count, *random.integers(count, size=1 + n % 3).tolist()} for n in range(6 * count))
    draws = [{i: random.uniform(*variables[i].x_usual) for i in indices} for indices in chosen]
    while turn < len(draws):
        # Later turns are worked out ahead, and again if the point has moved meanwhile.
        for found, is_elsewhere in each(partial(_redrawn, problem, point), draws[turn:]):
            turn, is_rugged = turn + 1, is_rugged or is_elsewhere
            idle = (idle + 1) * (found.error * _SAME > point.error)
            point = min(point, found, key=_error)
            advance(turn / len(draws))
            if idle >= (2 * count if is_rugged else count):
                return point
            if point is found:
                break
    return point


def _redrawn(problem: Problem, point: Point, drawn: dict[int, float]) -> tuple[Point, bool]:
    """Descend from a point with some variables replaced, and tell whether that first led to a worse minimum."""
    x = point.x.copy()
    x[list(drawn)] = list(drawn.values())
    try:
        found = problem.descend(problem.rescaled(x).x, 10, 1e-3)
    except InputError:
        return Point(math.inf, x), False
    is_elsewhere = found.error > _SAME * point.error
    if found.error * _SAME < point.error or (is_elsewhere and found.error < 1.05 * point.error):
        found = problem.settle(found.x, 30, 1e-4)
    return found, is_elsewhere
