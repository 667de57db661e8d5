"""The model of `decode`, and the loop of expectation propagation (EP) that fits it.

    prior      w_j ~ p(w_j)                  a `Prior`
    matrix     z = Psi w + covariates        a `Gaussian` engine
    channel    y_i ~ p(y_i | z_i)            a `Channel`

EP (Minka) replaces each factor of the prior and of the channel by a Gaussian site, so that

    q(w) = N(mean, covariance),    inv(covariance) = Psi' diag(d) Psi + diag(lam),

where d and lam are the precisions of the sites. Dividing one site out of its marginal under q
leaves a cavity, which is what everything else says of that z_i or w_j. The site is then reset so
that the marginal has the mean and variance of the cavity times the true factor.

The cavities also give the parameters, without overfitting.

- A bit's cavity predicts it from all the other bits. The channel learns its noise and flip rates
  by maximising the likelihood of these leave-one-out predictions.
- An entry's cavity is ``w_j + Gaussian error``. The prior learns from these by empirical Bayes.

Signs do not change when w and the noise grow together, so the length of w has no meaning. Every
update is equivariant to it, and none has to fix it.

`planner.py` chooses the engine, and says when the sampler takes the place of this loop.

Snapshots that share a support each have their own channel and engine. They meet in the prior, for
which an entry has the parts of all the snapshots side by side.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel, acquainted
from onebit._algorithms.bayes.gaussian.base import Gaussian
from onebit._algorithms.bayes.iteration import FIRST_STEP, Iteration
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.bayes.priors.base import Prior
from onebit._arrays import Floats
from onebit._kernels.vectors import inner, unit_length

ROUGH, SETTLED = 0.2, 0.025  # Distances left to go, in posterior standard deviations.
_FEW_RISES = 5


class Propagation:
    """The state of EP: a `prior`, and for each snapshot one of the `channels` and `engines`."""

    def __init__(self, prior: Prior, channels: list[Channel], engines: Sequence[Gaussian]) -> None:
        self.prior, self.channels, self.engines = prior, channels, engines
        self.moments, self._change = self.entry_cavity(), 0.0  # The prior's latest answer.
        self._rises = 0
        self._trail: deque[Floats] = deque(maxlen=3)

    def run(self, iteration: Iteration, tolerance: float, least: int = 2) -> None:
        """Cycle until the distance left is within `tolerance`, and at `least` so many times."""
        if iteration.is_stopped and not self._trail:  # Even a call that is stopped has an answer.
            self.cycle(FIRST_STEP)
        iteration.run(self.approach, tolerance, self.support_size, least, self._is_steady)

    def cycle(self, step: float, learns_channel: bool = True) -> float:
        """Move all sites this share of the way to their new values, and return the change."""
        earlier, self.channels = acquainted(self.channels), []
        for channel, engine in zip(earlier, self.engines, strict=True):
            channel, scores = channel.update(engine.bit_cavity, learns_channel * step / FIRST_STEP)
            engine.absorb_bits(scores, step)
            self.channels.append(channel)

        self.moments = moments = self.prior.update(self.entry_cavity())

        squares = 0.0
        for engine, own, old, new in zip(
            self.engines, self.apart(moments), earlier, self.channels, strict=True
        ):
            # A lone entry cannot turn, but its channel may still be on the way.
            squares += max(engine.absorb_entries(own, step), new.drift_from(old)) ** 2
        self._trail.append(self.engines[0].bit_cavity.means)
        return float((squares / len(earlier)) ** 0.5)

    def entry_cavity(self) -> Moments:
        """Return what the bits of all snapshots say of each entry."""
        return side_by_side([engine.entry_cavity for engine in self.engines])

    def apart(self, moments: Moments) -> list[Moments]:
        """Return each snapshot's parts of the entries' `moments`."""
        if len(self.engines) == 1:
            return [moments]
        return list(map(Moments, *(np.hsplit(part, len(self.engines)) for part in moments)))

    def support_size(self) -> int:
        """Return the number of entries that are established."""
        return int(self.prior.posterior(self.entry_cavity())[1].is_established.sum())

    def approach(self, step: float) -> float:
        """Cycle, and return the change, or less if the changes fall so fast that less is left.

        Changes that fall by a ratio r leave r / (1 - r) times the last. Below r = 0.2 it is chance,
        and so is any fall in a run whose changes have often risen.
        """
        change = self.cycle(step)
        ratio, self._change = change / step / (self._change or 1e-300), change / step
        self._rises += ratio > 1
        ratio = min(max(ratio, 0.2), 0.5) if self._rises <= _FEW_RISES else 0.5
        return change * ratio / (1 - ratio)

    def _is_steady(self) -> bool:
        """Tell whether the last two cycles turned the bits' predictions about the same way."""
        first, second = np.diff(list(map(unit_length, self._trail)), axis=0)
        return inner(unit_length(first), unit_length(second)) > 0.5


def side_by_side(snapshots: list[Moments]) -> Moments:
    """Undo `Propagation.apart`."""
    if len(snapshots) == 1:
        return snapshots[0]
    return Moments(*map(np.hstack, zip(*snapshots, strict=True)))
