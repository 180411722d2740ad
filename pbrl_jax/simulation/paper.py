"""The figures of the paper's section 4: which method each curve is, and the scenario of each panel."""

import dataclasses
from collections.abc import Mapping, Sequence

from pbrl_jax import scenarios
from pbrl_jax.filters.robust.lmp import PAPER_EXPONENTS

# The noise of each panel, and its title.
PANELS = {"stable": r"(a) $\alpha$-stable outliers", "sparse": "(b) Sparse outliers"}


@dataclasses.dataclass(frozen=True)
class Curve:
    method: str
    legend: str


@dataclasses.dataclass(frozen=True)
class PaperFigure:
    name: str
    curves: tuple[Curve, ...]


def _discounted(name: str, title: str, discount: float, offset: float | None = None, tilt: float = 0) -> Curve:
    start = "" if offset is None else f",initial_offset={offset:g},initial_tilt={tilt:g}"
    return Curve(f"{name}:discount={discount:g}{start}", rf"{title}, $\alpha={discount:g}$")


_ALGORITHM_1 = _discounted("pbrl", "Algorithm 1", 0.9)
_OBR = _discounted("obr", "OBR", 0.9)

_FIRST_TWO = (
    PaperFigure(
        "figure1",
        (
            _ALGORITHM_1,
            *(Curve(f"lmp:p={p:g}", f"LMP, $p={p:g}$") for p in PAPER_EXPONENTS),
            Curve("lmp-random", "LMP, random $p$"),
        ),
    ),
    PaperFigure(
        "figure2",
        (
            _ALGORITHM_1,
            _OBR,
            _discounted("td0", "TD(0)", 0.9),
            _discounted("klspi", "KLSPI", 0.9),
            Curve("kbrl-rollout", "Predecessor (reconstruction)"),
            Curve("rmn", "LMS with sign-LMS"),
            # A memory of 10 samples cannot fit 100 taps, so a tuned pair stands beside the paper's.
            Curve("rlp-combination:p=1,fast_forgetting=0.9,slow_forgetting=0.99", r"RLP pair, $\gamma=0.9, 0.99$"),
            Curve("rlp-combination", r"RLP pair, tuned $\gamma$"),
        ),
    ),
)


def figures_with(starts: Mapping[tuple[str, float], tuple[float, float]]) -> tuple[PaperFigure, ...]:
    """All three, given the (offset, tilt) of Q_0 for the third one's methods and discounts."""

    def curve(name: str, title: str, discount: float) -> Curve:
        return _discounted(name, title, discount, *starts.get((name, discount), ()))

    others = (curve("pbrl", "Algorithm 1", 0.75), curve("pbrl", "Algorithm 1", 0))
    return *_FIRST_TWO, PaperFigure("figure3", (_ALGORITHM_1, *others, _OBR, curve("obr", "OBR", 0.75)))


# Q's scale follows the discount, so each has its own (offset, tilt) of Q_0, from experiments/tune_open_parameters.py.
_STARTS = {("pbrl", 0.75): (12.0, 10.0), ("pbrl", 0.0): (2.8, 2.8), ("obr", 0.75): (9.6, 7.2)}
FIGURES = figures_with(_STARTS)


def methods_of(figures: Sequence[PaperFigure]) -> tuple[str, ...]:
    """A curve that several figures share appears once."""
    return tuple(dict.fromkeys(curve.method for figure in figures for curve in figure.curves))


def panel_scenario(noise: str, steps: int) -> scenarios.Scenario:
    """The paper's scenario, with the system's change halfway."""
    return scenarios.paper(noise, change_at=max(steps // 2, 1))
