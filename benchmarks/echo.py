"""The echo that a method removes, beside SpeexDSP, from recorded speech in a measured room and in simulated ones.

python benchmarks/echo.py DATA [--taps 512 2048 8192] [--method fdkf] [--without clicks]
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import speexdsp
from echo_scenes import CHANGE, RATE, changes, echo_removed, measured_room, scenes, simulated_room, talkers

import pbrl_jax as pj
from pbrl_jax.filters.frequency import clicks, clock_drift, fdkf, kalman_bank

ROOM_SEEDS = (0, 1, 2)  # those from 100 up were used in tuning
ENOUGH = 35  # dB, above which a lag behind a fresh start does not count
PARTS = {
    "clicks": (clicks, {"expected_limit": 1e20}),
    "drift": (clock_drift, {"drift_gain": 0.0}),
    "tail": (kalman_bank, {"tail_variance": 0.0}),
}


def all_scenes(data):
    """(the kind of room, its cases), with each talker at the far end in turn."""
    rooms = [("measured", measured_room(data)), *(("simulated", simulated_room(seed)) for seed in ROOM_SEEDS)]
    pairs = itertools.product(rooms, itertools.permutations(talkers(data), 2))
    return [(kind, scenes(*speech, room, seed)) for seed, ((kind, room), speech) in enumerate(pairs)]


def by_method(method, scene, taps):
    return echo_removed(scene.echo, scene.echo - pj.run(method, scene.far, scene.microphone, taps=taps).prediction)


def by_speexdsp(scene, taps, frame):
    if not speexdsp.LIBRARY:
        return np.nan
    return echo_removed(*speexdsp.echo_and_residual(scene.far, scene.echo, scene.near, taps, RATE, frame))


def compare(method, taps, frame, rooms):
    print(f"\n{taps} taps: dB of echo removed by {method} / by SpeexDSP with frames of {frame}")
    print("| Case | Measured room | Simulated rooms | Least lead |\n|---|---|---|---|")
    is_measured, leads = np.array([kind == "measured" for kind, _ in rooms]), []
    for case in rooms[0][1]:
        scores = np.array(
            [(by_method(method, own[case], taps), by_speexdsp(own[case], taps, frame)) for _, own in rooms]
        )
        cells = ["{:.1f} / {:.1f}".format(*scores[kept].mean(axis=0)) for kept in (is_measured, ~is_measured)]
        leads.append(scores[:, 0] - scores[:, 1])
        print(f"| {case} | {' | '.join(cells)} | {leads[-1].min():.1f} |", flush=True)
    by_room = np.mean(leads, axis=0)
    print(f"Mean lead {by_room.mean():.1f} dB; in the measured room {by_room[is_measured].mean():.1f} dB")


def after_change(method, scene, taps, start):
    """The echo removed from 2 s after the change on, by a filter that starts at this sample."""
    prediction = pj.run(method, scene.far[start:], scene.microphone[start:], taps=taps).prediction
    echo = scene.echo[CHANGE + 2 * RATE :]
    return echo_removed(echo, echo - prediction[-len(echo) :])


def recovery(method, taps, rooms):
    delay = min(RATE // 5, taps // 2)
    print(f"\nFrom 2 to 6 s after a change: {method} / the same started at the change. A move is {delay} samples.")
    print("| The echo | Measured room | Simulated rooms | Most behind |\n|---|---|---|---|")
    is_measured, changed = np.array([kind == "measured" for kind, _ in rooms]), [changes(c, delay) for _, c in rooms]
    for case in changed[0]:
        scores = np.array([[after_change(method, own[case], taps, start) for start in (0, CHANGE)] for own in changed])
        cells = ["{:.1f} / {:.1f}".format(*scores[kept].mean(axis=0)) for kept in (is_measured, ~is_measured)]
        print(f"| {case} | {' | '.join(cells)} | {np.diff(np.minimum(scores, ENOUGH)).max():.1f} |", flush=True)


def harm(method, taps, rooms):
    """What a far end that causes no echo does to the near talker."""
    for name in ("unrelated", "near-silent"):
        gains, distortions = [], []
        for _, cases in rooms:
            far, near = cases["endless double talk"].far, cases["endless double talk"].near
            x = far if name == "unrelated" else 1e-6 * np.random.default_rng(0).normal(size=len(far))
            run = pj.run(method, x, near, taps=taps)
            gains.append(20 * np.log10(run.error.std() / near.std()))
            distortions.append(10 * np.log10(np.mean(run.prediction**2) / near.var()))
        print(
            f"Far end {name}: the near talker's power changes by {max(gains, key=abs):+.2f} dB at most, "
            f"and what is added is at most {max(distortions):.0f} dB of it"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with speech/ and rir/")
    parser.add_argument("--taps", type=int, nargs="+", default=[512, 1024, 2048, 4096, 8192])
    parser.add_argument("--method", default="fdkf")
    parser.add_argument("--frame", type=int, default=speexdsp.FRAME, help="SpeexDSP's frame")
    parser.add_argument("--without", choices=PARTS, help="switch off a part of fdkf")
    arguments = parser.parse_args()
    if arguments.without:
        module, constants = PARTS[arguments.without]
        module.CONSTANTS.update(constants), fdkf.CONSTANTS.update(constants)
    if not speexdsp.LIBRARY:
        print(speexdsp.MISSING)
    rooms = all_scenes(arguments.data)
    for taps in arguments.taps:
        compare(arguments.method, taps, arguments.frame, rooms)
        harm(arguments.method, taps, rooms)
        recovery(arguments.method, taps, rooms)


if __name__ == "__main__":
    main()
