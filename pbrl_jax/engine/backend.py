"""Where a program runs, and all that follows from that: the kernels, the generator and XLA's options."""

import dataclasses
import functools

import jax
import numpy as np
from jax import Array

from pbrl_jax.core.compiling import AROUND_A_KERNEL, FAST_TO_RUN, Options
from pbrl_jax.core.numerics import real_dtype
from pbrl_jax.core.options import settings
from pbrl_jax.filters.traits import Runnable
from pbrl_jax.native import library
from pbrl_jax.native.kernel import Kernel


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Backend:
    platform: str
    instruction_set: str | None  # of the compiled kernels, or None for pure JAX

    @property
    def is_cpu(self) -> bool:
        return self.platform == "cpu"

    def kernel_for(self, f: Runnable, taps: int, dtype: np.dtype) -> Kernel | None:
        """A schedule is the user's own code, which no kernel can run."""
        if self.instruction_set is None or any(callable(setting.value) for setting in settings(f)):
            return None
        return f._for_data(dtype.kind == "c")._cpu_kernel(taps, dtype.kind == "c")

    def generator_for(self, dtype: np.dtype) -> str | None:
        """The instruction set whose kernels draw a study's data, if any."""
        return None if dtype.kind == "c" else self.instruction_set

    def options(self, on_cpu: Options) -> Options:
        """For XLA, whose defaults suit a GPU."""
        return on_cpu if self.is_cpu else {}

    def options_for(self, f: Runnable, taps: int, dtype: np.dtype) -> Options:
        """For a study's program that runs `f` on a CPU."""
        return AROUND_A_KERNEL if self.kernel_for(f, taps, dtype) else FAST_TO_RUN


def backend_on(platform: str) -> Backend:
    """At the present precision. The kernels serve float32 on a CPU."""
    return _backend(platform, library.instruction_set() if platform == "cpu" and real_dtype() == np.float32 else None)


def backend_holding(array: Array | np.ndarray) -> Backend:
    return backend_on(next(iter(array.devices())).platform if isinstance(array, Array) else jax.default_backend())


_backend = functools.cache(Backend)  # a stream asks at every piece
