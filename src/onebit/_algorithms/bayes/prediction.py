"""How sure a prediction of a new code from the posterior mean may be."""

import math
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.bayes.posterior import Fit
from onebit._kernels.products import inner

_MOST_STEPS, _SETTLED = 12, 0.02  # A change in log(noise), or in the offset over the noise.


class Calibration(NamedTuple):
    """A typical new value, plus `offset`, passes through `channel`.

    Its noise covers the error of the mean too, which makes up the `share` of its variance.
    """

    channel: Channel
    offset: float
    share: float


def calibration(fit: Fit, *, is_unbiased: bool, has_intercept: bool) -> Calibration:
    """Add the typical variance of a leave-one-out prediction to the noise.

    If those predictions are unbiased, the channel is then fitted to their means, as in Platt's
    scaling, which holds even where the model does not.
    """
    channel, (means, variances), offset = fit.channel, fit.cavity, 0.0
    middle = len(means) // 2
    doubt = float(np.partition(variances / channel.gains**2, middle)[middle])
    spread, certain = math.sqrt(channel.noise**2 + doubt), np.zeros_like(means)
    if channel.known is not None:  # The caller's noise does not cover the error of the mean.
        channel = channel.changed(known=channel.known._replace(noise=None))
    channel = channel.changed(size=fit.cavity.size).with_noise(spread)
    for _ in range(_MOST_STEPS * is_unbiased):
        points, earlier, move = Moments(means + offset * channel.gains, certain), channel, 0.0
        channel = channel.improved(points)
        if has_intercept:
            gradients, curvatures = channel.score(points)
            information = inner(curvatures, channel.gains**2) + channel.size**-2
            offset += (move := inner(gradients, channel.gains) / information)
        if max(abs(math.log(channel.noise / earlier.noise)), abs(move) / channel.noise) < _SETTLED:
            break
    return Calibration(channel, offset, doubt / spread**2)
