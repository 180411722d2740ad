"""`pbrl-auto` against the best of plain RLS on random problems of online regression, and whether a miss is warned of.

    python experiments/regression.py [--draws 500] [--first-seed 0]

Most of the time goes into compiling, so each draw's number of weights is rounded to one of a few sizes.
"""

import argparse
import collections
import dataclasses
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
from regression_problems import NOISES, SYSTEMS, draw, reference, shortfall

import pbrl_jax as pj
from pbrl_jax.recording import comparison
from pbrl_jax.recording.summary import Summary
from pbrl_jax.stream.hints import InterceptWarning

SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 160, 256)
BANDS = ((1, 4), (6, 16), (24, 64), (100, 256))
NEAR_DB, FAR_DB = 3, 10


@dataclasses.dataclass(frozen=True)
class Result:
    seed: int
    weights: int
    system: str
    noise: str
    description: str
    score: float
    reference: float
    is_warned_of: bool

    @property
    def behind(self):
        return shortfall(self.score, self.reference)

    @property
    def is_near(self):
        return self.behind <= NEAR_DB


def rounded_size(seed):
    weights = draw(seed).regressors.shape[1]
    return min(SIZES, key=lambda size: abs(np.log(size / weights)))


def is_warned_of(problem, run):
    """Whether `filter` would name a level left in the error, or a plain fit that predicts clearly better."""
    summary = Summary(len(problem.y), float(np.median(problem.y)))
    summary.add(problem.regressors[:, 0], problem.y, run.error, None)
    found = comparison.shortfall(problem.regressors, problem.y, problem.y - run.error, has_intercept=problem.intercept)
    return bool(summary.level_left() or found)


def result_of(seed, weights):
    problem = draw(seed, weights=weights)
    with warnings.catch_warnings(action="ignore", category=InterceptWarning):
        run = pj.run("pbrl-auto", problem.regressors, problem.y, intercept=problem.intercept)
    scores = problem.score(run.prediction), reference(problem)
    return Result(seed, weights, problem.system, problem.noise, str(problem), *scores, is_warned_of(problem, run))


def results_of_one_size(weights, seeds):
    results = [result_of(seed, weights) for seed in seeds]
    jax.clear_caches()  # no later size uses these programs
    return results


def all_results(seeds, processes):
    by_size = collections.defaultdict(list)
    for seed in seeds:
        by_size[rounded_size(seed)].append(seed)
    sizes = sorted(by_size, reverse=True)  # the slowest first, so that the processes end together
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # they inherit it; threads slow the reference's small products
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        batches = pool.map(results_of_one_size, sizes, map(by_size.get, sizes))
        return sorted((result for batch in batches for result in batch), key=lambda result: result.seed)


def groups(results):
    for system in SYSTEMS:
        yield f"System: {system}", [result for result in results if result.system == system]
    for noise in NOISES:
        yield f"Noise: {noise}", [result for result in results if result.noise == noise]
    for low, high in BANDS:
        yield f"Weights: {low} to {high}", [result for result in results if low <= result.weights <= high]
    yield "All", results


def row(name, results):
    ours, theirs = np.median([(result.score, result.reference) for result in results], axis=0)
    near, most = np.mean([result.is_near for result in results]), max(result.behind for result in results)
    return f"| {name} | {len(results)} | {ours:.1f} | {theirs:.1f} | {near:.1%} | {most:.1f} |"


def print_table(results):
    print(f"| Problems | Draws | Median of `pbrl-auto` | Median of RLS | Within {NEAR_DB} dB | Most behind |")
    print("|---|--:|--:|--:|--:|--:|")
    print(*(row(name, group) for name, group in groups(results) if group), sep="\n")


def print_totals(results):
    near = [result.is_warned_of for result in results if result.is_near]
    far = [result.is_warned_of for result in results if result.behind >= FAR_DB]
    print(f"\n{len(near)} of {len(results)} are within {NEAR_DB} dB, which is {len(near) / len(results):.1%}.")
    print(f"{sum(near)} of those raise a false alarm.")
    print(f"{len(far)} are {FAR_DB} dB or more behind, and {far.count(False)} of those go without a warning.\n")


def print_misses_and_alarms(results):
    for result in results:
        if result.is_warned_of or not result.is_near:
            figures = f"{result.score:.1f} against {result.reference:.1f} dB{', warned of' * result.is_warned_of}"
            print(f"- Seed {result.seed}, {result.description}: {figures}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    results = all_results(range(arguments.first_seed, arguments.first_seed + arguments.draws), arguments.processes)
    print_table(results)
    print_totals(results)
    print_misses_and_alarms(results)


if __name__ == "__main__":
    main()
