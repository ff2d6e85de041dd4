"""Arithmetic that compiles to vector instructions, and the compiler options that all kernels share."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils

from asrhybrid.runtime.compiling import compiled

Array = np.ndarray
# Kernels get `Problem`, `Counts` and `BestPath` with contiguous arrays in place of the tensors.
BatchArrays: TypeAlias = Any
CountArrays: TypeAlias = Any
PathArrays: TypeAlias = Any

signed: Callable[..., int] = np.int64  # type: ignore[assignment]
unsigned: Callable[..., int] = np.uint64  # type: ignore[assignment]

# Kernels never see NaN, but infinities are meaningful. Reordering is fixed at compile time, so results repeat.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nnan", "nsz", "reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
# Code that allocates nothing can go without reference counts, which would cost atomic operations at every frame.
_UNCOUNTED: dict[str, Any] = {"_nrt": False, **_INTERNAL}

kernel = compiled(**_OPTIONS)
allocating: Callable[..., Any] = numba.njit(**_INTERNAL)
routine: Callable[..., Any] = numba.njit(**_UNCOUNTED)
inlined: Callable[..., Any] = numba.njit(forceinline=True, **_UNCOUNTED)
intrinsic: Callable[..., Any] = extending.intrinsic

BLOCK_BYTES = 256  # eight AVX2 registers: enough independent sums to hide the latency of each

_LN2, _LOG2_E = math.log(2), math.log2(math.e)
_EXP2_SERIES = tuple(_LN2**n / math.factorial(n) for n in reversed(range(13)))
_ATANH_SERIES = tuple(2 / n for n in reversed(range(1, 31, 2)))


@inlined
def larger(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def largest(values: Array) -> float:
    """The maximum, or zero if there is no finite one, so that it is safe to subtract."""
    peak = values.dtype.type(-np.inf)
    for i in range(len(values)):
        peak = values[i] if values[i] > peak else peak
    return np.float64(peak) if peak > -np.inf else 0.0


@inlined
def exp(x: float) -> float:
    """For x below 700; zero below -700. Unlike a call to the C library, it lets a loop be vectorised."""
    power = larger(x, -700.0) * _LOG2_E
    whole = np.rint(power)
    value = _polynomial(_EXP2_SERIES, power - whole) * _two_to_the(np.int32(whole))
    return value if x > -700.0 else 0.0


@inlined
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), using log(1 + x) = 2 atanh(x / (2 + x))."""
    high, low = larger(a, b), a if a < b else b
    ratio = exp(larger(low - larger(high, -1e308), -50.0))  # the inner bound avoids inf - inf
    z = ratio / (2.0 + ratio)
    return high + z * _polynomial(_ATANH_SERIES, z * z)


@intrinsic
def _polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Highest power first. Estrin's scheme, whose chain of dependent operations is far shorter than Horner's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms, power = cgutils.unpack_tuple(builder, arguments[0])[::-1], arguments[1]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs]
            terms, power = merged + terms[2 * len(merged) :], builder.fmul(power, power)
        return terms[0]

    return x(coefficients, x), generate


@intrinsic
def _two_to_the(_: Any, exponent: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(64)
        biased = builder.add(builder.sext(arguments[0], bits), bits(1023))
        return builder.bitcast(builder.shl(biased, bits(52)), ir.DoubleType())

    return numba.float64(exponent), generate


def _vector_matrix_product(start: float, accumulate: Callable[[Any, Any, Any, Any], Any]) -> Any:
    """Make `product(vector [N], matrix [N, M], out [M])`, where M fills whole blocks and all have one dtype.

    It is written in LLVM's portable vectors because numba will not keep a block of `out` in registers by itself.
    """

    @intrinsic
    def product(_: Any, vector: Any, matrix: Any, out: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            x, m, y = (
                context.make_array(t)(context, builder, a) for t, a in zip(signature.args, arguments, strict=True)
            )
            rows, width = cgutils.unpack_tuple(builder, m.shape)
            item_bytes = matrix.dtype.bitwidth // 8
            lanes = BLOCK_BYTES // item_bytes
            block, lane = ir.VectorType(context.get_value_type(matrix.dtype), lanes), ir.IntType(32)
            totals = cgutils.alloca_once(builder, block)

            def block_at(array: Any, offset: Any) -> Any:
                return builder.bitcast(builder.gep(array.data, [offset]), block.as_pointer())

            with cgutils.for_range_slice(builder, width.type(0), width, width.type(lanes)) as (column, _):
                builder.store(block([start] * lanes), totals)
                with cgutils.for_range(builder, rows) as row:
                    value = builder.load(builder.gep(x.data, [row.index]))
                    value = builder.insert_element(block(None), value, lane(0))
                    value = builder.shuffle_vector(value, value, ir.VectorType(lane, lanes)(None))
                    offset = builder.add(builder.mul(row.index, width), column)
                    weights = builder.load(block_at(m, offset), align=item_bytes)
                    builder.store(accumulate(builder, builder.load(totals), value, weights), totals)
                builder.store(builder.load(totals), block_at(y, column), align=item_bytes)

        return numba.void(vector, matrix, out), generate

    return product


def _add_product(builder: Any, total: Any, value: Any, weight: Any) -> Any:
    return builder.fadd(total, builder.fmul(value, weight))


def _keep_larger_sum(builder: Any, best: Any, value: Any, weight: Any) -> Any:
    candidate = builder.fadd(value, weight)
    return builder.select(builder.fcmp_ordered(">", best, candidate), best, candidate)


sum_product = _vector_matrix_product(0.0, _add_product)
max_plus = _vector_matrix_product(-math.inf, _keep_larger_sum)
