"""A Numba type for sixteen float32 values, with arithmetic and comparisons.

A formula written on it reads like one on numbers, and stays in registers. Numba's own loop
vectoriser gives up on formulas as long as a score with its Hessian. LLVM splits the type for
processors with narrower vectors.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16
#: In annotations: the values of all lanes, and a truth value for each.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

#: Each function under it takes Numba's typing context first, which its callers leave out.
intrinsic: Any = extending.intrinsic

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FLAGS = ("contract", "nsz")  # fused multiply-adds; NaN and the order of sums are kept


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_LANES, _MASK = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        held = _FLOATS if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, held)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(0))


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `build(builder, *vectors)`. A number goes to every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return generate


def _binary(function: Any, result: _Vector, build: Callable[..., Any]) -> None:
    type_callable(function)(
        lambda _: lambda a, b: result if _Vector in (type(a), type(b)) else None
    )
    others = (types.Number, types.Boolean)
    for pair in ((_Vector, _Vector), *product([_Vector], others), *product(others, [_Vector])):
        lower_builtin(function, *pair)(_generator(build))


def _unary(function: Any, build: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: a if isinstance(a, _Vector) else None)
    lower_builtin(function, _Vector)(_generator(build))


def _call(builder: Any, name: str, x: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, [x])


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _binary(_function, _LANES, lambda b, x, y, op=_code: getattr(b, op)(x, y, flags=_FLAGS))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(getattr(operator, _name), _MASK, lambda b, x, y, op=_code: b.fcmp_ordered(op, x, y))
_binary(operator.and_, _MASK, lambda b, x, y: b.and_(x, y))
_binary(operator.or_, _MASK, lambda b, x, y: b.or_(x, y))
_unary(operator.invert, lambda b, x: b.not_(x))
_unary(operator.neg, lambda b, x: b.fneg(x))
_unary(abs, lambda b, x: _call(b, "fabs", x))


@intrinsic
def lanes(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _LANES(number), _generator(lambda b, x: x)


@intrinsic
def where(_: Any, mask: Any, first: Any, second: Any) -> Any:
    return _LANES(mask, first, second), _generator(lambda b, *parts: b.select(*parts))


@intrinsic
def at_least(_: Any, x: Any, limit: Any) -> Any:
    """NaN in `x` stays."""
    return _LANES(x, limit), _generator(lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x))


@intrinsic
def at_most(_: Any, x: Any, limit: Any) -> Any:
    return _LANES(x, limit), _generator(lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _LANES(x), _generator(lambda b, x: _call(b, "sqrt", x))


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _LANES(x), _generator(lambda b, x: _call(b, "floor", x))


@intrinsic
def from_bits(_: Any, x: Any) -> Any:
    """The float32 whose bits spell the whole number `x`."""
    return _LANES(x), _generator(lambda b, x: b.bitcast(b.fptosi(x, _INTEGERS), _FLOATS))


@intrinsic
def to_bits(_: Any, x: Any) -> Any:
    """The number that the bits of `x` spell, rounded to float32."""
    return _LANES(x), _generator(lambda b, x: b.sitofp(b.bitcast(x, _INTEGERS), _FLOATS))


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    build = _generator(lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, bits), bits(0)))
    return types.boolean(mask), build


@intrinsic
def turned(_: Any, x: Any) -> Any:
    """Each lane takes its neighbour's value."""
    order = _INTEGERS([*range(1, WIDTH), 0])
    return _LANES(x), _generator(lambda b, x: b.shuffle_vector(x, x, order))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(data, [builder.mul(index, index.type(WIDTH))]), _FLOATS.as_pointer()
    )


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 array of (row, lane). The index is not checked."""
    return _LANES(array, row), lambda c, b, s, a: b.load(_row(c, b, s, a), align=4, typ=_FLOATS)


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _widened(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _row(context, builder, signature, arguments), align=4)

    return types.void(array, row, value), generate


@intrinsic
def add(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Add to a row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _row(context, builder, signature, arguments)
        old = builder.load(place, align=4, typ=_FLOATS)
        builder.store(builder.fadd(old, arguments[2], flags=_FLAGS), place, align=4)

    return types.void(array, row, value), generate
