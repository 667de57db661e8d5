"""Problems that share a matrix, as each kind of solver needs them.

A weight of zero drops its row, and whole weights repeat theirs, so that every solver gives exactly
what it would for those rows. Other weights, and very large ones, are left for the solvers: least
squares scales the rows by their roots, and the channel multiplies the log-likelihoods.
"""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.channels.intervals import surrogates
from onebit._algorithms.colour import Series, Whitening
from onebit._algorithms.covariates import Covariates
from onebit._algorithms.lasso.size import Size
from onebit._api.codes import channel_of, discounted
from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import combine, dots
from onebit._sensing.base import Sensing
from onebit._sensing.centred import Centred, orthonormal
from onebit._sensing.filtered import Filtered
from onebit._sensing.real_form import from_pairs
from onebit._sensing.rows import Reweighted

_MOST_REPEATS, _FEW_ROWS = 8, 4096  # Rows may multiply by the one, or up to the other.


def _copies(weights: Floats) -> Indices:
    """Return how many times to take each row."""
    is_affordable = weights.sum() <= max(_MOST_REPEATS * len(weights), _FEW_ROWS)
    are_whole = is_affordable and (weights == np.round(weights)).all()
    return (weights if are_whole else weights > 0).astype(np.intp)


class Group:
    """Some `problems`, with a row of `y` each, that have the same weights and thresholds.

    Attributes
    ----------
    matrix, y, weights
        What is left after dropping and repeating rows. The weights are None if all are one.
    sensing, targets
        The problems of least squares: weighted, and with the covariates regressed out.
    """

    def __init__(
        self,
        problems: range,
        matrix: Sensing,
        y: Floats,
        *,
        parts: int,
        intercept: bool,
        thresholds: Floats | None,
        weights: Floats | None,
        edges: Floats | None,
    ) -> None:
        self.problems, self._given_rows, self.edges = problems, matrix.shape[0], edges
        self._given_weights, self.parts = weights, parts
        self._rows: Indices | None = None
        self.weights: Floats | None = None
        self._whitening: Whitening | None = None
        if weights is not None:
            copies = _copies(weights)
            kept = np.repeat(np.arange(len(weights)), copies)
            if (weights != copies).any():
                self.weights = np.repeat(discounted(weights[kept]), parts)
            if (copies != 1).any():
                self._rows = rows = (parts * kept[:, None] + np.arange(parts)).ravel()
                matrix, y = Reweighted(matrix, np.ones(len(rows)), rows), y.take(rows, axis=1)
                thresholds = None if thresholds is None else thresholds[rows]
        self.matrix, self.y = matrix, y
        self.covariates = Covariates(y.shape[1], parts, intercept, thresholds, edges is not None)
        if self.weights is edges is None and not len(self.covariates.basis):
            self.sensing, self.targets = matrix, y

    @property
    def times(self) -> Indices | None:
        """Which of the caller's rows each row is, if any were dropped or repeated."""
        return None if self._rows is None else self._rows[:: self.parts] // self.parts

    def series(self, tests: int) -> Series:
        """Return the order of the rows in time, for one of so many `tests` of colour."""
        return Series(self.parts, self.times, tests)

    @property
    def rows(self) -> Indices:
        """Which of the caller's real rows each row of `matrix` is."""
        return np.arange(self._given_rows) if self._rows is None else self._rows

    @property
    def size(self) -> Size:
        """The size of each problem."""
        (rows, n), width = self.matrix.shape, self.matrix.entry_width
        return Size(rows, rows if self.weights is None else self.weights.sum(), n // width, width)

    @property
    def distinct_size(self) -> Size:
        """The size in independent observations. A row's copies share its noise, and add none.

        A weighted correlation with noise varies as that of ``sum(w)^2 / sum(w^2)`` rows (Kish).
        """
        size, weights = self.size, self._given_weights
        if weights is None:
            return size
        effective = (
            self.parts
            * (weights.sum() / weights.max()) ** 2
            / np.sum((weights / weights.max()) ** 2)
        )
        return size._replace(
            rows=self.parts * int(np.count_nonzero(weights)), m=min(size.m, effective)
        )

    @cached_property
    def sensing(self) -> Sensing:
        matrix = (
            self.matrix
            if self._whitening is None
            else Filtered(self.matrix, self._whitening.of_signal)
        )
        weighted = matrix if self.weights is None else Reweighted(matrix, self.roots)
        return Centred(weighted, self._basis) if len(self._basis) else weighted

    @cached_property
    def targets(self) -> Floats:
        sensing = self.sensing
        return sensing.centre(self._values) if isinstance(sensing, Centred) else self._values

    def filtered(self, problem: int, whitening: Whitening | None) -> Self:
        """Return one problem, whose least squares fits the innovations."""
        other = copy(self)
        for cached in ("sensing", "targets", "_basis", "_values"):
            vars(other).pop(cached, None)
        other.problems, other._whitening = range(problem, problem + 1), whitening
        other.y = self.y[None, problem - self.problems.start]
        return other

    def channel(self, problem: int) -> Channel:
        """Return the channel that the likelihood of a problem starts from."""
        channel = channel_of(self.y[problem - self.problems.start], self.edges, self.weights)
        return channel.centred(self.covariates.basis)

    def measure(self, x: Floats) -> Floats:
        """Return ``matrix @ x``, reading only the support where that is cheaper."""
        support = np.flatnonzero(x)
        if len(support) > 4 * self.matrix.columns_per_sweep:
            return np.asarray(self.matrix.apply(x[None])[0])
        return np.asarray(combine(x[None, support], self.matrix.columns(support))[0])

    def intercepts(self, problem: int, coefs: Any, loadings: Floats | None) -> Array | None:
        """Return the intercept of least squares beside each row of the sparse `coefs`.

        The `loadings` are None if `sensing` has learnt them itself.
        """
        if not self.covariates.has_intercept:
            return None
        assert isinstance(self.sensing, Centred)
        values = self._values[None, problem - self.problems.start]
        loadings = self.sensing.loadings if loadings is None else loadings
        assert loadings is not None
        if self.matrix.entry_width == 2:
            loadings = from_pairs(loadings).conj()
        coordinates = dots(values, self._basis) - (coefs @ loadings.T).real
        basis = self._basis * self.roots
        if self._whitening is not None:
            basis = self._whitening.of_noise.transposed(basis)
        weights = self.covariates.weights_of(coordinates, basis)
        return self.covariates.intercepts(weights)

    def for_given_rows(self, values: Floats, missing: float) -> Floats:
        """Turn values for the rows of `matrix` into values for the caller's rows."""
        if self._rows is None:
            return values
        given = np.full(self._given_rows, missing)
        given[self._rows] = values
        return given

    @cached_property
    def roots(self) -> Floats:
        """The gains of the rows, of unit mean square so that lambda keeps its meaning."""
        if self.weights is None:
            return np.ones(self.y.shape[1])
        return np.asarray(np.sqrt(self.weights / self.weights.mean()))

    @cached_property
    def _basis(self) -> Floats:
        basis = self.covariates.basis
        is_plain = self.weights is None and self._whitening is None
        return basis if is_plain else orthonormal(self._fitted(basis))

    @cached_property
    def _values(self) -> Floats:
        values = self.y
        if self.edges is not None:
            codes = values.astype(np.intp)
            values = np.array([surrogates(row, self.edges, self.roots**2) for row in codes])
        return self._fitted(values)

    def _fitted(self, block: Floats) -> Floats:
        """Filter and weigh vectors as the rows of `sensing` are."""
        block = block if self._whitening is None else self._whitening.of_noise.apply(block)
        return block if self.weights is None else block * self.roots
