"""Short NumPy decoders for signals with structure, as yardsticks. They have no safeguards."""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr, ndtr, softmax

from .reference import density, error


def _hazard(t):
    return np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)


def passing(Psi, y, denoise, rounds=20, damping=0.8):
    """Generalised vector AMP around `denoise(values, variance) -> estimate, mean slope`.

    Psi's entries have mean square 1. An operator must have orthogonal rows or columns, as `camera`
    has without a blur. It learns the noise and the flip rate as `gamp` does.
    """
    m, n = Psi.shape
    is_array = isinstance(Psi, np.ndarray)
    spectrum, V = (
        np.linalg.eigh(Psi.T @ Psi) if is_array else (max(m, n) * (np.arange(n) < m), None)
    )
    x, x_mean, x_var, z_mean, z_var = np.zeros(n), np.zeros(n), 1 / n, np.zeros(m), 0.0
    predicted, doubt, signal, noise, flip = np.zeros(m), 1.0, np.zeros(m), 0.15, 0.03

    def channel():
        spread = np.sqrt(doubt + noise**2)
        t = np.clip(y * predicted / spread, -12, 12)
        return spread, t, flip + (1 - 2 * flip) * ndtr(t), (1 - 2 * flip) * density(t)

    def linear():
        ratio, b = z_var / x_var, Psi.T @ (z_mean - signal)
        move = V @ (b @ V / (spectrum + ratio)) if is_array else b / (spectrum[0] + ratio)
        return move, np.mean(spectrum / (spectrum + ratio))

    for iteration in range(rounds):
        for _ in range(2 * (iteration > 1)):
            spread, t, chance, slope = channel()
            D = np.array(
                [-slope * t * (noise / spread) ** 2, flip * (1 - 2 * chance) / (1 - 2 * flip)]
            )
            fisher = (D / (chance * (1 - chance))) @ D.T + np.eye(2)
            step = np.linalg.solve(fisher, (D / chance).sum(axis=1) + np.array([1, 0.5]))
            step = np.exp(step / max(3 * abs(step).max(), 1))
            noise, flip = np.clip(noise * step[0], 0.02, 3), np.clip(flip * step[1], 1e-4, 0.4)
        spread, t, chance, slope = channel()
        information = np.mean((slope / spread) ** 2 / (chance * (1 - chance)))
        step = damping if iteration else 1
        z_mean += step * (predicted + y * slope / (spread * chance * information) - z_mean)
        z_var += step * (1 / information - doubt - z_var)

        move, share = linear()
        values, blur, previous = x_mean + move / share, x_var * (1 / share - 1), x
        x, gain = denoise(values, blur)
        if iteration and error(x, previous) < 4e-3:
            break
        gain = np.clip(gain, 1e-4, 0.95)
        x_mean += step * ((x - gain * values) / (1 - gain) - x_mean)
        x_var += step * (blur * gain / (1 - gain) - x_var)

        signal = Psi @ x_mean
        move, share = linear()
        leverage = share * n / m
        predicted = (signal + Psi @ move - leverage * z_mean) / (1 - leverage)
        doubt = z_var * leverage / (1 - leverage)
        size = np.sqrt(np.mean(predicted**2) + doubt)
        predicted, signal, x_mean, z_mean, noise = (
            v / size for v in (predicted, signal, x_mean, z_mean, noise)
        )
        doubt, x_var, z_var = (v / size**2 for v in (doubt, x_var, z_var))
    return x / np.linalg.norm(x)


def spun(picture, sigma):
    """Translation-invariant wavelet shrinkage: a garrote, whose result steers a Wiener filter."""
    import pywt

    second, level = ("sym4", 6) if picture.ndim == 1 else ("haar", 4)
    padded = np.pad(picture, 2**level, "symmetric")

    def garrote(band):
        return band * np.maximum(
            1 - 7 * sigma**2 / (band**2 + uniform_filter(band**2, 3) + 1e-300), 0
        )

    coarse, *bands = pywt.swtn(padded, "haar", level, trim_approx=True)
    pilot = pywt.iswtn(
        [coarse, *({k: garrote(b) for k, b in band.items()} for band in bands)], "haar"
    )
    (coarse, *bands), (_, *pilots) = (
        pywt.swtn(p, second, level, trim_approx=True) for p in (padded, pilot)
    )
    bands = [
        {k: b[k] * p[k] ** 2 / (p[k] ** 2 + sigma**2) for k in b}
        for b, p in zip(bands, pilots, strict=True)
    ]
    return pywt.iswtn([coarse, *bands], second)[(slice(2**level, -(2**level)),) * picture.ndim]


def plug_in(Psi, y, shape, denoiser=spun):
    """Any `denoiser(picture, sigma)` as the prior. One random probe measures its slope."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], shape)

    def denoise(values, blur):
        picture, sigma = values.reshape(shape), blur**0.5
        clean = denoiser(picture, sigma)
        moved = denoiser(picture + 0.1 * sigma * probe, sigma) - clean
        return clean.ravel(), np.mean(probe * moved) / (0.1 * sigma)

    return passing(Psi, y, denoise)


def grouped(Psi, y, width, chances):
    """Spike and slab on groups of `width` entries, told each group's chance of being nonzero."""
    slab = 1 / (width * chances.sum())

    def denoise(values, blur):
        groups, gain = values.reshape(-1, width), slab / (slab + blur)
        energy = gain * (groups**2).sum(axis=1) / blur
        chance = expit((energy + width * np.log1p(-gain)) / 2 + np.log(chances / (1 - chances)))
        slope = gain * chance * (1 + (1 - chance) * energy / width)
        return (gain * chance[:, None] * groups).ravel(), slope.mean()

    return passing(Psi, y, denoise, 40)


def least_variation(Psi, y, size):
    """Probit regression under total variation, whose weight a tenth of the bits choose."""
    is_fitted, x, trials = np.arange(len(y)) % 10 > 0, np.zeros(size**2), []

    def cost(x, weight):
        t, picture = y * (Psi @ x) / 0.3, x.reshape(size, size)
        chance = 0.02 + 0.96 * ndtr(t)
        down, right = (np.roll(picture, 1, axis) - picture for axis in (0, 1))
        edge = np.sqrt(down**2 + right**2 + (0.03 / size) ** 2)
        pull = np.roll(down / edge, -1, 0) + np.roll(right / edge, -1, 1) - (down + right) / edge
        slope = Psi.T @ (is_fitted * y * 0.96 * density(t) / (0.3 * chance))
        return weight * edge.sum() - np.log(chance[is_fitted]).sum(), weight * pull.ravel() - slope

    for weight in size * np.array([8, 4, 2, 1, 0.5]):
        x = minimize(cost, x, (weight,), "L-BFGS-B", True, options={"maxiter": 60}).x
        trials.append(((y * (Psi @ x))[~is_fitted].mean() / np.std(Psi @ x), x))
    return max(trials, key=lambda trial: trial[0])[1]


def detected_symbols(Psi, Y, points, snr):
    """GAMP with a square QAM prior, on all columns of Y at once, told the noise."""
    users, side = Psi.shape[1], np.unique(points.real.round(12))
    A, Y = np.block([[Psi.real, -Psi.imag], [Psi.imag, Psi.real]]), np.r_[Y.real, Y.imag]
    X = smoothed = np.zeros((2 * users, Y.shape[1]))
    variances, scores, information = X + 0.5, 0, 0
    for iteration in range(12):
        doubt, step = A**2 @ variances, 0.7 if iteration else 1
        spread = np.sqrt(doubt + users / 10 ** (snr / 10) / 2)
        hazard = _hazard(t := Y * (A @ X - doubt * scores) / spread)
        scores += step * (Y * hazard / spread - scores)
        information += step * (hazard * (t + hazard) / spread**2 - information)
        smoothed, blur = smoothed + step * (X - smoothed), 1 / (A.T**2 @ information + 1e-12)
        values = smoothed + blur * (A.T @ scores)
        chances = softmax(-((values[..., None] - side) ** 2) / (2 * blur[..., None]), axis=-1)
        X = chances @ side
        variances = np.maximum(chances @ side**2 - X**2, 1e-9)
    X = side[chances.argmax(axis=-1)]
    return X[:users] + 1j * X[users:]
