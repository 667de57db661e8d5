"""The engine with a full covariance for each of many short signals, which one matrix measures.

It does for all of them at once what `exact.py` does for one, under a prior that fixes their length.
The covariates are shared by all the bits, so they are known well, and a point stands for each.
"""

from typing import Any

import numpy as np

from onebit._algorithms.bayes import sites
from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.gaussian.base import Solution
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, dots


class Blocks:
    """The `Gaussian` of a `design` that is ``kron(eye(count), block)[rows]``.

    Its entries start from the `first` moments.
    """

    def __init__(
        self, design: Design, channel: Channel, block: Floats, rows: Indices, first: Moments
    ) -> None:
        self._block, self._rows, self._covariates = block, rows, design.covariates
        self._products = (block[:, :, None] * block[:, None, :]).reshape(len(block), -1)
        self._own, self._shape, self._marginals = channel.own, first.means.shape, first
        self._sites = 1 / first.variances.ravel(), (first.means / first.variances).ravel()
        self._bit_sites = np.zeros(len(rows)), np.zeros(len(rows))
        self._offsets: Floats = np.zeros(len(rows))
        # Entries that are independent need no solve.
        values = dots(first.means.reshape(-1, block.shape[1]), block).ravel()[rows]
        spreads = dots(first.variances.reshape(-1, block.shape[1]), block**2).ravel()[rows]
        self.bit_cavity, self.entry_cavity = Moments(values, spreads), first

    def absorb_bits(self, scores: Scores, step: float) -> None:
        is_first = not self._bit_sites[0].any()
        step = 1 if is_first else step
        self._information = float(scores.curvatures.sum())
        self._bit_sites = sites.bit_sites(scores, self.bit_cavity, self._own, self._bit_sites, step)
        moves = dots(scores.gradients[None], self._covariates) * (step / self._information)
        self._offsets = self._offsets + combine(moves, self._covariates)[0]
        if is_first:  # Later, one solve serves both halves of a cycle.
            self._solve()

    def absorb_entries(self, moments: Moments, step: float) -> float:
        cavity, old = self.entry_cavity, self._marginals
        means = old.means + step * (moments.means - old.means)
        variances = old.variances + step * (moments.variances - old.variances)
        variances = np.minimum(variances, 0.95 * cavity.variances)  # A proper site.
        precisions = 1 / variances - 1 / cavity.variances
        self._sites = (
            precisions.ravel(),
            (means / variances - cavity.means / cavity.variances).ravel(),
        )
        self._solve()
        return float(np.mean((means - old.means) ** 2 / cavity.variances) ** 0.5)

    def solution(self) -> Solution:
        errors = np.full(len(self._covariates), self._information**-0.5)
        return Solution(self._marginals.means.ravel(), self._values, errors)

    def times_covariance(self, vector: Floats, variances: Floats) -> Floats:
        return variances * vector

    def _solve(self) -> None:
        (m, n), (d, h), (lam, shifts) = self._block.shape, self._bit_sites, self._sites
        count = len(lam) // n
        totals, pulls = (
            np.bincount(self._rows, part, count * m).reshape(count, m)
            for part in (d, h - d * self._offsets)
        )
        precisions = combine(totals, self._products)
        precisions[:, :: n + 1] += lam.reshape(count, n)
        covariances = np.linalg.inv(precisions.reshape(count, n, n))
        means = np.einsum(
            "kij,kj->ki", covariances, combine(pulls, self._block) + shifts.reshape(count, n)
        )
        covariances = covariances.reshape(count, -1)
        self._values = dots(means, self._block).ravel()[self._rows] + self._offsets
        spreads = np.maximum(dots(covariances, self._products).ravel()[self._rows], 0)
        self.bit_cavity = Moments(*sites.divide_out((self._values, spreads), (d, h), self._own))
        marginals: tuple[Any, Any] = means.ravel(), covariances[:, :: n + 1].ravel()
        self._marginals = Moments(*(part.reshape(self._shape) for part in marginals))
        cavity = sites.divide_out(marginals, self._sites)
        self.entry_cavity = Moments(*(part.reshape(self._shape) for part in cavity))
