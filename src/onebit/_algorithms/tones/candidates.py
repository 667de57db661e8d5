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

from onebit._algorithms.tones.fit import Fit
from onebit._arrays import Floats

_PEAKS = 6
_FLANK, _BESIDE = 0.5, 4  # In bins.
_FEW_POINTS = 64  # A grid this small is weighed in full.
_BATCH = 1 << 21  # Numbers held for the candidates that are weighed together.
# Forecasts differ this much by chance, which must not favour an alias outside the usual band.
_UNUSUAL = 0.9
# Laplace's factor for a tone that is barely detected: a fifth of a bin, and a third of the powers.
_SHARPNESS = np.log(15)
_NEGLIGIBLE = 2.0  # The evidence that a tone outside the band may leave for false ones inside.


class Candidate(NamedTuple):
    """A tone to try, what it should add to the fit, and what its frequency and power will cost."""

    frequency: Floats
    power: float
    gain: float
    price: float


def candidates(fit: Fit, may_stray: bool = True) -> list[Candidate]:
    """Return tones that are at least half a bin from each other, the most promising first.

    If they `may_stray`, they can lie outside the caller's band.
    """
    aperture, (gradient, power) = fit.record.aperture, fit.residual()
    frequencies = _shortlist(fit, power)
    if aperture.has_band and not may_stray:
        frequencies = frequencies[aperture.beyond_usual(frequencies) <= _FLANK / 4]
    scores, expected = _weigh(fit, frequencies)
    # Even a tone that the bits say nothing against should start with a little power.
    levels = fit.levels(frequencies)
    rho = np.maximum(scores / expected / levels, 1 + 0.1 / np.sqrt(len(gradient)))
    powers = np.minimum(2 * len(gradient) * (rho - 1) / expected, 1 / levels)
    if fit.floor is None:
        gains = len(gradient) * (rho - 1 - np.log(rho))
        prices = _SHARPNESS - aperture.log_prior(frequencies)
    else:
        gains, prices = fit.floor.forecast(frequencies, rho)
    if aperture.has_band:
        shares = 2 * (gains * levels + fit.gain) / gradient.size
        gains[gains * _reach(aperture.beyond_usual(frequencies), shares) < _NEGLIGIBLE] = 0
    merits = gains * np.where(aperture.is_usual(frequencies), 1, _UNUSUAL)
    is_near = (aperture.distance(frequencies, frequencies) < _FLANK).tolist()
    chosen: list[int] = []
    for index in np.argsort(prices - merits).tolist():
        if len(chosen) < _PEAKS and not any(is_near[index][other] for other in chosen):
            chosen.append(index)
    return [Candidate(frequencies[i], powers[i], gains[i], prices[i]) for i in chosen]


def noise_beside(fit: Fit, tones: Floats) -> float:
    """Return the power that is left within a few bins of these tones, over that of white noise."""
    steps = np.arange(-_BESIDE, _BESIDE + _FLANK, _FLANK)
    around = np.vstack([tone + np.kron(np.eye(len(tone)), steps).T for tone in tones])
    frequencies = _FLANK * np.unique(np.rint(around / _FLANK), axis=0)
    scores, expected = _weigh(fit, frequencies).sum(axis=1)
    return float(scores / expected)


def _reach(distances: Floats, shares: Floats) -> Floats:
    """Return the share of a tone's power that can fall in the band from so many bins outside it.

    Its sidelobes decay as ``1 / (pi d)^2``. If the tones together have a share s of the power,
    the quantiser's products of third order have about s^2 as much as the tone.
    """
    return np.minimum(1 / (1 + (np.pi * distances) ** 2) + shares**2, 1)


def _shortlist(fit: Fit, power: Floats) -> Floats:
    aperture, periodogram = fit.record.aperture, fit.record.periodogram
    if power.size > _FEW_POINTS:
        found = _peaks(fit, power)
    else:
        found = periodogram.frequencies(np.argwhere(np.ones(power.shape)))
    sides = _FLANK * np.eye(power.ndim)
    found = np.concatenate([found, *(fit.frequencies[:, None] + np.concatenate([-sides, sides]))])
    if aperture.has_band:  # It may be too narrow to hold a peak.
        found = np.vstack([found, np.mean(aperture.usual, axis=0)])
    found = aperture.folded(found)
    if not aperture.is_complex:
        # By symmetry, a real tone that starts at an end of the band would never leave it.
        found[:, 0] = found[:, 0].clip(_FLANK / 4, aperture.searched.high[0] - _FLANK / 4)
    return found


def _peaks(fit: Fit, power: Floats) -> Floats:
    """Return the highest local maxima of all that is searched, and of the usual band."""
    aperture, periodogram = fit.record.aperture, fit.record.periodogram
    sizes, is_peak, neighbours = np.sqrt(power), np.ones(power.shape, bool), []
    for axis in range(power.ndim):
        rows = sizes.swapaxes(0, axis)
        before, after = (-1, 0) if aperture.is_complex or axis else (1, -2)
        padded = np.concatenate([rows[before, None], rows, rows[after, None]])
        neighbours.append((padded[:-2].swapaxes(0, axis), padded[2:].swapaxes(0, axis)))
        is_peak &= (sizes >= neighbours[-1][0]) & (sizes >= neighbours[-1][1])
    # The top of a parabola, since the fringes that a gap makes differ by less than the grid misses.
    peaks = is_peak.nonzero()
    middle = sizes[peaks]
    left, right = (np.array([pair[side][peaks] for pair in neighbours]) for side in (0, 1))
    offsets = (right - left) / np.maximum(4 * middle - 2 * (left + right), 1e-300)
    heights = middle + (offsets * (right - left)).sum(axis=0) / 4
    tops = aperture.folded(periodogram.frequencies((peaks + offsets).T))
    if fit.floor is not None:
        heights = np.subtract(*fit.floor.forecast(tops, heights**2 / fit.floor.at(tops)))
    ranked = tops[np.argsort(-heights)]
    is_listed = np.zeros(len(ranked), bool)
    is_listed[:_PEAKS] = is_listed[aperture.is_usual(ranked).nonzero()[0][:_PEAKS]] = True
    return np.asarray(ranked[is_listed])


def _weigh(fit: Fit, frequencies: Floats) -> Floats:
    """Return the sum of ``|q|^2`` at each frequency, and its expectation."""
    gradient, precisions = fit.residual()[0], fit.sites.precisions
    batch = max(_BATCH // (8 * len(gradient) * (len(fit) + 1)), 1)
    if len(frequencies) > batch:
        return np.hstack([_weigh(fit, half) for half in np.array_split(frequencies, 2)])
    crosses, squares, scores = fit.posterior.atoms.overlaps(frequencies, precisions, gradient)
    spanned = np.einsum("lij,ljn->lin", fit.posterior.covariances, crosses)
    total = squares.sum(axis=0)
    expected = np.maximum(total - np.einsum("lin,lin->n", spanned, crosses), 1e-3 * total + 1e-9)
    by_row = np.array([np.einsum("ln,ln->n", scores, scores), expected])
    return np.asarray(by_row[:, ::2] + by_row[:, 1::2])
