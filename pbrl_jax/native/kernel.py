"""How a method names its compiled kernel."""

import dataclasses
from collections.abc import Mapping

from pbrl_jax.core.types import PyTree


@dataclasses.dataclass(frozen=True)
class Kernel:
    name: str  # under which its C++ file registers it
    # The numbers that it reads beside the method's options, so that C++ holds no copy of them. One that has an option's
    # name takes its place. A kernel tells whole numbers from floats.
    constants: Mapping[str, PyTree] = dataclasses.field(default_factory=dict)
