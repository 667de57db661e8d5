"""Yardsticks in plain NumPy, and the measures of an answer."""

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from .problems import unit


def error(result, x):
    return np.linalg.norm(np.asarray(result) - unit(x))


def is_exact(result, x):
    return np.array_equal(result.support, np.flatnonzero(x))


def oracle(Psi, y, x, flip):
    """The likelihood fit that is told the support and the flip rate."""
    from scipy.optimize import minimize

    support = np.flatnonzero(x)
    signed = Psi[:, support] * y[:, None]

    def loss(w):
        t = signed @ w
        chance = flip + (1 - 2 * flip) * np.exp(log_ndtr(t)) + 1e-300
        slope = (1 - 2 * flip) * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
        return -np.log(chance).sum() + 5e-4 * w @ w, -(slope / chance) @ signed + 1e-3 * w

    estimate = np.zeros_like(x)
    estimate[support] = minimize(loss, 2 * unit(signed.sum(axis=0)), jac=True).x
    return unit(estimate)


def density(t):
    return np.exp(-t * t / 2) / np.sqrt(2 * np.pi)


def told_everything(Psi, y, support, noise, flip):
    """The posterior mean by expectation propagation, told the support, the noise and the flips."""
    columns, s = Psi[:, support], len(support)
    precisions, shifts = np.zeros((2, len(y)))
    for _ in range(40):
        covariance = np.linalg.inv(columns.T * precisions @ columns + s * np.eye(s))
        mean, variances = covariance @ (shifts @ columns), (columns @ covariance * columns).sum(1)
        retained = 1 - variances * precisions
        predicted, doubt = (columns @ mean - variances * shifts) / retained, variances / retained
        spread = np.sqrt(doubt + noise**2)
        chance = flip + (1 - 2 * flip) * ndtr(y * predicted / spread)
        slope = (1 - 2 * flip) * density(predicted / spread) / spread
        information = slope**2 / (chance * (1 - chance))
        gain = 1 / (1 - doubt * information)
        precisions += 0.6 * (gain * information - precisions)
        shifts += 0.6 * (gain * (y * slope / chance + predicted * information) - shifts)
    return unit(np.bincount(support, mean, Psi.shape[1]))


def gamp(Psi, y, mean_square=1.0, damping=0.7):
    """Generalised approximate message passing, told only the mean square of Psi's entries.

    Two products an iteration. EM learns a scale mixture for x, and Fisher scoring learns the
    noise and the flip rate. It may diverge on correlated or uncentred columns.
    """
    m, n = Psi.shape
    even = 1 / (mean_square * n)
    variances = np.append(0, even * 4.0 ** np.arange(-3, 9))
    weights = np.append(0.5, 0.4 * 0.2 ** np.arange(12))
    x = smoothed = np.zeros(n)
    doubt, scores, information, noise, flip = even, np.zeros(m), 0.0, 0.3, 0.03

    def channel():
        spread = np.sqrt(doubt / even + noise**2)
        t = np.clip(y * predicted / spread, -12, 12)
        return spread, t, flip + (1 - 2 * flip) * ndtr(t), (1 - 2 * flip) * density(t)

    for iteration in range(60):
        predicted = Psi @ x - doubt / even * scores
        for _ in range(2 * (iteration > 2)):
            spread, t, chance, slope = channel()
            D = np.array(
                [-slope * t * (noise / spread) ** 2, flip * (1 - 2 * chance) / (1 - 2 * flip)]
            )
            fisher = (D / (chance * (1 - chance))) @ D.T + np.eye(2)
            step = np.linalg.solve(fisher, (D / chance).sum(axis=1) + np.array([1, 0.5]))
            step = np.exp(step / max(3 * abs(step).max(), 1))
            noise, flip = np.clip(noise * step[0], 0.02, 3), np.clip(flip * step[1], 1e-4, 0.4)
        spread, t, chance, slope = channel()
        share = damping if iteration else 1
        scores += share * (y * slope / (spread * chance) - scores)
        information += share * (
            np.mean((slope / spread) ** 2 / (chance * (1 - chance))) - information
        )
        smoothed = smoothed + share * (x - smoothed)

        blur = 1 / (mean_square * m * information)
        looks = smoothed + blur * (Psi.T @ scores)
        logs = -0.5 * (looks[:, None] ** 2 / (variances + blur) + np.log(variances + blur))
        fits = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        for _ in range(3 if iteration else 20):
            weights = weights * ((1 / (fits @ weights)) @ fits) / n + 1e-4 / n
        chances = fits * weights / (fits @ weights)[:, None]
        gains = variances / (variances + blur)
        gain, previous = chances @ gains, x
        x = gain * looks
        doubt = np.mean(gain * blur + looks**2 * (chances @ gains**2 - gain**2))
        if iteration and error(unit(x), previous) < 2e-3:
            break
    return x / np.linalg.norm(x)


def vamp(Psi, y, noise=0.01, damping=0.6):
    """Generalised vector AMP for an ill-conditioned array, told the noise.

    EM learns the sparsity.
    """
    m, n = Psi.shape
    spectrum, V = np.linalg.eigh(Psi.T @ Psi)
    spectrum = np.maximum(spectrum, 0)
    power, share = m / spectrum.sum(), 0.3
    x_mean, x_precision, z_mean, z_precision = np.zeros(n), 1 / power, np.zeros(m), 0.0
    predicted, certainty = np.zeros(m), 1.0

    def linear():
        gains = 1 / (z_precision * spectrum + x_precision)
        return V @ (gains * (V.T @ (z_precision * (z_mean @ Psi) + x_precision * x_mean))), gains

    for iteration in range(150):
        spread = np.sqrt(1 / certainty + noise**2)
        t = np.clip(y * predicted / spread, -8, 8)
        hazard = density(t) / ndtr(t)
        z = predicted + y * hazard / (spread * certainty)
        total = 1 / np.mean(1 / certainty - hazard * (hazard + t) / (spread * certainty) ** 2)
        step = damping if iteration else 1
        z_mean += step * ((z * total - certainty * predicted) / (total - certainty) - z_mean)
        z_precision += step * (total - certainty - z_precision)

        mean, gains = linear()
        sharpness = 1 / gains.mean() - x_precision
        looks = (mean / gains.mean() - x_precision * x_mean) / sharpness
        for _ in range(3):
            ratio = power / share * sharpness
            odds = 0.5 * (looks**2 * sharpness * ratio / (1 + ratio) - np.log1p(ratio))
            chance = expit(odds + np.log(share / (1 - share)))
            share = np.clip(chance.mean(), 1 / n, 0.9)
        gain = ratio / (1 + ratio)
        x = chance * gain * looks
        doubt = np.mean(chance * (gain / sharpness + (gain * looks) ** 2) - x * x)
        fresh = max(1 / doubt - sharpness, 1e-3 / power)
        x_mean += damping * ((x * (fresh + sharpness) - sharpness * looks) / fresh - x_mean)
        x_precision += damping * (fresh - x_precision)

        mean, gains = linear()
        total = m / (spectrum * gains).sum()
        certainty = total - z_precision
        predicted = (Psi @ mean * total - z_precision * z_mean) / certainty
    return x / np.linalg.norm(x)
