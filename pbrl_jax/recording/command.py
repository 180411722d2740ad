"""What the user asks for."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from pbrl_jax.io.sources.input_file import InputFile, input_file

AUDIO_TAPS = 512
TABLE_TAPS = 32
AUTO = "auto"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}  # the micro sign, and the Greek letter
_DURATION = re.compile(rf"((?:\d{{1,12}}(?:\.\d*)?|\.\d+)(?:e[-+]?\d{{1,2}})?) *({'|'.join(_SECONDS)})")


def seconds_in(text: str) -> float | None:
    """Of a duration such as 200ms or 0.5 s; None if `text` is none."""
    match = _DURATION.fullmatch(text)
    return float(match[1]) * _SECONDS[match[2]] if match else None


@dataclass(frozen=True, kw_only=True)
class FilterCommand:
    """The options of `pbrl-jax filter` that bear on its results. None leaves the choice to the data."""

    files: tuple[Path | InputFile, ...]
    inputs: tuple[str, ...] = ()
    desired: str | None = None
    method: str | None = None
    taps: int | str | None = None  # a count, AUTO, or a duration that `seconds_in` reads
    delay: int | None = 0
    intercept: bool | None = None
    resample: int | None = None
    decimal: str | None = None
    skip_lines: int = 0
    skip_invalid: bool = False
    weights: Path | InputFile | None = None
    resume: Path | None = None
    freeze: bool = False
    seed: int = 0
    float64: bool = False
    # None, so that these match the record of a run from before they existed.
    iq: bool | None = None
    sheet: str | None = None
    plugins: tuple[Path, ...] | None = None

    @property
    def paths(self) -> list[Path | InputFile]:
        """Every file that is read."""
        return [path for path in (*self.files, self.weights, self.resume) if path]

    def with_pipes_read(self) -> "FilterCommand":
        """A pipe can be read only once, and these files are read several times."""
        files = {path: input_file(path) for path in dict.fromkeys((*self.files, self.weights)) if path}
        return replace(
            self, files=tuple(files[path] for path in self.files), weights=self.weights and files[self.weights]
        )
