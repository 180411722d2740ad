"""`pbrl-advantage`: Algorithm 1 with a loss that shows what the action did. See docs/pbrl-advantage.md."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from pbrl_jax.agents.base import Agent
from pbrl_jax.agents.per_action import PerActionAgent
from pbrl_jax.algorithm1 import LmpStep, lmp_coefficient, lmp_step, log_step, posterior_loss
from pbrl_jax.core.constructors import constructor
from pbrl_jax.core.numerics import log10_square
from pbrl_jax.core.options import Schedule, configurable, option, replace_options
from pbrl_jax.core.records import record
from pbrl_jax.filters.learned.windowed import View, WindowedLmp
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS

_LOSS_SCALE = 80.0  # times the root of the taps, which put the losses on the scale of Q_0 from 16 taps to 400
_LARGEST_SURPRISE = 3.0  # decades of power above the typical residual
_FARTHEST = 3e4  # typical residuals, which keeps `View.mean_log10` within its range
_STATE_WIDTHS = (1.0, 1.0, 1.0, 10.0)


@record
class AdvantageState:
    agent: Any
    displacement: Array  # s_4 of the coming sample
    loss: Array  # of the last action


@configurable
class AdvantageLmp(WindowedLmp[AdvantageState]):
    window: int = option(300, "M_av, the past samples that the loss averages", at_least=1, at_most=100_000)
    smoothing: float = option(0.3, "varpi, the memory of the fourth state feature", at_least=0, below=1)
    softening: float = option(1.0, "v, in units of the residuals' geometric mean square", at_least=1e-9)
    loss_cap: float = option(5.0, "the most that one action's loss counts, either way", above=0)
    loss: str = option("change", "printed takes the paper's loss", choices=("change", "printed"))
    first_feature: str = option("relative", "printed takes the paper's s_1", choices=("relative", "printed"))
    guard: bool = option(True, "take the first action on an error beyond the range of s_1")
    agent: Agent = PerActionAgent(state_width=_STATE_WIDTHS)

    def _window(self, taps: int) -> int:
        return self.window

    def _init_policy(self, key: Array, taps: int) -> AdvantageState:
        zero = jnp.zeros(())
        return AdvantageState(agent=self.agent.init(key, 4, jnp.asarray(self.actions)), displacement=zero, loss=zero)

    def _choose(self, policy: AdvantageState, view: View) -> tuple[AdvantageState, LmpStep]:
        actions, is_first = jnp.asarray(self.actions, view.x.dtype), view.clock == 0
        level, printed_loss, size = (
            view.mean(log10_square(view.residuals)),
            posterior_loss(view),
            log10_square(view.error),
        )
        # Optimism would try every action there too, and one large p on a huge outlier undoes thousands of samples.
        is_forced = is_first | (self.guard & (size - level > _LARGEST_SURPRISE))
        size = size if self.first_feature == "printed" else jnp.minimum(size - level, _LARGEST_SURPRISE)
        displacement = jnp.where(is_first, log_step(view, actions[0]), policy.displacement)
        observation = jnp.stack([size, printed_loss, view.log_energy / 2, displacement])
        loss = printed_loss if self.loss == "printed" else policy.loss
        agent, action = self.agent.step(policy.agent, observation, loss, jnp.where(is_forced, 0, -1))
        p = actions[action]
        displacement = self.smoothing * displacement + (1 - self.smoothing) * log_step(view, p)
        policy = AdvantageState(agent=agent, displacement=displacement, loss=self._change(view, level, p))
        return policy, lmp_step(view, p)

    def _change(self, view: View, level: Array, p: Array) -> Array:
        """Of the window's loss, from before the step that is taken to after it."""
        unit = 10 ** (-level / 2)
        after = view.residuals - lmp_coefficient(view.error, p, view.step_size) * view.overlaps
        old, new = (
            jnp.square(jnp.minimum(jnp.abs(r * unit), _FARTHEST)) + self.softening for r in (view.residuals, after)
        )
        change = _LOSS_SCALE * len(view.x) ** 0.5 * view.mean_log10(jnp.clip(new / old, 1e-9, 1e9))
        return jnp.clip(change, -self.loss_cap, self.loss_cap)


@constructor
def pbrl_advantage(
    *,
    step_size: float | Schedule = 1e-3,
    actions: Sequence[float] = PAPER_EXPONENTS,
    window: int = 300,
    smoothing: float = 0.3,
    softening: float = 1.0,
    loss_cap: float = 5.0,
    loss: str = "change",
    first_feature: str = "relative",
    guard: bool = True,
    discount: float = 0.0,
    state_width: float | Sequence[float] = _STATE_WIDTHS,
    n_features: int = 128,
    relaxation: float | Schedule = 0.25,
    replay_size: int = 300,
    replay_lag: int = 50,
    initial_offset: float = 2.0,
    initial_tilt: float = 2.0,
) -> AdvantageLmp:
    """The paper's LMP under an agent that learns from the action taken alone. It is this library's own.

    r_m and r'_m are the window's residuals before and after the step, v their geometric mean square, and L the taps.

    ```text
    g = 80 sqrt(L) mean_m log10((r'_m^2 + v) / (r_m^2 + v)), kept within the cap
    ```

    Example:
        >>> import numpy as np, pbrl_jax as pj
        >>> x = np.random.default_rng(0).normal(size=2000)
        >>> y = np.convolve(x, [1, 0.5, -0.2])[:2000]
        >>> y[50::100] += 100  # outliers
        >>> print(pj.run(pj.filters.pbrl_advantage(), x, y, taps=3).weights.round(1))
        [ 1.   0.5 -0.2]
    """
    return replace_options(AdvantageLmp(), locals())
