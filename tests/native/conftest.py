import os

import pytest

from pbrl_jax.core.compiling import stream_jit
from pbrl_jax.engine import advance
from pbrl_jax.native import library

SETS = library.supported_instruction_sets() or [None]


@pytest.fixture(params=SETS)
def kernels(request, monkeypatch):
    """Each instruction set that this machine has, switched on."""
    return switched_on(request.param, monkeypatch)


@pytest.fixture
def best_kernels(monkeypatch):
    return switched_on(SETS[-1], monkeypatch)


def switched_on(name, monkeypatch):
    if name is None:
        # CI has a compiler, so there a library that fails to build or load must not pass as a skip.
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"kernels: {library.status()}")
    monkeypatch.setenv(library.SWITCH, name)
    assert library.instruction_set() == name
    return name


@pytest.fixture
def called(monkeypatch):
    """The names of the kernels in the programs that this test traces. Agreement means nothing if both sides are JAX."""
    names, call = [], library.call

    def spy(instruction_set, kernel, *arguments):
        names.append(kernel)
        return call(instruction_set, kernel, *arguments)

    monkeypatch.setattr(library, "call", spy)
    # A fresh function has no cached programs, so each is traced again.
    monkeypatch.setattr(advance, "_unfused", stream_jit(lambda *arguments: advance.advance(*arguments)))
    return names
