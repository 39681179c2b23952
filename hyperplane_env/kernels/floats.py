"""Arithmetic on vectors of floats, for kernels. Any argument may be a scalar, which stands for every lane."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from hyperplane_env.kernels.cache import note_source
from hyperplane_env.kernels.lanes import Emitter, Lanes, emits, operation

note_source(__name__)


def _lane_by_lane(given: tuple[Any, ...], body: Callable[..., Any]) -> Any:
    vector = next(one for one in given if isinstance(one, Lanes))

    def with_vectors(e: Emitter, *values: Any) -> Any:
        pairs = zip(given, values, strict=True)
        return body(e, vector, *(x if kind == vector else e.splat(vector, kind, x) for kind, x in pairs))

    return emits(vector(*given), with_vectors)


@operation
def minus(_: Any, x: Any, y: Any) -> Any:
    return _lane_by_lane((x, y), lambda e, _, a, b: e.ir.fsub(a, b))


@operation
def product(_: Any, x: Any, y: Any) -> Any:
    return _lane_by_lane((x, y), lambda e, _, a, b: e.ir.fmul(a, b))


@operation
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """`x * y + z`, in one instruction where the processor has it."""
    return _lane_by_lane((x, y, z), lambda e, vector, *abc: e.call("fmuladd", vector, *abc))


@operation
def larger(_: Any, x: Any, y: Any) -> Any:
    """The larger of the two, or `y` if `x` is NaN."""
    return _lane_by_lane((x, y), lambda e, _, a, b: e.ir.select(e.ir.fcmp_ordered(">", a, b), a, b))


@operation
def smaller(_: Any, x: Any, y: Any) -> Any:
    """The smaller of the two, or `y` if `x` is NaN."""
    return _lane_by_lane((x, y), lambda e, _, a, b: e.ir.select(e.ir.fcmp_ordered("<", a, b), a, b))


@operation
def times_sign(_: Any, x: Any, y: Any) -> Any:
    """`x`, negated where `y` is negative or -0.0."""

    def body(e: Emitter, vector: Lanes, a: Any, b: Any) -> Any:
        bits = ir.VectorType(ir.IntType(vector.dtype.bitwidth), vector.width)
        signs = e.ir.and_(e.ir.bitcast(b, bits), bits([1 << vector.dtype.bitwidth - 1] * vector.width))
        return e.ir.bitcast(e.ir.xor(e.ir.bitcast(a, bits), signs), a.type)

    return _lane_by_lane((x, y), body)
