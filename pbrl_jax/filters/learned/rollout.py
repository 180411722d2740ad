"""`kbrl-rollout`: a reconstruction of the paper's predecessor (Vu, Akiyama and Slavakis, arXiv:2210.11317).

Known of it are a state of size 2L + 1, a dictionary grown by approximate linear dependence, and policy improvement by
rollout. The rest is chosen here. The state is (x, y, theta). An action's loss is log10(e^2 / ||x||^2) at the next
sample, so the process is Markov, and stored samples paired with the new theta are draws of the next state.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.averaging import AveragingCritic, AveragingState
from pbrl_jax.algorithm1 import LmpStep, lmp_coefficient, lmp_step
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import greedy, log10_square
from pbrl_jax.core.options import Schedule, configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.learned.windowed import View, WindowedLmp
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS


@record
class RolloutState:
    critic: AveragingState
    samples: Array  # rows of (x, y), the newest first; zeros before the start


@configurable
class RolloutLmp(WindowedLmp[RolloutState]):
    horizon: int = option(8, "stored samples that each rollout runs through", at_least=1, at_most=1000)
    rollout_p: float = option(1.0, "the exponent of a rollout's later steps", at_least=1, at_most=2)
    averaged_states: int = option(3, "next states that the Bellman mapping averages", at_least=1, at_most=1000)
    critic: AveragingCritic = AveragingCritic()

    def _window(self, taps: int) -> int:
        # A rollout needs whole regressors, which the policy stores itself.
        return 1

    def _init_policy(self, key: Array, taps: int) -> RolloutState:
        return RolloutState(
            critic=self.critic.init(2 * taps + 1, jnp.asarray(self.actions)),
            samples=jnp.zeros((max(self.horizon, self.averaged_states - 1), taps + 1)),
        )

    def _choose(self, policy: RolloutState, view: View) -> tuple[RolloutState, LmpStep]:
        actions = jnp.asarray(self.actions, view.x.dtype)
        samples = jnp.concatenate([jnp.append(view.x, view.y)[None], policy.samples])
        states = _states(samples[: self.averaged_states], view.weights)
        critic = self.critic.learn(policy.critic, log10_square(view.error) - view.log_energy, states)
        starts = view.weights + lmp_coefficient(view.error, actions, view.step_size)[:, None] * view.x
        action = greedy(self._roll_out(critic, starts, policy.samples[: self.horizon], view.step_size))
        policy = RolloutState(critic=self.critic.take(critic, states[0], action), samples=samples[:-1])
        return policy, lmp_step(view, actions[action])

    def _roll_out(self, critic: AveragingState, starts: Array, samples: Array, step_size: Array) -> Array:
        """For each row of `starts`, the discounted loss of LMP through `samples`, with Q for what comes after.

        The log10 ||x||^2 of each loss is the same for every action, and is left out.
        """

        def advance(weights: Array, sample: Array) -> tuple[Array, Array]:
            errors = _errors(weights, sample)
            return weights + lmp_coefficient(errors, self.rollout_p, step_size)[:, None] * sample[:-1], errors

        ends, errors = jax.lax.scan(advance, starts, samples[:-1])
        losses = log10_square(jnp.concatenate([errors, _errors(ends, samples[-1])[None]]))
        beyond = jnp.min(self.critic.values(critic, _states(samples[-1], ends)), axis=-1)
        discounts = self.critic.discount ** jnp.arange(self.horizon + 1, dtype=starts.dtype)
        totals = jnp.sum(discounts[:, None] * jnp.concatenate([losses, beyond[None]]), axis=0)
        # A rollout that overflowed must lose, and argmin would prefer its NaN.
        return jnp.where(jnp.isnan(totals), jnp.inf, totals)


def _errors(weights: Array, sample: Array) -> Array:
    return sample[-1] - jnp.sum(weights * sample[:-1], axis=-1)


def _states(samples: Array, weights: Array) -> Array:
    """Rows of (x, y, theta), from many samples and one theta or the other way round."""
    rows = jnp.broadcast_shapes(samples.shape[:-1], weights.shape[:-1])
    return jnp.concatenate([jnp.broadcast_to(part, (*rows, part.shape[-1])) for part in (samples, weights)], axis=-1)


@constructor
def kbrl_rollout(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    horizon: int = 16,
    rollout_p: float = 1.5,
    averaged_states: int = 1,
    discount: float = 0.9,
    state_width: float = 13.0,
    action_width: float = 0.2,
    learning_rate: float = 0.098,
    dictionary_size: int = 16,
    novelty: float = 0.038,
    initial_offset: float = 34.0,
    initial_tilt: float = 47.0,
) -> RolloutLmp:
    """The paper's predecessor: LMP whose exponent is chosen by rollout, with a kernel Q on the state (x, y, w).

    This is a reconstruction. Only the state's size, the dictionary, the averaging over sampled states and the use of
    rollout are known; the rest is chosen here. After a step with each p, LMP runs on through H = `horizon` stored
    samples, whose errors are e_k.

    ```text
    p = argmin of  sum_(k < H) alpha^k log10 e_k^2 + alpha^H min_a Q(the last state, a)
    w <- w + rho p |e|^(p - 1) sign(e) x
    ```

    References:
        Vu, Akiyama and Slavakis (2023), Dynamic selection of p-norm in linear adaptive filtering via online
        kernel-based reinforcement learning.

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> print(pj.run(pj.filters.kbrl_rollout(step_size=0.003), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(RolloutLmp(), locals())
