"""Write results as Parquet whose bytes depend on the values alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

GATES_SCHEMA = pa.schema(
    [
        ("gate", pa.string()),
        ("status", pa.string()),
        ("observed", pa.float64()),
        ("threshold", pa.float64()),
        ("sectors", pa.list_(pa.string())),
        ("message", pa.string()),
    ]
)
_COMPRESS_UP_TO_CELLS = 4_000_000
_MAX_ZEROS_IN_FULL_MATRIX = 0.2
"""A large matrix with a smaller share of zeros than this is not compressed."""
_LARGE_BATCH_SIZE = 1 << 15  # a fifth quicker than the default


def is_matrix(frame: pd.DataFrame) -> bool:
    """Say whether a result, as read back, is square: its first column names the others."""
    return len(frame) == frame.shape[1] - 1 and list(frame.columns[1:]) == list(frame.iloc[:, 0])


def write_frame(frame: pd.DataFrame | pa.Table, path: Path) -> None:
    """Write a tidy frame, or a matrix: a frame whose index is named `code`. NaN becomes null."""
    table = _as_table(frame) if isinstance(frame, pd.DataFrame) else frame
    is_small = table.num_rows * table.num_columns <= _COMPRESS_UP_TO_CELLS
    if is_small:
        compression = "zstd"
    elif _is_full_matrix(frame):
        # The digits of a large inverse do not compress, and trying takes longer than writing them.
        compression = "none"
    else:
        compression = "snappy"
    categorical = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    parquet.write_table(
        table,
        path,
        compression=compression,
        use_dictionary=categorical or False,
        write_statistics=False,
        write_batch_size=None if is_small else _LARGE_BATCH_SIZE,
    )


def _is_full_matrix(frame: pd.DataFrame | pa.Table) -> bool:
    """Say whether a result is a matrix with few zeros, judging by a sample of its cells."""
    if not isinstance(frame, pd.DataFrame) or frame.index.name != "code":
        return False
    sample = frame.to_numpy()[::41, ::43]
    return bool(np.mean(sample == 0) < _MAX_ZEROS_IN_FULL_MATRIX)


def as_stored(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a result as it is read back from its file."""
    return pd.DataFrame(_as_table(frame).to_pandas())


def _as_table(frame: pd.DataFrame) -> pa.Table:
    if frame.index.name == "code":
        return _matrix_as_table(frame)
    return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()


def _matrix_as_table(frame: pd.DataFrame) -> pa.Table:
    """Return a column of codes, followed by one column for each of the matrix's."""
    names = list(map(str, frame.columns))
    # A sector may itself be called "code". The column of codes then takes an underscore.
    key = "code"
    while key in names:
        key += "_"
    values = np.asfortranarray(frame.to_numpy(dtype=float))
    cells = pa.array(values.ravel(order="F"))  # one view of the memory, which is cut up
    columns = [cells.slice(j * len(values), len(values)) for j in range(len(names))]
    return pa.Table.from_arrays([pa.array(list(frame.index), pa.string()), *columns], [key, *names])
