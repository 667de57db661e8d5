"""Ways to spoil a matrix. Each takes a generator and Psi."""

import numpy as np

from benchmarks.problems import signs


def duplicated(rng, Psi):
    return Psi[:, rng.integers(0, max(Psi.shape[1] // 2, 1), Psi.shape[1])]


def averaged(rng, Psi):
    return np.c_[Psi, (Psi + np.roll(Psi, 1, axis=1)) / 2]


def low_rank(rng, Psi):
    rank = int(rng.integers(1, 6))
    return Psi[:, :rank] @ rng.standard_normal((Psi[:, :rank].shape[1], Psi.shape[1]))


DEFECTS = {
    "duplicated": duplicated,
    "averaged": averaged,
    "low rank": low_rank,
    "negated": lambda rng, Psi: np.c_[Psi, -Psi],
    "nearly duplicated": lambda rng, Psi: np.c_[
        Psi, Psi + 10.0 ** rng.integers(-13, -2) * rng.standard_normal(Psi.shape)
    ],
    "signs": lambda rng, Psi: signs(Psi),
    "mask": lambda rng, Psi: (Psi > 0.5).astype(float),
    "integers": lambda rng, Psi: np.round(Psi),
    "zero columns": lambda rng, Psi: Psi * (rng.random(Psi.shape[1]) < 0.5),
    "zero rows": lambda rng, Psi: Psi * (rng.random((len(Psi), 1)) < 0.5),
    "repeated rows": lambda rng, Psi: Psi[rng.integers(0, len(Psi) // 3 + 1, len(Psi))],
    "badly scaled": lambda rng, Psi: Psi * 10 ** rng.uniform(-4, 4, Psi.shape[1]),
    "uncentred": lambda rng, Psi: Psi + 10 * np.abs(Psi).mean(),
    "random walk": lambda rng, Psi: Psi.cumsum(axis=1),
}
