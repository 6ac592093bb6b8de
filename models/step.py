"""The compiled step that every model is, and how compiled code calls one.

A step is `force = step(coefficients, state, motion)`. It is compiled to a C function and called through its address,
so that rigs and integrators are compiled and cached once, whichever models they carry.
"""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..signals.arrays import Array
from ..signals.compile_cache import cached_cfunc, cached_njit
from .inputs import Input, missing

MOST_INPUTS = 8
MOTION = np.dtype(
    [
        ("displacement", "f8"),
        ("increment", "f8"),  # displacement since the previous step
        ("velocity", "f8"),
        ("dt", "f8"),
        ("normal_force", "f8"),  # NaN where none is measured
        ("temperature", "f8"),  # NaN where none is measured
        ("inputs", "f8", (MOST_INPUTS,)),  # those that a user's kind declares
    ]
)

StepFunction = Callable[[Any, Any, Any], float]
_VALUES_A_LINE = 8

# Reordered sums let loops vectorise; NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
compiled: Any = cached_njit(nogil=True, error_model="numpy")
inlined: Any = numba.njit(inline="always", error_model="numpy")
lean: Any = cached_njit(nogil=True, error_model="numpy", _nrt=False)
"""Compiles loops that allocate nothing. Counting references around each call would cost more than a step."""
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper: Any = numba.njit(error_model="numpy", fastmath=FAST_MATH, **_NO_WRAPPERS)
"""Compiles functions that compiled code shares. Python cannot call them."""


@cache
def _compile(step: StepFunction) -> Any:
    doubles = types.CPointer(types.float64)
    signature = types.float64(doubles, doubles, numba.from_dtype(MOTION))
    built_in = step.__module__.startswith(__name__.rpartition(".")[0])
    compiler = cached_cfunc if built_in else numba.cfunc
    return compiler(signature, error_model="numpy", fastmath=FAST_MATH)(step)


def address_of(step: StepFunction) -> int:
    """Compile a step, and give the address of its C function."""
    return _compile(step).address


class Element(NamedTuple):
    """One step with its coefficients and its first state, ready to run at a given time step."""

    step: StepFunction
    coefficients: Array
    state: Array
    temperature_at: int | None = None
    """Which of its states is the temperature that it predicts. The next is that of the surroundings."""
    needs_normal_force: bool = False
    inputs: tuple[tuple[Input, int], ...] = ()
    """Each named input, with the state that holds its value. Whatever drives the element writes it there."""

    @classmethod
    def of(cls, step: StepFunction, *coefficients: float, states: int = 0) -> "Element":
        return cls(step, np.array(coefficients, dtype=np.float64), np.zeros(states))


class Program(NamedTuple):
    """Elements packed into arrays for compiled code.

    A row of `table` is: address, first coefficient, first state.
    """

    table: NDArray[np.int64]
    coefficients: Array
    state: Array

    @classmethod
    def pack(cls, elements: list[Element], supplied: Collection[str] = ()) -> "Program":
        """Pack elements with each input at its default, which only those that are `supplied` may lack."""
        table, first, first_state = np.zeros((len(elements), 3), dtype=np.int64), 0, 0
        for row, element in enumerate(elements):
            table[row] = address_of(element.step), first, first_state
            first, first_state = first + len(element.coefficients), first_state + len(element.state)
        spare = [np.zeros(1)]
        coefficients = np.concatenate([element.coefficients for element in elements] + spare)
        state = _aligned(np.concatenate([element.state for element in elements] + spare))
        for wanted, place in input_places(elements):
            if wanted.default is None and wanted.name not in supplied:
                raise missing(wanted, "this simulation")
            state[place] = wanted.default or 0.0
        return cls(table, coefficients, state)


def input_places(elements: list[Element]) -> list[tuple[Input, int]]:
    """List each named input with its place in the elements' joined state."""
    places, first = [], 0
    for element in elements:
        places += [(wanted, first + place) for wanted, place in element.inputs]
        first += element.state.size
    return places


def _aligned(state: Array) -> Array:
    """Copy a state so that state[1], where a leading bank's vectors begin, lies on a cache line.

    A vector that lies across two pages halves the speed.
    """
    room = np.empty(state.size + _VALUES_A_LINE)
    first = -(room.ctypes.data // 8 + 1) % _VALUES_A_LINE
    room[first : first + state.size] = state
    return room[first : first + state.size]


@intrinsic
def call_step(_: Any, address: Any, coefficients: Any, first: Any, state: Any, first_state: Any, motion: Any) -> Any:
    """Call the step at an address, with its coefficients and state at these places in two arrays or pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(index: int) -> Any:
            data = arguments[index]
            if isinstance(signature.args[index], types.Array):
                data = context.make_array(signature.args[index])(context, builder, data).data
            return builder.gep(data, [arguments[index + 1]])

        values = [pointer(1), pointer(3), arguments[5]]
        function_type = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), values)

    return types.float64(address, coefficients, first, state, first_state, motion), generate


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    """Give a pointer to an array's data, which is how a step takes its coefficients and state."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@inlined
def total_force(table: Any, coefficients: Array, state: Array, motion: Any, first: int, last: int) -> float:
    """Advance the elements in rows `first` up to `last` by one step, and sum their forces."""
    force = 0.0
    for row in range(first, last):
        force += call_step(table[row, 0], coefficients, table[row, 1], state, table[row, 2], motion)  # type: ignore
    return force


@inlined
def new_motion(dt: float) -> Any:
    """Make a one-element array of MOTION at rest, with no normal force or temperature measured."""
    motions = np.zeros(1, dtype=MOTION)
    motions[0]["dt"] = dt
    motions[0]["normal_force"] = np.nan
    motions[0]["temperature"] = np.nan
    return motions
