"""Problems that break the assumptions of `decode`. Each function returns Psi, y and x."""

import numpy as np

import onebit

from .problems import noisy_bits, signs, sparse_signal

M, N, S = 500, 1000, 5


def with_matrix(draw):
    def problem(rng):
        Psi, x = draw(rng), sparse_signal(rng, N, S) * rng.uniform(0.5, 1.5, N)
        values = Psi @ x
        return Psi, noisy_bits(rng, values / values.std(), 0.2, 0.03), x

    return problem


def with_channel(measure):
    def problem(rng):
        Psi, x = rng.standard_normal((M, N)), sparse_signal(rng, N, S) * rng.uniform(0.5, 1.5, N)
        return Psi, measure(rng, Psi @ x / np.linalg.norm(x)), x

    return problem


def flip_where(values, flipped):
    return np.where(flipped, -1, 1) * signs(values)


def correlated(nu):
    return with_matrix(lambda rng: onebit.simulate(M, N, 1, nu=nu, rng=rng).Psi)


WRONG_MODELS = {
    "Cauchy noise": with_channel(lambda rng, z: signs(z + 0.2 * rng.standard_cauchy(M))),
    "uniform noise": with_channel(lambda rng, z: signs(z + rng.uniform(-1, 1, M))),
    "largest 3% flipped": with_channel(
        lambda rng, z: flip_where(z, np.abs(z) > np.quantile(np.abs(z), 0.97))
    ),
    "smallest 15% flipped": with_channel(
        lambda rng, z: flip_where(z, np.abs(z) < np.quantile(np.abs(z), 0.15))
    ),
    "one-sided flips": with_channel(lambda rng, z: flip_where(z, (z > 0) & (rng.random(M) < 0.2))),
    "unknown offset": with_channel(lambda rng, z: signs(z + 0.5)),
    "random signs in Psi": with_matrix(lambda rng: rng.choice([-1.0, 1.0], (M, N))),
    "heavy-tailed Psi": with_matrix(lambda rng: rng.standard_t(2.5, (M, N))),
    "rows of unequal scale": with_matrix(
        lambda rng: rng.standard_normal((M, N)) * rng.lognormal(size=(M, 1))
    ),
    "90% zeros in Psi": with_matrix(
        lambda rng: rng.standard_normal((M, N)) * (rng.random((M, N)) < 0.1)
    ),
    "uncentred Psi": with_matrix(lambda rng: rng.standard_normal((M, N)) + 0.5),
    "one common factor": with_matrix(
        lambda rng: rng.standard_normal((M, N)) + 2 * rng.standard_normal((M, 1))
    ),
    "correlation 0.9": correlated(0.9),
    "correlation 0.99": correlated(0.99),
}
