"""Seeded sums of tones, and the yardsticks that `spectrum` is measured against."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_ndtr

from .problems import complex_normal, signs, unit


class Scene(NamedTuple):
    y: np.ndarray
    positions: np.ndarray
    frequencies: np.ndarray
    amplitudes: np.ndarray
    signal: np.ndarray
    heard: np.ndarray  # The signal and the noise.
    noise: float  # In each part.


def steering(positions, frequencies):
    return np.exp(2j * np.pi * np.multiply.outer(positions, frequencies))


def observe(rng, positions, frequencies, amplitudes, snr, real=False, flip=0.0):
    """The ratio `snr` is in dB, of all the tones together."""
    signal = steering(positions, frequencies) @ amplitudes
    size = np.sqrt(np.mean(np.abs(signal) ** 2)) / 10 ** (snr / 20)
    heard = signal + size * complex_normal(rng, *signal.shape)
    y = signs(heard)
    y.view(float)[rng.random(y.view(float).shape) < flip] *= -1
    if real:
        y, signal, heard = y.real, signal.real, heard.real
    return Scene(y, positions, np.asarray(frequencies), amplitudes, signal, heard, size / 2**0.5)


def phases(rng, *shape):
    return np.exp(1j * rng.uniform(-np.pi, np.pi, shape))


def tones(seed, snr=10, m=256, count=3, *, positions=None, frequencies=None, sizes=None, **channel):
    """Tones at least two bins apart, whose sizes differ by up to a factor of 3."""
    rng = np.random.default_rng(seed)
    positions = np.arange(m) if positions is None else np.asarray(positions)
    gap = 2 / len(positions)
    if frequencies is None:
        low, width = (gap / 2, 0.5 - gap) if channel.get("real") else (-0.5, 1)
        # Uniform points on a shorter band, then pushed apart.
        free = np.sort(rng.uniform(0, width - count * gap, count))
        frequencies = low + free + gap * (np.arange(count) + 0.5)
    sizes = rng.uniform(0.5, 1.5, len(frequencies)) if sizes is None else np.asarray(sizes)
    return observe(rng, positions, frequencies, sizes * phases(rng, len(sizes)), snr, **channel)


def close_pair(seed, bins=0.7, snr=20, m=256):
    first = np.random.default_rng([seed, 1]).uniform(-0.45, 0.45)
    return tones(seed, snr, m, frequencies=[first, first + bins / m], sizes=[1, 1])


def sources(seed, positions=range(8), snapshots=50, degrees=(-25.3, 18.4), snr=13, steady=False):
    """Independent sources at an array in half wavelengths: Gaussian, or of `steady` power."""
    rng, shape = np.random.default_rng(seed), (len(degrees), snapshots)
    amplitudes = phases(rng, *shape) if steady else complex_normal(rng, *shape)
    return observe(rng, np.asarray(positions), np.sin(np.radians(degrees)) / 2, amplitudes, snr)


def oracle(scene):
    """The waveform at the likelihood's peak nearest to the truth. It knows that no bit flipped."""
    t, count = scene.positions - np.mean(scene.positions), len(scene.frequencies)
    rate, y = 2 * np.pi * t / np.ptp(t), scene.y.astype(complex)
    carriers = steering(scene.positions, scene.frequencies)

    def unpack(parameters):
        shifts, real, imaginary = parameters.reshape(3, count)
        return carriers * np.exp(1j * np.outer(rate, shifts)), real + 1j * imaginary

    def loss(parameters):
        waves, amplitudes = unpack(parameters)
        margins = y.view(float) * (waves @ amplitudes).view(float)
        fits = log_ndtr(margins)
        hazards = np.exp(-(margins**2) / 2 - fits) / np.sqrt(2 * np.pi)
        pulls = (y.view(float) * hazards).view(complex).conj()
        along, ridge = pulls @ waves, 2e-3 * parameters * np.repeat([0, 1, 1], count)
        gradient = np.r_[-((pulls * rate) @ waves * amplitudes).imag, along.real, -along.imag]
        return ridge @ parameters / 2 - fits.sum(), ridge - gradient

    # The ridge keeps the peak finite for clean bits, and the start is scaled to match.
    start = scene.amplitudes / max(scene.noise, 0.01)
    found = minimize(loss, np.r_[np.zeros(count), start.real, start.imag], jac=True)
    waveform = np.dot(*unpack(found.x))
    return unit(waveform if np.iscomplexobj(scene.y) else waveform.real)


def music(scene):
    """MUSIC, told the number of sources, on the covariance that the arcsine law recovers."""
    products = scene.y @ scene.y.conj().T / scene.y.shape[1]
    covariance = np.sin(np.pi / 4 * products.view(float)).view(complex)
    count = len(scene.frequencies)
    noise_space = np.linalg.eigh(covariance)[1][:, : len(covariance) - count]

    def leakage(frequencies):
        return np.linalg.norm(noise_space.conj().T @ steering(scene.positions, frequencies), axis=0)

    grid, step = np.linspace(-0.5, 0.5, 2001, retstep=True)
    values = leakage(grid)
    dips = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    deepest = np.resize(grid[dips[np.argsort(values[dips])]], count)
    options = {"options": {"xatol": 1e-7}}
    return np.sort(
        [minimize_scalar(leakage, bounds=(f - step, f + step), **options).x for f in deepest]
    )


def misses(found, truth):
    """How far each found frequency is from the nearest true one, around the unit circle."""
    return np.abs((np.subtract.outer(found, truth) + 0.5) % 1 - 0.5).min(axis=1)
