"""Adaptive filters that survive outliers, steered by proximal Bellman mappings."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.2.0"

__all__ = [
    "DivergenceError",
    "Filter",
    "Info",
    "InputError",
    "Result",
    "Run",
    "StreamState",
    "SweepResult",
    "agents",
    "bellman",
    "check_filter",
    "configurable",
    "filters",
    "load_result",
    "load_scenario",
    "load_state",
    "make",
    "option",
    "plot",
    "record",
    "register",
    "run",
    "run_channels",
    "save_result",
    "save_state",
    "scenarios",
    "simulate",
    "sweep",
    "theory",
]

# Names load on first use, so that the command line starts without JAX. Type checkers read the imports instead.
if TYPE_CHECKING:
    from pbrl_jax import agents, bellman, filters, scenarios, theory
    from pbrl_jax.core.errors import DivergenceError, InputError
    from pbrl_jax.core.options import configurable, option
    from pbrl_jax.core.records import record
    from pbrl_jax.filters.base import Filter, Info
    from pbrl_jax.filters.contract import check_filter
    from pbrl_jax.filters.registry import make, register
    from pbrl_jax.io.storage.results import load_result, save_result
    from pbrl_jax.io.storage.scenario_file import load_scenario
    from pbrl_jax.io.storage.states import load_state, save_state
    from pbrl_jax.plots.figure import plot
    from pbrl_jax.simulation.result import Result
    from pbrl_jax.simulation.study import simulate
    from pbrl_jax.simulation.sweep import SweepResult, sweep
    from pbrl_jax.stream.result import Run
    from pbrl_jax.stream.run import run, run_channels
    from pbrl_jax.stream.state import StreamState
else:
    _PACKAGES = ("agents", "bellman", "filters", "scenarios", "theory")
    _MODULES = {
        "core.errors": ("DivergenceError", "InputError"),
        "filters.base": ("Filter", "Info"),
        "filters.registry": ("make", "register"),
        "filters.contract": ("check_filter",),
        "core.options": ("configurable", "option"),
        "core.records": ("record",),
        "io.storage.results": ("load_result", "save_result"),
        "io.storage.scenario_file": ("load_scenario",),
        "io.storage.states": ("load_state", "save_state"),
        "plots.figure": ("plot",),
        "simulation.result": ("Result",),
        "simulation.study": ("simulate",),
        "simulation.sweep": ("SweepResult", "sweep"),
        "stream": ("Run", "StreamState", "run", "run_channels"),
    }
    _HOMES = {name: module for module, names in _MODULES.items() for name in names}

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
