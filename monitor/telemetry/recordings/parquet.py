"""A Parquet file as comma-separated text, so that it is read as any other table is."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

from monitor.errors import InputError
from monitor.text.files import Progress


def read_parquet(path: Path, progress: Progress) -> Iterator[str]:
    try:
        import pyarrow as pa
        from pyarrow import compute, csv, parquet
    except ImportError:
        raise InputError('is a Parquet file, which needs an extra: pip install ".[parquet]"') from None
    try:
        with parquet.ParquetFile(path) as file:
            names, done = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)], 0
            for batch in file.iter_batches(max(16, 2**16 // (1 + len(names))), columns=names):
                columns = [
                    compute.divide(
                        each.cast(pa.duration("ns")).cast("int64").cast("float64", safe=False), 1e9
                    )
                    if pa.types.is_duration(each.type)
                    else each
                    for each in batch.columns
                ]
                # pandas stores an index that has no name last; a table has it first.
                table, text = pa.table(columns, batch.schema.names), io.BytesIO()
                if "__index_level_0__" in names:
                    table = table.add_column(0, "", table["__index_level_0__"])
                csv.write_csv(table, text, csv.WriteOptions(include_header=not done))
                yield text.getvalue().decode()
                progress((done := done + len(batch)) / file.metadata.num_rows)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"the Parquet file cannot be read: {error}") from None
