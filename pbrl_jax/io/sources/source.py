"""What every reader offers: a list of columns, and any of them as a stream of blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pbrl_jax.io.sources.input_file import InputFile

BLOCK_VALUES = 2**16
MAX_COLUMNS = 4096


@dataclass(frozen=True)
class Column:
    """A table's column, an audio channel, or a column of a stored array."""

    name: str = ""
    aliases: tuple[str, ...] = ()
    variable: str = ""  # the array that it is a part of
    is_signal: bool = True  # false for text, time axes and single numbers, which are never chosen unasked
    is_taken_for_time: bool = False
    is_complex: bool = False
    stamp_rank: int = 0  # how surely it holds the rows' time stamps; 0 if not


@dataclass(frozen=True)
class Source:
    """Some columns of a file. Each call of `blocks` reads them from the start, as (samples, columns)."""

    path: InputFile
    names: tuple[str, ...]
    length: int
    blocks: Callable[[], Iterator[np.ndarray]]
    rate: int | None = None
    locate: Callable[[int], str] = lambda index: f"sample {index + 1:,}"
    notes: tuple[str, ...] = ()  # what the reader left out or assumed, for the user to see
    is_complex: bool = False  # the blocks are complex128, and otherwise float64
    indices: Sequence[int] = ()  # of the columns in their file, where they have names

    @property
    def label(self) -> str:
        shown = self.names if len(self.names) <= 4 else (self.names[0], "...", self.names[-1])
        return ", ".join([str(self.path), *filter(None, shown)])


class SignalFile(Protocol):
    path: InputFile
    noun: str  # what this format calls a column
    doubt: str  # a sentence on why the columns may not be what the user expects, or ""
    is_regular: bool  # false if the doubt is too great to choose columns unasked

    @property
    def columns(self) -> list[Column]: ...
    def read(self, chosen: Sequence[int]) -> Source: ...


def block_rows(columns: int) -> int:
    return max(BLOCK_VALUES // columns, 256)


def reblock(
    blocks: Iterable[np.ndarray], size: int, length: int, columns: int, dtype: type = float
) -> Iterator[np.ndarray]:
    """The first `length` rows in blocks of `size` (the last may be shorter), with zeros if `blocks` runs out."""
    pieces, held = iter(blocks), np.empty((0, columns))
    for start in range(0, length, size):
        block: np.ndarray = np.zeros((min(size, length - start), columns), dtype)
        filled = 0
        while filled < len(block):
            if not len(held):
                held = next(pieces, block[filled:])
            taken = held[: len(block) - filled]
            block[filled : filled + len(taken)] = taken
            filled, held = filled + len(taken), held[len(taken) :]
        yield block


def part_of(source: Source, columns: slice) -> Source:
    return replace(
        source,
        names=source.names[columns],
        indices=source.indices[columns],
        blocks=lambda: (b[:, columns] for b in source.blocks()),
    )


def paired(source: Source) -> Source:
    """Columns I, Q, I, Q, ... as complex ones."""

    def blocks() -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(block, float).view(complex) for block in source.blocks())

    names = tuple(f"{i} + j {q}" for i, q in zip(source.names[::2], source.names[1::2], strict=True))
    return replace(source, names=names, indices=source.indices[::2], blocks=blocks, is_complex=True)


def is_time_axis(values: np.ndarray) -> bool:
    """Whether `values` rise steadily, as times and row numbers do, give or take jitter and rounding."""
    values = values[np.isfinite(values)]
    if np.iscomplexobj(values) or len(values) < 4 or values[-1] <= values[0] or np.any(np.diff(values) < 0):
        return False
    line = np.linspace(values[0], values[-1], len(values))
    return bool(np.max(np.abs(values - line)) < 0.1 * (values[-1] - values[0]))
