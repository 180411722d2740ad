"""The curves of some runs, as the host collects them."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from pbrl_jax.simulation.plan import Plan, Timeline

DIVERGED_ABOVE = 1e6
AVERAGED = ("exponent", "mse", "emse")  # over the samples since the last point


@dataclasses.dataclass(frozen=True, kw_only=True)
class Curves:
    """All but `runs` have the axes (methods, runs, ...)."""

    runs: np.ndarray  # the realizations' numbers
    deviation: np.ndarray  # (methods, runs, points), as are the next three
    exponent: np.ndarray
    mse: np.ndarray
    emse: np.ndarray
    weights: np.ndarray  # (methods, runs, points, taps), with no taps unless they are asked for
    diverged_at: np.ndarray  # -1 if it never did

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array for name, array in vars(self).items() if name != "runs"}

    def record(self, method: int, trace: Mapping[str, np.ndarray], first: int, timeline: Timeline) -> None:
        """Enter one method's values of shape (runs, stretches), for consecutive stretches from sample `first` on."""
        deviation = trace["deviation"]
        starts = first + timeline.stretch * np.arange(deviation.shape[1])
        ends = np.minimum(starts + timeline.stretch, timeline.steps)
        points = starts // timeline.record_every
        if timeline.record_every == timeline.stretch:
            for name, values in trace.items():
                getattr(self, name)[method, :, points[0] : points[-1] + 1] = values
        else:
            self._gather(method, trace, starts, ends, timeline)
        lost = ~(deviation <= DIVERGED_ABOVE)
        newly = lost.any(axis=1) & (self.diverged_at[method] < 0)
        self.diverged_at[method, newly] = ends[lost.argmax(axis=1)][newly]

    def _gather(
        self, method: int, trace: Mapping[str, np.ndarray], starts: np.ndarray, ends: np.ndarray, timeline: Timeline
    ) -> None:
        """Several stretches make a point."""
        points = starts // timeline.record_every
        kept = (ends % timeline.record_every == 0) | (ends == timeline.steps)
        spans = np.minimum(timeline.record_every, timeline.steps - points * timeline.record_every)
        for name, values in trace.items():
            curves = getattr(self, name)[method]
            if name in AVERAGED:
                np.add.at(curves.T, points, (values * ((ends - starts) / spans).astype(values.dtype)).T)
            else:
                curves[:, points[kept]] = values[:, kept]

    def of_runs(self, runs: slice) -> "Curves":
        """A view of some of the runs."""
        return Curves(runs=self.runs[runs], **{name: array[:, runs] for name, array in self.arrays.items()})

    def fill_from(self, part: "Curves") -> np.ndarray:
        """Copy in those runs of `part` that belong here, and return their places. `runs` must be a range."""
        places = part.runs - self.runs[0]
        wanted = (places >= 0) & (places < len(self.runs))
        for name, array in self.arrays.items():
            array[:, places[wanted]] = getattr(part, name)[:, slice(None) if wanted.all() else wanted]
        return places[wanted]

    def mean_weights(self) -> np.ndarray | None:
        """Over the runs that did not diverge; NaN if there is none."""
        if not self.weights.shape[-1]:
            return None
        means = np.full_like(self.weights[:, 0], np.nan)
        for mean, weights, survived in zip(means, self.weights, self.diverged_at < 0, strict=True):
            if survived.any():
                mean[:] = (weights if survived.all() else weights[survived]).mean(axis=0)
        return means


def blank_curves(runs: np.ndarray, plan: Plan) -> Curves:
    shape = (sum(map(len, plan.families)), len(runs), len(plan.timeline.samples))
    curves = {name: np.zeros(shape, np.finfo(plan.dtype).dtype) for name in ("deviation", *AVERAGED)}
    weights, never = np.zeros((*shape, plan.kept_taps), plan.dtype), np.full(shape[:2], -1, np.int32)
    return Curves(runs=runs, weights=weights, diverged_at=never, **curves)


def join_curves(parts: list[Curves]) -> Curves:
    arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=1) for name in parts[0].arrays}
    return Curves(runs=np.concatenate([part.runs for part in parts]), **arrays)


def stored_curves(stored: Mapping[str, np.ndarray], points_done: int | None = None) -> Curves:
    """From a checkpoint. One from before the error curves leaves them unknown at the points that it had begun."""
    unknown = np.zeros_like(stored["deviation"])
    unknown[..., :points_done] = np.nan
    lacking = {"mse": unknown, "emse": unknown.copy(), "weights": unknown[..., None][..., :0]}
    return Curves(**{field.name: {**lacking, **stored}[field.name] for field in dataclasses.fields(Curves)})
