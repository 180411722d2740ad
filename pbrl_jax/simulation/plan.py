"""How a simulation is cut into tiles of runs, batches of filters and chunks of time, and whether it fits in memory."""

import dataclasses
import math
from collections.abc import Hashable, Sequence

import jax
import numpy as np
from jax.sharding import Mesh

from pbrl_jax.core import random
from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.core.resources import host_memory
from pbrl_jax.engine.backend import Backend, backend_on
from pbrl_jax.filters.traits import LONGEST_STRETCH
from pbrl_jax.scenarios.scenario import Scenario
from pbrl_jax.simulation.oracle import Simulated

RUNS = "runs"  # the mesh's axis
MAX_RUNS = 1_000_000
MAX_STEPS = 1_000_000_000
_STRETCHES = (LONGEST_STRETCH, 25, 20, 10, 5, 2, 1)
_FEWEST_POINTS, _MOST_POINTS = 200, 2000
# A CPU tile is sized to its cache: wider ones spill, narrower ones pay XLA's cost per operation too often.
_CPU_TILE_BYTES, _CPU_LANES = 4608 << 10, 32
_CPU_CHUNK_BYTES, _LONGEST_CHUNK = 4 << 20, 2000
_ACCELERATOR_CHUNK = 200
# States are held twice while a program runs, beside its temporaries.
_STATE_COPIES = 4


@dataclasses.dataclass(frozen=True, kw_only=True)
class Batch:
    """Filters of one structure, as one filter whose differing numbers are vectors. Padding repeats the last."""

    filter: Simulated
    members: tuple[int, ...]
    width: int = 1  # variants, padding included


@dataclasses.dataclass(frozen=True, kw_only=True)
class Timeline:
    steps: int
    stretch: int
    record_every: int

    @property
    def samples(self) -> np.ndarray:
        """The number of samples seen at each recorded point."""
        return np.minimum(np.arange(1, math.ceil(self.steps / self.record_every) + 1) * self.record_every, self.steps)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    timeline: Timeline
    mesh: Mesh
    cores: int
    workers: int  # threads, each with a tile of its own
    tile: int  # runs in one call of a program, over all devices
    stretches: int  # per chunk
    families: list[list[int]]  # the methods that share a program
    batches: tuple[Batch, ...]
    backend: Backend
    dtype: np.dtype  # of the data and the weights
    kept_taps: int  # the weights that are recorded: all or none

    @property
    def group(self) -> int:
        """The runs under way."""
        return self.workers * self.tile


def make_timeline(steps: int, record_every: int | None) -> Timeline:
    if record_every is not None:
        stretch = max(size for size in range(1, _STRETCHES[0] + 1) if record_every % size == 0)
        return Timeline(steps=steps, stretch=stretch, record_every=record_every)
    stretch = next(size for size in _STRETCHES if size == 1 or steps // size >= _FEWEST_POINTS)
    return Timeline(steps=steps, stretch=stretch, record_every=stretch * math.ceil(steps / stretch / _MOST_POINTS))


def make_plan(
    filters: Sequence[Simulated],
    scenario: Scenario,
    runs: int,
    timeline: Timeline,
    devices: Sequence[jax.Device],
    cores: int,
    keeps_weights: bool = False,
) -> Plan:
    backend, taps, dtype = backend_on(devices[0].platform), scenario.taps, working_dtype(scenario.is_complex)
    # JAX's one CPU device stands for all the cores. Where a user has made more, each stands for one.
    workers = min(cores, runs) if backend.is_cpu and len(jax.local_devices(backend="cpu")) == 1 else 1
    devices = devices[:runs]
    share = math.ceil(runs / (len(devices) * workers))
    families = _families(filters)
    sizes = [_state_bytes(filters[family[0]], taps, dtype) for family in families]
    sample_bytes = (taps + 2) * dtype.itemsize
    all_states = sum(size * len(family) for size, family in zip(sizes, families, strict=True))
    least_per_run = _STATE_COPIES * (all_states + timeline.stretch * sample_bytes)
    room = _device_room(devices, least_per_run)
    workers = min(workers, room // least_per_run)
    room //= workers
    if backend.is_cpu:
        lanes = [min(max(_CPU_TILE_BYTES // size, 1), _CPU_LANES) for size in sizes]
        if all(backend.kernel_for(filters[family[0]], taps, dtype) for family in families):
            # A kernel takes one run at a time, so long chunks spare it more than wide tiles.
            narrow = max(_CPU_CHUNK_BYTES // (_LONGEST_CHUNK * sample_bytes), 1)
        else:
            narrow = share
        tile = _even_share(share, min(*lanes, narrow, room // least_per_run))
        widths = [max(count // tile, 1) for count in lanes]
        chunk = min(_CPU_CHUNK_BYTES // (tile * sample_bytes), _LONGEST_CHUNK)
    else:
        per_run = least_per_run + _STATE_COPIES * _ACCELERATOR_CHUNK * sample_bytes
        tile = _even_share(share, max(room // 2 // per_run, 1))
        widths, chunk = [len(family) for family in families], _ACCELERATOR_CHUNK
    batches = (
        batch for family, width in zip(families, widths, strict=True) for batch in _batches(filters, family, width)
    )
    return Plan(
        timeline=timeline,
        mesh=Mesh(np.array(devices), (RUNS,)),
        cores=cores,
        workers=workers,
        tile=tile * len(devices),
        stretches=min(max(chunk // timeline.stretch, 1), math.ceil(timeline.steps / timeline.stretch)),
        families=families,
        batches=tuple(batches),
        backend=backend,
        dtype=dtype,
        kept_taps=taps * keeps_weights,
    )


def require_room_for_curves(methods: int, runs: int, timeline: Timeline, weight_bytes: int = 0) -> None:
    points = math.ceil(timeline.steps / timeline.record_every)
    # Four curves per run and any weights, held twice while they are gathered, and one curve in float64 for a summary.
    needed = runs * points * (2 * methods * (4 * real_dtype().itemsize + weight_bytes) + 24)
    _require(needed, host_memory(), "The curves", "Lower runs or the number of methods, or raise record_every.")


def _device_room(devices: Sequence[jax.Device], needed: int) -> int:
    limit = (devices[0].memory_stats() or {}).get("bytes_limit") if devices[0].platform != "cpu" else None
    room = limit or host_memory() // len(devices)
    _require(needed, room, "One run's filters", "Lower taps, window, n_features or the number of methods.")
    return room


def _require(needed: int, available: int, what: str, cure: str) -> None:
    if needed > available:
        raise InputError(f"{what} would need {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is free. {cure}")


def _state_bytes(f: Simulated, taps: int, dtype: np.dtype) -> int:
    # Only the shapes matter, and tracing the real generator would be most of the cost.
    with random.generated_by(lambda key, first, second: (first + second,) * 2):
        key, weights = jax.ShapeDtypeStruct((2,), np.uint32), jax.ShapeDtypeStruct((taps,), dtype)
        shapes = jax.eval_shape(lambda key, weights: f.init(key, taps, weights), key, weights)
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))


def _even_share(total: int, most: int) -> int:
    """The size of equal parts of `total`, none above `most`, so that the last needs little padding."""
    return math.ceil(total / math.ceil(total / most))


def _families(filters: Sequence[Simulated]) -> list[list[int]]:
    """The indices of the filters, grouped so that one compiled program serves each group."""
    families: dict[Hashable, list[int]] = {}
    for index, f in enumerate(filters):
        families.setdefault(jax.tree.structure(f), []).append(index)
    return list(families.values())


def _batches(filters: Sequence[Simulated], family: list[int], widest: int) -> list[Batch]:
    width = _even_share(len(family), widest)
    columns = list(zip(*(jax.tree.leaves(filters[index]) for index in family), strict=True))
    structure = jax.tree.structure(filters[family[0]])
    if width == 1 or all(len(set(column)) == 1 for column in columns):
        return [Batch(filter=filters[index], members=(index,)) for index in family]
    batches = []
    for start in range(0, len(family), width):
        picks = np.minimum(np.arange(start, start + width), len(family) - 1)
        leaves = [np.array(column)[picks] if len(set(column)) > 1 else column[0] for column in columns]
        members = tuple(family[start : start + width])
        batches.append(Batch(filter=jax.tree.unflatten(structure, leaves), members=members, width=width))
    return batches
