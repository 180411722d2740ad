"""A grid over options of a method or a scenario."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NotRequired, TypedDict, TypeVar, Unpack

import jax
import numpy as np

from pbrl_jax.compat.earlier_study import as_first_meant, earlier_checkpoint
from pbrl_jax.core.errors import InputError, unknown_name
from pbrl_jax.core.options import Setting, settings, with_options
from pbrl_jax.core.rules import Rule, whole_number
from pbrl_jax.core.types import Json
from pbrl_jax.scenarios import Scenario
from pbrl_jax.simulation.metrics import METRICS, Summary
from pbrl_jax.simulation.oracle import Simulated
from pbrl_jax.simulation.plan import MAX_RUNS, require_room_for_curves
from pbrl_jax.simulation.result import Result, format_table
from pbrl_jax.simulation.study import Folder, Method, Progress, Study, as_filter, label_of, prepare

MAX_POINTS = 10_000
_OWNERS = ("method", "scenario")
T = TypeVar("T")


class _Size(TypedDict):
    """The keywords of `prepare`, which all the studies of a sweep share."""

    runs: int
    steps: int
    seed: int
    record_every: NotRequired[int | None]
    devices: NotRequired[Sequence[jax.Device] | None]
    cores: NotRequired[int | None]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SweepResult:
    """What `sweep` returns.

    Attributes:
        grid: the values of each option.
        result: a simulation's result with a method for each of `points`.
        metric: the curve whose area ranks them.

    Example:
        >>> import pbrl_jax as pj
        >>> swept = pj.sweep("lmp", pj.scenarios.compose(taps=3), {"step_size": [0, 0.01]}, runs=2, steps=100)
        >>> swept.points
        [{'step_size': 0.0}, {'step_size': 0.01}]
        >>> swept.result.methods
        ('lmp:step_size=0', 'lmp:step_size=0.01')
    """

    grid: dict[str, list[Any]]
    result: Result
    metric: str = "deviation"

    @property
    def points(self) -> list[dict[str, Any]]:
        """The options at each point of the grid, with the last option varying fastest."""
        return _points(self.grid)

    @property
    def best(self) -> dict[str, Any]:
        """The options of the first row of `ranked`."""
        return self.points[self.result.methods.index(self.ranked()[0].method)]

    def ranked(self) -> list[Summary]:
        """The rows by area. Those with diverged runs come last, since leaving such runs out flatters them.

        Example:
            >>> import pbrl_jax as pj
            >>> swept = pj.sweep("lmp", pj.scenarios.compose(taps=3), {"step_size": [0, 0.01]}, runs=2, steps=100)
            >>> [row.method for row in swept.ranked()]
            ['lmp:step_size=0.01', 'lmp:step_size=0']
        """
        return sorted(
            self.result.summary(self.metric), key=lambda row: (row.diverged, np.nan_to_num(row.area_db, nan=np.inf))
        )

    def table(self) -> str:
        """The rows of `ranked` as text.

        Example:
            >>> import pbrl_jax as pj
            >>> swept = pj.sweep("lmp", pj.scenarios.compose(taps=3), {"step_size": [0, 0.01]}, runs=2, steps=100)
            >>> [line.split()[0] for line in swept.table().splitlines()]
            ['method', 'lmp:step_size=0.01', 'lmp:step_size=0']
        """
        return format_table(self.ranked())


def sweep(
    method: Method,
    scenario: Scenario,
    grid: Mapping[str, object],
    *,
    runs: int = 20,
    steps: int = 40_000,
    seed: int = 0,
    record_every: int | None = None,
    devices: Sequence[jax.Device] | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    metric: str = "deviation",
) -> SweepResult:
    """Simulate `method` at every point of `grid`, on the same realizations.

    A sweep over numbers compiles once. An option that sets a shape, such as `taps`, compiles once for each value.

    Args:
        method: a name or a filter, with the options that stay fixed.
        scenario: the input, the unknown system and the noise.
        grid: the values to try for each option of the method or the scenario. A name that both have needs the prefix
            "method." or "scenario.".
        runs: the number of independent realizations at each point.
        steps: the number of samples in each.
        seed: as for `simulate`.
        record_every: as for `simulate`.
        devices: as for `simulate`.
        checkpoint: as for `simulate`.
        progress: as for `simulate`.
        metric: rank by "deviation", "mse" or "emse".

    Example:
        >>> import pbrl_jax as pj
        >>> swept = pj.sweep("lmp", pj.scenarios.compose(taps=3), {"step_size": [0, 0.01]}, runs=2, steps=100)
        >>> swept.best
        {'step_size': 0.01}
    """
    if metric not in METRICS:
        raise unknown_name("metric", str(metric), METRICS)
    size = _Size(runs=runs, steps=steps, seed=seed, record_every=record_every, devices=devices)
    prepared = prepare_sweep(method, scenario, grid, earlier_checkpoint(checkpoint), **size)
    return SweepResult(grid=prepared.grid, result=prepared.run(checkpoint, progress), metric=metric)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sweep:
    """One study for each scenario of the grid. Studies that differ in numbers alone share their compiled programs."""

    grid: dict[str, list[Json]]
    labels: tuple[str, ...]
    studies: tuple[Study, ...]

    @property
    def settings(self) -> dict[str, Json]:
        return {"methods": list(self.labels), "grid": self.grid, "studies": [study.settings for study in self.studies]}

    @property
    def versions(self) -> dict[str, str]:
        return self.studies[0].versions

    def run(self, checkpoint: Folder | None = None, progress: Progress | None = None) -> Result:
        parts: list[Result] = []

        def report(share: float) -> None:
            if progress:
                progress((len(parts) + share) / len(self.studies))

        for index, study in enumerate(self.studies):
            parts.append(study.run(None if checkpoint is None else Path(checkpoint) / str(index), report))
        places = {label: place for place, label in enumerate(label for part in parts for label in part.methods)}
        order = [places[label] for label in self.labels]
        names = (*METRICS, "exponent", "diverged_at")
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])[order] for name in names
        }
        return dataclasses.replace(parts[0], methods=self.labels, settings=self.settings, **arrays)


def prepare_sweep(
    method: Method, scenario: Scenario, grid: Mapping[str, object], earlier: Path | None = None, **size: Unpack[_Size]
) -> Sweep:
    f, name = as_filter(method), label_of(method)
    if earlier:
        f = as_filter(as_first_meant({name: method}, earlier)[name])
    if not isinstance(scenario, Scenario):
        raise InputError(f'scenario must be a Scenario, such as scenarios.paper("sparse"), not {scenario!r}.')
    targets = {key: _find_option(key, f, scenario) for key in grid}
    values = {key: _checked_values(key, grid[key], targets[key][1].rule) for key in grid}
    count = math.prod(map(len, values.values()))
    if not grid or count > MAX_POINTS:
        raise InputError(f"The grid has {count if grid else 0} points. Give from 1 to {MAX_POINTS}.")
    labels: list[str] = []
    by_scenario: dict[tuple[tuple[str, Json], ...], dict[str, Simulated]] = {}
    for point in _points(values):
        own, scene = ({targets[k][1].name: v for k, v in point.items() if targets[k][0] == who} for who in _OWNERS)
        labels.append(name + ("," if ":" in name else ":") + ",".join(f"{k}={_as_label(v)}" for k, v in point.items()))
        by_scenario.setdefault(tuple(scene.items()), {})[labels[-1]] = with_options(f, name, **own)
    studies = [
        prepare(fs, with_options(scenario, "scenario", **dict(scene)), **size) for scene, fs in by_scenario.items()
    ]
    require_room_for_curves(count, whole_number("runs", size["runs"], 1, MAX_RUNS), studies[0].plan.timeline)
    plain = {key: [list(value) if isinstance(value, tuple) else value for value in row] for key, row in values.items()}
    return Sweep(grid=plain, labels=tuple(labels), studies=tuple(studies))


def _find_option(key: str, f: Simulated, scenario: Scenario) -> tuple[str, Setting]:
    """Whose option `key` is, and the option."""
    known = {
        f"{who}.{each.name}": each
        for who, owner in zip(_OWNERS, (f, scenario), strict=True)
        for each in settings(owner)
    }
    matches = [name for name in known if key in (name, name.partition(".")[2])]
    if not matches:
        raise unknown_name("option to sweep", key, dict.fromkeys(each.name for each in known.values()))
    if len(matches) > 1:
        raise InputError(f"Both the method and the scenario have {key!r}. Write {' or '.join(matches)}.")
    return matches[0].partition(".")[0], known[matches[0]]


def _checked_values(key: str, given: object, rule: Rule) -> list[Json]:
    values = [
        rule.check(key, value) for value in (given if np.iterable(given) and not isinstance(given, str) else [given])
    ]
    if rule.kind is object or any(map(callable, values)):
        raise InputError(f"{key} can be swept over numbers and words only. Use simulate to compare functions.")
    if not values or len(set(values)) < len(values):
        raise InputError(f"{key} needs at least one value, and none twice.")
    return [value[0] if isinstance(value, tuple) and len(value) == 1 else value for value in values]


def _points(grid: dict[str, list[T]]) -> list[dict[str, T]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _as_label(value: object) -> str:
    if isinstance(value, tuple):
        return "(" + " ".join(map(_as_label, value)) + ")"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
