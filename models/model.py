"""A model: a kind with values for its parameters, or a sum of models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..signals import InputError
from ..signals.arrays import Array, ComplexArray
from ..signals.errors import suggest
from .kinds import Parameter
from .library import SUM, find_kind
from .runner import ModelRunner, as_samples
from .step import Element


class Model:
    """`Model("fractional-maxwell", c0=15000, lam=0.3, r=0.6)`. Bare numbers are SI; a string carries its unit.

    Models add: `Model("sum", seals=friction, oil=viscous)`, or `friction + viscous`. A parameter of a sum is named
    "part.parameter".
    """

    def __init__(self, kind: str, /, **parameters: "float | str | Model") -> None:
        self.kind = kind
        self._values = {} if kind == SUM else find_kind(kind).parse(parameters)
        self._parts = _flatten(parameters) if kind == SUM else {}

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Model":
        """From the content of a model file."""
        content = "parts" if table.get("kind") == SUM else "parameters"
        for key in table:
            if key not in ("kind", content):
                raise InputError(f"unknown key '{key}'. {suggest(key, ('kind', content))}")
        if not isinstance(table.get("kind"), str) or not isinstance(table.get(content), Mapping):
            raise InputError('a model needs kind = "..." and a [parameters] table, or kind = "sum" and [parts.NAME].')
        if content == "parameters":
            return cls(table["kind"], **table["parameters"])
        parts = {}
        for name, part in table["parts"].items():
            try:
                parts[name] = cls.from_table(part if isinstance(part, Mapping) else {})
            except InputError as error:
                raise InputError(f"parts.{name}: {error}") from None
        return cls(SUM, **parts)

    def to_table(self) -> dict[str, Any]:
        if self._parts:
            return {"kind": SUM, "parts": {name: part.to_table() for name, part in self._parts.items()}}
        return {"kind": self.kind, "parameters": self.parameters}

    @property
    def parts(self) -> dict[str, "Model"]:
        """Of a sum, by name. Any other model has none."""
        return dict(self._parts)

    def _prefixed(self) -> list[tuple[str, "Model"]]:
        return [(f"{name}.", part) for name, part in self._parts.items()] or [("", self)]

    @property
    def parameters(self) -> dict[str, float]:
        """In SI."""
        return {prefix + name: value for prefix, part in self._prefixed() for name, value in part._values.items()}

    @property
    def definitions(self) -> dict[str, Parameter]:
        """The bounds and the meaning of each parameter."""
        return {
            prefix + parameter.name: parameter
            for prefix, part in self._prefixed()
            for parameter in find_kind(part.kind).parameters_for(part._values)
        }

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each parameter, with exponents to 4 digits."""
        return {
            prefix + parameter.name: parameter.unit_for({name: round(v, 4) for name, v in part._values.items()})
            for prefix, part in self._prefixed()
            for parameter in find_kind(part.kind).parameters_for(part._values)
        }

    def with_parameters(self, changes: Mapping[str, float | str]) -> "Model":
        """A copy with these parameters changed."""
        known = self.parameters
        for name in changes:
            if name not in known:
                raise InputError(f"{self.kind} has no parameter '{name}'. {suggest(name, known)}")
        parts = [
            Model(part.kind, **{name: changes.get(prefix + name, value) for name, value in part._values.items()})
            for prefix, part in self._prefixed()
        ]
        return Model(SUM, **dict(zip(self._parts, parts, strict=True))) if self._parts else parts[0]

    @property
    def is_linear(self) -> bool:
        return all(find_kind(part.kind).stiffness for _, part in self._prefixed())

    @property
    def valid_temperatures(self) -> tuple[float, float] | None:
        """The range (degC) of the material law, for a model that predicts its temperature."""
        ranges = (part._values for _, part in self._prefixed() if part.kind == "viscoelastic")
        return next(((values["valid_from"], values["valid_to"]) for values in ranges), None)

    @property
    def needs_normal_force(self) -> bool:
        """Whether a slip force depends on a normal force for which the model has no value of its own."""
        return any(part._values.get("mu") and part._values.get("normal_force") == 0 for _, part in self._prefixed())

    def complex_stiffness(self, frequency_hz: ArrayLike) -> ComplexArray:
        """Storage stiffness plus i times loss stiffness, in N/m."""
        s = 2j * np.pi * np.asarray(frequency_hz, dtype=np.complex128)
        total = np.zeros_like(s)
        for _, part in self._prefixed():
            stiffness = find_kind(part.kind).stiffness
            if stiffness is None:
                raise InputError(f"{part.kind} is not linear, so it has no complex stiffness.")
            total = total + stiffness(part._values, s)
        return total

    def elements(self, dt: float) -> list[Element]:
        """For DamperLab's own compiled loops, and no part of the public API."""
        elements = []
        for _, part in self._prefixed():
            prepare = find_kind(part.kind).prepare
            if prepare is None:
                raise InputError(f"{part.kind} is not causal, so it cannot run in time. A spring-pot is its nearest.")
            elements.append(prepare(part._values, dt))
        return elements

    def start(self, rate: float) -> ModelRunner:
        """The model at rest, ready for blocks of samples at this rate (Hz)."""
        if not 0 < rate < np.inf:
            raise InputError(f"The sample rate must be a positive number of Hz, not {rate}.")
        return ModelRunner(self.elements(1 / rate), 1 / rate, self.valid_temperatures)

    def force(
        self,
        displacement: ArrayLike,
        rate: float,
        velocity: ArrayLike | None = None,
        *,
        normal_force: ArrayLike | None = None,
    ) -> Array:
        """The force for a whole, noise-free motion that starts from rest. For measurements use `analysis.predict`."""
        runner, displacement = self.start(rate), as_samples(displacement)
        if velocity is None:
            velocity = _velocity(displacement, rate)
        return runner.push(displacement, velocity, normal_force)

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        parts: dict[str, Model] = {}
        for model in (self, other):
            for name, part in (model._parts or {model.kind: model}).items():
                parts[next(n for n in (name, *(f"{name}-{i}" for i in range(2, 999))) if n not in parts)] = part
        return Model(SUM, **parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_table() == other.to_table()

    def __repr__(self) -> str:
        if self._parts:
            return f"Model('sum', **{self._parts!r})"
        return f"Model({self.kind!r}, {', '.join(f'{name}={value:g}' for name, value in self._values.items())})"


def _velocity(displacement: Array, rate: float) -> Array:
    """Central differences, one-sided at the ends. In place, since temporary arrays would cost as much as the model."""
    velocity = np.zeros(displacement.size)
    if displacement.size > 1:
        with np.errstate(invalid="ignore", over="ignore"):
            np.subtract(displacement[2:], displacement[:-2], out=velocity[1:-1])
            velocity[[0, -1]] = 2 * (displacement[[1, -1]] - displacement[[0, -2]])
            velocity *= rate / 2
    return velocity


def _flatten(given: Mapping[str, object]) -> dict[str, Model]:
    parts: dict[str, Model] = {}
    for name, part in given.items():
        if not isinstance(part, Model) or "." in name:
            raise InputError(f"The part '{name}' of a sum must be a model, with no full stop in its name.")
        inner = {f"{name}-{inner_name}": model for inner_name, model in part.parts.items()} or {name: part}
        if twice := parts.keys() & inner.keys():
            raise InputError(f"Two parts of the sum are named '{twice.pop()}'.")
        parts |= inner
    if not parts:
        raise InputError("A sum needs at least one part.")
    return parts
