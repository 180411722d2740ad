"""The data, scenarios and users' own filters behind the stored samples. They use public names alone."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.signal import lfilter

import pbrl_jax as pj
from pbrl_jax.scenarios import compose, input_part, noise_part, paper, switching, system_part

X = np.sin(np.arange(300.0) ** 2)
Y = lfilter([1, 0.5, -0.2], 1, X) + 0.1 * np.cos(np.arange(300.0) ** 3)

SCENARIOS = {
    **{f"paper {noise}": paper(noise, taps=3, change_at=20) for noise in ("stable", "sparse")},
    **{f"input {name}": compose(taps=3, input=name) for name in ("white", "ar", "circular", "circular-white", "qam")},
    "input recorded": compose(taps=3, input=input_part(X)),
    "input function": compose(taps=3, input=lambda key, n: jax.random.normal(key)),
    "system sparse": compose(taps=12, system="sparse:change_at=10"),
    "system drifting": compose(taps=3, system="random:drift=0.01"),
    "system given": compose(taps=3, system=system_part([[1, 0.5, 0], [0, 1, 0]], change_at=20)),
    "system function": compose(taps=3, system=lambda key, n: jnp.cos(n + jnp.arange(3.0))),
    **{f"noise {name}": compose(taps=3, noise=name) for name in ("gaussian", "student-t", "stable:alpha=1.5")},
    "noise bernoulli-gaussian": compose(taps=3, noise="bernoulli-gaussian:probability=0.3"),
    "noise bursts": compose(taps=3, noise="bursts:probability=0.3,length=4"),
    "noise recorded": compose(taps=3, noise=noise_part(Y)),
    "noise function": compose(taps=3, noise=lambda key, n: jax.random.uniform(key)),
    "noise switching": compose(taps=3, noise=switching("gaussian", "stable", at=20)),
}
SAMPLED = {"steps": 40, "seed": 2**40 + 7, "run": 3}


def clipped(weights, x, error, step_size):
    return weights + step_size * jnp.clip(error, -1, 1) * x


@pj.record
class MomentumState:
    weights: jax.Array
    velocity: jax.Array


@pj.configurable
class Momentum(pj.Filter[MomentumState]):
    step_size: float = pj.option(0.002)

    def _init(self, key, weights):
        return MomentumState(weights=weights, velocity=jnp.zeros_like(weights))

    def _update(self, state, x, y):
        prediction = state.weights @ x
        velocity = 0.5 * state.velocity + self.step_size * (y - prediction) * x
        info = pj.Info(prediction=prediction, error=y - prediction)
        return MomentumState(weights=state.weights + velocity, velocity=velocity), info


@pj.configurable
class Gloomy(pj.agents.ProximalAgent):
    def step(self, state, observation, loss, forced=-1):
        return super().step(state, observation, loss + 1, forced)


_SMALL = {"window": 12, "replay_size": 40, "replay_lag": 5, "n_features": 24}
STEERED = pj.filters.steered(pj.agents.ProximalAgent(), **_SMALL)
OWN = [pj.filters.custom(clipped, step_size=0.01), Momentum(), pj.filters.steered(Gloomy(), **_SMALL), STEERED]
OWN_STUDY = {"scenario": paper("sparse", taps=3, change_at=220), "runs": 2, "steps": 300, "record_every": 50}
