"""The unpenalised terms of the model: an unknown intercept, and known thresholds."""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.likelihood.channel import Channel
from onebit._algorithms.likelihood.exact import ExactPosterior
from onebit._arrays import Floats
from onebit._kernels.products import combine, dots, inner

_MOST_ITERATIONS, _SETTLED = 50, 1e-3
_SIGNIFICANT = 3  # Standard errors by which the thresholds must show in the bits.


class Offsets(NamedTuple):
    """The model's ``sign(norm * Psi x + intercept - thresholds)``, where these were asked for."""

    intercept: float | complex | None = None
    norm: float | None = None


class Covariates:
    """One row for each real part of the intercept, then one for the thresholds.

    `basis` spans the same rows orthonormally. It omits thresholds that say nothing of the norm
    because they are zero or, beside an intercept, constant.
    """

    def __init__(self, m: int, width: int, intercept: bool, thresholds: Floats | None) -> None:
        self._parts, self.has_thresholds = width * intercept, thresholds is not None
        rows = np.tile(np.eye(width), m // width)[: self._parts]
        basis = rows / np.sqrt(m // width)
        self.fixes_norm = False
        if thresholds is not None:
            fresh = -thresholds[None]
            for _ in range(2):
                fresh = fresh - combine(dots(fresh, basis), basis)
            length = np.sqrt(inner(fresh[0], fresh[0]))
            self.fixes_norm = bool(length > 1e-10 * np.sqrt(inner(thresholds, thresholds)))
            if self.fixes_norm:
                rows, basis = np.vstack([rows, -thresholds]), np.vstack([basis, fresh / length])
        self.rows, self.basis, self.has_intercept = rows, basis, intercept

    def offsets(self, fitted: Floats, signal: Floats, length: float, errors: Floats) -> Offsets:
        """Read the offsets from a fit of the measured values.

        `signal` is the part of `fitted` due to Psi times a vector of this `length`. `errors` are
        the standard errors of the basis's coefficients, for rows of unit mean square.
        """
        remainder = dots(self.basis, (fitted - signal)[None])[:, 0]
        weights = np.linalg.solve(dots(self.basis, self.rows), remainder)
        unit, norm = length, np.nan if self.has_thresholds else None
        if self.fixes_norm and length >= 0:
            error = errors[len(weights) - 1]
            if remainder[-1] > _SIGNIFICANT * error * np.sqrt(len(fitted)):
                unit, norm = weights[-1], float(length / weights[-1])
        parts = (weights[: self._parts] / (unit or 1)).tolist()
        return Offsets(complex(*parts) if len(parts) == 2 else parts[0] if parts else None, norm)

    def size_of(self, signal: Floats) -> float:
        """Return the root mean square of a signal, less any mean that an intercept absorbs."""
        if self._parts:
            parts = signal.reshape(-1, self._parts)
            signal = (parts - parts.mean(axis=0)).ravel()
        return float(np.sqrt(inner(signal, signal) / len(signal)))

    def calibrate(self, y: Floats, signal: Floats) -> Offsets:
        """Find the offsets by the likelihood, given ``signal = Psi x`` for a unit vector x.

        Least squares finds directions, but its ratios are biased unless the rows are Gaussian,
        and a constant is not.
        """
        root_m = np.sqrt(len(y))
        centred = signal - combine(dots(signal[None], self.basis), self.basis)[0]
        size = np.sqrt(inner(centred, centred)) / root_m
        if not size:
            return self.offsets(y, signal, 0.0, np.zeros(len(self.basis)))
        columns = np.vstack([root_m * self.basis, centred / size])
        channel = Channel.guess(y, np.ones(len(y)))
        posterior = ExactPosterior(
            channel, columns, len(columns), dots(y[None], columns)[0] / len(y)
        )
        for iteration in range(_MOST_ITERATIONS):
            if posterior.update(0.7) < _SETTLED and iteration > 5:
                break
        length = float(posterior.mean[-1] / size)
        return self.offsets(posterior.values, length * signal, length, np.sqrt(posterior.variances))
