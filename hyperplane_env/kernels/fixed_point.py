"""Fixed-point arithmetic on `Lanes`: bytes as they are stored, and int16 while they are worked on.

The int16 lanes are in `shuffled_order`, because x86 widens and narrows bytes fastest in that order. Two of
the operations are single x86 instructions that LLVM does not find by itself. Other processors get plain
arithmetic, with the same results.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hyperplane_env.kernels.cache import note_source
from hyperplane_env.kernels.lanes import Emitter, Lanes, emits, has_avx2, operation

note_source(__name__)

FRACTION_ONE = 1 << 15
"""`times_fraction` divides by this."""
WIDENING = 1 << 8
"""`widened` multiplies by this."""

_UINT8_MAX = 255
_REGISTER_BYTES = 32  # of an AVX2 register
_HALF_REGISTER_BYTES = 16  # x86 shuffles bytes only within each half of a register
_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)


def _vector_of(element: Any, like: Any) -> Any:
    return ir.VectorType(element, like.type.count)


def _x86(e: Emitter, instruction: str, left: Any, right: Any) -> Any:
    """Apply an instruction that gives int16 lanes to two vectors, one register at a time."""
    lane_bytes = left.type.element.width // 8
    if left.type.count * lane_bytes < _HALF_REGISTER_BYTES:  # No register is so small, so repeat the lanes.
        doubled = _x86(e, instruction, e.joined([left, left]), e.joined([right, right]))
        return e.shuffle(doubled, range(doubled.type.count // 2))
    register_bytes = min(left.type.count * lane_bytes, _REGISTER_BYTES)
    is_half = register_bytes == _HALF_REGISTER_BYTES
    name = f"llvm.x86.ssse3.{instruction}.128" if is_half else f"llvm.x86.avx2.{instruction}"
    piece = ir.VectorType(left.type.element, register_bytes // lane_bytes)
    signature = ir.FunctionType(ir.VectorType(_INT16, register_bytes // 2), [piece, piece])
    function = cgutils.get_or_insert_function(e.ir.module, signature, name)
    spans = [range(first, first + piece.count) for first in range(0, left.type.count, piece.count)]
    return e.joined([e.ir.call(function, [e.shuffle(left, span), e.shuffle(right, span)]) for span in spans])


def shuffled_order(width: int) -> list[int]:
    """The int16 lane of each byte, and also the byte of each lane: a register's middle quarters swap."""
    if width < _REGISTER_BYTES:
        return list(range(width))
    quarter = _REGISTER_BYTES // 4
    starts = [first + part * quarter for first in range(0, width, _REGISTER_BYTES) for part in (0, 2, 1, 3)]
    return [start + lane for start in starts for lane in range(quarter)]


def _interleaved(e: Emitter, left: Any, right: Any) -> Any:
    """For each int16 lane, its byte of `left` and then its byte of `right`."""
    width = left.type.count
    places = [lane + offset for lane in shuffled_order(width) for offset in (0, width)]
    return e.ir.shuffle_vector(left, right, ir.VectorType(_INT32, 2 * width)(places))


@operation
def pair_products(_: Any, left: Any, right: Any, factors: Any) -> Any:
    """`left * f + right * g` as int16, for uint8 lanes. The int16 `factors` holds the int8 pair (f, g)."""
    result = Lanes(types.int16, left.width)

    def body(e: Emitter, u: Any, v: Any, pair: Any) -> Any:
        width = left.width
        values = _interleaved(e, u, v)
        both_factors = e.ir.bitcast(e.splat(result, factors, pair), values.type)
        if has_avx2():
            return _x86(e, "pmadd.ub.sw", values, both_factors)
        wide = _vector_of(_INT16, values)
        products = e.ir.mul(e.ir.zext(values, wide), e.ir.sext(both_factors, wide))
        firsts = e.shuffle(products, range(0, 2 * width, 2))
        seconds = e.shuffle(products, range(1, 2 * width, 2))
        return e.ir.add(firsts, seconds)

    return emits(result(left, right, factors), body)


@operation
def times_fraction(_: Any, vector: Any, fraction: Any) -> Any:
    """`x * fraction / FRACTION_ONE` for int16, rounded to the nearest integer."""

    def body(e: Emitter, x: Any, f: Any) -> Any:
        if has_avx2():
            return _x86(e, "pmul.hr.sw", x, f)
        wide = _vector_of(_INT32, x)
        product = e.ir.mul(e.ir.sext(x, wide), e.ir.sext(f, wide))
        rounded = e.ir.add(product, wide([FRACTION_ONE // 2] * wide.count))
        shift = FRACTION_ONE.bit_length() - 1
        return e.ir.trunc(e.ir.ashr(rounded, wide([shift] * wide.count)), x.type)

    return emits(vector(vector, vector), body)


@operation
def shifted_right(_: Any, vector: Any, bits: Any) -> Any:
    """`x >> bits`, for signed integers."""
    return emits(vector(vector, bits), lambda e, x, by: e.ir.ashr(x, e.splat(vector, bits, by)))


@operation
def sign_times(_: Any, vector: Any, size: Any) -> Any:
    """`size`, 0 or `-size`, by the sign of each integer."""

    def body(e: Emitter, x: Any, scalar: Any) -> Any:
        raised = e.call("smax", vector, x, x.type([-1] * vector.width))
        signs = e.call("smin", vector, raised, x.type([1] * vector.width))
        return e.ir.mul(signs, e.splat(vector, size, scalar))

    return emits(vector(vector, size), body)


@operation
def shorts(_: Any, value: Any, width: Any) -> Any:
    """`width` int16 copies of `value`."""
    vector = Lanes(types.int16, width.literal_value)
    return emits(vector(value, width), lambda e, x, _: e.splat(vector, value, x))


@operation
def widened(_: Any, vector: Any) -> Any:
    """Bytes, read as int8, as int16 lanes that are `WIDENING` times as large."""
    result = Lanes(types.int16, vector.width)

    def body(e: Emitter, x: Any) -> Any:
        return e.ir.bitcast(_interleaved(e, x.type(None), x), _vector_of(_INT16, x))

    return emits(result(vector), body)


@operation
def narrowed(_: Any, vector: Any, most: Any) -> Any:
    """int16 lanes as uint8, each brought between 0 and `most`."""
    result = Lanes(types.uint8, vector.width)

    def body(e: Emitter, x: Any, limit: Any) -> Any:
        raised = e.call("smax", vector, x, x.type(None))
        fitting = e.call("smin", vector, raised, x.type([_UINT8_MAX] * vector.width))
        narrow = e.shuffle(e.ir.trunc(fitting, _vector_of(ir.IntType(8), x)), shuffled_order(vector.width))
        return e.call("umin", result, narrow, e.splat(result, most, limit))

    return emits(result(vector, most), body)
