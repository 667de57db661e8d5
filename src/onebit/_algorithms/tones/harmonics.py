"""The error of a frequency on which the comparator's harmonics fall.

Signs show a strong tone's phase only as it passes a boundary: a multiple of a quarter turn for
complex bits, and of half a turn for real ones. If q f is an alias of nearly zero, as 4 f is at a
quarter of the sampling rate, the samples meet only q phases, and these drift past a boundary once
or not at all. A slow drift in little noise then looks like a fast one in more, and the posterior
is far from Gaussian.

So it is summed on a grid of frequency, phase and noise, with any other tones counted as noise.
At one frequency the likelihood depends only on how many bits of each sign lie at each phase, so a
circular correlation gives it for all phases at once.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import ndtr, softmax

from onebit._algorithms.tones.fit import Fit
from onebit._arrays import Array, Floats
from onebit._sensing.real_form import from_pairs

_PASSES = 2.5  # With more passes of a boundary in the span, their times fix the frequency.
_BLURRED = 2.0  # Radians of noise in q times the phase, beyond which a harmonic has faded.
_HIGHEST_ORDER, _MOST_SNAPSHOTS = 64, 8  # More snapshots meet enough phases.
# Over the amplitude. The time of a pass is known to a width in proportion to the noise, so their
# weights are inverse to it, which leaves every speed of drift equally likely.
_NOISES = np.geomspace(0.01, 2, 36)
_UNRESOLVED = 4 * _NOISES[0]
_SHIFTS = np.sinh(np.linspace(-6, 6, 61)) / 400  # In bins, up to a half.
_PHASES = 1024
_MOST_CODES = 8192  # More count as so many, or the posterior would fall between the points.


def widened(fit: Fit, variances: Floats) -> Floats:
    """Return the frequencies' variances, raised for a tone that its harmonics fall on."""
    record, aperture = fit.record, fit.record.aperture
    if not (len(fit) and fit.is_memoryless and record.is_plain) or len(record.y) > _MOST_SNAPSHOTS:
        return variances
    squares = (fit.posterior.amplitudes**2).mean(axis=0).reshape(-1, 2).sum(axis=1)
    tone = int(squares.argmax())
    noise = np.sqrt((fit.channel.noise**2 + (squares.sum() - squares[tone]) / 2) / squares[tone])
    orders = np.arange(0, min(_BLURRED / noise, _HIGHEST_ORDER), 2 * aperture.parts)[1:, None]
    frequency = fit.frequencies[tone]
    drifts = aperture.offsets(orders * frequency, 0 * frequency)
    (near,) = np.nonzero(np.linalg.norm(drifts, axis=1) < _PASSES)
    if not len(near):
        return variances
    variances, order, drift = variances.copy(), orders[near[0], 0], drifts[near[0]]
    if noise < _UNRESOLVED and _passes(fit, tone, order, drift) < 2:
        # One sharp pass is beyond the grid. Any slower drift would fit it, with less noise.
        variances[tone] = np.maximum(variances[tone], (drift / order) ** 2 / 3)
    for axis, direction in enumerate(np.eye(len(frequency))):
        logs = [_log_likelihood(fit, frequency + shift * direction, tone) for shift in _SHIFTS]
        chances = softmax(logs + np.log(np.gradient(_SHIFTS)))
        variances[tone, axis] = max(variances[tone, axis], np.sum(chances * _SHIFTS**2))
    return variances


def _passes(fit: Fit, tone: int, order: float, drift: Floats) -> int:
    """Return how often the phases pass a boundary, as `order` times them turn by `drift`."""
    times = fit.record.aperture.times
    amplitude = from_pairs(fit.posterior.amplitudes)[0, tone]
    first = np.angle(amplitude) / (2 * np.pi) + np.sum(fit.frequencies[tone] * times[0]) - 1 / 4
    return int(np.ptp(np.floor(order * first + np.einsum("ic,c", times - times[0], drift))))


def _log_likelihood(fit: Fit, frequency: Floats, tone: int) -> float:
    """Return that of a lone tone, with the phase and the noise of each snapshot summed out."""
    aperture, y = fit.record.aperture, fit.record.stand_ins
    size = min(_PHASES, 1 << y.shape[1].bit_length() + 2)
    # An imaginary part lags by a quarter turn, and a negative bit is a positive one half a turn on.
    turns = np.einsum("ic,c", aperture.times, frequency)[:, None] - np.arange(aperture.parts) / 4
    places = np.rint(size * (turns.ravel() + (y < 0) / 2)).astype(np.intp) % size
    counts = np.array([np.bincount(row, minlength=size) for row in places])
    weight = min(_MOST_CODES / y.shape[1], 1) / max(fit.levels(fit.frequencies)[tone], 1)
    spectra = _log_chances(size, fit.channel.flip_rate) * rfft(weight * counts)[:, None]
    logs = (irfft(spectra) - np.log(_NOISES)[:, None]).reshape(len(y), -1)
    tops = logs.max(axis=1, keepdims=True)
    return float(tops.sum() + np.log(np.exp(np.maximum(logs - tops, -30)).sum(axis=1)).sum())


@lru_cache(1)
def _log_chances(size: int, flip_rate: float) -> Array:
    """Return the transform, over the phase, of the log-probability of +1 at each noise."""
    margins = np.cos(2 * np.pi * np.arange(size) / size) / _NOISES[:, None]
    return np.asarray(rfft(np.log(flip_rate + (1 - 2 * flip_rate) * ndtr(margins))))
