"""Formats that declare their columns' types: Parquet, a folder of it, and Feather."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .._errors import InputError
from ._source import FileBytes, check_columns, check_size

_BATCH = 4096


def read_parquet(source: FileBytes) -> pa.Table:
    try:
        with source.open() as opened:
            file = pq.ParquetFile(opened)
            _check_declared_size([file.metadata], source.name)
            return _to_table(file.iter_batches(_BATCH), file.schema_arrow, source.name)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(source.name, "Parquet", error) from None


def read_folder(folder: Path, name: str) -> pa.Table:
    """Read a folder of Parquet parts, as Spark and Dask write it, in the order of their names."""
    import pyarrow.dataset as ds

    try:
        dataset = ds.dataset(folder, format="parquet", partitioning="hive")
        parts = [fragment.metadata for fragment in dataset.get_fragments()]
        if not parts:
            raise InputError(f"{name} is a folder with no Parquet file. Name the table's file.")
        _check_declared_size(parts, name)
        return _to_table(dataset.to_batches(batch_size=_BATCH), dataset.schema, name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{name} is a folder, but not of Parquet parts alone ({error}). Name one file."
        ) from None


def read_feather(source: FileBytes) -> pa.Table:
    try:
        with source.open() as opened:
            file = pa.ipc.open_file(opened)
            check_columns(len(file.schema), source.name)
            batches = map(file.get_batch, range(file.num_record_batches))
            return _to_table(batches, file.schema, source.name)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(source.name, "Feather", error) from None


def index_columns(table: pa.Table) -> set[str]:
    """The columns in which pandas saved a frame's index."""
    saved = (table.schema.pandas_metadata or {}).get("index_columns", ())
    return {name for name in saved if isinstance(name, str)}


def _damaged(name: str, kind: str, error: Exception) -> InputError:
    return InputError(f"{name} is not a readable {kind} table ({error}). Write it again.")


def _check_declared_size(parts: list[Any], name: str) -> None:
    check_columns(parts[0].num_columns, name)
    # Repeated values compress to almost nothing, so the cells are counted as well as the bytes.
    stored = sum(p.row_group(g).total_byte_size for p in parts for g in range(p.num_row_groups))
    check_size(max(stored, sum(4 * part.num_rows * part.num_columns for part in parts)), name)


def _to_table(batches: Iterable[pa.RecordBatch], schema: pa.Schema, name: str) -> pa.Table:
    kept, size = [], 0
    for batch in batches:
        kept.append(batch)
        check_size((size := size + batch.nbytes) / 2, name)
    table = pa.Table.from_batches(kept, schema)
    # Parquet keeps only text categories. pandas records other categories, and periods, in metadata.
    for noted in (schema.pandas_metadata or {}).get("columns", ()):
        place = schema.get_field_index(str(noted.get("field_name")))
        if place < 0:
            continue
        field, cells = schema.field(place), table.column(place)
        if noted["pandas_type"] == "categorical" and not pa.types.is_dictionary(field.type):
            table = table.set_column(place, field.name, pc.dictionary_encode(cells))
        elif str(noted["numpy_type"]).startswith("period["):
            periods = table.select([place]).to_pandas().iloc[:, 0]
            table = table.set_column(place, field.name, pa.array(periods.dt.to_timestamp()))
    return table
