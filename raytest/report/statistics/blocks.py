"""A run's results in blocks of whole parts, so that a pass over them needs little memory."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from raytest._core.arrays import IntArray
from raytest._core.threads import thread_count
from raytest.campaign import Run

Result = TypeVar("Result")

BLOCK_ROWS = 100_000
_MOST_THREADS = 4
"""Each holds a block in memory, and more would wait for the GIL."""


def map_blocks(run: Run, columns: list[str], work: Callable[[pa.Table], Result]) -> Iterator[Result]:
    """`work` on each block, in order. Threads share the blocks, whose bounds do not depend on them."""
    threads = min(thread_count(None), _MOST_THREADS)
    coming: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for paths in _parts_of_blocks(run):
            coming.append(pool.submit(lambda paths: work(_read(paths, columns)), paths))
            if len(coming) > threads:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def subcells(cell: IntArray, each: int) -> IntArray:
    """The numbers of the parts, if every cell is cut into `each`."""
    return (cell[:, None] * each + np.arange(each)).ravel()


def number_rows(keys: pd.DataFrame) -> IntArray:
    """Equal rows get equal numbers, in order of first appearance."""
    number = np.zeros(len(keys), np.int64)
    for _, column in keys.items():
        own, values = pd.factorize(column, use_na_sentinel=False)
        if len(values) > 1:
            number = pd.factorize(number * len(values) + own)[0]
    return number


def _parts_of_blocks(run: Run) -> list[list[str]]:
    blocks: list[list[str]] = []
    rows, rows_of_a_pair = BLOCK_ROWS, len(run.points) * len(run.campaign.methods)
    for path, chunk in zip(run.dataset().files, run._saved, strict=True):
        if rows >= BLOCK_ROWS:
            blocks.append([])
            rows = 0
        blocks[-1].append(path)
        rows += chunk.pairs * rows_of_a_pair
    return blocks


def _read(paths: list[str], columns: list[str]) -> pa.Table:
    parts = []
    for path in paths:
        # For small parts, a dataset's own scan costs three times as much, and it reads ahead without bound.
        with pq.ParquetFile(path, pre_buffer=False) as part:
            parts.append(part.read(columns, use_threads=False))
    return pa.concat_tables(parts).combine_chunks()
