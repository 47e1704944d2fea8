"""Between arrays and lanes. Nothing is read or written beyond an array's end, so it needs no padding."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from raytest._core.lanes.arithmetic import (
    COMPLEX,
    DOUBLES,
    LANES,
    REAL,
    WHOLES,
    as_lanes,
    instruction,
    shuffled,
)

GROUPS = 16
"""A long chain of arithmetic keeps the processor waiting. If it is cut into short loops over so many groups
of lanes, several are under way at once."""
Shelf = Any

_INDEX = ir.IntType(64)


def shelves_of(places: int) -> Any:
    """A function for kernels that gives so many empty places on the stack, for values like its argument.

    They last until the kernel returns, and their index is never checked.
    """

    def shelf(kind: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_value_type(kind), places)

        return types.CPointer(kind), emit

    return instruction(shelf)


shelf_for = shelves_of(GROUPS)


@instruction
def load(kind: Any, _: Any) -> Any:
    """`array[first:first + LANES]`, with zeros beyond its end.

    Whole numbers become real lanes, and the rows of an (n, 3) array a vector of lanes.
    """
    width, result = _layout(kind)

    def emit(context: Any, builder: Any, array: Any, first: Any) -> Any:
        stretch = _Stretch(context, builder, kind, array, first)
        with cgutils.if_unlikely(builder, stretch.is_short):
            builder.store(stretch.spare.type.pointee(None), stretch.spare)
            cgutils.raw_memcpy(builder, stretch.spare, stretch.start, stretch.bytes, 1)
        numbers = _as_reals(builder, builder.load(stretch.place, align=1), kind.dtype)
        return numbers if width == 1 else _columns(context, builder, numbers, result)

    return result, emit


@instruction
def store(kind: Any, *_: Any) -> Any:
    """`array[first:first + LANES] = lanes`, as far as the array reaches. It is real, complex or (n, 3)."""
    width = _layout(kind)[0]

    def emit(context: Any, builder: Any, array: Any, first: Any, lanes: Any) -> Any:
        if width > 1:
            lanes = _joined(builder, cgutils.unpack_tuple(builder, lanes, width))
            lanes = shuffled(
                builder, lanes, lanes, [i % width * LANES + i // width for i in range(width * LANES)]
            )
        stretch = _Stretch(context, builder, kind, array, first)
        builder.store(lanes, stretch.place, align=1)
        with cgutils.if_unlikely(builder, stretch.is_short):
            cgutils.raw_memcpy(builder, stretch.start, stretch.spare, stretch.bytes, 1)
        return context.get_dummy_value()

    return types.none, emit


@instruction
def gather(kind: Any, _: Any) -> Any:
    """`array.take(rows, axis=0, mode="clip")`, of (n,) numbers or (n, 3) reals. n must not be 0."""
    return _gathering(kind, _layout(kind)[0])


@instruction
def gather_four(kind: Any, _: Any) -> Any:
    """The same for (n, 4) reals."""
    return _gathering(kind, 4)


def _gathering(kind: Any, width: int) -> Any:
    result = REAL if width == 1 else types.UniTuple(REAL, width)

    def emit(context: Any, builder: Any, array: Any, rows: Any) -> Any:
        table = context.make_array(kind)(context, builder, array)
        last = builder.sub(builder.extract_value(table.shape, 0), _INDEX(1))
        for sign, end in ((">", DOUBLES(0.0)), ("<", as_lanes(context, builder, last, types.int64))):
            rows = builder.select(builder.fcmp_ordered(sign, rows, end), rows, end)
        starts = builder.mul(builder.fptosi(rows, WHOLES), WHOLES(width))
        places = (builder.gep(table.data, [builder.extract_element(starts, _INDEX(i))]) for i in range(LANES))
        row = ir.VectorType(context.get_data_type(kind.dtype), width).as_pointer()
        numbers = _joined(builder, [builder.load(builder.bitcast(place, row), align=1) for place in places])
        numbers = _as_reals(builder, numbers, kind.dtype)
        return numbers if width == 1 else _columns(context, builder, numbers, result)

    return result, emit


class _Stretch:
    """`LANES` rows of an array. Where fewer are left, a spare place on the stack stands in for them."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, first: Any) -> None:
        table, width = context.make_array(kind)(context, builder, array), _layout(kind)[0]
        number = context.get_data_type(getattr(kind.dtype, "underlying_float", kind.dtype))
        whole, row_bytes = ir.VectorType(number, width * LANES), width * context.get_abi_sizeof(number)
        left = builder.sub(builder.extract_value(table.shape, 0), first)
        left = builder.select(builder.icmp_signed(">", left, _INDEX(0)), left, _INDEX(0))
        start = builder.gep(
            builder.bitcast(table.data, number.as_pointer()), [builder.mul(first, _INDEX(width))]
        )
        self.start = builder.bitcast(start, whole.as_pointer())
        with builder.goto_entry_block():
            self.spare = builder.alloca(whole)
        self.is_short = builder.icmp_signed("<", left, _INDEX(LANES))
        self.bytes = builder.mul(left, _INDEX(row_bytes))
        self.place = builder.select(self.is_short, self.spare, self.start)


def _layout(kind: Any) -> tuple[int, Any]:
    """How many numbers make a row, and the type of their lanes."""
    if kind.layout != "C":
        raise TypeError("lanes need a contiguous array")
    if kind.ndim == 2:
        return 3, types.UniTuple(REAL, 3)
    return (2, COMPLEX) if isinstance(kind.dtype, types.Complex) else (1, REAL)


def _as_reals(builder: Any, numbers: Any, dtype: Any) -> Any:
    if numbers.type.element == DOUBLES.element:
        return numbers
    return (builder.sitofp if dtype.signed else builder.uitofp)(numbers, DOUBLES)


def _joined(builder: Any, vectors: list[Any]) -> Any:
    """Vectors of one length, end to end. The last is repeated until their number is a power of two."""
    while len(vectors) > 1:
        both = list(range(2 * vectors[0].type.count))
        pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
        vectors = [shuffled(builder, first, second, both) for first, second in pairs]
    return vectors[0]


def _columns(context: Any, builder: Any, rows: Any, result: Any) -> Any:
    count, value = rows.type.count, context.get_constant_undef(result)
    for column in range(count // LANES):
        lanes = shuffled(builder, rows, rows, list(range(column, count, count // LANES)))
        value = builder.insert_value(value, lanes, column)
    return value
