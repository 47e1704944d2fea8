"""A run's results in blocks of whole parts, so that a pass over them needs little memory."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq

from raytest.campaign import Run

BLOCK_ROWS = 100_000


def result_blocks(run: Run, columns: list[str]) -> Iterator[pa.Table]:
    """A second thread reads the next block while the caller works on this one."""
    paths = iter(run.dataset().files)
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(_next_block, paths, columns)
        while (block := coming.result()) is not None:
            coming = reader.submit(_next_block, paths, columns)
            yield block


def _next_block(paths: Iterator[str], columns: list[str]) -> pa.Table | None:
    parts, rows = [], 0
    for path in paths:
        # For small parts, a dataset's own scan costs three times as much, and it reads ahead without bound.
        with pq.ParquetFile(path) as part:
            parts.append(part.read(columns, use_threads=False))
        if (rows := rows + len(parts[-1])) >= BLOCK_ROWS:
            break
    return pa.concat_tables(parts).combine_chunks() if parts else None
