"""Batches of rows to Parquet and back."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from more_itertools import peekable

from kmdist.ground.arrays import Ints, int32s
from kmdist.rows.batches import ANY, RowBatch

_SYMBOLS_PER_PLAIN_CHANGE = 110
_MOST_CHANGES_WITH_STATISTICS = 8
_READ_SYMBOLS = 1 << 21
_FEWEST_READ_ROWS = 1024


class BadPartError(Exception):
    """A part that breaks the format. The message says how."""


def row_schema(columns: Sequence[str], dtype: Any) -> pa.Schema:
    symbol = pa.from_numpy_dtype(dtype)
    return pa.schema(
        [
            *(pa.field(column, symbol, nullable=False) for column in columns),
            pa.field("_g_ones", pa.list_(pa.field("element", pa.int32())), nullable=False),
            pa.field("_g_sizes", pa.list_(pa.field("element", pa.int32(), nullable=False)), nullable=False),
            pa.field("_k", pa.int32()),
            pa.field("_models", pa.float64(), nullable=False),
        ]
    )


def writer_settings(schema: pa.Schema, symbols: Ints) -> dict[str, Any]:
    """The encodings for a file that starts with these columns of symbols.

    Plain encoding is over twice as fast as a dictionary, but costs about two bytes wherever a symbol differs from
    the one above it. So the calmest columns are plain, as many as an allowance of such changes permits.
    Statistics add a third to a plain column's time, and help a query only where a row group can be constant.
    """
    changes = np.array([np.count_nonzero(column[1:] != column[:-1]) for column in symbols], dtype=np.int64)
    calmest = np.argsort(changes, kind="stable")
    busy = calmest[np.cumsum(changes[calmest]) > symbols.size // _SYMBOLS_PER_PLAIN_CHANGE]
    steady = np.flatnonzero(changes <= _MOST_CHANGES_WITH_STATISTICS)
    # Parquet's own paths for the values of the two lists.
    rest = ["_g_ones.list.element", "_g_sizes.list.element", "_k", "_models"]
    return {
        "compression": "zstd",
        "use_dictionary": [*(schema.field(column).name for column in busy.tolist()), *rest],
        "write_statistics": [*(schema.field(column).name for column in steady.tolist()), "_k", "_models"],
        "write_batch_size": 1 << 14,
        "max_rows_per_page": 1 << 20,
        "store_schema": False,
    }


def write_parquet(file: Any, schema: pa.Schema, batches: Iterable[tuple[Ints, Sequence[pa.Array]]]) -> None:
    """Each batch, of columns of symbols and of the columns that follow them, becomes one row group."""
    batches = peekable(batches)
    with pq.ParquetWriter(file, schema, **writer_settings(schema, batches.peek([int32s([])])[0])) as writer:
        for symbols, rest in batches:
            batch = pa.RecordBatch.from_arrays([*map(shared_array, symbols), *rest], schema=schema)
            writer.write_batch(batch, row_group_size=len(batch))


def write_rows(file: Any, schema: pa.Schema, batches: Iterable[RowBatch]) -> None:
    write_parquet(file, schema, ((batch.symbols, _reserved_columns(schema, batch)) for batch in batches))


def shared_array(values: Any, valid: Any = None) -> pa.Array:
    """Without a copy, and without the import of pandas that `pa.array` costs."""
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, pa.py_buffer(values)])


def _reserved_columns(schema: pa.Schema, batch: RowBatch) -> list[pa.Array]:
    rows, weighted = len(batch.models), batch.k != ANY

    def lists(name: str, values: pa.Array) -> pa.Array:
        return pa.Array.from_buffers(
            schema.field(name).type, rows, [None, pa.py_buffer(batch.first_group)], children=[values]
        )

    return [
        lists("_g_ones", shared_array(batch.group_ones, None if weighted else batch.group_ones != ANY)),
        lists("_g_sizes", shared_array(batch.group_sizes)),
        shared_array(np.full(rows, batch.k, np.int32)) if weighted else pa.nulls(rows, pa.int32()),
        shared_array(batch.models),
    ]


def read_arrow(file: Any, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    rows = max(_FEWEST_READ_ROWS, _READ_SYMBOLS // (len(columns) + 16))
    try:
        parquet = pq.ParquetFile(file, pre_buffer=False)
        _check_schema(parquet.schema_arrow, columns)
        yield from parquet.iter_batches(rows, use_threads=False)
    except (pa.ArrowException, UnicodeError, OSError) as fault:
        if getattr(fault, "errno", None):
            raise
        raise BadPartError(f"it is not a readable Parquet file ({str(fault).strip()})") from None


def read_rows(file: Any, columns: Sequence[str]) -> Iterator[RowBatch]:
    for batch in read_arrow(file, columns):
        if batch.num_rows:
            yield _row_batch(batch, len(columns))


def symbol_type(file: Any) -> str:
    return str(pq.read_schema(file).field(0).type)


def _check_schema(schema: pa.Schema, columns: Sequence[str]) -> None:
    n = len(columns)
    if schema.names[:n] != list(columns) or set(schema.types[:n]) not in (set(), {pa.int8()}, {pa.int16()}):
        raise BadPartError("its first columns are not the manifest's variables, as int8 or int16")
    found = dict(zip(schema.names[n:], schema.types[n:], strict=True))
    for field in row_schema((), np.int8):
        if field.name not in found or _shape(found[field.name]) != _shape(field.type):
            raise BadPartError(f"its column {field.name} is missing or has the wrong type")


def _shape(kind: pa.DataType) -> tuple[int, pa.DataType]:
    """A type without the name and nullability of a list's elements, in which writers differ."""
    return kind.id, getattr(kind, "value_type", kind)


def _numbers(array: pa.Array) -> Any:
    """With ANY for null."""
    validity, data = array.buffers()
    kind = np.dtype(f"{'f' if pa.types.is_floating(array.type) else 'i'}{array.type.byte_width}")
    values = np.frombuffer(data or b"", kind, array.offset + len(array))[array.offset :]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[array.offset :][: len(array)]
    return np.where(valid, values, ANY)


def _row_batch(batch: pa.RecordBatch, n: int) -> RowBatch:
    ones, sizes, weights = batch["_g_ones"], batch["_g_sizes"], _numbers(batch["_k"])
    first_group: Ints = _numbers(sizes.offsets) - sizes.offsets[0].as_py()
    if ones.null_count or sizes.null_count or (np.diff(_numbers(ones.offsets)) != np.diff(first_group)).any():
        raise BadPartError("_g_ones and _g_sizes differ in length, or are null")
    if weights.min() != weights.max():
        raise BadPartError("it mixes weights")
    symbols = np.array([_numbers(batch.column(column)) for column in range(n)], np.int16).reshape(n, batch.num_rows)
    groups = (int32s(_numbers(lists.flatten())).copy() for lists in (ones, sizes))
    return RowBatch._make([int(weights[0]), symbols, int32s(first_group), *groups, _numbers(batch["_models"]).copy()])
