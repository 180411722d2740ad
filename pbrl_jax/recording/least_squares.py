"""Plain recursive least squares in float64, a block at a time, with the textbook's a priori errors."""

from dataclasses import dataclass

import numpy as np

_RANK = 1e-11  # of the largest singular value; a smaller direction is a repeated column, or rounding
_RIDGE = 1e-4  # in samples: it keeps a direction that falls silent from winding up, and biases nothing
_BLOCKS = (48, 128)  # rows at a time, at least and at most: the quickest for few weights and for many
_MEMORIES_IN_A_BLOCK = 8  # more would spread a block's row weights too far for its Cholesky factor


@dataclass(frozen=True)
class Fit:
    memory: float  # 1 / (1 - forgetting), and infinite for a fit that never forgets
    has_constant: bool  # whether one was fitted beside the columns
    errors: np.ndarray  # each from the samples before it alone
    leverage: np.ndarray  # the variance of each prediction, over the noise's


def orthonormal(regressors: np.ndarray) -> tuple[np.ndarray, float]:
    """Uncorrelated columns of unit power with the same span, so that units and repeats do not matter.

    With them comes a bound on the condition number of the regressors.
    """
    peaks = np.abs(regressors).max(axis=0)
    if not peaks.any():
        return regressors[:, :0], 1.0
    scaled = regressors / np.where(peaks > 0, peaks, 1)
    _, sizes, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"), full_matrices=False)
    kept = sizes > _RANK * sizes[0]
    condition = float(sizes[0] / sizes[kept][-1]) * float(peaks.max()) / float(peaks[peaks > 0].min())
    return scaled @ (directions[kept].conj().T * (np.sqrt(len(scaled)) / sizes[kept])), condition


def fits(columns: np.ndarray, y: np.ndarray, memory: float) -> tuple[Fit, Fit]:
    """Least squares on `orthonormal` columns, without a constant and with one."""
    forgetting = 1 - 1 / memory
    errors, variances = _innovations(columns, np.column_stack([y, np.ones(len(y))]), forgetting)
    of_y, of_ones = errors.T
    # The constant is the regression of what the columns leave of y on what they leave of a column of ones.
    evidence = _earlier_sums(np.abs(of_ones) ** 2 / variances, forgetting) + _RIDGE**2
    constant = _earlier_sums(of_ones.conj() * of_y / variances, forgetting) / evidence
    return (
        Fit(memory, False, of_y, variances - 1),
        Fit(memory, True, of_y - constant * of_ones, variances - 1 + np.abs(of_ones) ** 2 / evidence),
    )


def _innovations(columns: np.ndarray, targets: np.ndarray, forgetting: float) -> tuple[np.ndarray, np.ndarray]:
    """The a priori errors of each target, and their variance over the noise's.

    The Cholesky factor of a block's covariance takes out of each row what the rows before it have taught.
    """
    count = columns.shape[1]
    size = int(np.clip(count, *_BLOCKS))
    while forgetting**size < np.exp(-_MEMORIES_IN_A_BLOCK):
        size //= 2
    fading, ridge = forgetting ** np.arange(1, size + 1), _RIDGE * np.eye(count)
    errors, variances = np.empty(targets.shape, np.result_type(columns, targets)), np.empty(len(targets))
    gram, weights = ridge, np.zeros((count, targets.shape[1]))
    for start in range(0, len(targets), size):
        rows = slice(start, start + size)
        block, noise = columns[rows], fading[: len(targets) - start]
        gains = np.linalg.solve(gram, block.conj().T)
        factor = np.linalg.cholesky(block @ gains + np.diag(noise))
        whitened, deviations = np.linalg.solve(factor, targets[rows] - block @ weights), factor.diagonal().real
        errors[rows], variances[rows] = deviations[:, None] * whitened, deviations**2 / noise
        weights = weights + gains @ np.linalg.solve(factor.conj().T, whitened)
        gram = noise[-1] * (gram - ridge + (block.conj().T / noise) @ block) + ridge
    return errors, variances


def _earlier_sums(values: np.ndarray, forgetting: float) -> np.ndarray:
    """At each sample, the sum of those before it, each faded by its age. Every pass doubles the reach."""
    sums, reach = forgetting * np.concatenate([[0], values[:-1]]), 1
    while reach < len(sums):
        sums[reach:] += forgetting**reach * sums[:-reach]
        reach *= 2
    return sums
