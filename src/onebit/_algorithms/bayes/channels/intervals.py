"""The channel of a quantiser with several edges.

A code stands for an interval. With its ends a and b measured from p in units of
``sqrt(v + noise^2)``, the quantiser gives it with probability ``P = Phi(b) - Phi(a)``. On its way a
code is replaced, at the flip rate, by any of the others.

Fisher's information would take a sum over all the levels. But log P is concave, so its own
curvature serves, weighted by the chance that the code is true.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtr, xlogy

from onebit._algorithms.bayes.channels.base import FIRST_NOISE, FIRST_RATE, Cavity, Channel
from onebit._arrays import Floats, Indices
from onebit._kernels.products import dots, inner

_EM_STEPS = 25
_FAR = 30  # Standard deviations, at which an interval may as well be endless.
_LENGTH_WEIGHT = 10  # Of a change in log(unit), against one of the values in their errors.


def stand_ins(codes: Indices, edges: Floats, weights: Floats) -> Floats:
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
    """Gaussian noise before the quantiser, and stray codes after it at the rate `lost`.

    Attributes
    ----------
    lower, upper
        The ends of each code's interval, in the caller's units.
    unit
        The measured value that one of those units amounts to.
    counts
        How often each level arrived.
    """

    lower: Floats
    upper: Floats
    unit: float
    counts: Floats

    @classmethod
    def guess(cls, codes: Indices, edges: Floats, weights: Floats) -> Self:
        """Return a channel to start from."""
        values, ends = stand_ins(codes, edges, weights), np.r_[-np.inf, edges, np.inf]
        unit = float(np.sqrt(len(values) / (inner(values, values) or 1)))
        return cls(
            y=unit * values,
            weights=weights,
            own=1 / np.maximum(weights, 1),
            positive=0.5,
            gains=np.ones(len(codes)),
            noise=FIRST_NOISE,
            lost=FIRST_RATE,
            gained=FIRST_RATE,
            lower=ends[codes],
            upper=ends[codes + 1],
            unit=unit,
            counts=np.bincount(codes, weights, len(edges) + 1).astype(float),
        )

    @property
    def known_unit(self) -> float | None:
        # Two levels alone are signs. Strays reach every level, so a third must outnumber them.
        strays = self._stray * self.counts.sum()
        return self.unit if np.sort(self.counts)[-3] > strays + 3 * np.sqrt(strays) else None

    def scaled(self, factor: float) -> Self:
        return super().scaled(factor)._with(unit=factor * self.unit)

    def stretched(self, cavity: Cavity) -> Self:
        terms = self._terms(cavity)
        # Stretching the edges is like shrinking both the prediction and its spread.
        slopes = -self._contrast * (terms.bend + terms.slope * cavity.means / terms.spread)
        scores = self.weights * slopes / terms.chance
        step = scores.sum() / (inner(scores, slopes / terms.chance) + 1)
        return self._with(unit=self.unit * float(np.exp(np.clip(step, -1, 1) / 2)))

    def drift_from(self, earlier: Self) -> float:
        stretch = _LENGTH_WEIGHT * abs(float(np.log(self.unit / earlier.unit)))
        return max(super().drift_from(earlier), stretch if self.known_unit else 0)

    def score(self, cavity: Cavity) -> tuple[Floats, Floats]:
        spread, inside, slope, bend, chance = self._terms(cavity)
        shares = self._contrast / chance
        curvature = np.clip(shares * (slope**2 / (inside + 1e-300) - bend), 1e-12, 1 - 1e-9)
        return self.weights * shares * slope / spread, self.weights * curvature / spread**2

    def log_chances(self, cavity: Cavity) -> Floats:
        return np.log(self._terms(cavity).chance)

    def chance_level(self) -> float:
        return float(xlogy(self.counts, self.counts / self.counts.sum()).sum())

    def flip_probability(self, cavity: Cavity) -> Floats:
        terms = self._terms(cavity)
        return np.asarray(np.minimum(self._stray * (1 - terms.inside) / terms.chance, 1))

    def derivatives(self, cavity: Cavity) -> tuple[Floats, Floats]:
        spread, inside, slope, bend, chance = self._terms(cavity)
        relative, by_rate = self.gains / spread, (1 - inside) / (len(self.counts) - 1) - inside
        by_noise = self._contrast * bend * (self.noise * relative) ** 2
        # The two rates are one, and so each has half of its derivative.
        rows = np.array([by_noise, by_rate / 2, by_rate / 2, self._contrast * slope * relative])
        rows /= chance
        return dots(self.weights[None], rows)[0], dots(rows * self.weights, rows)

    def _asymmetry(self, gradient: Floats, information: Floats) -> float:
        return 0

    @property
    def _stray(self) -> float:
        """The chance that a code arrives in place of a given other one."""
        return self.lost / (len(self.counts) - 1)

    @property
    def _contrast(self) -> float:
        return 1 - self.lost - self._stray

    def _terms(self, cavity: Cavity) -> _Terms:
        spread, units = (
            np.sqrt(cavity.variances + (self.noise * self.gains) ** 2),
            self.unit * self.gains,
        )
        a, b = (
            np.clip((units * end - cavity.means) / spread, -_FAR, _FAR)
            for end in (self.lower, self.upper)
        )
        side = np.where(b < -a, 1, -1)
        inside = np.abs(ndtr(side * b) - ndtr(side * a))
        at_a, at_b = (np.exp(-end * end / 2) / np.sqrt(2 * np.pi) for end in (a, b))
        chance = self._stray + self._contrast * inside
        return _Terms(spread, inside, at_a - at_b, a * at_a - b * at_b, chance)
