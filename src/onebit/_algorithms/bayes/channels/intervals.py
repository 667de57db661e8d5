"""The channel of a quantiser with several edges.

A code stands for an interval. With its ends a and b measured from p in units of
``sqrt(v + noise^2)``, the quantiser gives it with probability ``P = Phi(b) - Phi(a)``. On its way a
code is replaced, at the flip rate, by any of the others.

Fisher's information would take a sum over all the levels. But log P is concave, so its own
curvature serves, weighted by the chance that the code is true.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, xlogy

from onebit._algorithms.bayes.channels import quantiser
from onebit._algorithms.bayes.channels.base import FIRST_RATE, SLACK, Channel, Derivatives
from onebit._algorithms.bayes.channels.likelihood import Likelihood
from onebit._algorithms.bayes.moments import Moments, Scores
from onebit._arrays import Floats, Indices
from onebit._kernels.products import dots, inner
from onebit._sensing.centred import projected_away

_EM_STEPS = 25
_FAR = 30  # Standard deviations, at which an interval may as well be endless.
_LENGTH_WEIGHT = 10  # Of a change in log(unit), against one of the values in their errors.
_FINE_WEIGHT = 5


def surrogates(codes: Indices, edges: Floats, weights: Floats) -> Floats:
    """Return each code's mean value under the Gaussian that fits their frequencies best."""
    shares = np.bincount(codes, weights, len(edges) + 1) / weights.sum()
    (used,) = shares.nonzero()
    ends = np.r_[-np.inf, edges, np.inf]
    lower, upper, shares = ends[used], ends[used + 1], shares[used]
    bounds = np.r_[edges[0], edges, edges[-1]]
    means = (bounds[used] + bounds[used + 1]) / 2
    variances = np.full(len(used), np.diff(edges).min() ** 2)
    for _ in range(_EM_STEPS):
        centre = inner(shares, means)
        spread = np.sqrt(inner(shares, (means - centre) ** 2 + variances))
        means, variances = _truncated_moments((lower - centre) / spread, (upper - centre) / spread)
        means, variances = np.clip(centre + spread * means, lower, upper), spread**2 * variances
    return np.asarray(means[np.searchsorted(used, codes)])


def _truncated_moments(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of a standard Gaussian between a and b."""
    side = np.where(b < -a, 1, -1)  # Mirror each interval into the lower tail, which has digits.
    high = np.maximum(side * a, side * b)
    low = np.maximum(np.minimum(side * a, side * b), np.minimum(high, 0) - _FAR)
    high = np.minimum(high, _FAR)
    top = log_ndtr(high)
    mass = np.maximum(-np.expm1(log_ndtr(low) - top), 1e-300) * np.sqrt(2 * np.pi)
    at_low, at_high = (np.exp(-end * end / 2 - top) / mass for end in (low, high))
    means = np.clip(at_low - at_high, low, high)
    return side * means, np.clip(1 + low * at_low - high * at_high - means**2, 0, 1)


class _Terms(NamedTuple):
    spread: Floats
    inside: Floats  # P
    slope: Floats  # The first two derivatives of P in p, in units of the spread.
    bend: Floats
    chance: Floats  # Of the code that arrived.


@dataclass(frozen=True, kw_only=True)
class IntervalChannel(Channel):
    """Gaussian noise before the quantiser, and stray codes after it at one rate.

    Attributes
    ----------
    lower, upper
        The ends of each code's interval, in the caller's units.
    counts
        How often each level arrived.
    """

    lower: Floats
    upper: Floats
    counts: Floats
    least_noise = 1e-8

    @classmethod
    def guess(cls, codes: Indices, edges: Floats, weights: Floats) -> Self:
        """Return a channel to start from."""
        values, ends = surrogates(codes, edges, weights), np.r_[-np.inf, edges, np.inf]
        unit = float(np.sqrt(len(values) / (inner(values, values) or 1)))
        return cls(
            y=unit * values,
            weights=weights,
            own=1 / np.maximum(weights, 1),
            gains=np.ones(len(codes)),
            rates=(FIRST_RATE,),
            lower=ends[codes],
            upper=ends[codes + 1],
            unit=unit,
            counts=np.bincount(codes, weights, len(edges) + 1).astype(float),
        )

    def centred(self, basis: Floats) -> Self:
        """Move each row's edges by the covariates' fit to the codes, which changes no likelihood.

        The noise and the priors are judged against the size of the values, which would otherwise
        depend on where the quantiser lies on the axis.
        """
        values = self.y / self.unit
        rest = projected_away(values[None], basis)[0]
        if not inner(rest, rest) > 1e-24 * inner(values, values):
            return self
        origin, unit = values - rest, math.sqrt(len(rest) / inner(rest, rest))
        lower, upper = self.lower - origin, self.upper - origin
        return self.changed(y=unit * rest, unit=unit, origin=origin, lower=lower, upper=upper)

    @property
    def known_unit(self) -> float | None:
        # Two levels alone are signs. Strays reach every level, so a third must outnumber them.
        strays = self._stray * self.counts.sum()
        return self.unit if np.sort(self.counts)[-3] > strays + 3 * np.sqrt(strays) else None

    def update(self, cavity: Moments, share: float) -> tuple[Self, Scores]:
        """Also take half a step in the unit. The length of w takes the other half."""
        channel = self.changed(size=cavity.size).improved(cavity, share)
        terms = channel._terms(cavity)
        # Stretching the edges is like shrinking both the prediction and its spread.
        slopes = -channel._contrast * (terms.bend + terms.slope * cavity.means / terms.spread)
        scores = self.weights * slopes / terms.chance
        step = scores.sum() / (inner(scores, slopes / terms.chance) + 1)
        channel = channel.changed(unit=self.unit * math.exp(share * min(max(step, -1), 1) / 2))
        return channel, channel.score(cavity)

    def drift_from(self, earlier: Self) -> float:
        if not self.known_unit:
            return super().drift_from(earlier)
        # Finer codes see the noise itself, and the values' errors follow it.
        stretch = abs(math.log(self.unit / earlier.unit * earlier.size / self.size))
        return max(_FINE_WEIGHT * super().drift_from(earlier), _LENGTH_WEIGHT * stretch)

    def score(self, cavity: Moments, is_observed: bool = False) -> Scores:
        spread, inside, slope, bend, chance = self._terms(cavity)
        shares = self._contrast / chance
        pull = shares if is_observed else 1 / (inside + 1e-300)
        curvature = np.clip(shares * (slope**2 * pull - bend), 1e-12, 1 - 1e-9)
        return Scores(self.weights * shares * slope / spread, self.weights * curvature / spread**2)

    def log_chances(self, cavity: Moments) -> Floats:
        return np.log(self._terms(cavity).chance)

    def chance_level(self) -> float:
        return float(xlogy(self.counts, self.counts / self.counts.sum()).sum())

    def flip_probability(self, cavity: Moments) -> Floats:
        terms = self._terms(cavity)
        return np.asarray(np.minimum(self._stray * (1 - terms.inside) / terms.chance, 1))

    def derivatives(self, cavity: Moments) -> Derivatives:
        spread, inside, _, bend, chance = self._terms(cavity)
        by_noise = self._contrast * bend * (self.noise * self.gains / spread) ** 2
        rows = np.array([by_noise, self._stray * (1 - inside) - self.flip_rate * inside]) / chance
        # While the noise is too large the two rows are proportional, so leave out their product.
        gradient, squares = dots(self.weights[None], np.vstack([rows, rows**2])).reshape(2, 2)
        # Squares understate what is known of a rate that is too high, whose step would be huge.
        squares = np.maximum(squares, -2 * gradient)
        return Derivatives(gradient.tolist(), np.diag(squares).tolist(), [self.flip_rate], [0.5])

    def surprise(self, cavity: Moments) -> float:
        # The entropy would take a sum over all levels, so test for more noise or more strays.
        gradient, information, *_ = self.derivatives(cavity)
        sizes = np.diag(information)
        return float(np.max((gradient - SLACK * sizes) / np.sqrt(self.weights.max() * sizes + 1)))

    def likelihood(self) -> Likelihood:
        return quantiser.Intervals(self, self._stray, self._contrast)

    @property
    def _stray(self) -> float:
        """The chance that a code arrives in place of a given other one."""
        return self.flip_rate / (len(self.counts) - 1)

    @property
    def _contrast(self) -> float:
        return 1 - self.flip_rate - self._stray

    def _terms(self, cavity: Moments) -> _Terms:
        spread = np.sqrt(cavity.variances + (self.noise * self.gains) ** 2)
        units = self.unit * self.gains
        inside, slope, bend = quantiser.masses(
            *((units * end - cavity.means) / spread for end in (self.lower, self.upper))
        )
        return _Terms(spread, inside, slope, bend, self._stray + self._contrast * inside)
