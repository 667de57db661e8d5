"""Whether residuals in time order are coloured, and how each follows from those before it.

A series is real, or has the two parts of each complex value side by side.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.special import chdtri

from onebit._arrays import Array, Floats, Indices, Mask
from onebit._kernels.products import dots, inner
from onebit._sensing.filtered import Filter

_LAGS = np.array([2, 8, 32])  # Short tests see a filter's skirt, and long ones an interfering tone.
_FALSE_ALARMS = 1e-3
_ROWS_PER_LAG = 8
MOST_FILTERS = 2  # Turns of fit and filter. The first filter takes unfitted signal for noise.
_CLEARLY = 6  # Twice the log odds that overrule the caller's Psi.
_UNMISTAKABLE = 5  # Standard errors.
MOST_JUDGED = 32  # Of the strongest columns of a first fit.
_HARMLESS = 0.1  # The root of the sum of squared autocorrelations.


class Series(NamedTuple):
    """How rows follow each other: `width` at a time, at these `times` if not one after another.

    So many series are tested in one call, and share its rate of false alarms.
    """

    width: int
    times: Indices | None
    tests: int


class Residuals(NamedTuple):
    """The `values` of the rows, and their `variances` under the model.

    The fit's own errors may correlate too, so autocorrelations up to `excused` do not count.
    """

    values: Floats
    variances: Floats
    excused: float


def _centred(values: Floats, width: int) -> Array:
    """Return the values as real or complex numbers, less an offset in proportion to their sizes.

    A bit far from its threshold has no residual, whatever the offset. Subtracting a plain mean
    would give all those the same one, which would look like colour.
    """
    parts = values.reshape(-1, width)
    sizes = np.abs(parts)
    centred = parts - sizes * (parts.sum(axis=0) / (sizes.sum(axis=0) + 1e-300))
    return _numbers(centred.ravel(), width)


def _numbers(values: Floats, width: int) -> Array:
    return np.ascontiguousarray(values, float).view(complex if width == 2 else float)


def _in_order(values: Floats, width: int, times: Indices | None) -> Floats:
    """Return one value for each time, if rows have been dropped or repeated. A gap is zero."""
    if times is None:
        return values
    ordered = np.zeros((times.max() + 1, width))
    ordered[times] = values.reshape(-1, width)
    return ordered.ravel()


def _lagged_sums(values: Array, lags: int) -> Array:
    """Return ``sum(values[k:] * conj(values[:-k]))`` for each k from 0 to `lags`."""
    padded = np.concatenate([values, np.zeros(lags)])
    width, step = padded.itemsize // 8, padded.itemsize
    shifts = np.ndarray((lags + 1, width * len(values)), float, padded, 0, (step, 8))
    vectors = values[None] if width == 1 else np.array([values, 1j * values]).view(float)
    return np.asarray(dots(vectors, shifts).T.ravel().view(values.dtype))


@lru_cache(maxsize=4)
def _levels(width: int, tests: int) -> Floats:
    return np.asarray(chdtri(width * _LAGS, _FALSE_ALARMS / (tests * len(_LAGS))))


def is_sorted(codes: Floats) -> bool:
    """Tell whether the rows are sorted by their codes, as samples often are, and so not by time."""
    steps = codes[1:] - codes[:-1]
    return not steps.min(initial=0) < 0 < steps.max(initial=0)


def is_coloured(residuals: Residuals, series: Series) -> bool:
    """Test the autocorrelations, as Box and Pierce do.

    A lagged sum has the variance that the model gives it, or that which its own terms show if that
    is larger. The first guards against a few tiny residuals, and the second against a few huge
    ones.
    """
    width, times, tests = series
    values = _centred(_in_order(residuals.values, width, times), width)
    counts = _LAGS[len(values) >= _ROWS_PER_LAG * _LAGS]
    if not counts.size:
        return False
    sums, levels = _lagged_sums(values, counts[-1]), _levels(width, tests)[: len(counts)]
    squares, variances = np.abs(sums[1:]) ** 2, np.full(counts[-1], 1e-300)
    for sizes in (np.abs(values) ** 2, _in_order(residuals.variances, width, times)):
        sizes = sizes.reshape(len(values), -1).sum(axis=1)
        variances = np.maximum(variances, _lagged_sums(sizes, counts[-1])[1:])
        if not (np.cumsum(width * squares / variances)[counts - 1] > levels).any():
            return False
    correlations = np.sqrt(np.maximum(squares - variances, 0)) / sums[0].real
    return bool(correlations.max() > residuals.excused and np.linalg.norm(correlations) > _HARMLESS)


def stand_out(columns: Floats, values: Floats, series: Series) -> Mask:
    """Tell which `columns` correlate with the values far more than colour could explain.

    Under noise of autocovariance R, a column c's correlation has the variance ``c' R c``. Each
    column is judged by the R of what it alone leaves, so that chance peaks cannot hide each other.
    """
    width, times, _ = series
    lags, scores = min(_LAGS[-1], len(values) // width // _ROWS_PER_LAG), []
    taper = np.append(1, 2 - 2 * np.arange(1, lags + 1) / (lags + 1))  # Bartlett's, on both sides.
    for column in columns:
        rest = values - column * ((product := inner(column, values)) / (inner(column, column) or 1))
        own, left = (
            _lagged_sums(_numbers(_in_order(v, width, times), width), lags) for v in (column, rest)
        )
        scores.append(product**2 * len(values) / (inner(taper, (own * left.conj()).real) + 1e-300))
    return np.array(scores) > _UNMISTAKABLE**2


class Whitening(NamedTuple):
    """Filters that leave only the innovations `of_noise`, and that do the same `of_signal`."""

    of_noise: Filter
    of_signal: Filter


def whitening(residuals: Residuals, signal: Floats, series: Series) -> Whitening:
    """Fit an autoregression to the residuals (Yule-Walker), given the `signal` found so far.

    Noise is mostly coloured by a receiver's filter. Psi may allow for that filter already. If it
    does not, whitening would amplify bands in which Psi expects a signal that never arrived. So the
    signal is also tried after a filter with the noise's spectrum, which makes the scores those of
    the matched filter. The version that explains more of the innovations is taken.
    """
    width, times, _ = series
    values = _centred(_in_order(residuals.values, width, times), width)
    order = min(_LAGS[-1], len(values) // _ROWS_PER_LAG)
    sums = _lagged_sums(values, order)
    sums[0] *= 1 + 1e-6
    of_noise = Filter(np.append(1, -solve_toeplitz(sums[:-1], sums[1:])), 0, times)
    passing = np.append(sums[:0:-1].conj(), sums) / sums[0].real
    rivals = of_noise, Filter(np.convolve(of_noise.taps, passing), order, times)
    innovations = of_noise.apply((signal + residuals.values)[None])[0]

    def explained(along: Filter) -> float:
        pattern = along.apply(signal[None])[0]
        return inner(pattern, innovations) ** 2 / (inner(pattern, pattern) or 1)

    noise = float(np.mean(of_noise.apply(residuals.values[None]) ** 2))
    return Whitening(
        of_noise, rivals[explained(rivals[1]) > explained(rivals[0]) + _CLEARLY * noise]
    )
