"""Each method's constructor shows its options, and takes them as `make` does."""

import inspect
import json
import typing
from pathlib import Path

import jax
import numpy as np
import pytest

import pbrl_jax as pj
from pbrl_jax.core.options import settings
from pbrl_jax.filters.registry import METHODS

every_method = pytest.mark.parametrize("name", METHODS)
RELEASED_DEFAULTS = json.loads((Path(__file__).parents[1] / "stored/defaults.json").read_text())


def constructor(name):
    return getattr(pj.filters, name.replace("-", "_"))


def options(f):
    return {each.name: each.value for each in settings(f)}


def another_value(setting):
    if setting.rule.choices:
        return next(choice for choice in setting.rule.choices if choice != setting.value)
    if setting.rule.kind is int:
        return (setting.value or 1) + 1
    if setting.rule.kind is float:
        return (
            0.125 if not setting.value else setting.value * (1.125 if setting.value == setting.rule.at_least else 0.875)
        )
    return {tuple: (1.125,), object: "adam", bool: not setting.value}[setting.rule.kind]


def test_the_package_exports_the_methods_of_the_registry():
    exported = {name for name in pj.filters.__all__ if inspect.isfunction(getattr(pj.filters, name))}
    assert exported - {"custom", "steered"} == {name.replace("-", "_") for name in METHODS}


@every_method
def test_the_signature_lists_the_declared_options_and_the_class(name):
    signature, f = inspect.signature(constructor(name)), pj.make(name)
    assert (typing.get_origin(signature.return_annotation) or signature.return_annotation) is type(f)
    assert [(each.name, each.default) for each in signature.parameters.values()] == list(options(f).items())
    assert all(each.kind is each.KEYWORD_ONLY for each in signature.parameters.values())


@pytest.mark.parametrize("name", RELEASED_DEFAULTS)
def test_the_defaults_are_the_released_ones(name):
    assert json.loads(json.dumps(options(pj.make(name)))).items() >= RELEASED_DEFAULTS[name].items()


@every_method
def test_each_keyword_sets_its_option_and_no_other(name):
    default = pj.make(name)
    for setting in settings(default):
        change = {setting.name: another_value(setting)}
        assert options(constructor(name)(**change)) == options(default) | change != options(default)


@pytest.mark.parametrize(
    ("name", "mistake", "message"),
    [
        ("lmp", {"pp": 1}, "Unknown lmp option 'pp'. Did you mean 'p'? Choose from: step_size, leakage, p."),
        ("pbrl-auto", {"relaxation": 2}, "pbrl-auto: relaxation must be at least 0 and at most 1, not 2."),
    ],
)
def test_a_mistake_names_the_method(name, mistake, message):
    with pytest.raises(pj.InputError) as caught:
        constructor(name)(**mistake)
    assert str(caught.value) == message


def test_values_may_be_text_or_tracers():
    assert pj.filters.lmp_random(step_size="0.5", actions="1,2").actions == (1.0, 2.0)

    def first_weight(step_size):
        f = pj.filters.lms(step_size=step_size)
        return f.step(f.init(jax.random.key(0), 1), np.array([2.0]), 3.0)[0].weights[0]

    assert jax.jit(jax.grad(first_weight))(0.1) == 6


def test_the_docstring_takes_its_arguments_from_the_declarations():
    assert (
        "\n    p: the exponent: 1 is sign-LMS, 2 is LMS (at least 1 and at most 2).\n\nReferences:\n"
        in pj.filters.lmp.__doc__
    )
    assert (
        "\n    relaxation: lambda_n (at least 0 and at most 1, or an optax schedule).\n"
        in pj.agents.ProximalAgent.__doc__
    )
