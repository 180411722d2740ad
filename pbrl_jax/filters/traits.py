"""What a method declares about itself, so that no generic layer needs to know which one it holds."""

import dataclasses
from typing import Any, Self

from jax import Array

from pbrl_jax.native.kernel import Kernel

LONGEST_STRETCH = 50  # the most samples that a study hands to `Filter.block`


@dataclasses.dataclass(frozen=True, kw_only=True)
class Traits:
    # It takes this many signals a block at a time, as a `BlockFilter` does. At 0 it takes a regressor at each sample.
    signals: int = 0
    sees_clean: bool = False  # its `block` also takes the output without noise, which only a study has
    most_fused: int = 0  # up to this many real weights, XLA may compile a stream's whole loop as one operation
    fits_constant: bool = False  # it needs no wrapper for an intercept, and writes `Runnable`'s three functions for one


class Runnable:
    """Whatever the engine can run. The defaults suit any filter, and a wrapper forwards its method's answers."""

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        # A subclass may have changed the mathematics, so a kernel is never inherited.
        if "_cpu_kernel" not in vars(cls):
            cls._cpu_kernel = Runnable._cpu_kernel  # type: ignore[method-assign]

    @property
    def _traits(self) -> Traits:
        return Traits()

    @property
    def _forgets(self) -> Array | bool:
        """False if old samples count as much as new ones. Its intercept is then a plain mean, which does not track."""
        return True

    @property
    def _class_name(self) -> str:
        """What it is called if it is no registered method."""
        return type(self).__name__

    def _cpu_kernel(self, taps: int, is_complex: bool) -> Kernel | None:
        """The compiled kernel that serves these options and sizes."""
        return None

    def _for_data(self, is_complex: bool) -> Any:
        """What does the work on such data: the method itself, or a wrapper of it."""
        return self

    def _with_inputs(self, inputs: int) -> Self:
        """This method, for regressors that are so many delay lines."""
        return self

    # Pure functions of one channel's state, for a method that declares `fits_constant`.

    def _with_constant(self, state: Any, constant: Array) -> Any:
        """The state with its constant switched on and set to this value. `step` and `predict` then include it."""
        raise NotImplementedError

    def _shifted(self, state: Any, dx: Array, dy: Array) -> Any:
        """The state for x and y that arrive less dx and dy from now on. Its predictions move by exactly -dy."""
        raise NotImplementedError

    def _constant(self, state: Any) -> Array:
        """The prediction at x = 0."""
        raise NotImplementedError
