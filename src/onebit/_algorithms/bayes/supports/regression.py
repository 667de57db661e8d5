"""The bits as a Gaussian likelihood, and what it says once a support is chosen."""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.gaussian.columns import Columns
from onebit._algorithms.bayes.priors.sparse import Mixture
from onebit._algorithms.entries import whole_entries
from onebit._arrays import Floats, Indices
from onebit._kernels import whitening
from onebit._kernels.products import combine, dots


class Regression(NamedTuple):
    """The log-likelihood ``shifts @ w - w @ G @ w / 2``.

    ``G = rows * weights @ rows.T + outer(length, length) + diag(holds)``, for these `columns`.
    """

    columns: Columns
    weights: Floats
    length: Floats
    holds: Floats
    shifts: Floats


class Conditional:
    """The posterior on a support among the `candidates`, whose entries are drawn from `slabs`.

    All other entries are zero. Entries are numbered by their place among the candidates.

    Attributes
    ----------
    positions
        Of the coefficients with no prior and then of the candidates', in the whole regression.
    mean, variances
        Of the coefficients with no prior, and then of the support's.
    """

    def __init__(self, regression: Regression, slabs: Mixture, candidates: Indices) -> None:
        self._regression, self.slabs = regression, slabs
        self.fixed, self._width = fixed, width = regression.columns.fixed, len(slabs.centres)
        free = fixed + whole_entries(width * candidates, width)
        self.positions = np.append(np.arange(fixed), free)
        self._shifts = regression.shifts[self.positions]
        roots = regression.columns.rows[free].T * np.sqrt(regression.weights)[:, None]
        self._blocks = self._diagonal_blocks(np.vstack([roots, regression.length[free]]))
        self._blocks += regression.holds[free].reshape(-1, width, 1) * np.eye(width)
        self._fixed_rows = self._rows(np.arange(fixed))
        self._gram_rows: dict[int, Floats] = {}
        # An entry of the start has no component yet, and takes a last one as wide as them all.
        self._precisions = 1 / np.append(slabs.variances, slabs.energies.max())
        self._centres = np.vstack([slabs.centres.T, np.zeros(width)])

    def choose(self, entries: Indices, components: Indices) -> None:
        """Find the posterior on this support, and what it leaves for every other entry."""
        fixed, width = self.fixed, self._width
        parts = fixed + width * entries[:, None] + np.arange(width)
        for entry, own in zip(entries.tolist(), parts, strict=True):
            if entry not in self._gram_rows:
                self._gram_rows[entry] = self._rows(own)
        rows = np.concatenate([self._fixed_rows, *map(self._gram_rows.get, entries.tolist())])
        self._support = support = np.concatenate([np.arange(fixed), parts.ravel()])
        precisions, shifts = np.zeros(len(support)), self._shifts[support]
        precisions[fixed:] = self._precisions[components].repeat(width)
        shifts[fixed:] += precisions[fixed:] * self._centres[components].ravel()

        block = whitening.workspace(len(support))
        block[:, : len(support)] = rows[:, support]
        self._root = root = whitening.whitener(block, precisions, 1)
        self._whitened, self.variances, _ = whitening.whiten(root, rows[:, fixed:], 1)
        whitened_mean = dots(shifts[None], root)
        self.mean = combine(whitened_mean, root)[0]
        self._sharpness = self._blocks - self._diagonal_blocks(self._whitened)
        self._scores = self._shifts[fixed:] - combine(whitened_mean, self._whitened)[0]

    def likelihoods(self, without: int | None) -> tuple[Floats, Floats]:
        """Return each entry's sharpness and scores, if the support lost the one at this place."""
        if without is None:
            return self._sharpness, self._scores
        first = self.fixed + self._width * without
        root, mean = (
            self._root.T[first : first + self._width],
            self.mean[first : first + self._width],
        )
        if self._width == 1:  # Then the block to whiten by is a number.
            effects, variance = combine(root, self._whitened)[0], self.variances[first]
            added = (effects * effects / variance)[:, None, None]
            return self._sharpness + added, self._scores + effects * (mean[0] / variance)
        block = whitening.workspace(self._width)
        block[:, : self._width] = dots(root, root)
        inverse = whitening.whitener(block, np.zeros(self._width), 1)
        effects = combine(inverse @ root, self._whitened)
        scores = self._scores + combine((inverse @ mean)[None], effects)[0]
        return self._sharpness + self._diagonal_blocks(effects), scores

    def value_moments(self) -> Floats:
        """Return the mean and the mean square of each measured value."""
        rows = self._regression.columns.rows[self.positions[self._support]]
        mean = combine(self.mean[None], rows)[0]
        return np.array([mean, mean**2 + whitening.whiten(self._root, rows, 1, keeps=False)[2]])

    def _rows(self, places: Indices) -> Floats:
        """Return these rows of G, restricted to `positions`."""
        columns, weights, length, holds, _ = self._regression
        own = self.positions[places]
        rows = dots(columns.rows[own] * weights, columns.rows, self.positions)
        rows += np.outer(length[own], length[self.positions])
        rows[np.arange(len(own)), places] += holds[own]
        return rows

    def _diagonal_blocks(self, rows: Floats) -> Floats:
        """Return the block of ``rows.T @ rows`` for each entry."""
        if self._width == 1:
            return np.asarray(np.einsum("ij,ij->j", rows, rows))[:, None, None]
        real, imaginary = rows[:, ::2], rows[:, 1::2]
        pairs = (real, real), (real, imaginary), (imaginary, imaginary)
        a, b, d = (np.einsum("ij,ij->j", *pair) for pair in pairs)
        return np.stack([a, b, b, d], axis=1).reshape(-1, 2, 2)
