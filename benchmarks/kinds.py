"""Every kind of problem that `decode` is checked on, by family and name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from . import field, problems
from .hard_problems import HARD_PROBLEMS, WITH_INTERCEPT, simulated
from .wrong_models import WRONG_MODELS


class Kind(NamedTuple):
    """`draw` takes a seed and returns Psi, y and x. A costly kind gets a `share` of the runs."""

    draw: Callable
    options: dict | None = None
    share: float = 1.0


def _seeded(problem, seed):
    return problem(np.random.default_rng(seed))


def _ecg(m, seed):
    rng, x = np.random.default_rng(seed), problems.ecg_coefficients()
    Psi = rng.standard_normal((m, len(x)))
    return Psi, problems.noisy_bits(rng, Psi @ x, 0.1, 0.02), x


def _gaussian(*size, **options):
    return simulated(*size, amplitudes="gaussian", **options)


_INTERCEPT = {"intercept": True}
_TWO_BITS = {"edges": [-1, 0, 1]}

FAMILIES = {
    "plain": {
        "40 x 500, 2": Kind(simulated(40, 500, 2, sigma=0.1)),
        "64 x 128, 3": Kind(_gaussian(64, 128, 3, sigma=0.2, flip=0.03)),
        "120 x 3000, 4": Kind(simulated(120, 3000, 4, sigma=0.1)),
        "250 x 500, 5": Kind(_gaussian(250, 500, 5, flip=0.05)),
        "500 x 1000, 5 equal": Kind(simulated(500, 1000, 5, nu=0.3, sigma=0.3, flip=0.05)),
        "500 x 1000, 5": Kind(_gaussian(500, 1000, 5, nu=0.1, sigma=0.1, flip=0.01)),
        "500 x 1000, 5 noisy": Kind(_gaussian(500, 1000, 5, nu=0.1, sigma=0.5, flip=0.1)),
        "800 x 2000, 10 equal": Kind(simulated(800, 2000, 10, nu=0.5, sigma=0.3, flip=0.05)),
        "1000 x 500, 50": Kind(_gaussian(1000, 500, 50)),
        "1000 x 100, dense": Kind(_gaussian(1000, 100, 100, nu=0.3, sigma=0.1, flip=0.02)),
        "2 bits": Kind(_gaussian(500, 1000, 20, sigma=0.1, **_TWO_BITS), _TWO_BITS),
        "nonnegative": Kind(
            _gaussian(600, 500, 50, sigma=0.1, flip=0.02, nonnegative=True), {"nonnegative": True}
        ),
        "16 snapshots": Kind(partial(problems.snapshots, 100, 500, 10, 16), {"joint": True}, 0.5),
        "ECG, 800 bits": Kind(partial(_ecg, 800)),
        "ECG, 4096 bits": Kind(partial(_ecg, 4096), share=0.25),
        "photograph, 0.5 bits": Kind(partial(problems.photograph, 64, 0.5), share=0.5),
        "photograph, 4 bits": Kind(partial(problems.photograph, 64, 4), share=0.25),
        "blocks": Kind(field.blocks),
        "waveform": Kind(field.electrocardiogram, share=0.5),
    },
    "hard": {
        name: Kind(draw, _INTERCEPT if name in WITH_INTERCEPT else None)
        for name, draw in HARD_PROBLEMS.items()
    },
    "wrong": {name: Kind(partial(_seeded, draw)) for name, draw in WRONG_MODELS.items()},
    "dependent": {
        "blurred spikes": Kind(field.blurred_spikes),
        "Hadamard rows": Kind(field.hadamard_rows),
        "pooled tests": Kind(field.pooled_tests, _INTERCEPT),
        "5 equal columns": Kind(field.repeated_columns, _INTERCEPT),
        "50 similar columns": Kind(
            partial(field.repeated_columns, copies=50, errors=2), _INTERCEPT
        ),
        "common factors": Kind(field.common_factors, share=0.5),
        "autoregressive": Kind(field.autoregressive, share=0.25),
        "nu 0.9, 60 entries": Kind(_gaussian(1500, 800, 60, nu=0.9, sigma=0.1), share=0.25),
        "nu 0.9, 200 entries": Kind(_gaussian(1500, 800, 200, nu=0.9, sigma=0.1), share=0.25),
        "nu 0.9, dense": Kind(_gaussian(200, 300, 300, nu=0.9, sigma=0.1), share=0.5),
    },
    "instruments": {
        "stop band": Kind(field.stop_band),
        "balanced masks": Kind(field.balanced_masks, share=0.25),
        **{
            f"blur of {blur}": Kind(
                partial(field.camera, 128, 4, blur=blur, wavelet="haar"), share=0.15
            )
            for blur in (1, 1.5, 2)
        },
        "converter": Kind(field.converter, {"edges": np.arange(1023) + 0.5} | _INTERCEPT),
        "16-bit converter": Kind(
            partial(field.converter, levels=65536, size=8000, noise=80),
            {"edges": np.arange(65535) + 0.5} | _INTERCEPT,
        ),
        "echoes": Kind(partial(field.echoes, count=3), {"whiten": True}, 0.5),
    },
}
KINDS = {name: kind for family in FAMILIES.values() for name, kind in family.items()}
