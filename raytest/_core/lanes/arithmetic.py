"""The types of lanes, and their operators.

Real lanes have + − * /, < <= > >=, `abs`, `min`, `max`, `math.sqrt` and `math.copysign`, so the functions of
`vectors` take them too. Complex lanes come from `complex`, and have + − *, `real` and `imag`. Comparisons
give flags, which have & and ^. A plain number beside lanes stands for itself in every lane.
"""

import hashlib
import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model

from raytest._core.doors import source_of

LANES = 16
"""More than a register holds, so that the processor has other work while it waits for a result."""

Lanes = Any
ComplexLanes = Any
Flags = Any
VectorLanes = tuple[Lanes, Lanes, Lanes]

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
WHOLES = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(types.Type):
    """Of all three kinds, so that each operator is registered once."""


class _RealType(_LanesType):
    pass


class _ComplexType(_LanesType):
    pass


class _FlagType(_LanesType):
    pass


# Kernels that do not import this module may be compiled for lanes too. Their cache sees only these names.
_VERSION = hashlib.sha256(source_of(__name__).encode()).hexdigest()[:8]
REAL, COMPLEX, FLAGS = (kind(f"{kind.__name__}{_VERSION}") for kind in (_RealType, _ComplexType, _FlagType))

register_model(_RealType)(partial(models.PrimitiveModel, be_type=DOUBLES))
register_model(_FlagType)(partial(models.PrimitiveModel, be_type=ir.VectorType(ir.IntType(1), LANES)))
register_model(_ComplexType)(partial(models.StructModel, members=[("real", REAL), ("imag", REAL)]))
make_attribute_wrapper(_ComplexType, "real", "real")
make_attribute_wrapper(_ComplexType, "imag", "imag")


def instruction(typer: Callable[..., Any]) -> Any:
    """For kernels alone. `typer` takes the types of the arguments, and returns that of the result and an
    emitter. The emitter takes numba's context, its builder and the arguments, and writes the instructions."""

    def define(_: Any, *given: Any) -> Any:
        kinds = given[0].types if isinstance(given[0], types.StarArgTuple | types.StarArgUniTuple) else given
        result, emit = typer(*kinds)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(context, builder, *cgutils.unpack_tuple(builder, values[0]))

        return result(types.StarArgTuple.from_types(kinds)), generate

    define.__name__, define.__doc__ = typer.__name__, typer.__doc__
    return intrinsic(prefer_literal=False)(define)


def shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    """A vector of the given places in two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(places))(places))


def as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _LanesType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return shuffled(builder, first, first, [0] * LANES)


def call(name: str, builder: Any, *values: Any) -> Any:
    """One of LLVM's functions on real lanes."""
    kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(values))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), values
    )


def _paired(builder: Any, real: Any, imag: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [real, imag])


def _parts(builder: Any, value: Any) -> list[Any]:
    return [value] if value.type == DOUBLES else cgutils.unpack_tuple(builder, value, 2)


def _sum(name: str, builder: Any, a: Any, b: Any) -> Any:
    (a_real, *a_imag), (b_real, *b_imag), combine = (
        _parts(builder, a),
        _parts(builder, b),
        getattr(builder, name),
    )
    if not a_imag and not b_imag:
        return combine(a_real, b_real)
    imag = combine(a_imag[0] if a_imag else DOUBLES(-0.0), b_imag[0]) if b_imag else a_imag[0]
    return _paired(builder, combine(a_real, b_real), imag)


def _product(builder: Any, a: Any, b: Any) -> Any:
    x, y = sorted((_parts(builder, a), _parts(builder, b)), key=len)
    by_real = [builder.fmul(x[0], part) for part in y]
    if len(x) == 1:
        return _paired(builder, *by_real) if len(y) == 2 else by_real[0]
    real = call("fmuladd", builder, builder.fneg(x[1]), y[1], by_real[0])
    return _paired(builder, real, call("fmuladd", builder, x[1], y[0], by_real[1]))


def _compared(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _overload(function: Any, emit: Callable[..., Any], takes: tuple[Any, ...], gives: Any = None) -> None:
    """Without `gives`, the result is complex if an argument is, and else the first that it `takes`."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: Any, _: Any) -> Any:
            own = [kind for kind in given if not isinstance(kind, types.Integer | types.Float)]
            if own and all(kind in takes for kind in own):
                return (gives or (COMPLEX if COMPLEX in own else takes[0]))(*given)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *map(partial(as_lanes, context, builder), values, signature.args))

    infer_global(function)(Template)
    for kinds in ([], [_LanesType], [types.Number]):
        lower_builtin(function, _LanesType, *kinds)(lower)
    lower_builtin(function, types.Number, _LanesType)(lower)


_overload(operator.add, partial(_sum, "fadd"), (REAL, COMPLEX))
_overload(operator.iadd, partial(_sum, "fadd"), (REAL, COMPLEX))
_overload(operator.sub, partial(_sum, "fsub"), (REAL, COMPLEX))
_overload(operator.mul, _product, (REAL, COMPLEX))
_overload(operator.truediv, ir.IRBuilder.fdiv, (REAL,))
_overload(operator.neg, ir.IRBuilder.fneg, (REAL,))
_overload(abs, partial(call, "fabs"), (REAL,))
_overload(math.sqrt, partial(call, "sqrt"), (REAL,))
_overload(math.copysign, partial(call, "copysign"), (REAL,))
_overload(min, partial(_extreme, "<"), (REAL,))
_overload(max, partial(_extreme, ">"), (REAL,))
_overload(complex, _paired, (REAL,), COMPLEX)
for _comparison, _sign in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _overload(_comparison, partial(_compared, _sign), (REAL,), FLAGS)
_overload(operator.and_, ir.IRBuilder.and_, (FLAGS,))
_overload(operator.xor, ir.IRBuilder.xor, (FLAGS,))


@instruction
def spread(number: Any) -> Any:
    """Lanes that all hold this number."""
    return REAL, lambda context, builder, value: as_lanes(context, builder, value, number)


@instruction
def fused(*kinds: Any) -> Any:
    """a·b + c of real lanes, in one step where the processor can."""

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        return call("fmuladd", builder, *map(partial(as_lanes, context, builder), values, kinds))

    return REAL, emit


@instruction
def where(_: Any, *kinds: Any) -> Any:
    """As `np.where`, for two real lanes or numbers, two complex lanes, or two tuples of lanes."""

    def choose(builder: Any, flags: Any, a: Any, b: Any) -> Any:
        if a.type == DOUBLES:
            return builder.select(flags, a, b)
        for index in range(len(a.type.elements)):
            both = builder.extract_value(a, index), builder.extract_value(b, index)
            a = builder.insert_value(a, choose(builder, flags, *both), index)
        return a

    def emit(context: Any, builder: Any, flags: Any, *values: Any) -> Any:
        return choose(
            builder, flags, *(map(partial(as_lanes, context, builder), values, kinds) if plain else values)
        )

    plain = not isinstance(kinds[0], types.BaseTuple | _ComplexType)
    return REAL if plain else kinds[0], emit


@instruction
def any_of(_: Any) -> Any:
    """Whether a flag is set."""

    def emit(_: Any, builder: Any, flags: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean, emit
