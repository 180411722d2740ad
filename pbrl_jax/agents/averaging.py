"""Q on a growing dictionary, learned from a Bellman mapping that averages over a few sampled next states.

This is the learning half of `kbrl-rollout`, and a reconstruction. It chooses no action: the rollout does.
"""

import dataclasses

import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.base import initial_values
from pbrl_jax.agents.dictionary import Dictionary, expansion_values, new_dictionary
from pbrl_jax.core.numerics import greedy
from pbrl_jax.core.options import configurable, option
from pbrl_jax.core.records import record


@record
class AveragingState:
    q: Array
    dictionary: Dictionary
    actions: Array
    last_features: Array  # of the last pair that was taken
    last_initial: Array  # its Q_0


@configurable
class AveragingCritic:
    discount: float = option(0.9, "alpha, the weight of future losses", at_least=0, at_most=1)
    state_width: float = option(10.0, "kernel width along the state", above=0)
    action_width: float = option(0.3, "kernel width along the action", above=0)
    # Features have norm 1 at most, so no step of up to 2 / (1 + alpha)^2 can grow the residual.
    learning_rate: float = option(0.5, "eta, the step size of Q", at_least=0, at_most=0.5)
    dictionary_size: int = option(16, "the most entries in the dictionary", at_least=1, at_most=2048)
    novelty: float = option(0.05, "the ALD threshold that a new entry must exceed", at_least=1e-4, below=1)
    initial_offset: float = option(0.0, "Q_0(s, p) = initial_tilt (p - 1) - initial_offset")
    initial_tilt: float = option(0.0, "the slope of Q_0 along the action")

    def init(self, state_size: int, actions: Array) -> AveragingState:
        widths = jnp.append(jnp.full(state_size, self.state_width), self.action_width)
        zeros = jnp.zeros(self.dictionary_size)
        return AveragingState(
            q=zeros,
            dictionary=new_dictionary(len(zeros), actions, widths),
            actions=jnp.asarray(actions, zeros.dtype),
            last_features=zeros,
            last_initial=jnp.zeros(()),
        )

    def values(self, state: AveragingState, observation: Array) -> Array:
        """Q(observation, a) for every action."""
        learned = expansion_values(state.dictionary.expansion(state.q), state.dictionary.similarities(observation))
        return learned + self._initial_values(state)

    def learn(self, state: AveragingState, loss: Array, successors: Array) -> AveragingState:
        """Step towards the hyperplane Q(z) = g + alpha mean_j min_a Q(s_j, a), where z is the last pair taken."""
        dictionary, initial = state.dictionary, self._initial_values(state)
        similarities = dictionary.similarities(successors)
        policy = greedy(expansion_values(dictionary.expansion(state.q), similarities) + initial)
        normal = state.last_features - self.discount * jnp.mean(dictionary.features(similarities, policy), axis=0)
        known = state.last_initial - self.discount * jnp.mean(initial[policy])
        q = state.q - self.learning_rate * (jnp.sum(state.q * normal) + known - loss) * normal
        return dataclasses.replace(state, q=q)

    def take(self, state: AveragingState, observation: Array, action: Array) -> AveragingState:
        """Note the pair that was taken, and offer it to the dictionary."""
        dictionary, features = state.dictionary.admit(observation, action, self.novelty)
        initial = self._initial_values(state)[action]
        return dataclasses.replace(state, dictionary=dictionary, last_features=features, last_initial=initial)

    def _initial_values(self, state: AveragingState) -> Array:
        return initial_values(state.actions, self.initial_offset, self.initial_tilt)
