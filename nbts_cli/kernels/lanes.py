"""256-bit vectors for numba.

The kernels' loops are a few dozen elements long, where an auto-vectoriser spends its time on
alias checks and remainders. These are plain LLVM vectors: AVX2 on x86, pairs of NEON registers
on ARM. Offsets count elements from the start of a C-contiguous array, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

BITS = 256
_INT32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = BITS // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(Lanes(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, lanes: Lanes, args: Any) -> Any:
    vector = args[0].type
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(vector, [vector] * len(args)),
        f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}",
    )
    return builder.call(function, args)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INT32, len(order)), order)
    )


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, count: int, join: Any) -> Any:
    step = count // 2
    while step:
        vector = join(vector, _shuffle(builder, vector, [lane ^ step for lane in range(count)]))
        step //= 2
    return builder.extract_element(vector, _INT32(0))


@intrinsic
def width(_: Any, array: Any) -> Any:
    """How many of this array's elements one vector holds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, Lanes(array.dtype).count)

    return types.intp(array), emit


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return Lanes(array.dtype)(array, types.intp), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """The elements of `array` at the indices that start at `offset`."""
    lanes = Lanes(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        picks = builder.gep(context.make_array(indices)(context, builder, args[1]).data, [args[2]])
        vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        for lane in map(_INT32, range(lanes.count)):
            value = builder.load(builder.gep(data, [builder.load(builder.gep(picks, [lane]))]))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return lanes(array, indices, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, Lanes(array.dtype)), emit


@intrinsic
def spread(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, with the element type of the array `like`."""
    lanes = Lanes(like.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        first = builder.insert_element(empty, args[1], _INT32(0))
        return _shuffle(builder, first, [0] * lanes.count)

    return lanes(like, like.dtype), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "fmuladd", left, args)

    return left(left, left, left), emit


@intrinsic
def larger_magnitude(_: Any, peak: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _larger(builder, _call(builder, "fabs", peak, args[1:]), args[0])

    return peak(peak, peak), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], vector.count, builder.fadd)

    return vector.dtype(vector), emit


@intrinsic
def four_totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The totals of four vectors of four, as one vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(left: Any, right: Any, *orders: list[int]) -> Any:
            masks = (ir.Constant(ir.VectorType(_INT32, 4), order) for order in orders)
            return builder.fadd(*(builder.shuffle_vector(left, right, mask) for mask in masks))

        halves = [fold(*pair, [0, 4, 2, 6], [1, 5, 3, 7]) for pair in (args[:2], args[2:])]
        return fold(halves[0], halves[1], [0, 1, 4, 5], [2, 3, 6, 7])

    return a(a, a, a, a), emit


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], vector.count, lambda a, b: _larger(builder, a, b))

    return vector.dtype(vector), emit


@intrinsic
def first_reaching(_: Any, vector: Any, level: Any) -> Any:
    """The first lane whose magnitude reaches `level`, or the lane count if none does."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reached = builder.fcmp_ordered(">=", _call(builder, "fabs", vector, args[:1]), args[1])
        bits = builder.bitcast(reached, ir.IntType(vector.count))
        lane = builder.cttz(bits, ir.IntType(1)(0))
        return builder.zext(lane, context.get_value_type(types.intp))

    return types.intp(vector, vector), emit
