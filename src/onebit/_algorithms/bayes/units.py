"""Whether entries are alike in the caller's units, or once their columns have equal lengths.

The engines always work on columns of equal length, whose coefficients w are x times the lengths.
A prior in the caller's units therefore gives each w_j a scale, in proportion to its length. That
suits a blur, a stop band or rare words, where a short column just says little. Equal scales suit
features in unrelated units, where a short column may have a huge entry. And often x is itself small
where its columns are short, as a picture's fine detail is. So ``scale = length^exponent``, with the
exponent 1 in the caller's units, 0 for standardised entries, and 2 for that last case.

Let Z_j be the sum of the squared standard scores of the f parts of entry j's cavity. Under a spike
and a slab of variance ``v = tau scale^2``, with the share rho in the slab, its evidence over that
of noise is

    1 - rho + rho (1 + v)^(-f / 2) exp(Z v / (2 + 2 v)).

Each exponent gets the product over the entries, at its own best tau and rho.
"""

import numpy as np

from onebit._algorithms.bayes.design import Snapshot, sweep
from onebit._algorithms.bayes.posterior import Fit
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner

_ALIKE = 4  # The ratio of the longest column to the shortest, up to which the choice is idle.
# Log odds against each exponent. Chance gives a short column 4 about once in a hundred problems.
_HANDICAPS = -4, 0, -2
_SHARES = 8  # Values of rho.
# Scales are relative to the columns that carry the signal. Below the least, 1e10 bits would see
# nothing. Above the most, an entry that is not zero would be all of the signal already.
LEAST_SCALE, _MOST_SCALE = 1e-5, 32


def are_alike(lengths: Floats) -> bool:
    """Tell whether it hardly matters in which units the prior is."""
    return bool(lengths.max() <= _ALIKE * lengths.min())


def best_exponent(squares: Floats, parts: int, lengths: Floats) -> int:
    """Return the exponent that the `squares` Z favour. The caller's units win a tie."""
    # Entries of similar Z and length share a cell. All exponents see the same rounded Z.
    keys = np.round(16 * np.log1p(squares)) + 1j * np.round(np.log2(lengths / lengths.max()))
    cells, counts = np.unique(keys, return_counts=True)
    squares, powers = np.expm1(cells.real / 16), 4**cells.imag
    logs = [_log_evidence(squares, parts, np.maximum(powers**e, 1e-200), counts) for e in range(3)]
    return int(np.argmax(np.add(logs, _HANDICAPS)))


def _log_evidence(squares: Floats, parts: int, powers: Floats, counts: Indices) -> float:
    shares = np.geomspace(0.5 / counts.sum(), 0.99, _SHARES)[:, None]
    highest, best = np.log2(np.max((squares + 1) / powers)), -np.inf
    for tau in 2 ** np.arange(highest + 1, -5, -1.5):
        v = tau * powers
        gains = (squares * (v / (1 + v)) - parts * np.log1p(v)) / 2
        logs = np.logaddexp(np.log1p(-shares), np.log(shares) + gains)
        best = max(best, (logs * counts).sum(axis=1).max())
    return float(best)


def scales_of(squares: Floats, parts: int, lengths: Floats, exponent: int) -> Floats:
    """Return the scales, over that of the columns that stand out, or zero if they are negligible.

    They are rounded to powers of sqrt(2), so that entries of one scale can be binned together.
    """
    weights, logs = np.maximum(squares / parts - 1, 1e-9) ** 4, exponent * np.log2(lengths)
    scales = 2 ** (np.round(2 * (logs - inner(weights, logs) / weights.sum())).clip(-99, 99) / 2)
    return np.where(scales < LEAST_SCALE, 0, np.minimum(scales, _MOST_SCALE))


def cavity_squares(snapshots: list[Snapshot], fits: list[Fit], live: Indices) -> Job[Floats]:
    """Return Z for any engine's answer, from the cavities ``w + Psi' g / |g|^2`` of GAMP."""
    gradients = [fit.channel.score(fit.cavity).gradients[None] for fit in fits]
    correlations, squares = (yield from sweep(snapshots, gradients)), 0.0
    for (design, _), fit, g, row in zip(snapshots, fits, gradients, correlations, strict=True):
        sensing, size = design.sensing, inner(g[0], g[0]) ** 0.5 or 1
        scores = row[0] / size + size * fit.mean / np.maximum(sensing.factors, 1e-300)
        squares = squares + (scores.reshape(-1, sensing.entry_width)[live] ** 2).sum(axis=1)
    return np.asarray(squares)
