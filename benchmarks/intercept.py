"""What an intercept costs a stream, in CPU time, as the median ratio of rounds that alternate with and without it.

python benchmarks/intercept.py
"""

import time

import numpy as np

import pbrl_jax as pj

ROUNDS, SAMPLES = 31, 40_000


def seconds(method: str, x: np.ndarray, y: np.ndarray, taps: int, intercept: bool) -> float:
    began = time.process_time()
    pj.run(method, x, y, taps=taps, intercept=intercept)
    return time.process_time() - began


def main() -> None:
    x, noise = np.random.default_rng(0).normal(size=(2, SAMPLES))
    y = np.convolve(x, [1, 0.5, -0.2])[:SAMPLES] + 0.1 * noise
    for method in ("rls", "pbrl"):
        for taps in (4, 16, 100):
            rounds = [[seconds(method, x, y, taps, each) for each in (False, True)] for _ in range(ROUNDS + 1)]
            plain, centred = np.transpose(rounds[1:])  # the first round compiles
            each = 1e6 * np.median(plain) / SAMPLES
            print(
                f"{method:5}{taps:4} taps: {each:.2f} us a sample, x {np.median(centred / plain):.2f} with an intercept"
            )


if __name__ == "__main__":
    main()
