"""Finding the columns that a user means, by name or by number."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence

from pbrl_jax.core.errors import InputError
from pbrl_jax.io.sources.source import Column, SignalFile
from pbrl_jax.io.tables.text import printable

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|/\s*\S+)\s*$")
_INPUT_NAMES = frozenset({"x", "u", "in", "input", "far", "farend", "ref", "reference"})
_DESIRED_NAMES = frozenset({"y", "d", "out", "output", "desired", "mic", "microphone", "primary", "target"})
_SPAN = re.compile(r"(-?\d{1,9})(?:-(\d{1,9}))?")
_LISTED = 8


def find_columns(file: SignalFile, choice: str | int) -> list[int]:
    """The indices that `choice` stands for: a name, a number from 1, a range like 2-5, or a list like a,b."""
    text = str(choice).strip()
    if isinstance(choice, str) and (found := _by_name(file, text)):
        return found
    if span := _SPAN.fullmatch(text):
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= len(file.columns):
            raise InputError(
                f"{file.path} has no {file.noun} {text}: they are counted from 1. {_describe_columns(file)}"
            )
        return list(range(first - 1, last))
    if "," in text:
        return [index for part in text.split(",") for index in find_columns(file, part)]
    names = {_comparable_name(column.name): column.name for column in file.columns if column.name}
    nearest = difflib.get_close_matches(_comparable_name(text), names, n=1)
    hint = f" Did you mean {_quote(names[nearest[0]])}?" if nearest else ""
    raise InputError(f"{file.path} has no {file.noun} {text!r}.{hint} {_describe_columns(file)}")


def span_length(choice: str) -> int:
    """The columns in a range like 2-5, and 1 for any other choice."""
    span = _SPAN.fullmatch(str(choice).strip())
    return int(span[2]) - int(span[1]) + 1 if span and span[2] else 1


def only_signal(file: SignalFile, option: str, taken: Sequence[int] = ()) -> list[int]:
    """The file's one signal apart from `taken`; if there are several, the user must choose with `option`."""
    signals = _candidates(file, 1, taken)
    if len(file.columns) == 1 and not taken:
        return [0]
    if len(signals) != 1:
        raise InputError(
            f"Choose a {file.noun} of {file.path} with {option}, by name or number. "
            f"{'' if signals else _taken_for_time(file)}{_describe_columns(file)}"
        )
    return signals


def default_pair(file: SignalFile) -> tuple[list[int], list[int]]:
    """The input and the desired signal of a file with two signals: by their customary names, else in order."""
    signals = _candidates(file, 2)
    if len(signals) < 2:
        raise InputError(
            f"Two signals are needed, an input and a desired signal, but {file.path} has {len(signals)}. "
            f"{_taken_for_time(file)}Name a second file, or choose with --input and --desired. "
            f"{_describe_columns(file)}"
        )
    if len(signals) > 2 or not file.is_regular:
        raise InputError(
            f"Choose the {file.noun}s of {file.path} with --input and --desired. {_describe_columns(file)}"
        )
    first, second = (_without_unit(file.columns[index].name) for index in signals)
    if (first in _DESIRED_NAMES or second in _INPUT_NAMES) and not (first in _INPUT_NAMES or second in _DESIRED_NAMES):
        signals.reverse()
    return signals[:1], signals[1:]


def describe(file: SignalFile, index: int) -> str:
    """How messages name a column; "" if the file has nothing else."""
    name = file.columns[index].name
    if name:
        return f"{file.noun} {_quote(name)}"
    return f"{file.noun} {index + 1}" if len(file.columns) > 1 else ""


def signal_columns(file: SignalFile) -> list[int]:
    return [index for index, column in enumerate(file.columns) if column.is_signal]


def _candidates(file: SignalFile, needed: int, taken: Sequence[int] = ()) -> list[int]:
    """The signals apart from `taken`. Complex ones, such as spectra, yield to just as many real ones as are needed."""
    signals = [index for index in signal_columns(file) if index not in taken]
    real = [index for index in signals if not file.columns[index].is_complex]
    return real if len(real) == needed and not any(file.columns[index].is_complex for index in taken) else signals


def _by_name(file: SignalFile, text: str) -> list[int]:
    """The match by the strictest rule that finds one."""
    rules: list[Callable[[Column], bool]] = [
        lambda column: text in (column.name, column.variable),
        lambda column: _comparable_name(text) in (_comparable_name(column.name), _comparable_name(column.variable)),
        lambda column: _comparable_name(text) == _without_unit(column.name),
        lambda column: any(
            _comparable_name(text) in (_comparable_name(alias), _without_unit(alias)) for alias in column.aliases
        ),
    ]
    # A number is a position, unless a column has exactly that name.
    for rule in rules[: 1 if re.fullmatch(r"[-\d]+", text) else None] if _comparable_name(text) else ():
        found = [index for index, column in enumerate(file.columns) if rule(column)]
        if len({file.columns[index].variable or index for index in found}) > 1:
            numbers = " and ".join(str(index + 1) for index in found[:_LISTED])
            raise InputError(f"{file.path}: {text!r} fits {file.noun}s {numbers}. Choose one by its number.")
        if found:
            return found
    return []


def _comparable_name(name: str) -> str:
    return re.sub(r"[\s_\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def _without_unit(name: str) -> str:
    return _comparable_name(_UNIT.sub("", name))


def _quote(name: str) -> str:
    return repr(printable(name)[:40])


def _taken_for_time(file: SignalFile) -> str:
    axes = [describe(file, index) for index, column in enumerate(file.columns) if column.is_taken_for_time]
    return f"Its {axes[0]} was taken for time, by its name or its steady rise. " if axes else ""


def _describe_columns(file: SignalFile) -> str:
    count = len(file.columns)
    if not any(column.name for column in file.columns):
        return f"It has {count} {file.noun}{'s' if count > 1 else ''}. {file.doubt}".strip()
    listed = [f"{index + 1} {_quote(column.name)}" for index, column in enumerate(file.columns[:_LISTED])]
    more = f" and {count - _LISTED} more" if count > _LISTED else ""
    return f"It has: {', '.join(listed)}{more}. {file.doubt}".strip()
