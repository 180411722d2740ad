"""Scenes for echo cancellers: recorded speech at both ends, through a measured or a simulated room.

A data folder holds speech/*_TALKER_*.wav, and may hold the measured room as rir/brir_sweep_az{0,p40}.wav.
"""

import dataclasses

import numpy as np
import soxr
from scipy.signal import butter, fftconvolve, lfilter

from pbrl_jax.io.signals.files import read_signal

RATE = 16_000
LENGTH = 20 * RATE
WINDOW = RATE // 4
CHANGE = 10 * RATE  # the sample at which the echo of `changes` changes
_HISS = 0.01  # of the echo's level
_AUDIBLE = 0.01  # a window counts if its echo has this share of the mean power


@dataclasses.dataclass(frozen=True)
class Scene:
    far: np.ndarray
    echo: np.ndarray
    near: np.ndarray  # all that the microphone should keep

    @property
    def microphone(self):
        return self.echo + self.near


def echo_removed(echo, residual):
    """echo / (output - near end) in dB, as a mean over the quarter seconds that have an echo."""
    count = len(residual) // WINDOW
    before, after = (np.mean(np.square(s[: count * WINDOW].reshape(count, -1)), axis=1) for s in (echo, residual))
    audible = before > _AUDIBLE * before.mean()
    return float(np.mean(10 * np.log10(before[audible] / after[audible])))


def talkers(data):
    """Each talker's sentences, one after the other, at unit power."""
    paths = sorted(data.glob("speech/*_*_*.wav"))
    names = sorted({path.stem.split("_")[-2] for path in paths})
    sentences = ([read_signal(p, rate=RATE).samples for p in paths if p.stem.split("_")[-2] == n] for n in names)
    return [speech / speech.std() for speech in map(np.concatenate, sentences)]


def measured_room(data):
    """The responses before and after the head turns."""
    paths = [data / f"rir/brir_sweep_az{angle}.wav" for angle in ("0", "p40")]
    responses = [read_signal(path, column=1, rate=RATE).samples for path in paths]
    onset = np.abs(responses[0]).argmax() - RATE // 500
    return [response[onset:] for response in responses]


def simulated_room(seed, reverberation=(0.15, 0.4)):
    """The responses before and after the microphone moves, in a box whose RT60 in seconds is in the given range."""
    import pyroomacoustics

    rng = np.random.default_rng(seed)
    size = rng.uniform([3, 3, 2.4], [6, 5, 3])
    absorption, order = pyroomacoustics.inverse_sabine(rng.uniform(*reverberation), size)
    room = pyroomacoustics.ShoeBox(size, fs=RATE, materials=pyroomacoustics.Material(absorption), max_order=order)
    loudspeaker = rng.uniform(1.1, size - 1.1)
    room.add_source(loudspeaker)
    for direction in rng.normal(size=(2, 3)):
        room.add_microphone(loudspeaker + rng.uniform(0.3, 1) * direction / np.linalg.norm(direction))
    room.compute_rir()
    return [responses[0] for responses in room.rir]


def scenes(far, talker, room, seed):
    """Every case, by name, for one pair of talkers in one room."""
    rng = np.random.default_rng(seed)
    far, talker = (np.resize(np.roll(speech, rng.integers(len(speech))), LENGTH) for speech in (far, talker))
    echo, second = _through(room[0], far), np.arange(LENGTH) // RATE
    hiss = _HISS * echo.std() * rng.normal(size=LENGTH)
    late = np.r_[1e-4 * rng.normal(size=3 * RATE), far][:LENGTH]
    drifting = soxr.resample(np.pad(echo, (0, RATE)), RATE, RATE * (1 + rng.choice([-1e-4, 1e-4])), "VHQ")[:LENGTH]
    return {
        "quiet": Scene(far, echo, hiss),
        "double talk": Scene(far, echo, hiss + echo.std() * talker * (second % 8 >= 4)),
        "endless double talk": Scene(far, echo, hiss + echo.std() * talker),
        "clatter": Scene(far, echo, hiss + echo.std() * _clatter(rng)),
        "clicks": Scene(far, echo, hiss + echo.std() * _clicks(rng)),
        "changed path": Scene(far, np.where(second < 10, echo, _through(room[1], far)), hiss),
        "silent start": Scene(late, _through(room[0], late), hiss + echo.std() * talker * (second < 2)),
        "drifting clock": Scene(far, drifting, hiss),
        "clipping": Scene(far, _through(room[0], far.clip(-2, 2)), hiss),
    }


def changes(cases, delay):
    """Scenes that end 6 s after the echo appears, grows, or moves by `delay` samples, from the cases of `scenes`."""
    quiet, talk, time = cases["quiet"], cases["endless double talk"].near, np.arange(LENGTH)
    echo, late = quiet.echo, np.r_[np.zeros(delay), quiet.echo][:LENGTH]

    def scene(before, after, near=quiet.near):
        return Scene(*(s[: CHANGE + 6 * RATE] for s in (quiet.far, np.where(time < CHANGE, before, after), near)))

    is_on = (time < CHANGE - 3 * RATE) | (time >= CHANGE)
    return {
        "appears": scene(0, echo),
        "grows by 10 dB": scene(0.316 * echo, echo),
        "grows by 40 dB": scene(0.01 * echo, echo),
        "muted for 3 s": scene(is_on * echo, echo, is_on * quiet.near),
        "moves later": scene(echo, late),
        "moves earlier": scene(late, echo),
        "appears in double talk": scene(0, echo, talk),
        "moves later in double talk": scene(echo, late, talk),
    }


def _through(response, signal):
    return fftconvolve(signal, response)[: len(signal)]


def _clatter(rng):
    """Four knocks a second, each ringing for 2 to 20 ms, at up to 30 times the echo's level."""
    sound, time = np.zeros(LENGTH + WINDOW), np.arange(WINDOW)
    for start in rng.integers(LENGTH, size=4 * LENGTH // RATE):
        low = rng.uniform(100, 2000)
        ringing = lfilter(*butter(1, [low, 3 * low], "bandpass", fs=RATE), rng.normal(size=WINDOW))
        envelope = 30 ** rng.uniform() * np.exp(-time / (RATE * rng.uniform(0.002, 0.02)))
        sound[start : start + WINDOW] += envelope * ringing / ringing.std()
    return sound[:LENGTH]


def _clicks(rng):
    """Crackle: one sample in 200 is hit, at about ten times the echo's level."""
    return 10 * rng.normal(size=LENGTH) * (rng.uniform(size=LENGTH) < 0.005)
