"""Algorithm 1 of the paper, "Approximate policy iteration for LMP", to be read beside it.

    1  Initialize Q_0, mu_0 and theta_0.                        `Filter.init`
    2  While n is in N:                                         `Filter.step`
    3      Data (x_n, y_n) become available. Let s_n be ...     `iterate`
    4      Policy improvement: a_n = mu_n(s_n).                 `improve_and_evaluate`
    5      Update theta_(n+1) by LMP, with p = a_n.             `lmp_step`
    6      Sample, and generate the hyperslabs.                 `recent_hyperslab`, `replay_hyperslab`
    7      Policy evaluation: update Q_(n+1).                   `improve_and_evaluate`

Lines 4, 6 and 7 are the agent's, and know nothing of filters. They do not read theta_(n+1), so line 5 may come last.
Q is <q, phi(s, a)> plus a fixed Q_0(a), whose part of each Bellman equation is known and comes off the target.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Generic, TypeVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from pbrl_jax.bellman import Hyperslabs, gaussian_kernel, hyperslab_mapping, krasnoselskii_mann
from pbrl_jax.core.errors import InputError
from pbrl_jax.core.numerics import TINY, greedy, log10_square, unless_forced
from pbrl_jax.core.options import value_at
from pbrl_jax.core.records import record

if TYPE_CHECKING:  # the holders of the options, and of the past samples and steps
    from pbrl_jax.agents.proximal import ProximalAgent
    from pbrl_jax.agents.recent_steps import Neighbourhood, ProximalState, RecentSteps
    from pbrl_jax.filters.learned.steered import SteeredLmp
    from pbrl_jax.filters.learned.windowed import View

AgentState = TypeVar("AgentState")


@record
class SteeringState(Generic[AgentState]):
    agent: AgentState
    displacement: Array  # s_4 of the coming sample


@record
class LmpStep:
    p: Array
    coefficient: Array  # of x_n
    weights: Array  # theta_(n+1)


def iterate(f: SteeredLmp, state: SteeringState, view: View) -> tuple[SteeringState, LmpStep]:
    """One turn of the loop. The `view` has x_n, e_n = y_n - theta_n . x_n, and the last M_av residuals."""
    actions = jnp.asarray(f.actions, view.x.dtype)

    # Line 3. s_4 starts from the first step's size, so p_0 cannot depend on it: the first action is taken.
    is_first = view.clock == 0
    s4 = jnp.where(is_first, log_step(view, actions[0]), state.displacement)
    s2 = posterior_loss(view)
    s1, s3 = log10_square(view.error), view.log_energy / 2

    # Lines 4, 6 and 7. s_2 is also g, the loss of the last action.
    agent, action = f.agent.step(state.agent, jnp.stack([s1, s2, s3, s4]), s2, jnp.where(is_first, 0, -1))
    if jnp.shape(action) or not jnp.issubdtype(jnp.result_type(action), jnp.integer):
        raise InputError(f"{type(f.agent).__name__}.step must return (its state, the action's index as an integer).")
    p = actions[action]

    # Line 5, and the s_4 that its step gives the next sample.
    s4 = f.smoothing * s4 + (1 - f.smoothing) * log_step(view, p)
    return SteeringState(agent=agent, displacement=s4), lmp_step(view, p)


def posterior_loss(view: View) -> Array:
    """s_2 = mean_m log10((y_(n-m) - theta_n . x_(n-m))^2 / ||x_(n-m)||^2)."""
    return view.mean(log10_square(view.residuals) - view.log_energies)


def log_step(view: View, p: Array) -> Array:
    """log10(||theta_(n+1) - theta_n|| / rho), from the LMP rule itself, so that nothing cancels."""
    return jnp.log10(p) + (p - 1) * log10_square(view.error) / 2 + view.log_energy / 2


def lmp_step(view: View, p: Array) -> LmpStep:
    """Line 5: theta_(n+1) = theta_n + rho p |e_n|^(p - 2) e_n x_n."""
    coefficient = lmp_coefficient(view.error, p, view.step_size)
    return LmpStep(p=p, coefficient=coefficient, weights=view.weights + coefficient * view.x)


def lmp_coefficient(error: Array, p: ArrayLike, step_size: ArrayLike) -> Array:
    """rho p |e|^(p - 2) e."""
    coefficient = jnp.sign(error) * jnp.maximum(jnp.abs(error), TINY) ** (jnp.asarray(p) - 1) * p * step_size
    return coefficient.astype(error.dtype)


def improve_and_evaluate(
    agent: ProximalAgent, steps: RecentSteps, s: Array, g: ArrayLike, forced: ArrayLike
) -> tuple[ProximalState, Array]:
    """The agent's turn: it has reached s_n, and its last action cost g. It gives its next state, and a_n."""
    n, q = steps.clock, steps.state.q

    # Line 4: mu_n(s) = argmin_a Q_n(s, a), at s_n and at the recent states.
    phi = steps.state.features.of_every_action(s)
    policy_q = jnp.where(n % agent.policy_period == 0, q, steps.state.policy_q)
    steps = steps.with_step(s, phi, g, policy_q)
    mu = greedy(steps.values(policy_q) + agent._initial_values(steps.state))

    # Line 6: H_i = {Q : |<Q, h_i> - g_i| <= epsilon_i}. One that has no sample yet has no weight.
    h1, known = recent_hyperslab(agent, steps, mu)
    h2, g2, can_replay = replay_hyperslab(agent, steps.state)
    slabs = Hyperslabs(
        normals=jnp.vstack([h1, h2]),
        targets=jnp.stack([g - known, g2]),
        tolerances=jnp.stack([agent.tolerance, agent.replay_tolerance]),
        weights=jnp.stack([(1 - agent.replay_weight) * (n > 0), agent.replay_weight * can_replay]),
    )

    # Line 7: Q_(n+1) = (1 - lambda_n) Q_n + lambda_n T_n(Q_n).
    mapped = hyperslab_mapping(q, slabs, agent.discount)
    q = krasnoselskii_mann(q, mapped, value_at(agent.relaxation, n)).astype(q.dtype)
    action = unless_forced(steps.at_present(mu), forced)
    return steps.next_state(q, action), action


def recent_hyperslab(agent: ProximalAgent, steps: RecentSteps, mu: Array) -> tuple[Array, Array]:
    """h_1 = phi(z_(n-1)) - alpha sum_j d_j phi(s'_j, mu(s'_j)), and the known <Q_0, h_1>.

    It is built as a share for each recent pair of a state and an action.
    """
    last_pair = steps.last_pair()
    averaged = steps.successors(agent.averaging_weights(steps.state), mu)
    shares = last_pair - agent.discount * averaged
    return steps.features(shares), jnp.sum(shares * agent._initial_values(steps.state))


def averaging_weights(agent: ProximalAgent, near: Neighbourhood) -> Array:
    """d = (K + sigma_1 I)^-1 k, over z_(n-1) and those of the N_w pairs before it whose kernel with it exceeds c."""
    kernels = gaussian_kernel(near.rows(), near.pairs, agent.kernel_widths(near.state_size))
    chosen = near.is_newest() | ((kernels[0] > agent.similarity) & near.is_known())
    return near.ridge_weights(kernels, agent.ridge, chosen)


def replay_hyperslab(agent: ProximalAgent, state: ProximalState) -> tuple[Array, Array, Array]:
    """h_2 and g_2 from one transition of the remote past, and whether there is any. Its d is 1 / (1 + sigma_2)."""
    past, is_there = state.replay.draw(agent.replay_lag)
    ends, q0 = jnp.vstack([past.observation, past.successor]), agent._initial_values(state)
    phi, next_phi = state.features.of_every_action(ends)
    mu, share = greedy(next_phi @ state.policy_q + q0), agent.discount / (1 + agent.replay_ridge)
    h2 = phi[past.action] - share * next_phi[mu]
    return h2, past.loss - (q0[past.action] - share * q0[mu]), is_there
