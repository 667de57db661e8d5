"""How strongly several snapshots together speak for an entry.

An entry's gain in a snapshot is the fall in ``m ln RSS`` that it brings. By chance alone that is
chi-squared, with one degree of freedom for each real part. A chi-squared X with v degrees of
freedom is as unlikely as a gain of about

    X - v - v ln(X / v)

in a single parameter, by Chernoff's bound. That is the evidence, which is thus on the scale of
EBIC for any number of snapshots. It is taken from the weighted sum of the gains or, less
``2 ln k`` for the choice among k snapshots, from the largest of them, whichever says more.

The gains are not independent. The snapshots share Psi, so where their residuals are alike, as they
are for a steady signal, a column that fits one by chance fits the others too. For a random column
the sum is a quadratic form in the residuals. Its first three cumulants follow from their
correlations, and fix a scaled and shifted chi-squared (Buckley and Eagleson's approximation). So
independent snapshots count in full, and copies of one count once.

Columns are not always random either: coloured noise or interference may suit all of them better
than it should. No support has as many entries as there are rows, so the entry of that rank shows
what chance really gives, and all gains are deflated to match (genomic control).
"""

import numpy as np
from scipy.special import chdtri

from onebit._arrays import Floats
from onebit._kernels.products import dots, inner, row_norms
from onebit._sensing.real_form import as_pairs, from_pairs

_MOST_PROBES = 256  # For the traces, so that their cost is linear in the snapshots.
_MOST_INFLATION = 2  # More is rather signal that is not fitted yet, on correlated columns.
_LEAST_WEIGHT = 0.02  # A snapshot that has shown no signal yet may still do so.


def snapshot_weights(gains: Floats, parameters: int) -> Floats:
    """Weigh each snapshot by the `gains` of the support so far, of these many `parameters`.

    An entry that is F times stronger than chance calls for the weight ``1 - 1 / F``.
    """
    if not parameters:
        return np.ones(len(gains))
    strengths = gains / parameters
    mean, spread = strengths.mean(), strengths.var()
    # Keep only the spread that entries of random sizes would not give to equal snapshots.
    by_chance = 2 * np.mean(strengths**2) / (parameters + 2)
    trust = 1 - by_chance / spread if spread > by_chance else 0
    weights = 1 - 1 / np.maximum(mean + trust * (strengths - mean), 1)
    return np.asarray(np.maximum(weights / (weights.max() or 1), _LEAST_WEIGHT))


class Chance:
    """What a random entry of `width` parts would gain from these `residuals`.

    They are rows, and lie in a space of `freedom` dimensions.
    """

    def __init__(self, residuals: Floats, weights: Floats, width: int, freedom: float) -> None:
        lengths = row_norms(residuals)
        self.weights = weights = np.where(lengths > 0, weights, 0)
        self._width, self._mean = width, width * weights.sum()
        rows = residuals * (np.sqrt(weights) / np.where(lengths > 0, lengths, 1))[:, None]
        if width == 2:  # The second part of an entry sees each residual turned by a right angle.
            rows = np.concatenate([rows, as_pairs(1j * from_pairs(rows))])
        first, second, third = _traces(rows)
        # A column of fixed length feels only how the eigenvalues differ from their mean.
        level = first / max(freedom, 1)
        second, third = second - level * first, third - 3 * level * second + 2 * level**2 * first
        # Never less than for independent snapshots.
        squares, cubes = np.sum(weights**2) or 1, np.sum(weights**3) or 1
        second = max(second, width * squares)
        self._scale = max(min(third / second, np.sqrt(second)), cubes / squares)
        self._freedom = second / self._scale**2
        self._inflation = 1.0

    def calibrate(self, sums: Floats, rank: int) -> None:
        """Allow for the `sums` of all entries, of which the one at this `rank` is by chance."""
        if 2 * rank <= len(sums) and self._mean > 0:
            excess = chdtri(self._freedom, rank / len(sums)) - self._freedom
            ratio = np.partition(sums, -rank)[-rank] / (self._mean + self._scale * excess)
            self._inflation = min(max(ratio, 1), _MOST_INFLATION)

    def evidence(self, sums: Floats, peaks: Floats) -> Floats:
        """Return the evidence for entries, from the weighted `sums` and `peaks` of their gains."""
        sums, peaks = sums / self._inflation, peaks / self._inflation
        together = _deviance((sums - self._mean) / self._scale, self._freedom)
        alone = _deviance(peaks - self._width, self._width) - 2 * np.log(len(self.weights))
        return np.asarray(np.maximum(together, alone))


def _deviance(excess: Floats, freedom: float) -> Floats:
    """Return the evidence of a chi-squared this far above its mean. Below, it only ranks them."""
    return np.asarray(excess - freedom * np.log1p(np.maximum(excess, 0) / freedom))


def _traces(rows: Floats) -> tuple[float, float, float]:
    """Return the traces of the first three powers of ``rows @ rows.T``, or estimates of them."""
    rows, columns = sorted((rows, np.ascontiguousarray(rows.T)), key=len)
    once = rows
    if len(rows) > _MOST_PROBES:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_MOST_PROBES, len(rows)))
        once = dots(signs / np.sqrt(_MOST_PROBES), columns)
    twice = dots(once, rows)
    first, second, third = (block.ravel() for block in (once, twice, dots(twice, columns)))
    return inner(first, first), inner(second, second), inner(third, third)
