"""The free parameters of a model, as numbers near 1 that an optimiser can move."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model, Parameter
from ...models.built_in.magnetorheological import FULL_CONTROL, LAGS
from ...models.kinds import TINY, ModelKind
from ...models.library import SUM, find_kind
from ...signals import InputError
from ...signals.advice import located, refusal
from ...signals.arrays import Array
from ...signals.errors import suggest
from ...signals.units import force_length_time
from .model_inputs import Control
from .target import Scales

Quantity = float | str
Bounds = tuple[Quantity | None, Quantity | None]

_USUAL = (0.03, 3.0)
_NEARLY_ZERO = 1e-4
"""The share of a parameter's size below which its scale turns linear, so that zero can be reached."""
_REACH = math.log(1e7)
_TEMPERATURE_LAWS = ("temperature_exponent", "wlf_decades")
"""These are fitted if the tests start at different temperatures, and the law then holds over the data's range."""


@dataclass(frozen=True)
class Choices:
    """The user's fixed values, bounds and freed parameters.

    A name is "parameter" or, in a sum, "part.parameter".
    """

    fixed: Mapping[str, Quantity]
    bounds: Mapping[str, Bounds]
    free: Collection[str]
    terms: int


@dataclass(frozen=True)
class Variable:
    """One fitted parameter, as a coordinate x of the optimiser.

    The value is size * x, or size * (exp(x) - floor). The size follows the exponents in the unit, which keeps a
    coefficient from being correlated with its exponent.
    """

    name: str
    part: str
    parameter: Parameter
    is_logarithmic: bool
    force_power: float
    log_size: float
    log_size_slopes: Mapping[str, float]

    @property
    def floor(self) -> float:
        return _NEARLY_ZERO if self.parameter.low == 0 else 0.0

    def size(self, values: Mapping[str, Quantity]) -> float:
        return math.exp(self.log_size + sum(slope * float(values[e]) for e, slope in self.log_size_slopes.items()))

    def value(self, x: float, values: Mapping[str, Quantity]) -> float:
        value = self.size(values) * (math.exp(x) - self.floor if self.is_logarithmic else x)
        return min(max(value, self.parameter.low), self.parameter.high)

    def x(self, multiple: float) -> float:
        """Give the coordinate for this multiple of the parameter's size."""
        return math.log(max(multiple + self.floor, TINY)) if self.is_logarithmic else multiple

    @property
    def x_bounds(self) -> tuple[float, float]:
        low, high = (self.x(end / math.exp(self.log_size)) for end in (self.parameter.low, self.parameter.high))
        if not self.is_logarithmic:
            return low, high
        return max(low, min(-_REACH, high - _REACH)), min(high, max(_REACH, low + _REACH))

    @property
    def x_usual(self) -> tuple[float, float]:
        low, high = self.x_bounds
        whole = (low, high) if math.isfinite(high - low) and not self.is_logarithmic else None
        usual = self.parameter.usual
        first, last = whole if usual is None and whole else (self.x(end) for end in usual or _USUAL)
        if first >= high or last <= low:  # The user's bounds lie elsewhere.
            return (max(low, high - 3), high) if first >= high else (low, min(high, low + 3))
        return max(first, low), min(last, high)


def _variable(name: str, part: str, parameter: Parameter, scales: Scales, exponents: Mapping[str, float]) -> Variable:
    """Make the variable for a parameter, from usual values of the `exponents` that its unit names."""

    def log_size(values: Mapping[str, float]) -> float:
        powers = force_length_time(parameter.unit_for(values))
        return float(np.dot(powers, np.log([scales.force, scales.length, scales.time])))

    ones = dict.fromkeys(exponents, 1.0)
    slopes = {e: log_size(ones | {e: 2.0}) - log_size(ones) for e in exponents}
    force_power, size = force_length_time(parameter.unit_for(ones))[0], log_size(ones) - sum(slopes.values())
    if parameter.name == "mu" and scales.normal_force:
        force_power, size = 1.0, math.log(scales.force / scales.normal_force)
    elif parameter.default and parameter.unit:
        size, slopes = math.log(abs(parameter.default)), {}
    elif slopes and (parameter.low > TINY or parameter.high < math.inf):  # Bounds need a size that stays put.
        size, slopes = size + sum(slopes[e] * usual for e, usual in exponents.items()), {}
    is_logarithmic = parameter.low >= 0 and (bool(parameter.unit) or bool(force_power) or parameter.high == math.inf)
    return Variable(name, part, parameter, is_logarithmic, force_power, size, slopes)


def parts_of(model: "str | Model") -> dict[str, ModelKind]:
    """Give the kind of each part by name, where "a+b" is the sum of two kinds."""
    if isinstance(model, Model):
        return {name: find_kind(part.kind) for name, part in (model.parts or {model.kind: model}).items()}
    names = [name.strip() for name in model.split("+")]
    if names == [SUM]:
        raise InputError("Name the parts of the sum, such as bouc-wen+kelvin.")
    unique = (f"{name}-{names[:i].count(name) + 1}" if name in names[:i] else name for i, name in enumerate(names))
    return {part: find_kind(name) for part, name in zip(unique, names, strict=True)}


class Space:
    """The fitted and the held parameters of a model.

    A `Model` given in place of a kind supplies the values that are held, and one of the starting points.
    """

    def __init__(self, model: "str | Model", choices: Choices, scales: Scales, strict: bool = True) -> None:
        self._kinds = parts_of(model)
        self._is_sum = len(self._kinds) > 1 or (isinstance(model, Model) and bool(model.parts))
        self._held: dict[str, dict[str, Quantity]] = {part: {} for part in self._kinds}
        self._parsed: dict[str, Model] = {}
        self._given = model.parameters if isinstance(model, Model) else {}
        if isinstance(model, Model):
            definitions = model.definitions
        else:
            definitions = {
                self._name(part, p.name): p
                for part, kind in self._kinds.items()
                for p in kind.with_terms(choices.terms)
            }
        self.named = {
            name: full for name in (*choices.fixed, *choices.bounds, *choices.free)
            if (full := _full_name(name, definitions, strict))
        }  # fmt: skip
        """The user's names that apply here, with their full forms."""
        fixed = {self.named[name]: value for name, value in choices.fixed.items() if name in self.named}
        bounds = {self.named[name]: ends for name, ends in choices.bounds.items() if name in self.named}
        freed = {self.named[name] for name in choices.free if name in self.named} | bounds.keys()
        if both := freed & fixed.keys():
            raise InputError(f"'{both.pop()}' cannot be both fixed and free.")
        self.variables: list[Variable] = []
        for part in self._kinds:
            own = {name: p for name, p in definitions.items() if name == self._name(part, p.name)}
            self._add_part(part, own, fixed, bounds, freed, scales)
        # Exponents come first, since the sizes of others follow them.
        self.variables.sort(key=lambda variable: bool(variable.log_size_slopes))

    def _name(self, part: str, parameter: str) -> str:
        return f"{part}.{parameter}" if self._is_sum else parameter

    def _add_part(
        self,
        part: str,
        own: Mapping[str, Parameter],
        fixed: Mapping[str, Quantity],
        bounds: Mapping[str, Bounds],
        freed: set[str],
        scales: Scales,
    ) -> None:
        fitted = {name for name, parameter in own.items() if parameter.fitted}
        mu, slip, normal = (self._name(part, name) for name in ("mu", "slip_force", "normal_force"))
        if mu in own and normal in own:
            stated = own[normal].parse(fixed.get(normal, self._given.get(normal, 0.0)), {})
            scales = replace(scales, normal_force=scales.normal_force or stated or None)
            if scales.normal_force:
                fitted = fitted - {slip} | {mu}
            elif mu in freed | fitted or fixed.get(mu) or self._given.get(mu):
                raise refusal(
                    "fit-needs-normal-force",
                    "mu needs a normal force. Use `--map normal_force=COLUMN:UNIT` or `--fix {name}=VALUE`.",
                    name=normal,
                )
        if FULL_CONTROL["V"] in {parameter.name for parameter in own.values()}:
            fixed, fitted = self._for_control(part, own, fixed, fitted, scales.control)
        if scales.temperatures and (laws := {n for n, p in own.items() if p.name in _TEMPERATURE_LAWS} - fixed.keys()):
            fitted |= laws
            ends = math.floor(scales.temperatures[0] - 1), math.ceil(scales.temperatures[1] + 1)
            names = (self._name(part, name) for name in ("valid_from", "valid_to"))
            fixed = {n: max(end, own[n].low) for n, end in zip(names, ends, strict=True) if n in own} | dict(fixed)
            fixed = {name: value for name, value in fixed.items() if name not in freed}
        if not scales.has_time:
            fitted -= {self._name(part, name) for name in self._kinds[part].rate_parameters or ()}
        fitted = (fitted | freed) - fixed.keys()
        for name, parameter in own.items():
            if name not in fitted:
                value = fixed.get(name, self._given.get(name, parameter.default))
                if value is None:
                    raise refusal(
                        "",
                        "A test cannot determine {name} ({_what}). Give `--fix {name}=VALUE`.",
                        name=name,
                        _what=parameter.meaning,
                    )
                self._held[part][parameter.name] = (
                    value if "{" in parameter.unit else _parse(name, parameter, value, {})
                )
        known = {name: value for name, value in self._held[part].items() if not isinstance(value, str)}
        for name, parameter in own.items():
            if name in fitted:
                exponents = {
                    p.name: known.get(p.name, float(np.mean(p.usual or (p.low, p.high))))
                    for p in own.values()
                    if f"{{{p.name}}}" in parameter.unit
                }
                if name in bounds:
                    parameter = _bounded(name, parameter, bounds[name], known)
                self.variables.append(_variable(name, part, parameter, scales, exponents))

    def _for_control(
        self,
        part: str,
        own: Mapping[str, Parameter],
        fixed: Mapping[str, Quantity],
        fitted: set[str],
        control: Control | None,
    ) -> tuple[Mapping[str, Quantity], set[str]]:
        """Take the full field from the data, and hold what a control that never switches cannot tell."""
        if control is None:
            raise refusal(
                "fit-needs-control",
                "{_part} needs a control in every recording. Use `--map control=COLUMN:UNIT`.",
                _part=part,
            )
        full = {unit: self._name(part, name) for unit, name in FULL_CONTROL.items()}
        if not any(fixed.get(name) or self._given.get(name) for name in full.values()):
            fixed = {**fixed, full[control.unit]: float(f"{control.highest:.3g}") or 1.0}
        untold = () if control.switches else LAGS if control.levels > 2 else (*LAGS, "exponent", "saturation")
        return fixed, {name for name in fitted if own[name].name not in untold}

    def values(self, x: Array) -> dict[str, dict[str, Quantity]]:
        """Give the value of every parameter at x, by part."""
        values = {part: dict(held) for part, held in self._held.items()}
        for variable, coordinate in zip(self.variables, x.tolist(), strict=False):
            values[variable.part][variable.parameter.name] = variable.value(coordinate, values[variable.part])
        return values

    def part_names(self) -> list[str]:
        return list(self._kinds)

    def model(self, x: Array) -> Model:
        """Make the model at x, or raise InputError for a combination that is not admissible."""
        parts = {part: self._part(part, values) for part, values in self.values(x).items()}
        return Model(SUM, **parts) if self._is_sum else next(iter(parts.values()))

    def _part(self, part: str, values: dict[str, Quantity]) -> Model:
        """Make one part. Parsing all its values anew would cost a search as much as running it."""
        if part not in self._parsed or any(isinstance(value, str) for value in values.values()):
            self._parsed[part] = Model(self._kinds[part].name, **values)
        return self._parsed[part].varied({name: v for name, v in values.items() if not isinstance(v, str)})

    def with_terms_in_order(self, x: Array) -> Array:
        """Sort the terms of a series with the slowest first, unless the user has told them apart."""
        x = x.copy()
        for part, kind in self._kinds.items():
            rows = [i for i, v in enumerate(self.variables) if v.part == part and v.name[-1].isdigit()]
            if kind.term and not any(name[-1].isdigit() for name in self.named):
                terms = x[rows].reshape(-1, len(kind.term))
                x[rows] = terms[np.argsort(-terms[:, -1])].ravel()
        return x

    def given_start(self) -> Array | None:
        if not self._given:
            return None
        values = {part: dict(held) for part, held in self._held.items()}
        for variable in self.variables:
            values[variable.part][variable.parameter.name] = self._given[variable.name]
        return np.array(
            [np.clip(v.x(self._given[v.name] / v.size(values[v.part])), *v.x_bounds) for v in self.variables]
        )


def _full_name(name: str, definitions: Mapping[str, Parameter], strict: bool) -> str | None:
    matches = [name] if name in definitions else [full for full, p in definitions.items() if p.name == name]
    if len(matches) == 1:
        return matches[0]
    if not strict:
        return None
    if matches:
        raise InputError(f"'{name}' could be {' or '.join(matches)}. Give the whole name.")
    raise InputError(f"The model has no parameter '{name}'. {suggest(name, definitions)}")


def _parse(name: str, parameter: Parameter, given: Quantity, known: Mapping[str, float]) -> float:
    try:
        return parameter.parse(given, known)
    except InputError as error:
        raise located(f"Parameter '{name}'", error) from None
    except KeyError:
        raise InputError(
            f"The unit of '{name}' depends on an exponent that is fitted. Give a bare SI number."
        ) from None


def _bounded(name: str, parameter: Parameter, ends: Bounds, known: Mapping[str, float]) -> Parameter:
    low, high = (
        own if end is None or (end == 0 and own == TINY) else _parse(name, parameter, end, known)
        for end, own in zip(ends, (parameter.low, parameter.high), strict=True)
    )
    if not low < high:
        raise InputError(f"The lower bound of '{name}' must lie below the upper one.")
    return replace(parameter, low=low, high=high)
