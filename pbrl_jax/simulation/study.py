"""A checked request for a simulation, and the loop that carries it out."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import jax
import numpy as np

from pbrl_jax.compat.earlier_study import as_first_meant, earlier_checkpoint
from pbrl_jax.core.complex_numbers import working_dtype
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.core.options import settings
from pbrl_jax.core.resources import all_cores
from pbrl_jax.core.rules import refuse_tracers, whole_number
from pbrl_jax.core.types import Json
from pbrl_jax.filters.base import Filter
from pbrl_jax.filters.contract import outline
from pbrl_jax.filters.registry import default_named, is_built_in, make, name_of
from pbrl_jax.filters.traits import Runnable
from pbrl_jax.scenarios import Scenario
from pbrl_jax.scenarios.scenario import seed_key
from pbrl_jax.simulation import processes
from pbrl_jax.simulation.checkpoint import Checkpoint
from pbrl_jax.simulation.compiled_random import input_kernel
from pbrl_jax.simulation.curves import Curves, blank_curves
from pbrl_jax.simulation.executables import Executables
from pbrl_jax.simulation.fingerprints import fingerprint, is_optimizer
from pbrl_jax.simulation.oracle import Simulated
from pbrl_jax.simulation.plan import (
    MAX_RUNS,
    MAX_STEPS,
    Plan,
    make_plan,
    make_timeline,
    require_room_for_curves,
)
from pbrl_jax.simulation.result import Result
from pbrl_jax.simulation.run_group import RunGroup, workers
from pbrl_jax.simulation.settings import describe, describe_filter, versions

Method = str | Simulated
Methods = Method | Iterable[Method] | Mapping[str, Method]
Progress = Callable[[float], None]
Folder = str | os.PathLike[str]


def simulate(
    methods: Methods,
    scenario: Scenario,
    *,
    runs: int = 100,
    steps: int = 40_000,
    seed: int = 0,
    record_every: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    mean_weights: bool = False,
) -> Result:
    """Run every method on the same `runs` realizations of `scenario`.

    A realization's data depends on the seed and its own number alone. A run that diverges is counted, not raised.

    Args:
        methods: a name or a filter, a list of them, or a mapping from labels to them.
        scenario: the input, the unknown system and the noise.
        runs: the number of independent realizations.
        steps: the number of samples in each.
        seed: picks the realizations, and the filters' random numbers.
        record_every: the samples between points of the curves. By default it suits `steps`: 50 for 40,000.
        devices: the JAX devices that share the runs; all local ones by default. A CPU uses all its cores.
        checkpoint: a folder from which the same call carries on after an interruption.
        progress: a function that is called with the share done, from 0 to 1.
        mean_weights: also give the mean weights at each point. Every run's are held until the end.

    Example:
        >>> import pbrl_jax as pj
        >>> scenario = pj.scenarios.compose(taps=3, noise="sparse")
        >>> result = pj.simulate({"sign": "lmp:p=1", "squares": "lmp:p=2"}, scenario, runs=2, steps=100)
        >>> result
        Result(methods=('sign', 'squares'), runs=2, steps=100)
        >>> result.deviation.shape
        (2, 2, 100)
    """
    study = prepare(
        methods,
        scenario,
        runs=runs,
        steps=steps,
        seed=seed,
        record_every=record_every,
        devices=devices,
        mean_weights=mean_weights,
        earlier=earlier_checkpoint(checkpoint),
    )
    return study.run(checkpoint, progress)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Study:
    labels: tuple[str, ...]
    scenario: Scenario
    runs: int
    key: np.ndarray
    plan: Plan
    settings: dict[str, Json]

    @property
    def versions(self) -> dict[str, str]:
        backend, dtype = self.plan.backend, self.plan.dtype
        kernels = (backend.kernel_for(batch.filter, self.scenario.taps, dtype) for batch in self.plan.batches)
        drawing = {input_kernel(self.scenario), "threefry"} if backend.generator_for(dtype) else set()
        names = ", ".join(sorted(filter(None, {kernel.name for kernel in kernels if kernel} | drawing)))
        return versions() | {"kernels": f"{backend.instruction_set}: {names}" if names else "none"}

    def run(self, checkpoint: Folder | None = None, progress: Progress | None = None) -> Result:
        store = None if checkpoint is None else Checkpoint(Path(checkpoint), self.settings, jax.process_index())
        curves = processes.gather(self._own_curves(store, progress or (lambda _: None)), self.runs)
        return Result(
            methods=self.labels,
            samples=self.plan.timeline.samples,
            deviation=curves.deviation,
            exponent=curves.exponent,
            diverged_at=curves.diverged_at,
            mse=curves.mse,
            emse=curves.emse,
            mean_weights=curves.mean_weights(),
            settings=self.settings,
            versions=self.versions,
        )

    def _own_curves(self, store: Checkpoint | None, progress: Progress) -> Curves:
        curves = blank_curves(processes.own_runs(self.runs), self.plan)
        done = np.zeros(len(curves.runs), bool)
        for part in store.finished() if store else ():
            done[curves.fill_from(part)] = True
        if not done.all():
            executables = Executables(self.plan, self.scenario, self.key)
        with workers(self.plan.workers) as threads:
            while not done.all():
                runs = self._next_runs(curves.runs[~done], store)
                group = RunGroup(executables, threads if executables.thread_safe else threads[:1], runs)
                for share in _run_to_end(group, store):
                    progress((done.sum() + len(runs) * share) / len(done))
                done[curves.fill_from(group.curves)] = True
        if store:
            store.save_finished()
        progress(1.0)
        return curves

    def _next_runs(self, waiting: np.ndarray, store: Checkpoint | None) -> np.ndarray:
        under_way = store.runs_under_way() if store else waiting[:0]
        return under_way if len(under_way) and np.isin(under_way, waiting).all() else waiting[: self.plan.group]


def _run_to_end(group: RunGroup, store: Checkpoint | None) -> Iterator[float]:
    """Take a group to its end, and yield the share done after each chunk."""
    steps = group.plan.timeline.steps
    if store:
        store.resume(group)
    while group.position < steps:
        group.advance()
        if store:
            store.save_if_due(group)
        yield group.position / steps
    group.collect()
    if store:
        store.add(group.curves)


def prepare(
    methods: Methods,
    scenario: Scenario,
    *,
    runs: int,
    steps: int,
    seed: int,
    record_every: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    cores: int | None = None,
    mean_weights: bool = False,
    earlier: Path | None = None,
) -> Study:
    """Check a request and plan it. Nothing large is allocated. `earlier` is a folder that the first release began."""
    if not isinstance(scenario, Scenario):
        raise InputError(f'scenario must be a Scenario, such as scenarios.paper("sparse"), not {scenario!r}.')
    inputs = 1 if scenario.input.is_delay_line else scenario.taps
    labelled = as_first_meant(_labelled(methods), earlier) if earlier else _labelled(methods)
    filters = {label: as_filter(method)._with_inputs(inputs) for label, method in labelled.items()}
    refuse_tracers((scenario, *filters.values()), "simulate")
    runs, steps = whole_number("runs", runs, 1, MAX_RUNS), whole_number("steps", steps, 1, MAX_STEPS)
    if runs < jax.process_count():
        raise InputError(f"{jax.process_count()} processes cannot share {runs} runs. Raise runs.")
    key = seed_key(seed)
    timeline = make_timeline(
        steps, None if record_every is None else whole_number("record_every", record_every, 1, steps)
    )
    dtype = working_dtype(scenario.is_complex)
    require_room_for_curves(len(filters), runs, timeline, bool(mean_weights) * scenario.taps * dtype.itemsize)
    for f in {jax.tree.structure(f): f for f in filters.values() if not is_built_in(f)}.values():
        if isinstance(f, Filter):
            outline(f, scenario.taps, scenario.is_complex)
    own = len(processes.own_runs(runs))
    devices = list(devices or jax.local_devices())
    plan = make_plan(list(filters.values()), scenario, own, timeline, devices, cores or all_cores(), bool(mean_weights))
    described: dict[str, Json] = {
        "runs": runs,
        "steps": steps,
        "seed": int(seed),
        "record_every": timeline.record_every,
        "precision": real_dtype().name,
        "methods": list(filters),
        "scenario": describe(scenario),
        "filters": [describe_filter(f, scenario.taps, dtype) for f in filters.values()],
        "mean_weights": bool(mean_weights),
    }
    return Study(labels=tuple(filters), scenario=scenario, runs=runs, key=key, plan=plan, settings=described)


def as_filter(method: Method) -> Simulated:
    return method if isinstance(method, Runnable) and method._traits.sees_clean else make(cast(str | Filter, method))


def label_of(method: Method) -> str:
    """A name as it was typed; for a filter, its name with the options that differ from the defaults."""
    if isinstance(method, str):
        return method
    name = name_of(method)
    defaults = {each.name: each.value for each in settings(default)} if (default := default_named(name)) else {}
    changed = [each for each in settings(method) if defaults.get(each.name, each.value) != each.value]
    options = ",".join(f"{each.name}={_shown(each.value)}" for each in changed)
    return f"{name}:{options}" if options else name


def _shown(value: object) -> object:
    return f"optax-{fingerprint(value)[:6]}" if is_optimizer(value) else "function" if callable(value) else value


def _labelled(methods: Methods) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        filters = {str(label): method for label, method in methods.items()}
    else:
        filters = {}
        for method in methods if np.iterable(methods) and not isinstance(methods, str) else [methods]:
            label = label_of(method if isinstance(method, str) else as_filter(method))
            if label in filters:
                raise InputError(f"The method {label!r} is listed twice. Drop one, or label them in a mapping.")
            filters[label] = method
    if not filters:
        raise InputError('There is no method to simulate. Name at least one, such as "pbrl".')
    return filters
