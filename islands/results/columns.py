"""Arrow tables from rows, built from buffers. PyArrow's own converters would import pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa


def _bits(flags: Sequence[Any]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(np.array(flags, dtype=bool), bitorder="little"))


def _numbers(values: Any, kind: pa.DataType) -> pa.Buffer:
    letter = "f" if pa.types.is_floating(kind) else "i"
    return pa.py_buffer(np.ascontiguousarray(values, dtype=f"{letter}{kind.bit_width // 8}"))


def _offsets(parts: Sequence[Any]) -> pa.Buffer:
    return _numbers(np.cumsum([0, *map(len, parts)]), pa.int32())


def _column(values: list[Any], kind: pa.DataType) -> pa.Array:
    buffers, children = [_bits([value is not None for value in values])], None
    if pa.types.is_list(kind):
        parts = [() if value is None else value for value in values]
        flat, inner = np.concatenate([[], *parts]), kind.value_type
        buffers.append(_offsets(parts))
        children = [pa.Array.from_buffers(inner, len(flat), [None, _numbers(flat, inner)])]
    elif kind in (pa.string(), pa.binary()):
        texts = [value.encode() if isinstance(value, str) else value or b"" for value in values]
        buffers += [_offsets(texts), pa.py_buffer(b"".join(texts))]
    else:
        filled = [0 if value is None else value for value in values]
        buffers.append(_bits(filled) if kind == pa.bool_() else _numbers(filled, kind))
    return pa.Array.from_buffers(kind, len(values), buffers, children=children)


def table_of(rows: Sequence[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """A key that a row lacks is null."""
    columns = [_column([row.get(part.name) for row in rows], part.type) for part in schema]
    return pa.Table.from_arrays(columns, schema=schema)
