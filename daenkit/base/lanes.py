"""Four or eight numbers that a kernel holds and works on as one.

The compiler vectorises plain loops by itself, but not one that carries a sum from step to step.
Each lane is rounded just as a single number would be.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, models, overload, register_model

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.kernels import inline_kernel

# Cached kernels are filed under these same features, so none is loaded with other lanes.
_GIVEN = getattr(config, "CPU_FEATURES", None)
_FEATURES = codegen.get_host_cpu_features() if _GIVEN is None else _GIVEN
LANES = 8 if "+avx512f" in _FEATURES.split(",") else 4
_instruction: Callable[[Any], Any] = intrinsic
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@inline_kernel
def aligned(count: int, width: int) -> Matrix:
    """An empty matrix that starts on a line of the cache. Lanes that straddle two are slow."""
    room = np.empty(count * width + 8)
    first = np.int64(room.ctypes.data // np.uint64(8))
    return room[-first % 8 :][: count * width].reshape(count, width)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    if (kind.layout, kind.dtype) != ("C", types.float64):
        raise TypeError(f"lanes need a contiguous array of floats, not {kind}")
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The numbers from `index` on of a contiguous array of floats, which is not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _lanes(array, types.intp), build


@_instruction
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, _lanes), build


@_instruction
def same(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float64), build


@_instruction
def turn(_: Any, source: Any, source_rows: Any, target: Any, target_rows: Any) -> Any:
    """Copy a square of LANES rows from one contiguous array of floats to another, transposed.

    The rows of each are given as (index of the first, step, count). The last of fewer than LANES
    stands for the missing ones.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def addresses(kind: Any, array: Any, rows: Any) -> Iterator[Any]:
            index, step, count = cgutils.unpack_tuple(builder, rows)
            for row in range(1, LANES + 1):
                yield _address(context, builder, kind, array, index)
                has_next = builder.icmp_signed(">", count, count.type(row))
                index = builder.select(has_next, builder.add(index, step), index)

        rows = [builder.load(at, align=8) for at in addresses(source, *arguments[:2])]
        zipped = [k // 2 + k % 2 * LANES for k in range(2 * LANES)]
        halves = [ir.VectorType(ir.IntType(32), LANES)(zipped[k : k + LANES]) for k in (0, LANES)]
        for _ in range(LANES.bit_length() - 1):
            pairs = zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for row, at in zip(rows, addresses(target, *arguments[2:]), strict=True):
            builder.store(row, at, align=8)

    rows = types.UniTuple(types.intp, 3)
    return types.void(source, rows, target, rows), build


@inline_kernel
def into_lanes(rows: Matrix, first: int, lanes: Vector) -> None:
    """Lay the rows from `first` on side by side, with number n of each at LANES n.

    They need LANES numbers or more.
    """
    count, width = rows.shape
    for column in range(0, width, LANES):
        n = min(column, width - LANES)
        turn(rows, (first * width + n, width, count - first), lanes, (LANES * n, LANES, LANES))


@inline_kernel
def out_of_lanes(lanes: Vector, first: int, rows: Matrix) -> None:
    """The reverse of `into_lanes`."""
    count, width = rows.shape
    for column in range(0, width, LANES):
        n = min(column, width - LANES)
        turn(lanes, (LANES * n, LANES, LANES), rows, (first * width + n, width, count - first))


def _lane_by_lane(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    @_instruction
    def operation(_: Any, first: Any, second: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _c, builder, _s, pair: instruction(builder, *pair)

    return operation


def _define(symbol: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    operation = _lane_by_lane(instruction)

    @overload(symbol, inline="always")
    def _(first, second):  # type: ignore[no-untyped-def]  # numba compares the two signatures.
        return (
            (lambda first, second: operation(first, second)) if first == second == _lanes else None
        )


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))


def _extreme(name: str) -> Any:
    """Of numbers that are not NaN. A comparison would be turned into a slow masked store."""

    def instruction(builder: Any, first: Any, second: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [first, second], fastmath=("nnan", "nsz"))

    return _lane_by_lane(instruction)


lesser, greater = _extreme("minnum"), _extreme("maxnum")


@_instruction
def plus_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first * second, rounded once where the processor can."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        return builder.call(function, [*arguments[1:], arguments[0]])

    return _lanes(_lanes, _lanes, _lanes), build
