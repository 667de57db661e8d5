"""Any denoiser as a prior (Metzler, Maleki and Baraniuk).

With shared variances the entries' cavity is the signal plus white noise of a known variance v. A
prior enters EP only by its estimate from that, and by v times the estimate's mean slope, which
random probes measure (Ramani, Blu and Unser).
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.probes import random_signs
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner

# From an array and the level of its noise to one estimate, or to a stack of rival ones.
Denoise: TypeAlias = Callable[[Floats, float], Floats]

_SIZE = 0.25  # The signal's root mean square, as the denoiser sees it: that of a picture in [0, 1].
_PROBED, _MOST_PROBES = 4096, 4  # A short signal needs several probes for a steady slope.
_NUDGE = 0.3  # The probe, in standard deviations of the noise.
_RIDGE = 3  # Entries' worth of noise.
_LEAST_SLOPE, _MOST_SLOPE = 1e-4, 0.95


class Denoising:
    """The `Prior` of an array of this `shape`. Each part of a complex one is denoised by itself.

    Stein's estimate of the error holds only if the cavity's noise `is_white`. It then weighs rival
    estimates, which otherwise count equally.
    """

    def __init__(
        self, denoise: Denoise, shape: tuple[int, ...], is_nonnegative: bool, is_white: bool
    ) -> None:
        self._denoise, self._shape, self._is_nonnegative = denoise, shape, is_nonnegative
        size = math.prod(shape)
        self._probes = random_signs(4, min(max(_PROBED // size, 1), _MOST_PROBES), size)
        self._is_white, self._error = is_white, 0.0

    def update(self, cavity: Moments) -> Moments:
        variance, square = float(cavity.variances[0, 0]), float(np.mean(cavity.means**2))
        scale = _SIZE / max(square - variance, 0.01 * max(square, variance)) ** 0.5
        sigma, means, slope = scale * variance**0.5, np.empty_like(cavity.means), 0.0
        for part, out in zip(cavity.means.T, means.T, strict=True):
            noisy = scale * part
            rivals = self._rivals(noisy, sigma)
            divergences = sum(
                dots(probe[None], self._rivals(noisy + _NUDGE * sigma * probe, sigma) - rivals)[0]
                for probe in self._probes
            ) / np.full(len(rivals), _NUDGE * sigma * len(self._probes))
            weights = np.full(len(rivals), 1 / len(rivals))
            if self._is_white and len(rivals) > 1:
                weights += _towards_least_risk(noisy, rivals, divergences, sigma**2)
            out[:] = combine(weights[None], rivals)[0] / scale
            slope += inner(weights, divergences) / means.size
        slope = min(max(slope, _LEAST_SLOPE), _MOST_SLOPE)
        # Stein's estimate of the error. A posterior mean would have `slope * variance` exactly.
        stein = float(np.mean((means - cavity.means) ** 2)) + (2 * slope - 1) * variance
        self._error = max(self._is_white * stein, slope * variance)
        return Moments(means, np.full((1, means.shape[1]), slope * variance))

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        count = len(cavity.means)
        return np.full_like(cavity.means, self._error), Inclusion(np.ones(count), np.zeros(count))

    def _rivals(self, noisy: Floats, sigma: float) -> Floats:
        rivals = self._denoise(noisy.reshape(self._shape), sigma).reshape(-1, len(noisy))
        return np.maximum(rivals, 0) if self._is_nonnegative else rivals


def _towards_least_risk(
    noisy: Floats, rivals: Floats, divergences: Floats, variance: float
) -> Floats:
    """Return the change to equal weights that minimises Stein's estimate of the error.

    A rival's product with the signal is about that with the `noisy` one, less the noise's variance
    times its divergence. That is uncertain too, so a ridge keeps the weights near equal unless the
    rivals differ by more than a few entries' worth of noise.
    """
    mean = rivals.mean(axis=0)
    differences, optimism = rivals - mean, variance * (divergences - divergences.mean())
    gram = dots(differences, differences) + _RIDGE * variance * np.eye(len(rivals))
    return np.asarray(np.linalg.solve(gram, dots((noisy - mean)[None], differences)[0] - optimism))
