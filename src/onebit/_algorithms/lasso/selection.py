"""Choosing one point of a path.

For a point with k nonzero entries, p real parameters and residual sum RSS after least
squares on its support, the extended Bayesian information criterion is

    EBIC = m ln(RSS / |y|^2) + p ln m + 2 ln C(n, k),

which is zero for the empty model. The paper's vote is excellent when the entries have equal
sizes and fails when they differ; "auto" keeps the vote unless EBIC clearly objects.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from onebit._algorithms.lasso.trace import Trace
from onebit._arrays import Array, Floats, Mask

RULES = ("auto", "vote", "ebic")

_OBJECTION = 6  # The EBIC gap that overrules the vote: "strong evidence" on the usual scale.
_TIE = 1e-6  # Points with one support differ in EBIC by rounding alone.
# The path ends once it is this far past the best point in both EBIC and support size.
_HOPELESS_GAP, _HOPELESS_GROWTH, _HOPELESS_ENTRIES = 60, 1.25, 8


class Size(NamedTuple):
    """A problem of `rows` real rows, whose weights add up to m, and n entries of `width` parts."""

    rows: int
    m: float
    n: int
    width: int

    @property
    def max_support(self) -> int:
        """The paper's cap, ``floor(m / ln n)``."""
        m = min(self.m, self.rows) / self.width
        return max(int(m / np.log(self.n)), 1) if self.n > 1 else 1


def most_parameters(m: float) -> float:
    """Return the largest fit to score. Near interpolation, RSS vanishes whatever the data."""
    return max(m / 2, 2)


def ebic(size: Size, figures: Array) -> Floats:
    """Return the criterion for each point."""
    rows, m, n, width = size
    sizes, unexplained = figures["size"], figures["unexplained"]
    parameters = width * sizes
    subsets = gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
    scores = m * np.log(np.maximum(unexplained, 1e-12)) + parameters * np.log(m) + 2 * subsets
    return np.where(parameters > most_parameters(min(m, rows)), np.inf, scores)


def is_settled(size: Size, figures: Array) -> Mask:
    """Mark the points after which no later one can plausibly win."""
    scores, sizes = ebic(size, figures), figures["size"]
    best = np.minimum.accumulate(scores)
    best_sizes = np.maximum.accumulate(np.where(scores == best, sizes, 0))
    # Many weak entries pay off only together, so look further while nothing has been found.
    gap = np.where(best < 0, _HOPELESS_GAP, 3 * _HOPELESS_GAP)
    settled: Mask = (scores > best + gap) & (
        sizes > _HOPELESS_GROWTH * best_sizes + _HOPELESS_ENTRIES
    )
    return settled


def choose(size: Size, trace: Trace, rule: str) -> tuple[int, float]:
    """Return the index of the chosen point, and by how much the best beats the empty model."""
    scores, sizes = ebic(size, trace.figures), trace.figures["size"]
    evidence = -float(scores[sizes > 0].min(initial=np.inf))
    eligible = (sizes > 0) & (sizes <= (trace.ending.max_support or sizes.max()))
    if not eligible.any():
        return len(sizes) - 1, evidence
    scores[~eligible] = np.inf
    voted = int(np.argmax(sizes == np.argmax(np.bincount(sizes[eligible]))))
    best = int(np.argmax(eligible & (scores <= scores.min() + _TIE)))
    overruled = rule == "ebic" or (rule == "auto" and scores[voted] > scores[best] + _OBJECTION)
    return best if overruled else voted, evidence
