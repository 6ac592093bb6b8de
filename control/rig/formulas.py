"""The language of formula channels. See docs/reference/rig-file.md.

simpleeval walks a formula twice: once on pint quantities, to check it and find its unit, and then on each block of
samples in SI. Only the operators and functions that are listed here exist, and every number is a float.

A formula has at most 1000 characters and 40 levels of nesting, and powers from -12 to 12. A unit ends at the first
space. A bare 0 suits any unit except a temperature, and a strain is a plain number. The root of a negative number and a
comparison with NaN give NaN.

A formula of a velocity or a slip flag has all its channels aligned in time. Only other formulas can use it, and its
only possible role is `velocity`. A limit that can never trip is refused on a weighted sum of channels, and on any
formula of one channel.
"""

import ast
import math
import operator
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from simpleeval import SimpleEval

from ...signals import InputError
from ...signals.arrays import Array
from ...signals.errors import suggest
from ...signals.units import TEMPERATURE_DIFFERENCE, as_pint, parse_quantity, si_name_of, split_quantity

FORMULA_KEYS = ("formula", "expression")
_MOST_CHARACTERS, _MOST_DEPTH, _HIGHEST_POWER = 1000, 40, 12
_WORD = r"[^\W\d]\w*"
_UNIT_WORD = rf"(?:%|°?{_WORD}(?:\^-?\d+(?:\.\d+)?)?)"
_TOKEN = re.compile(
    rf"""`(?P<marked>[^`]+)`|(?P<quote>['"])(?P<quoted>.*?)(?P=quote)"""
    rf"|(?P<cold>-(?<![\w)`'\"]-)(?<![\w)`'\"] -)\d+\.?\d*[ ]*(?:°|deg)[CF]\b)"  # The sign belongs to the reading.
    rf"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    rf"(?:[ ]*(?!(?:and|or|not|if|else)\b)(?P<unit>{_UNIT_WORD}(?:[*/]{_UNIT_WORD})*))?"
    rf"|(?P<word>{_WORD})(?P<call>\s*\()?|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)
_KEYWORDS = ("and", "or", "not")
_ON_A_SCALE = re.compile(r"(°|º|deg(rees?)?)[ _]?[cf]|celsius|fahrenheit", re.IGNORECASE)
_OFFSET = (
    "a temperature in degC or degF has an arbitrary zero, so it can only be compared with another, subtracted from "
    "another, or shifted by a difference such as 5 delta_degC. Subtract a reference first, as in (temperature - 20 "
    "degC), and write a mean as a + (b - a) / 2."
)


@dataclass(frozen=True)
class _Term:
    """A part of a formula while its unit is found. The quantity's size means something only for a constant."""

    quantity: Any
    degree: int = 0
    """0 for a constant, 1 for a term that is linear in the channels, and 2 for any other."""
    is_temperature: bool = False
    """Whether it is a reading on the Celsius scale, and not a difference."""

    @property
    def unit(self) -> str:
        return "degC" if self.is_temperature else si_name_of(self.quantity)

    @property
    def is_zero(self) -> bool:
        return not self.degree and not self.unit and self.quantity.magnitude == 0


def _curved(*terms: _Term) -> int:
    return 2 * any(term.degree for term in terms)


def _without_offset(*terms: _Term) -> None:
    if any(term.is_temperature for term in terms):
        raise InputError(_OFFSET)


def _alike(verb: str, *terms: _Term) -> _Term:
    """Give a term in the unit that all of these must share. A bare 0 suits any unit but a temperature."""
    first = next((term for term in terms if not term.is_zero), terms[0])
    for term in terms:
        if term.unit != first.unit and not (term.is_zero and not first.is_temperature):
            one, other = (each.unit or "a plain number" for each in (first, term))
            raise InputError(f"it {verb} {one} and {other}, which are different quantities.")
    return first


def _sum(sign: int, a: _Term, b: _Term) -> _Term:
    readings = a.is_temperature + sign * b.is_temperature
    if readings not in (0, 1):
        raise InputError(_OFFSET)
    has_reading = a.is_temperature or b.is_temperature
    parts = [replace(term, is_temperature=False) for term in (a, b)]
    if has_reading and parts[0].unit != parts[1].unit:
        _alike("adds" if sign > 0 else "subtracts", a, b)
    unit = _alike("adds" if sign > 0 else "subtracts", *parts).quantity.units
    return _Term((a.quantity.magnitude + sign * b.quantity.magnitude) * unit, max(a.degree, b.degree), readings == 1)


def _product(a: _Term, b: _Term) -> _Term:
    _without_offset(a, b)
    return _Term(a.quantity * b.quantity, min(a.degree + b.degree, 2))


def _quotient(a: _Term, b: _Term) -> _Term:
    _without_offset(a, b)
    if not b.degree and b.quantity.magnitude == 0:
        raise InputError("it always divides by zero.")
    return _Term(a.quantity / b.quantity, 2 if b.degree else a.degree)


def _power(a: _Term, b: _Term) -> _Term:
    _without_offset(a, b)
    if b.degree or b.unit or not abs(b.quantity.magnitude) <= _HIGHEST_POWER:
        raise InputError(f"a power must be a plain, constant number from -{_HIGHEST_POWER} to {_HIGHEST_POWER}.")
    return _Term(a.quantity ** float(b.quantity.magnitude), _curved(a))


def _plain(value: float, degree: int = 0) -> _Term:
    return _Term(as_pint(value, ""), degree)


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Make a test give 1 or 0, and NaN where an operand is NaN, so that a failed sensor is not hidden."""
    return lambda *sides: np.where(reduce(np.logical_or, map(np.isnan, sides)), np.nan, test(*sides))


@dataclass(frozen=True)
class _Operation:
    """An operator or a function: what it does to samples, and what it does to units."""

    on_samples: Callable[..., Any]
    on_terms: Callable[..., _Term]
    arguments: range = range(1, 2)


def _operation(function: Callable[..., Any], like: Callable[..., _Term], arguments: range = range(1, 2)) -> _Operation:
    """Make a nonlinear operation. `like` checks the operands, and gives a term in the unit of the result."""

    def on_terms(*terms: _Term) -> _Term:
        model, value = like(*terms), np.float64(function(*(term.quantity.magnitude for term in terms)))
        return _Term(value * model.quantity.units, _curved(*terms), model.is_temperature)

    return _Operation(function, on_terms, arguments)


def _of_plain_numbers(name: str, *terms: _Term) -> _Term:
    if unit := next((term.unit for term in terms if term.unit), ""):
        raise InputError(f"{name} takes a plain number, an angle or a comparison, and not {unit}.")
    return terms[0]


def _unchanged(term: _Term) -> _Term:
    _without_offset(term)
    return term


def _negative(term: _Term) -> _Term:
    return replace(_unchanged(term), quantity=-term.quantity)


def _compared(*terms: _Term) -> _Term:
    _alike("compares", *terms)
    return _plain(1.0)


def _chosen(condition: _Term, *choices: _Term) -> _Term:
    _of_plain_numbers("the condition of where", condition)
    return _alike("chooses between", *choices)


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, if_true, if_false))


_TESTS = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
_TESTS |= {ast.Eq: np.equal, ast.NotEq: np.not_equal}
_OPERATORS: dict[type, _Operation] = {
    ast.Add: _Operation(np.add, partial(_sum, 1)),
    ast.Sub: _Operation(np.subtract, partial(_sum, -1)),
    ast.Mult: _Operation(np.multiply, _product),
    ast.Div: _Operation(lambda a, b: _finite(np.divide(a, b)), _quotient),
    ast.Pow: _Operation(lambda a, b: _finite(np.power(a, b)), _power),
    ast.USub: _Operation(np.negative, _negative),
    ast.UAdd: _Operation(np.positive, lambda term: term),
    ast.Not: _operation(_truth(np.logical_not), partial(_of_plain_numbers, "'not'")),
    ast.And: _operation(_truth(np.logical_and), partial(_of_plain_numbers, "'and'")),
    ast.Or: _operation(_truth(np.logical_or), partial(_of_plain_numbers, "'or'")),
    **{node: _operation(_truth(test), _compared) for node, test in _TESTS.items()},
}
_OF_PLAIN_NUMBERS = {"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos}
_OF_PLAIN_NUMBERS |= {"atan": np.arctan, "exp": np.exp, "log": np.log, "log10": np.log10}
_FUNCTIONS = {
    "abs": _operation(np.abs, _unchanged),
    "sqrt": _Operation(np.sqrt, lambda term: _power(term, _plain(0.5))),
    "sign": _operation(np.sign, lambda term: _compared(_unchanged(term))),
    "min": _operation(lambda *values: reduce(np.minimum, values), partial(_alike, "compares"), range(2, 100)),
    "max": _operation(lambda *values: reduce(np.maximum, values), partial(_alike, "compares"), range(2, 100)),
    "where": _operation(_where, _chosen, range(3, 4)),
    "atan2": _operation(np.arctan2, lambda y, x: _compared(_unchanged(y), x), range(2, 3)),
    **{name: _operation(call, partial(_of_plain_numbers, name)) for name, call in _OF_PLAIN_NUMBERS.items()},
}
_NODES = (ast.Name, ast.UnaryOp, ast.BinOp, ast.Compare, ast.Call)


def _evaluator(way: str) -> SimpleEval:
    """Make an evaluator that knows nothing but names and the listed operations, taken in one of their two ways."""
    pick = operator.attrgetter(way)
    operators = {node: pick(each) for node, each in _OPERATORS.items()}
    evaluator = SimpleEval(operators, {name: pick(each) for name, each in _FUNCTIONS.items()}, {})
    handlers: Any = evaluator.nodes
    nodes: dict[Any, Any] = {node: handlers[node] for node in _NODES}
    # Python's own `and` and `or` would ask a whole block for one truth value.
    nodes[ast.BoolOp] = lambda node: reduce(
        operators[type(node.op)], (evaluator.eval("", part) for part in node.values)
    )
    evaluator.nodes = nodes
    return evaluator


_EVALUATORS = {way: (_evaluator(way), threading.Lock()) for way in ("on_samples", "on_terms")}


def _constant(text: str) -> _Term:
    number, unit = split_quantity(text)
    if _ON_A_SCALE.fullmatch(unit):
        return _Term(as_pint(parse_quantity(text, "degC"), TEMPERATURE_DIFFERENCE), is_temperature=True)
    if unit in ("K", "kelvin", "C", "F"):
        raise InputError(f"'{text}' is ambiguous. Write degC for a temperature, and delta_degC for a difference.")
    return _Term(as_pint(number, unit))


def _named(token: re.Match[str]) -> str | None:
    """Give the channel that a token names, if it names one."""
    is_channel = token["word"] and not token["call"] and token["word"] not in (*_KEYWORDS, "pi")
    return token["word"] if is_channel else token["marked"]


def channels_in(formula: str) -> list[str]:
    """List the channels that a formula names, each once. The formula need not be valid."""
    return list(dict.fromkeys(filter(None, map(_named, _TOKEN.finditer(formula[:_MOST_CHARACTERS])))))


def with_renamed(formula: str, names: Mapping[str, str]) -> str:
    """Rewrite a formula for channels that have new names, and leave its units and functions alone."""

    def rewritten(token: re.Match[str]) -> str:
        if (name := names.get(_named(token) or "")) is None:
            return token[0]
        return name if re.fullmatch(_WORD, name) and name not in (*_KEYWORDS, "pi") else f"`{name}`"

    return _TOKEN.sub(rewritten, formula)


def _require_simple(node: ast.AST, depth: int = 0) -> None:
    if depth > _MOST_DEPTH:
        raise InputError(f"it has more than {_MOST_DEPTH} operations within each other. Split it into two channels.")
    if not isinstance(node, (*_NODES, ast.BoolOp, ast.Load, *_OPERATORS)):
        raise InputError("it cannot be read. Check its operators, commas and brackets.")
    if isinstance(node, ast.Compare) and len(node.ops) > 1:
        raise InputError("write a < b < c as a < b and b < c.")
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", "")
        if name not in _FUNCTIONS:
            raise InputError("an operator is missing before a bracket.")
        if len(node.args) not in (wanted := _FUNCTIONS[name].arguments):
            raise InputError(f"{name} takes {wanted[0]}{' or more' * (len(wanted) > 1)}, not {len(node.args)} values.")
    for child in ast.iter_child_nodes(node):
        _require_simple(child, depth + 1)


class Expression:
    """A parsed formula. Channels and constants become numbered names, so Python's parser never sees the user's text."""

    def __init__(self, formula: str) -> None:
        if len(formula) > _MOST_CHARACTERS:
            raise InputError(f"it has more than {_MOST_CHARACTERS} characters. Split it into several channels.")
        self.channels = channels_in(formula)
        self._constants: dict[str, _Term] = {}
        self._unit_words: set[str] = set()
        try:
            self._tree = ast.parse(" ".join(map(self._translated, _TOKEN.finditer(formula))), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError("it cannot be read. Check its operators, commas and brackets.") from None
        _require_simple(self._tree)
        if not self.channels:
            raise InputError("it names no channel.")
        self._values = {name: term.quantity.magnitude for name, term in self._constants.items()}

    def _translated(self, token: re.Match[str]) -> str:
        if name := _named(token):
            return f"channel{self.channels.index(name)}"
        if token["other"]:
            raise InputError(f"'{token['other']}' has no meaning in a formula.")
        if token["call"] and token["word"] not in (*_FUNCTIONS, *_KEYWORDS):
            raise InputError(f"there is no function '{token['word']}'. {suggest(token['word'], _FUNCTIONS)}")
        if token["sign"] or token["call"] or token["word"] in _KEYWORDS:
            return token[0].replace("^", "**")
        self._unit_words.update(re.findall(_WORD, token["unit"] or "")[1:])
        try:
            term = _plain(math.pi) if token["word"] else _constant(token["quoted"] if token["quote"] else token[0])
        except InputError as error:
            raise InputError(
                f"{error}{' Put spaces around an operator after a unit.' * bool(self._unit_words)}"
            ) from None
        self._constants[name := f"constant{len(self._constants)}"] = term
        return name

    def _evaluate(self, way: str, constants: Mapping[str, Any], channels: Sequence[Any]) -> Any:
        evaluator, lock = _EVALUATORS[way]
        with lock, np.errstate(all="ignore"):
            evaluator.names = {**constants, **{f"channel{n}": channel for n, channel in enumerate(channels)}}
            return evaluator.eval("", self._tree)

    def describe(self, units: Mapping[str, str]) -> tuple[str, bool]:
        """Give the result's SI unit and whether it is linear in the channels, whose SI units are given by name."""
        if unknown := [name for name in self.channels if name not in units]:
            raise InputError(f"there is no channel '{unknown[0]}'. {suggest(unknown[0], units)}")
        if both := self._unit_words & units.keys():
            raise InputError(f"'{min(both)}' could be a unit or the channel. Put the constant in single quotes.")
        terms = [
            _Term(as_pint(1.0, TEMPERATURE_DIFFERENCE if unit == "degC" else unit), 1, unit == "degC")
            for unit in (units[name] for name in self.channels)
        ]
        result = self._evaluate("on_terms", self._constants, terms)
        return result.unit, result.degree < 2

    def calculate(self, channels: Sequence[Array]) -> Array:
        """Calculate a block from those of `channels`, in SI. Whatever is not finite becomes NaN."""
        return _finite(self._evaluate("on_samples", self._values, channels))


parsed = lru_cache(maxsize=256)(Expression)
