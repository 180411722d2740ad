"""Keeping converted rows on disk, so that a long table is parsed once and read back in blocks."""

import contextlib
import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np

from pbrl_jax.io.sources.source import block_rows


class Spool:
    """Rows of numbers, kept in a temporary file once they pass a megabyte."""

    def __init__(self, blocks: Iterable[np.ndarray], width: int, dtype: type = float) -> None:
        self._width, self._dtype, self.length = width, np.dtype(dtype), 0
        with contextlib.ExitStack() as stack:
            self._file = stack.enter_context(tempfile.SpooledTemporaryFile(2**20))
            for block in blocks:
                self._file.write(np.asarray(block, dtype).tobytes())
                self.length += len(block)
            weakref.finalize(self, stack.pop_all().close)

    def rows(self, start: int, count: int) -> np.ndarray:
        row_bytes = self._dtype.itemsize * self._width
        self._file.seek(row_bytes * start)
        return np.frombuffer(self._file.read(row_bytes * count), self._dtype).reshape(-1, self._width)

    def blocks(self) -> Iterator[np.ndarray]:
        size = block_rows(self._width)
        return (self.rows(start, size) for start in range(0, self.length, size))

    def blocks_backward(self) -> Iterator[np.ndarray]:
        size = block_rows(self._width)
        return (self.rows(start, size)[::-1] for start in reversed(range(0, self.length, size)))
