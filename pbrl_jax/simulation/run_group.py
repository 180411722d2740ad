"""One group of realizations on its way through time: a tile of them on each core, or across the devices."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import jax
import numpy as np
from jax.stages import Compiled

from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.core.records import named_leaves
from pbrl_jax.scenarios.scenario import Data
from pbrl_jax.simulation.curves import Curves, blank_curves
from pbrl_jax.simulation.executables import Executables
from pbrl_jax.simulation.programs import Trace


@contextlib.contextmanager
def workers(count: int) -> Iterator[list[Executor]]:
    """Each runs its tasks in order. JAX runs the programs of different threads side by side, even on one device."""
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(count)]


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Scores:
    """The traces of every batch over `count` stretches from sample `first` on."""

    first: int
    count: int
    traces: list[Trace]


class _Tile:
    """The states of the runs that one call of a program takes."""

    def __init__(self, executables: Executables, runs: np.ndarray) -> None:
        self._run, self._double = executables, real_dtype() == np.float64
        self.sources, keys = executables.start.result()(executables.scenario, executables.key, runs)
        pairs = zip(executables.batches, executables.filters, strict=True)
        self.states = [batch.start.result()(f, keys) for batch, f in pairs]

    def advance(self, first: int, length: int) -> list[_Scores]:
        # JAX's precision is a setting of each thread, and this runs in a worker.
        with jax.enable_x64(self._double):
            return self._advance(first, length)

    def _advance(self, first: int, length: int) -> list[_Scores]:
        run, stretch = self._run, self._run.plan.timeline.stretch
        self.sources, data = run.draw.result()(run.scenario, np.int32(first), np.int32(length), self.sources)
        whole, rest = divmod(length, stretch)
        scores = []
        if whole:
            traces = self._advance_batches([batch.advance for batch in run.batches if batch.advance], whole, data)
            scores.append(_Scores(first=first, count=whole, traces=traces))
        if rest:
            traces = self._advance_batches([batch.finish for batch in run.batches if batch.finish], whole, data)
            scores.append(_Scores(first=first + whole * stretch, count=1, traces=traces))
        return scores

    def _advance_batches(self, programs: list[Future[Compiled]], count: int, data: Data) -> list[Trace]:
        traces = []
        for index, (program, f) in enumerate(zip(programs, self._run.filters, strict=True)):
            self.states[index], trace = program.result()(f, np.int32(count), self.states[index], data)
            traces.append(trace)
        return traces


class RunGroup:
    """Holds the group's states on the devices, and its curves so far on the host."""

    def __init__(self, executables: Executables, workers: list[Executor], runs: np.ndarray) -> None:
        self.plan, self.position, self._workers = executables.plan, 0, workers
        self.curves = blank_curves(runs, self.plan)
        self._tiles = [_Tile(executables, part) for part in self._split(runs.astype(np.int32))]
        self._uncollected: list[tuple[int, Future[list[_Scores]]]] = []

    def advance(self) -> None:
        """Start the next chunk, and collect the one before while it runs."""
        length = min(self.plan.stretches * self.plan.timeline.stretch, self.plan.timeline.steps - self.position)
        earlier = len(self._uncollected)
        for index, tile in enumerate(self._tiles):
            worker = self._workers[index % len(self._workers)]
            self._uncollected.append((index, worker.submit(tile.advance, self.position, length)))
        self.position += length
        self.collect(earlier)

    def collect(self, limit: int | None = None) -> None:
        """Bring finished stretches to the host: the oldest `limit` lots, or all."""
        for index, scores in self._uncollected[:limit]:
            curves = self.curves.of_runs(slice(index * self.plan.tile, (index + 1) * self.plan.tile))
            for scored in scores.result():
                self._record(curves, scored)
        del self._uncollected[:limit]

    def arrays(self) -> dict[str, np.ndarray]:
        """Everything on the devices, by its path in (sources, states). Call `collect` first."""
        tiles = [named_leaves((tile.sources, tile.states)) for tile in self._tiles]
        return {name: np.concatenate([tile[name] for tile in tiles]) for name in tiles[0]}

    def restore(self, position: int, curves: Curves, arrays: dict[str, np.ndarray]) -> None:
        """Carry on from a checkpoint of these runs. If its states do not fit, stay at the start: only time is lost."""
        tree = (self._tiles[0].sources, self._tiles[0].states)
        leaves = named_leaves(tree)
        if _row_layout(leaves) != _row_layout(arrays):
            return
        parts = zip(*(self._split(arrays[name][: len(curves.runs)]) for name in leaves), strict=True)
        shardings = [leaf.sharding for leaf in leaves.values()]
        for tile, part in zip(self._tiles, parts, strict=True):
            restored = jax.device_put(list(part), shardings, may_alias=False)
            tile.sources, tile.states = jax.tree.unflatten(jax.tree.structure(tree), restored)
        self.position, self.curves = position, curves

    def _split(self, rows: np.ndarray) -> list[np.ndarray]:
        """Whole tiles. A short last one repeats a run, so that it needs no program of its own."""
        picks = np.minimum(np.arange(len(rows) + -len(rows) % self.plan.tile), len(rows) - 1)
        return [rows[part] for part in picks.reshape(-1, self.plan.tile)]

    def _record(self, curves: Curves, scored: _Scores) -> None:
        for batch, trace in zip(self.plan.batches, scored.traces, strict=True):
            arrays = {name: np.asarray(array) for name, array in vars(trace).items()}
            for variant, method in enumerate(batch.members):
                part = (slice(len(curves.runs)), variant, slice(scored.count))
                own = {name: array[part] for name, array in arrays.items()}
                curves.record(method, own, scored.first, self.plan.timeline)


def _row_layout(arrays: Mapping[str, jax.Array | np.ndarray]) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    return {name: (array.shape[1:], array.dtype) for name, array in arrays.items()}
