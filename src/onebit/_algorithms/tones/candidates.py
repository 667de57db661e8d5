"""Where one more tone would add the most evidence.

Let g be the gradient of the log-likelihood in the values. For a new tone with rows Z, each
snapshot has the score ``q = Z g``. If there is no such tone, q has the covariance
``Z T Z' - Z T X' C X T Z'``, where C is that of the coefficients of the present atoms X. With rho
the sum of ``|q|^2`` over its expectation, the best power adds about

    snapshots * (rho - 1 - log rho)

to the evidence. The periodogram of g gives the numerator everywhere, and the denominator is
worked out at its highest peaks. Beside a present tone both are small, so its flanks are tried too.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.tones.aperture import Aperture
from onebit._algorithms.tones.fit import Fit
from onebit._arrays import Floats

_PEAKS = 6
_FLANK = 0.5  # In bins.
_FEW_POINTS = 64  # A grid this small is weighed in full.
_BATCH = 1 << 21  # Numbers held for the candidates that are weighed together.
# Forecasts differ this much by chance, which must not favour an alias outside the usual band.
_UNUSUAL = 0.9
# Laplace's factor for a tone that is barely detected: a fifth of a bin, and a third of the powers.
_SHARPNESS = np.log(15)


class Candidate(NamedTuple):
    """A tone to try, what it should add to the fit, and what its frequency and power will cost."""

    frequency: float
    power: float
    gain: float
    price: float


def candidates(fit: Fit) -> list[Candidate]:
    """Return tones that are at least half a bin from each other, the most promising first."""
    aperture = fit.record.aperture
    precisions, shifts = fit.sites
    gradient = shifts - precisions * fit.values()
    frequencies = _shortlist(fit, gradient)
    batch = max(_BATCH // (8 * len(gradient) * (len(fit) + 1)), 1)
    scores, expected = np.concatenate(
        [
            _weigh(fit, frequencies[start : start + batch], gradient, precisions)
            for start in range(0, len(frequencies), batch)
        ],
        axis=1,
    )
    # Even a tone that the bits say nothing against should start with a little power.
    rho = np.maximum(scores / expected, 1 + 0.1 / np.sqrt(len(gradient)))
    gains = len(gradient) * (rho - 1 - np.log(rho))
    powers = np.minimum(2 * len(gradient) * (rho - 1) / expected, 1)
    prices = _SHARPNESS - aperture.log_prior(frequencies)
    merits = gains * np.where(aperture.is_usual(frequencies), 1, _UNUSUAL) - prices
    chosen: list[int] = []
    for index in np.argsort(-merits):
        if (aperture.distance(frequencies[chosen], frequencies[index]) >= _FLANK).all():
            chosen.append(index)
            if len(chosen) == _PEAKS:
                break
    return [Candidate(*row) for row in np.c_[frequencies, powers, gains, prices][chosen].tolist()]


def _shortlist(fit: Fit, gradient: Floats) -> Floats:
    aperture, periodogram = fit.record.aperture, fit.record.periodogram
    found = periodogram.frequencies
    if len(found) > _FEW_POINTS:
        found = _peaks(aperture, found, periodogram(gradient))
    flanks = aperture.folded(np.add.outer(fit.frequencies, [-_FLANK, _FLANK]).ravel())
    found = np.concatenate([found, flanks])
    if aperture.is_complex:
        return found
    # By symmetry, a real tone that starts at an end of the band would never leave it.
    return np.clip(found, _FLANK / 4, aperture.width / 2 - _FLANK / 4)


def _peaks(aperture: Aperture, frequencies: Floats, power: Floats) -> Floats:
    """Return the highest local maxima of the whole band, and of its usual part."""
    padded = np.sqrt(np.pad(power, 1, "wrap" if aperture.is_complex else "reflect"))
    peaks = np.flatnonzero((padded[1:-1] >= padded[:-2]) & (padded[1:-1] >= padded[2:]))
    # The top of a parabola, since the fringes that a gap makes differ by less than the grid misses.
    left, middle, right = padded[peaks], padded[peaks + 1], padded[peaks + 2]
    offsets = (right - left) / np.maximum(4 * middle - 2 * (left + right), 1e-300)
    tops = aperture.folded(frequencies[peaks] + offsets * (frequencies[1] - frequencies[0]))
    ranked = tops[np.argsort(-middle - offsets * (right - left) / 4)]
    return np.union1d(ranked[:_PEAKS], ranked[aperture.is_usual(ranked)][:_PEAKS])


def _weigh(fit: Fit, frequencies: Floats, gradient: Floats, precisions: Floats) -> Floats:
    """Return the sum of ``|q|^2`` at each frequency, and its expectation."""
    crosses, squares, scores = fit.posterior.atoms.overlaps(frequencies, precisions, gradient)
    spanned = np.einsum("lij,ljn->lin", fit.posterior.covariances, crosses)
    total = squares.sum(axis=0)
    expected = np.maximum(total - np.einsum("lin,lin->n", spanned, crosses), 1e-3 * total + 1e-9)
    by_row = np.array([np.einsum("ln,ln->n", scores, scores), expected])
    return np.asarray(by_row[:, ::2] + by_row[:, 1::2])
