"""Sixteen FFTs at once, one in each lane, so that no butterfly needs a shuffle.

An entry is a vector of real parts and a vector of imaginary parts. The way forward decimates in
frequency and the way back in time, so a spectrum stays in the order that `spectrum_order` gives.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from af_kernels.jit import inner, outlined
from af_kernels.simd import LANES, add, fma, load, mul, store, sub

ENTRY = 2 * LANES
Pair = Any  # the two vectors of an entry


def spectrum_order(size: int) -> np.ndarray:
    """The frequency at each place of a spectrum. `size` is a power of two."""
    if size == 1:
        return np.zeros(1, dtype=int)
    radix = 4 if size.bit_length() % 2 else 2
    return (np.arange(radix)[:, None] + radix * spectrum_order(size // radix)).ravel()


@inner
def fetch(x: np.ndarray, entry: int) -> Pair:
    """One entry."""
    return load(x, ENTRY * entry), load(x, ENTRY * entry + LANES)


@inner
def put(x: np.ndarray, entry: int, value: Pair) -> None:
    """Write one entry."""
    store(x, ENTRY * entry, value[0])
    store(x, ENTRY * entry + LANES, value[1])


@inner
def plus(a: Pair, b: Pair) -> Pair:
    """a + b."""
    return add(a[0], b[0]), add(a[1], b[1])


@inner
def minus(a: Pair, b: Pair) -> Pair:
    """a - b."""
    return sub(a[0], b[0]), sub(a[1], b[1])


@inner
def turned(a: Pair, turns: np.ndarray, index: int) -> Pair:
    """a times the complex number at `index`. `turns` holds a cosine, a sine and minus that."""
    at = np.uint64(3 * index)
    cos, sin, minus_sin = turns[at], turns[at + np.uint64(1)], turns[at + np.uint64(2)]
    return fma(a[0], cos, mul(a[1], minus_sin)), fma(a[1], cos, mul(a[0], sin))


@inner
def turned_back(a: Pair, turns: np.ndarray, index: int) -> Pair:
    """a times the conjugate of that number."""
    im, re = turned((a[1], a[0]), turns, index)
    return re, im


@inner
def four_forward(a: Pair, b: Pair, c: Pair, d: Pair) -> tuple[Pair, Pair, Pair, Pair]:
    """The transform of four entries, with a positive exponent."""
    even, odd, near, far = plus(a, c), plus(b, d), minus(a, c), minus(b, d)
    first, third = (
        (sub(near[0], far[1]), add(near[1], far[0])),
        (add(near[0], far[1]), sub(near[1], far[0])),
    )
    return plus(even, odd), first, minus(even, odd), third


@inner
def four_back(a: Pair, b: Pair, c: Pair, d: Pair) -> tuple[Pair, Pair, Pair, Pair]:
    """The adjoint of `four_forward`."""
    return four_forward(a, d, c, b)


@inner
def first_radix(size: int) -> int:
    """The first stage leaves so many transforms, whose size is a power of four."""
    return 2 if size & 0x2AAAAAAAAAAAAAAA else 4


@outlined
def middle_stages(x: np.ndarray, count: int, size: int, twiddles: np.ndarray) -> None:
    """All stages but the last, on the `count` entries of one part of a transform of `size`."""
    span = count
    while span > 4:
        stride, quarter = size // span, span // 4
        for start in range(0, count, span):
            for j in range(quarter):
                i, k = start + j, j * stride
                a, b, c, d = four_forward(
                    fetch(x, i),
                    fetch(x, i + quarter),
                    fetch(x, i + 2 * quarter),
                    fetch(x, i + 3 * quarter),
                )
                put(x, i, a)
                put(x, i + quarter, turned(b, twiddles, k))
                put(x, i + 2 * quarter, turned(c, twiddles, 2 * k))
                put(x, i + 3 * quarter, turned(d, twiddles, 3 * k))
        span = quarter


@outlined
def middle_stages_back(x: np.ndarray, count: int, size: int, twiddles: np.ndarray) -> None:
    """The adjoint of `middle_stages`."""
    span = 16
    while span <= count:
        stride, quarter = size // span, span // 4
        for start in range(0, count, span):
            for j in range(quarter):
                i, k = start + j, j * stride
                a, b, c, d = four_back(
                    fetch(x, i),
                    turned_back(fetch(x, i + quarter), twiddles, k),
                    turned_back(fetch(x, i + 2 * quarter), twiddles, 2 * k),
                    turned_back(fetch(x, i + 3 * quarter), twiddles, 3 * k),
                )
                put(x, i, a)
                put(x, i + quarter, b)
                put(x, i + 2 * quarter, c)
                put(x, i + 3 * quarter, d)
        span *= 4


@outlined
def last_stage(x: np.ndarray, size: int, back: bool) -> None:
    """The stage that `middle_stages` leaves out, or its adjoint."""
    second, fourth = (3, 1) if back else (1, 3)
    for i in range(0, size, 4):
        a, b, c, d = four_forward(
            fetch(x, i), fetch(x, i + second), fetch(x, i + 2), fetch(x, i + fourth)
        )
        put(x, i, a)
        put(x, i + 1, b)
        put(x, i + 2, c)
        put(x, i + 3, d)


@intrinsic
def transpose(typing: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    """Read 16 vectors at the offsets `rows`, and write their transpose at the offsets `columns`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, values, strict=True)
        ]
        vector, lanes = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)

        def place(array: Any, offsets: Any, row: int) -> Any:
            offset = builder.load(builder.gep(offsets, [ir.IntType(32)(row)]))
            return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())

        vectors, half = (
            [builder.load(place(data[0], data[1], row), align=4) for row in range(LANES)],
            LANES // 2,
        )
        zips = [
            lanes([start + i // 2 + LANES * (i % 2) for i in range(LANES)]) for start in (0, half)
        ]
        for _ in range(LANES.bit_length() - 1):
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in zips]
        for row, value in enumerate(vectors):
            builder.store(value, place(data[2], data[3], row), align=4)
        return context.get_dummy_value()

    return types.none(source, rows, target, columns), codegen
