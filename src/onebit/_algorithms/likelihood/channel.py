"""The likelihood of a bit, given a Gaussian belief about the value that was measured.

If z has mean p and variance v, then with ``t = y p / sqrt(v + noise^2)`` the bit y has
probability ``flip + (1 - 2 flip) Phi(t)``.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from onebit._arrays import Floats
from onebit._kernels.products import dots

_NOISE_RANGE = (1e-4, 1e2)  # Relative to measured values of unit mean square.
_FLIP_RANGE = (1e-6, 0.45)
# Weak priors, worth this many observations, keep both estimates off zero.
_NOISE_PRIOR, _FLIP_PRIOR = 1.5, 0.75


@dataclass(frozen=True)
class Channel:
    """Gaussian noise before the comparator, and random flips after it."""

    noise: float = 0.5
    flip: float = 0.02

    def _terms(self, y: Floats, mean: Floats, variance: Floats) -> tuple[Floats, ...]:
        """Return the spread, t, each bit's probability and its derivative in t."""
        spread = np.sqrt(variance + self.noise**2)
        t = np.clip(y * mean / spread, -12, 12)
        contrast = 1 - 2 * self.flip
        slope = contrast / np.sqrt(2 * np.pi) * np.exp(-0.5 * t * t)
        return spread, t, self.flip + contrast * ndtr(t), slope

    def score(self, y: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of each bit's log-probability in p, and its Fisher information."""
        spread, _, chance, slope = self._terms(y, mean, variance)
        slope /= spread
        return y * slope / chance, slope * slope / (chance * (1 - chance))

    def flip_probability(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """Return the posterior probability that each bit was flipped."""
        _, t, chance, _ = self._terms(y, mean, variance)
        probability: Floats = np.minimum(self.flip * ndtr(-t) / chance, 1)
        return probability

    def improved(self, y: Floats, mean: Floats, variance: Floats) -> "Channel":
        """Take one bounded step of Fisher scoring in the logarithms of both parameters."""
        spread, t, chance, slope = self._terms(y, mean, variance)
        by_noise = -slope * t * (self.noise / spread) ** 2
        by_flip = self.flip * (1 - 2 * chance) / (1 - 2 * self.flip)
        derivatives = np.array([by_noise, by_flip])
        # The priors are flat-topped: they also push back from the upper ends.
        pull = [_NOISE_PRIOR * (1 - self.noise) / (1 + self.noise), _FLIP_PRIOR - 4 * self.flip]
        gradient = (derivatives / chance).sum(axis=1) + pull
        information = dots(derivatives / (chance * (1 - chance)), derivatives) + np.eye(2)
        step = np.linalg.solve(information, gradient)
        noise, flip = np.exp(step / max(2 * np.abs(step).max(), 1)) * (self.noise, self.flip)
        return Channel(float(np.clip(noise, *_NOISE_RANGE)), float(np.clip(flip, *_FLIP_RANGE)))
