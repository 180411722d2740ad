"""Problems of online regression, drawn from a grammar whose parts cross freely, and plain RLS as their reference."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import dsymv, dsyr
from scipy.signal import lfilter

FORGETTING = (1, 0.999, 0.99, 0.97, 0.9)
ENOUGH_DB = 35
SYSTEMS = ("fixed", "jumping", "drifting", "moving-level")
NOISES = ("white", "coloured", "heavy-tailed", "nearly-none")


@dataclasses.dataclass(frozen=True)
class Problem:
    regressors: np.ndarray
    y: np.ndarray
    clean: np.ndarray  # y without its noise
    intercept: bool
    columns: tuple[str, ...]
    system: str
    noise: str

    def score(self, prediction):
        """In dB, over the second half: the clean output about its mean, over the prediction's error."""
        half = len(self.y) // 2
        with np.errstate(all="ignore"):
            figure = 10 * np.log10(np.var(self.clean[half:]) / np.mean((prediction - self.clean)[half:] ** 2))
        return float(np.nan_to_num(figure, nan=-np.inf, neginf=-np.inf))

    def __str__(self):
        samples, weights = self.regressors.shape
        level = ", intercept" * self.intercept
        return f"{samples} x {weights}: {' + '.join(self.columns)}{level}; {self.system}; {self.noise}"


def shortfall(score, reference):
    return 0.0 if score > ENOUGH_DB else reference - score


def draw(seed, weights=None):
    rng = np.random.default_rng(seed)
    weights = weights or _between(rng, 1, 256)
    samples = _between(rng, max(20, 4 * weights), 20_000)
    system, noise = rng.choice(SYSTEMS), rng.choice(NOISES)
    has_level = system == "moving-level" or rng.random() < 0.5
    counts = _kinds_of_column(rng, weights, has_level)
    lags = counts.pop("lags-of-y", 0)
    columns = np.hstack([COLUMNS[kind](rng, samples, count) for kind, count in counts.items()])
    # One-hot columns, like a column of ones, can explain a level by themselves.
    intercept = bool(has_level and "ones" not in counts and (counts.get("one-hot", 0) < 2 or rng.random() < 0.5))
    driven = _output(rng, columns, system, has_level)
    disturbance = _noise(rng, samples, noise)
    y = lfilter([1], np.poly(_poles(rng, lags)), driven + disturbance)
    if lags:
        columns = np.hstack([columns, _delayed(y, lags + 1)[:, 1:]])
    unit, kinds = 10 ** rng.uniform(-3, 3), (*counts, *["lags-of-y"] * bool(lags))
    return Problem(columns, unit * y, unit * (y - disturbance), intercept, kinds, str(system), str(noise))


def reference(problem):
    """The best score of plain RLS at five forgetting factors."""
    rows, y = problem.regressors, problem.y
    if problem.intercept:
        rows = np.column_stack([rows - rows[0], np.ones(len(y))])
    return max(problem.score(rls(rows, y, forgetting)) for forgetting in FORGETTING)


def rls(rows, y, forgetting):
    """The predictions of textbook RLS in float64. Once it has overflowed they are NaN."""
    sizes = np.sqrt(np.mean(rows**2, axis=0))
    inverse, weights = np.asfortranarray(1e4 * np.eye(len(sizes))), np.zeros(len(sizes))
    predictions = np.full(len(y), np.nan)
    with np.errstate(all="ignore"):
        for n, row in enumerate(rows / np.where(sizes > 0, sizes, 1)):
            predictions[n], direction = row @ weights, dsymv(1, inverse, row)
            if not np.isfinite(predictions[n]):
                break
            share = 1 / (forgetting + row @ direction)
            weights += share * (y[n] - predictions[n]) * direction
            inverse = dsyr(-share, direction, a=inverse, overwrite_a=True)
            if forgetting < 1:
                inverse /= forgetting
    return predictions


def _kinds_of_column(rng, weights, has_level):
    """How many columns there are of each kind. At least one varies and is no lag of y."""
    fixed = {}
    if has_level and weights > 1 and rng.random() < 0.4:
        fixed["ones"] = 1
    if weights > 1 + len(fixed) and rng.random() < 0.15:
        fixed["lags-of-y"] = int(min(rng.integers(1, 4), weights - 1 - len(fixed)))
    free = weights - sum(fixed.values())
    kinds = [str(kind) for kind in rng.choice(VARYING, min(rng.integers(1, 4), free), replace=False)]
    counts = 1 + rng.multinomial(free - len(kinds), rng.dirichlet(np.ones(len(kinds))))
    return dict(zip(kinds, map(int, counts), strict=True)) | fixed


def _output(rng, columns, system, has_level):
    """Of about unit power. Each column has a like share in it, whatever its units."""
    samples, count = columns.shape
    spreads = columns.std(axis=0)
    sizes = np.where(spreads > 0, 1 / np.where(spreads > 0, spreads, 1), 0) / count**0.5
    first, change = rng.normal(size=count), _change(rng, samples, count, system)
    # With a level in the model, a change of weights turns about the columns' means, and leaves y where it was.
    varying = columns - has_level * columns.mean(axis=0)
    moved = change if system != "moving-level" else 0
    level = has_level * rng.normal() * 10 ** rng.uniform(-1, 2.5) + (system == "moving-level") * change[:, 0]
    return np.sum(varying * sizes * (first + moved), axis=1) + level


def _change(rng, samples, count, system):
    size = 10 ** rng.uniform(-1, 0.3)
    if system == "fixed":
        return np.zeros((1, count))
    if system == "jumping" or (system == "moving-level" and rng.random() < 0.5):
        return size * np.outer(np.arange(samples) >= rng.uniform(0.2, 0.8) * samples, rng.normal(size=count))
    return size * np.cumsum(rng.normal(size=(samples, count)), axis=0) / samples**0.5


def _noise(rng, samples, kind):
    size, white = 10 ** (-rng.uniform(5, 40) / 20), rng.normal(size=samples)
    if kind == "coloured":
        pole = rng.uniform(0.3, 0.97)
        return size * lfilter([np.sqrt(1 - pole**2)], [1, -pole], white)
    if kind == "heavy-tailed":
        spikes = white * np.where(rng.random(samples) < 0.03, 10 ** rng.uniform(1, 2), 1)
        return size * (rng.standard_t(rng.uniform(1, 3), samples) if rng.random() < 0.5 else spikes)
    return white * (10 ** rng.uniform(-6, -3) if kind == "nearly-none" else size)


def _poles(rng, count):
    return 1 - 10 ** rng.uniform(-1.7, 0, count)


def _delayed(signal, count):
    return sliding_window_view(np.r_[np.zeros(count - 1), signal], count)[:, ::-1]


def _delay_line(rng, samples, count):
    return _delayed(lfilter([1], [1, -rng.choice([0, rng.uniform(0.5, 0.97)])], rng.normal(size=samples)), count)


def _unlike_units(rng, samples, count):
    return rng.normal(size=(samples, count)) * 10 ** rng.uniform(-3, 3, count)


def _large_means(rng, samples, count):
    return rng.normal(size=(samples, count)) + rng.choice([-1, 1], count) * 10 ** rng.uniform(0.5, 3, count)


def _one_hot(rng, samples, count):
    """A single column is one of two categories."""
    categories = max(count, 2)
    chosen = np.arange(samples) % categories if rng.random() < 0.3 else rng.integers(categories, size=samples)
    return np.eye(categories)[chosen, :count]


def _trends(rng, samples, count):
    """Time itself, and then slow seasons."""
    time = np.arange(samples)[:, None]
    cycles = (np.arange(1, count) + rng.random(count - 1)) * rng.uniform(1, 3)
    return np.hstack([time + rng.choice([0, 2000]), np.sin(2 * np.pi * cycles * time / samples + 7 * cycles)])


def _powers(rng, samples, count):
    """The first few powers of each of some variables."""
    degree = rng.integers(2, 6)
    variables = rng.uniform(rng.choice([-1, 0]), 1, (samples, count // degree + 1)) * 10 ** rng.uniform(-1, 1.5)
    return (variables[:, :, None] ** np.arange(1, degree + 1)).reshape(samples, -1)[:, :count]


def _random_walks(rng, samples, count):
    return np.cumsum(rng.normal(size=(samples, count)), axis=0) + rng.choice([0, 100])


def _between(rng, low, high):
    """A whole number, uniform in its logarithm."""
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


COLUMNS = {
    "delay-line": _delay_line,
    "unlike-units": _unlike_units,
    "large-means": _large_means,
    "one-hot": _one_hot,
    "trends": _trends,
    "powers": _powers,
    "random-walks": _random_walks,
    "ones": lambda rng, samples, count: np.ones((samples, 1)),
}
VARYING = [kind for kind in COLUMNS if kind != "ones"]
