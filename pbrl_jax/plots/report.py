"""The report on a filtered recording."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbrl_jax.io.sources.source import Source
from pbrl_jax.plots.fonts import can_be_drawn
from pbrl_jax.plots.style import plain
from pbrl_jax.recording.outcome import Outcome

_INPUT, _DESIRED, _ERROR = "#009E73", "#999999", "#0072B2"
_CURVE_POINTS = 100
_MIN_SAMPLES_PER_POINT = 25
_MAX_RESPONSES = 8
_MAX_STEMS = 64
_OUTLIER_RATIO = 20


def report_figure(outcome: Outcome) -> Figure:
    """The signals, the power removed and the exponents over time, beside the final filter's two responses."""
    over_time = ["input", "signals", "removed", *(["exponent"] if outcome.summary.has_exponent else [])]
    figure = Figure(figsize=(12, 8), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[3, 2])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    rows = left.subplots(len(over_time), sharex=True, height_ratios=[2, 3, 3, 2][: len(over_time)])
    _draw_signals(rows[0], rows[1], outcome)
    _draw_removed(rows[2], outcome)
    if outcome.summary.has_exponent:
        _draw_exponent(rows[3], outcome)
    rows[-1].set(
        xlabel="Time (s)" if outcome.pair.rate else "Sample", xlim=(0, _on_time_axis(outcome, outcome.pair.length))
    )
    if outcome.weights.shape[1] == 1:
        _draw_coefficients(right.subplots(), outcome)
    else:
        impulse, frequency = right.subplots(2)
        _draw_impulse_response(impulse, outcome)
        _draw_frequency_response(frequency, outcome)
    for axes in figure.get_axes():
        axes.grid(alpha=0.25)
    delay = f", input delayed by {outcome.delay}" if outcome.delay else ""
    figure.suptitle(f"{outcome.method}, {outcome.weights.shape[1]} taps{delay}")
    return figure


def _draw_signals(above: Axes, below: Axes, outcome: Outcome) -> None:
    summary, pair = outcome.summary, outcome.pair
    time = _on_time_axis(outcome, summary.centres())
    styles = [(above, _INPUT, "input"), (below, _DESIRED, "desired"), (below, _ERROR, "error (the cleaned signal)")]
    for low, high, (axes, colour, label) in zip(summary.low, summary.high, styles, strict=True):
        # Zigzagging between each interval's extremes looks like the whole waveform.
        axes.plot(np.repeat(time, 2), np.column_stack([low, high]).ravel(), color=colour, linewidth=0.7, label=label)
    above.set_title(f"Input: {_title(pair.x)}")
    below.set_title(f"Desired: {_title(pair.y)}")
    below.legend(loc="upper right", ncols=2)
    sizes = np.fmax(np.abs(summary.low[1]), np.abs(summary.high[1]))
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.max() > _OUTLIER_RATIO * (usual := np.quantile(sizes, 0.75)):
        below.set(ylim=(-3 * usual, 3 * usual), ylabel="Outliers run off the scale")


def _draw_removed(axes: Axes, outcome: Outcome) -> None:
    summary, merged = outcome.summary, _intervals_per_point(outcome)
    time = _on_time_axis(outcome, summary.centres(merged))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.plot(time, summary.power_removed(merged), ".-", markersize=3, color=_ERROR, label="power")
    axes.plot(time, summary.typical_removed(merged), "--", color="#D55E00", label="typical sample")
    axes.set(title="Removed from the desired signal", ylabel="dB")
    axes.legend(ncols=2)


def _draw_exponent(axes: Axes, outcome: Outcome) -> None:
    merged = _intervals_per_point(outcome)
    exponent = outcome.summary.mean_exponent(merged)
    axes.plot(_on_time_axis(outcome, outcome.summary.centres(merged)), exponent, color="#CC79A7")
    limits = np.nanmin([*exponent, 1]) - 0.1, np.nanmax([*exponent, 2]) + 0.1
    axes.set(title="Exponent chosen (mean)", ylabel="p", ylim=limits)


def _draw_coefficients(axes: Axes, outcome: Outcome) -> None:
    axes.stem(np.arange(outcome.pair.inputs) + 1, _drawn(outcome)[:, 0], basefmt="k-")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(title="Weights at the end", xlabel="Input", ylabel=_weight_label(outcome))


def _draw_impulse_response(axes: Axes, outcome: Outcome) -> None:
    lags = outcome.delay + np.arange(outcome.weights.shape[1])
    for name, weights in zip(_names(outcome.pair.x)[:_MAX_RESPONSES], _drawn(outcome), strict=False):
        axes.plot(
            lags, weights, "o-" if len(lags) <= _MAX_STEMS else "-", linewidth=0.8, markersize=4, label=_label(name)
        )
    axes.locator_params(axis="x", integer=True)
    axes.set(title="Impulse response at the end", xlabel="Lag (samples)", ylabel=_weight_label(outcome))
    if outcome.pair.inputs > 1:
        axes.legend()


def _draw_frequency_response(axes: Axes, outcome: Outcome) -> None:
    rate, size = outcome.pair.rate, max(1024, 2 * outcome.weights.shape[1])
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / (rate or 1)))
    gains = np.abs(np.fft.fftshift(np.fft.fft(outcome.weights[:_MAX_RESPONSES].astype(complex), size), axes=-1))
    if outcome.pair.dtype is not complex:  # the other half mirrors this one
        frequencies, gains = -frequencies[: size // 2 + 1], gains[:, : size // 2 + 1]
    floor = max(1e-6 * gains.max(), 1e-30)
    axes.plot(frequencies, 20 * np.log10(np.maximum(gains, floor)).T, linewidth=0.8)
    unit = "Hz" if rate else "cycles per sample"
    axes.set(title="Frequency response at the end", xlabel=f"Frequency ({unit})", ylabel="Gain (dB)")
    axes.margins(x=0)


def _drawn(outcome: Outcome) -> np.ndarray:
    return np.abs(outcome.weights) if outcome.pair.dtype is complex else outcome.weights


def _weight_label(outcome: Outcome) -> str:
    return "|Weight|" if outcome.pair.dtype is complex else "Weight"


def _intervals_per_point(outcome: Outcome) -> int:
    samples = max(outcome.summary.length / _CURVE_POINTS, _MIN_SAMPLES_PER_POINT)
    return max(round(samples / outcome.summary.interval), 1)


def _on_time_axis(outcome: Outcome, samples: np.ndarray | int) -> np.ndarray:
    return np.asarray(samples) / (outcome.pair.rate or 1)


def _names(source: Source) -> list[str]:
    """A name that no font can show gives way to its column's number."""
    return [name if can_be_drawn(name) else f"column {source.indices[at] + 1}" for at, name in enumerate(source.names)]


def _title(source: Source) -> str:
    return _label(source.path.name if can_be_drawn(source.path.name) else "", _names(source)[0])


def _label(*parts: str) -> str:
    return plain(", ".join(part[:40] for part in parts if part))
