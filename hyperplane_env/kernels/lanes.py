"""Explicit vectors for Numba kernels.

A `Lanes` value is an LLVM vector held in registers; LLVM lowers it to whatever the processor has
(AVX-512, AVX2, NEON). A mask is a uint64 with one bit for each of 64 lanes. Arrays must be
C-contiguous; offsets count elements from the start and are not checked.

Numba's cache does not notice edits to this file: delete the `__pycache__` folders after changing it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        self.real = isinstance(dtype, types.Float)
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        )


class _Emitter:
    """The LLVM instructions that several operations share."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.ir = context, builder

    def splat(self, kind: Lanes, scalar_type: Any, scalar: Any) -> Any:
        empty = ir.Constant(self.context.get_value_type(kind), ir.Undefined)
        value = self.context.cast(self.ir, scalar, scalar_type, kind.dtype)
        first = self.ir.insert_element(empty, value, ir.IntType(32)(0))
        return self.ir.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), kind.width)(None))

    def pointer(self, kind: Lanes, array_type: Any, array: Any, offset: Any) -> Any:
        data = self.context.make_array(array_type)(self.context, self.ir, array).data
        return self.ir.bitcast(self.ir.gep(data, [offset]), self.context.get_value_type(kind).as_pointer())

    def add(self, kind: Lanes, left: Any, right: Any) -> Any:
        return self.ir.fadd(left, right) if kind.real else self.ir.add(left, right)

    def select(self, mask: Any, chosen: Any, other: Any) -> Any:
        return self.ir.select(self.ir.bitcast(mask, ir.VectorType(ir.IntType(1), LANES)), chosen, other)

    def call(self, name: str, kind: Lanes, *args: Any) -> Any:
        signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
        name = f"llvm.{name}.v{kind.width}{'f' if kind.real else 'i'}{kind.dtype.bitwidth}"
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, signature, name), args)


def _emits(signature: Any, body: Callable[..., Any]) -> tuple[Any, Any]:
    return signature, lambda context, builder, _, args: body(_Emitter(context, builder), *args)


_operation: Any = intrinsic(prefer_literal=True)


@_operation
def full(_: Any, like: Any, value: Any, width: Any) -> Any:
    """`width` copies of `value`, in the element type of the array `like`."""
    kind = Lanes(like.dtype, width.literal_value)
    return _emits(kind(like, value, width), lambda e, _, x, __: e.splat(kind, value, x))


@_operation
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    kind = Lanes(array.dtype, width.literal_value)
    return _emits(
        kind(array, types.intp, width), lambda e, a, at, _: e.ir.load(e.pointer(kind, array, a, at), align=1)
    )


@_operation
def add_to(_: Any, array: Any, offset: Any, kind: Any) -> Any:
    """Add lanes to an array of their own type, or of wider integers."""
    wide = Lanes(array.dtype, kind.width)

    def body(e: _Emitter, a: Any, at: Any, x: Any) -> None:
        pointer = e.pointer(wide, array, a, at)
        if wide.dtype.bitwidth > kind.dtype.bitwidth:
            x = e.ir.sext(x, e.context.get_value_type(wide))
        e.ir.store(e.add(wide, e.ir.load(pointer, align=1), x), pointer, align=1)

    return _emits(types.void(array, types.intp, kind), body)


@_operation
def store(_: Any, array: Any, offset: Any, kind: Any) -> Any:
    def body(e: _Emitter, a: Any, at: Any, x: Any) -> None:
        e.ir.store(x, e.pointer(kind, array, a, at), align=1)

    return _emits(types.void(array, types.intp, kind), body)


@_operation
def add(_: Any, kind: Any, other: Any) -> Any:
    return _emits(kind(kind, kind), lambda e, x, y: e.add(kind, x, y))


@_operation
def add_scaled(_: Any, kind: Any, other: Any, factor: Any) -> Any:
    """`x + y * factor`, for floats."""
    return _emits(
        kind(kind, kind, factor), lambda e, x, y, f: e.call("fmuladd", kind, y, e.splat(kind, factor, f), x)
    )


@_operation
def add_where(_: Any, mask: Any, kind: Any, amount: Any) -> Any:
    """Add a scalar in the lanes of `mask`. Integers wrap."""
    return _emits(
        kind(types.uint64, kind, amount),
        lambda e, m, x, a: e.select(m, e.add(kind, x, e.splat(kind, amount, a)), x),
    )


@_operation
def negate_where(_: Any, mask: Any, kind: Any) -> Any:
    return _emits(
        kind(types.uint64, kind),
        lambda e, m, x: e.select(m, e.ir.fneg(x) if kind.real else e.ir.sub(x.type(None), x), x),
    )


@_operation
def at_least(_: Any, kind: Any, other: Any) -> Any:
    """The mask of `x >= y`."""

    def body(e: _Emitter, x: Any, y: Any) -> Any:
        compare = e.ir.fcmp_ordered if kind.real else e.ir.icmp_signed
        return e.ir.bitcast(compare(">=", x, y), ir.IntType(LANES))

    return _emits(types.uint64(kind, kind), body)


@_operation
def count_differing(_: Any, kind: Any, other: Any, bits: Any) -> Any:
    """In each lane, how many of `bits` differ between `x` and `y`."""
    return _emits(
        kind(kind, kind, bits),
        lambda e, x, y, b: e.call("ctpop", kind, e.ir.and_(e.ir.xor(x, y), e.splat(kind, bits, b))),
    )


@_operation
def dot(_: Any, kind: Any, other: Any) -> Any:
    """The inner product of floats, summed pairwise. The width must be a power of two."""

    def body(e: _Emitter, x: Any, y: Any) -> Any:
        terms, width = e.ir.fmul(x, y), kind.width
        while width := width // 2:
            index = ir.VectorType(ir.IntType(32), width)
            halves = (e.ir.shuffle_vector(terms, terms, index([*range(k, k + width)])) for k in (0, width))
            terms = e.ir.fadd(*halves)
        return e.ir.extract_element(terms, ir.IntType(32)(0))

    return _emits(kind.dtype(kind, kind), body)
