"""Every tuned number of `pbrl-auto`, as data. Memories are in samples, and likelihoods in nats."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Tuning:
    # Sizes.
    most_without_tracker: int = 64  # weights; up to here the matrix costs no more than the rest of a sample
    most_with_regression: int = 512  # with more, the budget would end before every tap had been seen a few times
    budget: float = 1e9  # matrix entries updated in all, beyond the free ones: under a second of work
    haste: float = 30.0  # how much faster the budget runs out while the regression is losing under white outliers
    stray_cost: float = 9.0  # so nine entries in ten must slide in a delay line, which leaves room for several inputs

    # Scales and levels. At 16 kHz, a sound of speech is steady over the short memory, and the long one spans a pause.
    short_memory: int = 32
    long_memory: int = 8000
    window: int = 15  # samples behind a median
    median_band: tuple[float, float] = (0.7, 4.0)  # a scale stays within these multiples of the median size
    pause: float = 0.1  # an input below this share of its usual power is in a pause
    wait: int = 4  # samples before a scale can be believed; a mean that must forget its start has a memory of n / wait
    cut: float = 3.5  # standard deviations at which a sample counts half
    wide_cut: float = 4.5  # the same where a sample that is left out is lost for good
    spike: float = 8.0  # times the held level of x; neither Gaussian noise nor speech rises so fast

    # Least squares.
    ridge: float = 0.04  # times a column's variance; it tames the directions that the input leaves out
    most_bias: float = 100.0  # chi-square at which the ridge gives way; with less it does so by chance on speech
    most_noise: float = 0.01  # a larger share of noise in y counts as this: a narrow-band input needs large weights
    burst: float = 2.0  # noise up to this many times its usual size has full weight
    telling_leverage: float = 10.0  # with more, an error shows the weights' uncertainty and not the noise
    unsteady_loss: float = 0.015  # a fit that loses this share of its samples has met outliers, or a change
    loss_memory: tuple[int, int] = (100, 1000)  # at first and at most
    constant_cut: float = 2.5  # standard errors at which the hidden constant begins to count
    constant_caution: float = 0.1  # the error grows by this for each e-fold by which the columns blur the constant

    # The followers and their race.
    followers: int = 6  # enough to reach a memory of 256 samples for each weight
    level_followers: int = 3
    spacing: float = 4.0  # between their steps, the largest of which is this too; a wrong step then costs under 1 dB
    floor: float = 10.0  # no runner falls further behind, so that it is back within a few samples of a change
    staleness: int = 64  # between snapshots; longer than the colour of most noises lasts
    stale_margin: float = 0.12  # in log power: a stale follower must beat least squares by more than chance
    deep_colour: float = 10.0  # the depth at which whitened errors and stale ones count alike

    # Whitening.
    order: int = 8  # enough for a voice's formants
    refit_every: int = 16  # the ridge is seen to as often
    colour_memory: int = 2000
    # Times the residuals' power. The first bounds the whitening at some 25 dB. The second holds while the residuals are
    # the tracker's: their colour may be its own error, which a deep notch would hide from it for good.
    colour_ridges: tuple[float, float] = (0.003, 0.3)
    lag_prior: float = 10.0  # samples, times the lag squared, that say that a coefficient is zero
    least_passed: float = 0.02  # of a constant, so that a level that has moved stays in sight
    faint_colour: float = 0.2  # a sum of |coefficients| below this is as good as white

    # The agent.
    knee: float = 0.2  # rounds the corner that |t|^p has at zero, so that every action has a slope
    surprise_memory: int = 4
    # These spread the two parts of its state over about one kernel width.
    surprise_scale: float = 0.3
    surprise_floor: float = 0.05
    share_scale: float = 1.5

    # The tracker.
    prior: float = 6.0  # times the power of weights that would explain all of y; wide, so that a delayed response fits
    constant_prior: float = 0.1  # times the power of y; narrow, since most signals have no offset
    constant_memory: int = 300  # a stale constant would pass for colour, and whitening would then hide it
    caution: float = 0.72  # the share of a sample's information that is counted, which leaves room for a wrong scale
    most_excess: float = 2.0  # the most by which a covariance that predicts too much error shrinks faster
    jump_samples: int = 6  # over which the covariance grows to explain a jump
    largest_jump: float = 5.0  # times the power of y; a system that changes its sign gives 4

    # The tracker's tests for change.
    sought: tuple[float, float] = (0.35, 0.5)  # the correlation that each of the two jump tests looks for
    alarm: tuple[float, float] = (15.0, 17.0)  # a score's threshold and its most; close, so that an alarm ends soon
    test_memory: int = 48  # behind a correlation or a guess's power
    lag_memory: int = 300  # of the autocorrelations
    largest_guess: float = 10.0  # times its usual power
    damping: float = 0.01  # share of the mean curvature that keeps a guess out of directions with no input
    delay: int = 10  # samples for each unit of redundancy beyond the first
    drift_gain: float = 1.2  # tuned on systems that drift as a random walk
    largest_term: float = 3.0  # what one sample may add to a running comparison

    # The referee. The race shares its doubt, its law and its toll.
    decided: float = 30.0  # leaves no doubt, and is undone within some dozens of samples
    doubt: float = 4.0  # within this much, the choices are mixed
    most_evidence: float = 300.0  # outlasts a burst of double talk
    degrees: float = 4.0  # of Student's law, which stands for any noise with outliers
    most_excused: float = 2.0  # leverage
    outlier_toll: float = 0.05  # a sample: under white outliers the tracker is more efficient than least squares
    plain_memory: int = 200  # of the comparison of the plain errors
    plain_margin: float = 0.05  # whitening can hide an error, so a plain lead beyond this overrules it,
    plain_weight: float = 10.0  # with this weight
    plain_defeat: float = -0.3  # a plain error of a third more power shows that the regression is out of date

    # The tail.
    tail_life: int = 200
    tail_quantile: float = 0.15  # low, so that double talk does not pass for a tail
    misfit_memory: int = 1000
    first_misfit: float = -2.0
    tail_spread: float = 40.0  # its variance, over (misfit * weight size) squared; tuned on speech in rooms
    steady_level: float = 0.3  # a variance of log power that a steady signal stays below
    awake: tuple[float, float] = (
        0.3,
        0.5,
    )  # the correlation of the two log powers at which it starts, and acts in full


TUNED = Tuning()
