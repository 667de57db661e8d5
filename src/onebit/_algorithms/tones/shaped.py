"""Bits that come from a feedback loop, such as a sigma-delta modulator, and not a bare comparator.

Such a loop makes the mean of its bits follow the signal, with no harmonics, and moves their error
out of the band. So the model is ``y = z + noise``, under a floor that may fall by 100 dB. The cut
at each end of the record would spread the noise back over the band, so the ends are tapered.
"""

import numpy as np
from scipy.special import erf

from onebit._algorithms.tones.fit import Fit
from onebit._algorithms.tones.posterior import Sites
from onebit._arrays import Floats

DEEP = 0.05  # A floor that stays above this has not been shaped.
# Clipping leaves a floor about as high as the rate at which the sign changes. Only a noise that
# crosses zero once in 1000 samples could leave this.
_BELOW_CLIPPING = 1e-3
_MOST_POWER = 0.6  # A loop must keep its signal within the bits, so a sine has at most 1/2.
_DECISIVE = 3.0  # In log-likelihood.
_TAPER = 1 / 16  # Of the span, at each end. It costs 0.2 dB.


class ShapedFit(Fit):
    """Tones fitted by weighted least squares. The sites are the bits themselves."""

    is_memoryless = False

    @property
    def gain(self) -> float:
        return 0.0  # It measures how much the tones are distorted, and they are not.

    def relative_noise(self, wanted: Floats) -> float:
        size = np.sum(wanted**2)
        return float(np.sqrt(np.sum((self.record.stand_ins - wanted) ** 2) / size))

    def cycle(self, step: float) -> float:
        ascent, self._posterior = self._move_tones(), None
        self.channel = self.channel.changed(rates=(self._most_flips(),))
        return ascent

    def _expected_power(self, gradient: Floats) -> float:
        return float(self.sites.precisions.sum())

    def _matched_sites(self, earlier: Sites | None = None, step: float = 1.0) -> Sites:
        times, codes = self.record.aperture.times, self.record.stand_ins
        inside = np.minimum(times - times.min(axis=0), times.max(axis=0) - times)
        taper = np.sin(np.pi / 2 * np.minimum(inside / _TAPER + 1 / len(times), 1)) ** 2
        weights = np.tile(taper.prod(axis=1).repeat(self.record.aperture.parts), (len(codes), 1))
        return Sites(weights, weights * codes)


def lacks_distortion(fit: Fit) -> bool:
    """Whether the bits of a `ShapedFit` lack what a comparator would add to its tones.

    The mean of its bits would be ``erf(sqrt(pi) z / 2)``. What the tones cannot imitate of that is
    taken from the residual, to see whether Whittle's likelihood rises where the floor is deep.
    If the tones are too weak to tell, the depth decides.
    """
    floor, posterior, weights = fit.measured_floor(), fit.posterior, fit.sites.precisions
    values, (gradient, power) = fit.values(), fit.residual()
    if np.mean(values**2) > _MOST_POWER:
        return False
    distortion = erf(np.sqrt(np.pi) / 2 * values) - values
    sums = posterior.atoms.sums(weights * distortion)[:, : 2 * len(fit)]
    imitation = np.einsum("ljk,lk->lj", posterior.amplitude_covariances, sums)
    distortion -= posterior.atoms.waveform(imitation)
    gain = floor.likelihood_gain(power - fit.power_of(gradient - weights * distortion), DEEP)
    return gain < (_DECISIVE if floor.lowest < _BELOW_CLIPPING else -_DECISIVE)
