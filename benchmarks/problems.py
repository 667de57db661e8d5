"""The seeded problems of the benchmarks, the reports and the tests."""

import numpy as np


def unit(x):
    return x / np.linalg.norm(x)


def signs(values):
    if np.iscomplexobj(values):
        return signs(values.real) + 1j * signs(values.imag)
    return np.where(values >= 0, 1.0, -1.0)


def sparse_signal(rng, n, s, dtype=float):
    x = np.zeros(n, dtype)
    phases = np.exp(2j * np.pi * rng.random(s)) if dtype is complex else rng.choice([-1, 1], s)
    x[rng.choice(n, s, replace=False)] = phases / np.sqrt(s)
    return x


def ecg_coefficients():
    import pywt

    signal = pywt.data.ecg().astype(float)
    return unit(np.concatenate(pywt.wavedec(signal - signal.mean(), "sym4", "periodization", 6)))


def noisy_bits(rng, values, sigma, flip):
    flips = np.where(rng.random(len(values)) < flip, -1, 1)
    return flips * signs(values + sigma * rng.standard_normal(len(values)))


def bits(rng, values):
    flips = np.where(rng.random(values.shape) < 0.03, -1, 1)
    return flips * np.sign(values + 0.2 * rng.standard_normal(values.shape))


def signals(rng, n, s, count):
    X = np.zeros((n, count))
    for x in X.T:
        x[rng.choice(n, s, replace=False)] = rng.choice([-1, 1], s) / np.sqrt(s)
    return X
