"""The method that `filter` takes when none is named. docs/long-filters.md has the measurements behind the rule."""

MOST_TAPS_FOR_AUTO = 512  # up to here `pbrl-auto` has its least squares, and is ahead on every case
# With more taps neither is ahead everywhere, so `pbrl-auto` stays for as long as it is quick.
_MOST_WEIGHTS_IN_REAL_TIME = 1024  # at 16 kHz
_MOST_SAMPLES_IN_REAL_TIME = 500_000  # under half a minute of work
_MOST_SAMPLES_OTHERWISE = 16_000
DEFAULTS = ("fdkf", "pbrl-auto")  # the two that need no tuning, for long filters and for short


def default_method(taps: int, inputs: int, samples: int) -> str:
    """`taps` are those of one input."""
    most = _MOST_SAMPLES_IN_REAL_TIME if taps * inputs <= _MOST_WEIGHTS_IN_REAL_TIME else _MOST_SAMPLES_OTHERWISE
    for_long, for_short = DEFAULTS
    return for_short if taps <= MOST_TAPS_FOR_AUTO or samples <= most else for_long
