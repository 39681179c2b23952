"""Explicit vectors for Numba kernels.

A `Lanes` value is an LLVM vector held in registers; LLVM lowers it to whatever the processor has
(AVX-512, AVX2, NEON). A mask picks some of 64 lanes: it is a uint64 with a bit for each, or 64 int8 lanes
of 0 and -1. Arrays must be C-contiguous; offsets count elements from the start and are not checked.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, models, register_model

from hyperplane_env.kernels.cache import note_source

LANES = 64
note_source(__name__)


@cache
def _features() -> str:
    return codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES


def has_mask_registers() -> bool:
    """Whether the processor that we compile for takes a uint64 as a mask at no cost, as AVX-512 does."""
    return "+avx512bw" in _features()


def has_avx2() -> bool:
    return "+avx2" in _features()


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        self.real = isinstance(dtype, types.Float)
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Lanes) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


class Emitter:
    """The LLVM instructions that several operations share."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.ir = builder

    def splat(self, vector: Lanes, scalar_type: Any, scalar: Any) -> Any:
        empty = ir.Constant(self.context.get_value_type(vector), ir.Undefined)
        value = self.context.cast(self.ir, scalar, scalar_type, vector.dtype)
        first = self.ir.insert_element(empty, value, ir.IntType(32)(0))
        return self.ir.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.width)(None))

    def pointer(self, vector: Lanes, array_type: Any, array: Any, offset: Any) -> Any:
        data = self.context.make_array(array_type)(self.context, self.ir, array).data
        return self.ir.bitcast(self.ir.gep(data, [offset]), self.context.get_value_type(vector).as_pointer())

    def add(self, vector: Lanes, left: Any, right: Any) -> Any:
        return self.ir.fadd(left, right) if vector.real else self.ir.add(left, right)

    def shuffle(self, value: Any, places: Iterable[int]) -> Any:
        listed = list(places)
        return self.ir.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), len(listed))(listed))

    def joined(self, pieces: list[Any]) -> Any:
        """A power of two of vectors, end to end."""
        if len(pieces) == 1:
            return pieces[0]
        low = self.joined(pieces[: len(pieces) // 2])
        high = self.joined(pieces[len(pieces) // 2 :])
        places = list(range(2 * low.type.count))
        return self.ir.shuffle_vector(low, high, ir.VectorType(ir.IntType(32), len(places))(places))

    def ones_where(self, mask: Any, vector: Lanes) -> Any:
        """Integers as wide as the lanes of `vector`: -1 in those of the mask, and 0 elsewhere."""
        bits = vector.dtype.bitwidth
        integer = ir.VectorType(ir.IntType(bits), LANES)
        if isinstance(mask.type, ir.VectorType):
            return mask if bits == 8 else self.ir.sext(mask, integer)
        # Each lane takes the piece of the word that has its bit. LLVM's own way is several times slower.
        pieces = self.ir.bitcast(mask, ir.VectorType(ir.IntType(bits), LANES // bits))
        own = integer([1 << lane % bits for lane in range(LANES)])
        picked = self.ir.and_(self.shuffle(pieces, (lane // bits for lane in range(LANES))), own)
        return self.ir.sext(self.ir.icmp_unsigned("==", picked, own), integer)

    def select(self, mask: Any, chosen: Any, other: Any) -> Any:
        return self.ir.select(self.ir.bitcast(mask, ir.VectorType(ir.IntType(1), LANES)), chosen, other)

    def call(self, name: str, vector: Lanes, *args: Any) -> Any:
        signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
        name = f"llvm.{name}.v{vector.width}{'f' if vector.real else 'i'}{vector.dtype.bitwidth}"
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, signature, name), args)


def _native(mask: Any) -> bool:
    return has_mask_registers() and not isinstance(mask.type, ir.VectorType)


def emits(signature: Any, body: Callable[..., Any]) -> tuple[Any, Any]:
    return signature, lambda context, builder, _, args: body(Emitter(context, builder), *args)


operation: Any = intrinsic(prefer_literal=True)


@operation
def full(_: Any, like: Any, value: Any, width: Any) -> Any:
    """`width` copies of `value`, in the element type of the array `like`."""
    vector = Lanes(like.dtype, width.literal_value)
    return emits(vector(like, value, width), lambda e, _, x, __: e.splat(vector, value, x))


@operation
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    vector = Lanes(array.dtype, width.literal_value)
    return emits(
        vector(array, types.intp, width),
        lambda e, a, at, _: e.ir.load(e.pointer(vector, array, a, at), align=1),
    )


@operation
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to fetch an element that will be read once. The offset may lie beyond the array."""

    def body(e: Emitter, a: Any, at: Any) -> None:
        hints = [ir.IntType(32)(hint) for hint in (0, 0, 1)]  # a read, not to be kept, of data
        args = [e.ir.bitcast(e.pointer(Lanes(array.dtype, 1), array, a, at), cgutils.voidptr_t), *hints]
        signature = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        e.ir.call(cgutils.get_or_insert_function(e.ir.module, signature, "llvm.prefetch"), args)

    return emits(types.void(array, types.intp), body)


@operation
def add_to(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Add lanes to an array of their own type, or of wider integers."""
    wide = Lanes(array.dtype, vector.width)

    def body(e: Emitter, a: Any, at: Any, x: Any) -> None:
        pointer = e.pointer(wide, array, a, at)
        if wide.dtype.bitwidth > vector.dtype.bitwidth:
            x = e.ir.sext(x, e.context.get_value_type(wide))
        e.ir.store(e.add(wide, e.ir.load(pointer, align=1), x), pointer, align=1)

    return emits(types.void(array, types.intp, vector), body)


@operation
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def body(e: Emitter, a: Any, at: Any, x: Any) -> None:
        e.ir.store(x, e.pointer(vector, array, a, at), align=1)

    return emits(types.void(array, types.intp, vector), body)


@operation
def add(_: Any, vector: Any, other: Any) -> Any:
    return emits(vector(vector, vector), lambda e, x, y: e.add(vector, x, y))


@operation
def subtract(_: Any, vector: Any, other: Any) -> Any:
    """`x - y`, for integers."""
    return emits(vector(vector, vector), lambda e, x, y: e.ir.sub(x, y))


@operation
def add_saturating(_: Any, vector: Any, other: Any) -> Any:
    return emits(vector(vector, vector), lambda e, x, y: e.call("sadd.sat", vector, x, y))


@operation
def absolute(_: Any, vector: Any) -> Any:
    return emits(vector(vector), lambda e, x: e.call("abs", vector, x, ir.IntType(1)(0)))


@operation
def where_at_least(_: Any, vector: Any, other: Any, chosen: Any) -> Any:
    """`chosen` where `x >= y`, and 0 elsewhere."""
    return emits(
        vector(vector, vector, vector),
        lambda e, x, y, c: e.ir.select(e.ir.icmp_signed(">=", x, y), c, c.type(None)),
    )


@operation
def where_equal(_: Any, vector: Any, other: Any, chosen: Any) -> Any:
    """`chosen` where the integers `x == y`, and 0 elsewhere. It may be of another type than they are."""
    return emits(
        chosen(vector, vector, chosen),
        lambda e, x, y, c: e.ir.select(e.ir.icmp_signed("==", x, y), c, c.type(None)),
    )


@operation
def choose_at_least(_: Any, vector: Any, other: Any, chosen: Any, rest: Any) -> Any:
    """`chosen` where `x >= y`, and `rest` elsewhere. Those two may be of another type."""

    def body(e: Emitter, x: Any, y: Any, c: Any, r: Any) -> Any:
        return e.ir.select((e.ir.fcmp_ordered if vector.real else e.ir.icmp_signed)(">=", x, y), c, r)

    return emits(chosen(vector, vector, chosen, chosen), body)


@operation
def differing(_: Any, vector: Any, other: Any) -> Any:
    """The mask of `x != y`, for integers."""
    return emits(
        types.uint64(vector, vector),
        lambda e, x, y: e.ir.bitcast(e.ir.icmp_signed("!=", x, y), ir.IntType(LANES)),
    )


@operation
def times(_: Any, vector: Any, signs: Any) -> Any:
    """`x * signs`, for int8 or int16 and signs of -1, 0 and 1."""

    def body(e: Emitter, x: Any, s: Any) -> Any:
        bits = vector.dtype.bitwidth
        zero = x.type(None)
        if has_mask_registers() and bits == 8:  # x86 cannot multiply bytes
            kept = e.ir.select(e.ir.icmp_signed("==", s, zero), zero, x)
            return e.ir.select(e.ir.icmp_signed("<", s, zero), e.ir.sub(zero, x), kept)
        if has_mask_registers() or not has_avx2():
            return e.ir.mul(x, s)
        width = 256 // bits
        piece = ir.VectorType(x.type.element, width)
        name = f"llvm.x86.avx2.psign.{'b' if bits == 8 else 'w'}"
        psign = cgutils.get_or_insert_function(e.ir.module, ir.FunctionType(piece, [piece, piece]), name)
        spans = (range(at, at + width) for at in range(0, vector.width, width))
        return e.joined([e.ir.call(psign, [e.shuffle(x, span), e.shuffle(s, span)]) for span in spans])

    return emits(vector(vector, vector), body)


@operation
def add_where(_: Any, mask: Any, vector: Any, amount: Any) -> Any:
    """Add a scalar in the lanes of `mask`. Integers wrap."""

    def body(e: Emitter, m: Any, x: Any, a: Any) -> Any:
        step = e.splat(vector, amount, a)
        if _native(m):
            return e.select(m, e.add(vector, x, step), x)
        ones = e.ones_where(m, vector)
        return e.add(vector, x, e.ir.bitcast(e.ir.and_(e.ir.bitcast(step, ones.type), ones), step.type))

    return emits(vector(mask if isinstance(mask, Lanes) else types.uint64, vector, amount), body)


@operation
def negate_where(_: Any, mask: Any, vector: Any) -> Any:
    def body(e: Emitter, m: Any, x: Any) -> Any:
        if _native(m):
            return e.select(m, e.ir.fneg(x) if vector.real else e.ir.sub(x.type(None), x), x)
        ones = e.ones_where(m, vector)
        if vector.real:
            return e.ir.select(e.ir.icmp_signed("<", ones, ones.type(None)), e.ir.fneg(x), x)
        return e.ir.sub(e.ir.xor(x, ones), ones)

    return emits(vector(mask, vector), body)


def _mask_at(e: Emitter, array_type: Any, array: Any, node: Any) -> Any:
    """A pointer into an array of masks: (nodes,) uint64, or (64 nodes,) int8."""
    data = e.context.make_array(array_type)(e.context, e.ir, array).data
    if array_type.dtype == types.int8:
        data = e.ir.bitcast(data, ir.VectorType(ir.IntType(8), LANES).as_pointer())
        return e.ir.gep(data, [node])
    return e.ir.gep(data, [node])


@operation
def mask_of(_: Any, array: Any, node: Any) -> Any:
    vector = Lanes(types.int8, LANES) if array.dtype == types.int8 else types.uint64
    return emits(vector(array, types.intp), lambda e, a, at: e.ir.load(_mask_at(e, array, a, at), align=1))


@operation
def flip_where_at_least(_: Any, array: Any, node: Any, vector: Any, other: Any) -> Any:
    """Invert a node's mask in the lanes where `x >= y`."""

    def body(e: Emitter, a: Any, at: Any, x: Any, y: Any) -> None:
        pointer = _mask_at(e, array, a, at)
        mask = e.ir.load(pointer, align=1)
        flips = (e.ir.fcmp_ordered if vector.real else e.ir.icmp_signed)(">=", x, y)
        flips = (e.ir.sext if array.dtype == types.int8 else e.ir.bitcast)(flips, mask.type)
        e.ir.store(e.ir.xor(mask, flips), pointer, align=1)

    return emits(types.void(array, types.intp, vector, vector), body)


@operation
def maximum(_: Any, vector: Any, other: Any) -> Any:
    """The larger of two integers in each lane."""
    return emits(vector(vector, vector), lambda e, x, y: e.call("smax", vector, x, y))


@operation
def largest(_: Any, vector: Any) -> Any:
    """The largest lane, of integers."""

    def body(e: Emitter, x: Any) -> Any:
        name = f"llvm.vector.reduce.smax.v{vector.width}i{vector.dtype.bitwidth}"
        signature = ir.FunctionType(x.type.element, [x.type])
        return e.ir.call(cgutils.get_or_insert_function(e.ir.module, signature, name), [x])

    return emits(vector.dtype(vector), body)


@operation
def lowest_bit(_: Any, word: Any) -> Any:
    """The first lane of a uint64 mask that is not empty."""
    return emits(types.int64(types.uint64), lambda e, m: e.ir.cttz(m, ir.IntType(1)(1)))


@operation
def at_least(_: Any, vector: Any, other: Any) -> Any:
    """The mask of `x >= y`."""

    def body(e: Emitter, x: Any, y: Any) -> Any:
        compare = e.ir.fcmp_ordered if vector.real else e.ir.icmp_signed
        return e.ir.bitcast(compare(">=", x, y), ir.IntType(LANES))

    return emits(types.uint64(vector, vector), body)


@operation
def count_differing(_: Any, vector: Any, other: Any, bits: Any) -> Any:
    """In each lane, how many of `bits` differ between `x` and `y`."""
    return emits(
        vector(vector, vector, bits),
        lambda e, x, y, b: e.call("ctpop", vector, e.ir.and_(e.ir.xor(x, y), e.splat(vector, bits, b))),
    )


@operation
def dot(_: Any, vector: Any, other: Any) -> Any:
    """The inner product of floats, summed pairwise. The width must be a power of two."""

    def body(e: Emitter, x: Any, y: Any) -> Any:
        terms = e.ir.fmul(x, y)
        width = vector.width
        while width := width // 2:
            terms = e.ir.fadd(*(e.shuffle(terms, range(k, k + width)) for k in (0, width)))
        return e.ir.extract_element(terms, ir.IntType(32)(0))

    return emits(vector.dtype(vector, vector), body)
