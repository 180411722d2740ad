"""`fdkf` for one input in NumPy, as docs/long-filters.md has it. It leaves out the guards on float32's range."""

import numpy as np
from numpy.fft import irfft, rfft
from scipy.special import softmax

B = 128
PROCESS_NOISE = (0, 0.002, 0.1, 0)
DERIVATIVE = np.array([-0.088, 0.1901, -0.3922, 0.9412, 0, -0.9412, 0.3922, -0.1901, 0.088])


def smooth(bins):
    return np.convolve(np.pad(bins, 1, "reflect"), np.ones(3) / 3, "valid")


def click_weights(e, allowance):
    limit = (6 * np.sort(np.abs(e))[B // 2]) ** 2 + allowance
    return np.minimum(1, limit / e**2)


def predictions(x, y, taps):
    count = -(-taps // B)
    x, profile, tail = (
        np.r_[np.zeros(count * B), x],
        softmax(-3 * np.arange(count) / count),
        softmax(np.where(np.arange(count) < count - 8, -np.inf, 0.35 * np.arange(count))),
    )
    w, information = np.zeros((6, taps)), np.zeros((4, count, B + 1))  # four filters, the corrected one, zero
    losses, gain, level = np.array([0, 0, 0, 120.0, 0, 0]), np.zeros(4), np.zeros(4)
    noise, rate, evidence, usual, harm, out = 0, 0, 0, 0, 0, []
    for start in range(0, len(y), B):
        window, d = x[start : start + (count + 1) * B], y[start : start + B]
        X = rfft([window[(count - 1 - p) * B :][: 2 * B] for p in range(count)])
        W = rfft(np.pad(w, [(0, 0), (0, count * B - taps)]).reshape(6, count, B), 2 * B)
        X2, W2 = abs(X) ** 2, abs(W) ** 2
        outputs = np.array([np.convolve(window, own)[count * B :][:B] for own in w])
        mix = softmax(-0.3 * losses)
        out.append(mix @ outputs)

        squares = window.reshape(-1, B) ** 2
        pulses = np.inf if squares.max(axis=1).sum() > 0.3 * squares.sum() else 0
        energies, kept = X2.mean(axis=1) / 2, 0.99**0.5 * level
        most = np.where(level > 0, 2 * kept, np.inf)
        weight = np.minimum(energies @ profile, most) ** 2
        gain += weight / (kept**2 + weight) * (click_weights(d, pulses) @ d**2 / (energies @ profile) - gain)
        level = np.hypot(kept, np.minimum(energies[0], most))
        prior = np.outer(gain, profile)[..., None]
        V = prior + 10 * W2[:4] + 6 * W2[:4].mean(axis=2, keepdims=True)
        P = [*(1 / (1 / V + information)), 20 * (W2[0].mean(axis=1) @ tail) * tail[:, None]]
        S = [np.sum(own * X2, axis=0) for own in P]

        u = click_weights(d - out[-1], pulses + 2 / min(taps, B) * S[1].mean())
        E = rfft(np.pad(u * (d - outputs), [(0, 0), (B, 0)]))
        error = mix @ E
        noise = 0.6 * noise + 0.4 * smooth(abs(error) ** 2)
        for k in range(5):
            mu = P[k] / (smooth(S[k]) + 0.01 * S[k].mean() + 1.4 * noise)
            w[k] += irfft(mu * X.conj() * E[k])[:, :B].ravel()[:taps]
            if k < 4:
                q, spread = PROCESS_NOISE[k], (W2[k] + W2[k].mean(axis=1, keepdims=True)) / 2 + 0.03 * prior[k]
                after = (1 - q) * P[k] * (1 - 0.26 * np.minimum(mu * X2, 1)) + q * spread
                information[k] = np.maximum(1 / after - 1 / V[k], 0)
        w[4] = w[0] + 0.8 * (w[4] - w[0]) * (np.arange(taps) >= (count - 8) * B)

        scale = abs(error) ** 2 + 0.1 * np.mean(abs(error) ** 2) + 1e-9 * S[2].mean()
        slope = irfft(1j * np.pi * np.arange(B + 1) / B * np.einsum("k,kpf,pf->f", mix, W, X))[B:]
        G = rfft(np.r_[np.zeros(B), u * slope])
        now = np.sum(abs(G) ** 2 / scale)
        evidence = 0.98 * evidence + 0.02 * now
        rate += 0.002 * np.sum((G.conj() * error).real / scale) / (evidence + 0.1 * now + 1)
        rate = np.clip(rate, -4e-4 * B, 4e-4 * B)
        for k in (1, 2):
            w[k] += rate * np.convolve(w[k], DERIVATIVE)[4:-4]

        new = np.sum(np.log(1 + abs(E) ** 2 / scale), axis=1)
        resting = np.array([0, 0, 0, 120 * (losses[3] > 0), 0, 0])
        losses += 0.02 * min(np.ptp(new) / 20, 1) * (resting - losses) + new
        leader = min((0, 1, 2, 3, 5), key=lambda k: losses[k])
        losses -= losses[leader]
        correction = np.clip(losses[4] - losses[0], -40, 40)
        for k in np.flatnonzero(losses[:3] > 400):
            losses[k] = 200
            if (k, leader) != (0, 5):
                information[k] /= 1 + 5 * information[k] * abs(W[k] - W[leader]) ** 2
                w[[0, 4] if k == 0 else k] = w[leader]
        losses[4:] = losses[0] + correction, min(losses[5], 100)

        power = np.mean(abs(E) ** 2, axis=1)
        harm = 0.9 * harm + power[3] - 1.3 * power[5]
        has_risen = power[3] > (10 if leader == 3 else 3) * usual
        if has_risen and leader == 3:
            w[[0, 4]], information[0], losses[[0, 4]] = w[3], information[3], (0, correction)
        restarts = has_risen or (leader != 3 and harm > 0) or (losses[3] > 155 and losses[5] > 70)
        losses[3] = min(120 if restarts else losses[3], 40 if leader == 5 else 155)
        if restarts:
            w[3], information[3], level[3] = 0 if harm > 0 else softmax(-0.3 * losses) @ w, 0, 0
        usual, harm = (power[3], 0) if has_risen else (0.99 * usual + 0.01 * power[3], min(harm, 0))
    return np.concatenate(out)
