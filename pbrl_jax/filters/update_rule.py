"""A filter from a user's update rule."""

import functools
import inspect
import numbers
from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import new_clock, tick
from pbrl_jax.core.options import Schedule, configurable, option, settings, value_at, with_options
from pbrl_jax.filters.base import Filter, Info
from pbrl_jax.filters.classical.gradient import GradientState

Rule = Callable[..., ArrayLike]
_FORM = "(weights, x, error, then its options)"
_FREE_NAMES = {"predict", "with_weights"}  # a rule runs without these methods, so its options may have their names


class RuleFilter(Filter[GradientState]):
    """Each rule gets a subclass, whose fields are the rule's options."""

    _rule: ClassVar[Rule]

    def _init(self, key: Array, weights: Array) -> GradientState:
        return GradientState(weights=weights, clock=new_clock())

    def _update(self, state: GradientState, x: Array, y: Array) -> tuple[GradientState, Info]:
        prediction = state.weights @ x
        error = y - prediction
        options = {each.name: value_at(each.value, state.clock) for each in settings(self)}
        weights = type(self)._rule(state.weights, x, error, **options)
        if getattr(weights, "shape", None) != x.shape:
            found = f"shape {weights.shape}" if hasattr(weights, "shape") else type(weights).__name__
            raise InputError(f"{type(self).__name__} must return the new weights, of shape {x.shape}, not {found}.")
        if jnp.iscomplexobj(weights) and not jnp.iscomplexobj(x):
            raise InputError(f"{type(self).__name__} returns complex weights for real data. Keep them real.")
        state = GradientState(weights=jnp.asarray(weights, x.dtype), clock=tick(state.clock))
        return state, Info(prediction=prediction, error=error)


def custom(rule: Rule, /, **options: float | Schedule) -> Filter:
    """A filter from an update rule of your own. For one that needs more state, subclass `Filter`.

    ```text
    w <- rule(w, x, y - w . x, **options)
    ```

    Args:
        rule: a function of (weights, x, error, **options), written with `jax.numpy`, that returns the new weights. On
            complex data it should step along conj(x).
        **options: a number or an optax schedule for each further argument, unless `rule` has a default for it. They
            can be set by name, swept and differentiated.

    Example:
        >>> import jax.numpy as jnp, numpy as np, pbrl_jax as pj
        >>> def sign_error(weights, x, error, step_size):
        ...     return weights + step_size * jnp.sign(error) * x
        >>> f = pj.filters.custom(sign_error, step_size=0.25)
        >>> print(pj.run(f, np.ones(3), np.full(3, 9.0), taps=1).weights)
        [0.75]
    """
    if not callable(rule) or isinstance(rule, type):
        raise InputError(f"custom takes a function of {_FORM}, not {rule!r}.")
    name, signature = getattr(rule, "__name__", "custom"), inspect.signature(rule)
    later = list(signature.parameters.values())[3:]
    defaults = {each.name: each.default for each in later if _is_number(each.default)}
    options = defaults | options
    try:
        signature.bind(None, None, None, **options)
    except TypeError as error:
        raise InputError(f"{name} must take {_FORM}, and custom needs a value for each option: {error}.") from None
    for taken in options.keys() & {*dir(RuleFilter)} - _FREE_NAMES:
        raise InputError(f"{name} has an option {taken!r}, which every filter has as a method. Rename it.")
    return with_options(_class_of(rule, name, tuple(sorted(options)))(), name, **options)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


@functools.cache
def _class_of(rule: Rule, name: str, options: tuple[str, ...]) -> type[RuleFilter]:
    """One class for each rule, so that filters which differ in numbers alone share their compiled programs."""
    fields = {each: option(0.0, f"an argument of {name}", schedule=True) for each in options}
    body = {"__annotations__": dict.fromkeys(options, float), "_rule": staticmethod(rule), "__doc__": rule.__doc__}
    return configurable(type(name, (RuleFilter,), body | fields))
