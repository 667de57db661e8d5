"""Kinds of problem that lie off the paper's model. Each takes a seed and returns Psi, y and x."""

from functools import partial

import numpy as np

import onebit

from . import problems


def simulated(*size, **options):
    def problem(seed):
        drawn = onebit.simulate(*size, rng=seed, **options)
        return drawn.Psi, drawn.y, drawn.x

    return problem


def blurred(seed, m=600, n=300, s=8, width=2.0):
    """Spikes under a Gaussian blur, measured through random patterns."""
    rng = np.random.default_rng(seed)
    blur = np.exp(-0.5 * (np.subtract.outer(np.arange(n), np.arange(n)) / width) ** 2)
    Psi, x = rng.standard_normal((m, n)) @ blur, problems.gaussian_signal(rng, n, s)
    Psi /= np.sqrt(np.mean((Psi @ x) ** 2))
    return Psi, problems.noisy_bits(rng, Psi @ x, 0.05, 0.01), x


def oversampled(seed, m=128, factor=8, s=3):
    """Tones on a grid that is `factor` times finer than the DFT's."""
    rng, n = np.random.default_rng(seed), factor * m
    Psi = np.exp(2j * np.pi * np.outer(np.arange(m), np.arange(n)) / n)
    x = problems.sparse_signal(rng, n, s, complex)
    return Psi, problems.signs(Psi @ x + 0.5 * problems.complex_normal(rng, m)), x


def huge_rows(seed, m=500, n=1000):
    rng = np.random.default_rng(seed)
    Psi, x = rng.standard_normal((m, n)), problems.sparse_signal(rng, n, 5)
    Psi[:3] *= 1e4
    return Psi, problems.noisy_bits(rng, Psi @ x, 0.1, 0.01), x


def parallel(nu):
    return simulated(500, 1000, 5, nu=nu, sigma=0.2, flip=0.03)


HARD_PROBLEMS = {
    "condition 1e3": partial(problems.ill_conditioned, 1e3),
    "condition 1e4": partial(problems.ill_conditioned, 1e4),
    "blur": blurred,
    "nu 0.9": parallel(0.9),
    "nu 0.95": parallel(0.95),
    "nu 0.99": parallel(0.99),
    "oversampled tones": oversampled,
    "6 ones in 5000": problems.rare_ones,
    "one huge entry": problems.one_large_entry,
    "three huge rows": huge_rows,
    "one strong tone": problems.one_tone,
    "half of +1 lost": lambda seed: problems.one_sided_flips(seed)[:3],
    "117 x 500, 10": simulated(117, 500, 10),
    "4000 x 2000, 200": partial(problems.gaussian, 4000, 2000, 200),
}
WITH_INTERCEPT = ("6 ones in 5000", "half of +1 lost")
