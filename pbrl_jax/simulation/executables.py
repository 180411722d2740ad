"""A study's programs, sharded over its devices and compiled ahead of the run.

They are traced in the caller's thread, whose JAX settings they must follow, and can then be called from any thread.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Wrapped

from pbrl_jax.core.compiling import FAST_TO_COMPILE, FAST_TO_RUN, Options, compile_with
from pbrl_jax.core.types import PyTree
from pbrl_jax.scenarios.scenario import Data, Scenario
from pbrl_jax.simulation import programs
from pbrl_jax.simulation.oracle import Simulated
from pbrl_jax.simulation.plan import RUNS, Plan

# JAX's batched LAPACK can deadlock when every core is busy, and a user's callback need not be safe for threads.
_NEEDS_ONE_THREAD = re.compile(r"custom_call @\w*(lapack|callback)")
_INDEX = jax.ShapeDtypeStruct((), np.int32)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BatchExecutables:
    start: Future[Compiled]
    advance: Future[Compiled] | None  # over whole stretches
    finish: Future[Compiled] | None  # over the part of a stretch that ends the run


class Executables:
    """Each program compiles in a thread of its own while the next is traced."""

    def __init__(self, plan: Plan, scenario: Scenario, key: np.ndarray) -> None:
        self.plan, self.key, self.thread_safe = plan, key, True
        everywhere = NamedSharding(plan.mesh, PartitionSpec())
        self.scenario, self.filters = jax.device_put((scenario, [batch.filter for batch in plan.batches]), everywhere)
        self._generator = {"generator": plan.backend.generator_for(plan.dtype)}
        with ThreadPoolExecutor(plan.cores) as self._pool:
            runs = self._sharded_by_run(jax.ShapeDtypeStruct((plan.tile,), np.int32))
            self.start, (sources, keys) = self._build(
                programs.start_sources, FAST_TO_COMPILE, (self.scenario, key), (runs,), False, **self._generator
            )
            sizes = {"stretches": plan.stretches, "stretch": plan.timeline.stretch, **self._generator}
            self.draw, (_, data) = self._build(
                programs.draw_chunk, FAST_TO_RUN, (self.scenario, _INDEX, _INDEX), (sources,), donate=True, **sizes
            )
            by_key: dict[Hashable, BatchExecutables] = {}
            for f in self.filters:
                if _program_key(f) not in by_key:
                    by_key[_program_key(f)] = self._build_batch(f, keys, data)
        self.batches = [by_key[_program_key(f)] for f in self.filters]

    def _build_batch(self, f: Simulated, keys: jax.ShapeDtypeStruct, data: Data) -> BatchExecutables:
        sizes = {"taps": self.scenario.taps, "dtype": self.plan.dtype, **self._generator}
        start, states = self._build(programs.start_filters, FAST_TO_COMPILE, (f,), (keys,), False, **sizes)
        options = self.plan.backend.options_for(f, self.scenario.taps, self.plan.dtype)

        def advance(rest: int) -> Future[Compiled]:
            static = {"rest": rest, "kept_taps": self.plan.kept_taps, "backend": self.plan.backend}
            return self._build(programs.run_chunk, options, (f, _INDEX), (states, data), True, **static)[0]

        whole, rest = divmod(self.plan.timeline.steps, self.plan.timeline.stretch)
        return BatchExecutables(
            start=start, advance=advance(0) if whole else None, finish=advance(rest) if rest else None
        )

    def _build(
        self,
        function: Callable[..., PyTree],
        cpu_options: Options,
        shared: tuple[PyTree, ...],
        own: tuple[PyTree, ...],
        donate: bool = False,
        **static: Hashable,
    ) -> tuple[Future[Compiled], PyTree]:
        """The program, and the shapes of its results. `donate` lets it reuse the memory of the first of `own`."""
        jitted = _sharded(function, self.plan.mesh, len(shared), len(own), donate, **static)
        lowered = jitted.lower(*shared, *own)
        if self.plan.workers > 1 and _NEEDS_ONE_THREAD.search(lowered.as_text()):
            self.thread_safe = False
        compiled = self._pool.submit(compile_with, lowered, self.plan.backend.options(cpu_options))
        return compiled, self._sharded_by_run(lowered.out_info)

    def _sharded_by_run(self, shapes: PyTree) -> PyTree:
        sharding = NamedSharding(self.plan.mesh, PartitionSpec(RUNS))
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), shapes)


def _program_key(f: Simulated) -> Hashable:
    return jax.tree.structure(f), *(leaf.shape for leaf in jax.tree.leaves(f))


@functools.lru_cache(maxsize=256)
def _sharded(
    function: Callable[..., PyTree], mesh: Mesh, shared: int, own: int, donate: bool, **static: Hashable
) -> Wrapped:
    """`function(*shared, *own)` on each device's own runs. Runs are independent, so nothing is communicated."""
    specs = (PartitionSpec(),) * shared + (PartitionSpec(RUNS),) * own
    bound = functools.partial(function, **static)
    mapped = jax.shard_map(bound, mesh=mesh, in_specs=specs, out_specs=PartitionSpec(RUNS), check_vma=False)
    return jax.jit(mapped, donate_argnums=(shared,) if donate else (), keep_unused=True)
