"""Audio files, read in blocks through libsndfile and resampled through soxr."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import soundfile
import soxr

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.signals import mp3
from pbrl_jax.io.sources.input_file import InputFile
from pbrl_jax.io.sources.source import Column, Source, block_rows, reblock
from pbrl_jax.io.tables.columns import describe

MAX_RATE = 10_000_000
MAX_UPSAMPLING = 64
_UNKNOWN_LENGTH = 2**62
_SIZES = re.compile(r"^\s*(?:data|SSND|BODY|riff|Data Size|Data length)[ :]+(\d+) \(?should be (\d+)", re.MULTILINE)
_FRAMES = re.compile(r"^\s*Frames\s*: (\d+)$", re.MULTILINE)
# Whole RF64 files with a wrong count of frames exist, so the size in bytes must be wrong too.
_RF64_CUT = re.compile(r"Riff size : \d+ \(should be.*from 'ds64' chunk of [1-9]", re.DOTALL)


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read of a seekable file, and a seek upsets the MP3 decoder."""

    def seekable(self) -> bool:
        return False


def is_audio(path: InputFile) -> bool:
    with contextlib.suppress(soundfile.LibsndfileError), path.open() as raw, _Sequential(raw):
        return True
    return False


class AudioFile:
    """Integer samples are scaled so that full scale is 1; floating-point samples are taken as they are."""

    noun = "channel"
    doubt = ""
    is_regular = True

    def __init__(self, path: InputFile) -> None:
        self.path, self._lacks_length = path, False
        with self._opened() as file:
            channels, self._rate, self._length, log = file.channels, file.samplerate, file.frames, file.extra_info
            with path.open() as raw:
                self._lacks_length = file.format == "MP3" and mp3.lacks_length(raw)
        if self._lacks_length:
            self._length = sum(map(len, self._decoded()))
        if not 0 < self._length < _UNKNOWN_LENGTH:
            raise InputError(f"{path} holds no samples, or its header does not say how many. Export it again.")
        is_cut = _log_shows_cut(log) or _declared_frames(path, log) > self._length
        self._notes: tuple[str, ...] = (
            (f"{path} is shorter than its header says: it may have been cut off.",) if is_cut else ()
        )
        if self._lacks_length:
            self._notes += (f"{path} has no Xing frame, so the encoder's delay is still in it. Try --delay auto.",)
        stereo = [Column(aliases=("left", "l")), Column(aliases=("right", "r"))]
        self.columns = stereo if channels == 2 else [Column()] * channels

    def read(self, chosen: Sequence[int]) -> Source:
        names = tuple(describe(self, index) for index in chosen)
        return Source(self.path, names, self._length, lambda: self._blocks(chosen), self._rate, notes=self._notes)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[soundfile.SoundFile]:
        try:
            with self.path.open() as raw, _Sequential(mp3.SeemingLonger(raw) if self._lacks_length else raw) as file:
                yield file
        except soundfile.LibsndfileError as error:
            raise _unreadable(self.path, error) from None

    def _decoded(self) -> Iterator[np.ndarray]:
        with self._opened() as file:
            left = file.frames
            if file.format == "MP3" and not self._lacks_length:
                file.seek(0)  # as soundfile.read does, which changes the decoder's rounding
            while len(block := file.read(min(block_rows(file.channels), left), dtype="float64", always_2d=True)):
                left -= len(block)
                yield block

    def _blocks(self, chosen: Sequence[int]) -> Iterator[np.ndarray]:
        done = 0
        for block in self._decoded():
            done += len(block)
            yield block[:, list(chosen)]
        if done < self._length:
            raise InputError(f"{self.path} ends after {done:,} of its {self._length:,} samples. Export it again.")


def resample(source: Source, rate: float) -> Source:
    """`source` at `rate` samples a second, with no delay."""
    old_rate, columns = source.rate, len(source.names)
    if old_rate is None:
        raise InputError(f"{source.path} has no sample rate, so it cannot be resampled. Only audio files can be.")
    highest = min(MAX_RATE, MAX_UPSAMPLING * old_rate)
    if not (1 <= rate <= highest and rate == int(rate)):
        raise InputError(f"Cannot resample {source.path} to {rate} Hz. Give a whole number from 1 to {highest:,}.")
    if rate == old_rate:
        return source
    length = max(1, round(source.length * rate / old_rate))

    def resampled() -> Iterator[np.ndarray]:
        stream = soxr.ResampleStream(old_rate, rate, columns, dtype="float64", quality="VHQ")
        for block in source.blocks():
            yield stream.resample_chunk(np.ascontiguousarray(block))
        yield stream.resample_chunk(np.empty((0, columns)), last=True)

    return dataclasses.replace(
        source,
        length=length,
        rate=int(rate),
        blocks=lambda: reblock(resampled(), block_rows(columns), length, columns),
        locate=lambda index: f"near {index / rate:.2f} s",
    )


def _log_shows_cut(log: str) -> bool:
    sizes = [(int(said), int(found)) for said, found in _SIZES.findall(log)]
    # A program that writes to a pipe cannot know the size, and puts a huge one.
    is_short = any(found < said and not 0x7F000000 <= said <= 0xFFFFFFFF and said < 2**62 for said, found in sizes)
    return is_short or bool(
        re.search(r"(?i)to be a truncated file|lacks an end-of-stream", log) or _RF64_CUT.search(log)
    )


def _declared_frames(path: InputFile, log: str) -> int:
    """The length in a header whose word libsndfile does not check; else 0."""
    start = path.start(1024).decode("latin-1")
    found = re.search(r"sample_count -i (\d+)", start) if start.startswith("NIST_1A") else _FRAMES.search(log)
    return int(found[1]) if found and int(found[1]) < 2**28 and not re.search("Samples/Block|ds64", log) else 0


def _unreadable(path: InputFile, error: soundfile.LibsndfileError) -> InputError:
    return InputError(f"{path} cannot be read as audio ({error.error_string.rstrip('.')}). Export it as WAV or FLAC.")
