"""Four numbers that a kernel holds and works on as one.

The compiler vectorises plain loops by itself, but not one that carries a sum from step to step.
Each lane is rounded just as a single number would be.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 4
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


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The numbers from `index` on of a contiguous array of floats, which is not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, types.intp), build


@_instruction
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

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
