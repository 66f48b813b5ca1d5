"""SIMD vectors of sixteen 32-bit floats ("lanes"), for compiled loops that keep their sums in registers.

Numba vectorises a plain loop through memory, which leaves the multipliers idle half of the time. LLVM maps these
operations to whatever vectors the processor has. They work only within a kernel. An index counts from the start of
a contiguous array, whatever its shape, and is not checked.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from faintwave.base.signal.arrays import FloatArray
from faintwave.base.signal.compiled import inlined, kernel

LANES = 16
HALF = LANES // 2
"""The width of the vectors of `load_half` and `spread_half`, for loops that would run out of registers."""
_FUSED, _NO_NAN = ("contract",), ("nnan", "nsz")
_operation: Callable[[Callable[..., Any]], Any] = intrinsic


class _LanesType(types.Type):  # type: ignore[misc]
    """The Numba type of a vector of 32-bit floats."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


def _vector(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    """The data model that tells Numba to hold a `_LanesType` as an LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _vector(kind.width))


def whole_lanes(count: int, lanes: int = LANES) -> int:
    """`count` rounded up to a multiple of `lanes`."""
    return -(-count // lanes) * lanes


def _is_contiguous_float32(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _vector(width).as_pointer())


def _loading(array: Any, width: int) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, width), align=4)

    return (_LanesType(width)(array, types.intp), build) if _is_contiguous_float32(array) else None


def _spreading(width: int) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_vector(width)(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

    return _LanesType(width)(types.float32), build


def _lane_by_lane(kind: Any, instruction: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=_FUSED)

    return kind(kind, kind), build


def _choosing(kind: Any, comparison: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *values), *values)

    return kind(kind, kind), build


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The sixteen values of a contiguous float32 array from `index` on, as one vector."""
    return _loading(array, LANES)


@_operation
def load_half(_: Any, array: Any, index: Any) -> Any:
    """The eight values of a contiguous float32 array from `index` on, as one vector."""
    return _loading(array, HALF)


@_operation
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write a vector into a contiguous float32 array, from `index` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes.width), align=4)

    return (types.void(array, types.intp, lanes), build) if _is_contiguous_float32(array) else None


@_operation
def spread(_: Any, value: Any) -> Any:
    """A vector with the same value in all sixteen lanes."""
    return _spreading(LANES)


@_operation
def spread_half(_: Any, value: Any) -> Any:
    """A vector with the same value in eight lanes."""
    return _spreading(HALF)


@_operation
def add(_: Any, first: Any, second: Any) -> Any:
    """The sum of two vectors, lane by lane."""
    return _lane_by_lane(first, "fadd")


@_operation
def subtract(_: Any, first: Any, second: Any) -> Any:
    """The difference of two vectors, lane by lane."""
    return _lane_by_lane(first, "fsub")


@_operation
def multiply(_: Any, first: Any, second: Any) -> Any:
    """The product of two vectors, lane by lane."""
    return _lane_by_lane(first, "fmul")


@_operation
def larger(_: Any, first: Any, second: Any) -> Any:
    """The larger of two vectors' values, lane by lane."""
    return _choosing(first, ">")


@_operation
def smaller(_: Any, first: Any, second: Any) -> Any:
    """The smaller of two vectors' values, lane by lane."""
    return _choosing(first, "<")


@_operation
def where_larger(_: Any, first: Any, second: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `first` is larger than `second`, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return first(first, first, first, first), build


@_operation
def sum_of_lanes(_: Any, lanes: Any) -> Any:
    """The sum of a vector's values."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(lanes.width)]
        while half := len(parts) // 2:
            parts = list(map(builder.fadd, parts[:half], parts[half:]))
        return parts[0]

    return types.float32(lanes), build


@_operation
def add_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    """`total + first * second` lane by lane, as a fused multiply-add where the processor has one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=_FUSED), flags=_FUSED)

    return total(total, total, total), build


def _calling(kind: Any, name: str, count: int, flags: tuple[str, ...] = ()) -> Any:
    """One of LLVM's functions of so many floats of one kind."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        own = values[0].type
        function = builder.module.declare_intrinsic(f"llvm.{name}", [own], ir.FunctionType(own, [own] * count))
        return builder.call(function, values, fastmath=flags)

    return kind(*[kind] * count), build


@_operation
def greatest(_: Any, first: Any, second: Any) -> Any:
    """The greater of two floats, neither of which may be NaN. Unlike `max`, it lets a plain loop be vectorised."""
    return _calling(first, "maxnum", 2, _NO_NAN)


@_operation
def least(_: Any, first: Any, second: Any) -> Any:
    """The lesser of two floats, neither of which may be NaN."""
    return _calling(first, "minnum", 2, _NO_NAN)


@_operation
def fused(_: Any, first: Any, second: Any, total: Any) -> Any:
    """`first * second + total` of floats, as one step that the compiler may not rearrange."""
    return _calling(first, "fmuladd", 3)


@inlined
def load_poles(coefficients: FloatArray, row: int) -> Any:
    """Two vectors from a row of `LANES` values on: the negatives of a second-order denominator's coefficients."""
    return load(coefficients, row * LANES), load(coefficients, (row + 1) * LANES)


@inlined
def pole_pair(value: Any, poles: Any, last: Any) -> Any:
    """The next output of a recursive filter with two `poles` in each lane, after its `last` two, the latest first."""
    return add_product(add_product(value, poles[1], last[1]), poles[0], last[0])


@kernel
def four_correlations(samples: FloatArray, start: int, taps: FloatArray, first: int, count: int) -> Any:
    """Correlations of `taps[first : first + count]` with the samples at 64 lags from `start` on, as four vectors."""
    a = b = c = d = spread(0)
    for j in range(count):
        tap, at = spread(taps[np.uint64(first + j)]), start + j
        a, b = add_product(a, tap, load(samples, at)), add_product(b, tap, load(samples, at + LANES))
        c, d = add_product(c, tap, load(samples, at + 2 * LANES)), add_product(d, tap, load(samples, at + 3 * LANES))
    return a, b, c, d


@kernel
def correlate(
    samples: FloatArray, start: int, taps: FloatArray, first: int, count: int, lags: int, out: FloatArray
) -> None:
    """Correlate `taps[first : first + count]` with the samples at `lags` lags from `start` on, into `out`.

    Both `out` and the samples need room for `lags` rounded up to a multiple of 64.
    """
    for lag in range(0, lags, 4 * LANES):
        a, b, c, d = four_correlations(samples, start + lag, taps, first, count)
        store(out, lag, a)
        store(out, lag + LANES, b)
        store(out, lag + 2 * LANES, c)
        store(out, lag + 3 * LANES, d)


def aligned_empty(*shape: int) -> FloatArray:
    """An unfilled float32 array that starts on a cache line, so that no vector's load or store touches two."""
    count = math.prod(shape)
    spare = np.empty(count + LANES, np.float32)
    first = -(spare.__array_interface__["data"][0] // 4) % LANES
    return spare[first : first + count].reshape(shape)
