"""The unpenalised terms of the model: an unknown intercept, and known thresholds."""

import math
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels import probit
from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.regression import regression
from onebit._arrays import Array, Floats
from onebit._kernels.products import dots, inner
from onebit._kernels.vectors import back_substituted
from onebit._sensing.centred import projected_away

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

    def __init__(
        self, m: int, width: int, intercept: bool, thresholds: Floats | None, has_edges: bool
    ) -> None:
        self.asks_for_norm = has_edges or thresholds is not None
        self._parts, self._thresholds = width * intercept, thresholds
        rows = basis = np.zeros((self._parts, m))
        if intercept:
            for part in range(width):
                rows[part, part::width] = 1
            basis = rows / math.sqrt(m // width)
        self.fixes_norm = False
        if thresholds is not None:
            fresh = projected_away(-thresholds[None], basis)
            length = math.sqrt(inner(fresh[0], fresh[0]))
            self.fixes_norm = length > 1e-10 * math.sqrt(inner(thresholds, thresholds))
            if self.fixes_norm:
                rows = np.concatenate([rows, -thresholds[None]])
                basis = np.concatenate([basis, fresh / length])
        self.rows, self.basis, self.has_intercept = rows, basis, intercept

    def offsets(
        self, fitted: Floats, signal: Floats, length: float, errors: Floats, unit: float | None
    ) -> Offsets:
        """Read the offsets from a fit of the measured values.

        `signal` is the part of `fitted` due to Psi times a vector of this `length`. `errors` are
        the standard errors of the basis's coefficients, for rows of unit mean square. `unit` is the
        fitted value that one of the caller's units amounts to, if a quantiser's edges tell that.
        """
        if not (len(self.rows) or self.asks_for_norm):
            return Offsets()
        rest = fitted - signal
        if unit and self._thresholds is not None:
            rest += unit * self._thresholds
        remainder = dots(self.basis, rest[None])[:, 0]
        weights = self.weights_of(remainder[None], self.basis)[0]
        if not unit and self.fixes_norm and length >= 0:
            error = errors[len(weights) - 1]
            if remainder[-1] > _SIGNIFICANT * error * math.sqrt(len(fitted)):
                unit = float(weights[-1])
        norm = length / unit if unit and length > 0 else np.nan if self.asks_for_norm else None
        intercept = self.intercepts(weights[None] / (unit or length or 1))
        return Offsets(None if intercept is None else intercept.item(), norm)

    def weights_of(self, coordinates: Floats, basis: Floats) -> Floats:
        """Return the combinations of `rows` whose products with `basis` are these `coordinates`."""
        # Each vector of a basis is orthogonal to the rows before its own.
        return back_substituted(dots(basis, self.rows), coordinates)

    def intercepts(self, weights: Floats) -> Array | None:
        """Return the intercept in each combination of `rows`, if one was asked for."""
        if not self._parts:
            return None
        return weights[:, 0] if self._parts == 1 else weights[:, 0] + 1j * weights[:, 1]

    def size_of(self, signal: Floats, weights: Floats) -> float:
        """Return the root mean square of a signal, less any mean that an intercept absorbs."""
        if self._parts:
            parts = signal.reshape(-1, self._parts)
            signal = (parts - np.average(parts, 0, weights[:: self._parts])).ravel()
        return float(np.sqrt(inner(weights * signal, signal) / weights.sum()))

    def calibrate_signs(self, y: Floats, weights: Floats | None, signal: Floats) -> Offsets:
        """Do as `calibrate` for the bits of a comparator."""
        values, length, errors = probit.fit(y, weights, self.basis, signal)
        return self.offsets(values, length * signal, length, errors, None)

    def calibrate(self, channel: Channel, signal: Floats) -> Offsets:
        """Find the offsets by the likelihood, given ``signal = Psi x`` for a unit vector x.

        Least squares finds directions, but its ratios are biased unless the rows are Gaussian,
        and a constant is not.
        """
        y, root_m = channel.y, np.sqrt(len(signal))
        centred = projected_away(signal[None], self.basis)[0]
        size = np.sqrt(inner(centred, centred)) / root_m
        if not size:
            return self.offsets(
                y + channel.unit * channel.origin,
                signal,
                0.0,
                np.zeros(len(self.basis)),
                channel.known_unit,
            )
        columns = np.vstack([root_m * self.basis, centred / size])
        (_, values, errors), fitted, _ = regression(channel, columns)
        length = inner(values, centred) / inner(centred, centred)
        values = values + fitted.unit * channel.origin
        return self.offsets(values, length * signal, length, errors, fitted.known_unit)
