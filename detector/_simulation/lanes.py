"""A numba type for sixteen numbers that are computed at once.

LLVM's own vectoriser needs fast-math, which lets a loop's vector body and scalar remainder round
differently, so a trial's bits would depend on its place in the batch. Explicit vectors do the same
arithmetic in every lane, and LLVM maps them onto whatever the processor has.

Lanes take the usual operators, with a plain number on either side standing for a copy in each.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16  # two AVX2 registers, whose instructions interleave and hide each other's latency
_INDEX = ir.IntType(32)

Vector = Any  # how lanes are annotated in compiled code
_Typed = tuple[Any, Callable[..., Any]]


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _shuffle(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number spread over the lanes."""
    result: Any = _lanes_among(*kinds)
    empty = ir.Constant(context.get_value_type(result), ir.Undefined)
    operands = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _Lanes):
            number = context.cast(builder, value, kind, result.dtype)
            first = builder.insert_element(empty, number, _INDEX(0))
            value = _shuffle(builder, first, empty, [0] * WIDTH)
        operands.append(value)
    return operands


def _lanes_among(*kinds: Any) -> _Lanes | None:
    found = {kind for kind in kinds if isinstance(kind, _Lanes)}
    return found.pop() if len(found) == 1 else None


def _define_operator(function: Any, on_floats: str | None, on_integers: str | None) -> None:
    type_callable(function)(lambda context: lambda left, right: _lanes_among(left, right))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_float = isinstance(signature.return_type.dtype, types.Float)
        instruction = getattr(builder, str(on_floats if is_float else on_integers))
        return instruction(*_operands(context, builder, signature.args, values))

    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(lower)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul", "mul")
_define_operator(operator.truediv, "fdiv", None)
_define_operator(operator.xor, None, "xor")
_define_operator(operator.or_, None, "or_")
_define_operator(operator.and_, None, "and_")
_define_operator(operator.lshift, None, "shl")
_define_operator(operator.rshift, None, "lshr")


def _call(builder: Any, name: str, operands: list[Any]) -> Any:
    vector = operands[0].type
    bits = 32 if vector.element == ir.FloatType() else 64
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [vector] * len(operands)),
        f"llvm.{name}.v{WIDTH}f{bits}",
    )
    return builder.call(function, operands)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> _Typed:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature.args, values))

    return types.Type.__call__(_lanes_among(*kinds), *kinds), lower


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    vector = context.get_value_type(_Lanes(array.dtype))
    row = builder.gep(data, [builder.mul(values[1], values[1].type(WIDTH))])
    return builder.bitcast(row, vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> _Typed:
    """A row of a contiguous array, taken as rows of `WIDTH`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _Lanes(array.dtype)(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> _Typed:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _Lanes(array.dtype)), lower


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> _Typed:
    """a × b + c, in one instruction where the processor has it."""
    return _lanewise(lambda builder, *operands: _call(builder, "fmuladd", list(operands)), a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> _Typed:
    return _lanewise(lambda builder, a: _call(builder, "sqrt", [a]), a)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> _Typed:
    return _lanewise(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> _Typed:
    return _lanewise(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b), a, b)


@intrinsic
def absolute(typing: Any, a: Any) -> _Typed:
    return _lanewise(lambda builder, a: _call(builder, "fabs", [a]), a)


@intrinsic
def where_below(typing: Any, a: Any, limit: Any, yes: Any, no: Any) -> _Typed:
    """`yes` in the lanes where a < limit, and `no` in the others."""

    def emit(builder: Any, a: Any, limit: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, limit), yes, no)

    return _lanewise(emit, a, limit, yes, no)


@intrinsic
def all_below(typing: Any, a: Any, limit: Any) -> _Typed:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", *_operands(context, builder, signature.args, values))
        mask = builder.bitcast(below, ir.IntType(WIDTH))
        return builder.icmp_unsigned("==", mask, mask.type(2**WIDTH - 1))

    return types.boolean(a, limit), lower


@intrinsic
def shift_in(typing: Any, before: Any, lanes: Any) -> _Typed:
    """Each lane's left neighbour, the first lane taking the last of `before`."""
    order = list(range(WIDTH - 1, 2 * WIDTH - 1))
    return _lanewise(lambda builder, a, b: _shuffle(builder, a, b, order), before, lanes)


@intrinsic(prefer_literal=True)
def delayed(typing: Any, lanes: Any, shift: Any) -> _Typed:
    """The lanes moved right by a constant `shift`, with zeros coming in."""
    order = [WIDTH + lane - shift.literal_value for lane in range(WIDTH)]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, ir.Constant(values[0].type, None), values[0], order)

    return types.Type.__call__(lanes, lanes, shift), lower


def _conversion(instruction: str, source: Any, target: _Lanes, *others: Any) -> _Typed:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(values[0], context.get_value_type(target))

    return target(source, *others), lower


@intrinsic
def signed_value(typing: Any, words: Any) -> _Typed:
    """32-bit words, read as signed integers, in float32."""
    return _conversion("sitofp", words, _Lanes(types.float32))


@intrinsic
def bits_of(typing: Any, floats: Any) -> _Typed:
    return _conversion("bitcast", floats, _Lanes(types.uint32))


@intrinsic
def from_bits(typing: Any, words: Any) -> _Typed:
    return _conversion("bitcast", words, _Lanes(types.float32))


@intrinsic
def widen(typing: Any, floats: Any, like: Any) -> _Typed:
    """float32 lanes in the precision of `like`."""
    return _conversion("bitcast" if floats == like else "fpext", floats, like, like)


@intrinsic
def is_double(typing: Any, lanes: Any) -> _Typed:
    """Whether the lanes are float64: a constant, so the other branch is compiled away."""
    answer = lanes.dtype == types.float64
    return types.boolean(lanes), lambda context, *_: context.get_constant(types.boolean, answer)
