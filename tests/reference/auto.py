"""`pbrl-auto` for up to 64 weights in NumPy float64, with powers for amplitudes and normal equations for recursions.

An estimate is one vector: the weights, then the constant. A regressor X has a last entry for that constant.
"""

import copy
from collections import Counter

import numpy as np
from scipy.fft import dct, idct

from pbrl_jax.filters.auto.tuning import TUNED as T

EXPONENTS, GAINS = np.repeat([1, 1.5, 2], 5), np.tile(2 ** np.linspace(-1, 1, 5), 3)
DEFEAT = T.decided / 2
PLAIN = 12  # p = 2 and gain 1
RUNNERS = T.level_followers + T.followers + 2  # least squares is the first, and the scout the last
IS_FIT, IS_SCOUT = np.eye(RUNNERS, dtype=bool)[[0, -1]]


def mean(a, v, m):
    return a + (v - a) / m


def over(a, b):
    """A ratio of powers, where 0 / 0 is 0."""
    return a / np.maximum(np.maximum(b, np.abs(a) / 1e24), 1e-200)


def standardized(e, s):
    return np.sign(e) * np.sqrt(over(e**2, s))


def taper(t, c=T.cut):
    return 1 / (1 + (np.minimum(np.abs(t), 1e3) / c) ** 6)


def cost(e, s):
    return (T.degrees + 1) / 2 * np.log1p(over(e**2, s) / T.degrees)


def influence(t):
    """Each action's weight."""
    return GAINS * ((min(t**2, 1e6) + T.knee) / (1 + T.knee)) ** (EXPONENTS / 2 - 1)


def held(estimate, constant, trade):
    return np.r_[estimate[:-1] + (estimate[-1] - constant) * trade, constant]


class Scale:
    def __init__(self):
        self.s, self.powers = 0.0, []

    def add(self, power):
        if power > 0:
            self.powers.append(power)
            k, last = len(self.powers), sorted(self.powers[-T.window :])
            s = power if k == 1 else mean(self.s, power, min(k, T.short_memory) / taper((power / self.s) ** 0.5))
            self.s = np.clip(s, *np.square(T.median_band) * last[(len(last) - 1) // 2])


class Agent:
    def __init__(self, frequencies, phases):
        self.frequencies, self.phases, self.q, self.surprise = frequencies, phases, np.zeros((15, len(phases))), 1

    def choose(self, t, share, learns):
        tau, h = taper(t), influence(t)
        slopes = h * tau * (1 + (EXPONENTS - 2) * t**2 / (t**2 + T.knee) - 6 * (1 - tau))
        state = np.array([T.surprise_scale * np.log(self.surprise + T.surprise_floor), T.share_scale * share])
        phi = np.sqrt(2 / len(self.phases)) * np.cos(2 * np.pi * (state @ self.frequencies + self.phases))
        values = self.q @ phi
        self.q = self.q + learns * 0.04 / 15 * np.outer((h * tau * t) ** 2 - 2 * slopes - values, phi) / (phi @ phi)
        return np.argmin(values)


class Screen:
    def __init__(self, taps):
        self.x, self.last, self.before = np.zeros((3, taps))
        self.n = self.sliding = self.mute = self.peak = 0

    def is_signal(self, x, y, intercept):
        self.x, self.last, self.before, self.n = x, self.x, self.last, self.n + 1
        slid = (x[1:] == self.last[:-1]) | (x[1:] == self.before[:-1])
        tells = (x[1:] != self.last[1:]) | (x[1:] != self.last[:-1])
        votes = np.where(slid, 1, -T.stray_cost) @ tells if self.n > 1 else 0
        self.sliding = mean(self.sliding, votes, min(self.n, T.long_memory))
        is_signal = y != 0 or intercept or not ((self.sliding >= 0 and x[0] == 0) or self.mute >= len(x))
        self.mute = -1 if y != 0 or self.mute < 0 else self.mute + is_signal
        return is_signal

    def spike(self, centre, units, y, known, s, is_proven):
        """Whether x has a spike that y does not echo, and whether it has one that y does."""
        now, last = (np.where(units > 0, over((x - centre) ** 2, units), 0) for x in (self.x, self.last))
        self.peak = max((1 - 1 / T.long_memory) ** 2 * self.peak, np.minimum(now, last).max())
        spikes, terms = (now > T.spike**2 * self.peak) & (self.peak > 0), known[:-1] * self.x
        if (terms @ spikes) ** 2 > max(T.cut**2 * s, 4 * (y - terms.sum() - known[-1]) ** 2):
            self.peak = now.max()
            return False, True
        if spikes.any() and not is_proven:
            self.peak *= (1 + 1 / (len(now) + T.spike)) ** 2
        return bool(spikes.any()), False


class Whitener:
    def __init__(self, taps):
        self.a, self.ys = np.zeros((2, T.order))
        self.Xs, self.M = np.tile(np.r_[np.zeros(taps), 1], (T.order, 1)), np.zeros((T.order + 1, T.order + 1))
        self.k = self.depth = 0

    def observe(self, X, y, estimate, belief, is_full, s):
        rho = np.r_[y - X @ estimate, self.ys - self.Xs @ estimate]
        forecast = self.a @ rho[1:]
        if is_full:
            self.k = min(self.k + belief, T.colour_memory)
            self.M = mean(self.M, over(np.outer(rho, rho), max(rho @ rho, T.wide_cut**2 * s)), max(self.k, 1) / belief)
        cleaned = y - (1 - belief) * (rho[0] - forecast) if abs(forecast) <= abs(rho[0]) else y
        self.Xs, self.ys = np.vstack([X, self.Xs[:-1]]), np.r_[cleaned, self.ys[:-1]]

    def refit(self, share):
        if power := self.M[0, 0]:
            prior = T.lag_prior * np.arange(T.order) ** 2 / max(self.k, 1)
            ridges = power * (T.colour_ridges[0] + T.colour_ridges[1] * (1 - share) + prior)
            a = np.linalg.solve(self.M[1:, 1:] + np.diag(ridges), self.M[1:, 0])
            a /= max(1, a.sum() / (1 - T.least_passed))
            left = 1 - a @ self.M[1:, 0] / power
            sure = np.clip(-self.k * np.log(left) / T.largest_term - 1, 0, 1)
            self.a, self.depth = sure * a, sure * (1 / left - 1)


class ChangeTests:
    def __init__(self, taps):
        self.grad, self.curv, self.offset, self.trace = np.zeros((4, taps))
        self.P, self.corr, self.score = np.zeros((3, 2))
        self.past, self.A = np.zeros((2, 3, T.short_memory))
        self.R, self.slope, self.N = np.ones(2), 0, 2 * taps + T.short_memory

    def jump(self):
        return np.max((self.score > T.alarm[0]) * 2 * np.maximum(self.corr, 0) ** 2) / self.R[0]

    def test_for_jump(self, z, prediction, e):
        raw, delta = np.array([z @ self.offset, -prediction]), np.array(T.sought)
        guess = standardized(raw, self.P + raw**2 / T.largest_guess)
        self.P, self.corr = mean(self.P, raw**2, T.test_memory), mean(self.corr, e * guess, T.test_memory)
        self.past = np.column_stack([np.r_[e, guess], self.past[:, :-1]])
        self.A = mean(self.A, self.past[:, :1] * self.past, T.lag_memory)
        self.R = np.maximum(1, 2 * over(self.A[1:] @ self.A[0], self.A[0, 0] * self.A[1:, 0]) - 1)
        self.score = np.clip(self.score + delta * (e * guess - delta / 2) / self.R, 0, T.alarm[1])
        damping = T.damping * self.curv.mean()
        self.grad, self.curv = mean(self.grad, e * z, self.N), mean(self.curv, z**2, self.N)
        self.offset = mean(self.offset, self.grad / (self.curv + damping + 1e-15), 1 + T.delay * (self.R[0] - 1))

    def test_for_drift(self, z, e, iota, gain):
        gamma = z @ self.trace
        self.trace = self.trace + iota * (e - gamma) * gain
        self.slope = mean(
            self.slope, np.clip(iota * e * gamma, -T.largest_term, T.largest_term) / self.R[0], 3 * self.N
        )


class Tracker:
    """Its arrays are replaced and never written to, so that a shallow copy can look ahead."""

    def __init__(self, taps):
        self.mu, self.u, self.tests, self.tail = np.zeros(taps), np.ones(taps), ChangeTests(taps), Tail(taps)
        self.j = self.E = self.usual_E = self.usual_Y = self.p = self.c = self.I_c = self.mean_V = 0

    def estimate(self, centre):
        w = idct(self.mu, norm="ortho")
        return np.r_[w, self.c - w @ centre]

    def follow_levels(self, z, s_0):
        self.j = min(self.j + bool(self.j or z.any()), T.long_memory)
        self.E = mean(self.E, z @ z, np.clip(self.j, 1, T.short_memory))
        active = min(1, over(self.E, T.pause * self.usual_E))
        is_driven = self.tests.jump() > 0 and active < T.pause
        rate = 1 if self.j <= T.wait else 1 / T.test_memory if is_driven else active / (self.j - T.wait)
        self.usual_E, self.usual_Y = (
            self.usual_E + rate * (z @ z - self.usual_E),
            self.usual_Y + rate * (s_0 - self.usual_Y),
        )
        p = T.prior * max(self.usual_Y / self.usual_E, np.mean(self.mu**2)) if self.j > T.wait else 0
        if self.p:
            kappa = self.u + (1 - self.u) * p / self.p
            self.u = 1 - (1 - self.u) * self.p / p if p > self.p and self.j <= len(z) else self.u / kappa
            self.mu = self.mu * np.minimum(1, p / (self.p * kappa))
        # A prior of zero allows no weights, not even copied ones.
        self.p, self.mu = p, self.mu * (p > 0)

    def forecast(self, x, y, one, s_0, s_T, n):
        """The error, that error standardized, and the weights' share of its variance."""
        z = dct(x, norm="ortho")
        self.follow_levels(z, s_0)
        D_c = 1 / (1 / (T.constant_prior * (s_0 + self.c**2)) + self.I_c) if n >= T.wait else 0
        e, V = y - self.mu @ z - self.c * one, self.p * self.u @ z**2
        t = np.clip(standardized(e, s_T + V + D_c * one**2), -1e3, 1e3)
        self.sample = z, one, e, t, V, D_c, s_0, s_T
        return e, t, over(V, s_T + V + D_c * one**2)

    def learn(self, h, tracks):
        z, one, e, t, V, D_c, s_0, s_T = self.sample
        D, W, F, prediction = self.p * self.u, V + D_c * one**2, max(self.E, T.pause * self.usual_E), self.mu @ z
        tau, J = taper(t), self.tests.jump()
        iota = tau * h / max(s_T + W, h * W) if s_T else 0
        self.mu, self.c = self.mu + iota * e * D * z, self.c + iota * e * D_c * one
        self.I_c = (1 - 1 / T.constant_memory) * self.I_c + (tau * one**2 / (s_T + V) if D_c else 0)
        self.mean_V = mean(self.mean_V, V, T.short_memory)
        self.tests.test_for_jump(standardized(z, F), prediction, tau * t)
        self.tests.test_for_drift(z, e, iota, D * z)
        if self.p:
            drift = T.drift_gain * max(self.tests.slope, 0) * self.mean_V / len(z) ** 0.5
            G = max(J * min(s_T, T.largest_jump * s_0) - self.mean_V, 0) / T.jump_samples + drift
            learned = np.minimum(T.caution * iota * (D * z) ** 2 * np.clip(self.mean_V / s_T, 1, T.most_excess), D / 2)
            self.u = np.minimum(1, (D - learned + tracks * G / F) / self.p)


class Tail:
    def __init__(self, taps):
        self.weights, self.misfit = np.zeros(taps), T.first_misfit
        self.K = self.usual_K = self.means = self.Sigma = 0

    def learn(self, x, r, s, weight_power, steady, memory):
        has_begun = self.usual_K > 0 and s > 0
        self.K, self.usual_K = mean(self.K, x @ x, min(memory, T.short_memory)), mean(self.usual_K, x @ x, memory)
        logs = np.log(np.array([s, max(self.K, T.pause**4 * self.usual_K)]) + 1e-60)
        self.means = mean(self.means, logs, memory if has_begun else 1)
        self.Sigma = mean(self.Sigma, np.outer(logs - self.means, logs - self.means), T.long_memory)
        correlation = self.Sigma[0, 1] / np.sqrt(np.prod(np.diag(self.Sigma) + T.steady_level))
        awake = (1 - steady) * np.interp(correlation, T.awake, [0, 1])
        above = s > np.exp(self.misfit) * max(self.K, T.pause * self.usual_K) * weight_power
        active = min(1, over(self.K, self.usual_K))
        self.misfit = min(0, self.misfit + active * (above - (1 - T.tail_quantile)) / T.misfit_memory)
        eta, bound = T.tail_spread * awake * np.exp(2 * self.misfit) * weight_power, T.wide_cut * s**0.5
        left = np.clip(r, -bound, bound) - self.weights @ x
        self.weights = (1 - 1 / T.tail_life) * self.weights + over(eta, eta * x @ x + s) * left * x


class LeastSquares:
    """The normal equations, solved afresh. They hold x less its first row, so a constant column is zero."""

    def __init__(self, anchor, variances):
        taps = len(anchor)
        self.R, self.b, self.origin = np.zeros((taps + 1, taps + 1)), np.zeros(taps + 1), np.zeros(taps)
        self.anchor, self.units, self.variances, self.ridges = anchor, variances, variances, T.ridge * variances
        self.count, self.least, self.age, self.Y = T.wait * variances.any(), T.ridge, 0, 0
        self.solve()

    def covariance(self, ridges):
        """Of the weights, over the noise's power. A column that has never varied keeps its anchor."""
        varied, P = np.ix_(ridges > 0, ridges > 0), np.zeros_like(self.scatter)
        P[varied] = np.linalg.inv((self.scatter + np.diag(ridges))[varied])
        return P

    def solve(self):
        self.mass = self.R[-1, -1]
        shift, self.mean_y = (
            (self.R[-1, :-1] / self.mass, self.b[-1] / self.mass) if self.mass else (0 * self.origin, 0)
        )
        self.mean_x, self.scatter = self.origin + shift, self.R[:-1, :-1] - self.mass * np.outer(shift, shift)
        self.P = self.covariance(self.ridges)
        w = self.anchor + self.P @ (self.b[:-1] - self.b[-1] * shift - self.scatter @ self.anchor)
        self.estimate, self.ones = np.r_[w, self.mean_y - w @ self.mean_x], (self.units == 0) & (self.mean_x != 0)

    def meet(self, x):
        """Count x in the columns' variances. Its gain, the two parts of its leverage, and whether it is new."""
        d = x - self.mean_x if self.mass else 0 * x
        self.count += 1
        self.variances, enters = mean(self.variances, d**2, self.count), (self.units == 0) & (d != 0)
        self.units = np.where(enters, self.variances, self.units)
        self.ridges = np.where(enters, T.ridge * self.variances, self.ridges)
        gain = self.covariance(self.ridges) @ d
        return gain, d @ gain, 1 / max(self.mass, 1e-10), bool(enters.any() or not self.mass)

    def absorb(self, x, y, weight, gate):
        self.Y = mean(self.Y, gate * (y - self.mean_y) ** 2 if self.mass else 0, self.count)
        self.origin = self.origin if self.mass else x
        X = np.r_[x - self.origin, 1]
        self.R, self.b, self.age = self.R + weight * np.outer(X, X), self.b + weight * y * X, self.age + weight
        self.solve()

    def discount(self, factor, level_factor, estimate):
        centre, self.anchor = self.R[-1] / self.mass, estimate[:-1]
        self.R = np.pad(self.scatter / factor, (0, 1)) + self.mass / level_factor * np.outer(centre, centre)
        self.b = self.R @ np.r_[self.anchor, estimate[-1] + self.anchor @ self.origin]
        self.ridges, self.count, self.age = self.ridges / factor, self.count / factor, self.age / factor
        self.solve()

    def adjust_ridges(self, w, sigma):
        pull = self.ridges * (w - self.anchor)
        bias = pull @ self.P @ pull / sigma if sigma else 0
        change = 1 / 4 if bias > T.most_bias else 2 if 16 * bias < T.most_bias else 1
        self.least = np.clip(change * self.least, 1e-6, T.ridge)
        prior = len(w) * min(over(sigma, self.Y) if sigma else 1, T.most_noise)
        wanted = self.least * max(1, prior / T.ridge) * np.maximum(self.variances, 1e-16 * self.units)
        off = np.where(self.units > 0, np.maximum(over(wanted, self.ridges), over(self.ridges, wanted)), 1)
        if off.max() > 4:
            self.ridges = np.where(off > 1.05**2, np.maximum(wanted, self.ridges / 16), self.ridges)
            self.solve()


class Noise:
    def __init__(self):
        self.recent, self.sigma, self.k, self.lost, self.H = Scale(), 0, 0, 0, 0

    @property
    def steady(self):
        return np.clip(1 - self.lost / T.unsteady_loss, 0, 1)

    @property
    def s(self):
        return max(self.recent.s, self.sigma)

    @property
    def known(self):
        return self.sigma if self.k >= T.wait else 0

    @property
    def loudness(self):
        return min(1, T.burst**2 * self.recent.s / self.sigma) if self.sigma else 1

    def weigh(self, power, surprise, leverage, is_new, action):
        """For an error of this power: the gate, the followers' gate and the weight."""
        is_known = self.k >= T.wait
        calm = min(1, over(T.burst**2 * self.sigma, self.recent.s)) if is_known else 1
        H = calm * leverage
        zeta = over(power / (1 + H) ** 2, self.s) ** 0.5 if is_known and not is_new else 0
        gate = 1 if is_new else taper(max(zeta, (surprise * min(1, (1 + self.H) / (1 + H))) ** 0.5), T.wide_cut)
        weight = gate * calm * (self.steady + (1 - self.steady) * min(1, influence(zeta)[action]))
        open_gate = max(gate, taper(over(power, self.recent.powers[-1] if self.recent.powers else 0) ** 0.5))
        if power > 0 and (T.telling_leverage > H or gate < 0.5):
            self.k += 1
            self.recent.add(power / (1 + H))
            self.sigma = mean(self.sigma, gate * calm * power / (1 + H), (1 + (self.k - 1) / T.wait) / gate)
            self.lost = mean(self.lost, 1 - gate * calm, min(self.k + T.loss_memory[0], T.loss_memory[1]))
        if self.k <= T.window:
            self.sigma = min(self.sigma, self.recent.s)
        self.H = H
        return gate, open_gate, weight


class HiddenConstant:
    def __init__(self, taps):
        self.mean = self.wander = self.information = self.k = self.sensitivity = 0
        self.trade = np.zeros(taps)

    def follow(self, fit, sigma):
        tilt = fit.P @ fit.mean_x
        variance = 1 / fit.mass + fit.mean_x @ tilt
        self.information = (self.k > 0) * (1 - 1 / T.long_memory) * self.information + 1 / variance
        self.k = min(self.k + (sigma > 0), T.long_memory)
        rate, change = (
            min(1 / (variance * self.information), T.wait / max(self.k, T.wait)),
            fit.estimate[-1] - self.mean,
        )
        self.mean, self.wander = self.mean + rate * change, (1 - rate) * (self.wander + rate * change**2)
        caution = 1 + T.constant_caution * np.log(variance * fit.mass)
        doubt = T.constant_cut**2 * max(variance * sigma * caution**2, T.wide_cut**2 * self.wander)
        if (ones := fit.ones).any():
            self.sensitivity, self.trade = 0, ones / np.where(ones, fit.mean_x, 1) / ones.sum()
        else:
            from_data = max(0, 1 - fit.ridges @ tilt**2 / variance)
            self.sensitivity, self.trade = from_data**2 / doubt if sigma else 0, tilt / variance

    def settled(self, estimate, intercept):
        kept = 1 if intercept else np.clip((estimate[-1] ** 2 * self.sensitivity) ** 0.5 - 1, 0, 1)
        return held(estimate, kept * estimate[-1], self.trade)


class Race:
    def __init__(self, estimate):
        self.runners = self.recent = self.stale = np.tile(estimate, (RUNNERS, 1))
        self.scores = np.select([IS_FIT, IS_SCOUT], [0, -T.floor], -1.0)
        self.is_settled, self.stale_costs = np.zeros(RUNNERS, bool), np.zeros(RUNNERS)

    @property
    def shares(self):
        shares = np.maximum(1 + self.scores / T.doubt, 0) ** 2
        return shares / shares.sum()

    @property
    def estimate(self):
        return self.shares @ self.runners

    @property
    def handicaps(self):
        costs = self.stale_costs - T.stale_margin * IS_FIT
        return costs - costs.min()

    def judge(self, seen, noise, leverage, rank, competes):
        errors, usual = seen.y - self.runners @ seen.X, noise.sigma or seen.s
        near, far = cost(seen.white_y - self.runners @ seen.white_X, seen.s), cost(errors, T.burst**2 * usual)
        near, far = near - self.shares @ near, (far - self.shares @ far) / (T.degrees + 1)
        costs = np.clip(near, -T.largest_term, T.largest_term) + far + T.outlier_toll * IS_SCOUT
        explained = taper(over(np.minimum(errors**2, (self.shares @ errors) ** 2), usual) ** 0.5)
        costs *= explained + (1 - explained) * min(1, T.order / rank)
        costs *= 1 - min(seen.depth, 1) * (1 - noise.loudness)
        costs = seen.shallow * costs + (1 - seen.shallow) * self.handicaps
        if self.scores[0] < -T.doubt and near[0] > 0:
            costs[0] /= 1 + leverage
        scores = np.where(competes, self.scores - (seen.s > 0) * costs, -np.inf)
        self.scores = np.maximum(scores - scores.max(), -np.where(IS_FIT, DEFEAT, T.floor))

    def age(self, seen, noise, n, clock):
        costs = np.log1p(over((seen.y - self.stale @ seen.X) ** 2, noise.s))
        memory = np.clip(n - T.staleness, T.staleness, T.colour_memory) / (noise.loudness + 1e-15)
        self.stale_costs = mean(self.stale_costs, np.clip(costs - costs[0], -T.largest_term, T.largest_term), memory)
        if clock % T.staleness == 0:
            self.recent, self.stale = self.runners, self.recent

    def regroup(self, seen, s):
        errors = seen.y - self.runners @ seen.X
        is_far = errors**2 > T.burst**2 * max((self.shares @ errors) ** 2, s)
        self.replace((self.scores <= -T.floor) & is_far, self.estimate)

    def replace(self, chosen, estimate):
        self.runners = np.where(chosen[:, None], estimate, self.runners)


class Regression:
    def __init__(self, taps, intercept, tracks, events):
        self.fit, self.noise = LeastSquares(*np.zeros((2, taps))), Noise()
        self.hidden, self.race = HiddenConstant(taps), Race(np.zeros(taps + 1))
        self.centre, self.variances, self.rank, self.n = np.zeros(taps), np.zeros(taps), 1, 0
        self.intercept, self.tracks, self.events = intercept, tracks, events

    def boosts(self):
        """Each runner's covariance over that of least squares: on the weights, and on the level."""
        slow = T.spacing / T.spacing ** (2 * np.arange(T.level_followers)[::-1])
        rates = T.spacing / T.spacing ** np.arange(T.followers)[::-1] / self.rank
        return np.maximum(1, [np.r_[0, 0 * slow, rates, 0] * self.fit.age, np.r_[0, slow, rates, 0] * self.fit.mass])

    def learn(self, seen, action, is_line, clock):
        fit, race, x, self.n = self.fit, self.race, seen.X[:-1], min(self.n + 1, T.long_memory)
        centre, age, boosts = fit.mean_x if fit.mass else x, fit.age, self.boosts()
        level_moves = self.intercept or fit.ones.any()
        gain, V, V_level, is_new = fit.meet(x)
        power = max((seen.y - race.estimate @ seen.X) ** 2, seen.rounding)
        gate, open_gate, weight = self.noise.weigh(power, seen.surprise, V + V_level, is_new, action)
        fit.absorb(x, seen.y, weight, gate)
        self.hidden.follow(fit, self.noise.known)
        fitted = self.hidden.settled(fit.estimate, self.intercept)
        self.events.update(hidden=int(not self.intercept and fitted[-1] != 0), outlier=int(gate < 0.5))
        if not self.tracks:
            self.race = Race(fitted)
            return
        competes = IS_FIT | (not is_line) | (level_moves & (np.arange(RUNNERS) <= T.level_followers))
        race.judge(seen, self.noise, V + V_level, self.rank, competes)
        race.age(seen, self.noise, self.n, clock)
        race.regroup(seen, self.noise.s)
        race.is_settled = (race.shares > 0) & (race.is_settled | (weight > 0.5))
        errors, gates = seen.y - race.runners @ seen.X, np.where(race.is_settled, weight, open_gate)
        runners = [fitted]
        for i in range(1, RUNNERS - 1):
            step = errors[i] / (1 / gates[i] + boosts[:, i] @ [V, V_level])
            dw = step * boosts[0, i] * gain
            own = race.runners[i] + np.r_[dw, step * boosts[1, i] * V_level - dw @ centre]
            runners.append(own if self.intercept else held(own, fitted[-1], self.hidden.trade))
        own, trade = self.scout(x, errors[-1] * (gates[-1] if race.shares[-1] > 0 else 1))
        race.runners = np.array([*runners, own if self.intercept else held(own, fitted[-1], trade)])
        self.rank = np.clip(mean(self.rank, 1 + age * min(V, 1), fit.count), 1, len(x) + 1)

    def scout(self, x, error):
        memory = min(self.n, T.short_memory)
        self.centre = mean(self.centre, x, memory)
        d = x - self.centre
        self.variances = mean(self.variances, d**2, memory)
        powers = np.maximum(self.variances, 1e-12 * self.centre**2)
        z = over(d**2, powers) ** 0.5
        copies = np.sum(abs(z[:, None] - z) <= 1e-5 * z, axis=0)
        D = (powers > 0) / np.where(powers > 0, copies * powers, 1)
        step = error / (1 + D @ d**2)
        own = self.race.runners[-1] + step * np.r_[D * d, 1 - D * d @ self.centre]
        return own, D * self.centre / (1 + D @ self.centre**2)

    def hand_over(self, told):
        race, winner = self.race, np.argmax(self.race.scores)
        estimate = race.estimate if told is None else told
        race.replace((race.scores <= -T.floor) | (told is not None), estimate)
        if told is not None or IS_SCOUT[winner]:
            self.fit, self.noise = LeastSquares(estimate[:-1], self.variances), Noise()
            race.scores = np.where(IS_FIT | IS_SCOUT, 0, -1.0)
            self.events["scout" if told is None else "restart"] += 1
        else:
            factor, level_factor = self.boosts()[:, winner]
            self.fit.discount(factor, level_factor, estimate)
            self.noise.k = max(self.noise.k / factor, min(self.noise.k, T.window + 1))
            race.scores = np.where(IS_FIT, 0, race.scores)
            self.events["level" if winner <= T.level_followers else "discount"] += 1

    def maintain(self, is_due, told):
        if told is not None or (self.race.scores[0] <= -DEFEAT and self.n > 2 * T.staleness):
            self.hand_over(told)
        if is_due:
            fit, before = self.fit, self.fit.ridges
            w = held(fit.estimate, self.intercept * fit.estimate[-1], self.hidden.trade)[:-1]
            fit.adjust_ridges(w, self.noise.known)
            self.events.update(more_ridge=int(any(fit.ridges > before)), less_ridge=int(any(fit.ridges < before)))
            self.events["bias"] += fit.least < T.ridge


class Seen:
    """One sample, plain and whitened, and what is known of the noise."""

    def __init__(self, X, y, whitener, s, surprise, rounding):
        self.X, self.y, self.white_X, self.white_y = X, y, X - whitener.a @ whitener.Xs, y - whitener.a @ whitener.ys
        self.s, self.surprise, self.rounding = s, surprise, rounding
        self.depth, self.shallow = whitener.depth, 1 / (1 + (whitener.depth / T.deep_colour) ** 2)


class Auto:
    """`events` counts the branches that were taken. Signals must stay well within the range of float32."""

    def __init__(self, start, frequencies, phases, intercept=False, tracks=True):
        taps, self.events, self.intercept, self.tracks = len(start), Counter(), intercept, tracks
        self.start = self.estimate = np.r_[start, 0]
        self.screen, self.whitener, self.agent = Screen(taps), Whitener(taps), Agent(frequencies, phases)
        self.regression, self.scales = Regression(taps, intercept, tracks, self.events), [Scale() for _ in range(4)]
        self.tracker = Tracker(taps)  # None on columns that are no delay line
        self.mean_x, self.powers, self.n, self.clock = np.zeros(taps), np.zeros(taps), 0, 0
        self.lead, self.evidence, self.plain_lead = 2 * T.doubt, 0 if start.any() else T.doubt, 0

    @property
    def share(self):
        return np.clip(0.5 + self.lead / (2 * T.doubt), 0, 1)

    def tracked(self):
        return self.tracker.estimate(self.intercept * self.mean_x)

    def mix(self, fitted):
        return self.share * fitted + (1 - self.share) * self.tracked() if self.tracker else fitted

    def step(self, x, y):
        """The weights and the constant after this sample."""
        fitted, is_proven = self.regression.race.estimate, self.evidence > T.decided
        is_signal = self.screen.is_signal(x, y, self.intercept)
        known, units = self.mix(fitted) if is_proven else fitted, np.ones(len(x)) if self.tracker else self.powers
        centre = self.intercept * self.mean_x
        is_spike, is_echo = self.screen.spike(centre, units, y, self.start + known, self.scales[3].s, is_proven)
        is_spike, is_line = is_spike and bool(self.tracker), bool(self.screen.sliding >= 0 and len(x) > 1)
        self.events.update(spike=int(is_spike), echo=int(is_echo), padding=int(not is_signal), ready=int(not is_line))
        for_fit = is_signal and not (is_spike and is_proven and is_line)
        told = self.learn(x, y, is_line, is_signal and not is_spike, for_fit)
        is_due = self.clock % T.refit_every == T.refit_every - 1
        if is_due:
            self.whitener.refit(self.share)
        self.regression.maintain(is_due, told)
        self.clock += 1
        return self.estimate

    def learn(self, x, y, is_line, for_all, for_fit):
        """The estimate from which least squares is to start again, if any."""
        regression, race, noise, share = self.regression, self.regression.race, self.regression.noise, self.share
        X, rounding, has_input = np.r_[x, 1], (1e-7 * y) ** 2, self.intercept or x.any()
        y, (s_0, s_T, s_L, s_plain) = y - self.start @ X, (scale.s for scale in self.scales)
        r, lasting = y - self.mix(race.estimate) @ X, self.mix(race.runners[np.argmin(race.handicaps)])
        seen = Seen(X, y, self.whitener, min(s_0, s_T, s_L), over(r**2, s_plain) if self.n >= T.wait else 0, rounding)
        e_L, one, memory = (
            seen.white_y - race.estimate @ seen.white_X,
            seen.white_X[-1],
            np.clip(self.n, 1, T.long_memory),
        )
        mean_x = mean(self.mean_x, x, memory)
        centre = self.intercept * mean_x
        tracker = (copy.copy(self.tracker) or Tracker(len(x))) if is_line else None
        if tracker:
            e_0, gap = seen.white_y - tracker.c * one, (race.estimate - tracker.estimate(centre))[:-1] @ (x - mean_x)
            e_T, t, weights_share = tracker.forecast(
                seen.white_X[:-1] - one * centre, seen.white_y, one, s_0, s_T, self.n
            )
        else:
            e_0, e_T, gap = seen.white_y - regression.fit.mean_y * one, e_L, 0
            t, weights_share = np.clip(standardized(r, (1 + noise.H) * noise.s), -1e3, 1e3), noise.H / (1 + noise.H)
        action = self.agent.choose(t, weights_share, for_all and has_input)
        action = PLAIN if self.n < T.window else action
        if for_fit and (has_input or regression.n < len(x) + T.staleness):
            regression.learn(seen, action, is_line, self.clock)
        if not for_all:
            return None

        self.n, self.tracker, self.mean_x = self.n + 1, tracker, mean_x
        self.powers = mean(self.powers, (x - centre) ** 2, memory)
        self.agent.surprise = mean(self.agent.surprise, min(t**2, T.wide_cut**2), T.surprise_memory)
        e_mix = share * e_L + (1 - share) * e_T
        belief = max(taper(t), taper(standardized(e_mix, seen.s), T.wide_cut))
        self.whitener.observe(X, y, lasting, belief, self.n > T.order, s_plain)
        for scale, e in zip(self.scales, (e_0, e_T, e_L, r), strict=True):
            scale.add(max(e**2, rounding))
        if x.any() and seen.s > 0:
            self.judge(seen, e_0, e_T, e_L, e_mix, r + share * gap, r - (1 - share) * gap, s_plain)
        if tracker:
            self.events["jump"] += tracker.tests.jump() > 0
            tracker.learn(influence(t)[action], self.tracks)
            if self.tracks:
                weight_power = tracker.usual_Y / tracker.usual_E if tracker.usual_E else 0
                tracker.tail.learn(x - centre, r, self.scales[3].s, weight_power, noise.steady, memory)
            self.events["tail"] += tracker.tail.weights.any()
        self.events.update(colour=int(self.whitener.a.any()), deep=int(seen.shallow < 0.5))
        return self.decide()

    def judge(self, seen, e_0, e_T, e_L, e_mix, r_T, r_L, s_plain):
        noise, floor = self.regression.noise, -np.clip(self.n - len(self.mean_x), T.doubt, T.decided)
        s, s_plain = min(seen.s, noise.s or np.inf), max(s_plain, noise.sigma)
        self.evidence = np.clip(self.evidence + cost(e_0, s) - cost(e_mix, s), floor + T.doubt, T.most_evidence)
        term = np.clip(np.log((s_plain + r_T**2) / (s_plain + r_L**2)), -T.largest_term, T.largest_term)
        self.plain_lead = mean(self.plain_lead, term, T.plain_memory * (1 + noise.H))
        excused = e_L / np.sqrt(1 + noise.steady * min(T.most_excused, noise.H * max(1, noise.sigma / s)))
        toll = T.outlier_toll * (1 - noise.steady) * (abs(self.whitener.a).sum() < T.faint_colour)
        bias = T.plain_weight * max(self.plain_lead - T.plain_margin, 0) - toll
        self.lead = np.clip(self.lead + seen.shallow * (cost(e_T, s) - cost(excused, s)) + bias, floor, T.decided)

    def decide(self):
        regression, tracker, trust = self.regression, self.tracker, np.clip(self.evidence / T.doubt, 0, 1)
        fitted, told = regression.race.estimate, None
        if not tracker:
            self.lead, self.plain_lead = 2 * T.doubt, 0
        elif self.lead >= T.decided:
            w, self.lead = trust * fitted[:-1], T.decided / 2
            if regression.race.shares[0] > 0 and regression.fit.mass > (1 - 1e-9) * regression.fit.age:
                tracker.mu, tracker.c = dct(w, norm="ortho"), fitted[-1] + self.intercept * w @ self.mean_x
                self.events.update(copy=1, early_copy=int(tracker.j < T.wait))
        elif self.lead <= -T.decided and self.plain_lead < T.plain_defeat:
            told, self.plain_lead = self.tracked() if self.tracks else None, 0
        own = self.mix(fitted) + (np.r_[tracker.tail.weights, 0] if tracker else 0)
        if tracker:
            own[-1] -= self.intercept * tracker.tail.weights @ self.mean_x
        own = trust * own + (1 - trust) * np.r_[0 * self.mean_x, regression.fit.mean_y]
        own = own if tracker else regression.hidden.settled(own, self.intercept)
        self.estimate = np.r_[(self.start + own)[:-1], self.intercept * own[-1]]
        self.events["distrust"] += trust < 1
        return told
