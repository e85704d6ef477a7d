"""`WIDTH` FFTs at once, one in each lane, so that no butterfly needs a shuffle.

An entry is a vector of real parts and a vector of imaginary parts. The way forward decimates in
frequency and the way back in time, so a spectrum stays in the order that `spectrum_order` gives.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from af_kernels.runtime.jit import inner, outlined, plain_int
from af_kernels.runtime.simd import WIDTH, add, fma, fms, mul, narrow_load, store, sub

ENTRY = 2 * WIDTH
_CACHED_ENTRIES = 4096 // ENTRY  # they fill half of a small first-level cache
_TILE = 4  # float32 in 128 bits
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
    return narrow_load(x, ENTRY * entry), narrow_load(x, ENTRY * entry + WIDTH)


@inner
def put(x: np.ndarray, entry: int, value: Pair) -> None:
    """Write one entry."""
    store(x, ENTRY * entry, value[0])
    store(x, ENTRY * entry + WIDTH, value[1])


@inner
def plus(a: Pair, b: Pair) -> Pair:
    """a + b."""
    return add(a[0], b[0]), add(a[1], b[1])


@inner
def minus(a: Pair, b: Pair) -> Pair:
    """a - b."""
    return sub(a[0], b[0]), sub(a[1], b[1])


@inner
def turn_at(turns: np.ndarray, index: int) -> tuple[float, float]:
    """One complex number of a table that holds each one's cosine and sine."""
    at = np.uint64(2 * index)
    return turns[at], turns[at + np.uint64(1)]


@inner
def turned(a: Pair, turn: Pair) -> Pair:
    """a times a complex number, which may be one for all lanes or one for each."""
    return fms(a[0], turn[0], mul(a[1], turn[1])), fma(a[1], turn[0], mul(a[0], turn[1]))


@inner
def turned_back(a: Pair, turn: Pair) -> Pair:
    """a times the conjugate of that number."""
    im, re = turned((a[1], a[0]), turn)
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


@inner
def part_size(size: int) -> int:
    """The entries that go through the later stages together, and so stay in the nearest cache."""
    return size if size <= _CACHED_ENTRIES else size // first_radix(size)


@inner
def three_turns(twiddles: np.ndarray, index: int) -> Any:
    """The twiddles of a butterfly's second, third and fourth entries."""
    return turn_at(twiddles, index), turn_at(twiddles, 2 * index), turn_at(twiddles, 3 * index)


@inner
def fetch_four(x: np.ndarray, i: int, apart: int) -> tuple[Pair, Pair, Pair, Pair]:
    """The entries of one butterfly."""
    return fetch(x, i), fetch(x, i + apart), fetch(x, i + 2 * apart), fetch(x, i + 3 * apart)


@inner
def put_four(x: np.ndarray, i: int, apart: int, values: tuple[Pair, Pair, Pair, Pair]) -> None:
    """Write the entries of one butterfly."""
    put(x, i, values[0])
    put(x, i + apart, values[1])
    put(x, i + 2 * apart, values[2])
    put(x, i + 3 * apart, values[3])


@inner
def butterfly(values: tuple[Pair, Pair, Pair, Pair], turns: Any) -> tuple[Pair, Pair, Pair, Pair]:
    """`four_forward`, and then `three_turns`."""
    a, b, c, d = four_forward(*values)
    return a, turned(b, turns[0]), turned(c, turns[1]), turned(d, turns[2])


@inner
def butterfly_back(values: tuple[Pair, Pair, Pair, Pair], turns: Any) -> Any:
    """The adjoint of `butterfly`."""
    a, b, c, d = values
    return four_back(
        a, turned_back(b, turns[0]), turned_back(c, turns[1]), turned_back(d, turns[2])
    )


@inner
def _stage(
    x: np.ndarray, count: int, quarter: int, twiddles: np.ndarray, stride: int, back: bool
) -> None:
    """Butterflies that share their twiddles come in a row, as far as the cache holds them all."""
    chunk, start = min(max(4 * quarter, _CACHED_ENTRIES), count), 0
    while start < count:
        for j in range(quarter):
            turns, i = three_turns(twiddles, j * stride), start + j
            while i < start + chunk:
                own = fetch_four(x, i, quarter)
                put_four(
                    x, i, quarter, butterfly_back(own, turns) if back else butterfly(own, turns)
                )
                i += 4 * quarter
        start += chunk


@outlined
def middle_stages(x: np.ndarray, count: int, size: int, twiddles: np.ndarray) -> None:
    """All stages but the first and the last, on `count` entries of a transform of `size`."""
    quarter, stride = size // first_radix(size) // 4, first_radix(size)
    while quarter > 1:
        _stage(x, count, quarter, twiddles, stride, False)
        quarter, stride = quarter // 4, stride * 4


@outlined
def middle_stages_back(x: np.ndarray, count: int, size: int, twiddles: np.ndarray) -> None:
    """The adjoint of `middle_stages`."""
    quarter, stride = plain_int(4), size // 16
    while stride > 1:
        _stage(x, count, quarter, twiddles, stride, True)
        quarter, stride = quarter * 4, stride // 4


@outlined
def last_stage(x: np.ndarray, size: int, back: bool) -> None:
    """The stage that `middle_stages` leaves out, or its adjoint."""
    second, fourth = (3, 1) if back else (1, 3)
    for i in range(0, size, 4):
        a, b, c, d = fetch(x, i), fetch(x, i + second), fetch(x, i + 2), fetch(x, i + fourth)
        put_four(x, i, 1, four_forward(a, b, c, d))


def _zipped(builder: Any, vectors: list[Any], chunk: int, span: int) -> list[Any]:
    """Half of the vectors interleaved with the others, in chunks within spans of lanes."""
    lane, half = np.arange(WIDTH), len(vectors) // 2
    inside = lane % span
    low = lane - inside + inside // (2 * chunk) * chunk + lane % chunk + WIDTH * (lane // chunk % 2)
    kind = ir.VectorType(ir.IntType(32), WIDTH)
    masks = kind(low.tolist()), kind((low + span // 2).tolist())
    pairs = zip(vectors[:half], vectors[half:], strict=True)
    return [builder.shuffle_vector(a, b, mask) for a, b in pairs for mask in masks]


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Tiles of 4 × 4 first, since shuffles within 128 bits are the cheap ones; then whole tiles."""
    for first in range(0, WIDTH, _TILE):
        rows = slice(first, first + _TILE)
        vectors[rows] = _zipped(builder, _zipped(builder, vectors[rows], 1, _TILE), 1, _TILE)
    for first in range(_TILE):
        for _ in range((WIDTH // _TILE).bit_length() - 1):
            vectors[first::_TILE] = _zipped(builder, vectors[first::_TILE], _TILE, WIDTH)
    return vectors


@intrinsic
def transpose(typing: Any, source: Any, rows: Any, target: Any, columns: Any) -> Any:
    """Read a square of vectors at the offsets `rows`, and write its transpose at `columns`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args, values, strict=True)
        ]

        def place(array: Any, offsets: Any, row: int) -> Any:
            offset = builder.load(builder.gep(offsets, [ir.IntType(32)(row)]))
            vector = ir.VectorType(ir.FloatType(), WIDTH)
            return builder.bitcast(builder.gep(array, [offset]), vector.as_pointer())

        vectors = [builder.load(place(data[0], data[1], row), align=4) for row in range(WIDTH)]
        for row, value in enumerate(_transposed(builder, vectors)):
            builder.store(value, place(data[2], data[3], row), align=4)
        return context.get_dummy_value()

    return types.none(source, rows, target, columns), codegen
